"""Reading a file's bytes, and unpacking them in memory within a limit on their size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from verge_cli.common.files import absent_file
from verge_cli.errors import InputError
from verge_cli.inputs.memory import require_memory, size_text

MAX_BYTES = 2_000_000_000

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_CHUNK = 1 << 26


def check_bytes(size: int, label: str, limit: int | None = None) -> None:
    """Raise `InputError` if `size` unpacked bytes exceed `limit`, by default MAX_BYTES, or the available memory."""
    if size > (limit := limit or MAX_BYTES):
        raise InputError(
            f"{label} holds more than {size_text(limit)} when unpacked, which is the limit. "
            "Save only the rows and columns that you need, as CSV."
        )
    # The bytes, their text and its lines are all held for a moment.
    require_memory(3 * size, f"Reading {label}", "Save only the columns you need, or use a machine with more memory.")


def _read_bounded(stream: Any, label: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        check_bytes(size, label)
        chunks.append(chunk)
    return b"".join(chunks)


def _damaged(label: str, error: Exception) -> InputError:
    return InputError(f"{label} cannot be unpacked ({error}). It is damaged or cut short: copy or export it again.")


def read_bytes(path: Path, label: str) -> bytes:
    """Return a file's contents, unpacked if it was compressed with gzip, bzip2 or xz."""
    if reason := absent_file(path):
        raise InputError(reason)
    try:
        check_bytes(size := path.stat().st_size, label)
        with path.open("rb") as file:
            data = file.read() if size else _read_bounded(file, label)  # A pipe does not tell its size.
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}. Check its permissions.") from None
    opener = next((opener for magic, opener in _STREAMS.items() if data.startswith(magic)), None)
    try:
        return _read_bounded(opener(io.BytesIO(data)), label) if opener else data
    except _DAMAGE as error:
        raise _damaged(label, error) from None


def open_zip(data: bytes, label: str) -> zipfile.ZipFile:
    """Return the zip archive that these bytes hold. Raise `InputError` if it is damaged."""
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE as error:
        raise _damaged(label, error) from None


def read_member(archive: zipfile.ZipFile, name: str, label: str) -> bytes:
    """Return the unpacked bytes of one file in a zip archive. Raise `InputError` if it is damaged or too large."""
    check_bytes(archive.getinfo(name).file_size, label)
    try:
        with archive.open(name) as member:
            return _read_bounded(member, label)
    except _DAMAGE as error:
        raise _damaged(label, error) from None
