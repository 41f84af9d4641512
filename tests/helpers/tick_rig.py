"""A tick on a bench that moves steadily, stepped by hand."""

import functools

import numpy as np
import pytest
from support import Collector, FakeClock

from firmware_bridge.bench import Bench, Sample
from wecrt import load_config
from wecrt.base.background import Sideline
from wecrt.control.controller import ControlAction
from wecrt.service.assemble import assemble

GAIN, SPEED = 4000.0, 0.1
DAMPING = pytest.approx(-GAIN * SPEED, rel=0.05)
BASE = {
    "control.controller": "damper",
    "damper.damping_n_s_m": GAIN,
    "observer.adapt": False,
    "safety.check_force": False,
    "safety.safe_state": "damping",
    "safety.ramp_s": 0.0,
    "sensors.velocity_noise_m_s": 1e-5,
}


class Steady:
    def step(self, estimate):
        return ControlAction(np.array([800.0]))


@functools.cache
def config(changes):
    return load_config("wavebot", BASE | dict(changes))


class Rig(Bench):
    """A mover at a steady speed, and the tick that a constant force comes from. `calls` is what it was told."""

    def __init__(self, changes=None, armed=True, lockstep=False):
        self.tick = assemble(
            config(tuple((changes or {}).items())), armed=armed, lockstep=lockstep, controller=Steady()
        )
        self.tick.commands.sideline = Sideline("at once", threaded=False)
        self.calls, self.log, self.seq, self.extra = [], Collector(), 0, {}
        self.sinks = [self.log]

    def read(self, seq, timeout_s):
        self.timeout_s = timeout_s
        return Sample(seq, 0.02 * seq, np.array([0.02 * SPEED * seq]), np.array([SPEED]), **self.extra)

    def write(self, seq, force):
        self.calls.append(force[0])

    def release(self):
        self.calls.append("release")

    def clear_faults(self):
        self.calls.append("clear")

    open = close = release

    def run(self, ticks, command=None):
        first = len(self.calls)
        self.command = command and self.tick.submit(command)
        for _ in range(ticks):
            self.tick.step(self.seq, self, FakeClock(), self.sinks)
            self.seq += 1
        return self.calls[first:]

    @property
    def reason(self):
        return self.tick.supervisor.reason or ""
