"""Small files in the layouts that publishers use."""

import math
from pathlib import Path

import openpyxl

AGES = range(60, 101)


def q(age, factor=1.0):
    return round(-math.expm1(-factor * 0.01 * math.exp(0.09 * (age - 60))), 6)


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def delimited(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(name)
    return name


def xtbml(*tables, content="Annuitant Mortality", name="Made-up table"):
    """Each table maps an age to a rate, or to rates by duration or year."""

    def cells(rates):
        return "<Axis>" + "".join(f'<Y t="{key}">{rate}</Y>' for key, rate in rates.items()) + "</Axis>"

    def table(rates):
        first = next(iter(rates.values()))
        axes = ["Age"] + (["Year" if min(first) > 1000 else "Duration"] if isinstance(first, dict) else [])
        values = (
            "".join(f'<Axis t="{age}">{cells(row)}</Axis>' for age, row in rates.items()) if axes[1:] else cells(rates)
        )
        definitions = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        return f"<Table><MetaData>{definitions}</MetaData><Values>{values}</Values></Table>"

    head = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    head = f"<ContentClassification>{head}</ContentClassification>"
    return f'<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{head}{"".join(map(table, tables))}</XTbML>'
