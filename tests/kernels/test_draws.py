import numpy as np
import pytest
from scipy import special, stats

from annuum.kernels.draws import invert_normal, normals, philox, uniforms


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, -1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, expected):
    assert philox(*counter, key) == expected


def test_normal_quantiles_match_scipy_out_to_the_last_uniform():
    tails = np.geomspace(2.0**-33, 0.5, 5000).round(15) // 2.0**-33 * 2.0**-33 + 2.0**-33
    levels = np.concatenate([tails, 1 - tails, [2.0**-33]])
    found = levels.copy()
    invert_normal(found)
    np.testing.assert_allclose(found, special.ndtri(levels), rtol=1e-14, atol=1e-15)


def test_a_draw_depends_only_on_its_address():
    many = normals(7, 0, 0, (5, 8, 3000))
    np.testing.assert_array_equal(normals(7, 0, 1234, (3, 4, 17)), many[:3, :4, 1234:1251])


def test_draws_are_normal_and_independent_across_steps_seeds_and_streams():
    series = np.vstack([normals(seed, stream, 0, (2, 8, 50_000)).reshape(16, -1) for seed, stream in np.ndindex(2, 2)])
    assert stats.kstest(series.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(series) - np.eye(64)).max() < 4.5 / np.sqrt(50_000)


def test_uniforms_stay_inside_the_interval():
    drawn = uniforms(2**63 - 1, 0, 99_999_000, (10, 4, 1000))
    assert drawn.min() > 0
    assert drawn.max() < 1
