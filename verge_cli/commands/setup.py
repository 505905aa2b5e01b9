"""The commands `init` and `check`."""

import re
from pathlib import Path
from typing import Any

import click

from verge_cli.commands.options import FILE, force_option, tell
from verge_cli.errors import InputError, Note
from verge_cli.families import FAMILIES, LINKS, all_families, family_taking

set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Set a config key. Repeatable."
)
# For each config key that an error message may mention, the option of `verge init` that sets it.
_OPTION_OF = {
    "data.response.positive": "--positive",
    "data.response.event": "--event",
    "data.response.levels": "--levels",
    "data.predictors.taxonomy": "--taxonomy",
    "data.predictors.rank": "--rank",
    "data.predictors.transform": "--transform",
    "data.group": "--group",
    "data.missing": "--missing",
    "data.id": "--id",
    "model.family": "--family",
}


def _for_init(message: str) -> str:
    """Return a message about config keys reworded for a user of `verge init`, who has options but no config yet."""
    if "data.response.positive" in message:
        message = re.sub(r"Put a list in brackets: .*", "Give --positive once for each label.", message)
    keys = dict.fromkeys(re.findall(r"\b(?:data|model)(?:\.\w+)+", message))
    options = "".join(f"{key} is {_OPTION_OF[key]}; " for key in keys if key in _OPTION_OF)
    advice = f"\nNothing was written. For init, {options}any config key is --set KEY=VALUE." if keys else ""
    return message.replace("Set data.response.column to", "Set --column to") + advice


def _names(given: tuple[str, ...]) -> list[str] | None:
    return [name.strip() for text in given for name in text.split(",") if name.strip()] or None


def _sections(options: dict[str, Any], out: Path) -> dict[str, Any]:
    """The config that init's options stand for."""
    response = {key: options[key] for key in ("column", "event")} | {"positive": options["positive"] or None}
    response["columns"] = "all" if options["columns"] == ("all",) else _names(options["columns"])
    response["levels"] = _names(options["levels"])
    data = {
        "id": options["id"],
        **{key: options[key] for key in ("treatment", "offset", "missing")},
        "group": _names(options["group"]),
        "response": {"file": options["response"] or options["predictors"], **response},
        "predictors": {
            "file": options["predictors"],
            **{key: options[key] for key in ("transform", "taxonomy", "rank")},
        },
    }
    file = options["covariates"] or data["response"]["file"]
    if options["covariates"] or options["covariate"]:
        data["covariates"] = {"file": file, "columns": _names(options["covariate"])}
    if options["adjust"]:
        data["adjust"] = {"file": file, "columns": _names(options["adjust"])}
    keys = [key for key in ("event", "positive", "levels") if options[key]]
    suited = [
        one for one in all_families() if options["link"] in one.links or (options["offset"] and one.takes_exposure)
    ]
    family = options["family"] or (suited[0].name if suited else family_taking(*keys).name if keys else None)
    model = {"family": family, "link": options["link"]}
    return {"data": data, "model": model, "mcmc": {"seed": 1}, "output": out.parent / "runs" / out.stem}


class _Init(click.Command):
    """The command `init`, which refuses a repeated option where Click would keep only the last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments, after checking that no option with a single value is given twice."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option in (one for one in self.params if given.count(one) > 1 and not one.multiple):
            raise click.UsageError(f"{option.opts[0]} is given more than once, but takes one value. Keep one.", ctx)
        return super().parse_args(ctx, args)


@click.command(cls=_Init)
@click.option("--predictors", type=FILE, help="The table of predictors. With --treatment there need be none.")
@click.option("--response", type=FILE, help="The table with the response.  [default: the predictors']")
@click.option("--column", metavar="NAME", help="The response's column, if its table has several.")
@click.option("--columns", metavar="A,B", multiple=True, help="Many responses' columns, or all.")
@click.option("--covariates", type=FILE, help="The table with the covariates.  [default: the response's]")
@click.option("--covariate", metavar="NAME", multiple=True, help="A covariate's column. Repeat it, or use commas.")
@click.option("--adjust", metavar="NAME", multiple=True, help="A column to adjust for, such as a batch. Repeatable.")
@click.option("--treatment", metavar="NAME", help="The column of a treatment or an exposure: levels, or a dose.")
@click.option(
    "--transform", type=click.Choice(["none", "clr", "log", "presence"]), help="For the predictors; clr suits counts."
)
@click.option("--taxonomy", type=FILE, help="The features' lineages, if the table does not have them.")
@click.option("--rank", metavar="RANK", help="Sum the features to this rank, such as genus.  [default: proposed]")
@click.option("--family", type=click.Choice(FAMILIES), help="[default: by the response]")
@click.option("--link", type=click.Choice(LINKS), help="For a binary response; logit gives odds ratios.")
@click.option("--offset", metavar="NAME", help="The column of exposures, for a count.")
@click.option("--missing", type=click.Choice(["error", "drop", "impute"]), help="What to do about missing values.")
@click.option("--positive", metavar="LABEL", multiple=True, help="A label that counts as the event. Repeatable.")
@click.option("--levels", metavar="LOW,HIGH", multiple=True, help="An ordinal response's levels, from the lowest.")
@click.option("--event", metavar="NAME", help="The column that says whether a survival time was observed.")
@click.option(
    "--group", metavar="NAME", multiple=True, help="The column of subjects, centres or matched sets. Repeatable."
)
@click.option("--id", metavar="NAME", help="The column of sample IDs.  [default: found]")
@set_option
@click.option("--out", type=FILE, default="verge.yaml", show_default=True, help="The config to write.")
@force_option
def init(overrides: tuple[str, ...], out: Path, force: bool, **options: Any) -> None:
    """Write a commented config for your files.

    The files are read first, so a config that is written is one that works.

    \b
    Example:
      verge init --predictors data/atlas/taxa.csv --transform clr --out atlas.yaml \\
          --response data/atlas/subjects.csv --column age --covariate region
    """
    import shlex

    from verge_cli.inputs.starter import start_config
    from verge_cli.reporting.destination import output_file

    if not (options["predictors"] or (options["treatment"] and options["response"])):
        raise click.UsageError("Missing option '--predictors'. Only --treatment with --response can go without it.")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Give another name with --out, or replace it with --force.")
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out {out}: a config's name ends in .yaml or .yml. Choose such a name.")
    try:
        text, notes = start_config(_sections(options, out), overrides, out.parent)
    except InputError as error:
        raise InputError(_for_init(str(error))) from None
    tell(notes)
    with output_file(out) as draft:
        draft.write_bytes(text.encode())
    tell([Note(f"Wrote {out}. Next: verge check {shlex.quote(str(out))}")])


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@set_option
def check(config: Path, overrides: tuple[str, ...]) -> None:
    """Validate a config and its data, and say what was understood.

    Nothing is sampled or written.

    \b
    Example:
      verge check configs/alzheimer.yaml
    """
    from verge_cli.inputs.limits import check_size
    from verge_cli.inputs.responses import load_first
    from verge_cli.reporting.text.description import describe
    from verge_cli.running.local.cores import worker_count
    from verge_cli.running.slurm.options import check_cluster
    from verge_cli.storage.resolved import load_config

    spec = load_config(config, overrides)
    check_cluster(spec.cluster, spec.origin)
    dataset, workers = load_first(spec), worker_count(spec.mcmc.chains)
    check_size(spec, dataset, workers)

    # These load the compiled sampler, which a mistake in the inputs should not have to wait for.
    from verge_cli.sampler.compile import ensure_compiled
    from verge_cli.sampler.resolve import prior_sizes, resolve

    ensure_compiled(lambda text: tell([Note(text)]))
    resolved, notes = resolve(spec, dataset)
    sizes = prior_sizes(resolved, dataset, [0.0, float(resolved.priors.b or 0)])
    click.echo(describe(spec, resolved, dataset, sizes, check_size(resolved, dataset, workers), workers))
    tell(note for note in (*dataset.notes, *notes) if note.warning)
