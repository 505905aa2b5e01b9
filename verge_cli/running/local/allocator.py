"""Keep a worker's freed memory for reuse.

With tens of thousands of subjects every proposal allocates megabytes. By default glibc hands them back to the system
each time, and fetching them again takes a fifth of the run.
"""

import ctypes
import sys
from contextlib import suppress

# From glibc's malloc.h. 32 MiB is the largest threshold for mapping that it accepts.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    if sys.platform != "linux":
        return
    with suppress(OSError, AttributeError):  # Another C library.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
