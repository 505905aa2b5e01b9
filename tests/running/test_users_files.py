"""A user's own files in an output folder, under names like those of chains."""

import io

import h5py
import pytest

from scripts.checks.harness import settings
from tests.cases import slow_but

NAME = "chain-20240105.h5"


def other_hdf5():
    with h5py.File(image := io.BytesIO(), "w") as file:
        file["mine"] = range(1000)
    return image.getvalue()


KINDS = {
    "a copy of a chain": lambda run: (run / "chain-0.h5").read_bytes(),
    "other HDF5": lambda run: other_hdf5(),
    "truncated HDF5": lambda run: other_hdf5()[:3000],
    "empty": lambda run: b"",
    "text": lambda run: b"mine",
}


@pytest.mark.parametrize("kind", slow_but(KINDS, "a copy of a chain", "empty"))
def test_a_users_file_is_kept_and_hinders_nothing(project, reference, kind):
    project.run.mkdir()
    (project.run / NAME).write_bytes(content := KINDS[kind](reference))
    for options in ([], ["--force"], ["--resume"]):
        project.fit(*options, *settings(chains=1, draws=3))
        assert (project.run / NAME).read_bytes() == content
    for command in ("summarize", "ppi"):
        assert project.verge(command, project.run).stderr.count(f"{NAME} is not one of the run's chains") == 1
    assert project.lengths() == [3] and project.verge("status", project.run).stdout.count("\n") == 2


@pytest.mark.parametrize("kind", ["a copy of a chain", "other HDF5", "truncated HDF5", "empty"])
def test_a_users_file_where_a_chain_would_go_is_never_replaced(project, reference, kind):
    project.run.mkdir()
    (project.run / "chain-1.h5").write_bytes(KINDS[kind](reference))
    before = project.files()
    assert "chain-1.h5 is in the way" in project.fit("--force", code=2).stderr
    assert project.files() == before


def test_a_copy_of_a_chain_opens_when_it_is_named(finished):
    (finished.run / NAME).write_bytes((finished.run / "chain-0.h5").read_bytes())
    assert "30 draws from 1 chain" in finished.verge("summarize", finished.run / NAME).stdout
