"""The names in a chain file and in an output folder. docs/chain-format.md describes both."""

import re
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from verge_cli.inputs.dataset import Dataset

FORMAT = "verge chain"
RESOLVED_CONFIG = "resolved.yaml"

# The fields of a record that are attributes of the root group.
NUMBERS = {"index": int, "steps": int, "finished": bool, "seconds": float, "elapsed": float, "minimum_draws": int}
# The fields of `Dataset` that have another name in the file.
STORED_NAMES = {"missing": "gaps"}
# The draws that every format has had. A file without one of these is damaged; any other array may be absent.
ESSENTIAL_DRAWS = (
    *("noise_variance", "group_variance", "log_likelihood", "model_size"),
    *("term_count", "term", "term_values", "term_effect", "edge_count", "edge", "edge_correlation"),
)


def chain_path(folder: Path, index: int) -> Path:
    """Return the path of a chain's file in an output folder."""
    return folder / f"chain-{index}.h5"


def chain_files(folder: Path) -> dict[int, Path]:
    """Return the files in a folder that are named as chains are, by their numbers and in that order."""
    matches = (re.fullmatch(r"chain-(0|[1-9][0-9]*)\.h5", path.name) for path in folder.glob("chain-*.h5"))
    return {index: chain_path(folder, index) for index in sorted(int(match[1]) for match in matches if match)}


@cache
def data_adapter(name: str) -> TypeAdapter[Any]:
    """Return the converter to and from JSON for a field of `Dataset` that is not an array."""
    return TypeAdapter(get_type_hints(Dataset)[name])
