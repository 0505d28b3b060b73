"""What `annuum check` finds out about a job."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from annuum.cluster.threads import default_workers
from annuum.jobs.engine.plan import Plan, with_every_point_checked
from annuum.jobs.spec.wording import counted, in_bytes, plain
from annuum.storage.folder import Folder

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
    plan = with_every_point_checked(plan)
    threads, largest, notes = workers or default_workers(), plan.at_most, plan.notes.as_told()
    memory = largest.memory_bytes(threads)
    disk = largest.scenario_bytes(plan.scenario_store(Folder(Path()), is_shared=False)) + largest.run_bytes
    about = "about " if plan.sweep else ""
    more_paths = f" at first, and up to {largest.paths:,}, which is sized below" if plan.adds_paths else ""
    facts = {
        "study": plain(plan.study.name),
        "points": f"{len(plan.points):,}",
        "paths": f"{plan.paths:,}{more_paths}",
        "scenario sets": f"{len(plan.scenario_sets):,}"
        + (" or more" if plan.sweep and len(plan.scenario_sets) > 1 else ""),
        "input files": ", ".join(map(plain, plan.input_hashes)) or "none",
        "summary rows": f"{about}{plan.summary_rows:,}",
        "memory": f"about {in_bytes(memory)} on {counted(threads, 'thread')}",
        "disk": f"about {in_bytes(disk)}",
    }
    if solving := plan.solving:
        kind = "whole numbers" if solving.is_whole else "values"
        facts["solves for"] = f"{solving.keys.key}, over {kind} from {plain(solving.low)} to {plain(solving.high)}"
    if plan.baseline:
        facts["baseline"] = str(plan.baseline)
    if plan.study.is_users:
        facts["metrics"] = ", ".join(plan.study.metrics)
    lines = [f"{name:<{_NAME_WIDTH}}{fact}" for name, fact in facts.items()]
    for reading in notes["readings"]:
        lines += ["", f"Read from {plain(reading['file'])}, as {reading['kind']}:"]
        for name, fact in reading["facts"].items():
            start = f"  {name:<{_NAME_WIDTH - 1}} "
            lines.append(
                textwrap.fill(plain(fact), _WIDTH, initial_indent=start, subsequent_indent=" " * (_NAME_WIDTH + 2))
            )
    for assumption in notes["assumptions"]:
        lines += ["", textwrap.fill(assumption, _WIDTH)]
    return Check(
        plan.study.name,
        len(plan.points),
        plan.paths,
        memory,
        disk,
        notes["warnings"],
        notes["readings"],
        "\n".join(lines),
    )
