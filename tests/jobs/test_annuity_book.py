import hashlib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from files import AGES, delimited, q, workbook, write, xtbml
from specs import FLAT, GOMPERTZ, ORNSTEIN_UHLENBECK, VASICEK, changed, figure, rolling, rows, value, values, warned

import annuum

CURVE = {"model": "curve", "tenors": [1, 10, 30], "zero_rates": [-0.005, 0.02, 0.03]}
LEE_CARTER = {"model": "lee_carter", "path": "example:generated-adult-deaths.csv"}
HEADINGS = ["member_id", "age", "contribution", *(f"credit_{number}" for number in range(5))]
MEMBERS = [
    [f"{age:04}", age, 100 + age, *(age + credit for credit in range(5))] for age in (30, 59, 60, 61, 64, 65, 66, 90)
]


def book(members=MEMBERS, headings=HEADINGS, **changes):
    text = delimited([headings, *members])
    path = write(f"{hashlib.sha1(text.encode()).hexdigest()[:8]}.csv", text)
    spec = {"study": "annuity_book", "members": {"path": path}, "economy": FLAT, "mortality": GOMPERTZ}
    return changed(spec | {"product": {"retirement_age": 65, "guarantee_period": 5}}, **changes)


def fund(**changes):
    keys = {"fund": {"years": 40, "free_funds": 5000}, "simulation": {"paths": 300}, "output": {"paths": True}}
    return changed(book() | keys, **changes)


def new_book(result):
    return pl.read_parquet(Path(result.location) / "members.parquet")


def paths(result, metric):
    """As [year, path]."""
    return result.paths(metric).compute()[0]


def test_forty_year_ends_reproduce_table_3(run):
    last, totals, reserves = pl.DataFrame({"member_id": ["007"], "age": [25]}), [], []
    for year in range(41):
        last.with_columns(contribution=100 * np.exp(0.02 * year) * (year < 40)).write_parquet("book.parquet")
        result = run(
            changed(book(), members__path="book.parquet", product__guarantee_period=15, cohort={"year": 2000 + year})
        )
        last = new_book(result)
        totals.append(value(result, "accumulated_guarantee"))
        reserves.append(value(result, "reserve"))
    assert np.round(totals[5::5]).tolist() == [55, 105, 166, 254, 362, 523, 707, 831]
    np.testing.assert_allclose(reserves, values(run(rolling()), "reserve")[:41], rtol=1e-10)
    assert last.select("member_id", "birth_year", "valuation_year").row(0) == ("007", 1975, 2040)


@pytest.mark.parametrize("payments", ["annual", "monthly", "continuous"])
def test_the_reserve_rises_by_the_contributions_and_equals_the_ladder(run, payments):
    result = run(book(economy=CURVE, product__payments=payments))
    reserve, paid = value(result, "reserve"), sum(member[2] for member in MEMBERS)
    assert reserve - value(result, "opening_reserve") == pytest.approx(paid, rel=1e-11)
    assert new_book(result)["reserve"].sum() == pytest.approx(reserve, rel=1e-12)
    ladder = rows(result, "hedge_cash_flow")
    maturities = ladder["label"].cast(int).to_list()[1:]
    zeros = run({"study": "economy", "economy": CURVE, "output": {"times": [0], "maturities": maturities}})
    discounts = np.append(1, (1 + values(zeros, "zero_rate")) ** -np.array(maturities, float))
    assert ladder["value"].to_numpy() @ discounts == pytest.approx(reserve, rel=1e-11)


def test_the_floor_costs_more_than_the_contributions_when_rates_are_negative(run):
    result = run(book(economy__rate=-0.01, product__floor=True))
    assert value(result, "reserve") > value(result, "opening_reserve") + value(result, "contributions") + 1


def test_every_format_gives_the_same_book_and_keeps_ids_and_other_columns(run):
    table = [[*HEADINGS, "name"], *([*member, "Åse"] for member in MEMBERS)]
    pl.DataFrame(table[1:], table[0], orient="row").write_parquet("book.parquet")
    before, files = Path("book.parquet").read_bytes(), [write("book.csv", delimited(table, ";")), "book.parquet"]
    first, *others = (
        new_book(run(changed(book(), members__path=path))) for path in [*files, workbook("b.xlsx", m=table)]
    )
    assert all(other.equals(first) for other in others)
    assert first.select("member_id", "age", "contribution", "name").row(0) == ("0030", 31, 0, "Åse")
    assert first.filter(age=91).select("credit_1", "credit_4").row(0) == (91, 94)
    assert Path("book.parquet").read_bytes() == before


def test_a_year_is_applied_once_and_in_turn(run, refused):
    path = f"{run(book(cohort={'year': 2025})).location}/members.parquet"
    spec = changed(book(), members__path=path)
    refused(changed(spec, cohort={"year": 2025}), "8 members", "2025 has already been applied")
    refused(changed(spec, cohort={"year": 2027}), "each year in turn")
    refused(spec, "cohort.year")
    assert warned(run(changed(spec, cohort={"year": 2026})), "no contributions")
    pl.read_parquet(path).write_parquet("newer.parquet", metadata={"annuum_book_format_version": "3"})
    refused(changed(spec, members__path="newer.parquet"), "Upgrade")
    assert pl.read_parquet_metadata(path)["annuum_book_format_version"] == "2"


def test_each_sex_has_its_own_mortality(run):
    women = GOMPERTZ | {"multiplier": 0.7, "growth": 0.098}
    both = [[*member, "MF"[number % 2]] for number, member in enumerate(MEMBERS)]
    spec = book(both, [*HEADINGS, "sex"], mortality={"male": GOMPERTZ, "female": women})
    result, apart = run(spec), (run(book(MEMBERS[::2])), run(book(MEMBERS[1::2], mortality=women)))
    assert value(result, "reserve") == pytest.approx(sum(value(own, "reserve") for own in apart), rel=1e-12)
    assert run(result.manifest["spec"]).summary.equals(result.summary)
    assert len(set(values(run(changed(spec, grid={"mortality.female.growth": [0.09, 0.1]})), "reserve"))) == 2
    assert warned(run(changed(spec, mortality=GOMPERTZ)), "Both sexes")


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        (0, "0030", ["3 members (line 2, 3, 5)", "duplicate", "'0030'"]),
        (0, "", ["2 members (line 3, 5)", "member_id is missing"]),
        (1, 130, ["2 members (line 3, 5)", "max_age"]),
        (1, 120, ["2 members (line 3, 5)", "cannot be valued"]),
        (1, 40.5, ["2 members (line 3, 5)", "whole number"]),
        (1, "", ["2 members (line 3, 5)", "age or birth year is missing"]),
        (2, "NA", ["2 members (line 3, 5)", "contribution is missing"]),
        (4, -1, ["2 members (line 3, 5)", "credit is negative"]),
        (7, "", ["2 members (line 3, 5)", "credit is missing"]),
        (8, "X", ["2 members (line 3, 5)", "unknown code"]),
    ],
)
def test_bad_members_are_named_and_counted(refused, column, cell, words):
    members = [[*member, "F"] for member in MEMBERS]
    members[1][column] = members[3][column] = cell
    refused(book(members, [*HEADINGS, "sex"]), *words)


def test_bad_specs_are_explained(refused):
    refused(book(product__guarantee_period=6), "credit_0 to credit_5", "has 5")
    refused(fund(fund__equity_share=0.5), "fund.equity_share", "equity index")
    refused(fund(fund__years=100), "fund.years")
    refused(book(output={"metrics": ["funding_ratio"]}), "[fund]")


@pytest.mark.parametrize("payments", ["annual", "continuous"])
def test_the_fund_neither_creates_nor_loses_money_on_any_path(run, payments):
    """On a flat curve every asset earns that rate, whatever mortality, indexation and the rules do."""
    result = run(fund(mortality=LEE_CARTER, product__payments=payments, fund__indexation_threshold=1.05))
    assets, flows = paths(result, "assets"), paths(result, "net_cash_flow")
    np.testing.assert_allclose(assets[1:], assets[:-1] * np.exp(0.03) + flows[1:], rtol=1e-11)
    assert paths(result, "indexation")[1].min() > 0
    assert assets[-1].std() > 0


@pytest.mark.parametrize("payments", ["annual", "monthly"])
def test_the_ladder_hedges_every_path_of_rates(run, payments):
    keys = {"years": 40, "guaranteed_share": 1}
    result = run(fund(economy=VASICEK, fund=keys, product__payments=payments))
    np.testing.assert_allclose(paths(result, "funding_ratio"), 1, rtol=1e-11)
    assert paths(result, "pension")[-1].std() > 0


def test_the_projection_follows_the_single_member_and_the_indexation_rule(run):
    member = rolling(economy=VASICEK, product__payments="annual", simulation={"paths": 300}, output={"paths": True})
    keys = {"years": 40, "guaranteed_share": 1, "contribution_growth": 0.02}
    spec = changed(fund(economy=VASICEK, fund=keys), members=book([["1", 25, 100]], HEADINGS[:3])["members"])
    result = run(changed(spec, product__guarantee_period=15, product__payments="annual"))
    alone = run(changed(member, output__metrics=["real_annuity"]))
    np.testing.assert_allclose(paths(result, "real_pension")[40], paths(alone, "real_annuity"), rtol=1e-10)
    # Free funds of half the reserve, a threshold of 1.2 and half of the excess spent: 15% more, and 1.5 / 1.15 left.
    retired = changed(book([["1", 70, 1000]], HEADINGS[:3]), economy__rate=0, product__payments="annual")
    reserve = 1000 - value(run(retired), "accumulated_guarantee")
    result = run(changed(retired, fund={"guaranteed_share": 1, "free_funds": reserve / 2}))
    assert (value(result, "indexation", time=1), value(result, "funding_ratio", time=1)) == pytest.approx(
        (0.15, 1.5 / 1.15)
    )


def test_longevity_revisions_average_out_and_equity_earns_its_premium(run):
    economy = {"model": "black_scholes", "rate": 0.03, "equity_premium": 0.04, "equity_volatility": 0.2}
    spec = fund(economy=economy, mortality=LEE_CARTER, simulation__paths=3000, output={"metrics": ["free_funds"]})
    keys = {"years": 1, "guaranteed_share": 1, "free_funds": 5000, "indexation_share": 0}
    for share in (0, 0.5):
        found, stderr = figure(run(changed(spec, fund=keys | {"equity_share": share})), "free_funds", time=1)
        assert found == pytest.approx(5000 * np.exp(0.03) * (1 + share * np.expm1(0.04)), abs=4 * stderr)


def test_the_projection_does_not_depend_on_chunks(run):
    spec = fund(economy=VASICEK, mortality=LEE_CARTER, output={"times": [0, 20]})
    assert annuum.run(changed(spec, simulation__chunk_paths=77), "other").summary.equals(run(spec).summary)


def test_the_funding_ratio_can_be_reconciled_from_the_output(run):
    result = run(fund(economy=VASICEK, fund__indexation_threshold=1.02))
    held, reserve = paths(result, "assets") + paths(result, "pensions_due"), paths(result, "projected_reserve")
    np.testing.assert_allclose(held / reserve, paths(result, "funding_ratio"), rtol=1e-12)
    np.testing.assert_allclose(held - reserve, paths(result, "free_funds"), atol=1e-7)
    assert reserve[0, 0] == pytest.approx(value(result, "reserve"), rel=2e-3)
    bought = value(result, "guaranteed_contributions")
    assert bought == pytest.approx(0.8 * value(result, "contributions"))
    assert bought == pytest.approx(value(result, "reserve") - value(result, "opening_reserve"))
    assert "only 80% (fund.guaranteed_share) of this year's contributions" in result.manifest["answer"]


@pytest.mark.parametrize("keys", [{"cohort": {"year": 2025}}, {}], ids=["by calendar year", "by age"])
def test_a_finished_year_end_is_projected_as_it_would_have_been_at_once(run, keys):
    spec = fund(economy=VASICEK, product__floor=True, **keys)
    at_once = run(spec)
    members = {"path": f"{at_once.location}/members.parquet"} | ({} if keys else {"already_updated": True})
    later = run(changed(spec, members=members, fund__free_funds=value(at_once, "free_funds", time=0)))
    assert value(later, "reserve") == pytest.approx(value(at_once, "reserve"), rel=1e-12)
    for metric in ("funding_ratio", "pension", "net_cash_flow"):
        np.testing.assert_allclose(paths(later, metric), paths(at_once, metric), rtol=1e-9)
    assert "already holds this year's update" in " ".join(later.manifest["answer"].split())
    assert later.manifest["files"] == {}


def test_next_years_contributions_in_this_years_book_are_not_taken_for_a_finished_year_end(run, refused):
    spec = fund(cohort={"year": 2025})
    new_book(run(spec)).with_columns(contribution=100.0).write_parquet("next.parquet")
    refused(changed(spec, members__path="next.parquet"), "2025 has already been applied")
    refused(changed(spec, members={"path": "next.parquet", "already_updated": True}), "Raise cohort.year")


@pytest.mark.parametrize("random_sex", ["male", "female"])
def test_a_book_is_random_if_either_sex_is(run, random_sex):
    def couple(other_volatility):
        mortality = {sex: ORNSTEIN_UHLENBECK | {"volatility": other_volatility} for sex in ("male", "female")}
        members = [[sex, sex, 70, 0, *[200] * 5] for sex in ("male", "female")]
        spec = book(members, ["member_id", "sex", *HEADINGS[1:]], fund={"years": 10}, simulation={"paths": 500})
        return run(changed(spec, mortality=mortality | {random_sex: ORNSTEIN_UHLENBECK}, cohort={"max_age": 105}))

    certain, nearly_certain = (figure(couple(volatility), "funding_ratio", "std", time=10) for volatility in (0, 1e-9))
    assert certain == pytest.approx(nearly_certain, rel=1e-4)


def test_members_take_a_select_tables_ultimate_rates_unless_told_when_they_were_selected(run):
    ultimate = {age: q(age) for age in AGES} | {101: 1.0}
    select = {age: {year: q(age + year - 1, 0.5) for year in (1, 2, 3)} for age in range(60, 91)}
    table = {"model": "table", "path": write("select.xml", xtbml(select, ultimate))}
    spec = book([["1", 80, 0, 1000, 0, 0, 0, 0]], product__payments="annual", economy__rate=0)

    def reserve(select_years):
        rates = [q(age, 0.5 if age in select_years else 1) for age in range(80, 101)]
        return pytest.approx(1000 * (1 + np.cumprod(1 - np.array(rates)).sum()))

    by_default = run(changed(spec, mortality=table))
    assert value(by_default, "reserve") == reserve(())
    assert warned(by_default, "ultimate rates")
    for age in (65, 78, 80, 85):
        result = run(changed(spec, mortality=table | {"selected_at": age}))
        assert value(result, "reserve") == reserve(range(age, age + 3))
        assert not warned(result, "ultimate rates")
