"""Writing a finished figure, report or graph to disk."""

import contextlib
import errno
import os
from pathlib import Path

from verge_cli.errors import InputError, VergeError

_MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EIO)


def write_whole(path: Path, content: bytes) -> None:
    """Put the file in place only once all of it is written."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        failure = VergeError if error.errno in _MACHINE_FAULTS else InputError
        raise failure(f"{path} cannot be written: {error.strerror}. Choose another place with --out.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
