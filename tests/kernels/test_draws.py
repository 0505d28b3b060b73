import numba
import numpy as np
import pytest
from scipy import special, stats

from annuum.jobs.scenarios.draws import Draws
from annuum.kernels.draws import invert_normal, philox
from annuum.kernels.sobol import BLOCK, REPLICATES, point_tables

every_sampling = pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])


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
    assert numba.njit(lambda a, b, c, d, key: philox(a, b, c, d, key))(*counter, key) == expected


def test_normal_quantiles_match_scipy_out_to_the_last_uniform():
    tails = np.geomspace(2.0**-33, 0.5, 5000).round(15) // 2.0**-33 * 2.0**-33 + 2.0**-33
    levels = np.concatenate([tails, 1 - tails, [2.0**-33]])
    found = levels.copy()
    invert_normal(found)
    np.testing.assert_allclose(found, special.ndtri(levels), rtol=1e-14, atol=1e-15)


@every_sampling
@pytest.mark.parametrize("kind", ["uniforms", "normals", "shocks"])
@pytest.mark.parametrize(("first", "paths"), [(1234, 17), (1235, 17), (1235, 300), (1, 1), (0, 1)])
def test_a_draw_depends_only_on_its_address_and_not_on_the_horizon(sampling, kind, first, paths):
    draw = getattr(Draws(7, sampling, 0), kind)
    many = draw(0, (70, 3, 3000))
    for steps in (0, 1, 5, 64, 65):
        np.testing.assert_array_equal(draw(first, (steps, 3, paths)), many[:steps, :, first : first + paths])


@every_sampling
def test_draws_are_normal_and_independent_across_steps_seeds_and_streams(sampling):
    streams = (Draws(seed, sampling, stream) for seed, stream in np.ndindex(2, 2))
    series = np.vstack([draws.shocks(0, (70, 2, 50_000)).reshape(140, -1) for draws in streams])
    assert stats.kstest(series[:, :20_000:2].ravel(), "norm").pvalue > 0.001
    assert np.abs(np.cov(series) - np.eye(560)).max() < 5.5 / np.sqrt(25_000)


@every_sampling
def test_uniforms_stay_inside_the_interval(sampling):
    drawn = Draws(2**63 - 1, sampling, 0).uniforms(99_999_000, (10, 4, 1000))
    assert drawn.min() > 0
    assert drawn.max() < 1


def test_antithetic_paths_mirror_their_neighbours():
    draws = Draws(1, "antithetic", 0)
    normals, uniforms = draws.normals(0, (5, 3, 100)), draws.uniforms(0, (5, 3, 100))
    assert (normals[..., ::2] == -normals[..., 1::2]).all()
    np.testing.assert_allclose(special.ndtr(normals), uniforms, rtol=1e-12)


def test_before_scrambling_the_points_are_scipys():
    numbers = np.arange(2**17)
    gray = numbers ^ numbers >> 1  # the order in which SciPy gives them
    words = np.bitwise_xor.reduce([point_tables()[:, byte, gray >> 8 * byte & 255] for byte in range(4)])
    points = sum((words >> bit & 1) / 2 ** (bit + 1) for bit in range(32))
    np.testing.assert_array_equal(points.T, stats.qmc.Sobol(BLOCK, scramble=False).random_base2(17))


def test_each_replicate_is_a_scrambled_net():
    points = Draws(3, "sobol", 0).uniforms(0, (100, 1, 256 * REPLICATES)).reshape(100, 256, REPLICATES)
    assert (np.sort((256 * points).astype(int), axis=1) == np.arange(256)[:, np.newaxis]).all()
    for block in (0, BLOCK):
        cells = 16 * (16 * points[block]).astype(int) + (16 * points[block + 1]).astype(int)
        assert (np.sort(cells, axis=0) == np.arange(256)[:, np.newaxis]).all()


def test_the_bridge_spreads_the_end_of_a_walk_evenly():
    ends = Draws(3, "sobol", 0).shocks(0, (64, 1, 256 * REPLICATES)).sum(axis=0).reshape(256, REPLICATES) / 8
    assert (np.sort((256 * special.ndtr(ends)).astype(int), axis=0) == np.arange(256)[:, np.newaxis]).all()
