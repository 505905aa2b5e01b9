"""Submit runs to a real Slurm, and compare them with local runs.

scripts/local-slurm python -m scripts.checks.slurm [plain] [by_hand] [cancel] [preempt] [requeue] [responses]
"""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.checks.harness import Command, require, require_identical, settings, simulated_config, wait_until
from scripts.checks.pages import blocks
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import write_simulation
from verge_cli.running.slurm.jobs import read_jobs, slurm_folder
from verge_cli.running.slurm.queue import log_path, queued, wait_for
from verge_cli.running.status import run_status
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.read import read_run

ENDLESS = 500_000
COMMENT = 'it\'s "quoted"; $(touch never) #1'


class Trial:
    """A run in a folder whose name would break a careless script."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.output = scratch, scratch / 'Ann\'s "best" $HOME run #2'
        self.config = simulated_config(scratch / "my data", subjects=60, predictors=12)

    def verge(self, *arguments: object) -> Command:
        return Command(arguments, self.scratch / "log")

    def submit(self, *options: str, **mcmc: object) -> Command:
        return self.verge("submit", self.config, *options, *settings(output=self.output, **mcmc))

    def status(self) -> list[dict]:
        return [row._asdict() for row in run_status([self.output])]

    def log(self) -> str:
        path = log_path(slurm_folder(self.output), self.jobs[0])
        return path.read_text() if path.exists() else ""

    @property
    def jobs(self) -> list[str]:
        return list(read_jobs(self.output).values())

    def wait_for_sampling(self) -> None:
        wait_until(lambda: all(row["seconds_left"] for row in self.status()), seconds=300, pause=1)

    def compare(self, environment: dict[str, str] | None = None, **mcmc: object) -> None:
        local = self.scratch / "local"
        command = [sys.executable, "-m", "verge_cli", "fit", str(self.config), *settings(output=local, **mcmc)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        require(done.returncode == 0, f"verge failed:\n{done.stderr}")
        require_identical(self.output, local)

    def cancel(self) -> None:
        subprocess.run(["scancel", *self.jobs], check=True)
        wait_for(self.jobs)


def plain(trial: Trial) -> str:
    refusal = trial.submit("--set=cluster.partition=nowhere", chains=2, draws=50)
    require(refusal.wait() == 2 and "partition" in refusal.output, f"a bad partition passed:\n{refusal.output}")
    options = f"--set=cluster.options.comment={COMMENT}", "--set=cluster.options.export=NONE"
    trial.submit("--resume", "--wait", *options, chains=2, draws=50).succeed()
    shown = subprocess.run(["scontrol", "show", "job", trial.jobs[0]], capture_output=True, text=True, check=True)
    require(f"Comment={COMMENT}" in shown.stdout, f"an option's text was changed:\n{shown.stdout}")
    # The job got no variables, and those of OpenBLAS choose routines that round differently.
    trial.compare({name: value for name, value in os.environ.items() if "OPENBLAS" not in name}, chains=2, draws=50)
    require("nothing to submit" in trial.submit("--resume", chains=2, draws=50).succeed(), "a finished run was sent")
    return "an array of two chains gave the local draws"


def by_hand(trial: Trial) -> str:
    manual = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text()
    script = next(block.text for block in blocks(manual) if "#SBATCH" in block.text)
    options = shlex.join(settings(output=trial.output, draws=50))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    text = f"{script.rstrip()} {options}\n"
    subprocess.run(
        ["sbatch", "--wait", "-Q"], input=text, text=True, cwd=trial.config.parent, env=environment, check=True
    )
    trial.compare(draws=50)
    return "the manual's array script gave the local draws"


def cancel(trial: Trial) -> str:
    trial.submit(chains=1, draws=ENDLESS).succeed()
    trial.wait_for_sampling()
    require(trial.submit("--resume", chains=1, draws=ENDLESS).wait() == 2, "a running chain was submitted again")
    trial.cancel()
    (row,) = trial.status()
    require(row["state"] == "stopped" and "Requeueing" not in trial.log(), f"{row}\n{trial.log()}")
    require(read_run([trial.output])[0].steps, "no checkpoint was made")
    return "scancel left a checkpoint, and the job stayed cancelled"


def preempt(trial: Trial) -> str:
    trial.submit(chains=1, draws=ENDLESS).succeed()
    trial.wait_for_sampling()
    urgent = ["sbatch", "--partition=urgent", "--exclusive", f"--output={os.devnull}", "--wrap=sleep 1"]
    subprocess.run(urgent, check=True, capture_output=True)
    wait_until(lambda: "Resuming chain 0" in trial.log() or not queued(trial.jobs), seconds=300, pause=1)
    require("Resuming chain 0" in trial.log(), f"the job did not come back:\n{trial.log()}")
    trial.cancel()
    return "a pre-empted job saved its chain, requeued and resumed"


def requeue(trial: Trial) -> str:
    pilot = trial.scratch / "pilot"
    trial.verge("fit", trial.config, *settings(output=pilot, chains=1, draws=300)).succeed()
    (record,) = read_run([pilot])
    draws = round(60 * record.steps / record.seconds)  # A job of one minute is warned within 45 s.
    trial.submit("--wait", "--set=cluster.time=1", chains=2, draws=draws).succeed(3600)
    requeues = trial.log().count("Requeueing")
    require(requeues and trial.log().count("Resuming chain 0") == requeues, f"no requeue:\n{trial.log()}")
    trial.compare(chains=2, draws=draws)
    return f"chain 0 met its time limit and requeued {requeues} times; 2 chains of {draws:,} draws equal the local ones"


def responses(trial: Trial) -> str:
    count, local = 100, trial.scratch / "local"
    write_simulation(simulate(Settings(responses=count), seed=1), trial.config.parent, force=True)
    killed = trial.verge("fit", trial.config, *settings(output=local))
    wait_until(lambda: len(list(local.glob("responses/*"))) > count / 2, seconds=600, pause=0.3)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    trial.verge("fit", trial.config, "--resume", *settings(output=local)).succeed()
    trial.submit("--wait").succeed(3600)
    for number in range(1, count + 1):
        require_identical(trial.output / "responses" / f"y{number}", local / "responses" / f"y{number}")
    return f"an array of {count} responses gave the draws of a local run that was killed halfway and resumed"


def main() -> None:
    checks = {check.__name__: check for check in (plain, by_hand, cancel, preempt, requeue, responses)}
    ensure_compiled(print)
    for name in sys.argv[1:] or checks:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{name}: {checks[name](Trial(Path(scratch)))}", flush=True)


if __name__ == "__main__":
    main()
