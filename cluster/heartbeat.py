"""Keeps an attempt's record fresh while it runs, and listens for a request to stop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from annuum.cluster.progress import Pace
from annuum.storage.attempts import Attempt, Attempts, State
from annuum.storage.errors import AnnuumError, StorageError

_LOOKS_A_BEAT = 4  # for a change of state to write, and for a request to stop
CANCELLED = "It was cancelled."


class CancelledError(AnnuumError):
    def __init__(self) -> None:
        super().__init__("The job was cancelled. Finished work is kept: run the same command again to resume.")


class Heartbeat:
    """On its own thread, so that neither a long task nor a slow store holds up the other."""

    def __init__(self, attempts: Attempts, name: str) -> None:
        self._attempts, self._attempt = attempts, Attempt(name, "queued", detail="The job is being prepared.")
        self._pace, self._stopping = Pace(), threading.Event()
        self._thread = threading.Thread(target=self._beat, name="annuum-heartbeat", daemon=True)
        self.cancelled = False

    def start(self) -> None:
        self._attempts.write(self._attempt)
        self._thread.start()

    def waiting(self, reason: str) -> None:
        self._attempt = replace(self._attempt, state="queued", detail=reason)

    def running(self, share: float) -> None:
        left = self._pace.time_left(share)
        self._attempt = replace(self._attempt, state="running", share=share, detail=f"{left.capitalize()}.")

    def stop(self) -> None:
        """Leave the record to whoever carries on."""
        self._stopping.set()
        self._thread.join()

    def end(self, state: State, detail: str = "") -> None:
        self.stop()
        with suppress(StorageError):  # the silence will tell
            if state == "done":
                self._attempts.place.remove()
            else:
                self._attempts.write(replace(self._attempt, state=state, detail=detail))

    def _beat(self) -> None:
        written, looks = "queued", 0
        while not self._stopping.wait(self._attempts.beat_seconds / _LOOKS_A_BEAT):
            attempt, looks = self._attempt, looks + 1
            with suppress(StorageError):
                if looks >= _LOOKS_A_BEAT or attempt.state != written:
                    self._attempts.write(attempt)
                    written, looks = attempt.state, 0
                if looks % 2 == 0:
                    self.cancelled = self.cancelled or self._attempts.is_asked_to_stop(attempt.name)


@contextmanager
def beating(attempts: Attempts, name: str) -> Iterator[Heartbeat]:
    """A new attempt by this process. If it goes wrong, the record says how."""
    attempts.forget()
    heartbeat = Heartbeat(attempts, name)
    heartbeat.start()
    try:
        yield heartbeat
    except (CancelledError, KeyboardInterrupt):
        heartbeat.end("interrupted", CANCELLED)
        raise
    except Exception as error:
        heartbeat.end("failed", str(error) if isinstance(error, AnnuumError) else repr(error))
        raise
    finally:
        heartbeat.stop()
