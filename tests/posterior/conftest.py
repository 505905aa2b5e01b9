import pytest

from tests.posterior.plain import make_run

MODELS = {
    "dense": {},
    "low rank": {"likelihood": "low_rank", "n": 150},
    "more weights than rows": {"n": 14, "kernel": "matern32"},
    "matern, low rank": {"kernel": "matern52", "likelihood": "low_rank"},
    "the article's": {"extras": False, "baseline": "none"},
    "constant baseline": {"baseline": "constant"},
}


@pytest.fixture(scope="session", params=MODELS)
def made_up(request):
    """A run with made-up parameters, for each form of the model."""
    return make_run(**MODELS[request.param])


@pytest.fixture
def tolerance(made_up):
    return 1e-6 if made_up.spec.mcmc.likelihood == "dense" else 1e-3
