"""How a job is doing, and stopping it. Both need only the run's location, never the scheduler."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from annuum.storage.attempts import Attempt
from annuum.storage.errors import AnnuumError, InputError
from annuum.storage.run_folder import RunFolder

# Each beside two of the writer's beats: the age up to which a record is taken for alive, how long an older one is
# watched for a change, and how long a job may take to stop.
_FRESH_SECONDS, _LISTEN_SECONDS, _CANCEL_SECONDS = 13.0, 2.0, 28.0


def status(folder: RunFolder, trust_clock: bool = True) -> Attempt:
    """A record that looks old is watched for a while, because the writer's clock may differ from this one."""
    beat = folder.attempts.beat_seconds
    first, deadline = folder.attempts.read(), time.monotonic() + 2 * beat + _LISTEN_SECONDS
    while True:
        attempts = folder.attempts.read()
        unfinished = [attempt for attempt in attempts if attempt.is_open]
        for attempt in reversed(unfinished):
            is_fresh = abs(time.time() - attempt.updated) < 2 * beat + _FRESH_SECONDS
            if attempt not in first or (trust_clock and is_fresh):
                return attempt
        if not unfinished or time.monotonic() > deadline:
            return _at_rest(folder, attempts)
        time.sleep(beat / 4)


def _at_rest(folder: RunFolder, attempts: list[Attempt]) -> Attempt:
    if folder.has_results():
        return Attempt("", "done", 1.0)
    if not folder.job_file.exists():
        raise InputError(
            f"{folder.place} is not a run folder: it has no job.json. Give the one that a job was sent to."
        )
    if not attempts:
        return Attempt("", "interrupted", detail="Nothing is working on it, and it has no whole results.")
    if not (latest := attempts[-1]).is_open:
        return latest
    since = datetime.fromtimestamp(latest.updated, UTC)
    detail = f"There is no sign of life since {since:%Y-%m-%d %H:%M:%S} UTC: its scheduler or command has gone."
    return replace(latest, state="interrupted", detail=detail)


def watch(folder: RunFolder) -> Iterator[Attempt]:
    """The status again and again, until the job comes to rest."""
    was_open = False
    while (attempt := status(folder)).is_open:
        yield attempt
        was_open = True
        time.sleep(folder.attempts.beat_seconds / 4)
    # A job that is done removes its record, and a shared disk may show that sooner than the manifest.
    if was_open and attempt.state != "done" and not attempt.name and folder.manifest_file.appears():
        attempt = status(folder)
    yield attempt


def cancel(folder: RunFolder) -> Attempt:
    """Returns once nothing works on the job."""
    deadline = time.monotonic() + 2 * folder.attempts.beat_seconds + _CANCEL_SECONDS
    while (attempt := status(folder)).is_open:
        if time.monotonic() > deadline:
            raise AnnuumError(f"{folder.place} has been asked to stop, but has not yet. See annuum status.")
        folder.attempts.ask_to_stop(attempt.name)
        time.sleep(folder.attempts.beat_seconds / 4)
    return attempt


def described(attempt: Attempt) -> str:
    if attempt.state == "done":
        return "done."
    share = f" at {min(attempt.share, 0.99):.0%}" if attempt.share or attempt.state == "running" else ""
    resume = "" if attempt.is_open else "\nRun or submit the same job again to resume it."
    return f"{attempt.state}{share}. {attempt.detail}{resume}"
