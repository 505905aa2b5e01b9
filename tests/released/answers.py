"""What a release answers, through its documented interface alone, so that this file runs under every release.

Run as a program, it fits each config in the working folder's subfolders and records the answers beside it.
"""

import json
import warnings
from pathlib import Path

import verge_cli
from verge_cli.commands.main import COMMANDS, verge
from verge_cli.config.explain import all_keys

TABLES = Path("../../tables")


def answers(folder):
    """The stored run's tables and predictions, by name, each as its columns and its data."""
    run = verge_cli.load(folder / "run", notify=lambda note: None)
    tables = {"ppi": run.ppi(), "covariate_ppi": run.covariate_ppi(), "fitted": run.fitted()}
    tables["graph"] = run.graph(threshold=0.01)
    tables["average_effects"] = run.average_effects(threshold=0.3)
    tables["effects"] = run.effects(predictors=["x1", "x2"])
    if run.spec.data.adjust:
        tables["adjustment_effects"] = run.adjustment_effects()
    if run.spec.data.group:
        tables["random_intercepts"] = run.random_intercepts()
    files = {"predictors": folder / TABLES / "new_predictors.csv", "covariates": folder / TABLES / "new_subjects.csv"}
    tables["predictions"] = run.predict(run.new_data(**files))
    tables["median_model"] = run.predict(run.new_data(**files, method="median-model"), method="median-model")
    return {
        name: json.loads(table.to_json(orient="split", index=False, double_precision=12))
        for name, table in tables.items()
    }


def interface():
    """Every name that a user's program may hold: config keys, commands, options, choices and Python names."""
    names = [f"config {key}" for key in all_keys()] + [f"verge_cli.{name}" for name in verge_cli.__all__]
    names += [f"Run.{name}" for name in dir(verge_cli.Run) if not name.startswith("_")]
    for command in COMMANDS:
        for option in verge.get_command(None, command).params:
            choices = ["", *getattr(option.type, "choices", ())]
            names += [f"{command} {flag} {choice}".strip() for flag in option.opts for choice in choices]
    return sorted(names)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path("interface.txt").write_text("\n".join(interface()) + "\n")
    for config in sorted(Path.cwd().glob("*/config.yaml")):
        verge_cli.fit(config, progress=False)
        config.with_name("answers.json").write_text(json.dumps(answers(config.parent), separators=(",", ":")) + "\n")
