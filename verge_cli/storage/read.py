"""Reading chain files. A reader takes no lock, and a writer never changes a file that a reader has open."""

import errno
import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from pydantic import ValidationError

from verge_cli.common.files import patiently
from verge_cli.config.paths import anchored
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.sampler.draws import Draws
from verge_cli.storage.compare import data_differences, differences_text, model_differences
from verge_cli.storage.layout import ESSENTIAL_DRAWS, NUMBERS, STORED_NAMES, chain_files, data_adapter
from verge_cli.storage.recognise import DAMAGE, files_to_read, is_labelled, may_be_hdf5
from verge_cli.storage.record import ChainRecord
from verge_cli.storage.upgrades import FORMAT_VERSION, Contents, upgrade

_ATTEMPTS = 5


def _not_a_chain(path: Path) -> InputError:
    return InputError(f"{path} is not a verge chain file. Give the output folder of `verge fit`, or its chain files.")


def read_chain(path: Path) -> ChainRecord:
    """Return the chain in a file of any released format, with every checksum verified."""
    path = Path(path)
    attempts = 0
    while True:
        try:
            with patiently(lambda: path.open("rb")) as stream:
                return _parse(stream, path)
        except OSError as error:
            # Over NFS, an open file goes stale when another machine replaces it with the next checkpoint.
            attempts += 1
            if error.errno != errno.ESTALE or attempts == _ATTEMPTS:
                raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path and access.") from error
            time.sleep(0.1 * attempts)


def _parse(stream: BinaryIO, path: Path) -> ChainRecord:
    if not may_be_hdf5(stream):
        raise _not_a_chain(path)
    try:
        with h5py.File(stream, "r") as file:
            _check_format(file, path)
            return _record(file, path)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: this verge does not understand its `{place}`. Upgrade verge to read it.") from error
    except DAMAGE as error:
        if isinstance(error, OSError) and error.errno in (errno.ESTALE, errno.EIO):
            raise
        raise InputError(
            f"{path} is damaged or truncated ({error}). Restore it from a copy, "
            "or delete it and run `verge fit --resume` to sample that chain again."
        ) from error


def _check_format(file: h5py.File, path: Path) -> None:
    if not is_labelled(file):
        raise _not_a_chain(path)
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} is in chain format {version}, and this verge reads up to format {FORMAT_VERSION}. Upgrade verge."
        )


def _verified(stored: h5py.Dataset) -> np.ndarray:
    try:
        array = np.asarray(stored[()])
    except OSError as error:
        if error.errno:
            raise
        raise ValueError(f"{stored.name} fails its checksum") from error
    if zlib.crc32(array.data) != stored.attrs["crc32"]:
        raise ValueError(f"{stored.name} fails its checksum")
    return array


def _contents(group: h5py.Group, prefix: str = "") -> Contents:
    """Every dataset below a group, whatever it is called."""
    contents: Contents = {}
    for name in group:
        item = group[name]
        contents |= (
            _contents(item, f"{prefix}{name}/") if isinstance(item, h5py.Group) else {prefix + name: _verified(item)}
        )
    return contents


def _below(contents: Contents, group: str) -> dict[str, np.ndarray]:
    return {name.partition("/")[2]: array for name, array in contents.items() if name.startswith(f"{group}/")}


def _record(file: h5py.File, path: Path) -> ChainRecord:
    numbers: dict[str, Any] = {name: kind(file.attrs[name]) for name, kind in NUMBERS.items()}
    contents = _contents(file)
    contents |= {name: json.loads(contents[name][0]) for name in ("config", "requested_config", "acceptance")}
    upgrade(contents, int(file.attrs["format_version"]))
    if absent := [name for name in ESSENTIAL_DRAWS if f"draws/{name}" not in contents]:
        raise ValueError(f"it has no draws/{absent[0]}")
    return ChainRecord(
        spec=Spec.model_validate(anchored(contents["config"], path.parent)),
        requested=Spec.model_validate(anchored(contents["requested_config"], path.parent)),
        dataset=_dataset(_below(contents, "data")),
        draws=Draws(**_below(contents, "draws")),
        state=_below(contents, "state"),
        acceptance={move: (accepted, proposed) for move, (accepted, proposed) in contents["acceptance"].items()},
        version=file.attrs["version"].decode(),
        path=path,
        **numbers,
    )


def _dataset(arrays: dict[str, np.ndarray]) -> Dataset:
    known = {STORED_NAMES.get(item.name, item.name): item.name for item in fields(Dataset)}
    values: dict[str, Any] = {
        known[name]: data_adapter(name).validate_json(array[0]) if array.dtype.kind == "S" else array
        for name, array in arrays.items()
        if name in known
    }
    return Dataset(**values)


def left_out(paths: Sequence[Path]) -> list[Note]:
    """Return a warning for each file in these folders that is named like a chain, but that `find_chains` omits."""
    folders = [path for path in paths if path.is_dir()]
    others = {file for folder in folders for file in chain_files(folder).values()} - set(find_chains(paths))
    return [Note(f"{file} is not one of the run's chains, and was left out.", True) for file in sorted(others)]


def find_chains(paths: Sequence[Path]) -> list[Path]:
    """Return the chain files that these folders and files stand for."""
    found: list[Path] = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path} does not exist. Give the output folder of `verge fit`, or its chain files.")
        files = files_to_read(path) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} holds no chain files (chain-0.h5, …). Give the output folder of `verge fit`.")
        found += files
    if not found:
        raise InputError("No run was given. Give the output folder of `verge fit`, or its chain files.")
    return found


def read_run(paths: Sequence[Path]) -> list[ChainRecord]:
    """Return the chains in these folders and files, some of which may have no draws yet.

    Refuses chains that cannot be pooled: those of other data or another model, and any that is given twice.
    """
    records: list[ChainRecord] = []
    for path in find_chains(paths):
        record = read_chain(path)
        if records:
            _check_poolable(records, record)
            record = replace(record, dataset=records[0].dataset)  # One copy of the data serves them all.
        records.append(record)
    return records


def _check_poolable(earlier: Sequence[ChainRecord], record: ChainRecord) -> None:
    first = earlier[0]
    differences = data_differences(first.dataset, record.dataset)
    what = "data" if differences else "models"
    if differences := differences or model_differences(first.spec, record.spec):
        raise InputError(
            f"{first.path} and {record.path} are chains of different {what}, and cannot be pooled: "
            f"{differences_text(differences)}. Give the chains of one run."
        )
    for other in earlier:
        if (other.index, other.spec.mcmc.seed) == (record.index, record.spec.mcmc.seed):
            raise InputError(
                f"{other.path} and {record.path} are the same chain (number {record.index} of seed "
                f"{record.spec.mcmc.seed}), whose draws would count twice. Give only one of them."
            )
