"""What runs on the scheduler: it holds a submitted job when its client has gone, and keeps the job's record."""

import ast
import asyncio
import re
from collections import Counter
from typing import Any, NamedTuple

from annuum.cluster.heartbeat import CANCELLED, Heartbeat
from annuum.storage.attempts import Attempts, State

DYING_WORKERS = "Workers keep dying on one task without notice. The usual cause is lack of memory; their logs will say."
PROGRESS_HANDLER = "annuum_progress"
_LOOK_SECONDS, _KEEP_TRIES = 0.25, 20

_LEFT = ("waiting", "queued", "no-worker", "processing")
_keepers: set[asyncio.Task[None]] = set()  # the event loop's own references are weak


class Round(NamedTuple):
    last_key: Any
    tasks: int


_rounds: dict[str, Round] = {}  # by attempt, the graph under way


def progress_of(scheduler: Any, attempt: str, tasks: int) -> tuple[float, str]:
    """The share of a graph's tasks that are done, and why it is waiting, if it is."""
    states = Counter[str]()
    for name, group in scheduler.task_groups.items():
        if attempt in name:
            states.update(group.states)
    left = sum(states[state] for state in _LEFT)
    share = max(1 - left / tasks, 0.0) if left else 0.0
    if not scheduler.workers:
        return share, "The cluster has no workers."
    if left < tasks:
        return share, ""
    running = [attempt in str(task.key) for worker in scheduler.workers.values() for task in worker.executing]
    if any(running):
        return share, ""
    return share, "The workers are busy with other jobs." if running else "No worker has begun it yet."


def answer_progress_questions(dask_scheduler: Any) -> None:
    """The scheduler logs every function that it is sent, but not a call to one of its handlers."""
    dask_scheduler.handlers[PROGRESS_HANDLER] = lambda attempt, tasks: progress_of(dask_scheduler, attempt, tasks)


async def keep_soon(attempts: Attempts, attempt: str, new: Round, previous_key: Any, dask_scheduler: Any) -> bool:
    """As `keep`, but it waits here for a while, which spares the scheduler's log a line for each try."""
    for tries in range(_KEEP_TRIES):
        if await keep(attempts, attempt, new, previous_key, dask_scheduler):
            return True
        await asyncio.sleep(min(0.01 * 2**tries, _LOOK_SECONDS))
    return False


async def keep(attempts: Attempts, attempt: str, new: Round, previous_key: Any, dask_scheduler: Any) -> bool:
    """Hold a job's first round, or its next in place of the one before. False if it is too early for that."""
    if new.last_key not in dask_scheduler.tasks:
        return False
    held_key = _rounds[attempt].last_key if attempt in _rounds else None
    if previous_key is not None and held_key not in (previous_key, new.last_key):
        # Rounds are taken in turn, or an earlier one would replace a later one and end the job.
        # Nothing wants the round before if the job was cancelled. Otherwise it has yet to be handed over.
        return not ((previous := dask_scheduler.tasks.get(previous_key)) and previous.who_wants)
    dask_scheduler.client_desires_keys([new.last_key], f"annuum-{attempt}")
    if (before := _rounds.get(attempt, new)).last_key != new.last_key:
        dask_scheduler.client_releases_keys([before.last_key], f"annuum-{attempt}")
    _rounds[attempt] = new  # before any wait, in which the next round may come
    if previous_key is None:
        heartbeat = Heartbeat(attempts, attempt)
        try:
            await asyncio.to_thread(heartbeat.start)
        except BaseException:
            _release(dask_scheduler, attempt)
            raise
        _keepers.add(keeper := asyncio.create_task(_keep(dask_scheduler, heartbeat, attempt)))
        keeper.add_done_callback(_keepers.discard)
    return True


def _release(scheduler: Any, attempt: str) -> None:
    scheduler.client_releases_keys([_rounds.pop(attempt).last_key], f"annuum-{attempt}")
    scheduler.clients.pop(f"annuum-{attempt}", None)


async def _keep(scheduler: Any, heartbeat: Heartbeat, attempt: str) -> None:
    try:
        while (end := _end_of(scheduler.tasks.get(_rounds[attempt].last_key), heartbeat)) is None:
            share, reason = progress_of(scheduler, attempt, _rounds[attempt].tasks)
            heartbeat.waiting(reason) if reason else heartbeat.running(share)
            await asyncio.sleep(_LOOK_SECONDS)
    except BaseException:  # the scheduler is shutting down
        heartbeat.end("interrupted", "Its scheduler was stopped.")
        raise
    _release(scheduler, attempt)
    await asyncio.to_thread(heartbeat.end, *end)


def _end_of(last: Any, heartbeat: Heartbeat) -> tuple[State, str] | None:
    if last is not None and last.state == "memory":
        return "done", ""
    if last is not None and last.state == "erred":
        return "failed", _cause((last.exception_blame or last).exception_text or "")
    return ("interrupted", CANCELLED) if last is None or heartbeat.cancelled else None


def _cause(text: str) -> str:
    """From an exception's repr, which is all that the scheduler knows of it."""
    if not text or text.startswith("KilledWorker"):
        return DYING_WORKERS
    ours = re.fullmatch(r"(?:Annuum|Input|Storage)Error\((['\"].*['\"])\)", text, re.DOTALL)
    return str(ast.literal_eval(ours[1])) if ours else text
