"""Made-up data with known parameters. Run this file to renew the data of the bundled examples."""

from datetime import date, timedelta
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


def adult_deaths():
    random, ages, years = np.random.default_rng(4), np.arange(25, 100), np.arange(2005, 2025)
    k, b = np.cumsum(random.normal(-1.2, 1.0, len(years))), np.linspace(1.5, 0.4, len(ages))
    rates = (2e-4 + 1.3e-5 * np.exp(0.1 * ages)) * np.exp(np.outer(k - k[-1], b / b.sum()))
    exposures = np.round(2e5 * np.exp(-np.cumsum(rates, axis=1)), -1).astype(int)
    cells = {"year": years[:, None], "age": ages, "deaths": random.poisson(rates * exposures), "exposures": exposures}
    return pl.DataFrame({name: np.broadcast_to(values, rates.shape).ravel() for name, values in cells.items()})


def deaths_by_sex():
    random, ages, years, tables = np.random.default_rng(6), np.arange(30, 100), np.arange(2005, 2025), []
    common, b = random.normal(-1.1, 1.0, len(years)), np.linspace(1.5, 0.4, len(ages))
    for sex, level in (("M", 1.2e-5), ("F", 0.8e-5)):
        k = np.cumsum(common + random.normal(0, 0.3, len(years)))
        rates = (2e-4 + level * np.exp(0.103 * ages)) * np.exp(np.outer(k - k[-1], b / b.sum()))
        exposures = np.round(4e5 * np.exp(-np.cumsum(rates, axis=1)), -2).astype(int)
        cells = {
            "sex": sex,
            "year": years[:, None],
            "age": ages,
            "deaths": random.poisson(rates * exposures),
            "exposures": exposures,
        }
        tables.append(
            pl.DataFrame({name: np.broadcast_to(values, rates.shape).ravel() for name, values in cells.items()})
        )
    return pl.concat(tables)


def book(count):
    """Members who have paid since 25, with credits that roughly follow a flat 2.5%."""
    random, rows = np.random.default_rng(9), []
    ages = np.sort(random.integers(25, 91, count))
    for number, (age, paid) in enumerate(zip(ages, random.lognormal(np.log(4000), 0.3, count).round(-1), strict=True)):
        credits = np.zeros(15)
        for then in range(25, min(age, 65)):
            due = credits[-1] + 0.8 * paid * np.exp(0.02 * (then - age)) / 19
            credits = np.append(due * np.exp(0.025 * (15 if then < 50 else 74 - then)), credits[:-1])
        rows.append([f"{number + 1:05}", 2025 - age, round(paid * (age < 65)), *map(round, credits)])
    return pl.DataFrame(
        rows, ["member_id", "birth_year", "contribution", *(f"credit_{k}" for k in range(15))], orient="row"
    )


def pensions(count):
    """As an administrator might send them at the end of 2024. Some have a second tranche, which follows prices."""
    random, rows = np.random.default_rng(11), []

    def born(age):
        return (date(2024, 12, 31) - timedelta(int(age * 365.25))).strftime("%d/%m/%Y")

    for number in range(count):
        age, is_man = float(np.clip(random.normal(68, 12), 35, 97)), random.random() < 0.55
        pension = random.lognormal(np.log(9000 if is_man else 6500), 0.7) * min(1, age / 65) ** 2
        spouse_age = max(age + random.normal(-3 if is_man else 3, 3), 31) if random.random() < 0.65 else None
        for share, increase in (
            [(0.6, "0%"), (0.4, "CPI")] if number % 5 == 0 else [(1, random.choice(["0%", "2%", "CPI"]))]
        ):
            rows.append(
                {
                    "Member No": f"{1000 + 7 * number:06}",
                    "Date of Birth": born(age),
                    "Gender": "M" if is_man else "F",
                    "Annual Pension (EUR)": f"{share * pension:,.2f}",
                    "NRA": 67 if age < 67 else None,
                    "Guarantee left": max(min(int(72 - age), 5), 0),
                    "Spouse's Pension": spouse_age and f"{0.6 * share * pension:,.2f}",
                    "Spouse DOB": spouse_age and born(spouse_age),
                    "Increase": increase,
                    "Section": ("Staff", "Works")[number % 3 == 0],
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)


if __name__ == "__main__":
    tables = {"deaths": deaths_and_exposures(), "adult-deaths": adult_deaths(), "members": members(2000)}
    for name, table in (
        tables | {"book": book(120), "pensions": pensions(400), "deaths-by-sex": deaths_by_sex()}
    ).items():
        path = Path(__file__).parents[2] / "annuum" / "examples" / f"generated-{name}.csv"
        path.write_text("Generated for Annuum's examples: not real data\n" + table.write_csv())
