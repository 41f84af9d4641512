"""From the bench's samples to an estimate: their timing, the Kalman filter, and its learning of the sea."""

import math
from functools import partial

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.background import Background, Job
from wecrt.base.errors import InputError
from wecrt.config.control import ObserverKeys
from wecrt.estimation.estimate import Estimate
from wecrt.estimation.filter import Caution, Filter, Tuner, Tuning
from wecrt.estimation.rest import RestWatch
from wecrt.model.problem import Problem

MAX_TICKS_BRIDGED = 50  # after a longer stall it starts afresh, so that one tick's work stays bounded
SLOW_TICKS, SLOW_S = 10, 0.1  # the longer of these lies between looks at what changes slowly


class Observer:
    def __init__(
        self, problem: Problem, keys: ObserverKeys, caution: Caution, background: Background
    ) -> None:
        self._adapts, self._background = keys.adapt, background
        self._period, self._caution = problem.plant.period, caution
        self._slow_ticks = max(SLOW_TICKS, round(SLOW_S / self._period))
        if self._adapts:
            background.prepare(Tuner.__module__)
        try:
            self.use(Filter(problem, keys, caution))
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"no observer could be designed ({error}); check [sensors], and the units of [device] and [sea]"
            ) from error
        # The last step's ticks and force, and the position and velocity that were measured on its tick.
        self.last: tuple[int, Array, Array | None, Array | None] = (0, np.zeros(0), None, None)
        self._rest = RestWatch(problem, self._slow_ticks * self._period)
        self._ticks = -1
        self._bench_t = 0.0
        self._clock_offset = math.inf
        self._before: Sample | None = None

    def use(self, filter: Filter) -> None:
        """From the next tick on. It must have been stepped up to this one."""
        self.filter, self._spread = (
            filter,
            filter.tuning.spread * math.sqrt(max(1.0, filter.innovation_ratio)),
        )
        self._job: Job[Tuning] | None = None

    def follow(self, caution: Caution) -> None:
        """The states keep their meaning, so other settings need only a new gain. The old one serves until then."""
        coming, self._caution = self._caution if self._job else self.filter.tuning.caution, caution
        if caution != coming:
            self._retune()

    def step(self, ticks: int, force: Array, sample: Sample | None) -> Estimate:
        """Move on `ticks` under the force that was really written, then take the sample, if there is one."""
        kalman, position, velocity = self.filter, None, None
        self._ticks += ticks
        self._bench_t += ticks * self._period
        if sample is not None:
            position, velocity = self._on_the_tick(sample)
        self.last = (ticks, force, position, velocity)
        if ticks > MAX_TICKS_BRIDGED:
            kalman.restart()
        else:
            while (ticks := ticks - 1) > 0:
                self._learn(kalman)
                kalman.step(force, None, None)
        self._learn(kalman)
        kalman.step(force, position, velocity)
        estimate = kalman.estimate(self._ticks * self._period, self._bench_t, force, self._spread)
        if self._ticks % self._slow_ticks == 0:
            # Wider while the samples surprise the filter more than they should.
            self._spread = kalman.tuning.spread * math.sqrt(max(1.0, kalman.innovation_ratio))
            estimate.spread, estimate.notices = self._spread, self._rest.step(estimate.rest_position)
        return estimate

    def _on_the_tick(self, sample: Sample) -> tuple[Array, Array | None]:
        """A late sample, moved back along the line from the one before. Moving the filter's own state forward
        instead would feed its errors back, and heavy jitter would make it diverge."""
        position, velocity, before, self._before = sample.position, sample.velocity, self._before, sample
        if math.isfinite(sample.t):
            self._bench_t = sample.t
        late_s = self._period * self._lateness(sample.t)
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

    def _learn(self, kalman: Filter) -> None:
        due = self._adapts and kalman.started and kalman.recent.add(kalman.wave_force)
        if self._job is None:
            if due:
                self._retune(kalman.recent.latest())
        elif self._job.ready():
            kalman.tuning, self._job = self._job.result() or kalman.tuning, None

    def _retune(self, *windows: Array) -> None:
        work = partial(self.filter.tuner.tune, self._caution, self.filter.tuning.spectrogram, *windows)
        self._job = self._background.submit("the observer's new tuning", work)
