"""Copies of an emulated rig as one array: plant, sensors, observer, stroke filter and guard."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.emulator.plant import Plant, true_sensors
from wecrt.gym.observers import Observers
from wecrt.gym.spaces import Scales
from wecrt.model.problem import Problem
from wecrt.safety.guard import Guard
from wecrt.safety.monitor import tolerances
from wecrt.safety.stroke import ANY_LAW, StrokeFilter
from wecrt.service.design import design


class Rigs:
    """Signals are (copy, unit). To the guard and the filter, all copies are the units of one long array."""

    def __init__(self, config: Config, copies: int) -> None:
        made = design(config, Problem.of(config, true_sensors(config)), real_time=False, foreign=True)
        model, self._limits = made.problem.plant, made.problem.limits
        self.period, self._shape, self._ramp_s = model.period, (copies, model.units), config.safety.ramp_s
        self._plant, self._has_velocity = Plant(config, copies=copies), model.sensors.has_velocity
        self._observers = Observers(made.problem, config.observer, made.caution)
        self._scales = Scales(config, made.problem)
        self._plan = made.damping.stroke and made.damping.stroke.repeated(copies)
        units = np.tile(np.arange(model.units), copies)
        mass, noise = np.diag(model.continuous.mass)[units], model.sensors.velocity_noise[units]
        self._new_guard = partial(Guard, self._limits[units], self.period, model.lag_s, mass, noise)
        slack = np.array(
            [each.position_m / 4 for each in tolerances(model.sensors)]
        )  # as the loop allows noise
        self._position = np.zeros(self._shape)  # as last sampled
        self._trips = self._limits.overstroke_min_m - slack, self._limits.overstroke_max_m + slack

    def reset(self, seeds: Sequence[int]) -> Array:
        """At rest and armed, each in the sea of its seed. Gives the observations."""
        self._plant.reseed(seeds)
        self._guard, self._stroke = self._new_guard(), self._plan and StrokeFilter(self._plan)
        self._guard.fade(self._ramp_s)
        self.steps, self._tripped = 0, np.zeros(len(seeds), dtype=bool)
        self.power = np.zeros(len(seeds))  # electrical, of all units: the mean over the last step
        return self._observe()

    def step(self, actions: Array) -> Array:
        """One period. Gives the observations at its end."""
        plant, guard, before = self._plant, self._guard, self._plant.energy
        filtered = partial(self._stroke.passed, ANY_LAW) if self._stroke else None
        force = guard.step((actions * self._scales.force).ravel(), None, filtered)
        if self._tripped.any():
            force = guard.force = np.where(self._tripped.repeat(plant.units), 0.0, force)
        plant.write(force.reshape(self._shape))
        plant.advance(plant.substeps)
        self.power = self._limits.ratings.power((plant.energy - before) / self.period, plant.force).sum(
            axis=1
        )
        self.steps += 1
        return self._observe()

    def _observe(self) -> Array:
        """The tick's work before it asks its controller. Nothing but the sample comes from the plant."""
        sample, guard, observers = self._plant.sample(self.steps), self._guard, self._observers
        position, velocity = sample.position, sample.velocity if self._has_velocity else None
        before, self._position = self._position if self.steps else position, position
        measured = (position - before) / self.period if velocity is None else velocity
        held = guard.observe(1, measured.ravel)
        heat = guard.ratings.heat if guard.ratings else np.zeros(len(held))
        self._tripped = self._tripped | ((position < self._trips[0]) | (position > self._trips[1])).any(
            axis=1
        )
        if self.steps:
            observers.step(held.reshape(self._shape), position, velocity)
        else:
            observers.start(position, velocity)
        if self._stroke:
            self._stroke.heat = heat
            self._stroke.observe(1, held, observers.position.ravel(), observers.velocity.ravel())
        estimates = observers.position, observers.velocity, observers.wave_force
        return self._scales.observation(*estimates, held.reshape(self._shape), heat.reshape(self._shape))

    def info(self) -> dict[str, Array]:
        """The plant's true signals, for scores and plots."""
        plant = self._plant
        signals = {"position": plant.position, "velocity": plant.velocity, "force": plant.force}
        signals |= {"electrical_power_w": self.power, "tripped": self._tripped}
        return {name: values.copy() for name, values in signals.items()}
