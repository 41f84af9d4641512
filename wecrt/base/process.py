"""Every child process of ours. It starts at normal priority, is noticed when it ends or stops, and ends with its
parent, taking along whatever it has started. Most of that needs Linux, as live runs do."""

import contextlib
import ctypes
import logging
import os
import select
import signal
import subprocess
import sys
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from wecrt.base.line import LOOK_S, Line

STOPPED_LOOKS = 5  # a child that is stopped for so many is ended: fewer notices it sooner, and forgives less
NICENESS = 10  # of slow work
_MARK = "WECRT_CHILD"  # in the environment of a child, and so of all that it starts
_LINUX = sys.platform == "linux"
CORES = os.sched_getaffinity(0) if _LINUX else set()  # from before the tick was pinned

listeners: list[Callable[[str], None]] = []  # are told of each child that fails, on a thread of its own


class Child(Line):
    """Runs `main(line, *arguments)`, whose exception is sent back. It ends when this object does.

    `slow` work gives way to all else. One that `outlives` us is left to end by itself. It gets the descriptors in
    `keep`, and `failed` is called if it fails.
    """

    def __init__(
        self,
        name: str,
        main: Callable[..., object],
        *arguments: object,
        slow: bool = False,
        outlives: bool = False,
        keep: Sequence[int] = (),
        failed: Callable[[], object] = lambda: None,
    ) -> None:
        self._watcher = _Watcher([name, *["slow"] * slow, *["outlives"] * outlives], keep, failed)
        self._watcher.start()
        process = self._watcher.started.result()
        super().__init__(process.stdout, process.stdin)
        self.pid, self.owed, self._placed = process.pid, False, False
        if os.name == "posix":
            os.set_blocking(self._outgoing.fileno(), False)
        if not outlives:
            weakref.finalize(self, self._watcher.end)
        self.send((main, arguments))

    @property
    def trouble(self) -> str | None:
        """How it ended, once it has."""
        return self._watcher.trouble

    def receive(self, timeout_s: float | None = None) -> Any:
        try:
            return super().receive(timeout_s)
        except ConnectionError:
            self._watcher.join(0.0 if timeout_s is not None else 1.0)  # for the reason, if there is time
            raise ConnectionError(self.trouble or f"the {self._watcher.name} has ended") from None

    def call(self, question: object, timeout_s: float | None = None) -> Any:
        """An answer that comes late is of no use, and no new question goes out until it has come."""
        if self.owed:
            self.receive(0.0)
            self.owed = False
        self.send(question)
        try:
            return self.receive(timeout_s)
        except TimeoutError:
            self.owed = True
            raise

    def join_tick(self, below: int) -> None:
        """From the tick's thread: share its core, since waking another can take most of a tick, and its priority
        less `below`."""
        if _LINUX and not self._placed:
            self._placed = True
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self.pid, os.sched_getaffinity(0))
                if (priority := os.sched_getparam(0).sched_priority - below) > 0:
                    os.sched_setscheduler(
                        self.pid, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority)
                    )

    def close(self, patience_s: float = 0.0) -> None:
        """From any thread. It is ended if it has not ended by itself in that time."""
        self._watcher.expected = True
        self._watcher.join(patience_s)
        self._watcher.end()


class _Watcher(threading.Thread):
    def __init__(self, words: list[str], keep: Sequence[int], failed: Callable[[], object]) -> None:
        super().__init__(name=words[0], daemon=True)
        self._words, self._keep, self._failed = words, keep, failed
        self.started: Future[subprocess.Popen[bytes]] = Future()
        self.trouble: str | None = None
        self.expected = False

    def end(self) -> None:
        self.expected = True
        self.started.result().kill()

    def run(self) -> None:
        try:
            self.started.set_result(process := self._spawn())
        except Exception as error:
            self.started.set_exception(error)
            return
        if _LINUX and _stays_stopped(process.pid):
            self.trouble = f"the {self.name} was stopped by a signal, and has been ended"
            process.kill()
        code = process.wait()
        how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
        self.trouble = self.trouble or f"the {self.name} {how}"
        if code and not self.expected:
            for listener in listeners.copy():
                listener(self.trouble)
            self._failed()

    def _spawn(self) -> subprocess.Popen[bytes]:
        if _LINUX:  # a child takes its priority and its cores from this thread
            with contextlib.suppress(OSError):
                os.sched_setaffinity(0, CORES)
                os.sched_setscheduler(
                    0, os.sched_getscheduler(0) | os.SCHED_RESET_ON_FORK, os.sched_getparam(0)
                )
        search = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as child; child.run()", *self._words],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=self._keep,
            env={**os.environ, "PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1", _MARK: uuid.uuid4().hex},
            start_new_session=True,  # Ctrl-C and Ctrl-Z are for the parent, which must release the force first
        )


def _stays_stopped(pid: int) -> bool:
    """Returns when it does, or when it ends."""
    with contextlib.suppress(ChildProcessError):
        looks, flags = 0, os.WEXITED | os.WSTOPPED | os.WNOWAIT
        while looks < STOPPED_LOOKS:
            state = os.waitid(os.P_PID, pid, flags | (os.WNOHANG if looks else 0))
            if state and state.si_code != os.CLD_STOPPED:
                return False
            looks = looks + 1 if state else 0
            time.sleep(LOOK_S)
        return True
    return False


def run() -> None:
    """In the child."""
    if _LINUX and "outlives" in sys.argv:
        ctypes.CDLL(None).prctl(1, signal.SIGCONT)  # PR_SET_PDEATHSIG: if it is stopped, our death wakes it
    elif _LINUX:
        _leave_a_keeper()
    if _LINUX and "slow" in sys.argv:
        with contextlib.suppress(OSError):
            os.nice(NICENESS)
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            Path("/proc/self/autogroup").write_text(str(NICENESS))  # Linux shares between sessions first
    line = Line(os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what it prints goes to the terminal, and not among its answers
    sys.stdout = sys.stderr
    logging.basicConfig(
        format="wecrt: %(message)s", level=logging.INFO if "slow" in sys.argv else logging.WARNING
    )
    try:
        main, arguments = line.receive()
        main(line, *arguments)
    except Exception as error:
        line.send(error)
    os._exit(0)


def _leave_a_keeper() -> None:
    """A small process that waits for this one or its parent to end, and then ends all that is left. A thread could
    not: this process may be stopped, or spin inside a library."""
    child, mark = os.getpid(), f"{_MARK}={os.environ[_MARK]}".encode()
    if os.fork():
        return
    os.closerange(1, os.sysconf("SC_OPEN_MAX"))
    parent = select.poll()
    parent.register(0, select.POLLHUP)
    while os.getppid() == child and not parent.poll(1e3 * LOOK_S):
        pass
    if os.getppid() == child:
        time.sleep(2 * LOOK_S)  # for it to tidy up, if it is listening
    for environment in Path("/proc").glob("[0-9]*/environ"):  # some may have left the group
        with contextlib.suppress(OSError):
            if (pid := int(environment.parent.name)) != os.getpid() and mark in environment.read_bytes():
                os.kill(pid, signal.SIGKILL)
    os.killpg(0, signal.SIGKILL)
