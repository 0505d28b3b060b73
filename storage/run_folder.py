"""A run's folder. `job.json` is written first and names the job; `manifest.json` is written last and marks it done."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from annuum.storage.attempts import Attempts
from annuum.storage.errors import InputError, StorageError
from annuum.storage.place import Place, as_json
from annuum.storage.summaries import SummaryReader, damaged_summary, with_doubt_column
from annuum.storage.work import Rounds, WorkFolder

FORMAT_VERSION = 2
_SYSTEM_FILES = {".DS_Store", "desktop.ini", "Thumbs.db"}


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

    def workers_record(self, version: str) -> Place:
        """A file for each kind of process that has computed some of an unfinished job."""
        return self.place / "work" / f"{version}-workers"

    def check_free_for(self, job: str) -> None:
        """Refuse a folder that holds anything but this job."""
        if self.place.is_file():
            raise InputError(f"{self.place} is a file. Give a folder for the run.")
        names = set(self.place.names()) - _SYSTEM_FILES  # first, in case a claim comes in between
        record = self._versioned("job.json") or self._versioned("manifest.json")
        if record is None and names:
            raise InputError(f"{self.place} holds files that are not a run. Give a new or empty folder.")
        if record is not None and record.get("job") != job:
            raise InputError(
                f"{self.place} holds a run of another job: its spec, code or input files differ from these. "
                "Give another folder, or delete that one."
            )

    def claim(self, job: str, description: dict[str, Any]) -> None:
        self.check_free_for(job)
        record = as_json({"format_version": FORMAT_VERSION, "job": job, **description})
        if not self.job_file.create(record):
            self.check_free_for(job)  # another job may have claimed it since
            self.job_file.write(record)

    def report_keys(self) -> dict[str, Any]:
        """The `[report]` of the last spec that was run into the folder. It is no part of the job or its results."""
        return dict((self._versioned("report.json") or {}).get("report", {}))

    def keep_report_keys(self, keys: dict[str, Any]) -> None:
        if keys != self.report_keys():
            (self.place / "report.json").write(as_json({"format_version": FORMAT_VERSION, "report": keys}))

    def files_intact(self) -> bool:
        hashes = self._hashes_beside_summary(self.manifest())
        return all((self.place / name).sha256() == checksum for name, checksum in hashes.items())

    def _hashes_beside_summary(self, manifest: dict[str, Any]) -> dict[str, str]:
        hashes = dict(manifest["files"])
        if "directions_sha256" in manifest:
            hashes[self.directions_file.name] = manifest["directions_sha256"]
        return hashes

    @property
    def manifest_file(self) -> Place:
        return self.place / "manifest.json"

    @property
    def summary_file(self) -> Place:
        return self.place / "summary.parquet"

    @property
    def directions_file(self) -> Place:
        return self.place / "directions.npy"

    def finish(self, manifest: dict[str, Any]) -> None:
        """Once the summary is written. The pieces go only when every result is durable and has been read back."""
        hashes = {self.summary_file.name: manifest["summary_sha256"], **self._hashes_beside_summary(manifest)}
        for name, checksum in hashes.items():
            _confirm(self.place / name, checksum)
        if manifest["kept_paths"]:
            self.kept_paths.sync()
        self.manifest_file.write(as_json({"format_version": FORMAT_VERSION, **manifest}))
        self.manifest_file.sync()
        # Not byte for byte: another attempt may have written its own, with other timings.
        if (self._versioned("manifest.json") or {}).get("summary_sha256") != manifest["summary_sha256"]:
            raise _not_as_written(self.manifest_file)
        self.clear_work()

    def clear_work(self) -> None:
        (self.place / "work").remove()

    def has_results(self) -> bool:
        if self._versioned("manifest.json") is None and self.manifest_file.name in self.place.names():
            self.manifest_file.appears()  # a shared disk lists a new file before it lets anyone open it
        if (expected := (self._versioned("manifest.json") or {}).get("summary_sha256")) is None:
            return False
        if self.summary_file.name in self.place.names():
            self.summary_file.appears()
        return bool(self.summary_file.sha256() == expected)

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
        data = self.summary_file.read()
        if data is None or hashlib.sha256(data).hexdigest() != self.manifest()["summary_sha256"]:
            raise damaged_summary(self.summary_file)
        return with_doubt_column(pl.read_parquet(data))

    def summary_with_directions(self) -> pl.DataFrame:
        """`direction` is null where a figure has no standard error, and throughout a run of format version 1."""
        summary, expected = self.summary(), self.manifest().get("directions_sha256")
        if expected is None:
            return summary.with_columns(direction=None)
        if (data := self.directions_file.read()) is None or hashlib.sha256(data).hexdigest() != expected:
            raise damaged_summary(self.directions_file)
        has_error = pl.col("stderr").is_not_null()
        places = summary.select(pl.when(has_error).then(has_error.cum_sum() - 1)).to_series()
        directions = np.load(io.BytesIO(data))
        return summary.with_columns(direction=pl.Series(directions).gather(places) if len(directions) else None)

    @contextmanager
    def summary_in_parts(self) -> Iterator[SummaryReader]:
        """For a run whose manifest lists `summary_parts`."""
        with self.summary_file.as_local_file() as file:
            try:
                scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
                yield SummaryReader(scan, self.summary_file, self.manifest()["summary_parts"])
            except (pl.exceptions.PolarsError, FileNotFoundError) as error:
                raise damaged_summary(self.summary_file) from error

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


def _confirm(file: Place, checksum: str) -> None:
    file.appears()
    file.sync()
    if file.sha256() != checksum:
        raise _not_as_written(file)


def _not_as_written(file: Place) -> StorageError:
    return StorageError(
        f"{file} does not read back as it was written. Check the disk or the store, and run the same command again; "
        "finished work is kept."
    )
