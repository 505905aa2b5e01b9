"""The types of config values. Each takes the text of a YAML scalar as well as a Python value."""

import codecs
import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from verge_cli.common.wording import listed

# Where a setting is in a config, such as ("priors", "a"). A number is a position in a list.
Key = tuple[str | int, ...]

SEPARATORS = {"comma": ",", "tab": "\t", "semicolon": ";", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _several(value: Any) -> Any:
    return (value,) if isinstance(value, str | int | float) else value


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"lists {listed(repeated)} more than once. Keep one.")
    return names


def _not_empty(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise ValueError("the list is empty. Name at least one, or remove the key.")
    return names


def _whole(value: Any) -> Any:
    """Convert text such as 1e4 to a number. Refuse text such as 1.000, which is a thousand in much of the world."""
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", value):
        raise ValueError(f"{value} is ambiguous. Write a whole number, with digits only.")
    return float(value) if isinstance(value, str) and re.fullmatch(r"[0-9]+(\.[0-9]+)?[eE]\+?[0-9]+", value) else value


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a known encoding. Examples are utf-8, cp1252 and cp1251.") from None
    return name


def _date_format(text: str) -> str:
    codes = re.findall("%(.?)", text)
    if not {"Y", "y"} & set(codes) or not set(codes) <= set("YymbBdjHIMSfpzaA") or len(set(codes)) < len(codes):
        raise ValueError('is not a date format. Write it as for strptime, in quotes, such as "%d/%m/%Y".')
    return text


def by_name(marks: dict[str, str]) -> BeforeValidator:
    """Return a validator that accepts a separator or a decimal mark as the character itself or by its name."""
    names = {mark: name for name, mark in marks.items()} | {"\\t": "tab"}
    return BeforeValidator(lambda value: names.get(value, value.lower()) if isinstance(value, str) else value)


AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Name = Annotated[str, BeforeValidator(_text)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_several), AfterValidator(_distinct)]
SomeNames = Annotated[Names, AfterValidator(_not_empty)]
Option = Annotated[Name, BeforeValidator(lambda value: "" if value is None else value)]
EncodingName = Annotated[str, AfterValidator(_encoding)]
DateFormat = Annotated[str, AfterValidator(_date_format)]
Whole = BeforeValidator(_whole)
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
OpenProbability = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    """The base of every config section. It is frozen, and refuses unknown keys, infinities and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _skip_blanks(cls, values: Any) -> Any:
        """A key with no value, such as a section whose lines are all commented out, keeps its default."""
        if not isinstance(values, Mapping):
            return values
        return {key: value for key, value in values.items() if value is not None or key not in cls.model_fields}
