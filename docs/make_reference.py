"""Write docs/reference.md from the models that validate a spec: python docs/make_reference.py"""

import inspect
import json
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, PlainValidator
from pydantic.fields import FieldInfo

from annuum.jobs.economies.common_keys import EconomySpec
from annuum.jobs.economies.curve_keys import CurveKeys
from annuum.jobs.economies.registry import ECONOMIES, ECONOMY_MODELS
from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.registry import MORTALITIES, MORTALITY_MODELS
from annuum.jobs.mortality.table_keys import TableKeys
from annuum.jobs.spec.report_keys import ReportKeys
from annuum.jobs.spec.sections import Cohort, Output, Simulation, Solve
from annuum.jobs.studies.contract.metrics import Metric
from annuum.jobs.studies.registry import STUDIES, built_in_study

PAGE = Path(__file__).with_name("reference.md")
SHARED = {"simulation": Simulation, "cohort": Cohort, "output": Output, "solve": Solve, "report": ReportKeys}
FAMILIES = {
    "economy": (EconomySpec, ECONOMY_MODELS, ECONOMIES),
    "mortality": (MortalitySpec, MORTALITY_MODELS, MORTALITIES),
}

# Keys that several sections take, and the heading under which they are listed once.
GROUPS = {CurveKeys: "Curve keys", TableKeys: "Table keys"}

# Values are told apart by the function that reads them.
KINDS = {
    "_as_number": "number",
    "as_ratio": "ratio",
    "_as_rate": "rate",
    "_as_volatility": "volatility",
    "as_whole": "whole number",
    "_as_years": "years",
    "_as_expiry": 'years, or months as in `"6M"`',
    "as_flag": "true or false",
    "_as_text": "text",
}
PLAIN_KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text", date: "date"}
SPECIAL_READERS = {
    "_as_buckets": '`3`, `5`, `7`, `"all"` or a list of years',
    "_as_flag_or_auto": '`true`, `false` or `"auto"`',
    "_as_grid_values": "table of grid keys or `case`, each with one of its values",
    "_as_range": "two values of that key",
    "_as_target": 'ratio, `"maximum"` or `"minimum"`',
    "_as_columns": "table of Annuum's names and the file's headings or letters",
    "_path_or_scale_keys": "text, or a section of `path` and the keys that say how to read that file",
    "_factor_or_file": "ratio above 0 and up to 1000; or a file of them by age, as text or as a section with `path`",
    "_as_year_weights": "table of years, each with a ratio from 0 to 1",
    "_rate_or_prices": 'rate, or `"prices"`',
    "_as_settings": "table of dotted keys, each with a value",
    "_as_rules": '`"2016"` or `"2027"`',
    "_one_or_by_sex": "[a mortality model](#mortality-models), or one under each of `male` and `female`",
}
BOUNDS = {"gt": "> {}", "ge": "≥ {}", "lt": "< {}", "le": "≤ {}"}

INTRODUCTION = """\
# Spec reference

Every key of every study, with its type, limits and default, and every metric. `python docs/make_reference.py` writes
this page from the code, so do not edit it. For what the keys mean, see [models](models.md) and each study's page; for
`study`, `[grid]` and `[[cases]]`, see [specs](specs.md).

| Type | Is written as |
| --- | --- |
| number, whole number | `12.5`, `10000` |
| ratio | `0.8` or `"80%"` |
| rate | `0.032` or `"3.2%"`. Beyond ±0.5 it needs the percent sign |
| volatility | As a rate, but it needs the percent sign only above 1 |
| years | A whole number: `10` or `"10Y"` |
| list | `[1, 2]`; one value stands for a list of one. Limits apply to each item |

A default of "unset" means that the key may be left out. The study then does without it or works out a value, as its
page says. A required key of an optional section is needed only if you give that section. Rules that tie several keys
together are not listed here: `annuum check` applies them."""


def unwrapped(annotation: Any, notes: Iterable[Any] = ()) -> tuple[Any, list[Any]]:
    """The type under any `Annotated` and `| None`, and the validators and limits met on the way."""
    notes = [part for note in notes for part in (note.metadata if isinstance(note, FieldInfo) else [note])]
    if get_origin(annotation) is Annotated:
        inner, *more = get_args(annotation)
        return unwrapped(inner, [*more, *notes])
    if get_origin(annotation) in (Union, UnionType):
        (inner,) = (choice for choice in get_args(annotation) if choice is not NoneType)
        return unwrapped(inner, notes)
    return annotation, notes


def is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def link(text: str, heading: str) -> str:
    anchor = "".join(letter for letter in heading.lower() if letter.isalnum() or letter in " _-")
    return f"[{text}](#{anchor.replace(' ', '-')})"


def written(value: Any) -> str:
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def limits_of(notes: list[Any]) -> str:
    found = {name: getattr(note, name) for note in notes for name in BOUNDS if hasattr(note, name)}
    bounds = {name: f"{bound:,}" if bound >= 10_000 else str(bound) for name, bound in found.items()}
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']} to {bounds['le']}"
    return ", ".join(form.format(bounds[name]) for name, form in BOUNDS.items() if name in bounds)


def described(annotation: Any, notes: Iterable[Any] = ()) -> tuple[str, str, type[BaseModel] | None]:
    """A value's type and limits in words, and the section that it holds if that needs a table of its own."""
    kind, notes = unwrapped(annotation, notes)
    readers = [note.func.__name__ for note in notes if hasattr(note, "func")]
    for family, (_, validator, _) in FAMILIES.items():
        if validator in notes:
            return link(f"{'an' if family == 'economy' else 'a'} {family} model", f"{family} models"), "", None
    if any(isinstance(note, PlainValidator) for note in notes):
        return next(SPECIAL_READERS[name] for name in readers if name in SPECIAL_READERS), "", None
    if get_origin(kind) is tuple:
        item, limits, section = described(get_args(kind)[0])
        filled = "not empty" * any(getattr(note, "min_length", 0) for note in notes)
        return f"list of {item}", "; ".join(filter(None, [limits, filled])), section
    if get_origin(kind) is Literal:
        return ", ".join(f"`{written(choice)}`" for choice in get_args(kind)), "", None
    if kind in GROUPS:
        return f"section of {link(GROUPS[kind].lower(), GROUPS[kind])}", "", None
    if is_section(kind):
        return "name or section" if "_as_covariate" in readers else "section", "", kind
    return next((KINDS[name] for name in readers if name in KINDS), PLAIN_KINDS[kind]), limits_of(notes), None


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "unset" if field.default is None else f"`{written(field.default)}`"


def rows(section: type[BaseModel], prefix: str = "", without: Iterable[str] = ()) -> Iterator[str]:
    for key, field in section.model_fields.items():
        if key not in without:
            kind, limits, inner = described(field.annotation, field.metadata)
            yield f"| `{prefix}{key}` | {kind} | {limits} | {default_of(field)} |"
            if inner:
                yield from rows(inner, f"{prefix}{key}.")


def table(lines: Iterable[str]) -> str:
    return "\n".join(["| Key | Type or choices | Limits | Default |", "| --- | --- | --- | --- |", *lines])


def study_blocks(name: str) -> Iterator[str]:
    study, taken, lines = built_in_study(name), [], []
    for key, field in study.spec.model_fields.items():
        section, _ = unwrapped(field.annotation)
        kind, _, inner = described(field.annotation, field.metadata)
        shared = SHARED.get(key)
        extends = shared is not None and issubclass(section, shared)
        words = link(f"`[{key}]`", key) if extends else f"`[{key}]`" if inner else f"`[{key}]`: {kind}"
        taken.append(f"- {words}" + ("" if field.is_required() else " (optional)"))
        if inner:
            inherited = shared.model_fields.keys() - inspect.get_annotations(section).keys() if extends else ()
            lines += [] if section is shared else rows(section, f"{key}.", inherited)
    yield f"### Study `{name}`"
    page = name.replace("_", "-")
    yield f"[Its page](studies/{page}.md) explains the keys and the method. It takes these sections:"
    yield "\n".join(taken)
    if lines:
        yield table(lines)
    yield f"#### Metrics of `{name}`"
    yield "\n".join(["| Metric | Unit | Meaning |", "| --- | --- | --- |", *map(metric_row, study.metrics.values())])


def metric_row(metric: Metric) -> str:
    notes = [f"Labelled by {metric.label_title}."] if metric.label_title else []
    notes += ["Given on request."] if metric.on_request else []
    unit = metric.unit.name or ("share" if metric.unit.as_percent else "")
    return f"| `{metric.name}` | {unit} | {' '.join([metric.meaning, *notes])} |"


def family_blocks(family: str) -> Iterator[str]:
    base, _, models = FAMILIES[family]
    yield f"## {family.capitalize()} models"
    yield f"`[{family}]` needs `model`, one of those below. Every model takes:"
    yield table(rows(base, without=["model"]))
    for model in dict.fromkeys(models.values()):
        names = [f"`{name}`" for name in models if models[name] is model]
        yield f"### Model{'s' * (len(names) > 1)} {', '.join(names)}"
        listed = set(base.model_fields)
        for group, heading in GROUPS.items():
            if issubclass(model, group):
                listed |= group.model_fields.keys()
                yield f"It takes the {link(heading.lower(), heading)}."
        if "preset" in model.model_fields and "parameters" not in model.model_fields:
            yield "A `preset` supplies the required keys."
        if "fit_to" in model.model_fields:
            heading = "economies" if family == "economy" else family
            yield f"Without `fit_to`, give the [model's parameters](models.md#{heading})."
        if lines := list(rows(model, without=listed)):
            yield table(lines)


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    yield "## Shared sections"
    yield "A section with no required key may be left out, here and in each study. So may `[solve]` and `[report]`."
    for name, section in SHARED.items():
        yield f"### `[{name}]`"
        yield table(rows(section))
    yield "## Studies"
    for name in STUDIES:
        yield from study_blocks(name)
    for family in FAMILIES:
        yield from family_blocks(family)
    yield "## Keys that several sections take"
    for group, heading in GROUPS.items():
        yield f"### {heading}"
        yield table(rows(group))


def reference() -> str:
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
