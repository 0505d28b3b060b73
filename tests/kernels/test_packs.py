import math

import numba
import numpy as np
import pytest

from annuum.kernels.elementary import exp, log
from annuum.kernels.packs import WIDTH, lane_bits, where
from annuum.kernels.spans import inside, span

AWKWARD = [0.0, -0.0, 1.0, -1.5, 5e-324, 1e308, -1e308, 700.0, -720.0, math.inf, -math.inf, math.nan]


@numba.njit(error_model="numpy")
def by_packs(x, y, end, out):
    for start in range(0, end, WIDTH):
        these = span(start, end)
        a, b = x[these], y[these]
        out[0, these], out[1, these], out[2, these] = 2 * a + b, abs(a) - 0.5, -a / b
        out[3, these], out[4, these] = math.copysign(math.sqrt(a), b), math.floor(a)
        out[5, these], out[6, these] = where((a < b) | (a == 1), a, 7), where((a >= b) & (b <= 1), 1.0, b)
        out[7, these], out[8, these] = exp(a), log(a)


@pytest.mark.parametrize("end", [1, WIDTH - 1, WIDTH, WIDTH + 1, 139])
def test_packs_compute_as_numpy_does_and_write_nothing_past_the_end(end):
    a, b = (np.array(axis).ravel() for axis in np.meshgrid(AWKWARD, AWKWARD))
    out = np.full((9, len(a)), 42.0)
    by_packs(a, b, end, out)
    with np.errstate(all="ignore"):
        expected = [2 * a + b, abs(a) - 0.5, -a / b, np.copysign(np.sqrt(a), b), np.floor(a)]
        expected += [np.where((a < b) | (a == 1), a, 7), np.where((a >= b) & (b <= 1), 1.0, b), np.exp(a), np.log(a)]
    np.testing.assert_array_equal(out[:7, :end], np.array(expected)[:7, :end])
    np.testing.assert_allclose(out[7:, :end], np.array(expected)[7:, :end], rtol=1e-15, atol=1e-307)
    assert (out[:, end:] == 42).all()


def test_a_span_knows_which_lanes_hold_a_path():
    lanes = numba.njit(lambda start, end: lane_bits(inside(span(start, end))))
    assert [lanes(32, end) for end in (33, 35, 1000)] == [0b1, 0b111, 2**WIDTH - 1]


def test_an_array_that_is_not_contiguous_is_refused():
    with pytest.raises(numba.TypingError):
        by_packs(np.zeros(64)[::2], np.zeros(32), 32, np.zeros((9, 32)))
