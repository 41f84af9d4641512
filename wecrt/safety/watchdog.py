"""A separate process that puts the drives in the safe state when the daemon is killed or hangs.

The daemon tells it on every tick whether force may be on. It touches the link only after that has stopped. It
cannot help when the PC or the cable fails, so it is no substitute for a hardware enable circuit.
"""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.catalog import make_link
from firmware_bridge.clock import Clock
from firmware_bridge.link import Link, Rig
from wecrt.base.line import Line
from wecrt.base.process import Child
from wecrt.safety.faults import DAMPING_PROCESS
from wecrt.safety.hold import DampingPlan, damp

START_TIMEOUT_S, RELEASE_TIMEOUT_S = 30.0, 2.0  # longer bears a slower PC or link, and gives up later
MAX_UNSENT = 100  # messages that a full pipe has not taken


class Drives(Enum):
    """The daemon's word on each tick."""

    DRIVING = auto()
    RELEASING = auto()
    OFF = auto()


class WatchdogFired(LinkError):
    """The watchdog has used the link, or is no longer there to. Either way the link must be opened anew."""


class Watchdog:
    """The daemon's end. The process inherits the `locks`, so a new daemon gets the rig only from it."""

    def __init__(self, rig: Rig, timeout_s: float, priority: int = 0, locks: Sequence[int] = ()) -> None:
        self._arguments, self._locks = (rig, timeout_s, priority, locks), locks
        self.child: Child | None = None
        self.damping: DampingPlan | None = None  # what it is to hold, where that is not zero force
        self._told: DampingPlan | None = None

    def start(self) -> None:
        if self.child is None:
            try:
                self.child, self._told = (
                    Child("watchdog", _watch, *self._arguments, keep=self._locks, outlives=True),
                    None,
                )
                self.child.receive(START_TIMEOUT_S)
            except OSError as error:
                self.stop(0.0)
                raise LinkError(f"the watchdog did not start: {error}; check the installation") from error

    def brief(self, drives: list[dict[str, Any]], grace_s: float = 0.0) -> None:
        """Pass on the survey and the grace of the open link. It is on guard from here."""
        if self.child:
            self.child.send((drives, grace_s))

    def feed(self, state: Drives) -> None:
        """Raises WatchdogFired, after which no force may be written."""
        if (child := self.child) and len(child.unsent) < MAX_UNSENT:
            try:
                child.receive(0.0)
            except TimeoutError:
                if self._told is not self.damping:
                    self._told = self.damping
                    child.send(self._told)
                return child.send(state)
            except ConnectionError:
                pass
            else:
                raise WatchdogFired("the loop stalled and the watchdog switched the drives off")
        raise WatchdogFired("the watchdog process has ended or hangs")

    def stop(self, patience_s: float = 2 * RELEASE_TIMEOUT_S) -> None:
        """Waits for a release that is under way."""
        if child := self.child:
            self.child = None
            child.send(None)
            child.close(patience_s)


def await_failure(line: Line, timeout_s: float) -> tuple[bool, DampingPlan | None] | None:
    """Whether the daemon hangs, and the damping to take over. None if it leaves with the force off."""
    state, damping = Drives.OFF, None
    try:
        while (news := line.receive(None if state is Drives.OFF else timeout_s)) is not None:
            state, damping = (news, damping) if isinstance(news, Drives) else (state, news)
    except (TimeoutError, ConnectionError) as error:
        if state is not Drives.OFF:  # we never start a force that the daemon had ended
            return isinstance(error, TimeoutError), damping if state is Drives.DRIVING else None
    return None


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


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # the daemon's terminal may have gone with it
        os.write(2, f"wecrt watchdog: {text}\n".encode())


def _watch(line: Line, rig: Rig, timeout_s: float, priority: int, locks: list[int]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # we end when the daemon has
        signal.signal(number, signal.SIG_IGN)
    daemon, link = os.getppid(), make_link(rig)
    with contextlib.suppress(OSError, AttributeError):  # a daemon that spins must not starve us
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    line.send("ready")
    drives, link.grace_s = line.receive() or ([], 0.0)
    if not (failure := await_failure(line, timeout_s + link.grace_s)):
        return
    hung, damping = failure
    line.send("fired")  # first, so that a daemon that wakes latches, and writes no more
    if damping and hung and os.getppid() == daemon:
        os.kill(daemon, signal.SIGKILL)  # two programs must not drive one rig
        with contextlib.suppress(OSError):
            line.receive(timeout_s)  # returns when it has gone and its ports are free
    handed_over = False
    with contextlib.ExitStack() as last:  # a loop that waits opens the link as soon as we hang up on it
        try:
            link.adopt(drives, driving=bool(damping))
            handed_over = bool(damping and _hold(link, rig, damping, drives, locks, last))
        except LinkError as error:
            _say(str(error))
        finally:
            off = handed_over or switch_off(link, rig.period_s)
    done = "the stage has been told to stop" if rig.stage else "the force is off"
    outcome = done if off else "THE DRIVES MAY STILL BE ON"
    _say(f"the daemon {'hung' if hung else 'died'}; {'a new one has taken over' if handed_over else outcome}")


def _hold(
    link: Link,
    rig: Rig,
    plan: DampingPlan,
    drives: list[dict[str, Any]],
    locks: list[int],
    last: contextlib.ExitStack,
) -> bool:
    """Whether a new loop has taken over."""
    from firmware_bridge import lock  # these need POSIX, and a simulation must not
    from wecrt.safety.handover import Succession

    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    with contextlib.suppress(OSError):
        Path("/proc/self/comm").write_text(DAMPING_PROCESS)
    lock.sign(locks)  # last: a new loop then knows us by our name
    _say(f"the daemon has gone, so this process damps the buoys; end it with `kill {os.getpid()}`")
    succession = last.enter_context(contextlib.closing(Succession(link, rig, drives, locks)))
    if why := damp(link, rig, plan, Clock(), lambda: bool(signals), succession.handed_over):
        _say(f"damping ends: {why}")
    return why is None
