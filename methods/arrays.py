"""Name the types of NumPy array that the annotations use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]
