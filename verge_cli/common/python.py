"""Starting another Python that runs the same verge as this one."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

# The matrices are small and chains have a process each, so BLAS threads only get in each other's way.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def start_module(
    module: str, *arguments: str, variables: Mapping[str, str], **streams: Any
) -> "subprocess.Popen[bytes]":
    """Start `python -m module` with these extra environment variables, and return the process.

    It never imports the user's script. Ctrl-C does not reach it, so the caller must end it.
    """
    environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    # -P keeps the working folder, where a user may have a random.py, off the path.
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, env=environment | dict(variables), **apart, **streams)
