"""A plant that is wired wrongly, and the real tick against it in lockstep."""

import contextlib
import dataclasses

import numpy as np
from support import Collector

from wecrt.config.load import load_config
from wecrt.emulator.drives import LockstepDrives, emulated_rig
from wecrt.emulator.local import LocalBench
from wecrt.emulator.plant import Plant, true_sensors
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock


class Miswired(Plant):
    """`force` is a factor or a matrix from setpoints to motors. Like a drive, it knows nothing of that, and
    reports the force that it was asked for. `velocity` and `measured` are factors on what it reports."""

    def __init__(self, config, force=1.0, velocity=1.0, measured=None):
        super().__init__(config)
        self.wiring, self.velocity_factor, self.measured = force, velocity, measured

    def _motors(self):
        return np.eye(self.units) * self.wiring if np.ndim(self.wiring) < 2 else np.array(self.wiring)

    def write(self, force):
        super().write(self._motors() @ force)

    def sample(self, seq):
        sample = super().sample(seq)
        force = None if self.measured is None else self.measured * self._motors().T @ sample.force
        return dataclasses.replace(
            sample, velocity=self.velocity_factor * sample.velocity, force=force, energy=None
        )


class Trial(contextlib.AbstractContextManager):
    """`via` is a link with simulated drives; without it the tick meets the plant directly."""

    def __init__(self, config, changes=None, via=None, armed=True, controller=None, **wiring):
        config = load_config(config, changes or {})
        self.config = config = emulated_rig(config, via) if via else config
        if via:
            self.bench = LockstepDrives(config)
            self.plant = self.bench.mechanics.plant = Miswired(self.bench.mechanics.plant.config, **wiring)
        else:
            self.plant = Miswired(config, **wiring)
            self.bench = LocalBench(self.plant)
        self.tick = assemble(
            config, armed=armed, lockstep=True, controller=controller, sensors=true_sensors(config)
        )
        self.log, self.seq = Collector(), 0
        self.sinks = [self.log]
        self.bench.open()

    def __exit__(self, *_):
        self.bench.close()
        self.tick.close()

    def run(self, seconds, until=lambda: False):
        """Returns those ticks' records."""
        first = len(self.log.ticks)
        for _ in range(round(seconds / self.tick.period)):
            self.tick.step(self.seq, self.bench, WallClock(), self.sinks)
            self.seq += 1
            if until():
                break
        return self.log.ticks[first:]

    def verdict(self, seconds=5.0):
        """The first fault, or word from a force check, from now on."""
        first = len(self.log.events)

        def found():
            return next((e for e in self.log.events[first:] if e.name in ("fault", "force_check")), None)

        self.run(seconds, found)
        return found()

    @property
    def state(self):
        return self.tick.supervisor.state

    @property
    def reason(self):
        return self.tick.supervisor.reason or ""
