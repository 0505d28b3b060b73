"""The titles and units of a run's metrics and grid keys. The manifest keeps them, so a report needs no study's code."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.spec.units import NO_UNIT, Unit, unit_of_key
from annuum.jobs.spec.wording import capitalised, plain, spoken
from annuum.jobs.studies.contract.charts import Axis
from annuum.jobs.studies.contract.metrics import Metric


@dataclass(frozen=True)
class Glossary:
    metrics: Mapping[str, Metric]
    key_units: Mapping[str, Unit]

    @classmethod
    def of(cls, metrics: Mapping[str, Metric], spec: type[StudySpec], keys: Iterable[str]) -> Self:
        return cls(metrics, {key: unit_of_key(spec, key) for key in keys})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        metrics = {
            name: Metric(name, words["title"], Unit(**words["unit"]), words["meaning"], label_title=words["labels"])
            for name, words in record["metrics"].items()
        }
        return cls(metrics, {key: Unit(**unit) for key, unit in record["keys"].items()})

    def record(self) -> dict[str, Any]:
        metrics = {
            name: {
                "title": metric.title,
                "unit": metric.unit._asdict(),
                "meaning": metric.meaning,
                "labels": metric.label_title,
            }
            for name, metric in self.metrics.items()
        }
        return {"metrics": metrics, "keys": {key: unit._asdict() for key, unit in self.key_units.items()}}

    def metric(self, name: str) -> Metric:
        """One that nothing declares goes by its name."""
        return self.metrics.get(name) or Metric(name, spoken(name), NO_UNIT, "")

    def title(self, name: str) -> str:
        """Of a metric or a key, as in the middle of a sentence."""
        return self.metric(name).title

    def axis(self, name: str) -> Axis:
        """For a metric or a key."""
        unit = self.key_units.get(name) or self.metric(name).unit
        return Axis(capitalised(self.title(name)) + (f" ({unit.name})" if unit.name else ""), unit.as_percent)

    def setting(self, key: str, value: Any) -> str:
        """A key's value."""
        return f"{100 * value:.10g}%" if isinstance(value, float) and self.axis(key).percent else plain(value)


def statistic_name(statistic: str) -> str:
    if (found := re.fullmatch(r"(q|ce)([0-9.e-]+)", statistic)) is None:
        return statistic
    if found[1] == "ce":
        return f"risk aversion {float(found[2]):g}"
    return "median" if float(found[2]) == 0.5 else f"{100 * float(found[2]):g}% quantile"
