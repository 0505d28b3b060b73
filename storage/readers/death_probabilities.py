"""From whichever function of a life table a file holds to yearly death probabilities."""

import math
from itertools import pairwise

from annuum.storage.errors import InputError
from annuum.storage.readers.age_tables import AgeTable
from annuum.storage.readers.meaning.age_headings import Quantity

MEANINGS: dict[Quantity, str] = {
    "q": "death probabilities q",
    "m": "central death rates m",
    "l": "survivors l",
    "p": "survival probabilities p",
    "capital_l": "person-years or survivors",
    "person_years": "person-years",
    "expectancy": "life expectancies",
    "deaths": "deaths",
    "exposures": "exposures",
    "improvement": "improvement rates",
    "other": "another function of a life table",
}

_LARGEST_FORCE = 50.0
_UNIT_ADVICE = 'If the table is in percent or per mille, set unit = "percent" or "per_mille".'
# Impossible values beyond this share are no slips in single cells: the whole table is misread.
_MOST_SLIPS = 0.05


def settle_quantity(table: AgeTable, chosen: Quantity | None) -> Quantity:
    """One that `to_probabilities` takes. What the spec says comes before what the file does."""
    quantity, source = chosen or table.quantity or _likely_quantity(table), table.source
    if quantity == "capital_l":
        firsts = [next(filter(None, (by_age[age] for age in sorted(by_age))), 0) for by_age in table.values.values()]
        if not all(first > 0 and math.log10(first).is_integer() for first in firsts):  # survivors start at a radix
            table.warnings.append(
                f"{source.name}: a capital L usually means person-years, which lie half a year after the survivors. "
                'They were read as survivors: give l or q in their place, or set quantity = "l" to confirm it.'
            )
        return "l"
    if quantity in ("deaths", "exposures"):
        raise source.error(
            f"this file holds {quantity}, not rates. Give the keys deaths and exposures in place of path."
        )
    if quantity == "improvement":
        raise source.error("this is an improvement scale, not a life table. Give it under the key improvement.")
    if quantity not in ("q", "m", "l", "p"):
        cause = f"{table.origin.get('values', 'this')} holds {MEANINGS[quantity]}, from which no death rates are taken"
        raise source.error(f"{cause}. Give a column of q, m or l; if it is one, set quantity.")
    return quantity


def _likely_quantity(table: AgeTable) -> Quantity:
    """For a table whose headings and title do not say."""
    columns = [[by_age[age] for age in sorted(by_age)] for by_age in table.values.values()]
    steps = [(value, later) for column in columns for value, later in pairwise(column) if value]
    falling = sum(later < value for value, later in steps) > 10 * sum(later > value for value, later in steps)
    if falling and (highest := max(map(max, columns))) > 0.5:
        if highest < 1:
            raise table.source.error(
                "these could be the chances to survive one year, or the share of a cohort that is still alive. "
                'For the first, set quantity = "p"; for the second, quantity = "l".'
            )
        if 1 < highest < 100:
            raise table.source.error(
                'these fall with age as life expectancies do. If they are survivors, set quantity = "l".'
            )
        return "l"
    if table.layout == "HMD" and max(map(max, columns)) > _LARGEST_FORCE:
        raise table.source.error(
            "this file holds counts, not rates. Give the keys deaths and exposures in place of path."
        )
    quantity: Quantity = "m" if table.layout == "HMD" else "q"
    if table.layout != "AG":
        meaning = (
            "central death rates, as in the Human Mortality Database" if quantity == "m" else "death probabilities"
        )
        table.warnings.append(
            f"{table.source.name} does not say what its numbers are; they were read as {meaning}. "
            'Set quantity = "q", "m" or "l" to settle it.'
        )
    return quantity


def to_probabilities(table: AgeTable, quantity: Quantity) -> None:
    """In place. An impossible value becomes a flaw."""
    cells, table.quantity = [*table.cells()], quantity
    if quantity == "l":
        converted = _from_survivors(table)
    else:
        converted = [(year, age, _converted(table, year, age, value)) for year, age, value in cells]
    slips = [(year, age, q) for year, age, q in converted if isinstance(q, InputError)]
    if len(slips) > _MOST_SLIPS * len(cells):
        raise slips[0][2]
    table.values = {}
    for year, age, q in converted:
        if isinstance(q, InputError):
            table.add_flaw(year, age, q)
        else:
            table.values.setdefault(year, {})[age] = q
    if not table.values:
        cause = "no two consecutive ages have survivors"
        raise next(iter(table.flaws.values()), table.source.error(f"{cause}. Give a table by single years of age."))


def _converted(table: AgeTable, year: int | None, age: int, value: float) -> float | InputError:
    if table.quantity == "m":
        # Raw rates pass 1 only among the very few who reach the highest ages.
        if 0 <= value <= (_LARGEST_FORCE if age >= 85 else 2.0):
            return -math.expm1(-value)
        return table.error(year, age, f"the death rate {value:g} at age {age} cannot be right. {_UNIT_ADVICE}")
    if 0 <= value <= 1:
        return value if table.quantity == "q" else 1 - value
    advice = f"Correct it. {_UNIT_ADVICE}" if value > 1 else "Correct it."
    return table.error(year, age, f"{table.quantity} = {value:g} at age {age} is outside 0 to 1. {advice}")


def _from_survivors(table: AgeTable) -> list[tuple[int | None, int, float | InputError]]:
    """Zeros before a generation's first age, or after its last, are padding."""
    converted: list[tuple[int | None, int, float | InputError]] = []
    for year, age, alive in table.cells():
        if (year, age + 1) in table.flaws:
            converted.append((year, age, table.flaws[year, age + 1]))
        elif alive and (later := table.values[year].get(age + 1)) is not None:
            cause = f"l goes from {alive:g} to {later:g} at age {age + 1}, but survivors can only fall"
            advice = "Correct it, or set quantity if these are not survivors."
            q = (alive - later) / alive if 0 <= later <= alive else table.error(year, age + 1, f"{cause}. {advice}")
            converted.append((year, age, q))
    table.open_age = None  # survivors at an open age are exact, and no rate is taken beyond it
    return converted
