"""Several tables of predictors: the list that a config gives, and the config that reads one of them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from verge_cli.common.wording import quoted
from verge_cli.config.data_spec import PredictorsSpec
from verge_cli.config.mistakes import Key, Mistake
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError

_KEY = ("data", "predictors", "tables")
# `verge explained` has rows of these names beside those of the tables.
_RESERVED = ("covariates", "treatment", "predictors", "subjects", "total")
MOST_TABLES = 10


def name_tables(data: dict[str, Any], lines: dict[Key, int]) -> Iterator[Mistake]:
    """Turn a list of tables in the `data` section into a mapping by name under `tables`, in place.

    lines: the line of each key of the config. It gains those of the keys that are made here.
    """
    if not isinstance(listed := data.get("predictors"), list | tuple):
        return
    tables: dict[str, Any] = {}
    data["predictors"] = {"tables": tables}
    for at, table in enumerate(listed):
        if not isinstance(table, dict) or table.get("name") is None:
            text = "each table in a list needs a name, as in {name: taxa, file: counts.csv}."
            yield Mistake((*_KEY[:2], at), f"{text} To list the columns of one table, use data.predictors.columns.")
        elif (name := str(table["name"])) in tables:
            yield Mistake((*_KEY[:2], at, "name"), f"two tables are called {quoted(name)}. Rename one.")
        else:
            tables[name] = {key: value for key, value in table.items() if key != "name"}
            lines |= {(*_KEY, name, *key[3:]): line for key, line in lines.items() if key[:3] == (*_KEY[:2], at)}


def table_mistakes(spec: Spec) -> Iterator[Mistake]:
    """Yield a mistake for each setting that several tables of predictors rule out."""
    predictors = spec.data.predictors
    for key, value in predictors if predictors.tables else ():
        if key != "tables" and value != PredictorsSpec.model_fields[key].default:
            yield Mistake(
                (*_KEY[:2], key), f"there are several tables, so give it for one, as {'.'.join(_KEY)}.NAME.{key}."
            )
    if len(predictors.tables) > MOST_TABLES:
        yield Mistake(
            _KEY[:2], f"there are {len(predictors.tables)} tables, and the limit is {MOST_TABLES}. Merge some."
        )
    for name in predictors.tables:
        if name in _RESERVED or not re.fullmatch(r"[\w -]+", name):
            text = f"a table's name has only letters, digits, spaces, - and _, and is none of {', '.join(_RESERVED)}."
            yield Mistake((*_KEY, name), f"{text} Rename it.")


def for_table(spec: Spec, name: str, always_include: tuple[str, ...] = ()) -> Spec:
    """Return the config with one table as its predictors, and with nothing that names a predictor of another."""
    own = PredictorsSpec(**dict(spec.data.predictors.tables[name]))
    unnamed: dict[str, Any] = {"always_include": always_include, "modifiers": {}, "known_edges": None}
    model = spec.model.model_copy(update=unnamed | ({"graph": "none"} if spec.model.graph != "learn" else {}))
    parts = {"data": spec.data.model_copy(update={"predictors": own}), "model": model}
    parts["priors"] = spec.priors.model_copy(update={"pair_probabilities": {}})
    lines = {(*_KEY[:2], *key[4:]): line for key, line in spec.origin.lines.items() if key[:4] == (*_KEY, name)}
    return spec.model_copy(update=parts).written_at(replace(spec.origin, lines={**spec.origin.lines, **lines}))


def about_table(text: str, name: str) -> str:
    """Return a message from reading one table, with the keys of `data.predictors` made that table's."""
    return re.sub(r"data\.predictors\.(?=\w)", f"{'.'.join(_KEY)}.{name}.", text)


@contextmanager
def reading_table(name: str) -> Iterator[None]:
    """Make any `InputError` in the block that speaks of the predictors say which table it is about."""
    try:
        yield
    except InputError as error:
        if "predictor" not in str(error):  # It names its file, which may well be the response's.
            raise
        raise InputError(f"In the table {quoted(name)}: {about_table(str(error), name)}") from None
