"""Operations on one row of paths.

Give them rows of different arrays. The compiler checks for overlap once for a whole loop nest, so two rows of one
array make it fall back to scalar code, at a quarter of the speed.
"""

from annuum.kernels import Floats
from annuum.kernels.jit import inline
from annuum.kernels.packs import multiply_add


@inline
def add_multiple(total: Floats, weight: float, values: Floats) -> None:
    """total += weight * values."""
    if weight != 0.0:
        for path in range(len(total)):
            total[path] = multiply_add(weight, values[path], total[path])


@inline
def copy_into(target: Floats, values: Floats) -> None:
    """Numba's own slice assignment is several times slower, to run and to compile."""
    for path in range(len(target)):
        target[path] = values[path]
