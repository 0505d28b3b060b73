"""Files of pensions, and their value from first principles: one life and one payment at a time."""

import hashlib
import math

import numpy as np
import polars as pl
from files import write
from specs import changed

RATE, INFLATION, MAX_AGE = 0.03, 0.02, 105
AGES = range(20, 112)
MIXED = [
    {"sex": "M", "age": 70.25, "pension": 1000, "spouse_pension": 600, "spouse_age": 66.5, "indexation": "2%"},
    {"sex": "F", "age": 58.6, "pension": 800, "retirement_age": 65, "guaranteed_years": 5, "indexation": "prices"},
    {"sex": "F", "age": 64.5, "pension": 500, "retirement_age": 65, "spouse_pension": 200, "deferred_indexation": "4%"},
    {"sex": "M", "age": 101, "pension": 300, "guaranteed_years": 10, "age_shift": -2, "mortality_multiplier": 1.4},
    {"sex": "M", "age": 50, "pension": 900, "retirement_age": 62, "indexation": "1%", "deferred_indexation": "prices"}
    | {"spouse_pension": 450, "spouse_sex": "M", "spouse_age": 55, "proportion_married": 0.8, "count": 3},
]


def q(sex, age):
    return 0.0005 + (2.2e-5 if sex == "M" else 1.4e-5) * math.exp(0.094 * age)


def member_file(members):
    rows = [{"member_id": f"m{number}"} | member for number, member in enumerate(members)]
    text = pl.DataFrame(rows, infer_schema_length=None, strict=False).write_csv()
    return write(f"{hashlib.sha1(text.encode()).hexdigest()[:8]}.csv", text)


def portfolio(members=MIXED, **changes):
    table = write("table.csv", "age,male,female\n" + "".join(f"{x},{q('M', x)},{q('F', x)}\n" for x in AGES))
    spec = {"study": "pension_portfolio", "members": {"path": member_file(members)}, "cohort": {"max_age": MAX_AGE}}
    spec["economy"] = {"model": "flat", "rate": RATE, "inflation": INFLATION}
    return changed(spec | {"mortality": {"model": "table", "path": table, "quantity": "q"}}, **changes)


def _alive(sex, age, time, uniform, multiplier=1.0, stress_from=math.inf):
    if age + time > MAX_AGE:
        return 0.0
    dying = [
        (1 - (1 - q(sex, age + year)) ** multiplier) * (0.8 if year >= stress_from else 1)
        for year in range(int(time) + 1)
    ]
    return math.prod(1 - rate for rate in dying[:-1]) * (
        1 - time % 1 * dying[-1] if uniform else (1 - dying[-1]) ** (time % 1)
    )


def _mix(age):
    return [(int(age) + upper, weight) for upper, weight in enumerate([1 - age % 1, age % 1]) if weight]


def _ratio(indexation):
    return math.exp(INFLATION) if indexation == "prices" else 1 + float(indexation[:-1]) / 100


def expected_payments(member, fractions, uniform=False, stress_from=math.inf):
    """As [year, payment]."""
    get, payments = member.get, np.zeros((70, len(fractions)))
    spouse_sex = get("spouse_sex", "F" if get("sex") == "M" else "M")
    spouse_ages = _mix(get("spouse_age", get("age") + (-3 if get("sex") == "M" else 3)))
    after = get("indexation", "0%")
    for age, weight in _mix(get("age")):
        wait = max(get("retirement_age", 0) - age, 0)

        def alive(time, age=age):
            return _alive(
                get("sex"), age + get("age_shift", 0), time, uniform, get("mortality_multiplier", 1), stress_from
            )

        for year, payment in np.ndindex(payments.shape):
            time = year + fractions[payment]
            own = get("pension") * (year >= wait) * alive(wait if year < wait + get("guaranteed_years", 0) else time)
            widowed = (1 - alive(time)) * sum(
                share * _alive(spouse_sex, x, time, uniform, 1, stress_from) for x, share in spouse_ages
            )
            rise = _ratio(get("deferred_indexation", after)) ** min(year, wait) * _ratio(after) ** max(year - wait, 0)
            payments[year, payment] += (
                weight * rise * (own + get("spouse_pension", 0) * get("proportion_married", 1) * widowed)
            )
    return payments * get("count", 1) / len(fractions)


def present_value(member, fractions, **options):
    payments = expected_payments(member, fractions, **options)
    return (payments * np.exp(-RATE * np.add.outer(np.arange(len(payments)), fractions))).sum()
