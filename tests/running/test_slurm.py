"""Slurm's commands are stand-ins here. scripts/checks/slurm.py uses the real ones."""

import os
import shlex
import signal
import subprocess
import sys

import pytest
from submitit.helpers import DelayedSubmission

from scripts.checks.harness import require_identical, settings
from verge_cli.config.spec import ClusterSpec
from verge_cli.errors import InputError
from verge_cli.evaluation.study import cluster as study
from verge_cli.running.signals import STOP_SIGNALS
from verge_cli.running.slurm.arrays import Requeuing, job_script
from verge_cli.running.slurm.options import minutes
from verge_cli.running.slurm.queue import queued


@pytest.mark.parametrize(
    ("time", "expected"),
    [("90", 90), ("1:30", 2), ("1:30:00", 90), ("2-12", 3600), ("1-0:30", 1470), ("1-0:0:1", 1441), ("2h", None)],
)
def test_time_limits_are_read_as_sbatch_reads_them(time, expected):
    assert minutes(time) == expected


def test_the_script_keeps_text_as_text(tmp_path, slurm):
    folder, comment = tmp_path / 'Ann\'s "run" $(touch x) #1', "a 'b' \"c\"; `d`"
    options = {"comment": comment, "--exclusive": "", "cpus-per-task": "2", "hold": "false"}
    script = job_script(4, ClusterSpec(partition="a b", time="2:00:00", memory="2G", options=options), folder, "n")
    flags = [shlex.split(line)[1:] for line in script.splitlines() if line.startswith("#SBATCH")]
    expected = ["--partition=a b", "--time=120", "--mem=2G", "--array=0-3%4", "--signal=USR2@120", "--requeue"]
    assert all([flag] in flags for flag in [*expected, f"--comment={comment}", "--exclusive", "--cpus-per-task=2"])
    assert script.count("cpus-per-task") == 1 and "--hold" not in script
    slurm("srun", 'printf "%s\\n" "$@"')
    arguments = subprocess.run(["bash", "-c", script], capture_output=True, text=True, cwd=tmp_path).stdout.splitlines()
    assert arguments[-1] == str(folder) and sys.executable in arguments and not (tmp_path / "x").exists()
    assert "--export=ALL" in arguments


@pytest.mark.parametrize(
    ("cluster", "named"),
    [
        ({"time": "0"}, "cluster.time"),
        ({"memory": "lots"}, "cluster.memory"),
        ({"account": "a\ntouch x"}, "cluster.account: cannot hold a line break"),
        ({"options": {"qos=a\nb": "c"}}, "not the long name"),
        ({"options": {"array": "1-9"}}, "set by verge"),
        ({"options": {"mem": "1G"}}, "cluster.memory instead"),
    ],
)
def test_bad_cluster_settings_are_named(tmp_path, cluster, named):
    with pytest.raises(InputError, match=named):
        job_script(2, ClusterSpec(**cluster), tmp_path, "n")


def test_a_folder_that_slurm_would_rename_is_refused(tmp_path):
    with pytest.raises(InputError, match="%"):
        job_script(2, ClusterSpec(), tmp_path / "top 5%j", "n")


def test_a_dry_run_needs_no_slurm_and_writes_nothing(project, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "#SBATCH --array=0-1" in project.verge("submit", project.config, "--dry-run").stdout
    assert "not on the PATH" in project.verge("submit", project.config, code=2).stderr
    assert not project.run.exists()


def statements(script):
    return [line for line in script.splitlines() if line and not line.startswith("# ")]


def test_the_dry_run_of_a_lone_job_shows_what_is_submitted(project, slurm):
    options = "--set=mcmc.chains=1", "--set=cluster={memory: 2G, time: 3, options: {comment: a 'b', exclusive: ''}}"
    script = project.verge("submit", project.config, *options, "--dry-run").stdout
    project.verge("submit", project.config, *options)
    assert statements((project.run / "slurm" / "7_submission.sh").read_text()) == statements(script)


def test_jobs_need_only_their_chain_files(project, slurm, reference):
    script = project.verge("submit", project.config, "--dry-run").stdout
    assert "chain 1 as job 7_1" in project.verge("submit", project.config).stdout
    assert statements((project.run / "slurm" / "7_submission.sh").read_text()) == statements(script)
    slurm("squeue", "echo '7_0|PENDING|Priority'")
    assert "`scancel 7`" in project.verge("submit", project.config, "--resume", code=2).stderr
    (project.run / "slurm" / "7_1_0_log.out").write_text("slurmstepd: error: Detected 1 oom-kill event\nbye\n")
    _, first, second = project.verge("status", project.run).stdout.splitlines()
    assert "queued" in first and "pending (Priority)" in first and "failed" in second and "oom-kill" in second
    (project.folder / "predictors.csv").unlink()
    for index in (0, 1):
        DelayedSubmission.load(project.run / "slurm" / f"7_{index}_submitted.pkl").result()
    require_identical(project.run, reference)
    assert "sacct" not in slurm.calls.read_text()


def test_a_job_does_not_import_from_the_folder_that_it_was_submitted_in(project, slurm, reference):
    (project.folder / "random.py").write_text("raise SystemExit('a file of the user was imported')")
    project.verge("submit", project.config, "--set=mcmc.chains=1")
    slurm("srun", 'shift 4; exec "$@"')
    script, environment = project.run / "slurm" / "7_submission.sh", os.environ | {"SLURM_JOB_ID": "7"}
    job = subprocess.run(["bash", script], cwd=project.folder, env=environment, capture_output=True, text=True)
    assert job.returncode == 0, job.stderr
    require_identical(project.run, reference / "chain-0.h5")


def test_a_job_and_then_submit_exit_3_if_time_runs_out_before_convergence(project, slurm):
    capped = settings(chains=1, draws="auto", max_minutes=1e-6)
    project.verge("submit", project.config, *capped)
    job = DelayedSubmission.load(project.run / "slurm" / "7_submitted.pkl").function
    assert [exit_code(lambda _: job.function(job.item)) for _ in ("first start", "requeued")] == [3, 3]
    assert "finished" in project.verge("status", project.run).stdout and "requeue" not in slurm.calls.read_text()
    assert "NOT CONVERGED" in project.verge("submit", project.config, *capped, "--resume", "--wait", code=3).stdout
    assert "nothing to submit" in project.verge("submit", project.config, *capped, "--resume", code=3).stderr
    project.verge("submit", project.config, *settings(chains=1, draws=20), "--resume", "--wait")


def test_waiting_fails_if_a_chain_did_not_finish(project, slurm):
    assert "left no log" in project.verge("submit", project.config, "--wait", code=1).stderr


def test_jobs_are_looked_for_on_the_cluster_that_took_them(project, slurm):
    slurm("sbatch", "echo Submitted batch job 7 on cluster far")
    slurm(
        "squeue",
        """case "$*" in
        *Cluster*--clusters=near,far*--name=verge-run*--jobs=7) printf 'CLUSTER: near\\n\\nCLUSTER: far\\nfar   \\n';;
        *--clusters=far*--jobs=7) printf 'CLUSTER: far\\n7_0|RUNNING|None\\n';;
        esac""",
    )
    project.verge("submit", project.config, "--set=cluster.options.clusters=near,far")
    assert "`scancel --clusters=far 7`" in project.verge("submit", project.config, "--resume", code=2).stderr
    (project.run / "slurm" / "7_1_0_log.out").write_text("Error: no room\n")
    _, first, second = project.verge("status", project.run).stdout.splitlines()
    assert "queued" in first and "no room" in second


def test_a_cluster_may_be_named_in_the_environment(project, slurm, monkeypatch):
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    assert "chain 1 as job 7_1@far" in project.verge("submit", project.config).stdout


def test_a_refusal_by_slurm_is_passed_on(project, slurm):
    slurm("sbatch", "echo 'sbatch: error: Invalid account' >&2; exit 1")
    assert project.verge("submit", project.config, code=2).stderr.count("Invalid account") == 1


def test_silence_from_slurm_is_not_the_end_of_a_job(slurm):
    slurm("squeue", "echo 'Socket timed out' >&2; exit 1")
    assert queued(["7_0"]) is None
    slurm("squeue", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1")
    assert queued(["7_0"]) == {}


def exit_code(work):
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        with pytest.raises(SystemExit) as caught:
            Requeuing(work, None)()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return caught.value.code


@pytest.mark.parametrize(
    ("name", "description", "requeued"),
    [
        ("SIGUSR2", "JobState=RUNNING", True),
        ("SIGUSR2", "", True),
        ("SIGUSR2", "JobState=CANCELLED", False),
        ("SIGTERM", "JobState=RUNNING", True),
        ("SIGTERM", "JobState=COMPLETING", False),
        ("SIGTERM", "", False),
        ("SIGINT", "JobState=RUNNING", False),
    ],
)
def test_a_job_saves_and_only_then_requeues_unless_it_was_cancelled(slurm, monkeypatch, name, description, requeued):
    for variable, value in {"SUBMITIT_EXECUTOR": "slurm", "SLURM_JOB_ID": "9"}.items():
        monkeypatch.setenv(variable, value)
    slurm("scontrol", f"echo 'JobId=9 {description} Partition=main'")

    def work(item):
        try:
            signal.raise_signal(signal.Signals[name])
        finally:
            slurm.calls.write_text("saved\n")

    assert exit_code(work) == 75
    calls = slurm.calls.read_text().splitlines()
    assert calls[0] == "saved" and ("scontrol requeue 9" in calls) == requeued


@pytest.mark.parametrize(("name", "stopped_in", "code"), [("SIGUSR2", 1, 1), ("SIGUSR2", 2, 75), ("SIGTERM", 1, 75)])
def test_a_studys_job_that_gets_nowhere_in_its_time_is_not_requeued(slurm, monkeypatch, name, stopped_in, code):
    for variable, value in {"SUBMITIT_EXECUTOR": "slurm", "SLURM_JOB_ID": "9"}.items():
        monkeypatch.setenv(variable, value)
    slurm("scontrol", "echo 'JobId=9 JobState=RUNNING'")
    number = signal.Signals[name]
    monkeypatch.setattr(study, "read_outcome", lambda _, task: "done" if task == 0 else None)
    monkeypatch.setattr(study, "run_task", lambda _, task: task == stopped_in and signal.raise_signal(number))
    assert exit_code(lambda _: study.run_share(None, [0, 1, 2])) == code
    assert ("scontrol requeue 9" in slurm.calls.read_text()) == (code == 75)
