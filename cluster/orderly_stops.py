"""A worker that is told to stop says so to the scheduler first.

Dask otherwise blames the tasks that the worker held, and fails one that has been on four such workers. That is right
for a task that exhausts the memory, and wrong at a time limit, a spot notice or a scaling down.
"""

import asyncio
import os
import pickle
import signal
import threading
from contextlib import suppress
from types import FrameType
from typing import Any

from distributed import WorkerPlugin

_NAME = "annuum-orderly-stop"
_NOTICE_SECONDS = 3.0
_NEARLY_FULL = 0.9  # of the memory limit. The nanny stops a worker at 0.95, with the same signal


async def _take_leave(address: str, dask_scheduler: Any) -> None:
    await dask_scheduler.remove_worker(address, stimulus_id=_NAME, expected=True, close=False)


async def _give_notice(worker: Any) -> None:
    limit = worker.memory_manager.memory_limit
    if limit and worker.monitor.get_process_memory() > _NEARLY_FULL * limit:
        return
    with suppress(Exception):  # the scheduler may be gone too
        # Dask's own call for this would also order the worker to close, which races with its reply to the signal.
        notice = worker.scheduler.run_function(function=pickle.dumps(_take_leave), args=pickle.dumps((worker.address,)))
        await asyncio.wait_for(notice, _NOTICE_SECONDS)


class _OrderlyStop(WorkerPlugin):
    name = _NAME

    def setup(self, worker: Any) -> None:
        """A worker in a thread of the user's own process leaves that process's signals alone."""
        if threading.current_thread() is not threading.main_thread():
            return
        earlier_handler = signal.getsignal(signal.SIGTERM)
        if earlier_handler in (None, signal.SIG_IGN):
            return

        async def stop() -> None:
            await _give_notice(worker)
            os.kill(os.getpid(), signal.SIGTERM)

        def on_signal(number: int, frame: FrameType | None) -> None:
            signal.signal(signal.SIGTERM, earlier_handler)
            worker.loop.asyncio_loop.call_soon_threadsafe(worker.loop.add_callback, stop)

        signal.signal(signal.SIGTERM, on_signal)

    async def teardown(self, worker: Any) -> None:
        await _give_notice(worker)


async def watch_for_stops(worker: Any) -> None:
    """In the worker's event loop."""
    if _NAME not in worker.plugins:
        await worker.plugin_add(plugin=_OrderlyStop(), name=_NAME)


def watch_for_stops_from_task(worker: Any) -> None:
    if _NAME not in worker.plugins:
        worker.loop.add_callback(watch_for_stops, worker)
