"""An answer as JSON for the manifest, so that it can be laid out again: as a page, or in another currency."""

from typing import Any

from annuum.jobs.spec.units import Unit
from annuum.jobs.studies.contract.answers import Answer, Estimate, KeyFigure, Lead, Table

_KINDS: dict[str, Any] = {"lead": Lead, "key_figure": KeyFigure, "table": Table, "estimate": Estimate, "unit": Unit}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def as_record(part: Any) -> Any:
    if type(part) in _NAMES:
        return {"kind": _NAMES[type(part)], **{name: as_record(value) for name, value in part._asdict().items()}}
    return [as_record(item) for item in part] if isinstance(part, list | tuple) else part


def answer_of_record(record: list[Any]) -> Answer:
    return [_restored(part) for part in record]


def _restored(record: Any) -> Any:
    if isinstance(record, dict):
        return _KINDS[record["kind"]](**{name: _restored(value) for name, value in record.items() if name != "kind"})
    return tuple(map(_restored, record)) if isinstance(record, list) else record
