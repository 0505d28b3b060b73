"""Whether a life table, once read, looks like human mortality. One that does not was most likely misread."""

from collections.abc import Mapping

from annuum.storage.readers.age_tables import AgeTable, cell_name

TELLING_AGE = 65

# Wide enough for disabled lives, the nineteenth century and forecasts a century ahead.
_EXPECTANCIES_AT_65 = (6.0, 35.0)
_RATES_BY_AGE = {30: (1e-6, 0.1), 50: (1e-5, 0.15), 65: (2e-4, 0.2), 80: (2e-3, 0.4)}
_OLDEST_NEEDED = 85  # for a life expectancy to say anything
_EXPECTANCY_TOLERANCE = 0.25


def life_expectancy(rates: Mapping[int, float], age: int, at_the_top: tuple[int, float] | None = None) -> float | None:
    """Complete, with deaths spread evenly over each year. None if the rates stop too early.

    `at_the_top` is an age and its known expectancy. Otherwise the top age's rate holds from there on.
    """
    top = age
    while top + 1 in rates and rates.get(top, 1) < 1 and (rates[top + 1] > 0 or top < _OLDEST_NEEDED):
        top += 1
    if (
        age not in rates
        or rates[top] == 0
        or (at_the_top[0] > top + 1 if at_the_top else top < _OLDEST_NEEDED and rates[top] < 1)
    ):
        return None
    top, expectancy = at_the_top or (top, 1 / rates[top] - 0.5)
    for younger in range(top - 1, age - 1, -1):
        expectancy = 1 - rates[younger] / 2 + (1 - rates[younger]) * expectancy
    return expectancy


def implausibility(table: AgeTable, year: int | None) -> str | None:
    """A warning about the rates of one year."""
    rates, name = table.values.get(year, {}), table.source.name
    advice = "Compare what annuum check shows with the file: the column, the unit or the quantity may be another."
    expectancy = life_expectancy(rates, TELLING_AGE)
    if expectancy is not None and not _EXPECTANCIES_AT_65[0] <= expectancy <= _EXPECTANCIES_AT_65[1]:
        figure = f"{expectancy:.1f} years at {cell_name(year, TELLING_AGE)}"
        return f"{name} gives an implausible life expectancy of {figure}. {advice}"
    for age, (lowest, highest) in _RATES_BY_AGE.items():
        # Raw rates of a small population may be 0.
        if rates.get(age) and not lowest <= rates[age] <= highest:
            return (
                f"{name} gives an implausible death probability of {rates[age]:.3g} at {cell_name(year, age)}. {advice}"
            )
    return None


def expectancy_warnings(table: AgeTable, printed: AgeTable) -> list[str]:
    """Where the rates do not give the life expectancy that the file prints beside them, complete or curtate."""
    for year, expectancies in printed.values.items():
        rates = table.values.get(year, {})
        ages = sorted(age for age in expectancies.keys() & rates.keys() if age <= 95)
        if len(ages) < 10:
            continue
        age, top = TELLING_AGE if TELLING_AGE in ages[:-5] else ages[0], ages[-1]
        complete, curtate = (life_expectancy(rates, age, (top, expectancies[top] + half)) for half in (0.0, 0.5))
        if complete is None or curtate is None:
            continue
        if min(abs(complete - expectancies[age]), abs(curtate - 0.5 - expectancies[age])) > _EXPECTANCY_TOLERANCE:
            return [
                f"The rates read from {table.source.name} give a life expectancy of {complete:.1f} at "
                f"{cell_name(year, age)}, but its own ex column says {expectancies[age]:g}. Check the column and unit."
            ]
    return []
