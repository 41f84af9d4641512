"""Slow work, such as refitting a model, kept out of the tick."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# A result is held back this long, so that a real-time run and its replay adopt it on the same tick.
SETTLE_TICKS = 25


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.work = work
        self.future: Future[T] = Future()
        self._polls = 0

    def ready(self) -> bool:
        """Call once a tick; it never waits. Once true, `future.result()` gives the value or raises."""
        self._polls += 1
        return self._polls >= SETTLE_TICKS and self.future.done()

    def run(self) -> None:
        try:
            self.future.set_result(self.work())
        except Exception as error:  # handed to whoever asked for the work
            self.future.set_exception(error)


class Background:
    """Runs jobs on one thread in real time, and in line in lockstep, where runs must repeat exactly."""

    def __init__(self, threaded: bool) -> None:
        self.threaded = threaded
        self.at_close: list[Callable[[], None]] = []
        self._pool = ThreadPoolExecutor(1, "wecrt-background") if threaded else None
        self._waiting: list[Job[Any]] = []
        if self._pool:
            self._pool.submit(int).result()  # start the thread now, not in a tick and at its priority

    def submit(self, work: Callable[[], T]) -> Job[T]:
        job = Job(work)
        self._waiting.append(job)
        return job

    def start_waiting(self) -> None:
        """The loop calls this when a tick is done, so that jobs start in its idle time."""
        while self._waiting:
            job = self._waiting.pop(0)
            if self._pool:
                self._pool.submit(job.run)
            else:
                job.run()

    def close(self) -> None:
        while self.at_close:
            self.at_close.pop()()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
