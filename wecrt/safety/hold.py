"""The watchdog for a rig whose safe state is damping: it takes the link over and damps the buoys."""

import contextlib
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge import lock, watchdog
from firmware_bridge.clock import Clock
from firmware_bridge.link import Link, read_timeout
from wecrt.safety.check import SampleCheck, Tolerances
from wecrt.safety.faults import DAMPING_PROCESS
from wecrt.safety.guard import Guard
from wecrt.safety.probe import Plan, Probe
from wecrt.safety.trends import DampingCheck, DampingLimits


def damp(link: Link, orders: dict[str, Any], clock: Clock, stopping: Callable[[], bool]) -> str:
    """Until told to stop, or until damping cannot be trusted. Returns which."""
    period, gain = orders["rig"]["period_s"], np.array(orders["gain"])
    check = SampleCheck(period, [Tolerances(**each) for each in orders["tolerances"]])
    guard = Guard(np.array(orders["force_n"]), np.array(orders["force_rate_n_s"]), period)
    probe = Probe(orders["probe"] and Plan(**orders["probe"]))
    probe.request()
    damping = DampingCheck(DampingLimits(*orders["damping_limits"]))
    start, seq = clock.now(), 0
    while not stopping():
        sample = link.read(seq, read_timeout(orders["rig"]["url"], period))
        problem, faults = check.step(seq, sample)
        sample = None if problem else sample
        wrong = "; ".join(faults.values()) or probe.step(seq, guard.force, sample)
        if sample and not wrong:
            wrong = damping.step(check, sample, guard.force, probe.proven)
        if wrong:
            return wrong
        if sample:
            force = -gain * check.trusted_velocity() * (not probe.doubted)
            link.write(seq, guard.step(force, probe.force(seq, force)))
        seq = max(seq + 1, round((clock.now() - start) / period))
        clock.wait([], start + seq * period)
    return "told to stop"


def _hold(link: Link, orders: dict[str, Any]) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    lock.sign(orders["locks"])
    with contextlib.suppress(OSError):
        Path("/proc/self/comm").write_text(DAMPING_PROCESS)
    watchdog.say(f"the daemon has gone, so this process damps the buoys; end it with `kill {os.getpid()}`")
    watchdog.say(f"damping ends: {damp(link, orders, Clock(), lambda: bool(signals))}")


if __name__ == "__main__":
    watchdog.main(_hold)
