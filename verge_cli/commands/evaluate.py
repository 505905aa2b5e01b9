"""simulate, study, cv and sensitivity."""

from pathlib import Path
from typing import Any

import click

from verge_cli.errors import InputError

DESIGNS = ("authors", "article", "no_signal", "scattered", "constant", "direct", "categorical", "interaction")
KERNELS = ("squared_exponential", "matern32", "matern52")


@click.command()
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write.")
@click.option("--design", type=click.Choice(DESIGNS), default="authors", show_default=True)
@click.option("-n", "--subjects", default=200, show_default=True, help="Training subjects.")
@click.option("-p", "--predictors", default=60, show_default=True, help="Predictors.")
@click.option("-k", "--covariates", default=3, show_default=True, help="Covariates.")
@click.option("--test-subjects", default=500, show_default=True, help="Subjects in the test files.")
@click.option("--noise", default=1.0, show_default=True, help="The noise's standard deviation.")
@click.option("--strength", default=1.0, show_default=True, help="A factor on every effect.")
@click.option("--family", type=click.Choice(["gaussian", "binary", "survival"]), default="gaussian", show_default=True)
@click.option("--event-rate", type=float, help="The share of events (binary: 0.5) or of uncensored times (0.7).")
@click.option("--visits", default=1, show_default=True, help="Rows for each subject; z1 is then the time of the visit.")
@click.option("--subject-sd", type=float, help="With visits, the standard deviation of subjects' intercepts (1).")
@click.option("--kernel", type=click.Choice(KERNELS), default=KERNELS[0], show_default=True, help="For the config.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--force", is_flag=True, help="Replace an earlier simulation's files.")
def simulate(out: Path, seed: int, force: bool, **options: Any) -> None:
    """Write synthetic data, their truth and a config.

    \b
    Example:
      verge simulate --out sim --design authors -n 200 -p 60 -k 3 --seed 1
      verge fit sim/config.yaml
    """
    from pydantic import ValidationError

    from verge_cli.evaluation.designs import Settings
    from verge_cli.evaluation.simulate import simulate as draw
    from verge_cli.evaluation.simulation_files import write_simulation

    try:
        settings = Settings(**options)
    except ValidationError as error:
        raise InputError("\n".join(_option_problem(problem) for problem in error.errors())) from error
    write_simulation(draw(settings, seed), out, force)
    click.echo(f"Wrote the data, their truth and a config to {out}. Next: verge fit {out / 'config.yaml'}", err=True)


def _option_problem(problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    return f"--{problem['loc'][0].replace('_', '-')}: {message}." if problem["loc"] else f"{message}."
