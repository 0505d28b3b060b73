"""Steps of a linear Gaussian system."""

import numpy as np

from annuum.kernels import Floats
from annuum.kernels.jit import kernel
from annuum.kernels.vectors import add_multiple, copy_into


@kernel
def evolve(
    initial: Floats, matrix: Floats, offsets: Floats, root: Floats, shocks: Floats, start: int, out: Floats
) -> None:
    """Z(t + 1) = offsets[t] + matrix Z(t) + root shocks[t], from Z(0) = initial.

    `shocks[step, draw, path]` are standard normal; `out[variable, step + 1, start + path]` receives Z.
    """
    end = start + shocks.shape[2]
    after = np.empty(end - start)
    for variable in range(len(initial)):
        out[variable, 0, start:end] = initial[variable]
    for step in range(len(shocks)):
        for variable in range(len(initial)):
            after[:] = offsets[step, variable]
            for other in range(len(initial)):
                add_multiple(after, matrix[variable, other], out[other, step][start:end])
            for draw in range(root.shape[1]):
                add_multiple(after, root[variable, draw], shocks[step, draw])
            copy_into(out[variable, step + 1][start:end], after)
