"""Slow work, such as refitting a model, kept out of the tick."""

import importlib
import itertools
import logging
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Generic, TypeVar

from wecrt.base.line import Line, cancelled
from wecrt.base.process import Child

log = logging.getLogger(__name__)

T = TypeVar("T")

# A result is held back at least this long, so that it is usually adopted on the same tick as in lockstep.
SETTLE_TICKS = 25


class Worker(Child):
    """A process for `call(work)`, so that none of the work holds the loop's interpreter."""

    inside = False  # whether this process is one

    def __init__(self, name: str) -> None:
        super().__init__(name, _work, slow=True)


def _work(line: Line) -> None:
    Worker.inside = True
    while True:
        work = line.receive()
        try:
            line.send(work())
        except Exception as error:
            line.send(error)


class Sideline:
    """Does one piece of work after another: on a thread in real time, and at once in lockstep."""

    def __init__(self, name: str, threaded: bool) -> None:
        self._pool = ThreadPoolExecutor(1, name) if threaded else None
        if self._pool:
            self._pool.submit(int).result()  # start the thread now, not in a tick and at its priority

    def start(self, future: Future[T], work: Callable[[], T], abandoned: threading.Event) -> None:
        """Once it is `abandoned`, work that waits for a child process is cut short."""

        def run() -> None:
            token = cancelled.set(abandoned)
            try:
                if not abandoned.is_set():
                    future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            finally:
                cancelled.reset(token)

        self._pool.submit(run) if self._pool else run()


class Job(Generic[T]):
    def __init__(self, background: "Background", number: int, what: str, settle_ticks: int) -> None:
        self.future: Future[T] = Future()
        self._background, self._number, self._what, self._left = background, number, what, settle_ticks

    def ready(self, hold: bool = False) -> bool:
        """Call once a tick; it never waits. To `hold` it is to make it late, which a replay repeats."""
        self._left -= 1
        if self._left > 0:
            return False
        if self.future.done() and not hold and self._number not in self._background.held:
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
        self._sideline, self._closed = Sideline("wecrt-background", threaded), threading.Event()
        self._worker: Worker | None = None
        self._numbers = itertools.count()
        self._waiting: list[tuple[Future[Any], Callable[[], Any]]] = []

    def prepare(self, module: str) -> None:
        """Have the worker load a module now, so that its first job is not late."""
        if self.threaded:
            self._start(Future(), partial(_load, module))

    def submit(self, what: str, work: Callable[[], T], settle_ticks: int = SETTLE_TICKS) -> Job[T]:
        job: Job[T] = Job(self, next(self._numbers), what, settle_ticks)
        self._waiting.append((job.future, work))
        return job

    def start_waiting(self) -> None:
        """Call when a tick is done, so that jobs start in its idle time."""
        self.late = []
        while self._waiting:
            self._start(*self._waiting.pop(0))

    def close(self) -> None:
        self._closed.set()
        while self.at_close:
            self.at_close.pop()()
        if self._worker:
            self._worker.close()

    def _start(self, future: Future[T], work: Callable[[], T]) -> None:
        self._sideline.start(future, partial(self._in_worker, work) if self.threaded else work, self._closed)

    def _in_worker(self, work: Callable[[], T]) -> T:
        if self._worker is None or self._worker.trouble:
            self._worker = Worker("worker")
        try:
            return self._worker.call(work)
        finally:
            if self._closed.is_set():  # perhaps before there was a worker to close
                self._worker.close()


def _load(module: str) -> None:
    importlib.import_module(module)
