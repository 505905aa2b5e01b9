"""The joint-distribution test for counts, the logit and gaps, on two predictors, two covariates and an adjustment."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from scipy.special import expit, softmax

from tests.cases import as_dataset, plain_log_density, plain_term, resolved
from tests.sampler.joint import Outcome, z_scores
from verge_cli.families.latent import LatentForm
from verge_cli.inputs.imputation.imputer import Imputer
from verge_cli.model.noise.logistic import MIXTURE
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression import moves

ROWS, V, A, ALPHA, CENTRE, LIMIT_OF_X1 = 12, 0.3, 0.8, 0.6, 0.4, -0.3
SUBJECT, EXPOSURE = np.arange(ROWS) // 3, np.exp(np.cos(np.arange(ROWS)))
VARIANCES = {"constant": (4, 0.5), "amplitude": (4, 1.5), "jitter": (4, 0.3)}
PRIORS = {f"{name}_precision": {"shape": shape, "rate": rate} for name, (shape, rate) in VARIANCES.items()}
PRIORS |= {"a": A, "covariate_probability": ALPHA, "group_variance": {"shape": 4, "scale": 0.8}}
NOISE = {"shape": 4, "scale": 0.6}


@dataclass(frozen=True)
class Small:
    family: str = "gaussian"
    link: str | None = None
    gaps: bool = False
    jitter: bool = True
    # If given, the only moves to make beside the draw of the coefficients.
    only: tuple = ()

    def spec(self, dataset):
        priors = {key: value for key, value in PRIORS.items() if self.jitter or key != "jitter_precision"}
        noise = "robust" if self.family == "count" else "normal"
        model = {"family": self.family, "link": self.link, "graph": "none", "noise": noise}
        model |= {"curves": False, "background": False, "subject_curves": False}
        return resolved(dataset, "low_rank", priors | ({"noise_variance": NOISE} if self.gaps else {}), 10, **model)


def _dataset(inputs, y, **more):
    dataset = as_dataset(inputs[:, :2], inputs[:, 2:4], y, (), inputs[:, 4:], **more)
    covariates = as_dataset(inputs[:3, :2], np.tile([[0], [1], [2.0]], 2), y, (1,)).encoding.covariates
    return replace(dataset, encoding=dataset.encoding.model_copy(update={"covariates": covariates}))


@cache
def reference_imputer():
    """Of so many rows that a value's score is as good as its own. x1, x2, z1, z2 with three levels, and w."""
    rng, n = np.random.default_rng(0), 4000
    level, common = rng.choice(3, n, p=[0.5, 0.3, 0.2]), rng.standard_normal(n)
    own = 0.7 * common[:, None] + 0.6 * rng.standard_normal((n, 4)) + np.outer(level - 0.7, [0.5, 0, -0.6, 0])
    return Imputer(_dataset(np.column_stack([own[:, :2], expit(2 * own[:, 2]), level, own[:, 3]]), np.zeros(n)))


def _draw_inputs(rng):
    """(n, 5) from the density that the imputer states, and their (n, 5) scores and codes."""
    imputer = reference_imputer()
    precision, linear = imputer.precision.toarray(), imputer.linear
    covariance = np.linalg.inv(precision[3:, 3:])
    means = (linear[3:] - precision[:3, 3:]) @ covariance
    weights = linear[:3] - precision.diagonal()[:3] / 2 + np.einsum("li,ij,lj->l", means, precision[3:, 3:], means) / 2
    level = rng.choice(3, ROWS, p=softmax(weights))
    scores = means[level] + rng.standard_normal((ROWS, 4)) @ np.linalg.cholesky(covariance).T
    margins = zip(imputer.margins.values(), scores.T, strict=True)
    values = np.column_stack([margin.values[np.searchsorted(margin.edges, own) - 1] for margin, own in margins])
    return np.insert(values, 3, level, axis=1), np.insert(scores, 3, level, axis=1)


def _covariance(state, inputs, guesses):
    """Of all but the noise. The guesses set the adjustment's centre and scale."""
    w = (inputs[:, 4] - guesses[:, 4].mean()) / guesses[:, 4].std(ddof=1)
    total = V * (1 + np.outer(w, w)) + state["group_variance"] * (SUBJECT[:, None] == SUBJECT)
    for x, values in zip(
        np.column_stack([inputs[:, :2], np.ones(ROWS)]).T[state["included"]],
        state["values"][state["included"]],
        strict=True,
    ):
        total = total + plain_term(x, inputs[:, 2:4], values, (1,))
    return total


def _draw_state(case, rng):
    values = np.column_stack([rate / rng.gamma(shape, size=3) for shape, rate in VARIANCES.values()])
    values[:, 2] *= [case.jitter, case.jitter, 0]
    return {
        "included": np.append(rng.random(2) < expit(A), True),
        "values": np.column_stack([values, rng.exponential(size=(3, 2)) * (rng.random((3, 2)) < ALPHA)]),
        "group_variance": 0.8 / rng.gamma(4),
        "noise_variance": NOISE["scale"] / rng.gamma(NOISE["shape"]) if case.gaps else 1.0,
    }


def _observe(case, state, signal, rng):
    """The response, its latent form, and the Gaussian response with its rows' variances."""
    if case.link:
        state["noise_component"] = rng.choice(len(MIXTURE.weight), ROWS, p=MIXTURE.weight).astype(np.int8)
        latent = signal + MIXTURE.deviation[state["noise_component"]] * rng.standard_normal(ROWS)
        return latent > CENTRE, LatentForm(0.0, V, np.full(ROWS, CENTRE), np.sign(latent - CENTRE)), latent
    if case.gaps:
        y = signal + np.sqrt(state["noise_variance"]) * rng.standard_normal(ROWS)
        return y, LatentForm(0.0, V, y, np.zeros(ROWS)), y
    state["dispersion"], state["outlier_dispersion"] = max(rng.exponential() ** 2, 1e-8), 0.5 * 100 ** rng.random()
    state["outlier_rate"] = 0.1 * rng.random() * (rng.random() < 0.5)
    dispersion = state["dispersion"] + state["outlier_dispersion"] * (rng.random(ROWS) < state["outlier_rate"])
    tilt = signal + (shift := CENTRE + np.log(EXPOSURE * dispersion))
    y = rng.negative_binomial(1 / dispersion, expit(-tilt))
    weights = 1 / (2 * np.pi**2 * (np.arange(300)[:, None] + 0.5) ** 2 + tilt**2 / 2)
    rest = np.tanh(tilt / 2) / (2 * tilt) - weights.sum(axis=0)
    omega = (weights * rng.gamma(y + 1 / dispersion, size=weights.shape)).sum(axis=0) + rest * (y + 1 / dispersion)
    state["row_variance"] = (1 / omega).astype(np.float32)
    return y, LatentForm(CENTRE, V, np.log(y + 0.5), np.zeros(ROWS)), (y - 1 / dispersion) / (2 * omega) - shift


def _statistics(state, inputs, guesses, response, y):
    variance = state.get("row_variance", np.full(ROWS, state["noise_variance"])).astype(float)
    variance = MIXTURE.deviation[state["noise_component"]] ** 2 if "noise_component" in state else variance
    on, covariance = state["included"], _covariance(state, inputs, guesses) + np.diag(variance)
    logs, dispersion = (
        np.log(np.where(on[:, None] & (state["values"] > 0), state["values"], 1)),
        state.get("dispersion", 1),
    )
    distance, moved = response @ np.linalg.solve(covariance, response), inputs - guesses
    parameters = [*on[:2], *logs.sum(axis=0), np.log(state["group_variance"]), np.log(state["noise_variance"])]
    noise = [np.log(dispersion), np.log(dispersion) * np.mean(y == 0), *np.sort(np.log(variance))[[0, 6, -1]]]
    noise += [
        state.get("outlier_rate", 0),
        state.get("outlier_rate", 0) > 0,
        np.log(state.get("outlier_dispersion", 1)),
    ]
    gaps = [*moved.sum(axis=0), *(moved**2).sum(axis=0), *(inputs.T @ inputs)[0, 1:], inputs[:, 2] @ inputs[:, 3]]
    return [
        plain_log_density(response, covariance),
        np.log(distance),
        np.tanh(response.mean()),
        *parameters,
        *noise,
        *gaps,
    ]


def small_joint_test(case, replicates, seed=0):
    rng, before, after, made, spec = np.random.default_rng(seed), [], [], Counter(), None
    built = [name for name in moves.MOVES if not case.only or name in (*case.only, "coefficients", "latent")]
    for index in range(replicates):
        (inputs, scores), state, more = _draw_inputs(rng), _draw_state(case, rng), {"group": SUBJECT}
        missing, low = (rng.random(inputs.shape) < 0.2) & case.gaps, (inputs < LIMIT_OF_X1) & [case.gaps, 0, 0, 0, 0]
        guesses, gaps = np.where(missing | low, 0.1 * np.array([1, 1, 1, 0, 1]), inputs), np.argwhere(missing | low)
        if case.gaps:
            more |= {"missing": gaps, "limits": np.where((low > missing)[tuple(gaps.T)], LIMIT_OF_X1, np.inf)}
            state |= {"filled": inputs[tuple(gaps.T)].astype(np.float32), "_gap_scores": scores[tuple(gaps.T)]}
        signal = np.linalg.cholesky(_covariance(state, inputs, guesses) + 1e-10 * np.eye(ROWS)) @ rng.standard_normal(
            ROWS
        )
        y, form, response = _observe(case, state, signal, rng)
        before.append(_statistics(state, inputs, guesses, response, y))

        dataset = _dataset(guesses, y, exposure=EXPOSURE, **more)
        spec = spec or case.spec(replace(_dataset(inputs, np.arange(ROWS) % 2, group=SUBJECT)))
        problem = Problem(
            spec, dataset, form, type(Problem.build(spec, _dataset(inputs, np.arange(ROWS) % 2)).noise)(dataset)
        )
        # No level of so few rows is taken to be special, and the imputer is not learned from them.
        vars(problem).update(imputer=reference_imputer(), markers=[], constant_within={})
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(moves, "MOVES", built)
            chain = Chain(spec, dataset, index, problem)
        # The moves on the residual keep the turns that they have beside a pool, even where that is not built.
        chain.steps, chain.sweeps, chain._has_pool = chain.warmup - 1, 3, True
        chain.state.response, chain.state.included[:] = response, state["included"]
        for target, source in zip(chain.state.values, (*state["values"][:, :3].T, state["values"][:, 3:]), strict=True):
            target[:] = source
        chain.state.shared = {name: state[name] for name in chain.state.shared}
        if case.gaps:
            chain.problem.set_imputed(state["filled"])
        chain.step()
        state = chain.state.shared | {"included": chain.state.included, "values": np.column_stack(chain.state.values)}
        after.append(
            _statistics(state, dataset.with_imputed(state.get("filled")).inputs, guesses, chain.state.response, y)
        )
        made.update({name[6:]: tally[1] for name, tally in chain.snapshot().items() if name.startswith("tally_")})
    return Outcome(z_scores(before, after), made)


COUNTS, LOGIT, GAPS = Small("count"), Small("binary", "logit"), Small(gaps=True)
