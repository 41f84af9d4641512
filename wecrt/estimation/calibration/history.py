"""The latest stretch of what the bench measured and what it was told."""

from collections import deque

import numpy as np

from wecrt.base.arrays import BATCH_TICKS, Array
from wecrt.estimation.filter import Filter

POSITION, VELOCITY, FORCE, PROBE = range(4)  # the force was held up to that tick; the probe's amplitude
BLOCK = 4 * BATCH_TICKS  # ticks


class History:
    """Rows of (signal, unit), one a tick. What was not measured is NaN.

    No row is ever overwritten, so a job can be handed a long stretch with no copy in the tick.
    """

    def __init__(self, ticks: int, units: int) -> None:
        self._ticks, self._shape = ticks, (BLOCK, 4, units)
        self._blocks: deque[Array] = deque(maxlen=ticks // BLOCK + 2)
        self._waiting: list[Array] = []
        self._unknown = np.full(units, np.nan)
        self.count = 0

    def add(self, position: Array | None, velocity: Array | None, force: Array, probe: Array) -> None:
        unknown = self._unknown
        self._waiting += (
            unknown if position is None else position,
            unknown if velocity is None else velocity,
            force,
            probe,
        )
        self.count += 1
        if self.count % BATCH_TICKS == 0:
            self._store()

    def _store(self) -> None:
        if ticks := len(self._waiting) // 4:
            first = (self.count - ticks) % BLOCK
            if first == 0:
                self._blocks.append(np.empty(self._shape))
            self._blocks[-1][first : first + ticks].reshape(-1)[:] = np.concatenate(self._waiting)
            self._waiting = []

    def parts(self, first: int, most: int | None = None) -> list[Array]:
        """Stretches that follow each other, from tick `first` or from the oldest that is kept."""
        self._store()
        first = max(first, self.count - self._ticks)
        last = self.count if most is None else min(first + most, self.count)
        newest = (self.count - 1) // BLOCK
        return [
            self._blocks[block - newest - 1][max(first - block * BLOCK, 0) : last - block * BLOCK]
            for block in range(first // BLOCK, (last - 1) // BLOCK + 1)
        ]

    def rows(self, first: int, most: int | None = None) -> Array:
        return np.concatenate(self.parts(first, most) or [np.empty((0, *self._shape[1:]))])


def run_through(kalman: Filter, rows: Array, learning: bool) -> None:
    for row, (no_position, no_velocity) in zip(rows, np.isnan(rows[:, :2, 0]).tolist(), strict=True):
        if learning:
            kalman.recent.add(kalman.wave_force)
        kalman.step(
            row[FORCE], None if no_position else row[POSITION], None if no_velocity else row[VELOCITY]
        )


def bridged(signal: Array) -> Array:
    """With straight lines over the gaps, (tick, unit)."""
    known = np.flatnonzero(~np.isnan(signal[:, 0]))
    if len(known) == len(signal):
        return signal
    return np.column_stack([np.interp(np.arange(len(signal)), known, column[known]) for column in signal.T])
