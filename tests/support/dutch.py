"""CP2022 written out again in plain NumPy from its published equations, and files in DNB's layouts."""

import numpy as np
from files import delimited, workbook, write

from annuum.jobs.economies.dutch.presets import PARAMETERS_2024Q1
from annuum.storage.readers.dnb.blocks import NOMINAL, REAL, RETURNS, STATES
from annuum.storage.readers.dnb.parameters import NAMES

CP2022 = {"model": "cp2022", "preset": "2024q1"}


def parameter_file(name="parameters.csv", **changes):
    values = dict(zip(NAMES, PARAMETERS_2024Q1, strict=True)) | changes
    return write(name, delimited([("Parameter", "Waarde"), *values.items()]))


def real_world_paths(paths, years, random):
    """By DNB's scheme, as [year, variable, path]: v, r, pi and the logs of equity and prices."""
    p, month = np.array(PARAMETERS_2024Q1), 1 / 12
    means, speeds = p[:3], np.array([[p[6], 0, 0], [p[7], p[9], p[11]], [p[8], p[10], p[12]]])
    sigma = np.array([[p[21], p[23], p[25], 0, 0], [p[22], p[24], p[26], 0, 0], p[34:39], p[39:44]])
    omega, slopes, kept = p[20], p[27:32], np.exp(-p[6] * month)
    fixed, varying = (sigma[2:, 1:] ** 2).sum(axis=1)[:, None], (sigma[2:] ** 2 @ slopes)[:, None]
    out = np.empty((years + 1, 5, paths))
    out[0] = state = np.repeat(np.append(p[44:], [0, 0])[:, None], paths, axis=1)
    for step in range(1, 12 * years + 1):
        v, shocks = state[0], random.standard_normal((5, paths))
        mean = means[0] + (v - means[0]) * kept
        spread = v * (omega**2 * kept * (1 - kept) / p[6]) + means[0] * omega**2 * (1 - kept) ** 2 / (2 * p[6])
        c = 2 * mean**2 / spread
        b2 = c - 1 + np.sqrt(c * (c - 1))
        following = mean * (np.sqrt(b2) + shocks[0]) ** 2 / (1 + b2)
        drift = speeds @ (means[:, None] - state[:3])
        shocks[0] = (following - v - drift[0] * month) / omega
        shocks[1:] *= np.sqrt((1 + slopes[1:, None] * v) * month)
        state[3:] += (state[1:3] + p[32:34, None] - (fixed + varying * v) / 2) * month
        state[1:3] += drift[1:] * month
        state[1:] += sigma @ shocks
        state[0] = following
        if step % 12 == 0:
            out[step // 12] = state
    return out


def made_up_blocks(paths=5, seed=0):
    """By DNB's sheet names. The nominal zero rate is 2% + r at every maturity."""
    random, maturities = np.random.default_rng(seed), np.arange(1.0, 101)[:, None]
    blocks = {block.sheet: random.uniform(0, 0.03, (paths, block.width)).round(8) for block in STATES + RETURNS}
    for block, start in zip(STATES, (0.02, 0.001, 0.005), strict=True):
        blocks[block.sheet][:, 0] = start
    tables = [-0.02 * np.ones(101), [0, -1, 0], -0.01 * np.ones(101), [0, -1, 1], -0.005 * np.ones(101)]
    return blocks | {block.sheet: maturities * row for block, row in zip(NOMINAL + REAL, tables, strict=True)}


def lines_of(blocks, padding=None):
    rows = (row.tolist() for block in blocks.values() for row in block)
    return [row + [padding] * (101 - len(row)) * (padding is not None) for row in rows]


def dnb_workbook(blocks, name="set.xlsx"):
    return workbook(name, **{sheet: block.tolist() for sheet, block in blocks.items()})
