"""`annuum init`: a commented spec to start from, for one study and the user's own files."""

import json
import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from string import Template

from annuum.jobs.spec.problems import suggestion
from annuum.jobs.spec.wording import capitalised, listed, spoken
from annuum.storage.errors import InputError
from annuum.storage.readers.meaning.dates import date_readings

_FOLDER = Path(__file__).parent / "starters"
_MARK = "# STAND-IN"

_TABLE = """\
[mortality]
model = "table" # for deaths and exposures by year, choose "lee_carter" to get longevity risk too
path = $path
# sheet = "2024"       # in a workbook with several tables
# sex = "female"       # if the file has several, and the members do not say
# year = 2024          # one year's rates, from a table by year
# closure = "kannisto" # how to extend a table that stops before age 120"""
_LAW = f"""\
[mortality] {_MARK}: a formula for both sexes. For your own table, give model = "table" and its path
model = "gompertz_makeham"
scale = 1.5e-5
growth = 0.1
constant = 0.0002"""
_INTENSITY = f"""\
[mortality]
model = "ornstein_uhlenbeck" # a death rate that grows with age, and moves at random
volatility = 0.0007 {_MARK}: one table says nothing of risk. [mortality.volatility_from] estimates it"""
_INTENSITY_OF_TABLE = """

[mortality.fit_to]
path = $path
# sex = "female" # if the file has several"""
_INTENSITY_ALONE = f"""
initial_intensity = 0.00885 {_MARK}: British men of 65 in 2010. [mortality.fit_to] takes your own table
growth = 0.1094"""
_CURVE_FILE = """\
path = $path
# sheet = "Spot"     # in a workbook with several curves
# country = "Euro"   # in EIOPA's workbook
# date = 2024-12-31  # in a file of several dates
# break_evens = "2%" # expected inflation, for indexed pensions, if the file has no column break_even"""
_FLAT = f"""\
[economy] {_MARK}: one rate for ever. For the market's rates, give model = "curve" and its path
model = "flat"
rate = "3%\""""
_FLAT_PRICES = """
inflation = "2%" # for pensions that follow prices"""


@dataclass(frozen=True)
class StartingSpec:
    text: str
    stand_ins: list[str]  # what the user gave no file or value for


def studies() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def study_named(name: str) -> str:
    if (study := name.strip().lower().replace("-", "_")) not in studies():
        raise InputError(f"There is no study {name}. {suggestion(study, studies())}")
    return study


def starting_spec(study: str, folder: Path, files: dict[str, str | None], day: str | None) -> StartingSpec:
    """`files` are by option: members, mortality and curve. Their paths are written relative to `folder`."""
    template = Template((_FOLDER / f"{study}.toml").read_text(encoding="utf-8"))
    slots = set(template.get_identifiers())
    takes = {
        "members": "members" in slots,
        "mortality": not slots.isdisjoint(["mortality", "random_mortality"]),
        "curve": not slots.isdisjoint(["economy", "economy_with_prices", "initial_curve"]),
        "date": not slots.isdisjoint(["date", "year"]),
    }
    for option, given in (files | {"date": day}).items():
        if given is not None and not takes[option]:
            raise InputError(f"--{option}: the starting spec of {study} has no place for it. Leave it out.")
    if takes["members"] and files["members"] is None:
        raise InputError(f"{study} needs a file of members. Add --members FILE.")
    paths = {option: _quoted_path(option, name, folder) for option, name in files.items() if name is not None}
    valued_on = _date_of(day) if day else date(date.today().year - 1, 12, 31)
    dated = "" if day else f" {_MARK}: the last year end"
    stand_ins = [option for option in ("mortality", "curve") if takes[option] and option not in paths]
    if "random_mortality" in slots and "mortality" in paths:
        stand_ins.append("mortality volatility")
    if _MARK in template.template:
        stand_ins.append("economic model")
    if takes["date"] and not day:
        stand_ins.append("date")
    title = capitalised(spoken(study)) + (f" (trial, with a stand-in {listed(stand_ins)})" if stand_ins else "")
    parts = {
        "report": f'[report]\ntitle = {json.dumps(title)}\n# currency = "€"\n# prepared_for = "The trustees"',
        "members": paths.get("members", ""),
        "date": f"{valued_on}{dated}",
        "year": f"{valued_on.year}{dated}",
        **_mortality(paths.get("mortality")),
        **_economy(paths.get("curve")),
    }
    return StartingSpec(template.substitute(parts), stand_ins)


def _quoted_path(option: str, name: str, folder: Path) -> str:
    if name.startswith("example:"):
        return json.dumps(name)
    if not (file := Path(name).expanduser()).is_file():
        raise InputError(f"--{option}: there is no file {name}. Check the path.")
    is_near = not file.is_absolute() and file.absolute().anchor == folder.absolute().anchor
    written = Path(os.path.relpath(file.resolve(), folder.resolve())) if is_near else file.absolute()
    return json.dumps(written.as_posix(), ensure_ascii=False)  # a JSON string is a TOML string too


def _date_of(text: str) -> date:
    if len(days := set(date_readings(text).values())) != 1:
        raise InputError(f"--date: {text} is not a date, or could be two. Write it as 2024-12-31.")
    return days.pop()


def _mortality(path: str | None) -> dict[str, str]:
    if path is None:
        return {"mortality": _LAW, "random_mortality": _INTENSITY + _INTENSITY_ALONE}
    table, fitted = (Template(text).substitute(path=path) for text in (_TABLE, _INTENSITY_OF_TABLE))
    return {"mortality": table, "random_mortality": _INTENSITY + fitted}


def _economy(path: str | None) -> dict[str, str]:
    if path is None:
        initial = '# To start from the market\'s rates:\n# [economy.initial_curve]\n# path = "curve.csv"'
        return {"economy": _FLAT, "economy_with_prices": _FLAT + _FLAT_PRICES, "initial_curve": initial}
    keys = Template(_CURVE_FILE).substitute(path=path)
    curve = f'[economy]\nmodel = "curve"\n{keys}'
    return {"economy": curve, "economy_with_prices": curve, "initial_curve": f"[economy.initial_curve]\n{keys}"}
