"""Pack the parts of an agent's state that are seldom read into compressed bytes, without loss.

A packed value costs a checkpoint one copy, and its bytes stay the same until the value changes. Arrays are first put
into a form that compresses well: whole numbers as their steps, so that regular times take next to no room; short
decimals as whole numbers of half the width; and all of them byte plane by byte plane, as HDF5's shuffle filter does.
On a day's values, LZ4 comes within an eighth of Zstandard's size in a tenth of its time. The packed form is a part
of the checkpoint format.
"""

from typing import Any, TypeVar

import cramjam
import msgspec
import numpy as np
from numpy.typing import NDArray

from betabus.methods.arrays import Floats, Floats32

Value = TypeVar("Value")

DECIMAL_SCALES = (1, 100)  # a Percept logs its power in whole numbers, and its amplitudes to 0.01 mA
NOT_SCALED = 0
MAX_EXACT_FLOAT32 = 2**24  # a float32 holds every whole number up to this


def pack(value: object) -> bytes:
    """Return a dataclass or a struct, with any arrays in it, as compressed bytes."""
    return bytes(cramjam.lz4.compress_block(_ENCODER.encode(value)))


def unpack(kind: type[Value], packed: bytes) -> Value:
    """Return the value that `pack` was given."""
    return msgspec.msgpack.decode(cramjam.lz4.decompress_block(packed), type=kind, dec_hook=_to_array)


def _from_array(array: object) -> object:
    """Return an array as its type, its shape, its decimal scale and its byte planes."""
    if isinstance(array, np.generic):
        return array.item()
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{type(array).__name__} cannot be packed")
    numbers = array.flatten()
    scale = NOT_SCALED
    if array.dtype.kind in "iu":
        numbers[1:] -= numbers[:-1]
    elif array.dtype == np.float64:
        scale, numbers = _scaled_if_exact(numbers)
    planes = numbers.view(np.uint8).reshape(-1, numbers.itemsize).T
    return array.dtype.str, array.shape, scale, planes.tobytes()


def _scaled_if_exact(numbers: Floats) -> tuple[int, Floats | Floats32]:
    """Return a scale and the numbers times it as float32, if that gives them back to the last bit."""
    # The largest number that is not NaN is checked first, which rejects most arrays without converting them.
    largest = float(np.fmax.reduce(np.abs(numbers), initial=0.0))
    for scale in DECIMAL_SCALES:
        if largest * scale <= MAX_EXACT_FLOAT32 and round(largest * scale) / scale == largest:
            scaled = np.rint(numbers * scale).astype(np.float32)
            if _unscaled(scaled, scale).tobytes() == numbers.tobytes():
                return scale, scaled
    return NOT_SCALED, numbers


def _unscaled(scaled: Floats32, scale: int) -> Floats:
    return scaled.astype(np.float64) / scale


def _to_array(_kind: type, stored: Any) -> NDArray[Any]:
    """Rebuild the array that `_from_array` took apart."""
    array_type, shape, scale, planes = stored
    stored_type = np.dtype(np.float32 if scale else array_type)
    by_plane = np.frombuffer(planes, np.uint8).reshape(stored_type.itemsize, -1)
    numbers: NDArray[Any] = by_plane.T.flatten().view(stored_type)
    if scale:
        numbers = _unscaled(numbers, scale)
    elif stored_type.kind in "iu":
        numbers = numbers.cumsum(dtype=stored_type)
    return numbers.reshape(shape)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_from_array)
