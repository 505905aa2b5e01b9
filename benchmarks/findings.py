"""How often findings are true: on planted effects, beside decoys, and between two halves of the subjects."""

import argparse
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV

from benchmarks.causes import susie_sets
from benchmarks.sets import about, short_spec
from verge_cli.common.arrays import Floats, Ints
from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import load_unchecked, prepare
from verge_cli.posterior.drawn.whole import Effect
from verge_cli.posterior.modifiers import profile
from verge_cli.posterior.run import Run
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks

MCMC = {"chains": 2, "draws": 500}
# The sets whose predictors and covariates get planted effects, with the most rows to use of each. The rule for findings
# was tuned on other sets.
TABLES = {
    "long": {"ravel_vaginal_ph": 394, "sacurine_age": 183, "yatsunenko_gut_age": 475},
    "wide": {"zeller_crc": 136, "yu_crc": 126, "bglr_mice_hdl": 150},
}
CAUSES = {"3": lambda p: 3, "10": lambda p: 10, "a quarter": lambda p: p // 4, "all": lambda p: p}
# A claim is some predictors, each with the sign of its effect.
Claim = tuple[Ints, Floats]


def _fitted(spec: Spec, dataset: Dataset) -> Run:
    return Run(sample_in_memory(spec, dataset))


def _signed(run: Run, effect: Effect) -> Claim:
    return effect.terms, np.sign(effect.weights * run.whole.average(effect).mean())


def _claims(run: Run, rscript: str | None) -> dict[str, list[Claim]]:
    x, y, selected = run.dataset.x, run.dataset.y, np.flatnonzero(run.predictor_probabilities >= 0.5)
    lasso = LassoCV(cv=5, max_iter=5000).fit(x, y).coef_
    claims = {
        "findings": [_signed(run, finding.effect) for finding in run.found()],
        "PPI >= 0.5": [_signed(run, Effect("", np.array([j]), np.ones(1))) for j in selected],
        "lasso": [(np.array([j]), np.sign(lasso[[j]])) for j in np.flatnonzero(lasso)],
    }
    if rscript:
        sets = susie_sets(pd.DataFrame(x).assign(y=y), rscript)
        claims["susieR"] = [(np.array(list(one), np.int64), np.array(list(one.values()))) for one in sets]
    return claims


def planted(root: Path, options: argparse.Namespace) -> pd.DataFrame:
    """Normal effects on some predictors, which together explain half of the variance.

    A claim is false if it holds no cause or has the wrong sign. Power counts a true one as 1 over its size.
    """
    rscript = shutil.which(options.rscript)

    def one_planting(item: tuple[str, str, str, int]) -> list[dict[str, Any]]:
        shape, name, causes, seed = item
        spec = short_spec(root / name, MCMC | {"seed": seed}, options.set, grouped=False)
        raw, rng = load_unchecked(spec), np.random.default_rng([seed, TABLES[shape][name], len(causes)])
        dataset = prepare(raw.subset(np.sort(rng.permutation(len(raw))[: TABLES[shape][name]])), spec)
        n, p = dataset.x.shape
        effects = rng.standard_normal(p) * (rng.permutation(p) < CAUSES[causes](p))
        effects /= (dataset.x @ effects).std()
        spec = spec.model_copy(update={"model": spec.model.model_copy(update={"family": "gaussian"})})
        run, rows = _fitted(spec, replace(dataset, y=dataset.x @ effects + rng.standard_normal(n))), []
        for method, claims in _claims(run, rscript).items():
            true = [1 / len(members) for members, signs in claims if effects[members] @ signs > 0]
            counts = {"power": sum(true), "claims": len(claims), "false": len(claims) - len(true)}
            rows.append({"tables": shape, "causes": causes, "method": method, **counts})
        return rows

    if not rscript:
        print(f"susieR is left out, as there is no {options.rscript}. conda-forge has it, as r-susier.")
    seeds = range(options.seed, options.seed + options.repeats)
    items = [
        (shape, name, causes, seed) for shape in TABLES for causes in CAUSES for name in TABLES[shape] for seed in seeds
    ]
    rows = pd.DataFrame([row for _, rows in sorted(run_tasks(one_planting, items)) for row in rows])
    table = rows.groupby(["tables", "causes", "method"], sort=False).mean()
    return table.assign(false_share=table.false / table.claims)


def _with_total(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).groupby("set").sum()
    return pd.concat([table, table.sum().to_frame("all").T])


def decoys(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    """Findings that hold a decoy, when a copy of the predictors with its rows shuffled is added to the table."""

    def one_set(folder: Path) -> dict[str, Any]:
        spec = short_spec(folder, MCMC | {"seed": options.seed}, ["model.graph=none", *options.set], grouped=True)
        dataset = prepare(load_unchecked(spec), spec)
        encoding, (n, p) = dataset.encoding, dataset.x.shape
        # The decoys of species make up genera of their own.
        names = (*encoding.predictors, *(f"Decoy{name[0].lower()}{name[1:]}" for name in encoding.predictors))
        encoding = encoding.model_copy(
            update={"predictors": names, "means": encoding.means * 2, "sds": encoding.sds * 2}
        )
        x = np.hstack([dataset.x, dataset.x[np.random.default_rng([options.seed, n]).permutation(n)]])
        found = _fitted(spec, replace(dataset, encoding=encoding, x=x)).found()
        return {"set": folder.name, "findings": len(found), "decoys": sum(one.effect.terms.max() >= p for one in found)}

    return _with_total([row for _, row in run_tasks(one_set, [one for one in folders if about(one)["response"]])])


def halves(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    """Findings with a direction in one half of the subjects, and how many have the same sign in the other half."""

    def one_set(folder: Path) -> dict[str, Any]:
        spec = short_spec(folder, MCMC | {"seed": options.seed}, options.set, grouped=True)
        raw, counts = load_unchecked(spec), {"set": folder.name, "directed": 0, "same_sign": 0, "varying": 0}
        subject = np.arange(len(raw)) if raw.group is None else raw.group
        half = (np.random.default_rng([options.seed, len(raw)]).permutation(subject.max() + 1) % 2)[subject]
        runs = [_fitted(spec, prepare(raw.subset(half == side), spec)) for side in (0, 1)]
        for run, other in (runs, runs[::-1]):
            position = {name: j for j, name in enumerate(other.dataset.encoding.predictors)}
            for one in (profile(run.whole, finding.effect, 0.95) for finding in run.found()):
                there = np.array([position.get(run.dataset.encoding.predictors[j], -1) for j in one.effect.terms])
                again = other.whole.average(Effect("", there[there >= 0], one.effect.weights[there >= 0])).mean()
                counts["varying" if one.direction == "varies" else "directed"] += 1
                counts["same_sign"] += one.direction != "varies" and again * one.average.mean > 0
        return counts

    return _with_total([row for _, row in run_tasks(one_set, [one for one in folders if about(one)["response"]])])
