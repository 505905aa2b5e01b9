"""Runs whose draws are made up, so that a test can choose what is selected and what everything is called."""

import numpy as np

from tests.posterior.chains import indicator_draws
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.model.presets import fill_presets
from verge_cli.posterior.run import Run
from verge_cli.storage.record import ChainRecord

AWKWARD = ("<script>alert(1)</script> & co", "cost $x^2$ & $\\frac{$", "_hidden", "tab\tand\x07bell")
LINEAGE = "k__Bacteria;p__Firmicutes;c__Clostridia;f__Lachnospi;g__{:04d}"
PRIORS = {"a": -2.81, "b": 0.25, "covariate_probability": 0.15}
COVARIATES = (
    Variable(name="Household income in $ (US$) <before tax>", kind="numeric", low=0, high=250_000),
    Variable(name="diet", kind="categorical", levels=("_vegan $a$", "omnivore <5", "pescatarian & dairy eater")),
)


def named_run(predictors, selected, covariates=COVARIATES, edges=(), sd=2.0, **model):
    """The first `selected` predictors are in every draw, and the next in 30%. The first varies with every covariate."""
    rng, n, length = np.random.default_rng(0), 40, 10
    names = (*AWKWARD, *map(LINEAGE.format, range(predictors)))[:predictors]
    scaling = {"means": (0.0,) * predictors, "sds": (sd,) * predictors}
    encoding = Encoding(response="<b>y</b> in $ & $", predictors=names, covariates=covariates, **scaling)
    z = np.array([np.arange(n) % len(v.levels) if v.levels else rng.random(n) for v in covariates]).reshape(-1, n).T
    x, ids = rng.normal(size=(n, predictors)), tuple(map(str, range(n)))
    dataset = Dataset(encoding, ids, x, z.astype(float), np.empty((n, 0)), rng.normal(size=n))
    included = np.tile(np.arange(predictors) < selected, (length, 1))
    included[:3, selected : selected + 1] = True
    modified = np.zeros((length, predictors, len(covariates)))
    modified[:, 0] = 1
    codes = np.array([i * predictors + j for i, j in edges], dtype=np.int64)
    draws = indicator_draws(
        included,
        modified,
        edge_count=np.full(length, len(codes)),
        edge=np.tile(codes, length),
        edge_correlation=np.tile(rng.uniform(-0.6, 0.6, len(codes)), length),
    )
    settings = {"model": {"preset": "paper", "baseline": "constant"} | model, "priors": PRIORS}
    spec = Spec.model_validate(settings | {"mcmc": {"chains": 1, "seed": 7, "warmup": 11, "likelihood": "dense"}})
    return Run([ChainRecord(fill_presets(spec, dataset), dataset, 0, draws, finished=True)], max_draws=2)


def hubs(predictors, size=6):
    return [(j - j % size, j) for j in range(predictors) if j % size]
