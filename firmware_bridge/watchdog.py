"""A separate process that switches the drives off when the daemon is killed or hangs.

The daemon sends it one byte a tick, saying whether force may be on. It touches the link only after that has
stopped. It cannot help when the PC or the cable fails, so it is no substitute for a hardware enable circuit.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.catalog import make_link
from firmware_bridge.link import Link, Rig

DRIVING, RELEASING, OFF, DISMISSED = b"d", b"r", b"o", b"q"  # from the daemon
READY, FIRED = b"+", b"!"  # to it
START_TIMEOUT_S = 30.0
RELEASE_TIMEOUT_S = 2.0


class WatchdogFired(LinkError):
    """The watchdog has used the link, or is no longer there to. Either way the link must be opened anew."""


class Watchdog:
    """The daemon's end. `module` is the program to run, and gets `orders` along with the rig."""

    def __init__(
        self, rig: Rig, timeout_s: float, priority: int = 0, module: str = __name__, **orders: object
    ) -> None:
        self._module = module
        self._orders = {"rig": rig.as_dict(), "timeout_s": timeout_s, "priority": priority, **orders}
        self._line: socket.socket | None = None
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, locks: Sequence[int] = ()) -> None:
        """The process inherits the descriptors in `locks`, so no new daemon gets the rig while it acts."""
        if self.process is not None:
            return
        self._line, far_end = socket.socketpair()
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
        orders = {**self._orders, "line": far_end.fileno(), "locks": list(locks)}
        try:
            with far_end:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", self._module],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[far_end.fileno(), *locks],
                    env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # Ctrl-C and Ctrl-Z are for the daemon alone
                )
            self._tell(orders)
            self._line.settimeout(START_TIMEOUT_S)
            if self._line.recv(1) != READY:
                raise OSError("it ended at once")
            self._line.setblocking(False)
        except BaseException as error:
            if self.process is not None:
                self.process.kill()
            self.stop()
            if isinstance(error, OSError):
                raise LinkError(f"the watchdog did not start: {error}; check the installation") from error
            raise

    def brief(self, drives: list[dict[str, Any]], grace_s: float = 0.0) -> None:
        """Pass on the survey and the grace of the open link. It is on guard from here."""
        with contextlib.suppress(OSError):  # `feed` notices a process that has ended
            self._tell([drives, grace_s])

    def _tell(self, news: object) -> None:
        if self.process and self.process.stdin:
            self.process.stdin.write(json.dumps(news).encode() + b"\n")

    def feed(self, state: bytes) -> None:
        """Raises WatchdogFired, after which no force may be written."""
        news = b""
        if self._line is not None:
            with contextlib.suppress(OSError):
                try:
                    news = self._line.recv(1)
                except BlockingIOError:
                    self._line.send(state)  # fails too, in time, if it has stopped reading
                    return
        raise WatchdogFired(
            "the loop stalled and the watchdog switched the drives off"
            if news == FIRED
            else "the watchdog process has ended or hangs"
        )

    def stop(self) -> None:
        """Waits for a release that is under way."""
        if self._line is not None:
            with self._line, contextlib.suppress(OSError):
                self._line.send(DISMISSED)
            self._line = None
        if self.process is not None:
            try:
                self.process.communicate(timeout=2 * RELEASE_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
            self.process = None


def await_failure(line: socket.socket, timeout_s: float) -> tuple[str, bytes] | None:
    """`died` or `hung`, and the daemon's last word. None if it leaves with the force off."""
    state = OFF
    while True:
        line.settimeout(None if state == OFF else timeout_s)
        try:
            news = line.recv(4096)
        except TimeoutError:
            return "hung", state
        except OSError:
            news = b""
        if not news:
            return None if state == OFF else ("died", state)
        if DISMISSED in news:
            return None
        state = news[-1:]


def switch_off(link: Link, period_s: float, now: Callable[[], float] = time.monotonic) -> bool:
    """Whether the drives confirmed it. Closes the link."""
    with contextlib.closing(link), contextlib.suppress(LinkError):
        link.release()
        deadline = now() + RELEASE_TIMEOUT_S / 4
        while not link.released and now() < deadline:
            link.read(0, period_s)
        if link.released:
            return True
    # The daemon may have left a drive in mid-command. Opening recovers from anything, but is slow.
    with contextlib.closing(link), contextlib.suppress(LinkError):
        link.open()
        return True
    return False


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # the daemon's terminal may have gone with it
        os.write(2, f"wecrt watchdog: {text}\n".encode())


def main(hold: Callable[[Link, dict[str, Any]], None] | None = None) -> None:
    """`hold` keeps a safe state other than zero force for as long as it can. The release follows it."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # we end when the daemon has
        signal.signal(number, signal.SIG_IGN)
    daemon, orders = os.getppid(), json.loads(sys.stdin.readline())
    rig, line = Rig.from_dict(orders["rig"]), socket.socket(fileno=orders["line"])
    link = make_link(rig)
    with contextlib.suppress(OSError, AttributeError):  # a daemon that spins must not starve us
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(orders["priority"]))
    with contextlib.suppress(OSError):
        line.send(READY)
    drives, link.grace_s = json.loads(sys.stdin.readline() or "[[], 0]")
    if outcome := await_failure(line, orders["timeout_s"] + link.grace_s):
        failure, state = outcome
        with contextlib.suppress(OSError):
            line.send(FIRED)  # first, so that a daemon that wakes latches, and writes no more
        holding = hold if state == DRIVING else None  # we never start a force that the daemon had ended
        if holding and failure == "hung" and os.getppid() == daemon:
            os.kill(daemon, signal.SIGKILL)  # two programs must not drive one rig
            with contextlib.suppress(OSError):
                line.recv(4096)  # returns when it has gone and its ports are free, or at the timeout
        try:
            link.adopt(drives)
            if holding:
                holding(link, orders)
        except LinkError as error:
            say(str(error))
        finally:
            off = switch_off(link, rig.period_s)
        say(f"the daemon {failure}; " + ("the force is off" if off else "THE DRIVES MAY STILL BE ON"))


if __name__ == "__main__":
    main()
