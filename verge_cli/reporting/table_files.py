"""Every table that a run has, as the files that `verge summarize --out` writes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verge_cli.posterior.responses.runs import Runs, stacked
from verge_cli.posterior.run import Run
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import write_table

if TYPE_CHECKING:
    from pandas import DataFrame

Makers = dict[str, Callable[[], "DataFrame"]]


def _makers(run: Run, threshold: float | None, fdr: float | None, interval: float) -> Makers:
    """Return a function that makes each of the run's tables, by the name of its method."""
    encoding, rule = run.dataset.encoding, {"threshold": threshold, "fdr": fdr}
    baseline = encoding.covariates and run.spec.model.baseline == "varying" and not run.problem.is_matched
    tables: list[tuple[str, dict[str, Any], object]] = [
        ("findings", {"fdr": fdr, "interval": interval}, encoding.predictors),
        ("finding_effects", {"fdr": fdr, "interval": interval}, encoding.predictors),
        ("contrast", {"interval": interval}, encoding.covariates),
        ("explained", {"interval": interval}, True),
        *[(name, {"interval": interval}, encoding.treatment) for name in ("treatment_effects", "treatment_by_subject")],
        ("ppi", rule, True),
        ("covariate_ppi", rule, encoding.covariates),
        ("baseline_ppi", rule, baseline),
        ("curve_ppi", rule, run.spec.model.curves),
        ("credible_sets", {}, run.spec.model.select_predictors),
        ("graph", {}, run.spec.model.graph != "none"),
        *[(name, rule | {"interval": interval}, True) for name in ("average_effects", "effects", "subject_effects")],
        ("curve_effects", rule | {"interval": interval}, run.spec.model.curves),
        ("baseline", {"interval": interval}, baseline),
        ("adjustment_effects", {"interval": interval}, encoding.adjustments),
        ("random_intercepts", {"interval": interval}, run.problem.random_groups),
        ("fitted", {"interval": interval}, True),
        ("diagnostics", {}, True),
    ]
    return {name: partial(getattr(run, name), **options) for name, options, has in tables if has}


def _for_all(runs: Runs, threshold: float | None, fdr: float | None, interval: float) -> Makers:
    """Return the makers of the tables of all the responses. Each run is read once, when the first is asked for."""
    parts: dict[str, list[tuple[str, DataFrame]]] = {name: [] for name in _makers(runs.first, threshold, fdr, interval)}
    shared: Makers = {"responses": partial(runs.responses, fdr)} | ({"graph": runs.graph} if "graph" in parts else {})

    def make(name: str) -> "DataFrame":
        for response, run in () if parts[name] else runs.items():
            for other, own in _makers(run, threshold, fdr, interval).items():
                parts.setdefault(other, []).extend([(response, own())] if other not in shared else [])
        return stacked(parts[name])

    return {name: partial(make, name) for name in parts} | shared


def write_table_files(
    run: Run | Runs, folder: Path, threshold: float | None, fdr: float | None, interval: float, force: bool
) -> list[Path]:
    """Write the tables as CSV, and return their paths. If one exists, nothing is written unless `force` is true."""
    named = _for_all(run, threshold, fdr, interval) if isinstance(run, Runs) else _makers(run, threshold, fdr, interval)
    makers = {folder / f"{name}.csv": make for name, make in named.items()}
    for path in makers:
        check_destination(path, force)
    for path, make in makers.items():
        write_table(make(), "csv", path)
    return list(makers)
