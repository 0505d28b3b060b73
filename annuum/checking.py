"""What `annuum check` finds out about a job."""

import textwrap
from dataclasses import dataclass
from typing import Any

from annuum.cluster.threads import default_workers
from annuum.jobs.engine.plan import Plan
from annuum.jobs.spec.wording import counted, in_bytes, plain

_WIDTH, _NAME_WIDTH = 80, 15


@dataclass(frozen=True, repr=False)
class Check:
    """A valid job's size, and what it reads. Get one from `annuum.check`; it prints as the command does."""

    study: str
    points: int
    paths: int
    memory_bytes: int
    disk_bytes: int
    warnings: list[str]
    readings: list[dict[str, Any]]  # as in a run's manifest
    _text: str

    def __repr__(self) -> str:
        return self._text


def check_of(plan: Plan, workers: int | None) -> Check:
    threads, largest = workers or default_workers(), plan.at_most
    memory, disk = largest.memory_bytes(threads), largest.scenario_bytes + largest.run_bytes + largest.carried_bytes
    more_paths = f" at first, and up to {largest.paths:,}, which is sized below" if plan.adds_paths else ""
    facts = {
        "study": plain(plan.study.name),
        "points": f"{len(plan.points):,}",
        "paths": f"{plan.paths:,}{more_paths}",
        "scenario sets": f"{len(plan.scenario_sets):,}",
        "input files": ", ".join(map(plain, plan.input_hashes)) or "none",
        "summary rows": f"{plan.summary_rows:,}",
        "memory": f"about {in_bytes(memory)} on {counted(threads, 'thread')}",
        "disk": f"about {in_bytes(disk)}",
    }
    if plan.study.fingerprint:
        facts["metrics"] = ", ".join(plan.study.metrics)
    lines = [f"{name:<{_NAME_WIDTH}}{fact}" for name, fact in facts.items()]
    for reading in plan.readings:
        lines += ["", f"Read from {plain(reading['file'])}, as {reading['kind']}:"]
        for name, fact in reading["facts"].items():
            start = f"  {name:<{_NAME_WIDTH}}"
            lines.append(
                textwrap.fill(plain(fact), _WIDTH, initial_indent=start, subsequent_indent=" " * (_NAME_WIDTH + 2))
            )
    for assumption in plan.assumptions:
        lines += ["", textwrap.fill(assumption, _WIDTH)]
    return Check(
        plan.study.name, len(plan.points), plan.paths, memory, disk, plan.warnings, plan.readings, "\n".join(lines)
    )
