"""Made-up data with known parameters. Run this file to renew the data of the bundled examples."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

# On the probit's own scale, in the pattern of Balter, Kallestrup-Lamb and Rangvid's estimates.
EFFECTS = {"male": 0.12, "retired": -0.5, "age=40 to 50": -0.45, "age=50+": -1.2, "region=Jutland": -0.18}
EFFECTS |= {"region=Zealand": -0.14, "guarantee=3%": -0.25, "guarantee=4.25%": -0.55}
EFFECTS |= {"wealth=100000 to 2000000": 0.32, "wealth=2000000+": 0.03}
COVARIATES = ["male", "retired", {"name": "age", "bands": [40, 50]}, {"name": "region", "reference": "Copenhagen"}]
COVARIATES += [{"name": "guarantee", "reference": "2%"}, {"name": "wealth", "bands": [100_000, 2_000_000]}]


def lee_carter_parameters():
    ages, years = np.arange(60, 100), np.arange(1981, 2020)
    b = np.linspace(1.7, 0.3, len(ages)) / len(ages)
    k = np.cumsum(np.random.default_rng(1).normal(-0.6, 0.7, len(years)))
    return ages, years, -4.7 + 0.1 * (ages - 60), b, k - k.mean()


def deaths_and_exposures(people=30_000, exact=False):
    ages, years, a, b, k = lee_carter_parameters()
    exposures = np.outer(people * np.exp(-(((ages - 60) / 22) ** 2)), np.ones(len(years))).round(
        0 if people > 999 else 3
    )
    expected = exposures * np.exp(a[:, None] + np.outer(b, k))
    deaths = expected if exact else np.random.default_rng(2).poisson(expected)
    year, age = np.meshgrid(years, ages)
    return pl.DataFrame(
        {"year": year.ravel(), "age": age.ravel(), "deaths": deaths.ravel(), "exposure": exposures.ravel()}
    )


def members(count):
    random = np.random.default_rng(3)
    age, male = random.integers(25, 75, count), random.integers(0, 2, count)
    region, guarantee = (
        random.choice(["Copenhagen", "Jutland", "Zealand"], count),
        random.choice(["2%", "3%", "4.25%"], count),
    )
    wealth, retired = random.lognormal(13, 1.2, count).round(-3).astype(int), (age > 60) & (random.random(count) < 0.6)
    present = [male, retired, (age >= 40) & (age < 50), age >= 50, region == "Jutland", region == "Zealand"]
    present += [guarantee == "3%", guarantee == "4.25%", (wealth >= 1e5) & (wealth < 2e6), wealth >= 2e6]
    switched = random.random(count) < ndtr(-0.2 + np.array(list(EFFECTS.values())) @ np.array(present))
    columns = {"member_id": [f"{number:05}" for number in range(count)], "switched": switched.astype(int), "male": male}
    return pl.DataFrame(
        columns
        | {
            "retired": np.where(retired, "yes", "no"),
            "age": age,
            "region": region,
            "guarantee": guarantee,
            "wealth": wealth,
        }
    )


if __name__ == "__main__":
    for name, table in {"deaths": deaths_and_exposures(), "members": members(2000)}.items():
        path = Path(__file__).parents[2] / "annuum" / "examples" / f"generated-{name}.csv"
        path.write_text("Generated for Annuum's examples: not real data\n" + table.write_csv())
