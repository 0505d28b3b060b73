"""A progress bar with the time left, on stderr. In a log file it is an occasional line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float], None]  # takes the share of the work that is done

_SECONDS_BETWEEN_LINES = 10.0


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class Pace:
    """Measured from the first finished task, because compiling and start-up say nothing about the rest."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._latest = 0.0

    def time_left(self, done: float) -> str:
        now = time.monotonic()
        if done < self._latest:  # a new round, or lost work
            self._first = None
        self._latest = done
        if self._first is None and done > 0:
            self._first = now, done
        if done > 0.995:
            return "finishing"
        if self._first is None or done <= self._first[1]:
            return "estimating the time left"
        return f"{_clock((now - self._first[0]) * (1 - done) / (done - self._first[1]))} left"


@contextmanager
def progress(shown: bool) -> Iterator[Report]:
    if not shown:
        yield lambda done: None
    elif sys.stderr.isatty():
        with _bar() as report:
            yield report
    else:
        yield _lines()


def _lines() -> Report:
    pace, last_line = Pace(), time.monotonic()

    def report(done: float) -> None:
        nonlocal last_line
        left = pace.time_left(done)
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            print(f"{done:.0%} done, {left}", file=sys.stderr, flush=True)
            last_line = time.monotonic()

    return report


@contextmanager
def _bar() -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    pace = Pace()
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda done: bar.update(task, completed=done, description=pace.time_left(done))
