"""The Kalman filter for one model of the plant: the buoys' hidden states, and the wave force."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wecrt.base.arrays import Array
from wecrt.config.control import ObserverKeys
from wecrt.estimation.drift import with_drift
from wecrt.estimation.estimate import Estimate
from wecrt.estimation.learning import Spectrogram
from wecrt.estimation.shaping import Shaping
from wecrt.model.device import LARGE_ARRAY
from wecrt.model.discrete import with_rest
from wecrt.model.parts import force_sizes, motion_sizes
from wecrt.model.problem import Problem
from wecrt.model.riccati import solve_riccati
from wecrt.model.wave_model import REACTION_PERIODS

# Shares of the force's variance that are taken as unpredictable, at the least: a slow part, and a white part
# that is never forecast. Less forecasts further, and amplifies model error, which looks like wave force.
BROADBAND, ROUGH = 1e-4, 2e-5
UNCALIBRATED_BROADBAND, UNCALIBRATED_ROUGH = 40.0, 100.0  # times those, in the cautious start
# The first guess at the sea may be far off. So both start larger by the first of these times themselves, and the
# predicted error by the second. Each window of learning keeps the third of that. More is safer, and slower to earn.
FIRST_CAUTION, FIRST_SPREAD, CAUTION_KEPT = 3.0, 1.5, 0.45
# Of the peak frequency, at which the rest position is followed: faster takes more of the waves for it.
REST_RATE = 0.15
ROUGH_SEA = (
    0.25  # wave force over the force limit, from which it is followed more slowly, to keep the forecast sharp
)
OWN_SHARE = 0.9999  # of a state's answer to the waves, squared, for it to be one unit's own


@dataclass(frozen=True)
class Caution:
    """What the process noise takes from settings that can change while the filter runs."""

    force_limit: tuple[float, ...]
    uncalibrated: bool
    robustness: float


@dataclass(frozen=True)
class Tuning:
    gain: Array  # from whitened innovations to the state
    spread: Array
    expected_innovation: float
    spectrogram: Spectrogram  # what it was made for
    caution: Caution


class Tuner:
    """The filter's matrices, which never change, and the tuning that suits a spectrum."""

    def __init__(self, problem: Problem, keys: ObserverKeys) -> None:
        sensors, (model, drift) = (
            problem.plant.sensors,
            with_drift(problem.plant, problem.scales, problem.sea.rms),
        )
        self._units, self._adapts = (units := model.units), keys.adapt
        # The plant's states are counted from rest. The rest position follows them, and then come the waves.
        n = len(model.a)
        self.rest, self.first_wave_state = slice(n, n + units), n + units
        settled = np.linalg.inv(np.eye(n) - model.a)  # the state that a steady input ends in
        sensed = model.position @ settled
        # A new steady force moves the rest position, and leaves the buoy where it is.
        displaced = settled @ model.push @ np.linalg.inv(sensed @ model.push)
        self._rest_input = np.vstack([-displaced, np.eye(units)])
        self._rest_rate = REST_RATE * 2 * np.pi / problem.scales.peak_period * model.period
        model = with_rest(model)
        low, high = problem.scales.band
        spacing = 1.45 if units > LARGE_ARRAY else 1.2
        oscillators = keys.oscillators or max(4, 1 + round(math.log(high / low, spacing)))
        self.shaping = shaping = Shaping(problem.scales.band, oscillators, units, model.period)
        self.force = problem.sea.rms  # the unit of the shaping filter's states
        self.sizes, self._motion_sizes = force_sizes(problem), motion_sizes(problem.limits)
        wave = self.force * self.sizes[:, None] * shaping.c
        self.wave = np.pad(wave, ((0, 0), (len(model.a), 0)))
        below = np.zeros((len(wave.T), units))
        self.a = np.block(
            [
                [model.a, model.e0 @ wave + model.e1 @ wave @ shaping.a],
                [np.zeros((len(wave.T), len(model.a))), shaping.a],
            ]
        )
        self.b, self.kick = np.vstack([model.b, below]), np.vstack([model.push, below])
        self._rough_input = np.vstack([model.e0 + model.e1, below]) * self.sizes
        self._noise_input = np.vstack([model.e1 @ wave, np.eye(len(wave.T))])
        self._drift = np.pad(drift, ((0, units + len(below)), (0, 0)))
        self._rough = ROUGH * np.pi / (high * model.period)
        waves = np.linalg.solve(np.eye(len(below)) - shaping.a.T, self.a[:n, n + units :].T).T
        # From steady noise on each state to the position.
        self._static = sensed @ np.hstack([np.eye(n), np.zeros((n, units)), waves])
        self._given_caution = keys.caution
        self.motion = np.pad(np.vstack([model.position, model.velocity]), ((0, 0), (0, len(wave.T))))
        # No sensor is trusted beyond a hundredth of the usual noise, or model error would swamp it.
        position_noise = np.maximum(sensors.position_noise, 1e-6)
        velocity_noise = np.maximum(sensors.velocity_noise, 1e-5)
        self.whiten = np.concatenate([1 / position_noise, sensors.has_velocity / velocity_noise])
        self._spread_ticks = max(2, round(REACTION_PERIODS * problem.scales.peak_period / model.period))

    def tune(self, settings: Caution, spectrogram: Spectrogram, *windows: Array) -> Tuning:
        """Away from the tick. The spectrogram first takes in these windows of the wave force."""
        for window in windows:
            spectrogram = spectrogram.absorbing(window / self.sizes)
        novelty = CAUTION_KEPT**spectrogram.windows if self._adapts else 0.0
        # The more force there is to spare, the less a long forecast earns and the more harm an error can do.
        limit = settings.force_limit / self.sizes
        spare = float(np.clip((limit / self.force) ** 2 / 2, 1, 50).mean())
        caution = (self._given_caution or spare) * (1 + FIRST_CAUTION * novelty)
        intensity, variance = spectrogram.fit(
            max(caution, settings.uncalibrated * UNCALIBRATED_BROADBAND) * BROADBAND,
            least_variance=1e-4 * self.force**2,
        )
        q = self._noise_input @ self.shaping.noise(intensity / self.force**2) @ self._noise_input.T
        rough = max(caution, settings.uncalibrated * UNCALIBRATED_ROUGH) * self._rough * variance
        q += rough * self._rough_input @ self._rough_input.T
        q += settings.robustness**2 * self._drift @ self._drift.T
        # The rest position walks at random, by enough to outweigh all other noise below its rate.
        first, slow = self.first_wave_state, self._static
        rough_sea = bool(spectrogram.windows) * variance / (ROUGH_SEA * limit) ** 2
        walk = self._rest_rate**2 / (1 + rough_sea) * np.sum(slow @ q * slow, axis=1)
        q[:first, :first] += self._rest_input * walk @ self._rest_input.T
        gain, expected = np.zeros(self.motion.T.shape), float(np.count_nonzero(self.whiten))
        errors = np.zeros((self._spread_ticks, len(self.motion)))
        for sensors, states in self._groups(alone=not spectrogram.windows):
            own = np.ix_(states, states)
            a, noise, motion = self.a[own], q[own], self.motion[np.ix_(sensors, states)]
            c = self.whiten[sensors, None] * motion
            covariance = solve_riccati(a.T, c.T @ c, noise)  # of the predicted state
            seen = c @ covariance
            gain[np.ix_(states, sensors)] = part = np.linalg.solve(seen @ c.T + np.eye(len(c)), seen).T
            expected += float(np.sum(seen * c))
            errors[:, sensors] = self._errors(a, motion, covariance - part @ seen, noise)
        spread = (errors.reshape(-1, 2, self._units) / self._motion_sizes).max(axis=2).T
        return Tuning(gain, spread * (1 + FIRST_SPREAD * novelty), expected, spectrogram, settings)

    def _groups(self, alone: bool) -> list[tuple[Array, Array]]:
        """Sensors and states that can be tuned apart from the rest.

        The waves between buoys follow from their measured motion, so they add next to nothing to the filter's
        doubt. While each unit's sea is taken `alone`, a large array is then many small problems.
        """
        units, first = self._units, self.rest.start
        if alone and units > LARGE_ARRAY and not self._drift.size:
            answer = self._rough_input**2
            own = answer > OWN_SHARE * answer.sum(axis=1, keepdims=True)
            own[first:] = np.tile(np.eye(units, dtype=bool), ((len(own) - first) // units, 1))
            if not self.motion[~np.vstack([own.T, own.T])].any():
                return [
                    (np.array([unit, units + unit]), np.flatnonzero(own[:, unit])) for unit in range(units)
                ]
        return [(np.arange(2 * units), np.arange(len(self.a)))]

    def _errors(self, a: Array, rows: Array, covariance: Array, q: Array) -> Array:
        """Of the predicted motion, (ticks ahead, sensor)."""
        future_noise = np.zeros(len(rows))
        variance = []
        for _ in range(self._spread_ticks):
            future_noise = future_noise + np.sum((rows @ q) * rows, axis=1)
            rows = rows @ a
            variance.append(future_noise + np.sum((rows @ covariance) * rows, axis=1))
        return np.sqrt(np.abs(variance))


class Filter:
    """`earlier` is the wave force on each tick so far, if it is known. Raises LinAlgError."""

    def __init__(
        self, problem: Problem, keys: ObserverKeys, caution: Caution, earlier: Array | None = None
    ) -> None:
        model, deviations = problem.plant.discrete, problem.plant.deviations
        self.tuner = tuner = Tuner(problem, keys)
        self._units, self._n = model.units, len(model.a)
        self._from_motion = np.linalg.pinv(tuner.motion[:, : self._n])
        # One vector holds the state, the motion, the wave force and the whitened innovation.
        states, units = len(tuner.a), model.units
        ends = np.cumsum([0, states, units, units, units, 2 * units]).tolist()
        self._x, self._position, self._velocity, self._wave, self._innovation = map(slice, ends, ends[1:])
        self._waves = slice(tuner.first_wave_state, states)
        self._outputs = np.vstack([tuner.motion, tuner.wave])
        self._now, self._absent = np.zeros(ends[-1]), np.zeros(units)
        # One product predicts it, from the last state, the force, the sample and any force that is not linear.
        kick = tuner.kick if deviations.nonlinear else np.zeros((states, 0))
        moved = np.hstack([tuner.a, tuner.b, np.zeros((states, 2 * units)), kick])
        seen = self._outputs @ moved
        surprise = np.eye(2 * units, moved.shape[1], states + units) - seen[: 2 * units]
        predict = np.vstack([moved, seen, tuner.whiten[:, None] * surprise])
        # Most of a large array's states are the waves', each of which follows from only two.
        self._predict = sparse.csr_array(predict) if units > LARGE_ARRAY else predict
        self._gain: tuple[Tuning | None, Array] = None, np.zeros(0)  # on that vector, and what it is from
        self._ahead = tuner.force * tuner.shaping.ahead(problem.scales.lead_times)
        self._lead_times = problem.scales.lead_times
        self._alike = bool(np.all(tuner.sizes == 1))
        self._deviations = deviations if deviations.nonlinear else None
        self._creep = problem.plant.creep
        self._lead = deviations.velocity_lag_s / model.period
        self._offset = (
            deviations.velocity_offset if np.any([self._lead, deviations.velocity_offset]) else None
        )
        self._calm = model.period / (2 * problem.scales.peak_period)
        spectrogram = Spectrogram(
            problem.sea, problem.scales, model.period, tuner.shaping, keys.memory_periods
        )
        self.recent = spectrogram.new_window()
        self.tuning = tuner.tune(
            caution, spectrogram, *([] if earlier is None else self.recent.extend(earlier))
        )
        self.innovation_ratio = 1.0  # the innovations' recent size, over what it should be
        self.innovation_sum = 0.0  # and their running total, in sensor noises squared
        self.restart()

    def restart(self, rest: Array | None = None) -> None:
        """It keeps only the rest position, or takes this one."""
        x = np.zeros(len(self.tuner.a))
        x[self.tuner.rest] = self.rest_position if rest is None else rest
        self._start_from(x)
        self.started = False
        self._last_velocity: Array | None = None

    def _start_from(self, x: Array) -> None:
        self._now = np.concatenate([x, self._outputs.dot(x), self._absent, self._absent])

    def step(self, force: Array, position: Array | None, velocity: Array | None) -> None:
        """Move on a tick under the force that was really written, then take the measurement, if there is one."""
        before, self._last_velocity, last = self._last_velocity, velocity, self._now
        if velocity is not None and self._offset is not None:
            velocity = velocity - self._offset + (0 if before is None else self._lead * (velocity - before))
        if not self.started:
            if position is not None:
                self._start(position, self.velocity if velocity is None else velocity)
            return
        given = [
            last[self._x],
            force,
            self._absent if position is None else position,
            self._absent if velocity is None else velocity,
        ]
        if self._deviations:
            given.append(self._deviations.remainder(self.position, self.velocity, self._creep))
        self._now = now = self._predict.dot(np.concatenate(given))
        if position is None:
            return
        innovation, tuning = now[self._innovation], self.tuning
        if velocity is None:
            innovation[self._units :] = 0.0
        if self._gain[0] is not tuning:
            unchanged = np.zeros((len(innovation), len(innovation)))
            self._gain = tuning, np.vstack([tuning.gain, self._outputs @ tuning.gain, unchanged])
        now += self._gain[1].dot(innovation)
        self.innovation_sum += (size := float(innovation.dot(innovation)))
        size /= tuning.expected_innovation
        self.innovation_ratio += self._calm * ((100.0 if size > 100.0 else size) - self.innovation_ratio)

    def _start(self, position: Array, velocity: Array) -> None:
        """Buoys that are already moving are not a sudden, enormous wave."""
        x, self.started = self._now[self._x].copy(), True
        x[: self._n] = self._from_motion @ np.concatenate(
            [position - self.position, velocity - self.velocity]
        )
        self._start_from(x)

    @property
    def position(self) -> Array:
        return self._now[self._position]

    @property
    def velocity(self) -> Array:
        return self._now[self._velocity]

    @property
    def rest_position(self) -> Array:
        return self._now[self.tuner.rest]

    @property
    def wave_force(self) -> Array:
        return self._now[self._wave]

    def estimate(self, t: float, bench_t: float, force: Array, spread: Array) -> Estimate:
        """Its arrays are views of a vector that is never changed again."""
        now = self._now
        forecast = self._ahead.dot(now[self._waves].reshape(-1, self._units))
        return Estimate(
            t,
            now[self._position],
            now[self._velocity],
            now[self._wave],
            self._lead_times,
            forecast if self._alike else forecast * self.tuner.sizes,
            bench_t,
            now[: self._n],
            spread,
            (),
            None,
            {},
            0.0,
            now[self.tuner.rest],
            force,
        )
