"""Calibration in the running loop: a record, a new design away from the tick, a trial, and perhaps a way back."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.background import Background, Job
from wecrt.base.event import Notice
from wecrt.config.schema import Config
from wecrt.estimation.calibration.balance import DELAY, MASS, STIFFNESS
from wecrt.estimation.calibration.fit import RECORD_PERIODS, fit_plant
from wecrt.estimation.calibration.history import POSITION, History, run_through
from wecrt.estimation.calibration.probe import CalibrationProbe
from wecrt.estimation.calibration.revision import ParameterEstimate, Revision, reversal, revise
from wecrt.estimation.estimate import Estimate
from wecrt.estimation.filter import Filter
from wecrt.estimation.learning import HOP_PERIODS
from wecrt.estimation.observer import MAX_TICKS_BRIDGED, Observer
from wecrt.model.problem import Problem
from wecrt.service.design import Design, design

# In peak periods. Longer is surer, and leaves a wrong model in place for longer.
FIRST_FIT, TRIAL = 3.0, 2.0
WORSE = 2.0  # a new model whose predictions miss by this many times the old one's, squared, is taken back
CATCH_UP_TICKS = 4  # that a new filter is stepped through in one: more is done sooner, in longer ticks
# Standard deviations at which the probe is strong enough. Smaller ones need a probe that costs more power.
AIMS = {MASS: 0.012, STIFFNESS: 0.003, DELAY: 0.15}
# The probe is sized by the wave force, or by this share of the spring's force: on a lightly damped hull a faint
# wave force makes a large swing, beside which a stronger probe costs as little.
SWING = 0.2


@dataclass(frozen=True)
class _Outcome:
    parameters: ParameterEstimate
    message: dict[str, Any]
    design: Design | None
    filter: Filter | None  # None where the observer's stands
    new_model: bool
    warning: str | None
    wave_force: Array  # RMS
    probe: Array  # the amplitude that would be enough
    fault: str | None


@dataclass
class _Trial:
    """What ran before a new model. It outlasts any command, since the observer has that model whatever drives."""

    design: Design
    filter: Filter
    parameters: ParameterEstimate
    message: dict[str, Any] | None
    ends: int  # at this count of the history
    redesign: tuple[Config, Job[Design]] | None = None  # once it has failed, for settings that came meanwhile


class Calibration:
    def __init__(self, first: Design, observer: Observer, background: Background) -> None:
        self._observer, self._background, problem = observer, background, first.problem
        peak_period, period = problem.scales.peak_period, problem.plant.period
        self._wave_ticks = peak_period / period
        self._settle_ticks = max(2, round(min(1.0, peak_period / 3) / period))
        self._history = History(round(RECORD_PERIODS * self._wave_ticks), problem.plant.units)
        self.probe, self._parameters = CalibrationProbe(problem), ParameterEstimate.unmeasured(problem.plant)
        self.message: dict[str, Any] | None = None  # the learnt model beside the config's, once fitted
        self.notices: list[Notice] = []  # the tick takes these
        self.faults: dict[str, str] = {}  # and these
        self._job: Job[_Outcome] | None = None
        self._outcome: _Outcome | None = None
        self._trial: _Trial | None = None
        self._config: Config | None = None
        self._warned = False
        self.follow(first)
        self._restart()

    def follow(self, running: Design) -> None:
        self.probe.restrict(running.problem.limits)
        if running.config is not self._config:
            if self._job or self._outcome:  # it was for other settings, so it is done again at once
                self._job, self._outcome, self._due = None, None, 0
            if running.learns:
                self._background.prepare(__name__)
        self._config = running.config

    def step(self, running: Design, learning: bool, hold: bool) -> Design | None:
        """Call before the observer's step. Returns the design to change to.

        `hold`: a command is being prepared from the running design, and a new one would make it start again."""
        ticks, force, position, velocity = self._observer.last
        bridged = 0 < ticks <= MAX_TICKS_BRIDGED
        if not (learning and bridged):
            self._restart()
        if self._trial and not bridged:
            self._trial.filter.restart()
        if not (bridged and (learning or self._trial)):
            return None
        for _ in range(ticks - 1):
            self._history.add(None, None, force, self.probe.amplitude)
        self._history.add(position, velocity, force, self.probe.amplitude)
        if self._trial:
            return self._judge(self._trial, ticks, running)
        if self._outcome:
            return self._catch_up(self._outcome, running)
        if self._job is None:
            self._maybe_start(running)
        elif self._job.ready(hold):
            self._outcome, self._job = self._job.result(), None
        return None

    def probed(self, force: Array, estimate: Estimate, controller: Any) -> Array:
        return self.probe.added_to(estimate.t, force, estimate.wave_force, controller.carried)

    def _restart(self) -> None:
        self._first = self._fed = self._history.count
        self._due = self._first + round(FIRST_FIT * self._wave_ticks)
        self._job = self._outcome = None

    def _maybe_start(self, running: Design) -> None:
        count = self._history.count
        if count < self._due:
            return
        parts, self._fed = self._history.parts(self._first), count
        self._due = count + min((count - self._first) // 2, round(HOP_PERIODS * self._wave_ticks))
        if np.isnan(np.concatenate([part[:, POSITION, 0] for part in parts])).mean() < 0.2:
            real_time, rest = self._background.threaded, self._observer.filter.rest_position
            work = partial(_refit, running.config, running.problem, self._parameters, parts, rest, real_time)
            self._job = self._background.submit("calibration's new model", work, self._settle_ticks)

    def _catch_up(self, outcome: _Outcome, running: Design) -> Design | None:
        if outcome.fault:
            self.faults["force_direction"] = outcome.fault
            self._restart()
            return None
        if kalman := outcome.filter:
            rows = self._history.rows(self._fed, CATCH_UP_TICKS)
            run_through(kalman, rows, learning=True)
            self._fed += len(rows)
            if self._fed < self._history.count:
                return None
            if outcome.new_model:
                ends = self._history.count + round(TRIAL * self._wave_ticks)
                self._trial = _Trial(running, self._observer.filter, self._parameters, self.message, ends)
                kalman.innovation_sum = self._observer.filter.innovation_sum = 0.0
                self.notices.append(("info", "calibration", _describe(outcome.parameters, running.config)))
            self._observer.use(kalman)
        self._outcome, self._parameters, self.message = None, outcome.parameters, outcome.message
        self.probe.aim(outcome.wave_force, outcome.probe)
        if outcome.warning and not self._warned:
            self.notices.append(("warning", "model_far_off", outcome.warning))
        self._warned = bool(outcome.warning)
        return outcome.design and replace(outcome.design, config=running.config)  # and not its copy

    def _judge(self, trial: _Trial, ticks: int, running: Design) -> Design | None:
        """Both filters see the same new samples, so the old one is ready to return to."""
        old, count = trial.filter, self._history.count
        run_through(old, self._history.rows(count - ticks), learning=True)
        early = trial.ends - count > (TRIAL - 0.5) * self._wave_ticks
        allowed = (10 if early else 1) * WORSE * old.innovation_sum + 1e3
        if not trial.redesign and self._observer.filter.innovation_sum <= allowed:
            self._trial = trial if count < trial.ends else None
            return None
        if not (before := self._as_before(trial, running)):
            return None
        self.notices.append(("warning", "calibration", "the new model predicted worse, and was taken back"))
        self._trial, self._parameters, self.message = None, trial.parameters, trial.message
        self._due = max(self._due, count + round(HOP_PERIODS * self._wave_ticks))
        self._observer.use(old)
        return before

    def _as_before(self, trial: _Trial, running: Design) -> Design | None:
        """The old model's design for the present settings, once there is one."""
        if trial.design.config is running.config:
            return trial.design
        foreign = running.foreign
        if not trial.redesign or trial.redesign[0] is not running.config:
            work = partial(design, running.config, trial.design.problem, self._background.threaded, foreign)
            trial.redesign = running.config, self._background.submit("going back to the old model", work, 1)
        elif trial.redesign[1].ready():
            if before := trial.redesign[1].result():
                return replace(
                    before, config=running.config, controller=(running if foreign else before).controller
                )
            self._trial = None
        return None


def _refit(
    config: Config,
    problem: Problem,
    known: ParameterEstimate,
    parts: list[Array],
    rest: Array,
    real_time: bool,
) -> _Outcome:
    """Away from the tick. A model for which no filter or controller can be designed raises, and is never used."""
    rows, plant, step = np.concatenate(parts), problem.plant, problem.scales.step
    fit = fit_plant(plant, problem.scales, rows)
    revision = revise(problem, known, fit, config.observer.adapt)
    fault = reversal(plant, fit)
    new = design(config, revision.problem, real_time) if revision.problem and not fault else None
    kalman = _warm_filter(new, revision, rows, rest) if new and revision.new_filter else None
    aims = [fit.sigmas[row] / (aim * step if row == DELAY else aim) for row, aim in AIMS.items()]
    size = np.maximum(revision.wave_force.std(axis=0), SWING * np.diag(plant.nominal.stiffness) * fit.heave)
    probe = np.maximum(fit.probe, 1e-3 * size) * np.max(aims, axis=0)
    message = revision.parameters.message(plant, problem.scales)
    return _Outcome(
        revision.parameters, message, new, kalman, revision.new_model, revision.warning, size, probe, fault
    )


def _warm_filter(new: Design, revision: Revision, rows: Array, rest: Array) -> Filter:
    """The sea is learnt again from the record, since the old model's errors are in the old spectrum."""
    problem, keys = new.problem, new.config.observer
    half = round(FIRST_FIT / 2 * problem.scales.peak_period / problem.plant.period)  # of the shortest record
    earlier = problem.plant.deviations.gain * revision.wave_force[: 1 - half]
    kalman = Filter(problem, keys, new.caution, earlier if keys.adapt else None)
    kalman.restart(rest)
    run_through(kalman, rows[-2 * half : -half], learning=False)
    kalman.innovation_ratio = 1.0
    run_through(kalman, rows[-half:], learning=True)
    return kalman


def _describe(parameters: ParameterEstimate, config: Config) -> str:
    def span(row: int, scale: float) -> str:
        return " to ".join(
            dict.fromkeys(f"{scale * pick(parameters.values[row]):.0f}" for pick in (min, max))
        )

    kind = config.kinds[0]
    return (
        f"a new model: {kind.mass.word} {span(MASS, 100)}% and {kind.stiffness.word} {span(STIFFNESS, 100)}% "
        f"of the config's, delay {span(DELAY, 1e3)} ms"
    )
