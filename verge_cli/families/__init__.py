"""Response families. Each is one file in this folder, which holds all that differs between them.

Only the names are imported here, so that `verge --help` can list them at once.
"""

import importlib
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from verge_cli.families.base import Family

# Each is a module here that defines FAMILY. The first is the default.
FAMILIES = (
    "gaussian",
    "binary",
    "survival",
)


@cache
def get_family(name: str) -> "Family":
    if name not in FAMILIES:
        raise ValueError(f"There is no family {name!r}.")
    family: Family = importlib.import_module(f"{__name__}.{name}").FAMILY
    return family


def all_families() -> "list[Family]":
    return [get_family(name) for name in FAMILIES]


def family_taking(*keys: str) -> "Family":
    """The first family that has a use for all these keys of `data.response`."""
    return next(family for family in all_families() if set(keys) <= set(family.keys))
