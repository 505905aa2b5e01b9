"""The draws as a netCDF file in ArviZ's layout, written a block of draws at a time."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from verge_cli.common.arrays import Ints
from verge_cli.model.conditional import Conditional
from verge_cli.model.noise.robust import SHAPE
from verge_cli.posterior.convergence import aligned
from verge_cli.posterior.mixing import MIN_DRAWS, evenly
from verge_cli.posterior.mixture import blocks
from verge_cli.posterior.replication import pointwise_log_likelihood, replicate
from verge_cli.posterior.run import Run
from verge_cli.reporting.destination import output_file
from verge_cli.sampler.draws import Draws
from verge_cli.version import VERSION

_CELLS_AT_ONCE = 1_000_000
_OPTIONAL: tuple[str, ...] = (*SHAPE, "background_variance", "joint_variance", "background_share", "log_odds")
_OPTIONAL += ("subject_curve_variance", "subject_tails", "dispersion", "outlier_dispersion")
# (group, name): the dimensions after chain and draw, and the values for a block of draws.
Block = dict[tuple[str, str], tuple[tuple[str, ...], np.ndarray]]


def _scalars(run: Run, draws: Draws, kept: Ints) -> Block:
    fields = {
        ("posterior", "noise_variance"): draws.noise_variance if run.problem.family.has_noise_variance else None,
        ("posterior", "group_variance"): draws.group_variance if run.dataset.encoding.group else None,
        ("posterior", "model_size"): draws.model_size,
        ("posterior", "edge_count"): draws.edge_count if run.spec.model.graph == "learn" else None,
        # ArviZ would take a statistic called log_likelihood for the pointwise one.
        ("sample_stats", "marginal_log_likelihood"): draws.log_likelihood,
        ("sample_stats", "approximation_error"): draws.approximation_error,
    }
    fields |= {("posterior", name): getattr(draws, name) for name in _OPTIONAL if name in draws}
    return {key: ((), values[kept]) for key, values in fields.items() if values is not None}


def _terms(run: Run, draws: Draws, kept: Ints) -> Block:
    terms, covariates = run.problem.covariate_probability.shape
    included, effect = np.zeros((len(kept), terms), np.int8), np.zeros((len(kept), terms))
    modifies = np.zeros((len(kept), *run.problem.theta_probability.shape), np.int8)
    for row, draw in enumerate(kept):
        entries = slice(draws.term_start[draw], draws.term_start[draw + 1])
        present = draws.term[entries]
        included[row, present], effect[row, present] = 1, draws.term_effect[entries]
        modifies[row, present] = draws.values.theta[entries] > 0
    block: Block = {
        ("posterior", "included"): (("predictor",), included[:, :-1]),
        ("posterior", "average_effect"): (("predictor",), effect[:, :-1] / run.dataset.encoding.sds),
    }
    if covariates:
        block["posterior", "modified_by"] = ("predictor", "covariate"), modifies[:, :-1, :covariates]
        if run.problem.forced[-1]:
            block["posterior", "baseline_modified_by"] = ("covariate",), modifies[:, -1, :covariates]
    if run.spec.model.curves:
        block["posterior", "curved"] = ("predictor",), modifies[:, :-1, -1]
    return block


def _pointwise(run: Run, draws: Draws, kept: Ints, rng: np.random.Generator) -> Block:
    log_likelihood, replicates = np.empty((2, len(kept), len(run.dataset.x)))
    for row, position in enumerate(run.thinned.each(kept)):
        parameters = draws.parameters(position)
        draw = Conditional(run.problem.completed(parameters.shared), parameters)
        log_likelihood[row], replicates[row] = pointwise_log_likelihood(draw), replicate(draw, rng)
    return {
        ("log_likelihood", "y"): (("observation",), log_likelihood),
        ("posterior_predictive", "y"): (("observation",), replicates),
    }


class _Writer:
    """Creates groups, dimensions and variables as they are first used."""

    def __init__(self, file: Any, coordinates: Mapping[str, Sequence[Any]], attributes: Mapping[str, str]) -> None:
        self.file, self.coordinates, self.attributes = file, coordinates, attributes

    def variable(self, group_name: str, name: str, dimensions: tuple[str, ...], example: np.ndarray) -> Any:
        if group_name not in self.file.groups:
            self.file.create_group(group_name).attrs.update(self.attributes)
        group = self.file[group_name]
        for dimension in dimensions:
            if dimension not in group.dimensions:
                labels = self.coordinates[dimension]
                group.dimensions[dimension] = len(labels)
                kind = h5py.string_dtype() if isinstance(labels[0], str) else np.int64
                group.create_variable(dimension, (dimension,), kind)[:] = np.array(labels, dtype=kind)
        if name not in group.variables:
            # Indicators and effects are mostly zeros. A chunk is one block, so that each is compressed once.
            packing = {"compression": "gzip", "chunks": (1, *example.shape)} if "predictor" in dimensions else {}
            group.create_variable(name, dimensions, example.dtype, **packing)
        return group[name]


def write_netcdf(
    run: Run, path: Path, max_draws: int | None = None, advance: Callable[[int, int], None] | None = None
) -> None:
    """Longer chains are thinned to the shortest, as for R-hat, and all of them to `max_draws` in total.

    `advance(done, total)` is told of the draws written.
    """
    enough = min(MIN_DRAWS, max(len(chain) for chain in run.inclusion.chains))
    records = [record for record in run.records if len(record.draws) >= enough]
    positions = aligned([record.draws for record in records])
    if max_draws is not None:
        positions = [kept[evenly(len(kept), max(max_draws // len(records), 1))] for kept in positions]
    dataset, length = run.dataset, len(positions[0])
    coordinates: dict[str, Sequence[Any]] = {
        # Chains of two fits with different seeds can share a number.
        "chain": numbers if len(set(numbers := [r.index for r in records])) == len(records) else range(len(records)),
        "draw": range(length),
        "predictor": dataset.encoding.predictors,
        "covariate": [variable.name for variable in dataset.encoding.covariates],
        "observation": dataset.ids if len(set(dataset.ids)) == len(dataset.x) else range(len(dataset.x)),
    }
    attributes = {"inference_library": "verge", "inference_library_version": VERSION}
    attributes |= {"response": dataset.encoding.response, "family": run.spec.model.family}
    size = min(_CELLS_AT_ONCE // (len(dataset.x) + run.problem.covariate_probability.size + dataset.x.shape[1]), 250)
    rng = np.random.default_rng(run.spec.mcmc.seed or 0)
    # HDF5 needs no lock on a private draft, and some network file systems refuse one.
    with output_file(path) as draft, h5netcdf.File(draft, "w", locking=False) as file:
        writer = _Writer(file, coordinates, attributes)
        for name, values in (("y", dataset.y), ("event", dataset.event), ("exposure", dataset.exposure)):
            if values is not None:
                observed = values.astype(np.int8 if name == "event" else np.float64)
                writer.variable("observed_data", name, ("observation",), observed)[:] = observed
        for chain, (record, kept) in enumerate(zip(records, positions, strict=True)):
            for part in blocks(length, size):
                source = run, record.draws, kept[part]
                block = _scalars(*source) | _terms(*source) | _pointwise(*source, rng)
                for (group, name), (dimensions, values) in block.items():
                    writer.variable(group, name, ("chain", "draw", *dimensions), values)[chain, part] = values
                if advance:
                    advance(chain * length + part.stop, len(records) * length)
