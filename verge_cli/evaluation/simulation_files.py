"""A simulation as the files that `fit`, `predict` and `plot --truth` read."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from verge_cli.errors import InputError
from verge_cli.evaluation.designs import LEVELS
from verge_cli.evaluation.simulate import DECIMALS, Simulation, fit_config
from verge_cli.reporting.destination import output_file

CURVE_POINTS = 101


def write_simulation(simulation: Simulation, folder: Path, force: bool = False) -> None:
    """Write the training and test data, their truth and a config to `folder`.

    If one of the files exists, nothing is written unless `force` is true.
    """
    tables = {
        "subjects.csv": simulation.train.subjects,
        "predictors.csv": simulation.train.predictors,
        "test_subjects.csv": simulation.test.subjects,
        "test_predictors.csv": simulation.test.predictors,
        "truth_effects.csv": truth_effects(simulation),
        "truth_network.csv": pd.DataFrame(simulation.edges, columns=["source", "target"]),
    }
    for name, sample in (("noise.csv", simulation.train), ("test_noise.csv", simulation.test)):
        tables |= {} if sample.noise is None else {name: sample.noise}
    config = fit_config(simulation.settings, with_files=True) | {"mcmc": {"seed": simulation.seed}, "output": "run"}
    texts = {
        "truth.json": json.dumps(truth(simulation), indent=1) + "\n",
        "config.yaml": yaml.safe_dump(config, sort_keys=False, default_flow_style=None),
    }
    taken = [name for name in (*tables, *texts) if (folder / name).exists()]
    if taken and not force:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Choose another --out, or add --force.")
    # No file is put in place until all are written, so a full disk leaves no half of a simulation.
    with ExitStack() as drafts:
        for name, table in tables.items():
            table.to_csv(drafts.enter_context(output_file(folder / name)), index=False, lineterminator="\n")
        for name, text in texts.items():
            drafts.enter_context(output_file(folder / name)).write_text(text, encoding="utf-8")


def truth(simulation: Simulation) -> dict[str, Any]:
    """Return the contents of truth.json: the settings and seed, and the true predictors, covariates and edges.

    With many responses those are the first one's, and `responses` has each one's true predictors.
    """
    predictors, covariates = simulation.predictor_names, simulation.covariate_names
    named = {predictors[effect.predictor]: effect for effect in simulation.effects}
    return {
        "settings": simulation.settings.model_dump(exclude_none=True),
        "seed": simulation.seed,
        "predictors": list(named),
        "shapes": {name: effect.shape for name, effect in named.items()},
        "covariates": {name: [covariates[k] for k in effect.covariates] for name, effect in named.items()},
        "edges": simulation.edges,
    } | ({"responses": simulation.causes} if simulation.settings.responses else {})


def truth_effects(simulation: Simulation) -> pd.DataFrame:
    """Return every true effect along every covariate, with the columns predictor, covariate, value and effect.

    Each is averaged over the training rows' other covariates, as the estimates of `verge effects` are.
    """
    settings, predictors = simulation.settings, simulation.predictor_names
    rows: list[tuple[str, str, object, float]] = []
    for effect in simulation.effects:
        name, average = predictors[effect.predictor], effect.at(simulation.train.z, simulation.train.x).mean()
        if not settings.covariates:
            rows.append((name, "", "", settings.strength * average))
        for k, covariate in enumerate(simulation.covariate_names):
            z, categorical = simulation.train.z.copy(), k == settings.categorical
            grid = np.arange(len(LEVELS)) if categorical else np.linspace(-1, 1, CURVE_POINTS).round(2)
            for value in grid:
                z[:, k] = value
                height = effect.at(z, simulation.train.x).mean() if k in effect.covariates else average
                rows.append((name, covariate, LEVELS[int(value)] if categorical else value, settings.strength * height))
    return pd.DataFrame(rows, columns=["predictor", "covariate", "value", "effect"]).round({"effect": DECIMALS})
