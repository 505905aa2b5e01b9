"""Time to a converged answer, from command to exit. `scripts/benchmark [CASE…]` runs it; keep the machine idle.

Every fit has 4 chains, the default preset and a warm compile cache. The simulations use the `authors` design.
`scripts/benchmark real FOLDER` measures accuracy on real data instead.
"""

import argparse
import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import verge_cli
from benchmarks import yardsticks
from verge_cli.errors import NotConverged

ROOT = Path(__file__).parents[1]
VERGE = [sys.executable, "-m", "verge_cli"]
# Each simulated case: its seeds, the options of `verge simulate`, and those of `verge fit`.
SIMULATED = {
    "article": (range(3000, 3010), [], []),
    "n2000": ([3000], ["-n", "2000"], []),
    "n10000": ([3000], ["-n", "10000"], []),
    "n100000": ([3000], ["-n", "100000"], []),
    "p1000": (range(3000, 3005), ["-p", "1000"], []),
    "p5000": ([3000], ["-n", "300", "-p", "5000"], []),
    "p10000": ([3000], ["-p", "10000"], ["--set", "model.graph=none", "--set", "mcmc.max_minutes=4"]),
}
CASES = ["start", "yardsticks", "article", "alzheimer", "combo"]
CASES += [case for case in SIMULATED if case not in CASES]
STRONG = ["x2", "x3", "x4", "x5", "x6"]


def _memory(process: psutil.Process) -> int:
    """The proportional set size of a process and its children, which counts a shared page once."""
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                info = member.memory_full_info()
                total += getattr(info, "pss", info.rss)
    return total


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(*arguments: object, **environment: str) -> dict[str, float]:
    cpu, started, peak = _cpu_of_children(), time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as log:
        command = [*VERGE, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        while process.poll() is None:
            peak = max(peak, _memory(psutil.Process(process.pid)))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
        wall = time.monotonic() - started
        if process.returncode not in (0, NotConverged.exit_code):
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
    return {"seconds": wall, "cpu_seconds": _cpu_of_children() - cpu, "memory_mb": peak / 1e6}


def _recovery(run: verge_cli.Run, folder: Path) -> dict[str, float]:
    found = {"strong_found": float(run.ppi().set_index("predictor").selected[STRONG].sum())}
    if run.spec.model.graph == "learn":
        truth = {frozenset(line.split(",")[:2]) for line in (folder / "truth_network.csv").read_text().split()[1:]}
        graph = run.graph()
        edges = {frozenset(pair) for pair in zip(graph.source, graph.target, strict=True)}
        found |= {"true_edges_found": len(truth & edges) / len(truth), "false_edges": len(edges - truth)}
    return found


def fit(config: Path, output: Path, options: list[str], simulated: bool) -> dict[str, float]:
    figures = measure("fit", config, "--force", "--set", f"output={output}", "--set", "mcmc.seed=1", *options)
    run = verge_cli.load(output)
    slowest = yardsticks.slowest_ess(
        *yardsticks.traces([record.draws for record in run.records], run.problem.predictors)
    )
    figures |= {
        "converged": run.converged,
        "draws_per_chain": len(run.records[0].draws),
        "files_mb": sum(path.stat().st_size for path in output.glob("chain-*.h5")) / 1e6,
        "ess_per_cpu_second": slowest / figures["cpu_seconds"],
    }
    figures["cholesky"] = yardsticks.cholesky_microseconds()
    return figures | (_recovery(run, config.parent) if simulated else {})


def _simulated(case: str, work: Path) -> Iterator[tuple[str, dict[str, float]]]:
    seeds, design, options = SIMULATED[case]
    results = []
    for seed in seeds:
        folder = work / f"{case}-{seed}"
        measure("simulate", "--out", folder, "--force", "--seed", seed, *design)
        results.append(fit(folder / "config.yaml", folder / "run", options, simulated=True))
        yield f"{case}, seed {seed}", results[-1]
    if len(results) > 1:
        yield f"{case}, median", {key: statistics.median(result[key] for result in results) for key in results[0]}
        yield "summarize", measure("summarize", folder / "run")


def _start(work: Path) -> Iterator[tuple[str, dict[str, float]]]:
    yield "--help, median of 9", {"seconds": statistics.median(measure("--help")["seconds"] for _ in range(9))}
    with tempfile.TemporaryDirectory() as cache:
        yield "check, compiling", measure("check", ROOT / "configs/atlas.yaml", VERGE_CACHE_DIR=cache)


def run_case(case: str, work: Path, combo: Path) -> Iterator[tuple[str, dict[str, float]]]:
    if case in SIMULATED:
        yield from _simulated(case, work)
    elif case == "start":
        yield from _start(work)
    elif case == "yardsticks":
        yield from yardsticks.measure()
    elif case == "alzheimer":
        yield case, fit(ROOT / "configs/alzheimer.yaml", work / case, [], simulated=False)
    elif (combo / "X.csv").exists():
        files = {"response": "Y.csv", "predictors": "X.csv", "covariates": "Z.csv"}
        options = [f"--set=data.{role}.file={combo / name}" for role, name in files.items()]
        yield case, fit(ROOT / "configs/combo.yaml", work / case, options, simulated=False)
    else:
        print(f"combo: skipped, as {combo} has no X.csv. data/README.md says where to get it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--combo", type=Path, default=ROOT / "data/combo", help="the folder of the COMBO files")
    parser.add_argument("--out", type=Path, default=ROOT / "runs/benchmark", help="where the data and runs go")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    print(f"{psutil.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}", flush=True)
    measure("check", ROOT / "configs/atlas.yaml")
    for case in arguments.cases or CASES:
        for name, figures in run_case(case, arguments.out.resolve(), arguments.combo.resolve()):
            print(f"{name}: {json.dumps({key: float(f'{value:.4g}') for key, value in figures.items()})}", flush=True)


if __name__ == "__main__":
    main()
