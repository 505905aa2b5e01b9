"""The operations by which moves score a change to one term. Each calls the run's likelihood, dense or low-rank."""

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.model.design import Design
from verge_cli.model.likelihood import dense, low_rank
from verge_cli.model.likelihood.stages import Candidate, CurrentModel, Data, Factorised, Others
from verge_cli.model.noise.covariance import Noise, make_noise, with_jitter
from verge_cli.model.noise.subjects import Subjects
from verge_cli.model.parameters import Term, TermValues
from verge_cli.model.terms import get_term, set_term
from verge_cli.numerics import linalg
from verge_cli.numerics.compiled import compiled, inner


@inner
def _shift_signal(data: Data, model: CurrentModel, j: int, weight: float) -> None:
    term = get_term(model.values, j)
    dense.add_term(
        model.signal, model.signal, weight, data.x[j], dense.make_candidate(data, data.x[j], term.theta).kernel, term
    )


def blank_model(
    data: Data,
    included: Bools,
    values: TermValues,
    response: Floats,
    variance: Floats,
    subjects: Subjects,
    fixed: Floats,
) -> CurrentModel:
    """Return a `CurrentModel` whose working arrays are allocated for the likelihood, but not yet computed.

    Call `fill_model` on it before use.
    """
    terms, n = data.x.shape
    kept, size = (0, n) if data.dense else (terms, 0)
    room = np.empty((kept, n)), np.empty((kept, n)), np.zeros((size, size))
    return CurrentModel(included, values, response, variance, subjects, fixed, *room)


@compiled
def fill_model(data: Data, model: CurrentModel, design: Design, weights: Floats) -> None:
    """Compute the working arrays of a model from `blank_model`, in place.

    weights: a draw of the design's weights given the parameters. The dense likelihood does not use it.
    """
    for i in range(len(model.signal)):
        for column in range(len(model.fixed)):
            linalg.accumulate(model.signal[i][: i + 1], model.fixed[column, i], model.fixed[column])
    position = 0
    for j in range(len(model.included)):
        if not model.included[j]:
            continue
        if data.dense:
            _shift_signal(data, model, j, 1.0)
        else:
            first, end = design.start[position], design.start[position + 1]
            low_rank.split_term(model, j, design.rows[first:end], design.average[first:end], weights[first:end])
        position += 1


@inner
def take_out(data: Data, model: CurrentModel, j: int) -> None:
    """Exclude term j from the model, in place. Its values stay in the model's arrays."""
    model.included[j] = False
    if data.dense:
        _shift_signal(data, model, j, -1.0)


@inner
def put_in(data: Data, model: CurrentModel, j: int, term: Term, candidate: Candidate, rng: np.random.Generator) -> None:
    """Include term j in the model with these values, in place. The low-rank likelihood also draws its weights."""
    model.included[j] = True
    set_term(model.values, j, term)
    if data.dense:
        dense.add_term(model.signal, model.signal, 1.0, data.x[j], candidate.kernel, term)
    else:
        low_rank.put_in(model, j, data.x[j], candidate, term, rng)


@inner
def make_others(data: Data, model: CurrentModel, noise: Noise) -> Others:
    """Return all the terms that are now included, as the `Others` against which one more is scored.

    noise: the result of `make_noise` for the model's variance and subjects.
    """
    variance = model.variance
    for j in range(len(model.included) if data.has_jitter else 0):
        if model.included[j]:
            variance = with_jitter(variance, model.values.jitter[j], data.x[j])
    if data.dense:
        return Others(model.response, variance, noise, model.signal)
    return low_rank.make_others(model, noise, variance)


@inner
def factorise_others(data: Data, others: Others, x: Floats, jitter: float) -> Factorised:
    """Return the other terms' covariance factorised, after adding the jitter of the visited term, whose column is x."""
    noise = others.noise
    if data.has_jitter:
        noise = make_noise(with_jitter(others.variance, jitter, x), noise.subjects)
    if data.dense:
        return dense.factorise_others(others, noise)
    return low_rank.factorise_others(others, noise)


@inner
def information(data: Data, factorised: Factorised, x: Floats) -> float:
    """Return x'Σ⁻¹x, the Fisher information for a constant effect of x given the other terms."""
    return dense.information(factorised, x) if data.dense else low_rank.information(factorised, x)


@inner
def make_candidate(data: Data, factorised: Factorised, x: Floats, theta: Floats) -> Candidate:
    """Return what `score` needs of the term with column x at this θ, whatever its constant and amplitude."""
    return dense.make_candidate(data, x, theta) if data.dense else low_rank.make_candidate(data, factorised, x, theta)


@inner
def score(data: Data, factorised: Factorised, x: Floats, candidate: Candidate, term: Term) -> float:
    """Return the log-likelihood with the term included.

    It is NaN if rounding defeats the factorisation, which makes a move reject its proposal.
    """
    return dense.score(factorised, x, candidate, term) if data.dense else low_rank.score(factorised, candidate, term)
