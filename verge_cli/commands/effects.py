"""The command `effects`."""

from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import (
    FINDINGS_UNIT,
    Paths,
    interval_option,
    max_draws_option,
    one_of,
    open_run,
    per_option,
    run_argument,
    say,
    selection_options,
    table_options,
)
from verge_cli.common.wording import counted
from verge_cli.reporting.destination import check_destination
from verge_cli.reporting.text.tables import write_table

# For each table of effects: the method of a run that makes it, and what to say when it is empty.
_NONE_SELECTED = "No predictor is selected. Lower --threshold, or name one with --predictor."
_EFFECTS = {
    None: ("effects", _NONE_SELECTED),
    "findings": ("finding_effects", "There is no finding."),
    "subjects": ("subject_effects", _NONE_SELECTED),
    "average": ("average_effects", _NONE_SELECTED),
    "curves": ("curve_effects", _NONE_SELECTED),
    "baseline": ("baseline", "This run has no baseline that varies with covariates."),
    "adjustment": ("adjustment_effects", "This run has no adjustment variables (data.adjust)."),
    "random_intercepts": ("random_intercepts", "This run has no repeated measures (data.group)."),
    "treatment": ("treatment_effects", ""),
}


@click.command()
@run_argument
@click.option("--findings", is_flag=True, help="List each finding's whole effect, in the unit of `verge findings`.")
@click.option("--subjects", is_flag=True, help="Each subject's own coefficient.")
@click.option("--average", is_flag=True, help="Averages over the subjects, per unit and per standard deviation.")
@click.option("--curves", is_flag=True, help="The response along each predictor's own values, less that at its mean.")
@click.option("--baseline", is_flag=True, help="The response at the predictors' means, along each covariate.")
@click.option("--adjustment", is_flag=True, help="The effects of the adjustment variables.")
@click.option("--random-intercepts", is_flag=True, help="Each subject's intercept, with repeated measures.")
@click.option("--treatment", is_flag=True, help="The treatment's effects. With --subjects, those for each subject.")
@click.option("--against", metavar="LEVEL", help="For --treatment, the level or dose to compare with.")
@click.option("--whole", is_flag=True, help="Average over all draws, also those that leave the predictor out.")
@click.option("--simultaneous", is_flag=True, help="Bands that hold each whole curve, not each point of it.")
@click.option("--predictor", "predictors", multiple=True, help="This predictor, selected or not. May be repeated.")
@click.option("--all-covariates", is_flag=True, help="Curves along every covariate, not only the selected ones.")
@per_option
@selection_options
@interval_option
@max_draws_option
@table_options
def effects(paths: Paths, format: str | None, out: Path | None, force: bool, **given: Any) -> None:
    """List how the selected effects vary.

    Each curve follows one covariate and is averaged over the others. A predictor with no selected covariate has one
    row, its average effect. Without --whole, effects are given that the predictor is in the model.

    \b
    Example:
      verge effects runs/alzheimer
      verge effects runs/alzheimer --subjects --per sd --out coefficients.csv
      verge effects runs/trial --treatment --simultaneous
    """
    import inspect

    from verge_cli.posterior.run import Run
    from verge_cli.posterior.selection import Rule

    flags = {name: given.pop(name) for name in _EFFECTS if name}
    by_subject = flags["treatment"] and flags.pop("subjects")
    method, if_empty = _EFFECTS[one_of(**flags)]
    method = "treatment_by_subject" if by_subject else method
    check_destination(out, force)
    make = getattr(run := open_run(paths, given.pop("max_draws")), method)
    given["predictors"] = given["predictors"] or None
    accepted, context = inspect.signature(make).parameters, click.get_current_context()
    for option in context.command.params:
        typed = context.get_parameter_source(str(option.name)) is click.core.ParameterSource.COMMANDLINE
        if typed and option.name in given and option.name not in accepted:
            why = ", which gives each effect both per unit and per SD" * (option.name == "per" and flags["average"])
            raise click.UsageError(f"{option.opts[0]} does not apply to this table{why}. Leave it out.")
    table = make(**{name: value for name, value in given.items() if name in accepted})
    if table.empty:
        say(if_empty)
    elif "per" in accepted:
        which = "over all draws" if given["whole"] else "given that it is included"
        unit = "unit" if given["per"] == "unit" else "standard deviation"
        say(f"Effects are per {unit} of the predictor, {which}.")
    elif flags["findings"]:
        say(FINDINGS_UNIT)
    if isinstance(run, Run) and "whole" in accepted and not (given["whole"] or given["predictors"]):
        rule = Rule(given["threshold"], given["fdr"])
        if rare := len(run.inclusion.ranked(rule, rare=True)) - len(run.inclusion.ranked(rule)):
            say(f"Left out: {counted(rare, 'selected predictor')} that too few draws include. --whole shows every one.")
    if by_subject and "benefit" not in table:
        say("For the probability of benefit, set data.treatment.better to higher or lower before the fit.")
    if "effect" in table and table.effect.isna().any():
        say("An effect is left empty in a level where it is not estimable, as its predictor or treatment is constant.")
    write_table(table, format, out)
