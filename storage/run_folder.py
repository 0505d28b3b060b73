"""A run's folder. `job.json` is written first and names the job; `manifest.json` is written last and marks it done."""

import hashlib
from dataclasses import dataclass
from typing import Any

import polars as pl

from annuum.storage.attempts import Attempts
from annuum.storage.errors import InputError, StorageError
from annuum.storage.place import Place, as_json
from annuum.storage.tables import write_table
from annuum.storage.work import Rounds, WorkFolder

FORMAT_VERSION = 2


@dataclass(frozen=True)
class RunFolder:
    place: Place

    @property
    def job_file(self) -> Place:
        return self.place / "job.json"

    @property
    def scenarios(self) -> Place:
        return self.place / "scenarios"

    @property
    def kept_paths(self) -> Place:
        return self.place / "paths.zarr"

    @property
    def attempts(self) -> Attempts:
        return Attempts(self.place / "status")

    def work(self, plan: str) -> WorkFolder:
        """Finished pieces of an unfinished job. Pieces that another plan cut are never mixed in."""
        return WorkFolder(self.place / "work" / plan)

    def rounds(self, version: str) -> Rounds:
        return Rounds(self.place / "work" / f"{version}-rounds")

    def check_free_for(self, job: str) -> None:
        """Refuse a folder that holds anything but this job."""
        if self.place.is_file():
            raise InputError(f"{self.place} is a file. Give a folder for the run.")
        names = set(self.place.names()) - {".DS_Store"}  # first, in case a claim comes in between
        record = self._versioned("job.json") or self._versioned("manifest.json")
        if record is None and names:
            raise InputError(f"{self.place} holds files that are not a run. Give a new or empty folder.")
        if record is not None and record.get("job") != job:
            raise InputError(
                f"{self.place} holds a run of another job: its spec or input files differ from these. "
                "Give another folder, or delete that one."
            )

    def claim(self, job: str, description: dict[str, Any]) -> None:
        self.check_free_for(job)
        record = as_json({"format_version": FORMAT_VERSION, "job": job, **description})
        if not self.job_file.create(record):
            self.check_free_for(job)  # another job may have claimed it since
            self.job_file.write(record)

    def files_intact(self) -> bool:
        return all((self.place / name).sha256() == checksum for name, checksum in self.manifest()["files"].items())

    def finish(self, summary: pl.DataFrame, manifest: dict[str, Any]) -> None:
        checksum = write_table(self.place / "summary.parquet", summary)
        record = {"format_version": FORMAT_VERSION, **manifest, "summary_sha256": checksum}
        (self.place / "manifest.json").write_json(record)
        self.clear_work()

    def clear_work(self) -> None:
        (self.place / "work").remove()

    def has_results(self) -> bool:
        expected: str = (self._versioned("manifest.json") or {}).get("summary_sha256", "")
        return (self.place / "summary.parquet").sha256() == expected

    def manifest(self) -> dict[str, Any]:
        if (manifest := self._versioned("manifest.json")) is not None and "summary_sha256" in manifest:
            return manifest
        if self.job_file.exists():
            raise InputError(
                f"{self.place} holds an unfinished run. "
                "See annuum status, or run the same job into it again to finish it."
            )
        raise InputError(
            f"{self.place} is not a run folder: it has no manifest.json. Give the folder that a run wrote."
        )

    def summary(self) -> pl.DataFrame:
        data = (self.place / "summary.parquet").read()
        if data is None or hashlib.sha256(data).hexdigest() != self.manifest()["summary_sha256"]:
            raise StorageError(
                f"{self.place / 'summary.parquet'} is missing or not as the run wrote it. "
                "Run the same job into this folder again to restore it."
            )
        summary = pl.read_parquet(data)
        # Format version 1 differs only in lacking this column.
        return summary if "doubt" in summary.columns else summary.with_columns(doubt=pl.lit(None, pl.String))

    def _versioned(self, name: str) -> dict[str, Any] | None:
        record = (self.place / name).read_json()
        if record is None or not isinstance(record.get("format_version"), int):
            return None
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.place} has format version {record['format_version']}, and this Annuum reads up to "
                f"{FORMAT_VERSION}. Upgrade Annuum to open it."
            )
        return record
