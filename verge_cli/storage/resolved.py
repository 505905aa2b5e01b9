"""`resolved.yaml`: a run's config with every choice made, which lies beside its chain files and can itself be run."""

from collections.abc import Sequence
from pathlib import Path

from verge_cli.common.files import remove_leftovers, replace_file
from verge_cli.config.load import load_spec
from verge_cli.config.spec import Spec
from verge_cli.config.write import dump_spec
from verge_cli.storage.layout import RESOLVED_CONFIG
from verge_cli.storage.upgrades import upgrade_config

_MARK = b"# Written by verge"
_HEADER = _MARK + b": this run's config with every choice made. `verge fit` runs it as it is.\n"


def is_resolved_config(path: Path) -> bool:
    """Return whether verge wrote this file. One that cannot be read counts as someone else's."""
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK
    except OSError:
        return False


def write_resolved_config(spec: Spec, folder: Path, refresh: bool) -> None:
    """Write the file if it is absent. With `refresh`, also replace one that says something else."""
    path, content = folder / RESOLVED_CONFIG, _HEADER + dump_spec(spec, folder).encode()
    remove_leftovers(path)
    if not path.exists() or (refresh and path.read_bytes() != content):
        replace_file(path, content)


def load_config(path: Path, overrides: Sequence[str] = ()) -> Spec:
    """Load a user's config, or the resolved config of a stored run, which is upgraded as its chain files are."""
    if path.is_file() and is_resolved_config(path):  # Reading the start of a pipe would use it up.
        return load_spec(path, overrides, upgrade_config)
    return load_spec(path, overrides)
