"""Runs the manual's commands as they are written, in a clone of the last commit. Each page starts from a clean clone.

Two parts run only if they are named: `evidence`, which measures that page's tables and takes hours, and `configs`,
which fits every file in configs/ and fails if one does not converge. The logs hold the output.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from scripts.checks.pages import Block, commands, pages

ROOT = Path(__file__).parents[2]
INTERPRETERS = {
    "sh": ["bash", "-e", "-o", "pipefail"],
    "python": ["python"],
    "r": ["Rscript"],
}
INSTALLED = "/.venv", "*.egg-info", "__pycache__"
ONLY_IF_NAMED = "evidence", "configs"
# The studies' fits are slow to make, so they are resumed until one of their sources changes.
RESUMED, SOURCES = ("seed-*.json",), ("verge_cli", "configs", "data", "pyproject.toml")
# A batch script runs as the first task of its Slurm array, and starts a run of its own.
JOB = "rm -rf job\nverge simulate --out job -p 12\ncd job\nexport SLURM_ARRAY_TASK_ID=0\n"


class Clone:
    def __init__(self, work: Path, combo: Path | None, real: Path | None) -> None:
        self.folder, self.logs = work.resolve() / "clone", work.resolve() / "logs"
        self.combo, self.real = combo, real
        self.logs.mkdir(parents=True, exist_ok=True)
        self.folder.mkdir(exist_ok=True)
        self._git("init")
        self._git("fetch", ROOT, "HEAD")
        compare = ["git", "diff", "--quiet", "HEAD", "FETCH_HEAD", "--", *SOURCES]
        if subprocess.run(compare, cwd=self.folder, capture_output=True).returncode:
            self._remove_all_but(*INSTALLED)
        self._git("checkout", "--force", "--detach", "FETCH_HEAD")
        # Nothing may come from the checkout that this script runs in.
        self.environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self.environment["PATH"] = f"{self.folder / '.venv/bin'}{os.pathsep}{os.environ['PATH']}"
        self.environment["REAL"] = str(real.resolve()) if real else ""

    def _git(self, command: str, *arguments: object) -> None:
        subprocess.run(["git", command, "--quiet", *map(str, arguments)], cwd=self.folder, check=True)

    def _remove_all_but(self, *patterns: str) -> None:
        self._git("clean", "-fdx", *(f"--exclude={pattern}" for pattern in patterns))

    def clean(self) -> None:
        self._remove_all_but(*INSTALLED, *RESUMED)
        if self.combo:
            shutil.copytree(self.combo, self.folder / "data/combo")
        subprocess.run(["scripts/environment"], cwd=self.folder, env=self.environment, check=True)

    def lacks(self, block: Block) -> str | None:
        program = INTERPRETERS[block.language][0]
        if not shutil.which(program, path=self.environment["PATH"]):
            return program
        if _submits(block) and not (shutil.which("sbatch") and os.geteuid() == 0):
            return "root, slurm-wlm and munge"
        absent = {"$REAL": not self.real and "--real", "configs/combo.yaml": not self.combo and "--combo"}
        return next((option for sign, option in absent.items() if option and sign in block.text), None)

    def run(self, block: Block, log: Path) -> bool:
        script = self.folder / "block"
        script.write_text(JOB + block.text if block.text.startswith("#!") else block.text, encoding="utf-8")
        command = [*INTERPRETERS[block.language], script.name]
        if _submits(block) and "local-slurm" not in block.text:
            command.insert(0, "scripts/local-slurm")
        with log.open("w", encoding="utf-8") as file:
            print(block.text, file=file, flush=True)
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            return not subprocess.run(command, cwd=self.folder, env=self.environment, **streams).returncode


def _submits(block: Block) -> bool:
    return "verge submit" in block.text or "local-slurm" in block.text


def _parts(root: Path) -> Iterator[tuple[str, list[Block]]]:
    for page in pages(root):
        name = "data" if page.parent == root / "data" else page.stem
        yield name, commands(page.read_text(encoding="utf-8"))
    # diagnose exits with 3 unless the run has converged.
    fit = "verge fit configs/{0}.yaml --resume\nverge diagnose runs/{0}\n"
    configs = sorted((root / "configs").glob("*.yaml"))
    yield "configs", [Block(number, "sh", fit.format(config.stem)) for number, config in enumerate(configs, 1)]


def _outcome(clone: Clone, name: str, block: Block) -> str:
    label = f"{name}:{block.line} {block.text.splitlines()[0][:70]}"
    if lacking := clone.lacks(block):
        print(f"not run  {label}\n         It needs {lacking}.", flush=True)
        return "not run"
    log, began = clone.logs / f"{name}-{block.line}.txt", time.monotonic()
    outcome = "passed" if clone.run(block, log) else "FAILED"
    print(f"{outcome:8} {label} ({time.monotonic() - began:.0f} s)", flush=True)
    if outcome == "FAILED":
        print(*log.read_text(encoding="utf-8").splitlines()[-10:], sep="\n", flush=True)
    return outcome


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.checks.manual", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PAGE", help="such as README, microbiome or evidence")
    parser.add_argument("--match", default="", metavar="TEXT", help="run only the blocks that hold this text")
    parser.add_argument("--work", type=Path, default=ROOT / "runs/manual", help="where the clone and the logs go")
    parser.add_argument("--combo", type=Path, help="the folder of the COMBO files")
    parser.add_argument("--real", type=Path, help="the folder of the real data sets")
    options = parser.parse_args(arguments)
    clone = Clone(options.work, options.combo, options.real)
    parts, outcomes = dict(_parts(clone.folder)), Counter()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such page: {', '.join(sorted(unknown))}")
    for name in options.parts or [name for name in parts if name not in ONLY_IF_NAMED]:
        if wanted := [block for block in parts[name] if options.match in block.text]:
            clone.clean()
            outcomes.update([_outcome(clone, name, block) for block in wanted])
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()) or "No block was chosen.")
    return 0 if outcomes["passed"] and not outcomes["FAILED"] else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
