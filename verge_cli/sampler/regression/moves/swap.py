"""Replace an included predictor by a correlated one, which inherits its values.

Either of two near copies explains the response, but a model with both or with neither is improbable, so adding and
deleting would seldom cross between them. One included predictor is picked evenly, and its partner by weights that are
symmetric. So the acceptance ratio is that of the likelihood, the inclusion prior and the covariates' prior.
"""

import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.model.likelihood.scoring import factorise_others, make_candidate, make_others, put_in, score, take_out
from verge_cli.model.likelihood.stages import CurrentModel, Data
from verge_cli.model.noise.covariance import make_noise
from verge_cli.model.priors import (
    Network,
    Prior,
    inclusion_log_odds,
    log_pattern,
)
from verge_cli.model.problem import Problem
from verge_cli.model.terms import get_term
from verge_cli.numerics.compiled import compiled
from verge_cli.sampler.metropolis import accept, pick
from verge_cli.sampler.regression.partners import Partners, make_partners, pick_partner
from verge_cli.sampler.regression.sweep import RegressionMove, Stage, Sweep


@compiled
def _swap(
    data: Data,
    prior: Prior,
    network: Network,
    partners: Partners,
    model: CurrentModel,
    tally: Ints,
    rng: np.random.Generator,
) -> None:
    """Try as many swaps as there are predictors that could leave."""
    members, count = np.empty(len(model.included), np.int64), 0
    for j in range(len(model.included)):
        members[count] = j
        count += model.included[j] and not prior.forced[j]
    noise = make_noise(model.variance, model.subjects)
    for _ in range(count):
        place = pick(count, rng)
        old = members[place]
        new = pick_partner(partners, old, rng)
        if model.included[new]:
            continue
        take_out(data, model, old)
        others, term = make_others(data, model, noise), get_term(model.values, old)
        factorised = factorise_others(data, others, data.x[old], term.jitter)
        candidate = make_candidate(data, factorised, data.x[old], term.theta)
        log_ratio = -score(data, factorised, data.x[old], candidate, term)
        if data.has_jitter:
            factorised = factorise_others(data, others, data.x[new], term.jitter)
        rival = make_candidate(data, factorised, data.x[new], term.theta)
        log_ratio += score(data, factorised, data.x[new], rival, term)
        log_ratio += inclusion_log_odds(prior, network, model.included, new) + log_pattern(prior.alpha[new], term.theta)
        log_ratio -= inclusion_log_odds(prior, network, model.included, old) + log_pattern(prior.alpha[old], term.theta)
        if accept(tally, log_ratio, rng):
            members[place], candidate = new, rival
        put_in(data, model, members[place], term, candidate, rng)


class SwapPredictors(RegressionMove):
    name, stage = "swap", Stage.TERMS

    def __init__(self, problem: Problem, prior: Prior) -> None:
        super().__init__(problem, prior)
        self.partners = make_partners(problem)

    def __call__(self, sweep: Sweep) -> None:
        _swap(sweep.data, sweep.prior, sweep.network, self.partners, sweep.model, self.tallies[0], sweep.rng)


MOVE = SwapPredictors
