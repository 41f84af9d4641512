"""Signals that must agree: velocity with the change in position, and measured force with the setpoint."""

from collections.abc import Sequence

import numpy as np

from wecrt.base.arrays import Array, every
from wecrt.safety.check import SampleCheck, Tolerances

# Tighter shares, shorter lags and fewer blocks catch a wrong signal sooner, and trip a sound rig more often.
BLOCK_S = 0.2
VELOCITY_SHARE = 0.2  # of the travel in a block
VELOCITY_LAG_S = 0.08  # a drive's filter may put its velocity this far behind
BLOCKS_TO_TRIP, FORGIVEN_PER_BLOCK = 4, 0.25
MIN_PATH = 4  # steps; fewer have no shape
# The same holds for the force.
WINDOW_S, SMOOTHING_S = 2.0, 0.3
FORCE_LAG_S = 2 * VELOCITY_LAG_S  # beyond what the config says: its drive filters it, and so does its sensor
MEAN_S = 0.02  # faster ticks are averaged over this, which bounds the work of a window
MIN_SWING = 0.02  # of the force limit: a setpoint that varies less proves nothing
# Either way: past the first the measured force trips, and past the second warns.
FORCE_FACTOR, FORCE_SHARE = 3.0, 0.15


class VelocityCheck:
    """In each fifth of a second, the velocity must add up to the travel, but for noise, offset and lag."""

    def __init__(self, tolerances: Sequence[Tolerances]) -> None:
        self._noise_m = np.array([each.position_m for each in tolerances])
        self._offset_m_s = 3 * np.array([each.velocity_m_s for each in tolerances])
        self._score, self._product, self._square = np.zeros((3, len(tolerances)))
        self._t: list[float] = []
        self._velocity: list[list[float]] = []
        self._position: list[list[float]] = []
        self._found: str | None = None
        self._sound = True  # no unit has a score

    def step(self, check: SampleCheck) -> str | None:
        """Call after each good sample. Says what is wrong, for as long as it is."""
        if check.velocity is None:
            return None
        if self._t and check.bench_elapsed_s < BLOCK_S / 2 + check.period and not check.afresh:
            self._t.append(self._t[-1] + check.bench_elapsed_s)
            self._velocity.append(check.velocity)
            self._position.append(check.position)
            if self._t[-1] < BLOCK_S - check.period / 2:
                return self._found
            self._judge(check.period)
        self._t, self._velocity, self._position = [0.0], [check.velocity], [check.position]
        return self._found

    def _judge(self, period: float) -> None:
        t, (position, velocity) = np.array(self._t)[:, None], np.array([self._position, self._velocity])
        path, noise = position[1:] - position[0], self._noise_m + self._offset_m_s * self._t[-1]
        implied_path = ((t[1:] - t[:-1]) * (velocity[1:] + velocity[:-1])).cumsum(axis=0) / 2
        if self._sound and every(np.abs(implied_path - path) <= noise):  # so nothing below can find a fault
            return
        travel, implied = path[-1], implied_path[-1]
        slack = noise + VELOCITY_SHARE * np.abs(travel) + (VELOCITY_LAG_S + period) * np.ptp(velocity, axis=0)
        # A reversed velocity can set the loop shaking so fast that the slack for lag hides it. But no lag
        # mirrors a whole path, so that counts twice.
        reach = np.abs(path).max(axis=0)
        mirrored = (reach > noise) & (np.abs(implied_path + path).max(axis=0) < VELOCITY_SHARE * reach)
        change = np.where(np.abs(implied - travel) > slack, 1, -FORGIVEN_PER_BLOCK)
        change[mirrored & (len(path) >= MIN_PATH)] = 2
        self._score = np.clip(self._score + change, 0, BLOCKS_TO_TRIP)
        self._product = (self._product + implied * travel) * (self._score > 0)
        self._square = (self._square + travel**2) * (self._score > 0)
        unit, self._found, self._sound = int(self._score.argmax()), None, not self._score.any()
        if self._score[unit] == BLOCKS_TO_TRIP:
            moved = self._square[unit] > self._noise_m[unit] ** 2
            self._found = f"unit {unit + 1}'s velocity is " + (
                f"{self._product[unit] / self._square[unit]:+.2f} times its change in position"
                if moved
                else "not zero, but its position stands still"
            )


class ForceCheck:
    """The slope of measured force over setpoint, so that a bias does not count, at the lag that suits best."""

    def __init__(self, limit: Array, period: float, lag_s: float) -> None:
        self._least, self._ticks = MIN_SWING * limit, max(1, int(MEAN_S / period + 1e-9))
        period *= self._ticks
        self._smoothing = max(1, round((SMOOTHING_S + 4 * lag_s) / period))
        self._lags = round((lag_s + FORCE_LAG_S) / period) + 2
        self._length = self._smoothing + self._lags + max(8, round(WINDOW_S / period))
        self.restart()

    def restart(self) -> None:
        self._setpoints: list[Array] = []
        self._measured: list[Array] = []
        self._before = np.ones(len(self._least))
        self._told, self._left = False, 0

    def step(self, setpoint: Array, measured: Array) -> tuple[str, bool] | None:
        """What is wrong, and whether that is a fault. It takes two windows that say the same."""
        if self._left:
            setpoint, measured = setpoint + self._setpoints.pop(), measured + self._measured.pop()
        self._left = (self._left - 1) % self._ticks
        self._setpoints.append(setpoint)
        self._measured.append(measured)
        if self._left or len(self._measured) < self._length:
            return None
        gain, before = self._gain(), self._before
        self._setpoints, self._measured = [], []
        self._before = np.where(np.isnan(gain), before, gain)
        low, high = np.minimum(gain, before), np.maximum(gain, before)  # NaN, where there was no swing
        gross = (high < 1 / FORCE_FACTOR) | (low > FORCE_FACTOR)
        wrong = gross if gross.any() or self._told else (high < 1 - FORCE_SHARE) | (low > 1 + FORCE_SHARE)
        if not wrong.any():
            return None
        unit, self._told = int(wrong.argmax()), True
        return f"unit {unit + 1}'s measured force is {gain[unit]:+.2f} times its setpoint", bool(gross.any())

    def _gain(self) -> Array:
        sums = np.cumsum([self._setpoints, self._measured], axis=1) / self._ticks
        setpoint, measured = (sums[:, self._smoothing :] - sums[:, : -self._smoothing]) / self._smoothing
        measured = measured[self._lags :]
        lagged = np.array([setpoint[n : n + len(measured)] for n in range(self._lags + 1)])
        lagged -= lagged.mean(axis=1, keepdims=True)
        swing = lagged.std(axis=1) + 1e-9 * self._least
        match = (lagged * measured).mean(axis=1) / swing
        best = match.argmax(axis=0), np.arange(len(self._least))
        return np.where(swing.min(axis=0) > self._least, match[best] / swing[best], np.nan)
