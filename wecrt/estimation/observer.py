"""A Kalman filter for the buoys' hidden states and the wave force, which also forecasts that force."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.background import Background, Job
from wecrt.base.errors import InputError
from wecrt.estimation.estimate import Estimate
from wecrt.estimation.learning import Spectrogram
from wecrt.estimation.shaping import Shaping
from wecrt.model.assumptions import LARGE_ARRAY, Assumptions
from wecrt.model.riccati import solve_riccati

log = logging.getLogger(__name__)

MOST_TICKS_BRIDGED = 50  # after a longer stall it starts afresh, so that one tick's work stays bounded
# Shares of the force's variance that are taken as unpredictable, at the least: a slow part, and a white part
# that is never forecast. A sharper forecaster would amplify model error, which looks like wave force to it.
BROADBAND, ROUGH = 1e-4, 2e-5
# Both start this many times larger, and shrink with each window as the learnt spectrum takes that error in.
FIRST_CAUTION, CAUTION_KEPT = 3.0, 0.45
FIRST_DOUBT = 1.5  # and the spread is widened likewise, since the first guess at the sea may be far off
SPREAD_PERIODS = 0.125  # errors further ahead than this can still be corrected by feedback


@dataclass(frozen=True)
class Tuning:
    gain: Array  # from whitened innovations to the state
    spread: Array
    expected_innovation: float


class Observer:
    def __init__(self, assumed: Assumptions, background: Background, has_velocity: bool = True) -> None:
        config, model = assumed.config, assumed.discrete
        units = model.units
        self._config, self._background = config.observer, background
        self._period, self._units, self._n = model.period, units, len(model.a)
        low, high = assumed.band
        spacing = 1.45 if units > LARGE_ARRAY else 1.2
        oscillators = config.observer.oscillators or max(4, 1 + round(math.log(high / low, spacing)))
        self._shaping = shaping = Shaping(assumed.band, oscillators, units, model.period)
        self._force = math.sqrt(assumed.variance.sum())  # the unit of the shaping filter's states
        wave = self._force * shaping.c
        self._a = np.block(
            [
                [model.a, model.e0 @ wave + model.e1 @ wave @ shaping.a],
                [np.zeros((len(wave.T), self._n)), shaping.a],
            ]
        )
        self._b = np.vstack([model.b, np.zeros((len(wave.T), units))])
        self._noise_input = np.vstack([model.e1 @ wave, np.eye(len(wave.T))])
        kick = np.vstack([model.e0 + model.e1, np.zeros((len(wave.T), units))])
        self._rough = ROUGH * np.pi / (high * model.period) * kick @ kick.T
        # The more force there is to spare, the less a long forecast earns and the more harm an error can do.
        spare = float(np.clip((config.limits.force_n / self._force) ** 2 / 2, 1, 50))
        self._least_caution = config.observer.caution or spare
        self._motion = np.pad(np.vstack([model.position, model.velocity]), ((0, 0), (0, len(wave.T))))
        self._from_motion = np.linalg.pinv(self._motion)
        # No sensor is trusted beyond a hundredth of the usual noise, or model error would swamp it.
        noise = [max(config.sensors.position_noise_m, 1e-6), max(config.sensors.velocity_noise_m_s, 1e-5)]
        self._whiten = np.repeat([1 / noise[0], has_velocity / noise[1]], units)
        self._c = self._whiten[:, None] * self._motion
        self._lead_times = assumed.lead_times
        self._ahead = self._force * shaping.ahead(assumed.lead_times)
        self._spread_ticks = max(2, round(SPREAD_PERIODS * assumed.peak_period / model.period))
        self._calm = model.period / (2 * assumed.peak_period)

        self._spectrogram = Spectrogram(
            shaping, model.period, assumed.peak_period, config.observer.memory_periods
        )
        self._spectrogram.guess(assumed.omega, assumed.variance)
        try:
            self._tuning = self._tune(None)
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"no observer could be designed ({error}); check [sensors], and the units of [device] and [sea]"
            ) from error
        self._job: Job[Tuning] | None = None
        self._x = np.zeros(len(self._a))
        self._started = False
        self._surprise = 1.0
        self._spread_now = self._tuning.spread
        self._ticks = -1
        self._bench_t = 0.0
        self._clock_offset = math.inf
        self._before: Sample | None = None

    def step(self, ticks: int, force: Array, sample: Sample | None) -> Estimate:
        """Move on `ticks` under the force that was really written, then take the sample, if there is one."""
        units = self._units
        self._ticks += ticks
        timed = sample is not None and math.isfinite(sample.t)
        self._bench_t = sample.t if sample and timed else self._bench_t + ticks * self._period
        if ticks > MOST_TICKS_BRIDGED:
            self._x, self._started = np.zeros_like(self._x), False
        elif self._started:
            push = self._b @ force
            for _ in range(ticks):
                if self._config.adapt:
                    self._learn()
                self._x = self._a @ self._x + push
        if sample is not None:
            self._correct(sample)
        if self._ticks % 10 == 0:  # wider while the samples surprise the filter more than they should
            self._spread_now = self._tuning.spread * math.sqrt(max(1.0, self._surprise))
        motion = self._motion @ self._x
        forecast = self._ahead @ self._x[self._n :].reshape(-1, units)
        return Estimate(
            t=self._ticks * self._period,
            position=motion[:units],
            velocity=motion[units:],
            wave_force=forecast[0],
            lead_times=self._lead_times,
            forecast=forecast,
            bench_t=self._bench_t,
            state=self._x[: self._n],
            spread=self._spread_now,
        )

    def _correct(self, sample: Sample) -> None:
        expected = self._motion @ self._x
        position, velocity = self._on_the_tick(sample)
        innovation = np.concatenate([position, expected[self._units :] if velocity is None else velocity])
        innovation -= expected
        if self._started:
            innovation *= self._whiten
            self._x = self._x + self._tuning.gain @ innovation
            ratio = float(innovation @ innovation) / self._tuning.expected_innovation
            self._surprise += self._calm * (min(ratio, 100.0) - self._surprise)
        else:  # buoys that are already moving are not a sudden, enormous wave
            self._x, self._started = self._from_motion @ innovation, True

    def _on_the_tick(self, sample: Sample) -> tuple[Array, Array | None]:
        """A late sample, moved back along the line from the one before. Moving the filter's own state forward
        instead would feed its errors back, and heavy jitter would make it diverge."""
        late_s, before = self._period * self._lateness(sample.t), self._before
        position, velocity, self._before = sample.position, sample.velocity, sample
        if not (late_s and before and sample.t > before.t):
            return position, velocity
        share = late_s / max(sample.t - before.t, self._period / 4)
        if velocity is None or before.velocity is None:
            return position - share * (position - before.position), None
        then = velocity - share * (velocity - before.velocity)
        return position - late_s * (velocity + then) / 2, then

    def _lateness(self, t: float) -> float:
        """In ticks, by the bench's own clock. At 1 m/s, a millisecond is ten times the usual sensor noise."""
        offset = t / self._period - self._ticks
        late = offset - self._clock_offset
        if not abs(late) < 0.6:  # the first sample, or a clock that cannot be used
            self._clock_offset = offset
            return 0.0
        self._clock_offset += 0.02 * late
        return late if abs(late) > 1e-4 else 0.0

    def _learn(self) -> None:
        due = self._spectrogram.add(self._ahead[0] @ self._x[self._n :].reshape(-1, self._units))
        if self._job is None:
            if due:
                window = self._spectrogram.window()
                self._job = self._background.submit(lambda: self._tune(window))
        elif self._job.ready():
            job, self._job = self._job, None
            try:
                self._tuning = job.future.result()
            except np.linalg.LinAlgError as error:
                log.warning("the observer keeps its last tuning: %s", error)

    def _tune(self, window: Array | None) -> Tuning:
        if window is not None:
            self._spectrogram.absorb(window)
        novelty = CAUTION_KEPT**self._spectrogram.windows if self._config.adapt else 0.0
        caution = self._least_caution * (1 + FIRST_CAUTION * novelty)
        intensity, variance = self._spectrogram.fit(caution * BROADBAND, least_variance=1e-4 * self._force**2)
        q = self._noise_input @ self._shaping.noise(intensity / self._force**2) @ self._noise_input.T
        q += caution * self._rough * variance
        covariance = solve_riccati(self._a.T, self._c.T @ self._c, q)  # of the predicted state
        seen = self._c @ covariance
        gain = np.linalg.solve(seen @ self._c.T + np.eye(len(seen)), seen).T
        expected = float(np.sum(seen * self._c)) + np.count_nonzero(self._whiten)
        spread = self._spread(covariance - gain @ self._c @ covariance, q)
        return Tuning(gain, spread * (1 + FIRST_DOUBT * novelty), expected)

    def _spread(self, covariance: Array, q: Array) -> Array:
        rows = self._motion
        future_noise = np.zeros(len(rows))
        variance = []
        for _ in range(self._spread_ticks):
            future_noise = future_noise + np.sum((rows @ q) * rows, axis=1)
            rows = rows @ self._a
            variance.append(future_noise + np.sum((rows @ covariance) * rows, axis=1))
        return np.sqrt(np.abs(variance)).reshape(-1, 2, self._units).max(axis=2).T
