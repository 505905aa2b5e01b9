"""Telling a run's chain files from a user's own files, which may have names like chain-20240105.h5."""

import json
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

import h5py

from verge_cli.storage.layout import FORMAT, chain_files

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# What h5py raises depends on where in the file the damage lies.
DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError)


def may_be_hdf5(stream: BinaryIO) -> bool:
    """Return whether the stream starts as an HDF5 file does, for as many bytes as it has."""
    return _SIGNATURE.startswith(stream.read(len(_SIGNATURE)))


def is_labelled(file: h5py.File) -> bool:
    """Return whether an HDF5 file has the attribute that marks a chain file."""
    label = file.attrs["format"] if "format" in file.attrs else None  # noqa: SIM401 (`get` would hide damage)
    return isinstance(label, bytes) and label == FORMAT.encode()


def file_kind(path: Path, index: int) -> Literal["chain", "copy", "foreign", "damaged", "unreadable"]:
    """Return what is in the file that has the name of chain `index`.

    A copy is a chain that a user has given another number. A damaged file is HDF5 that does not show who wrote it.
    """
    try:
        with path.open("rb") as stream:
            if not may_be_hdf5(stream):
                return "foreign"
            with suppress(*DAMAGE), h5py.File(stream, "r") as file:
                if not is_labelled(file):
                    return "foreign"
                return "chain" if file.attrs["index"] == index else "copy"
    except OSError:
        return "unreadable"
    return "damaged"


def _chain_count(path: Path) -> int:
    """Return the `mcmc.chains` of a chain file's config, or 0 if it cannot be read."""
    with suppress(*DAMAGE), path.open("rb") as stream, h5py.File(stream, "r") as file:
        return int(json.loads(file["config"][0])["mcmc"]["chains"])
    return 0


def run_files(folder: Path, chains: int = 0) -> dict[int, Path]:
    """Return the chain files of the run in a folder, by their numbers and in that order.

    A damaged or unreadable file counts only if the run has a chain of that number, according to `chains` or to one of
    the sound files.
    """
    files = chain_files(folder)
    kinds = {index: file_kind(path, index) for index, path in files.items()}
    sound = {index for index in files if kinds[index] == "chain"}
    if doubtful := {index for index in files if kinds[index] in ("damaged", "unreadable")}:
        chains = max([chains, *(_chain_count(files[index]) for index in sound)])
    return {index: path for index, path in files.items() if index in sound or (index in doubtful and index < chains)}


def files_to_read(folder: Path) -> list[Path]:
    """Return the run's files, and any chains of other fits that a user has numbered on from them to pool them.

    If there are none, return every file that is named like a chain, so that reading it says what is wrong.
    """
    files, own = chain_files(folder), run_files(folder)
    chosen = [
        path
        for place, (index, path) in enumerate(files.items())
        if index in own or (index == place and file_kind(path, index) == "copy")
    ]
    return chosen or list(files.values())
