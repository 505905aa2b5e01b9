"""Numbers that were stored in fewer than 64 bits, restored to the decimals that a text file would have for them.

In 32 bits, -99.9 is -99.90000152587891. Read like that, it would not equal a missing-value code or a level.
"""

from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats

_BLOCK_CELLS = 100_000


def widened(values: Any) -> Any:
    """Return an array of 32-bit floats in 64 bits, each as the shortest decimal that rounds to it.

    An array of any other type is returned as it is.
    """
    if values.dtype != np.float32:
        return values
    import pyarrow as pa

    wide = values.astype(np.float64, order="C").ravel()
    for start in range(0, len(wide), _BLOCK_CELLS):
        block = wide[start : start + _BLOCK_CELLS]
        # Whole numbers up to 2^24 are exact, so counts and zeros are spared the slow passage through text.
        if (inexact := (block != np.rint(block)) | (np.abs(block) > 2**24)).any():
            block[inexact] = pa.array(block[inexact].astype(np.float32)).cast(pa.string()).cast(pa.float64())
    return wide.reshape(values.shape)


def widened_if_once_short(values: Floats) -> Floats:
    """Return 64-bit floats as `widened` would, if they were copied from 32-bit ones, and otherwise as they are.

    R, SPSS and SAS have no 32-bit type, so they hold such copies after an import from Stata, say. The sign is that 32
    bits hold every value exactly, although some are not simple binary fractions such as 0.5 or 0.125.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        short = values.astype(np.float32)
        was_short = np.array_equal(short, values, equal_nan=True) and (values % 2.0**-10 > 0).any()
    return widened(short) if was_short else values


def untruncated(values: Floats, width: int, transport: bool) -> Floats:
    """Return SAS numbers that were cut off after `width` bytes, each as the shortest decimal that is cut to it.

    transport: whether they are from a transport file, which has IBM's base 16 floats in place of IEEE's.
    """
    size = np.abs(values)
    exponent = np.frexp(size)[1]
    last_bit = 2.0 ** (4 * np.ceil(exponent / 4) - 8 * (width - 1) if transport else exponent - (8 * width - 11))
    restored, has_fraction = size, size != np.rint(size)
    for places in range(15, 0, -1):
        decimal = np.round(size + last_bit / 2, places)
        restored = np.where(has_fraction & (size <= decimal) & (decimal < size + last_bit), decimal, restored)
    return np.copysign(restored, values)
