"""The true wave force ahead, which only an emulator can give: the baseline for every other forecaster."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.estimation.estimate import Estimate
from wecrt.sea.waves import WaveForce

_BLOCK = 128  # ticks of force worked out at a time, so that no one tick pays for a whole horizon


class Perfect:
    def __init__(self, period: float, lead_times: Array, waves: WaveForce) -> None:
        self._waves, self._period = waves, period
        self._stride = round(lead_times[1] / self._period)
        self._span = self._stride * (len(lead_times) - 1) + 2
        self._first = 0  # the tick, on the bench's clock, of the first row
        self._force = waves.series(0.0, self._period, self._span + _BLOCK)

    def forecast(self, estimate: Estimate) -> Array:
        estimate.foreseen = 1.0
        # In real time the bench's samples fall between ticks.
        whole, part = divmod(round(estimate.bench_t / self._period, 6), 1)
        force = self._from(int(whole))
        now = force[: self._span - 1 : self._stride]
        return now + part * (force[1 : self._span : self._stride] - now) if part else now

    def _from(self, tick: int) -> Array:
        force = self._force[tick - self._first :] if tick >= self._first else self._force[:0]
        if len(force) < self._span:
            count = max(_BLOCK, self._span - len(force))
            more = self._waves.series((tick + len(force)) * self._period, self._period, count)
            self._first, self._force = tick, (force := np.vstack([force, more]))
        return force
