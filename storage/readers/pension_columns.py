"""Which column of a file of pensions is which."""

import json
import re
from functools import partial

from annuum.storage.readers.cells.numbers import CURRENCY
from annuum.storage.readers.cells.source import Source, set_to_one_of
from annuum.storage.readers.cells.streams import TableStream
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
AMOUNT_COLUMNS = ("pension", "spouse_pension")
_OTHER_NUMBERS = ("age", "retirement_age", "guaranteed_years", "spouse_age", "count", "age_shift")
NAMED_COLUMNS = (*TEXT_COLUMNS, *RATIO_COLUMNS, *AMOUNT_COLUMNS, *_OTHER_NUMBERS)
RESULT_COLUMNS = ("best_estimate", "spouse_best_estimate")

# In the vocabulary. A spouse's column has a word for the spouse besides.
_MEANINGS = {
    name: name for name in ("member_id", "sex", "age", "pension", "retirement_age", "guaranteed_years", "indexation")
}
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
        named |= only_column(table, name, {name, f"{name}_%"}.__contains__, [*named.values(), *confirmed])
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


def unused_warnings(table: TableStream, selection: MemberSelection, named: dict[str, int]) -> list[str]:
    """Of other columns whose headings look as if the valuation should use them."""
    passed = {*named.values(), *(find_column(table, heading) for heading in selection.other_columns)}
    return [
        f"{table.source.name}: the column {heading} seems to bear on the pensions, and is not used. To use it, name it "
        f"under [members.columns]. If it is rightly left out, add {json.dumps(heading, ensure_ascii=False)} to "
        "members.other_columns."
        for at, heading in enumerate(table.headings)
        if at not in passed
        and (says(heading, "pension_term", "amount") or re.search(rf"(?<!\w){CURRENCY}(?!\w)", heading))
        and not re.search(r"\bnames?\b", plain_name(heading).replace("_", " "))
    ]
