"""Small data sets, short runs, and the model in plain linear algebra."""

import numpy as np
import pytest

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.draws import Draws
from verge_cli.sampler.regression.step import Setup
from verge_cli.sampler.resolve import resolve

LIKELIHOODS = ("low_rank", "dense")


def slow_but(cases, *quick):
    """The cases as parameters, of which only the `quick` ones run without --slow."""
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def variables(prefix, values, categorical):
    return tuple(
        Variable(name=f"{prefix}{k + 1}", kind="categorical", levels=tuple("abcdefgh"[: int(values[:, k].max()) + 1]))
        if k in categorical
        else Variable(name=f"{prefix}{k + 1}", kind="numeric")
        for k in range(values.shape[1])
    )


def as_dataset(x, z, y, categorical=(), adjust=None, **more):
    """The arrays exactly as given."""
    n, p = x.shape
    adjust = np.empty((n, 0)) if adjust is None else adjust
    encoding = Encoding(
        response="y",
        predictors=tuple(f"x{j + 1}" for j in range(p)),
        means=(0,) * p,
        sds=(1,) * p,
        covariates=variables("z", z, categorical),
        adjust=variables("w", adjust, ()),
    )
    return Dataset(encoding, tuple(map(str, range(n))), x, z, adjust, np.asarray(y, float), **more)


def scaled_dataset(x, z, y, **more):
    return as_dataset((x - x.mean(0)) / x.std(0, ddof=1), (z - z.min(0)) / np.ptp(z, axis=0), y, **more)


def resolved(dataset, likelihood="auto", priors=None, warmup="auto", seed=1, **model):
    mcmc = {"seed": seed, "likelihood": likelihood, "warmup": warmup}
    return resolve(Spec(model=model, priors=priors or {}, mcmc=mcmc), dataset, check_prior=False)[0]


def chain_of(spec, dataset, index=0):
    return Chain(Setup(Problem.build(spec, dataset)), index)


def sample(spec, dataset, draws, index=0):
    chain = chain_of(spec, dataset, index)
    return Draws.join([chain.step() for _ in range(spec.mcmc.warmup + draws)][spec.mcmc.warmup :])


def inclusion(draws, predictors):
    return np.bincount(draws.term, minlength=predictors + 1)[:predictors] / len(draws)


def modification(draws, term):
    return (draws.term_values[draws.term == term, 3:] > 0).mean(axis=0)


def plain_kernel(z, theta, categorical=(), kernel="squared_exponential"):
    gaps = z[:, None, :] - z[None, :, :]
    distance = np.where(np.isin(np.arange(z.shape[1]), categorical), gaps != 0, gaps**2) @ theta
    if kernel == "squared_exponential":
        return np.exp(-distance)
    r = np.sqrt(2 * distance)
    if kernel == "matern32":
        return (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r)
    return (1 + np.sqrt(5) * r + 5 * r**2 / 3) * np.exp(-np.sqrt(5) * r)


def plain_term(x, z, values, categorical=(), kernel="squared_exponential"):
    """One term's covariance. values: constant, amplitude, jitter, then θ."""
    smooth = values[0] + values[1] * plain_kernel(z, values[3:], categorical, kernel)
    return np.outer(x, x) * (smooth + values[2] * np.eye(len(x)))


def plain_log_density(y, covariance):
    return -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + y @ np.linalg.solve(covariance, y))
