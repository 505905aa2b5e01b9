"""The default graph is not misled by what real predictors are like."""

import numpy as np
import pytest

from benchmarks.graphs import DESIGNS, Table, fit_table, hubs

# The fewest true edges and the most false ones, with room for one data set's luck.
LIMITS = {"sparse counts": (33, 14), "chain, n = 2,000": (26, 2), "chain, n = 20,000": (29, 2)}
SHORT = ["mcmc.warmup=10", "mcmc.draws=40"]


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_gives_its_true_edges(name):
    found = fit_table(DESIGNS[name](hubs(1), np.random.default_rng(1)), 1, SHORT)
    fewest, most = LIMITS.get(name, (49, 2))
    assert found["found"] >= fewest and found["false"] <= most, found


def test_zero_counts_that_share_a_samples_floor_make_no_edges():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(2, 2, (150, 80)))) * (rng.random((150, 80)) < rng.uniform(0.1, 0.9, 80))
    assert fit_table(Table(counts.astype(float), [], "clr"), 1, SHORT)["false"] <= 2


def test_the_articles_prior_still_takes_a_covariates_shift_for_edges():
    table = DESIGNS["shifted by a covariate"](hubs(1), np.random.default_rng(1))
    assert fit_table(table, 1, [*SHORT, "priors.nu0=0.05"])["false"] > 10
