"""Commands in a process of their own, whose output finds no room. Each must give one line, exit 1 and leave nothing."""

import os
import resource
import subprocess
import sys

import pytest

from tests.cases import slow_but
from tests.commands.calls import call
from tests.commands.situations import situation


def fitted(name, tmp_path_factory):
    folder = situation(name, tmp_path_factory.mktemp("full"))
    call("fit", folder / "config.yaml")
    return folder


@pytest.fixture(scope="module")
def printing(tmp_path_factory):
    return fitted("stdout_full_disk_traceback", tmp_path_factory)


@pytest.fixture(scope="module")
def writing(tmp_path_factory):
    return fitted("export_full_disk_segfault", tmp_path_factory)


def failure(folder, command, stdout=subprocess.DEVNULL, room=resource.RLIM_INFINITY, unbuffered=""):
    """The one line that the command prints, apart from its warning that this short run has not converged."""
    before = set(folder.rglob("*"))
    done = subprocess.run(
        [sys.executable, "-m", "verge_cli", *command.split()],
        cwd=folder,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1, done.stderr
    assert set(folder.rglob("*")) == before
    (line,) = (line for line in done.stderr.splitlines() if "has not converged" not in line)
    return line


PRINTS = ["ppi run", "summarize run", "--help", "status run", "diagnose run", "graph run", "check config.yaml"]
WRITES = ["summarize run", "plot run", "report run", "ppi run"]


@pytest.mark.parametrize("command", slow_but(PRINTS, "ppi run", "summarize run", "--help"))
def test_standard_output_on_a_full_disk(printing, command):
    with open("/dev/full", "w") as full:
        assert failure(printing, command, full) == "Error: cannot write the output: No space left on device."


def test_unbuffered_output_that_fits_only_in_part_is_no_success(tmp_path):
    with (tmp_path / "help.txt").open("w") as file:
        assert "File too large" in failure(tmp_path, "--help", file, room=100, unbuffered="1")


@pytest.mark.parametrize(
    ("command", "room"),
    [
        ("export run", 20_480),
        ("simulate", 20_480),
        *(pytest.param(command, 50, marks=pytest.mark.slow) for command in WRITES),
    ],
)
def test_files_on_a_full_disk(writing, command, room):
    assert "cannot be written: File too large" in failure(writing, f"{command} --out result", room=room)
