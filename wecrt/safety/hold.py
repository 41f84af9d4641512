"""The watchdog for a rig whose safe state is damping: it takes the link over and damps the buoys."""

import os
import signal
from collections.abc import Callable
from typing import Any

import numpy as np

from firmware_bridge import lock, watchdog
from firmware_bridge.clock import Clock
from firmware_bridge.link import Link, read_timeout
from wecrt.safety.check import BAD_SAMPLES_TO_TRIP, SampleCheck, Tolerances
from wecrt.safety.guard import Guard


def damp(link: Link, orders: dict[str, Any], clock: Clock, stopping: Callable[[], bool]) -> str:
    """Until told to stop, or until damping cannot be trusted. Returns which."""
    units, period = orders["rig"]["units"], orders["rig"]["period_s"]
    check = SampleCheck(units, period, Tolerances(**orders["tolerances"]))
    guard = Guard(units, orders["force_n"], orders["force_rate_n_s"], period)
    start, seq = clock.now(), 0
    while not stopping():
        sample = link.read(seq, read_timeout(orders["rig"]["url"], period))
        problem = check.problem(seq, sample)
        if sample and sample.fault:
            return sample.fault
        if check.bad_in_a_row >= BAD_SAMPLES_TO_TRIP:
            return f"bad samples, the last one {problem}"
        if not problem:
            # There is no observer here. A velocity that the travel does not bear out may be frozen.
            travelled = np.array(check.travel) / check.elapsed_s
            measured = travelled if check.velocity is None else np.array(check.velocity)
            velocity = np.where(measured * travelled > 0, measured, 0.0)
            link.write(seq, guard.step(-velocity * orders["gain"]))
        seq = max(seq + 1, round((clock.now() - start) / period))
        clock.wait([], start + seq * period)
    return "told to stop"


def _hold(link: Link, orders: dict[str, Any]) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    lock.sign(orders["locks"])
    watchdog.say(f"the daemon has gone, so this process damps the buoys; end it with `kill {os.getpid()}`")
    watchdog.say(f"damping ends: {damp(link, orders, Clock(), lambda: bool(signals))}")


if __name__ == "__main__":
    watchdog.main(_hold)
