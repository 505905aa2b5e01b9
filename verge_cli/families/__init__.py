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
    "ordinal",
    "survival",
    "cox",
    "count",
)
CONDITIONAL = "conditional"
LINKS = ("probit", "logit", CONDITIONAL)


@cache
def get_family(name: str, link: str | None = None) -> "Family":
    """Return the family of this name, in its variant for `link` if it has one.

    A link that the family does not have is ignored here, because the config's rules refuse it.
    """
    if name not in FAMILIES:
        raise ValueError(f"There is no family {name!r}.")
    module = get_family(name).links.get(link, name) if link else name
    family: Family = importlib.import_module(f"{__name__}.{module}").FAMILY
    return family


def all_families() -> "list[Family]":
    """Return every family with its default link, in the order of `FAMILIES`."""
    return [get_family(name) for name in FAMILIES]


def family_taking(*keys: str) -> "Family":
    """Return the first family that uses all these keys of `data.response`."""
    return next(family for family in all_families() if set(keys) <= set(family.keys))
