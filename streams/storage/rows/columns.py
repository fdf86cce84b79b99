"""Compress a long list of numbers without loss.

The numbers become integers: their digits if all have few decimals, as a device's have, or else their IEEE 754 bits.
Each is replaced by its difference from the one before, which makes regular times constant. The differences are zigzag
coded, so that small ones of either sign have leading zeros, and their bytes are grouped by significance and deflated.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

DECIMALS = (0, 2, 4)  # tried in turn: times and a Percept's power have none, and amplitudes have two
LARGEST_SCALED = 1e11  # times 10^4, it is still an integer that a float holds exactly
NOISY_BYTES = 6  # the lowest of a full-precision float, which do not compress
LONG_COLUMN = 400  # numbers, from which a Huffman table for each byte plane saves more than it takes; set by trial
WINDOW_BITS = -12  # raw deflate with a 4 kB window, which is much quicker to set up than the usual 32 kB
MEMORY_LEVEL = 5


class Column(Struct, array_like=True):
    """A `Column` is a compressed list of numbers."""

    decimals: int | None  # None if the integers are the bits of floats
    deflated: bytes
    nulls: list[int]  # the places in the list that hold no number


def pack_column(values: Sequence[float | None]) -> Column:
    """Compress a list of floats, in which None and NaN both mean no number."""
    numbers = np.array(values, "<f8")
    is_null = np.isnan(numbers)
    nulls = is_null.nonzero()[0].tolist()
    if nulls:
        numbers = numbers[~is_null]
    if np.abs(numbers).max(initial=0) < LARGEST_SCALED:
        for decimals in DECIMALS:
            digits = np.rint(numbers * 10**decimals).astype("<i8")
            if (digits / 10**decimals).tobytes() == numbers.tobytes():
                return Column(decimals, _deflate_integers(digits), nulls)
    return Column(None, _deflate_integers(numbers.view("<i8"), NOISY_BYTES), nulls)


def pack_integers(values: Sequence[int]) -> Column:
    """Compress a list of 64-bit integers."""
    return Column(0, _deflate_integers(np.array(values, "<i8")), [])


def unpack_column(column: Column) -> list[float | None]:
    """Return the list that was packed. Whole numbers may come back as `int`."""
    planes = np.frombuffer(inflate(column.deflated), np.uint8).reshape(8, -1)
    zigzag = np.frombuffer(planes.T.tobytes(), "<u8")
    differences = (zigzag >> 1) ^ -(zigzag & 1)
    integers = differences.cumsum().view(np.int64)
    values: list[float | None]
    if column.decimals is None:
        values = integers.view(np.float64).tolist()
    elif column.decimals:
        values = (integers / 10**column.decimals).tolist()
    else:
        values = integers.tolist()
    for place in column.nulls:
        values.insert(place, None)
    return values


def deflate(data: bytes, known: bytes = b"") -> bytes:
    """Compress bytes. What they repeat of `known` costs next to nothing, and `inflate` must be given it too."""
    compressor = zlib.compressobj(wbits=WINDOW_BITS, memLevel=MEMORY_LEVEL, zdict=known)
    return compressor.compress(data) + compressor.flush()


def inflate(data: bytes, known: bytes = b"") -> bytes:
    """Undo `deflate`."""
    return zlib.decompressobj(WINDOW_BITS, known).decompress(data)


def _deflate_integers(integers: NDArray[np.int64], noisy_bytes: int = 0) -> bytes:
    """Deflate the lowest byte of every coded difference, then the second of every one, and so on."""
    differences = integers.copy()
    differences[1:] -= integers[:-1]
    zigzag = (differences << 1) ^ (differences >> 63)
    planes = zigzag.view(np.uint8).reshape(-1, 8).T
    # Planes of different statistics go into separate blocks, since each block has its own Huffman table.
    blocks = list(planes) if len(integers) >= LONG_COLUMN else [planes[:noisy_bytes], planes[noisy_bytes:]]
    compressor = zlib.compressobj(wbits=WINDOW_BITS, memLevel=MEMORY_LEVEL, strategy=zlib.Z_RLE)
    pieces = [compressor.compress(block.tobytes()) + compressor.flush(zlib.Z_BLOCK) for block in blocks]
    return b"".join(pieces) + compressor.flush()
