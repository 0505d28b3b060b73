"""Numba functions from arrays to arrays. Internal.

Paths lie along the last axis, so that neighbours are computed together. No path's result depends on its neighbours.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
