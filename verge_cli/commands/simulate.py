"""The command `simulate`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import FOLDER
from verge_cli.errors import InputError
from verge_cli.families import FAMILIES, LINKS
from verge_cli.kernels import KERNELS

DESIGNS = (
    "authors",
    "article",
    "no_signal",
    "scattered",
    "constant",
    "direct",
    "categorical",
    "interaction",
    "null",
    "varying",
    "curved",
    "u-shape",
    "dense",
    "twenty",
)
NOISE_KINDS = ("normal", "outliers", "t3", "skewed", "uneven")


@click.command()
@click.option("--out", required=True, type=FOLDER, help="The folder to write.")
@click.option("--design", type=click.Choice(DESIGNS), default="authors", show_default=True)
@click.option("-n", "--subjects", default=200, show_default=True, help="Training subjects.")
@click.option("-p", "--predictors", default=60, show_default=True, help="Predictors.")
@click.option("-k", "--covariates", default=3, show_default=True, help="Covariates.")
@click.option("--test-subjects", default=500, show_default=True, help="Subjects in the test files.")
@click.option("--noise", default=1.0, show_default=True, help="The noise's standard deviation.")
@click.option(
    "--noise-kind",
    type=click.Choice(NOISE_KINDS),
    default=NOISE_KINDS[0],
    show_default=True,
    help="outliers moves two training responses by +10 and -12 noise SDs, t3 is Student's t, skewed is log-normal, and "
    "uneven has an SD proportional to exp(0.9 z1).",
)
@click.option("--strength", default=1.0, show_default=True, help="A factor on every effect.")
@click.option(
    "--family",
    type=click.Choice(FAMILIES),
    default=FAMILIES[0],
    show_default=True,
    help="The design's mean becomes the latent of a binary or ordinal response, log time less 3 for survival, the log "
    "hazard of an exponential time for cox, or the log mean of a count. Censoring is independent.",
)
@click.option("--event-rate", type=float, help="The share of events (binary: 0.5) or of uncensored times (0.7).")
@click.option(
    "--link",
    type=click.Choice(LINKS),
    help="For a binary response (probit). conditional makes each subject a matched set with one case.",
)
@click.option("--mean-count", type=float, help="The mean of a count (10).")
@click.option("--dispersion", type=float, help="A count's variance is its mean plus this times its square (0.25).")
@click.option("--levels", type=int, help="The number of an ordinal response's levels (4).")
@click.option(
    "--missing-rate", type=float, help="The share of predictors' and covariates' cells to blank at random, up to 0.3."
)
@click.option(
    "--censored-rate", type=float, help="The share of each predictor that is below a detection limit, up to 0.6."
)
@click.option(
    "--visits",
    default=1,
    show_default=True,
    help="Rows for each subject or matched set; z1 is their time. A predictor correlates 0.8 between visits.",
)
@click.option("--subject-sd", type=float, help="With visits, the standard deviation of subjects' intercepts (1).")
@click.option("--centres", type=int, help="Centres, each of which shifts the response and the last predictor alike.")
@click.option("--responses", type=int, help="The number of responses, if there are many.")
@click.option(
    "--affected",
    type=int,
    help="How many of the responses have effects (a tenth), each on the next cluster of predictors.",
)
@click.option("--noise-columns", type=int, help="The width of a second table of predictors, which have no effects.")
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
