"""Real data: `scripts/benchmark real FOLDER [PART…]`.

FOLDER has a folder for each data set, with predictors.csv, subjects.csv, about.json (the columns' roles) and, for those
that are scored, a `fold` column and peers.json (other methods' scores). The yeast data lie beside it, in ../yeast.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import findings, graphs
from benchmarks.causes import planted_causes
from benchmarks.convergence import convergence
from benchmarks.counts import log_scores
from benchmarks.sets import about, folds_of, is_wanted, short_spec, split
from verge_cli.config.load import spec_from_mapping
from verge_cli.families import FAMILIES
from verge_cli.families.base import COVERAGE, Scored
from verge_cli.inputs.load import load_dataset, load_raw, prepare
from verge_cli.posterior.run import Run
from verge_cli.reporting.answer import Answer
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.running.local.tasks import run_tasks
from verge_cli.sampler.compile import ensure_compiled

# As the peers' figures were measured: one short chain.
MCMC = {"chains": 1, "draws": 250}
Row = dict[str, Any]


def _each(function: Callable[[Any], Row], items: Sequence[Any]) -> pd.DataFrame:
    def timed(item: Any) -> Row:
        began = time.process_time()
        return function(item) | {"cpu_seconds": time.process_time() - began}

    return pd.DataFrame([row for _, row in run_tasks(timed, items)])


def scores(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    """1 - the held-out loss over that of the training mean: squared error, or log loss for a binary response."""

    def one_fold(item: tuple[Path, int]) -> Row:
        folder, number = item
        spec = short_spec(folder, MCMC | {"seed": options.seed + number}, options.set, grouped=False)
        train, test = split(spec, folder, number)
        run = Run(sample_in_memory(spec, train))
        rows, loss = Scored.of(test.y, None, run.predict(test)), run.problem.family.cv_scores[0].function
        covered = COVERAGE.function(rows).sum() if run.problem.family.interval_is_for_outcome else np.nan
        plain = loss(rows._replace(prediction=np.full(len(test.x), train.y.mean())))
        return {"set": folder.name, "loss": loss(rows).sum(), "plain": plain.sum(), "covered": covered, "n": len(plain)}

    items = folds_of(folders)
    totals = _each(one_fold, items).groupby("set").sum(min_count=1)
    table = pd.DataFrame({folder.name: json.loads((folder / "peers.json").read_text()) for folder, _ in items}).T
    table = table.assign(verge=1 - totals.loss / totals.plain, best_peer=table.max(axis=1))
    table = table.assign(coverage=totals.covered / totals.n, cpu_seconds=totals.cpu_seconds)
    return pd.concat([table, table.mean().to_frame("mean").T])


def shuffles(folders: Sequence[Path], options: argparse.Namespace) -> pd.DataFrame:
    """Selections when the response is dealt to the wrong rows. A response named log_… is also tried without its log."""

    def one_shuffle(item: tuple[Path, bool, int]) -> Row:
        folder, unlogged, seed = item
        spec = short_spec(folder, MCMC | {"seed": seed}, options.set, grouped=True)
        raw = load_raw(spec)
        order = np.random.default_rng([seed, len(raw)]).permutation(len(raw))
        y, event = raw.y[order], None if raw.event is None else raw.event[order]
        run = Run(sample_in_memory(spec, prepare(replace(raw, y=np.exp(y) if unlogged else y, event=event), spec)))
        return {"set": folder.name + ", unlogged" * unlogged, **_selections(run)}

    usable = [folder for folder in folders if about(folder)["family"] in FAMILIES]
    forms = [(f, False) for f in usable] + [(f, True) for f in usable if about(f)["response"].startswith("log_")]
    seeds = range(options.seed, options.seed + options.repeats)
    return _summarised(_each(one_shuffle, [(*form, seed) for form in forms for seed in seeds]))


def yeast(folder: Path, options: argparse.Namespace) -> pd.DataFrame:
    """Selections when the transcription factors' binding of some genes is dealt to the wrong genes."""

    def one_shuffle(seed: int) -> Row:
        rng, binding = np.random.default_rng(seed), pd.read_csv(folder / "binding.csv")
        binding = binding.iloc[np.sort(rng.choice(len(binding), options.genes, replace=False))]
        rows = pd.read_csv(folder / "expression.csv").merge(binding.assign(gene=rng.permutation(binding.gene)))
        data = {"response": {"column": "expression"}, "covariates": ["minutes"], "group": "gene"}
        spec = spec_from_mapping({"data": data, "mcmc": MCMC | {"seed": seed}}, folder, options.set)
        return {"set": "yeast", **_selections(Run(sample_in_memory(spec, load_dataset(spec, {"predictors": rows}))))}

    return _summarised(_each(one_shuffle, range(options.seed, options.seed + options.repeats)))


def pure_noise(options: argparse.Namespace) -> pd.DataFrame:
    """What is claimed in 100 small studies of each size, in which every variable is independent of the others."""

    def one_study(item: tuple[int, int, int]) -> Row:
        (rows, predictors, seed), rng = item, np.random.default_rng(item)
        table = pd.DataFrame(rng.standard_normal((rows, predictors))).add_prefix("x")
        table = table.assign(age=rng.uniform(20, 80, rows), y=rng.standard_normal(rows))
        config = {"data": {"response": {"column": "y"}, "covariates": ["age"]}, "mcmc": MCMC | {"seed": seed}}
        spec = spec_from_mapping(config, Path.cwd(), options.set)
        run = Run(sample_in_memory(spec, load_dataset(spec, {"predictors": table})))
        return {"set": f"n = {rows}, P = {predictors}", **_selections(run)}

    seeds = range(options.seed, options.seed + 100)
    return _summarised(_each(one_study, [(*size, seed) for size in ((12, 10), (20, 30), (40, 30)) for seed in seeds]))


def _selections(run: Run) -> Row:
    ppi, answer = run.predictor_probabilities, Answer(run)
    claims = {"findings": len(answer.found), "together": int(answer.matter_together)}
    return {"selected": int((ppi >= 0.5).sum()), "largest_ppi": ppi.max(), **claims}


def _summarised(rows: pd.DataFrame) -> pd.DataFrame:
    how = {"fits": ("selected", "size"), "selected": ("selected", "mean"), "largest_ppi": ("largest_ppi", "max")}
    how |= {"findings": ("findings", "mean"), "said_to_matter_together": ("together", "sum")}
    how |= {"with_any_claim": ("claims", "sum")}
    rows = rows.assign(claims=rows.selected + rows.findings + rows.together > 0)
    both = pd.concat([rows, rows.assign(set="~ all")])
    return both.groupby("set").agg(**how, cpu_seconds=("cpu_seconds", "mean")).rename(index={"~ all": "all"})


def _parts(options: argparse.Namespace) -> Iterator[tuple[str, pd.DataFrame]]:
    root = options.folder.resolve()
    folders = [path.parent for path in sorted(root.glob("*/about.json"))]
    if not folders:
        raise SystemExit(f"{root} holds no data set: no folder in it has an about.json.")
    folders = [folder for folder in folders if is_wanted(folder.name, options.only)]
    makers = {
        "scores": lambda: scores(folders, options),
        "shuffles": lambda: shuffles(folders, options),
        "noise": lambda: pure_noise(options),
        "counts": lambda: log_scores(folders, options),
        "yeast": lambda: yeast(root.parent / "yeast", options),
        "sets": lambda: planted_causes(root / "susie_n3_genotypes", options),
        "planted": lambda: findings.planted(root, options),
        "decoys": lambda: findings.decoys(folders, options),
        "halves": lambda: findings.halves(folders, options),
        "graphs": lambda: graphs.designs(root, options),
        "convergence": lambda: convergence(folders, options),
    }
    if unknown := set(options.parts) - set(makers):
        raise SystemExit(f"There is no part {min(unknown)}. The parts are {', '.join(makers)}.")
    return ((name, makers[name]()) for name in options.parts or makers)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark real", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help="scores, shuffles, noise, counts, yeast, sets, planted, decoys, halves, graphs, convergence",
    )
    parser.add_argument("--only", type=lambda text: text.split(","), help="parts of the names of the sets to use")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override a config key")
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--repeats", type=int, default=8, help="how many shuffles, plantings of causes or graphs")
    parser.add_argument("--genes", type=int, default=200, help="how many of the yeast's 542 to shuffle and fit")
    parser.add_argument("--rscript", default="Rscript", help="an Rscript with susieR and BGLR, to run beside verge")
    options = parser.parse_args()
    ensure_compiled(print)
    for name, table in _parts(options):
        print(f"{name}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
