"""The settings and data that a run samples with: resolved afresh, or taken over from a stored chain."""

import secrets
from dataclasses import fields, replace
from typing import Any

import numpy as np

from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.model.problem import Problem
from verge_cli.sampler.chain import Chain
from verge_cli.sampler.regression.step import Setup
from verge_cli.sampler.resolve import resolve
from verge_cli.storage.compare import data_differences, differences_text, model_differences, sampling_differences
from verge_cli.storage.record import ChainRecord
from verge_cli.version import VERSION


def new_run(requested: Spec, dataset: Dataset) -> tuple[ChainRecord, tuple[Note, ...]]:
    """Return the record of a chain that has yet to take a step, and notes for the user on its settings."""
    dataset = _as_stored(dataset)
    spec, notes = resolve(requested, dataset)
    if spec.mcmc.seed is None:
        spec = _updated(spec, "mcmc", {"seed": secrets.randbelow(2**31)})
        notes += (Note(f"No seed was given, so {spec.mcmc.seed} was drawn and recorded."),)
    return ChainRecord(
        spec, dataset, 0, Chain(Setup(Problem.build(spec, dataset)), 0).empty_draws(), requested=requested
    ), notes


def same_run(requested: Spec, dataset: Dataset, stored: ChainRecord) -> ChainRecord:
    """Return the empty record of a chain that continues or joins a stored one. Refuses other data or settings.

    The stored values and data are used to the last digit, as another processor might round them differently.
    """
    differences = data_differences(stored.dataset, dataset)
    what = "data have" if differences else "settings have"
    if not differences:
        spec, _ = resolve(_with_stored_choices(requested, stored), stored.dataset, check_prior=False)
        differences = model_differences(stored.spec, spec) + sampling_differences(stored.spec, spec)
    if differences:
        remedy = "Undo the change, set another `output`, or start again with --force."
        if stored.version != VERSION:
            remedy += (
                f" If you changed nothing, verge {stored.version} read the same files differently: finish the run with "
                "that version. Its draws so far can be summarised with this one."
            )
        raise InputError(
            f"{stored.path}: the {what} changed since this chain was started: {differences_text(differences)}. {remedy}"
        )
    spec = spec.model_copy(update={"priors": stored.spec.priors})
    return ChainRecord(spec, stored.dataset, 0, stored.draws.head(0), requested=stored.requested)


def _with_stored_choices(requested: Spec, stored: ChainRecord) -> Spec:
    """Wherever the config leaves a value open just as it did at first, the value that was chosen then.

    The preset `default` counts as open, since what it stands for changes between releases.
    """
    first, spec = stored.requested or stored.spec, requested
    for section in ("model", "priors", "mcmc"):
        now, then, chosen = (dict(getattr(source, section)) for source in (requested, first, stored.spec))
        open_keys = [key for key, value in now.items() if value in (None, "auto", "default") and value == then[key]]
        spec = _updated(spec, section, {key: chosen[key] for key in open_keys if key != "draws"})
    return _updated(spec, "mcmc", {"seed": stored.spec.mcmc.seed}) if spec.mcmc.seed is None else spec


def _updated(spec: Spec, section: str, values: dict[str, Any]) -> Spec:
    return spec.model_copy(update={section: getattr(spec, section).model_copy(update=values)})


def with_chains(spec: Spec, chains: int) -> Spec:
    """Return a copy of the spec with this number of chains."""
    return _updated(spec, "mcmc", {"chains": chains})


def _as_stored(dataset: Dataset) -> Dataset:
    """Arrays laid out as a chain file gives them back: the layout sets the order of sums, and so their last digits."""
    values = {item.name: getattr(dataset, item.name) for item in fields(dataset)}
    arrays: dict[str, Any] = {k: np.ascontiguousarray(v) for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(dataset, **arrays)
