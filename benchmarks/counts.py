"""Real counts, beside a negative binomial regression on all the columns: `scripts/benchmark real FOLDER counts`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.sets import about, config_of
from verge_cli.config.load import spec_from_mapping
from verge_cli.evaluation.calibration import count_regression
from verge_cli.evaluation.folds import assign_folds
from verge_cli.inputs.load import encode, load_raw, prepare
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks

FOLDS = 5


def log_scores(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    """The mean log probability of the held-out counts. verge has one chain of 250 draws."""

    def one_fold(item: tuple[Path, int]) -> dict[str, Any]:
        folder, number = item
        config = config_of(folder, grouped=False) | {"mcmc": {"chains": 1, "draws": 250, "seed": options.seed + number}}
        raw = load_raw(spec := spec_from_mapping(config, folder, options.set))
        held = assign_folds(len(raw), FOLDS, options.seed, None, None) == number
        train = prepare(raw.subset(~held), spec)
        test = encode(raw.subset(held), train.encoding)
        ours = Run(sample_in_memory(spec, train)).predict(test)
        return {
            "set": folder.name,
            "verge": ours.log_score,
            "regression": count_regression(train, test, train.inputs, test.inputs, 0.95).log_score,
            "coverage": 1.0 * pd.Series(test.y).between(ours.lower, ours.upper),
        }

    items = [(folder, number) for folder in folders if about(folder)["family"] == "count" for number in range(FOLDS)]
    rows = pd.concat(pd.DataFrame(fold) for _, fold in run_tasks(one_fold, items))
    sets = rows.assign(difference=rows.verge - rows.regression).groupby("set")
    return sets.mean().assign(difference_se=sets.difference.std() / np.sqrt(sets.size()))
