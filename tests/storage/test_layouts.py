"""Known tables, laid out in random ways. The reader gives the known table or refuses, and its advice works."""

import json
import math
import random
import re
from pathlib import Path

import pytest
from files import delimited, q, workbook, write

from annuum import InputError
from annuum.storage.readers.age_tables import Selection
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.life_tables import read_life_table
from annuum.storage.readers.market_quotes import QuoteSelection
from annuum.storage.readers.quotes import read_quotes

AGES = range(60, 100)
RATES = {"male": {age: q(age) for age in AGES}, "female": {age: q(age, 0.6) for age in AGES}}
LANGUAGES = [
    ("Age", "Males", "Females", "{}", "Life table 2020-2022", "Source: Statistics Office, 2023"),
    ("Age x", "Men", "Women", "{}-{}", "Table 3. Complete life table", "1 Provisional figures"),
    ("Alter", "Männer", "Frauen", "{} Jahre", "Sterbetafel 2020/2022", "Stand: 25.07.2023"),
    ("Âge", "Hommes", "Femmes", "{} ans", "Tableau 68 - Table de mortalité", "Champ : France"),
    ("Leeftijd", "Mannen", "Vrouwen", "{} jaar", "Overlevingstafel", "Bron: CBS"),
    ("Edad", "Hombres", "Mujeres", "{} años", "Tablas de mortalidad", "Fuente: INE"),
    ("Età", "Maschi", "Femmine", "{}", "Tavole di mortalità", "Dati estratti il 3 marzo"),
    ("Ålder", "Män", "Kvinnor", "{} år", "Livslängdstabell", "Källa: SCB"),
    ("", "Male", "Female", "{}", "Graduated rates", "Notes follow on page 2"),
]


def functions(sex, names):
    """By age, the columns of a life table."""
    alive, rows = 100_000.0, {}
    for age, rate in RATES[sex].items():
        known = {"qx": rate, "lx": round(alive), "dx": round(alive * rate), "px": round(1 - rate, 6)}
        rows[age], alive = [known[name] for name in names], alive * (1 - rate)
    return rows


def beside(left, right, gap):
    width, height = max(map(len, left)), max(len(left), len(right))
    left, right = (rows + [[]] * (height - len(rows)) for rows in (left, right))
    return [[*one, *[""] * (width + gap - len(one)), *other] for one, other in zip(left, right, strict=True)]


def laid_out(chance):
    """The rows of a sheet that holds both sexes' tables."""
    age_heading, male, female, age_form, title, note = chance.choice(LANGUAGES)
    names = chance.sample(["lx", "dx", "px"], chance.randrange(4))
    names.insert(chance.randrange(len(names) + 1), "qx")
    sexes = chance.sample([("male", male), ("female", female)], 2)
    columns = {sex: functions(sex, names) for sex, _ in sexes}
    shape = chance.choice(["stacked headings", "side by side", "one below the other", "long"])

    def block(ages, shown):
        upper = [cell for _, word in shown for cell in (word, *[""] * (len(names) - 1))]
        body = [[age_form.format(x, x + 1), *(cell for sex, _ in shown for cell in columns[sex][x])] for x in ages]
        return [["", *upper], [age_heading, *names * len(shown)], *body]

    def folded(shown):
        fold, cut = chance.choice(["none", "none", "beside", "below"]), chance.randrange(10, 30)
        if fold == "none":
            return block(AGES, shown)
        first, second = block(AGES[:cut], shown), block(AGES[cut:], shown)
        return beside(first, second, chance.randrange(2)) if fold == "beside" else [*first, [], *second]

    if shape == "stacked headings":
        rows = folded(sexes)
    elif shape == "side by side":
        rows = beside(folded(sexes[:1]), folded(sexes[1:]), chance.randrange(2))
    elif shape == "one below the other":
        rows = [*folded(sexes[:1]), *[[]] * chance.randrange(2), *folded(sexes[1:])]
    else:
        rows = [["Sex", age_heading, *names], *([word, x, *columns[sex][x]] for sex, word in sexes for x in AGES)]
    if chance.random() < 0.25:
        width = max(map(len, rows))
        rows = [list(cells) for cells in zip(*([*row, *[""] * (width - len(row))] for row in rows), strict=True)]
    margin = [""] * chance.randrange(2)
    above, below = chance.choice([[], [[title]], [[title], []]]), chance.choice([[], [[], [note]], [[note]]])
    return [[*margin, *row] for row in (*above, *rows, *below)]


def saved(rows, chance):
    form, width = chance.choice(["xlsx", "csv", "semicolons"]), max(map(len, rows))
    if form == "xlsx":
        path = workbook("table.xlsx", Table=[[None if cell == "" else cell for cell in row] for row in rows])
    else:
        mark, delimiter = (",", ";") if form == "semicolons" else (".", ",")
        cells = [[*row, *[""] * (width - len(row))] for row in rows]
        texts = [[f'"{c}"' if isinstance(c, str) and c else str(c).replace(".", mark) for c in row] for row in cells]
        path = write("table.csv", delimited(texts, delimiter))
    return Source(Path(path), path)


def test_a_known_table_in_any_layout_is_read_right_or_refused():
    seeds, refusals = range(300), {}
    for seed in seeds:
        chance = random.Random(seed)
        source, sex = saved(laid_out(chance), chance), chance.choice(list(RATES))
        try:
            table = read_life_table(source, Selection(sex=sex)).rates
        except InputError as error:
            refusals[seed] = str(error)
        else:
            assert table.values == {None: RATES[sex]}, f"seed {seed}"
    assert len(refusals) <= 0.1 * len(seeds), refusals


def offered(error):
    """The key that an error names, and its choices."""
    key, choices = re.search(r"Set (\w+) to one of (.*)\.$", str(error)).groups()
    return key, json.loads(f"[{choices}]")


def outcomes(read, selection):
    """What every way of following the advice leads to."""
    try:
        return [read(selection)]
    except InputError as error:
        key, choices = offered(error)
    assert getattr(selection, key) is None, "the advice has to be followed twice"
    assert len(set(choices)) == len(choices) > 1
    return [found for choice in choices for found in outcomes(read, selection._replace(**{key: choice}))]


AWKWARD_HEADINGS = ["Base", "base", "Base table", "B", "C", "", "Plan A", "Plan A, revised", 'The "old" one', "Ö/1"]


def awkward_columns(chance, axis_heading, axis, column_of):
    count = chance.randrange(2, 6)
    headings = [[first, *chance.choices(AWKWARD_HEADINGS, k=count)] for first in ("", axis_heading)]
    rows = [*headings[chance.randrange(2) :], *([x, *(column_of(x, number) for number in range(count))] for x in axis)]
    path = workbook("table.xlsx", Table=[[None if cell == "" else cell for cell in row] for row in rows])
    return Source(Path(path), path), count


@pytest.mark.parametrize("seed", range(30))
def test_the_choices_offered_for_a_life_table_differ_and_reach_every_column(seed):
    source, count = awkward_columns(random.Random(seed), "Age", AGES, lambda age, number: q(age, 1 + number / 10))
    found = outcomes(lambda selection: read_life_table(source, selection).rates.values[None][70], Selection())
    assert sorted(found) == [q(70, 1 + number / 10) for number in range(count)]


@pytest.mark.parametrize("seed", range(30))
def test_the_choices_offered_for_a_curve_differ_and_reach_every_column(seed):
    source, count = awkward_columns(random.Random(seed), "Tenor", [1, 2, 5, 10], lambda _, number: (1 + number) / 100)
    found = outcomes(lambda selection: read_quotes(source, selection).rates[5].rate, QuoteSelection(kind="zero"))
    assert sorted(found) == [(1 + number) / 100 for number in range(count)]


@pytest.mark.parametrize("seed", range(10))
def test_the_sexes_offered_work(seed):
    chance = random.Random(seed)
    words = chance.choice(LANGUAGES)
    source = saved([[words[0], *words[1:3]], *([x, RATES["male"][x], RATES["female"][x]] for x in AGES)], chance)
    found = outcomes(lambda selection: read_life_table(source, selection).rates.values[None], Selection())
    assert found == [RATES["male"], RATES["female"]]


def test_a_title_centred_over_the_years_speaks_for_them_all():
    years = range(2020, 2030)
    rows = [[None] * 5 + ["Male qx"], ["Age", *years], *([x, *(q(x, math.exp(2020 - t)) for t in years)] for x in AGES)]
    path = workbook("table.xlsx", Table=rows)
    assert list(read_life_table(Source(Path(path), path), Selection()).rates.values) == list(years)
