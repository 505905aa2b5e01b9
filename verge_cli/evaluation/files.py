"""Files that are written whole or not at all."""

import os
from pathlib import Path

from verge_cli.errors import InputError, VergeError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Choose another.") from error


def write_text(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        with partial.open("w", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise VergeError(f"{path}: cannot write ({error.strerror}).") from error
    finally:
        partial.unlink(missing_ok=True)
