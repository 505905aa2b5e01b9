"""Replace an included predictor by a correlated one, which inherits its values.

Either of two near copies explains the response, but a model with both or with neither is improbable, so adding and
deleting would seldom cross between them. One included predictor is picked evenly, and its partner by weights that are
symmetric. So the acceptance ratio is that of the likelihood, the inclusion prior and the covariates' prior.
"""

import numpy as np

from verge_cli.arrays import Ints
from verge_cli.model.compiled import compiled, inner
from verge_cli.model.focus import Data, Parts, State
from verge_cli.model.hyperpriors import Network, Prior, inclusion_log_odds, log_pattern
from verge_cli.model.likelihood import make_background, make_candidate, make_view, put_in, score, take_out
from verge_cli.model.linalg import assign
from verge_cli.model.parameters import JITTER
from verge_cli.sampler.guide import Partners
from verge_cli.sampler.metropolis import SWAP, accept, pick


@inner
def _pick_partner(partners: Partners, term: int, rng: np.random.Generator) -> int:
    """The weights sum to less than 1. The remainder goes to the term itself, which is no move."""
    remaining = rng.random()
    for position in range(partners.network.start[term], partners.network.start[term + 1]):
        remaining -= partners.weight[position]
        if remaining < 0:
            return partners.network.neighbours[position]
    return term


@compiled
def swap(
    data: Data,
    prior: Prior,
    network: Network,
    partners: Partners,
    state: State,
    parts: Parts,
    tallies: Ints,
    rng: np.random.Generator,
) -> None:
    """Try as many swaps as there are predictors that could leave."""
    members, count = np.empty(len(state.included), np.int64), 0
    for term in range(len(state.included)):
        members[count] = term
        count += state.included[term] and not prior.forced[term]
    for _ in range(count):
        place = pick(count, rng)
        old = members[place]
        new = _pick_partner(partners, old, rng)
        if state.included[new]:
            continue
        take_out(data, state, parts, old)
        background, values = make_background(data, state, parts), state.values[old]
        view = make_view(data, background, data.x[old], values[JITTER])
        candidate = make_candidate(data, view, data.x[old], values)
        log_ratio = -score(data, view, data.x[old], candidate, values)
        view = make_view(data, background, data.x[new], values[JITTER])
        rival = make_candidate(data, view, data.x[new], values)
        log_ratio += score(data, view, data.x[new], rival, values)
        log_ratio += inclusion_log_odds(prior, network, state.included, new) + log_pattern(prior.alpha[new], values)
        log_ratio -= inclusion_log_odds(prior, network, state.included, old) + log_pattern(prior.alpha[old], values)
        if accept(tallies[SWAP], log_ratio, rng):
            assign(state.values[new], 1.0, values)
            members[place], candidate = new, rival
        put_in(data, state, parts, members[place], candidate, rng)
