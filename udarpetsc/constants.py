"""Physical constants and array types."""

import math

import numpy as np
from numpy.typing import NDArray

MU0 = 4e-7 * math.pi  # H/m

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
