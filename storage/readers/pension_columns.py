"""Which column of a file of pensions is which."""

import json
import re
from functools import partial

from annuum.storage.readers.cells.numbers import CURRENCY
from annuum.storage.readers.cells.sheets import column_letter
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.streams import TableStream
from annuum.storage.readers.meaning.units import divisor_in
from annuum.storage.readers.meaning.vocabulary import besides, is_just, says
from annuum.storage.readers.members import (
    MemberSelection,
    choose_column,
    find_column,
    only_column,
    open_member_file,
    plain_name,
)

DATE_COLUMNS = ("date_of_birth", "spouse_date_of_birth")
TEXT_COLUMNS = ("member_id", "sex", "spouse_sex", "indexation", "deferred_indexation", "group", *DATE_COLUMNS)
RATIO_COLUMNS = ("indexation_floor", "indexation_cap", "spouse_share", "proportion_married", "mortality_multiplier")
MAY_BE_PERCENT = (*RATIO_COLUMNS, "indexation", "deferred_indexation")
AMOUNT_COLUMNS = ("pension", "spouse_pension")
_OTHER_NUMBERS = ("age", "retirement_age", "guaranteed_years", "spouse_age", "count", "age_shift")
NAMED_COLUMNS = (*TEXT_COLUMNS, *RATIO_COLUMNS, *AMOUNT_COLUMNS, *_OTHER_NUMBERS)
RESULT_COLUMNS = ("best_estimate", "spouse_best_estimate")

# In the vocabulary. A spouse's column has a word for the spouse besides.
_MEANINGS = {
    name: name for name in ("member_id", "sex", "age", "pension", "retirement_age", "guaranteed_years", "indexation")
}
_MEANINGS |= {name: name for name in ("indexation_cap", "indexation_floor")}
_MEANINGS |= {"date_of_birth": "birth_date", "spouse_date_of_birth": "birth_date"}
_MEANINGS |= {f"spouse_{meaning}": meaning for meaning in ("pension", "share", "age", "sex")}


def open_pensions(source: Source, selection: MemberSelection) -> TableStream:
    meanings = ("member_id", "sex", "age", "birth_date", "pension")
    table = open_member_file(
        source, selection, {"member_id"}, meanings, "member_id, sex, date_of_birth or age, and pension"
    )
    table.keeps_types = True
    return table


def _means(name: str, heading: str) -> bool:
    if name.startswith("spouse_"):
        return says(heading, "spouse") and is_just(" ".join(besides(heading, "spouse")), _MEANINGS[name])
    return is_just(heading, _MEANINGS[name])


def named_columns(table: TableStream, selection: MemberSelection) -> dict[str, int]:
    """The spec's choice first, then Annuum's own name, then the vocabulary's words for it."""
    named: dict[str, int] = {}
    for name, heading in selection.columns:
        choose_column(table, name, heading, named)
    confirmed = [find_column(table, heading) for heading in selection.other_columns]
    if None in confirmed:
        heading = selection.other_columns[confirmed.index(None)]
        raise table.error(f"there is no column {heading}. Remove it from members.other_columns.")
    for name in (name for name in NAMED_COLUMNS if name not in named):
        # `Spouse share (%)` says its unit in its heading.
        spellings = {name, f"{name}_%"} if name in MAY_BE_PERCENT else {name}
        named |= only_column(table, name, spellings.__contains__, [*named.values(), *confirmed])
    for name in (name for name in _MEANINGS if name not in named):
        named |= only_column(table, name, partial(_means, name), [*named.values(), *confirmed])
    free = [heading for at, heading in enumerate(table.headings) if heading and at not in named.values()]
    for needed in (["member_id"], ["sex"], ["date_of_birth", "age"], ["pension"]):
        if named.keys().isdisjoint(needed):
            advice = (
                f"Add it, or say which it is. {set_to_one_of(f'members.columns.{needed[0]}', free)}"
                if free
                else "Add it."
            )
            raise table.error(f"there is no column {' or '.join(needed)}. {advice}")
    if twice := [heading for heading in table.headings if heading and table.headings.count(heading) > 1]:
        raise table.error(f"two columns are called {twice[0]}. Rename or remove one.")
    return named


def unit_of(table: TableStream, name: str, position: int) -> float:
    """What the column's bare numbers are divided by: 100 if its heading says percent."""
    return (name in MAY_BE_PERCENT and divisor_in(table.headings[position])) or 1.0


def check_units(table: TableStream, named: dict[str, int], has_factor: bool) -> None:
    """A heading may say that its numbers are not what Annuum takes them for."""
    for name, heading in ((name, table.headings[at]) for name, at in named.items()):
        if name in AMOUNT_COLUMNS and divisor_in(heading) == 100:
            raise table.error(
                f"the column {heading} holds percentages, and {name} is an amount. Give it as spouse_share."
            )
        if name in AMOUNT_COLUMNS and says(heading, "other_amount_unit") and not has_factor:
            advice = "Set members.amount_factor: 12 for amounts a month, 1000 for thousands, or 1 if they are yearly."
            raise table.error(f"the column {heading} does not seem to hold whole amounts a year. {advice}")
        if name in ("guaranteed_years", "retirement_age", "age", "spouse_age") and says(heading, "months"):
            raise table.error(f"the column {heading} seems to count months, and {name} is in years. Give years.")


def unused_columns(table: TableStream, selection: MemberSelection, named: dict[str, int]) -> list[str]:
    """Those that the spec has not confirmed as unused. One without a heading counts if it holds anything."""
    passed = {*named.values(), *(find_column(table, heading) for heading in selection.other_columns)}
    sheet = getattr(table, "sheet", None)
    last_row = sheet.rows[-1] if sheet else []
    return [
        heading or f"{column_letter(at)} (without a heading)"
        for at, heading in enumerate(table.headings)
        if at not in passed and not heading.endswith(RESULT_COLUMNS) and (heading or any(last_row[at : at + 1]))
    ]


def unused_warnings(table: TableStream, headings: list[str]) -> list[str]:
    """Of unused columns whose headings look as if the valuation should use them."""
    return [
        f"{table.source.name}: the column {heading} seems to bear on the pensions, and is not used. Name it under "
        "[members.columns], or edit the file. If it is rightly left out, "
        f"add {json.dumps(heading, ensure_ascii=False)} to members.other_columns."
        for heading in headings
        if (says(heading, "pension_term", "amount") or re.search(rf"(?<!\w){CURRENCY}(?!\w)", heading))
        and not re.search(r"\bnames?\b", plain_name(heading).replace("_", " "))
    ]
