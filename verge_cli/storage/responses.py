"""The output folder of many responses: a run for each response, one for the graph, and a file that lists them."""

import json
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from verge_cli.common.files import replace_file
from verge_cli.config.paths import anchored, shareable
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError

INDEX, GRAPH, EDGES, RESPONSES, _FAILURE = "responses.json", "graph", "graph.csv", "responses", "failure.txt"
_FORMAT = "verge responses"
# Windows keeps these names for devices.
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class ResponseIndex(BaseModel):
    """What the file `responses.json` holds.

    config: as it was given, with the responses' names and the seed. Its paths are relative to the folder.
    folders: the folder under `responses` of every response that was ever asked for, by its name.
    fullest: the response on whose rows the graph is learned. edges: those of its median graph, once that is known.
    """

    format: str = _FORMAT
    config: dict[str, Any]
    folders: dict[str, str]
    fullest: str
    edges: list[tuple[str, str]] | None = None

    @staticmethod
    def of(spec: Spec, folder: Path, fullest: str, earlier: "ResponseIndex | None") -> "ResponseIndex":
        """Return the index of a config's responses, which keep the folders and the graph of an `earlier` index."""
        shareable(config := spec.model_dump(mode="json"), folder)
        folders = dict(earlier.folders) if earlier else {}
        taken = {own.casefold() for own in folders.values()}
        for name in (name for name in spec.data.response.columns or () if name not in folders):
            plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:50].lstrip("-")
            is_safe = plain == name and name.casefold() not in taken and not _DEVICE.fullmatch(name)
            folders[name] = plain if is_safe else f"{plain}.{zlib.crc32(name.encode()):08x}"
            taken.add(folders[name].casefold())
        return ResponseIndex(config=config, folders=folders, fullest=fullest, edges=earlier.edges if earlier else None)

    @property
    def names(self) -> list[str]:
        """Return the responses that the config asks for."""
        return list(self.config["data"]["response"]["columns"])

    def spec(self, folder: Path) -> Spec:
        """Return the config, given the output folder where the index lies."""
        return Spec.model_validate(anchored(json.loads(json.dumps(self.config)), folder))

    def run_folder(self, folder: Path, name: str) -> Path:
        """Return the folder of one response's run."""
        return folder / RESPONSES / Path(self.folders[name]).name

    def write(self, folder: Path) -> None:
        """Store the index in the output folder, whole or not at all."""
        replace_file(folder / INDEX, self.model_dump_json(indent=1).encode())


def has_responses(paths: Sequence[Path]) -> bool:
    """Return whether these paths are just the output folder of many responses."""
    return len(paths) == 1 and (paths[0] / INDEX).is_file()


def read_index(folder: Path) -> ResponseIndex:
    """Return the index in an output folder. Raise `InputError` if it is damaged or is someone else's file."""
    try:
        index = ResponseIndex.model_validate_json((folder / INDEX).read_bytes())
    except (OSError, ValidationError) as error:
        raise InputError(
            f"{folder / INDEX} is not verge's list of responses, or is damaged. Restore it, or use another folder. "
            f"Each response's own run under {folder / RESPONSES} can still be read."
        ) from error
    return index


def record_failure(folder: Path, cause: str | None) -> None:
    """Record in a response's folder why it could not be fitted, or with None that nothing stands against it."""
    with suppress(OSError):  # The cause may be a full disk.
        (folder / _FAILURE).unlink(missing_ok=True)
        if cause is not None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _FAILURE).write_text(cause, encoding="utf-8")


def read_failure(folder: Path) -> str | None:
    """Return why a response could not be fitted, or None if no failure is on record."""
    with suppress(OSError):
        return (folder / _FAILURE).read_text(encoding="utf-8", errors="replace")
    return None
