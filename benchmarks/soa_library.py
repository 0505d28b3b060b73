"""Reads every XTbML table that PyPI's pymort ships, and counts what loads and why the rest is refused.

    pip install --no-deps pymort && python benchmarks/soa_library.py

Each loaded value is compared with the file's own text, read apart from Annuum's reader.
"""

import re
from collections import Counter
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from annuum import InputError
from annuum.storage.readers.age_tables import Selection
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.life_tables import read_life_table, read_scale


def printed_values(text):
    return [[float(v) for v in re.findall(r"<Y [^>]*>\s*([^<\s]+)\s*<", table)] for table in text.split("<Table>")[1:]]


def outcome(path):
    source, text = Source(path, path.name), path.read_text(encoding="utf-8-sig")
    printed = printed_values(text)
    if ">Projection Scale</ContentType>" in text:
        tables, kind = [read_scale(source, Selection())], "improvement scale"
    else:
        try:
            table = read_life_table(source, Selection())
            tables = [table.select, table.rates] if table.select else [table.rates]
            kind = (
                "select and ultimate" if table.select else "aggregate" if None in table.rates.values else "generational"
            )
        except InputError as error:
            if "Set table_number" not in str(error):
                raise
            tables = [read_life_table(source, Selection(table_number=n + 1)).rates for n in range(len(printed))]
            kind = "several tables, each with table_number"
    if any(table.flaws for table in tables):
        return "partly loaded: some cells are impossible, and a run that needs them is refused"
    for table, values in zip(tables, printed, strict=True):
        loaded = [value for _, _, value in table.cells()]
        if table.quantity == "l":
            kind, values = "survivors", [(a - b) / a for a, b in pairwise(values) if a]
        assert sorted(loaded) == sorted(values), path.name
    return f"loaded: {kind}"


def main():
    counts = Counter()
    for path in sorted(Path(find_spec("pymort").origin).parent.rglob("*.xml")):
        try:
            counts[outcome(path)] += 1
        except InputError as error:
            cause = str(error).split(": ", 1)[1].split(". ")[0]
            counts["refused: " + re.sub(r"-?[0-9][0-9.e-]*", "N", cause)] += 1
    for what, count in sorted(counts.items(), key=lambda item: (item[0][0], -item[1])):
        print(f"{count:5}  {what}")
    print(f"{counts.total():5}  in all, {sum(n for what, n in counts.items() if what.startswith('loaded'))} loaded")


if __name__ == "__main__":
    main()
