"""The draws as a netCDF file in ArviZ's layout."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from verge_cli.common.arrays import Ints
from verge_cli.families.cuts import CutForm
from verge_cli.inputs.memory import require_memory
from verge_cli.model.noise.robust import SHAPE
from verge_cli.posterior.convergence import aligned
from verge_cli.posterior.mixing import MIN_DRAWS, evenly
from verge_cli.posterior.mixture import blocks
from verge_cli.posterior.replication import pointwise
from verge_cli.posterior.run import Run
from verge_cli.reporting.destination import output_file
from verge_cli.sampler.draws import Draws
from verge_cli.storage.record import ChainRecord
from verge_cli.version import VERSION

_DRAWS_AT_ONCE = 25
_OPTIONAL: tuple[str, ...] = (*SHAPE, "background_variance", "joint_variance", "background_share", "log_odds")
_OPTIONAL += ("subject_curve_variance", "subject_tails", "dispersion", "outlier_dispersion")
_VECTORS = {"cuts": "cut", "grouping_variances": "grouping"}
# By group and name: the dimensions and the values. For a block of draws, the dimensions leave out chain and draw.
Variables = dict[tuple[str, str], tuple[tuple[str, ...], np.ndarray]]


def _parameters(run: Run, draws: Draws, kept: Ints) -> Variables:
    fields = {
        ("posterior", "noise_variance"): draws.noise_variance if run.problem.family.has_noise_variance else None,
        ("posterior", "group_variance"): draws.group_variance
        if len(run.problem.group) and not run.problem.is_matched
        else None,
        ("posterior", "model_size"): draws.model_size,
        ("posterior", "edge_count"): draws.edge_count if run.spec.model.graph == "learn" else None,
        # ArviZ would take a statistic called log_likelihood for the pointwise one.
        ("sample_stats", "marginal_log_likelihood"): draws.log_likelihood,
        ("sample_stats", "approximation_error"): draws.arrays().get("approximation_error"),
    }
    fields |= {("posterior", name): getattr(draws, name) for name in _OPTIONAL if name in draws}
    block: Variables = {
        key: (("table",) * (values.ndim - 1), values[kept]) for key, values in fields.items() if values is not None
    }
    present = {name: dimension for name, dimension in _VECTORS.items() if name in draws}
    return block | {("posterior", name): ((along,), getattr(draws, name)[kept]) for name, along in present.items()}


def _terms(run: Run, draws: Draws, kept: Ints) -> Variables:
    terms, covariates = run.problem.modifier_prior.covariate_probability.shape
    included, effect = np.zeros((len(kept), terms), np.int8), np.zeros((len(kept), terms))
    modifies = np.zeros((len(kept), *run.problem.modifier_prior.theta_probability.shape), np.int8)
    for row, draw in enumerate(kept):
        entries = slice(draws.term_start[draw], draws.term_start[draw + 1])
        present = draws.term[entries]
        included[row, present], effect[row, present] = 1, draws.term_effect[entries]
        modifies[row, present] = draws.theta[entries] > 0
    block: Variables = {
        ("posterior", "included"): (("predictor",), included[:, :-1]),
        ("posterior", "average_effect"): (("predictor",), effect[:, :-1] / run.dataset.encoding.sds),
    }
    if not run.problem.predictors:
        return {}
    if covariates:
        block["posterior", "modified_by"] = ("predictor", "covariate"), modifies[:, :-1, :covariates]
        if run.problem.forced[-1]:
            block["posterior", "baseline_modified_by"] = (
                ("covariate",),
                modifies[:, -1, :covariates] | run.problem.always_adjusts,
            )
    if run.spec.model.curves:
        block["posterior", "curved"] = ("predictor",), modifies[:, :-1, -1]
    return block


def _pointwise(run: Run, kept: Ints, rng: np.random.Generator) -> Variables:
    """kept: positions among the draws of all chains."""
    log_likelihood, replicates = np.empty((2, len(kept), len(run.dataset.x)))
    for row, position in enumerate(kept.tolist()):
        log_likelihood[row], replicates[row] = pointwise(run.thinned, position, rng)
    return {
        ("log_likelihood", "y"): (("observation",), log_likelihood),
        ("posterior_predictive", "y"): (("observation",), replicates),
    }


def _cut_names(run: Run) -> Sequence[Any]:
    """Return the level below each threshold of an ordinal response, or the time of each knot of a baseline hazard."""
    form = run.problem.latent
    return list(run.dataset.encoding.levels[:-1] or (np.exp(form.knots) if isinstance(form, CutForm) else ()))


def _coordinates(run: Run, records: Sequence[ChainRecord], length: int) -> dict[str, Sequence[Any]]:
    dataset, numbers = run.dataset, [record.index for record in records]
    return {
        # Chains of two fits with different seeds can share a number.
        "chain": numbers if len(set(numbers)) == len(records) else range(len(records)),
        "draw": range(length),
        "predictor": list(dataset.encoding.predictors),
        "grouping": [variable.name for variable in dataset.encoding.groupings.values()],
        "table": list(dataset.encoding.tables),
        "cut": _cut_names(run),
        "covariate": [variable.name for variable in dataset.encoding.covariates],
        "observation": list(dataset.ids) if len(set(dataset.ids)) == len(dataset.x) else range(len(dataset.x)),
    }


def _sampled(
    run: Run, records: Sequence[ChainRecord], positions: Sequence[Ints], advance: Callable[[int, int], None]
) -> Variables:
    """Return every variable that has a value for each chain and draw. `positions` are each chain's draws to keep."""
    rng, length = np.random.default_rng(run.spec.mcmc.seed or 0), len(positions[0])
    each_draw = (
        16 * len(run.dataset.x) + 10 * run.problem.predictors + run.problem.modifier_prior.covariate_probability.size
    )
    # The file is built in memory beside the arrays, and takes as much again.
    require_memory(2 * each_draw * length * len(records), "The export", "Thin it with --max-draws.")
    variables: Variables = {}
    for chain, (record, kept) in enumerate(zip(records, positions, strict=True)):
        first = sum(len(other.draws) for other in takewhile(lambda other: other is not record, run.records))  # noqa: B023
        for part in blocks(length, _DRAWS_AT_ONCE):
            block = _parameters(run, record.draws, kept[part]) | _terms(run, record.draws, kept[part])
            for key, (dimensions, values) in (block | _pointwise(run, first + kept[part], rng)).items():
                if key not in variables:
                    whole = np.empty((len(records), length, *values.shape[1:]), values.dtype)
                    variables[key] = ("chain", "draw", *dimensions), whole
                variables[key][1][chain, part] = values
            advance(chain * length + part.stop, len(records) * length)
    return variables


def write_netcdf(run: Run, path: Path, max_draws: int | None, advance: Callable[[int, int], None]) -> None:
    """Write the file. Longer chains are thinned to the shortest, as for R-hat, and all to `max_draws` in total.

    `advance(done, total)` is told how many draws are ready.
    """
    enough = min(MIN_DRAWS, max(len(chain) for chain in run.inclusion.chains))
    records = [record for record in run.records if len(record.draws) >= enough]
    positions = aligned([record.draws for record in records])
    if max_draws is not None:
        positions = [kept[evenly(len(kept), max(max_draws // len(records), 1))] for kept in positions]
    dataset, coordinates = run.dataset, _coordinates(run, records, len(positions[0]))
    attributes = {"inference_library": "verge", "inference_library_version": VERSION}
    attributes |= {"response": dataset.encoding.response, "family": run.spec.model.family}
    with output_file(path) as draft:
        variables = _sampled(run, records, positions, advance)
        for name, values in (("y", dataset.y), ("event", dataset.event), ("exposure", dataset.exposure)):
            if values is not None:
                variables["observed_data", name] = (
                    ("observation",),
                    values.astype(np.int8 if name == "event" else float),
                )
        groups: dict[str, xr.Dataset] = {}
        for (group, name), (dimensions, values) in variables.items():
            array = xr.DataArray(values, [(dimension, coordinates[dimension]) for dimension in dimensions])
            array.encoding["zlib"] = "predictor" in dimensions  # Indicators and effects are mostly zeros.
            groups.setdefault(group, xr.Dataset(attrs=attributes))[name] = array
        # HDF5 is kept from the disk: it crashes when that is full, and takes a lock that some file systems refuse.
        draft.write_bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))
