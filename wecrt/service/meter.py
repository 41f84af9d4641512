"""Absorbed power, from the best signals that the bench offers."""

from collections import deque

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.safety.check import usable


class PowerMeter:
    """The bench's own energy meter if it has one; else measured force, or else the setpoint, times travel."""

    def __init__(self, units: int, lagging: bool, delay_ticks: float) -> None:
        whole, self._late_share = divmod(round(delay_ticks, 6), 1)
        self._lagging = lagging
        self._on_the_way = deque([np.zeros(units)] * (int(whole) + 1), int(whole) + 1)
        self._last: tuple[float, Array, Array, Array | None] | None = None
        self._power = np.zeros(units)
        self.force = np.zeros(units)  # as measured, or else as set
        self.source = "the setpoint"
        self.broken = False  # the travel since the last good sample is not known
        self.seconds = 0.0  # that the last step's power stands for

    def step(self, t: float, sample: Sample | None, setpoint: Array) -> Array:
        """`setpoint` is the one held up to this sample. With no sample, its energy is counted with the next."""
        self._on_the_way.append(setpoint)
        self.seconds = 0.0
        if sample is None:
            self.force = self._on_the_way[0]
            return np.zeros_like(self._power)
        measured = None if sample.force is None else usable(sample.force, setpoint)
        energy = None if sample.energy is None else usable(sample.energy, setpoint)
        self.force = force = self._on_the_way[0] if measured is None else measured
        self.source = "the setpoint" if measured is None else "the measured force"
        if energy is not None:
            self.source = "the bench's energy meter"
        if self.broken:  # the bench's own meter may have started anew, too
            self._power = np.zeros_like(force)
        elif self._last is not None:
            then, position, earlier_force, earlier_energy = self._last
            if energy is not None and earlier_energy is not None:
                gained = energy - earlier_energy
            else:
                # A lagging force changes smoothly between samples; one without lag steps when the link's
                # delay is over. Leaving that out would count part of a spring's force as power.
                share = 0.5 if self._lagging and measured is not None else self._late_share
                mean_force = force + share * (earlier_force - force) if share else force
                gained = mean_force * (position - sample.position)
            self._power, self.seconds = gained / (t - then), t - then
        self._last, self.broken = (t, sample.position, force, energy), False
        return self._power
