"""susieR, mgcv and grf on the data that verge is measured on: `scripts/benchmark rivals [FOLDER]`.

They are fitted to the article's design, and to the folds of the real data sets in FOLDER. rivals.R states their models.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sets import folds_of, is_wanted, short_spec, split
from verge_cli.config.load import spec_from_mapping
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.metrics import selection_metrics
from verge_cli.evaluation.simulate import fit_config, simulate
from verge_cli.families.base import Scored
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import encode, load_unchecked, prepare
from verge_cli.running.local.tasks import run_tasks

# Those of configs/studies/article.yaml.
ARTICLE, SEEDS = Settings(design="authors", test_subjects=1000), range(2000, 2025)


def _table(rows: Dataset, y: np.ndarray | float) -> pd.DataFrame:
    x, z = pd.DataFrame(rows.x).add_prefix("x"), pd.DataFrame(rows.z).add_prefix("z")
    return x.join(z).assign(y=y)


def fit_in_r(train: Dataset, test: Dataset, family: str, seed: int, rscript: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each method's predictions of `test`, and which predictors it selected."""
    factors = [f"z{k}" for k, variable in enumerate(train.encoding.covariates) if variable.levels]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _table(train, train.y).to_csv(folder / "train.csv", index=False)
        _table(test, np.nan).to_csv(folder / "test.csv", index=False)
        command = [rscript, str(Path(__file__).with_suffix(".R")), family, str(seed), *factors]
        if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
            raise RuntimeError(done.stderr)
        return pd.read_csv(folder / "predictions.csv"), pd.read_csv(folder / "selected.csv").astype(bool)


def article(rscript: str) -> pd.DataFrame:
    """Return the mean and standard deviation of each method's selection and prediction error."""
    spec = spec_from_mapping(fit_config(ARTICLE, with_files=False), Path.cwd())

    def one(seed: int) -> list[dict[str, object]]:
        simulation = simulate(ARTICLE, seed)
        raw, new = (
            load_unchecked(
                spec, {"response": part.subjects, "predictors": part.predictors, "covariates": part.subjects}
            )
            for part in (simulation.train, simulation.test)
        )
        train = prepare(raw, spec)
        predictions, selected = fit_in_r(train, test := encode(new, train.encoding), "gaussian", seed, rscript)
        return [
            {"method": method, "pmse": np.mean((predictions[method] - test.y) ** 2)}
            | selection_metrics(simulation.true_predictors(), chosen.to_numpy(), 1.0 * chosen.to_numpy())
            for method, chosen in selected.items()
        ]

    rows = pd.DataFrame([row for _, rows in run_tasks(one, SEEDS) for row in rows])
    return rows.groupby("method")[["tpr", "fpr", "mcc", "pmse"]].agg(["mean", "std"])


def real(folders: list[Path], rscript: str) -> pd.DataFrame:
    """Return each method's score on each set, as `scripts/benchmark real FOLDER scores` defines it."""

    def one(item: tuple[Path, int]) -> dict[str, object]:
        folder, number = item
        spec = short_spec(folder, {}, [], grouped=False)
        train, test = split(spec, folder, number)
        predictions = fit_in_r(train, test, spec.model.family, number, rscript)[0].assign(plain=train.y.mean())
        loss = spec.model.response_family.cv_scores[0].function
        return {"set": folder.name} | {
            method: loss(Scored.of(test.y, None, pd.DataFrame({"prediction": own, "lower": own, "upper": own}))).sum()
            for method, own in predictions.items()
        }

    totals = pd.DataFrame([row for _, row in run_tasks(one, folds_of(folders))]).groupby("set").sum()
    table = 1 - totals.drop(columns="plain").div(totals.plain, axis=0)
    return pd.concat([table, table.mean().to_frame("mean").T])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark rivals", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="the real data sets; without it, the article's design")
    parser.add_argument("--only", type=lambda text: text.split(","), help="parts of the names of the sets to use")
    parser.add_argument("--rscript", default="Rscript", help="an Rscript with susieR, mgcv and grf")
    options = parser.parse_args()
    if not (rscript := shutil.which(options.rscript)):
        parser.error(f"there is no {options.rscript}. conda-forge has R, with r-susier, r-mgcv and r-grf.")
    if options.folder:
        folders = [one for one in sorted(options.folder.resolve().iterdir()) if is_wanted(one.name, options.only)]
    print((real(folders, rscript) if options.folder else article(rscript)).round(3).to_string())


if __name__ == "__main__":
    main()
