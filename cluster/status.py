"""How a job is doing, and stopping it. Both need only the run's location, never the scheduler."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from annuum.cluster.heartbeat import BEAT_SECONDS
from annuum.storage.attempts import Attempt
from annuum.storage.errors import AnnuumError, InputError
from annuum.storage.run_folder import RunFolder

_FRESH_SECONDS = 15 * BEAT_SECONDS
_LISTEN_SECONDS = 4 * BEAT_SECONDS
_CANCEL_SECONDS = 30 * BEAT_SECONDS
_POLL_SECONDS = BEAT_SECONDS / 4


def status(folder: RunFolder, trust_clock: bool = True) -> Attempt:
    """A record that looks old is watched for a while, because the writer's clock may differ from this one."""
    first, deadline = folder.attempts.read(), time.monotonic() + _LISTEN_SECONDS
    while True:
        attempts = folder.attempts.read()
        unfinished = [attempt for attempt in attempts if attempt.is_open]
        for attempt in reversed(unfinished):
            if attempt not in first or (trust_clock and abs(time.time() - attempt.updated) < _FRESH_SECONDS):
                return attempt
        if not unfinished or time.monotonic() > deadline:
            return _at_rest(folder, attempts)
        time.sleep(_POLL_SECONDS)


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
    while (attempt := status(folder)).is_open:
        yield attempt
        time.sleep(BEAT_SECONDS / 2)
    yield attempt


def cancel(folder: RunFolder) -> Attempt:
    """Returns once nothing works on the job."""
    deadline = time.monotonic() + _CANCEL_SECONDS
    while (attempt := status(folder)).is_open:
        if time.monotonic() > deadline:
            raise AnnuumError(f"{folder.place} has been asked to stop, but has not yet. See annuum status.")
        folder.attempts.ask_to_stop(attempt.name)
        time.sleep(_POLL_SECONDS)
    return attempt


def described(attempt: Attempt) -> str:
    if attempt.state == "done":
        return "done."
    share = f" at {min(attempt.share, 0.99):.0%}" if attempt.share or attempt.state == "running" else ""
    resume = "" if attempt.is_open else "\nRun or submit the same job again to resume it."
    return f"{attempt.state}{share}. {attempt.detail}{resume}"
