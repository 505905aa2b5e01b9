import pytest
from click.testing import CliRunner

from verge_cli.commands.main import verge
from verge_cli.evaluation.designs import Settings
from verge_cli.evaluation.simulate import simulate
from verge_cli.evaluation.simulation_files import write_simulation


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Writes a small simulation and gives its config's path."""

    def make(**settings):
        folder = tmp_path_factory.mktemp("simulated")
        small = {"subjects": 180, "predictors": 8, "covariates": 2, "test_subjects": 1}
        write_simulation(simulate(Settings(**small | settings), 1), folder)
        return folder / "config.yaml"

    return make


@pytest.fixture(scope="session")
def briefly():
    """Runs a command with one short chain for each fit."""
    short = [f"--set=mcmc.{setting}" for setting in ("chains=1", "warmup=30", "draws=40")]
    return lambda *arguments: CliRunner().invoke(verge, [*map(str, arguments), *short])
