"""How large a problem may be, and how much memory it will take."""

from collections.abc import Iterator, Sequence

from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Dataset, Variable
from verge_cli.inputs.memory import require_memory

MIN_SAMPLES = 3
MAX_SAMPLES = 1_000_000
MAX_DENSE_SAMPLES = 10_000
MAX_COVARIATES = 50
MAX_RESPONSES = 5_000
MAX_ADJUSTMENT_COLUMNS = 500
MAX_PREDICTORS = 100_000
MAX_GRAPH_PREDICTORS = 5_000

# The bytes that Python, NumPy and the compiled sampler take in the first process, and that each worker adds.
_PROGRAM, _WORKER = 250_000_000, 60_000_000
# An automatic run's length and a draw's terms are not known beforehand; these are on the high side of usual.
_USUAL_DRAWS, _USUAL_TERMS, _COLUMNS_PER_TERM, _BACKGROUND_COLUMNS = 2_000, 15, 20, 400
_SUBJECT_WEIGHTS = 13
# A chain remembers up to so many columns in single precision, within so many bytes, and the products of every two.
_REMEMBERED_COLUMNS, _REMEMBERED_BYTES = 4_000, 240_000_000


def _excesses(spec: Spec, samples: int, predictors: int, covariates: int, adjustment: int) -> Iterator[str]:
    fewer = "Keep fewer with data.predictors.min_prevalence, min_abundance or columns"
    graph = MAX_GRAPH_PREDICTORS if spec.model.graph == "learn" else MAX_PREDICTORS
    dense = MAX_DENSE_SAMPLES if spec.mcmc.likelihood == "dense" else MAX_SAMPLES
    for count, limit, what, remedy in (
        (samples, MAX_SAMPLES, "samples", "Fit a random subset of them"),
        (samples, dense, "samples under mcmc.likelihood: dense", "Set it to auto or low_rank"),
        (predictors, MAX_PREDICTORS, "predictors", fewer),
        (predictors, graph, "predictors with a learned graph", f"{fewer}, or set model.graph: none"),
        (covariates, MAX_COVARIATES, "covariates", "List fewer in data.covariates.columns"),
        (
            adjustment,
            MAX_ADJUSTMENT_COLUMNS,
            "columns for the adjustment variables and the groupings but the finest, one for each level",
            "Only one grouping, the finest in data.group, may have any number of levels",
        ),
    ):
        if count > limit:
            yield f"There are {count:,} {what}, and the limit is {limit:,}. {remedy}."


def _columns(adjust: Sequence[Variable]) -> int:
    return sum(len(variable.levels) or 1 for variable in adjust)


def check_shape(
    spec: Spec, samples: int, predictors: int, covariates: Sequence[object] = (), adjust: Sequence[Variable] = ()
) -> None:
    """Raise `InputError` if there are too many samples, predictors, covariates or adjustment columns for a fit."""
    for text in _excesses(spec, samples, predictors, len(covariates), _columns(adjust)):
        raise InputError(text)


def _may_have(spec: Spec, part: bool | None) -> bool:
    """Return whether the model may have an optional part. If the config does not say, only the default preset does."""
    return spec.model.preset == "default" if part is None else part


def _draw_bytes(spec: Spec, dataset: Dataset, terms: int) -> int:
    samples, predictors = dataset.x.shape
    edges = 2 * predictors if spec.model.graph == "learn" else 0
    imputed = 0 if dataset.missing is None else len(dataset.missing)
    subjects = 0 if dataset.group is None else min(samples, _SUBJECT_WEIGHTS * len(dataset.encoding.groups))
    background = (8 * min(samples, predictors) + 4 * _BACKGROUND_COLUMNS) * _may_have(spec, spec.model.background)
    return 100 + 4 * imputed + 8 * subjects + background + 20 * terms * _COLUMNS_PER_TERM + 8 * edges


def expected_memory(spec: Spec, dataset: Dataset, workers: int) -> int:
    """Return a rough estimate of the bytes of memory that a fit takes, in all its processes together.

    Every chain's state is held at once, but only `workers` chains are being sampled at any time.
    """
    (samples, predictors), mcmc = dataset.x.shape, spec.mcmc
    forced = len(spec.model.always_include) if spec.model.select_predictors else predictors
    terms = min(forced + _USUAL_TERMS, predictors) + 1
    columns = terms * min(samples if mcmc.likelihood == "dense" else _COLUMNS_PER_TERM, samples)
    columns = max(
        2 * (columns + _columns(dataset.encoding.adjust)),
        min(_REMEMBERED_COLUMNS, _REMEMBERED_BYTES // (4 * samples), 400 + samples),
    )
    background = min(samples, predictors, _BACKGROUND_COLUMNS) * _may_have(spec, spec.model.background)
    regression = 4 * (columns + background) * (samples + 2 * columns)
    graph = 8 * predictors**2 * spec.has_precision_graph
    # The default graph's correlations are shared, and each chain keeps a small factor for each predictor.
    shared, own = (10 * predictors**2, 16_000 * predictors) if spec.model.graph == "learn" and not graph else (0, 0)
    draws = (_USUAL_DRAWS if mcmc.draws == "auto" else mcmc.draws) * _draw_bytes(spec, dataset, terms)
    chain = regression + 3 * graph + own + 3 * draws
    worker = _WORKER + 3 * dataset.x.nbytes + 8 * samples * _COLUMNS_PER_TERM * dataset.z.shape[1] + 2 * graph
    return _PROGRAM + 3 * dataset.x.nbytes + shared + mcmc.chains * chain + workers * worker


def check_size(spec: Spec, dataset: Dataset, workers: int) -> int:
    """Return the bytes of memory that a fit is expected to take.

    Raise `InputError` if the data exceed a limit on their size, or the fit would need more memory than is available.
    """
    check_shape(spec, len(dataset.x), dataset.x.shape[1], dataset.encoding.covariates, dataset.encoding.adjust)
    size = expected_memory(spec, dataset, workers)
    options = [
        "set model.graph: none" if spec.model.graph == "learn" and dataset.x.shape[1] > 500 else "",
        "set mcmc.likelihood: low_rank" if spec.mcmc.likelihood == "dense" else "",
        "lower mcmc.draws" if spec.mcmc.draws != "auto" and spec.mcmc.draws > _USUAL_DRAWS else "",
        "use fewer chains, workers or predictors",
    ]
    # What this process already holds is not asked for again.
    remedy = f"Ask for more memory, or {', or '.join(filter(None, options))}."
    require_memory(size - _PROGRAM, "This fit", remedy, workers)
    return size
