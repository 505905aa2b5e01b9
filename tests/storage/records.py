"""Chain records made of random numbers, with every optional part present."""

import tempfile
from pathlib import Path

import numpy as np

from verge_cli.config.spec import McmcSpec, ModelSpec, PriorsSpec, Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset, Encoding, Variable
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord

ROWS = 5
# Near enough to any test's folder for a chain file to keep the way there.
NETWORK = Path(tempfile.gettempdir()).resolve() / "data" / "edges.csv"


def make_dataset():
    rng = np.random.default_rng(0)
    encoding = Encoding(
        response="größe",
        predictors=("a", "007", "=Σ <b>"),
        means=(0.0, 1e-17, 3.0),
        sds=(1.0, 2.0, 1 / 3),
        covariates=(
            Variable(name="age", kind="numeric", low=20, high=70),
            Variable(name="site", kind="categorical", levels=("no", "on")),
        ),
    )
    return Dataset(
        encoding,
        ids=tuple(f"s{row}" for row in range(ROWS)),
        x=np.asfortranarray(rng.normal(size=(ROWS, 3))),
        z=rng.random((ROWS, 2)),
        adjust=np.empty((ROWS, 0)),
        y=rng.normal(size=ROWS),
        event=rng.random(ROWS) < 0.5,
        network=np.array([[0, 2]]),
        notes=(Note("from /data/x.csv", warning=True),),
    )


def make_draws(count, seed=0):
    rng = np.random.default_rng(seed)
    terms, edges = rng.integers(0, 4, (2, count), dtype=np.int32)
    return Draws(
        noise_variance=rng.random(count),
        group_variance=np.zeros(count),
        log_likelihood=rng.normal(size=count),
        model_size=terms,
        approximation_error=rng.random(count, dtype=np.float32),
        latent=np.empty((count, 0), dtype=np.float32),
        term_count=terms,
        term=rng.integers(0, 3, terms.sum(), dtype=np.int32),
        term_values=rng.random((terms.sum(), 5)),
        term_effect=rng.normal(size=terms.sum()),
        edge_count=edges,
        edge=rng.integers(1, 6, edges.sum(), dtype=np.int32),
        edge_correlation=rng.random(edges.sum(), dtype=np.float32),
    )


def make_record(count=8, index=0, seed=1):
    requested = Spec(model=ModelSpec(graph=NETWORK), priors=PriorsSpec(a=-2.3, b="auto"))
    spec = requested.model_copy(update={"priors": PriorsSpec(a=-2.3, b=0.25), "mcmc": McmcSpec(seed=seed, warmup=3)})
    state = {"random": np.array([2**64 - 1, 5], dtype=np.uint64), "matrix": np.eye(3), "scalar": np.array(2.5)}
    draws = make_draws(count, index)
    return ChainRecord(
        spec,
        make_dataset(),
        index,
        draws,
        3 + count,
        True,
        1.5,
        {"add": (1, 9)},
        state,
        "1.0.0",
        None,
        requested,
        2.5,
        7,
    )


def plain(value):
    """Anything in a record, in a form that `==` compares exactly."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Draws):
        return plain(value.arrays())
    if isinstance(value, ChainRecord | Dataset):
        return {name: plain(getattr(value, name)) for name in value.__dataclass_fields__ if name != "path"}
    return {key: plain(item) for key, item in value.items()} if isinstance(value, dict) else value
