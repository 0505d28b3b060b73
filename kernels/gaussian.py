"""Steps of a linear Gaussian system."""

from annuum.kernels import Floats
from annuum.kernels.jit import kernel
from annuum.kernels.packs import WIDTH, as_pack, multiply_add
from annuum.kernels.spans import packs, span


@kernel
def evolve(
    initial: Floats, matrix: Floats, offsets: Floats, root: Floats, shocks: Floats, start: int, out: Floats
) -> None:
    """Z(t + 1) = offsets[t] + matrix Z(t) + root shocks[t], from Z(0) = initial.

    `shocks[step, draw, path]` are standard normal; `out[variable, step + 1, start + path]` receives Z.
    """
    variables, (steps, draws, paths) = len(initial), shocks.shape
    for variable in range(variables):
        out[variable, 0, start : start + paths] = initial[variable]
    before, drawn = packs(variables), packs(draws)
    for step in range(steps):
        for first in range(0, paths, WIDTH):
            these, stored = span(first, paths), span(start + first, start + paths)
            for variable in range(variables):
                before[variable] = out[variable, step, stored]
            for draw in range(draws):
                drawn[draw] = shocks[step, draw, these]
            for variable in range(variables):
                after = as_pack(offsets[step, variable])
                for other in range(variables):
                    if matrix[variable, other] != 0.0:  # so that one variable's overflow spares the others
                        after = multiply_add(matrix[variable, other], before[other], after)
                for draw in range(draws):
                    after = multiply_add(root[variable, draw], drawn[draw], after)
                out[variable, step + 1, stored] = after
