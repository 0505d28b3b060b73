"""Which cells of a workbook are shown as percentages. The library that reads the values does not say."""

import re
import zipfile
from pathlib import Path

from defusedxml.ElementTree import fromstring

_BUILT_IN_FORMATS = {"9", "10"}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # a % among these is only drawn, and scales nothing
_NUMBER_CELL = re.compile(
    rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(?:<(?:\w+:)?f[^<]*(?:</(?:\w+:)?f>)?)?<(?:\w+:)?v>([-+.0-9eE]+)<"
)
_STYLE, _ROW = re.compile(rb"""\bs=["']([0-9]+)"""), re.compile(rb"""\br=["'][A-Za-z]+([0-9]+)""")


def percent_cells(workbook: Path, sheet: str) -> set[tuple[int, float]]:
    """Each as its row number and value."""
    with zipfile.ZipFile(workbook) as archive:
        if not (styles := _percent_styles(archive)):
            return set()
        cells = _NUMBER_CELL.findall(archive.read(_part_of(archive, sheet)))
    return {
        (int(row[1]), float(value))
        for attributes, value in cells
        if (style := _STYLE.search(attributes)) and int(style[1]) in styles and (row := _ROW.search(attributes))
    }


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = fromstring(archive.read("xl/styles.xml"))
    own = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (_BUILT_IN_FORMATS - own.keys()) | {key for key, code in own.items() if "%" in _LITERALS.sub("", code)}
    return {at for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = {found.get("name"): found for found in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")}
    links = {link.get("Id"): link.get("Target", "") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    target = next(links[value] for name, value in sheets[sheet].attrib.items() if name.endswith("}id"))
    return target[1:] if target.startswith("/") else f"xl/{target}"
