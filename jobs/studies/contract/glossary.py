"""The titles and units of a run's metrics and grid keys. The manifest keeps them, so a report needs no study's code."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.spec.units import NO_UNIT, PERCENT, YEARS, Unit, unit_of_key
from annuum.jobs.spec.wording import capitalised, key_titles, listed, plain, spoken
from annuum.jobs.statistics.request import parts_of_statistic
from annuum.jobs.studies.contract.charts import Axis
from annuum.jobs.studies.contract.metrics import Metric

_CHOICE_KEYS = (".model", ".sampling", ".kind", ".sizing", ".measure", ".method", ".interpolation", ".payments")
_STATISTICS = {"std": "standard deviation", "min": "lowest", "max": "highest"}


@dataclass(frozen=True)
class Glossary:
    metrics: Mapping[str, Metric]
    key_units: Mapping[str, Unit]
    currency: str | None = None

    @classmethod
    def of(cls, metrics: Mapping[str, Metric], spec: type[StudySpec], axes: Mapping[str, Sequence[Any]]) -> Self:
        """A key without a unit of its own is a percentage if its axis was written as one."""

        def unit(key: str) -> Unit:
            is_percent = any(isinstance(value, str) and value.endswith("%") for value in axes[key])
            return PERCENT if (declared := unit_of_key(spec, key)) == NO_UNIT and is_percent else declared

        return cls(metrics, {key: unit(key) for key in axes})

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
        words = unit.in_currency(self.currency)
        return Axis(capitalised(self.title(name)) + (f" ({words})" if words else ""), unit.as_percent)

    def setting(self, key: str, value: Any) -> str:
        """A key's value. One of Annuum's own choices reads as words, and a name that the user gave stays as it is."""
        if key.endswith("_every") and value == 0:
            return "never"
        if isinstance(value, int | float) and not isinstance(value, bool):
            if self.axis(key).percent:
                return f"{100 * value:.10g}%"
            return f"{value:,.12g}" if abs(value) >= 10_000 else plain(value)
        return plain(value).replace("_", " ") if key.endswith(_CHOICE_KEYS) else plain(value)

    def choice(self, point: Mapping[str, Any], keys: Sequence[str]) -> str:
        """A grid point in words, such as: rate hedge 50% and equity share 20%."""

        def part(key: str, title: str) -> str:
            if key == "case":
                return f'"{plain(point[key])}"'
            if isinstance(point[key], str):
                return f'{title} "{self.setting(key, point[key])}"'
            if self.setting(key, point[key]) == "never":
                return f"no {title.removesuffix(' every')}"
            is_term = self.key_units.get(key) == YEARS and not key.endswith(("age", "years"))
            years = " year" if point[key] == 1 else " years"
            return f"{title} {self.setting(key, point[key])}{years if is_term else ''}"

        return listed(
            [part(*named) for named in zip(keys, key_words(keys), strict=True) if point[named[0]] is not None]
        )

    def unit(self, metric: str, statistic: str = "value") -> Unit:
        if statistic.startswith("below"):
            return PERCENT
        return NO_UNIT if statistic in ("skew", "kurtosis") else self.metric(metric).unit

    def label(self, metric: str, label: str) -> str:
        """With what kind of label it is, if it is only a number."""
        kind = self.metric(metric).label_title
        return f"{kind} {label}" if kind and label[:1].isdigit() and " " not in label else plain(label)

    def statistic(self, metric: str, statistic: str) -> str:
        """Such as "5% quantile" or "chance below 100%"."""
        if (parts := parts_of_statistic(statistic)) is None:
            return _STATISTICS.get(statistic, statistic)
        kind, level = parts
        if kind == "below":
            return "chance below " + (f"{100 * level:g}%" if self.metric(metric).unit.as_percent else f"{level:,.10g}")
        if kind == "tail":
            return f"mean {'above' if level >= 0.5 else 'below'} the {100 * level:g}% quantile"
        return f"certainty equivalent at {statistic_name(statistic)}" if kind == "ce" else statistic_name(statistic)

    def figure(self, metric: str, label: str | None, when: int | str | None, statistic: str = "value") -> str:
        """Such as "funding ratio at year 20, 5% quantile". `when` is a date, or words for one."""
        if metric == "fit" and label:
            return plain(label)  # the key that a spec would give
        name = self.title(metric) + (f" ({self.label(metric, label)})" if label else "")
        name += (
            "" if when is None else f" {when}" if isinstance(when, str) else f" at year {when}" if when else " today"
        )
        return name if statistic == "value" else f"{name}, {self.statistic(metric, statistic)}"


def key_words(keys: Sequence[str]) -> list[str]:
    """Each key's last part in words, or all its parts where two would read the same."""
    return [title.replace(".", " ").replace("_", " ") for title in key_titles(keys)]


def statistic_name(statistic: str) -> str:
    if (found := re.fullmatch(r"(q|ce)([0-9.e-]+)", statistic)) is None:
        return statistic
    if found[1] == "ce":
        return f"risk aversion {float(found[2]):g}"
    return "median" if float(found[2]) == 0.5 else f"{100 * float(found[2]):g}% quantile"
