"""Signs of life from whoever runs a job, kept in the run folder, so that its location is all that others need."""

import time
from dataclasses import asdict, dataclass, fields
from typing import Literal

from annuum.storage.place import Place

FORMAT_VERSION = 1

State = Literal["queued", "running", "done", "failed", "interrupted"]


@dataclass(frozen=True)
class Attempt:
    """One go at a job. Each has its own file, so two never write over each other."""

    name: str
    state: State
    share: float = 0.0
    detail: str = ""
    updated: float = 0.0  # by the writer's clock

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")


@dataclass(frozen=True)
class Attempts:
    place: Place

    @property
    def beat_seconds(self) -> float:
        return self.place.heartbeat_seconds

    def write(self, attempt: Attempt) -> None:
        record = {"format_version": FORMAT_VERSION, **asdict(attempt), "updated": time.time()}
        (self.place / f"{attempt.name}.json").write_json(record)

    def read(self) -> list[Attempt]:
        """The latest last."""
        records = ((self.place / name).read_json() for name in self.place.names() if name.endswith(".json"))
        keys = [field.name for field in fields(Attempt)]
        whole = (record for record in records if record is not None and record.keys() >= set(keys))
        return sorted((Attempt(*map(record.__getitem__, keys)) for record in whole), key=lambda found: found.updated)

    def forget(self) -> None:
        """Any attempt that is alive writes itself back."""
        for name in self.place.names():
            if name.endswith(".json"):
                (self.place / name).remove()

    def ask_to_stop(self, name: str) -> None:
        (self.place / f"{name}.cancel").write(b"")

    def is_asked_to_stop(self, name: str) -> bool:
        # By the listing: a shared disk would go on saying that a file is absent which it has once missed.
        return f"{name}.cancel" in self.place.names()
