"""Writing chain files.

A file is built in memory and then put in place whole. HDF5 thus never meets a full disk or a lock.
"""

import io
import json
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import h5py
import numpy as np

from verge_cli.common.files import replace_file
from verge_cli.config.paths import shareable
from verge_cli.inputs.dataset import Dataset
from verge_cli.storage.layout import FORMAT, NUMBERS, STORED_NAMES, data_adapter
from verge_cli.storage.record import ChainRecord
from verge_cli.storage.upgrades import FORMAT_VERSION

# HDF5 1.10 is the first format to checksum all of its own bookkeeping, and R's packages read it.
_HDF5_FORMAT = ("v110", "v110")
_CHUNK_BYTES = 1 << 18


@dataclass
class _Packed:
    """The complete chunks of an array that only grows, as compressed, and the CRC-32 of their plain bytes."""

    chunks: list[bytes] = field(default_factory=list)
    crc: int = 0
    seconds: float = 0.0  # What compressing the newest rows took.


class ChainWriter:
    """Writes the checkpoints of one run. Data and earlier draws never change, so they are compressed only once."""

    def __init__(self) -> None:
        self._packed: dict[tuple[int | None, str], _Packed] = {}

    def write(self, record: ChainRecord, path: Path, guard: Callable[[], None] = lambda: None) -> None:
        """Replace the file at `path` with this record. `guard` may raise just before, to prevent that."""
        image = io.BytesIO()
        # Without a chunk cache, each chunk is compressed as it is written and can be read back as such.
        with h5py.File(image, "w", libver=_HDF5_FORMAT, rdcc_nbytes=0) as file:
            paths = _describe(file, record, path.parent)
            data, draws, state = (file.create_group(name) for name in ("data", "draws", "state"))
            for name, array in _data_arrays(_without_paths(record.dataset, paths)).items():
                _store(data, name, array, self._packed.setdefault((None, name), _Packed()))
            for name, array in record.draws.arrays().items():
                _store(draws, name, array, self._packed.setdefault((record.index, name), _Packed()))
            for name, array in record.state.items():
                # The state's large matrices are noise to a compressor, and are new at every checkpoint.
                _store(state, name, array, _Packed(), compress=array.dtype != np.float64)
        replace_file(path, image.getbuffer(), guard)

    def compressing_seconds(self, index: int) -> float:
        """Return the time of a chain's last write that went on compressing its new draws.

        No longer interval between checkpoints would save that part.
        """
        return sum(packed.seconds for (chain, _), packed in self._packed.items() if chain == index)


def write_chain(record: ChainRecord, path: Path) -> None:
    """Write one chain's file, whole or not at all."""
    ChainWriter().write(record, path)


def _text(text: str | bytes) -> np.ndarray:
    """A string of fixed length: HDF5 keeps those of variable length where no checksum covers them."""
    encoded = text.encode() if isinstance(text, str) else text
    return np.array(encoded, dtype=h5py.string_dtype("utf-8", len(encoded)))


def _describe(file: h5py.File, record: ChainRecord, folder: Path) -> dict[str, str]:
    """Returns what each absolute path in the config was stored as."""
    file.attrs["format"] = _text(FORMAT)
    file.attrs["format_version"] = np.int32(FORMAT_VERSION)
    file.attrs["version"] = _text(record.version)
    for name, kind in NUMBERS.items():
        file.attrs[name] = (np.float64 if kind is float else np.int64)(getattr(record, name))
    config, requested = (spec.model_dump(mode="json") for spec in (record.spec, record.requested or record.spec))
    paths = shareable(config, folder) | shareable(requested, folder)
    texts = {
        "config": json.dumps(config),
        "requested_config": json.dumps(requested),
        "acceptance": json.dumps({move: [int(n) for n in counts] for move, counts in record.acceptance.items()}),
    }
    for name, text in texts.items():
        _store(file, name, _text(text).reshape(1), _Packed())
    return paths


def _without_paths(dataset: Dataset, paths: dict[str, str]) -> Dataset:
    notes = dataset.notes
    for path in sorted(paths, key=len, reverse=True):
        notes = tuple(note._replace(text=note.text.replace(path, paths[path])) for note in notes)
    return replace(dataset, notes=notes)


def _data_arrays(dataset: Dataset) -> dict[str, np.ndarray]:
    """Every field that is set: arrays as they are, and all else as JSON."""
    values = {STORED_NAMES.get(item.name, item.name): getattr(dataset, item.name) for item in fields(dataset)}
    return {
        name: value if isinstance(value, np.ndarray) else _text(data_adapter(name).dump_json(value)).reshape(1)
        for name, value in values.items()
        if value is not None
    }


def _store(group: h5py.Group, name: str, array: np.ndarray, packed: _Packed, compress: bool = True) -> None:
    array = np.asarray(array, order="C")
    if array.ndim == 0 or array.size == 0:  # HDF5 cannot chunk these, and so cannot filter them.
        group.create_dataset(name, data=array).attrs["crc32"] = np.int64(zlib.crc32(array.tobytes()))
        return
    rows = max(1, _CHUNK_BYTES * len(array) // array.nbytes)
    filters = {"compression": "gzip", "compression_opts": 2, "shuffle": True} if compress else {}
    chunk = (min(rows, len(array)), *array.shape[1:])
    stored = group.create_dataset(name, array.shape, array.dtype, chunks=chunk, fletcher32=True, **filters)
    corner = (0,) * (array.ndim - 1)
    for number, content in enumerate(packed.chunks):
        stored.id.write_direct_chunk((number * rows, *corner), content)
    known, complete = len(packed.chunks) * rows, len(array) // rows * rows
    started = time.monotonic()
    stored[known:] = array[known:]
    packed.seconds = time.monotonic() - started
    packed.chunks += [stored.id.read_direct_chunk((row, *corner))[1] for row in range(known, complete, rows)]
    packed.crc = zlib.crc32(array[known:complete].data, packed.crc)
    stored.attrs["crc32"] = np.int64(zlib.crc32(array[complete:].data, packed.crc))
