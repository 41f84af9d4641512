"""The latest stretch of what the bench measured and what it was told."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.estimation.filter import Filter

POSITION, VELOCITY, FORCE, PROBE = range(4)  # the force was held up to that tick; the probe's amplitude


class History:
    """A ring of rows, (signal, unit), one a tick. What was not measured is NaN."""

    def __init__(self, ticks: int, units: int) -> None:
        self._rows = np.full((ticks, 4, units), np.nan)
        self.count = 0

    def add(self, position: Array | None, velocity: Array | None, force: Array, probe: Array) -> None:
        row = self._rows[self.count % len(self._rows)]
        row[POSITION] = np.nan if position is None else position
        row[VELOCITY] = np.nan if velocity is None else velocity
        row[FORCE], row[PROBE] = force, probe
        self.count += 1

    def rows(self, first: int, most: int | None = None) -> Array:
        """A copy, from tick `first` or from the oldest that is left."""
        first = max(first, self.count - len(self._rows))
        last = self.count if most is None else min(first + most, self.count)
        return self._rows.take(np.arange(first, last), axis=0, mode="wrap")


def run_through(kalman: Filter, rows: Array, learning: bool) -> None:
    for row, (no_position, no_velocity) in zip(rows, np.isnan(rows[:, :2, 0]).tolist(), strict=True):
        if learning:
            kalman.recent.add(kalman.wave_force())
        kalman.step(
            row[FORCE], None if no_position else row[POSITION], None if no_velocity else row[VELOCITY]
        )


def bridged(signal: Array) -> Array:
    """With straight lines over the gaps, (tick, unit)."""
    known = np.flatnonzero(~np.isnan(signal[:, 0]))
    if len(known) == len(signal):
        return signal
    return np.column_stack([np.interp(np.arange(len(signal)), known, column[known]) for column in signal.T])
