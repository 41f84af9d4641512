"""Faults that show only over many ticks."""

import math
import operator
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import BATCH_TICKS, Array
from wecrt.base.limits import Limits
from wecrt.safety.check import SampleCheck, Tolerances, usable

# Lower thresholds and shorter times catch a fault sooner, and trip a sound rig more often.
OVERRUNS_TO_DEGRADE = 10
FORGIVEN_PER_TICK = 0.25  # so it takes overruns on more than one tick in five
RECOVERY_S = 5.0  # without any, before the controller returns
FEEDING_S = 6.0  # for which a damper gives power
RUNAWAY = 1.5  # times the stroke that trips
NOISE_SPEED_M_S = 1e-3  # times the force limit, this is a power too small to call a loss


def trip_strokes(limits: Limits) -> list[tuple[float, float]]:
    """Each unit's, downward and upward."""
    return list(zip((-limits.overstroke_min_m).tolist(), limits.overstroke_max_m.tolist(), strict=True))


class Overruns:
    def __init__(self, period: float) -> None:
        self._period = period
        self.restart()

    def restart(self) -> None:
        self._score = self._left_s = 0.0

    def step(self, overran: bool) -> bool:
        """True from when they pile up until some time after they stop."""
        if not (overran or self._score or self._left_s > 0):
            return False
        self._score = max(self._score + (1 if overran else -FORGIVEN_PER_TICK), 0.0)
        if self._score >= OVERRUNS_TO_DEGRADE:
            self._score, self._left_s = OVERRUNS_TO_DEGRADE, RECOVERY_S
        elif not self._score:
            self._left_s -= self._period
        return self._left_s > 0


class NetPower:
    """Reactive control draws power for part of each wave, so this asks for a loss in each third of the
    window, and for a total that is large against both the noise and the energy that flowed to and fro.
    Energy that went into the buoys' swing is no loss: in small waves it is worth minutes of power."""

    def __init__(
        self,
        window_s: float,
        lag_ticks: int,
        limits: Limits,
        stored_j: Callable[[], float],
        share: float = 0.05,
    ) -> None:
        self._part_s, self._stored_j = window_s / 3, stored_j
        self._noise_j = NOISE_SPEED_M_S * float(limits.force_n.max()) * window_s
        self._share = share  # of the energy that flowed to and fro
        # A setpoint acts so many ticks late. Those before the first are taken to have been the same.
        self._lag, self._setpoints, self._travels = lag_ticks, list[Array](), list[float]()
        self._parts: deque[tuple[float, float]] = deque(maxlen=3)
        self._net = self._gross = self._seconds = 0.0

    def restart(self) -> None:
        self._parts.clear()
        self._net = self._gross = self._seconds = 0.0
        if self._travels:
            self._travels, self._setpoints = [], self._setpoints[len(self._setpoints) - self._lag :]

    def step(self, held: Array, travel: list[float], seconds: float) -> bool:
        if not self._seconds:
            self._net, self._setpoints = -self._stored_j(), self._setpoints or [held] * self._lag
        self._setpoints.append(held)
        self._travels += travel
        self._seconds += seconds
        ticks = len(self._setpoints) - self._lag
        if ticks >= BATCH_TICKS or self._seconds >= self._part_s:
            work = np.concatenate(self._setpoints[:ticks]) * self._travels
            absorbed = -work.reshape(ticks, -1).sum(axis=1)
            self._net, self._gross = self._net + absorbed.sum(), self._gross + np.abs(absorbed).sum()
            self._setpoints, self._travels = self._setpoints[ticks:], []
        if self._seconds < self._part_s:
            return False
        self._parts.append((self._net + self._stored_j(), self._gross))
        self._net = self._gross = self._seconds = 0.0
        net, gross = zip(*self._parts, strict=True)
        least = max(self._share * sum(gross), self._noise_j)
        return bool(len(net) == 3 and max(net) < 0 and -sum(net) > least)


class DampingCheck:
    """A damper only ever takes power. If one gives it, its sign is wrong, or a delay has made it unstable."""

    def __init__(self, limits: Limits, lag_ticks: int) -> None:
        self._strokes, self._started = trip_strokes(limits), False
        self._by_setpoint, self._by_measurement = (
            NetPower(FEEDING_S, lag, limits, lambda: 0.0, share=0.0) for lag in (lag_ticks, 0)
        )

    def restart(self) -> None:
        if self._started:
            self._by_setpoint.restart()
            self._by_measurement.restart()
            self._started = False

    def step(self, check: SampleCheck, sample: Sample, held: Array, proven: bool) -> str | None:
        """Call after each good sample under damping. `proven`: the force is known to act the right way."""
        measured, self._started = usable(sample.force, held), True
        power, force = (self._by_setpoint, held) if measured is None else (self._by_measurement, measured)
        if power.step(force, check.travel, check.elapsed_s):
            return f"the damper drove the buoys for {FEEDING_S:g} s"
        # Power cannot show a reversed motor, since the setpoint and the drive's current look as they should.
        for unit, (position, strokes) in enumerate(zip(check.position, self._strokes, strict=True), 1):
            if not proven and abs(position) > RUNAWAY * (stroke := strokes[position > 0]):
                return f"unit {unit} ran on to {abs(position) / stroke:.1f} times its stroke under damping"
        return None


class _Sensor:
    """One unit's position and velocity, over a stretch in which one of them repeats exactly."""

    __slots__ = ("activity", "implied", "last_travel", "moved", "seconds", "still_s", "stuck", "velocity")

    def __init__(self) -> None:
        self.velocity: float | None = math.nan
        self.seconds = self.moved = self.implied = self.still_s = 0.0
        self.last_travel = self.activity = 0.0  # before it stood still: the last step, and about 1 s of them
        self.stuck = False


class FrozenSensors:
    """Repeated readings alone prove nothing: a calm sea or a coarse encoder gives them too. A sensor is
    frozen when the other signal, or the motion just before, says that it should be changing."""

    def __init__(self, window_s: float, tolerances: Sequence[Tolerances]) -> None:
        self._window_s, self._tolerances = window_s, tolerances
        self._sensors = [_Sensor() for _ in tolerances]
        # Samples in which every reading changed. They matter only once one repeats, so they wait until then.
        self._lively: list[list[float]] = []
        self._lively_s, self._velocity = 0.0, list[float]()

    def step(self, check: SampleCheck, judging: bool) -> int | None:
        """Call after each good sample. Gives a unit, from 1, that has frozen and not moved since."""
        velocities, before, self._velocity = check.velocity or [], self._velocity, check.velocity or []
        if all(check.travel) and not any(map(operator.eq, velocities, before)):
            self._lively.append(check.travel)
            self._lively_s += check.elapsed_s
            if len(self._lively) >= BATCH_TICKS:
                self._catch_up()
            return None
        self._catch_up()
        seconds, found = check.elapsed_s, None
        for unit, (sensor, travel) in enumerate(zip(self._sensors, check.travel, strict=True)):
            sensor.velocity = velocity = velocities[unit] if velocities else None
            repeated = velocity is None or (unit < len(before) and velocity == before[unit])
            if travel:
                sensor.last_travel = abs(travel)
                sensor.activity = sensor.activity * math.exp(-seconds - sensor.still_s) + abs(travel)
            sensor.still_s = sensor.still_s + seconds if repeated and not travel else 0.0
            if travel and (velocity is None or not repeated):
                sensor.seconds = sensor.moved = sensor.implied = 0.0
                sensor.stuck = False
                continue
            sensor.seconds += seconds
            sensor.moved += travel
            sensor.implied += (velocity or 0.0) * seconds
            if not judging:
                sensor.last_travel = sensor.activity = 0.0
            if sensor.seconds >= self._window_s:
                sensor.stuck |= judging and self._contradictory(unit, check.position[unit])
                sensor.seconds = sensor.moved = sensor.implied = 0.0
            if sensor.stuck:
                found = unit + 1
        return found

    def _catch_up(self) -> None:
        if not self._lively:
            return
        kept = math.exp(-self._lively_s / len(self._lively))
        for sensor, travels in zip(self._sensors, zip(*self._lively, strict=True), strict=True):
            activity = sensor.activity * math.exp(-sensor.still_s)
            for travel in travels:
                activity = kept * activity + abs(travel)
            sensor.activity, sensor.last_travel, sensor.stuck = activity, abs(travels[-1]), False
            sensor.still_s = sensor.seconds = sensor.moved = sensor.implied = 0.0
        self._lively, self._lively_s = [], 0.0

    def _contradictory(self, unit: int, position: float) -> bool:
        sensor, tolerances = self._sensors[unit], self._tolerances[unit]
        windows = sensor.still_s / self._window_s
        slack = tolerances.position_m + tolerances.velocity_m_s * sensor.seconds
        if sensor.moved:  # only the velocity repeats; allow for the jitter of the samples' times
            slack += abs(sensor.implied) / 2
        if abs(sensor.moved - sensor.implied) > slack:
            return True
        if windows >= 5 and abs(sensor.velocity or 0.0) > 2 * tolerances.velocity_step_m_s + 1e-4:
            return True
        stopped_dead = windows >= 0.8 and sensor.last_travel > tolerances.position_m
        stayed_put = windows >= 10 and sensor.activity > 10 * tolerances.position_m
        return (stopped_dead or stayed_put) and abs(position) < tolerances.end_stop_m
