"""Slow work, such as refitting a model, kept out of the tick."""

import importlib
import itertools
import logging
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Generic, TypeVar

from wecrt.base.worker import Worker

log = logging.getLogger(__name__)

T = TypeVar("T")

# A result is held back at least this long, so that it is usually adopted on the same tick as in lockstep.
SETTLE_TICKS = 25


class Job(Generic[T]):
    def __init__(self, background: "Background", number: int, what: str, settle_ticks: int) -> None:
        self.future: Future[T] = Future()
        self._background, self._number, self._what, self._left = background, number, what, settle_ticks

    def ready(self) -> bool:
        """Call once a tick; it never waits."""
        self._left -= 1
        if self._left > 0:
            return False
        if self.future.done() and self._number not in self._background.held:
            return True
        self._background.late.append(self._number)
        return False

    def result(self) -> T | None:
        """Once ready. None if the work failed in any way: whoever asked for it keeps what they had."""
        if error := self.future.exception():
            log.warning("%s failed, so the last one stays: %s: %s", self._what, type(error).__name__, error)
            return None
        return self.future.result()


class Background:
    """Runs jobs in a worker process in real time, and in line in lockstep, where runs must repeat exactly.

    So work must be picklable, and must hand back all that it changes.
    """

    def __init__(self, threaded: bool) -> None:
        self.threaded = threaded
        self.at_close: list[Callable[[], None]] = []
        self.late: list[int] = []  # jobs that were due on this tick and not done, for the recording
        self.held: Collection[int] = ()  # and the same in its replay
        self._pool = ThreadPoolExecutor(1, "wecrt-background") if threaded else None
        self._worker: Worker | None = None
        self._numbers = itertools.count()
        self._waiting: list[tuple[Future[Any], Callable[[], Any]]] = []
        if self._pool:
            self._pool.submit(int).result()  # start the thread now, not in a tick and at its priority

    def prepare(self, module: str) -> None:
        """Have the worker load a module now, so that its first job is not late."""
        if self._pool:
            self._pool.submit(self._run, Future(), partial(_load, module))

    def submit(self, what: str, work: Callable[[], T], settle_ticks: int = SETTLE_TICKS) -> Job[T]:
        job: Job[T] = Job(self, next(self._numbers), what, settle_ticks)
        self._waiting.append((job.future, work))
        return job

    def start_waiting(self) -> None:
        """The loop calls this when a tick is done, so that jobs start in its idle time."""
        self.late = []
        while self._waiting:
            run = partial(self._run, *self._waiting.pop(0))
            if self._pool:
                self._pool.submit(run)
            else:
                run()

    def close(self) -> None:
        while self.at_close:
            self.at_close.pop()()
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self.threaded = False
        if self._worker:
            self._worker.close()

    def _run(self, future: Future[T], work: Callable[[], T]) -> None:
        try:
            future.set_result(self._in_worker(work) if self._pool else work())
        except Exception as error:
            future.set_exception(error)

    def _in_worker(self, work: Callable[[], T]) -> T:
        if self._worker is None or self._worker.child.poll() is not None:
            self._worker = Worker()
        if not self.threaded:  # closed meanwhile, and the exit must not wait for this work
            self._worker.close()
        try:
            return self._worker.call(work)
        except ConnectionError:
            self._worker = None
            raise


def _load(module: str) -> None:
    importlib.import_module(module)
