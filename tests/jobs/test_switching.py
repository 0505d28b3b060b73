from pathlib import Path

import numpy as np
import polars as pl
import pytest
from files import workbook, write
from generated import COVARIATES, EFFECTS, members
from scipy import stats
from specs import figure, value, warned
from statsmodels.discrete.discrete_model import Probit


def switching(table, covariates=("male", "wealth"), **keys):
    if isinstance(table, pl.DataFrame):
        table.write_csv("m.csv")
    path = table if isinstance(table, str) else "m.csv"
    return {"study": "switching", "data": {"path": path, "outcome": "switched", "covariates": covariates, **keys}}


def test_the_probit_recovers_the_slides_pattern_from_generated_members(run):
    result = run(switching(members(31_497), COVARIATES))
    for label, truth in EFFECTS.items():
        found, stderr = figure(result, "coefficient", label=label)
        assert found == pytest.approx(truth, abs=3.5 * stderr), label
    effects = [
        value(result, "marginal_effect", label=label)
        for label in ("age=50+", "guarantee=4.25%", "guarantee=3%", "male")
    ]
    assert effects[0] < effects[1] < effects[2] < 0 < effects[3]


def test_one_dummy_has_a_closed_form(run):
    table = members(4000)
    result, shares = (
        run(switching(table, ["male"])),
        table.group_by("male").agg(pl.len(), pl.mean("switched")).sort("male"),
    )
    counts, chances = shares["len"].to_numpy(), shares["switched"].to_numpy()
    indices = stats.norm.ppf(chances)
    stderr = np.sqrt((chances * (1 - chances) / counts / stats.norm.pdf(indices) ** 2).sum())
    assert figure(result, "coefficient", label="male") == pytest.approx((indices[1] - indices[0], stderr))
    assert value(result, "coefficient", label="intercept") == pytest.approx(indices[0])
    assert value(result, "p_value", label="male") == pytest.approx(
        2 * stats.norm.sf(abs(indices[1] - indices[0]) / stderr)
    )
    assert value(result, "marginal_effect") == pytest.approx(
        (indices[1] - indices[0]) * counts @ stats.norm.pdf(indices) / 4000
    )
    written = pl.read_parquet(Path(result.location, "probabilities.parquet"))
    assert written["member_id"].equals(table["member_id"])
    np.testing.assert_allclose(written["probability"], chances[table["male"]])


def test_a_file_as_people_save_it_gives_the_same_fit(run):
    table = members(600)
    expected = run(switching(table, COVARIATES)).summary
    typed = table.with_columns(
        pl.col("switched").replace_strict({0: "No", 1: "YES"}),
        pl.col("wealth").map_elements(lambda amount: f"{amount:,.2f}".replace(",", " ").replace(".", ","), pl.String),
        pl.when(pl.int_range(pl.len()) == 5).then(pl.col("region").str.to_uppercase()).otherwise("region"),
    ).rename(str.title)
    table.write_parquet("m.parquet")
    saved = write("m.txt", "Members, 2007\r\n\r\n" + typed.write_csv(separator=";"), "utf-16")
    for path in (saved, workbook("m.xlsx", Members=[table.columns, *table.rows()]), "m.parquet"):
        assert run(switching(path, COVARIATES)).summary.equals(expected)


def test_rows_with_missing_values_are_counted_and_reported(run):
    table = members(500)
    holes = table.with_columns(pl.when(pl.int_range(pl.len()) > 2).then("wealth"))
    result, expected = run(switching(holes)), run(switching(table[3:]))
    assert (value(result, "members"), value(result, "incomplete_rows")) == (497, 3)
    assert value(result, "coefficient", label="wealth") == value(expected, "coefficient", label="wealth")
    assert warned(result, "3 of 500 rows")


@pytest.mark.parametrize(
    ("column", "covariates", "words"),
    [
        (pl.col("switched") * 2, ["male"], ["m.csv, line", "must be binary"]),
        (pl.col("switched") * 0, ["male"], ["data.outcome", "nothing to explain"]),
        ((1 - pl.col("male")).alias("female"), ["age", "male", "female"], ["female is collinear with male"]),
        (pl.lit(7).alias("seven"), ["seven"], ["seven is the same for every member"]),
        ((pl.col("age") < 40).cast(int).alias("switched"), ["male", "age"], ["perfect separation", "age"]),
        (
            pl.col("switched") * (pl.col("region") != "Jutland"),
            COVARIATES,
            ["perfect separation: region=Jutland predicts"],
        ),
        (pl.col("male"), ["male", "region"], ["line 2", "not a number", "reference"]),
        (pl.col("male"), ["male", "welth"], ["data.covariates", "Did you mean wealth?"]),
        (pl.col("male"), [{"name": "region", "reference": "Kopenhagen"}], ["never", "Copenhagen?"]),
    ],
)
def test_a_model_without_a_fit_is_refused_with_its_cause(refused, column, covariates, words):
    refused(switching(members(1500).with_columns(column), covariates), *words)


def test_a_categorys_change_in_probability_is_the_difference_of_its_shares(run):
    table = members(4000)
    result = run(switching(table, [{"name": "region", "reference": "Copenhagen"}]))
    by_region = (
        table.group_by("region").agg(share=pl.mean("switched"), count=pl.len()).rows_by_key("region", unique=True)
    )
    variances = {region: share * (1 - share) / count for region, (share, count) in by_region.items()}
    for region in ("Jutland", "Zealand"):
        expected = (
            by_region[region][0] - by_region["Copenhagen"][0],
            (variances[region] + variances["Copenhagen"]) ** 0.5,
        )
        assert figure(result, "probability_change", label=f"region={region}") == pytest.approx(expected)


def test_a_dummys_change_in_probability_matches_statsmodels_and_a_number_has_none(run):
    table = members(4000).with_columns(pl.col("wealth") / 1e6)
    result = run(switching(table))
    covariates = np.column_stack([np.ones(len(table)), table["male"], table["wealth"]])
    effects = Probit(table["switched"].to_numpy(), covariates).fit(disp=False).get_margeff(dummy=True)
    assert figure(result, "probability_change") == pytest.approx((effects.margeff[0], effects.margeff_se[0]), rel=1e-5)
