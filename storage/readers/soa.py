"""The Society of Actuaries' two formats, XTbML and its CSV export, parsed into the same plain form."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from annuum.storage.readers.cells.numbers import read_number
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source, encoding_of
from annuum.storage.readers.cells.values import text_of, whole_number

XML_LIMIT = 20_000_000


@dataclass
class SoaTable:
    """A cell is its position on each axis, its value, and its place in the file."""

    description: str = ""
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    minimums: list[str] = field(default_factory=list)
    cells: list[tuple[tuple[int, ...], float | None, str]] = field(default_factory=list)


@dataclass
class SoaFile:
    source: Source
    name: str = ""
    content: str = ""
    tables: list[SoaTable] = field(default_factory=list)


def is_xml(source: Source) -> bool:
    head = source.head(4096)
    return head.decode(encoding_of(head, whole=False), errors="ignore").lstrip("\ufeff \t\r\n").startswith("<")


def parse_xtbml(source: Source) -> SoaFile:
    # Decoded here, since a file saved in another encoding often keeps its old declaration.
    text = re.sub(r"^<\?xml[^>]*\?>", "", source.decode(source.read(XML_LIMIT)).lstrip())
    try:
        root = fromstring(text)
    except DefusedXmlException as error:
        raise source.error("the file declares XML entities, which are refused. Remove its DOCTYPE.") from error
    except ParseError as error:
        raise source.error(f"this is not valid XML: {error}. Download the table again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag != "xtbml":
        raise source.error(f"this is XML, but a <{root.tag}> and not an XTbML table. Give the table's own file.")
    tables = [_xml_table(source, number, table) for number, table in enumerate(root.iter("table"), 1)]
    return SoaFile(source, _text(root, "tablename"), _text(root, "contenttype"), tables)


def _text(parent: Element, tag: str) -> str:
    return " ".join((parent.findtext(f".//{tag}") or "").split())


def _xml_table(source: Source, number: int, element: Element) -> SoaTable:
    definitions = list(element.iter("axisdef"))
    table = SoaTable(_text(element, "tabledescription"), _text(element, "scalingfactor"))
    table.axes = [_text(axis, "axisname") or axis.get("id", "") for axis in definitions]
    table.minimums = [_text(axis, "minscalevalue") for axis in definitions]
    for outer in element.iterfind("values/axis"):
        for cell in outer.iter("y"):
            keys = [key.strip() for key in (outer.get("t"), cell.get("t", "")) if key is not None]
            place = f"table {number}, {', '.join(f'{axis} {key}' for axis, key in zip(table.axes, keys, strict=False))}"
            position = tuple(key for key in map(whole_number, keys) if key is not None)
            text = (cell.text or "").strip()
            value = read_number(text, ".") if "," not in text else read_number(text, ",")
            if len(position) < len(keys) or (text and value is None):
                raise source.error(f"{text[:40]!r} or its position is not a number. Correct it.", place)
            table.cells.append((position, value, place))
    return table


def _label(sheet: Sheet, row: int) -> str:
    first = next((text_of(cell) for cell in sheet.rows[row] if cell != ""), "")
    return re.sub(r"[^a-z#\\]", "", first.casefold().rpartition("->")[2])


def is_soa_export(sheet: Sheet) -> bool:
    labels = {_label(sheet, row) for row in range(min(len(sheet.rows), 60))}
    return "table#" in labels and "row\\column" in labels


def parse_soa_export(sheet: Sheet) -> SoaFile:
    """Rows of keys and values, then for each table more such rows and a block of numbers under `Row\\Column`."""
    found, columns = SoaFile(sheet.source), list[tuple[int, int | None]]()
    for row, cells in enumerate(sheet.rows):
        first = next(position for position, cell in enumerate(cells) if cell != "")
        label, rest = _label(sheet, row), [text_of(cell) for cell in cells[first + 1 :] if cell != ""]
        if label == "table#":
            found.tables.append(SoaTable())
            columns = []
        elif not found.tables:
            found.name = " ".join(rest) if label == "tablename" else found.name
            found.content = " ".join(rest) if label == "contenttype" else found.content
        elif label == "row\\column":
            columns = [(at, whole_number(cell)) for at, cell in enumerate(cells) if at > first and cell != ""]
        elif columns:
            _add_export_row(sheet, row, first, columns, found.tables[-1])
        else:
            table = found.tables[-1]
            table.description = " ".join(rest) if label == "tabledescription" else table.description
            table.scaling = " ".join(rest) if label == "scalingfactor" else table.scaling
            table.axes = rest if label == "axisname" else table.axes
            table.minimums = rest if label == "minscalevalue" else table.minimums
    return found


def _add_export_row(sheet: Sheet, row: int, first: int, columns: list[tuple[int, int | None]], table: SoaTable) -> None:
    key = whole_number(text_of(sheet.cell(row, columns[0][0] - 1)).rstrip("+ "))
    if key is None and all(cell == "" for cell in sheet.rows[row][first + 1 :]):
        return  # a note
    if any(cell != "" for cell in sheet.rows[row][columns[-1][0] + 1 :]):
        raise sheet.error("this row has more cells than its heading. Make them match.", row)
    for position, heading in columns:
        if key is None or heading is None:
            raise sheet.error("this row's age, or a heading above it, is not a whole number. Correct it.", row)
        table.cells.append(
            ((key, heading) if len(columns) > 1 else (key,), sheet.number(row, position), sheet.place(row))
        )
