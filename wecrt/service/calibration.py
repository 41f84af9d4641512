"""Calibration in the running loop: a record, a new design away from the tick, a trial, and perhaps a way back."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.background import Background, Job
from wecrt.config.schema import Config
from wecrt.control.damper import Damper
from wecrt.control.mpc.energy import energy_design
from wecrt.control.mpc.planner import Mpc
from wecrt.estimation.calibration.balance import DELAY, MASS, STIFFNESS
from wecrt.estimation.calibration.fit import fit_plant
from wecrt.estimation.calibration.history import POSITION, History, run_through
from wecrt.estimation.calibration.probe import Probe
from wecrt.estimation.calibration.revision import ParameterEstimate, revise
from wecrt.estimation.estimate import Estimate
from wecrt.estimation.filter import Filter
from wecrt.estimation.observer import MAX_TICKS_BRIDGED, Observer
from wecrt.model.assumptions import Assumptions

# All in peak periods.
MEMORY, FIRST_FIT, BETWEEN_FITS = 32.0, 3.0, 4.0
WARM_UP, TRIAL = 3.0, 2.0
WORSE = 2.0  # a new model whose predictions miss by this many times the old one's, squared, is taken back
CATCH_UP_TICKS = 4  # that a new filter is stepped through in one
OUTDATED = "calibration changed the model while this was being designed; send it again"
AIMS = {MASS: 0.012, STIFFNESS: 0.003, DELAY: 0.15}  # standard deviations at which the probe is strong enough


@dataclass(slots=True)
class Design:
    """All in the tick that depends on the model."""

    assumed: Assumptions
    filter: Filter | None  # None where the observer's stands
    controller: Any
    damper: Damper


@dataclass(frozen=True)
class _Outcome:
    parameters: ParameterEstimate
    message: dict[str, Any]
    design: Design | None
    new_model: bool
    warning: str | None
    wave_force: Array  # RMS
    probe: Array  # the amplitude that would be enough


@dataclass
class _Trial:
    before: Design
    parameters: ParameterEstimate
    message: dict[str, Any] | None
    ends: int  # at this count of the history


def calibrates(config: Config, controller: object) -> bool:
    return config.mpc.calibrate and config.control.controller == "mpc" and isinstance(controller, Mpc)


class Calibration:
    def __init__(
        self, assumed: Assumptions, observer: Observer, background: Background, real_time: bool
    ) -> None:
        self._observer, self._background, self._real_time = observer, background, real_time
        self._wave_ticks = assumed.peak_period / assumed.discrete.period
        self._settle_ticks = max(2, round(min(1.0, assumed.peak_period / 3) / assumed.discrete.period))
        self._history = History(round(MEMORY * self._wave_ticks), assumed.model.units)
        self.probe, self._belief = Probe(assumed), ParameterEstimate.unproven(assumed)
        self.message: dict[str, Any] | None = None  # the learnt model beside the config's, once fitted
        self._notices: list[tuple[Any, str, str]] = []
        self._config, self._warned = assumed.config, False
        if assumed.config.mpc.calibrate and assumed.config.control.controller == "mpc":
            background.prepare(__name__)
        self._job: Job[_Outcome] | None = None
        self._outcome: _Outcome | None = None
        self._trial: _Trial | None = None
        self._restart()

    def step(self, running: Design | None) -> Design | None:
        """Call before the observer's step. `running` is None unless the default MPC drives, and may learn.

        Returns what the tick should change to.
        """
        ticks, force, position, velocity = self._observer.last
        if running is None or not 0 < ticks <= MAX_TICKS_BRIDGED:
            self._restart()
            return None
        if running.assumed.config is not self._config:  # the operator has changed what these were made for
            self._config, self._job, self._outcome, self._trial = running.assumed.config, None, None, None
        for _ in range(ticks - 1):
            self._history.add(None, None, force, self.probe.amplitude)
        self._history.add(position, velocity, force, self.probe.amplitude)
        if self._trial:
            return self._judge(self._trial, ticks, running)
        if self._outcome:
            return self._catch_up(self._outcome, running)
        if self._job is None:
            self._maybe_start(running.assumed)
        elif self._job.ready():
            self._outcome, self._job = self._job.result(), None
        return None

    def probed(self, force: Array, estimate: Estimate, controller: Any) -> Array:
        return self.probe.added_to(estimate.t, force, estimate.wave_force, controller.carried)

    def take_notices(self) -> tuple[tuple[Any, str, str], ...]:
        notices, self._notices = tuple(self._notices), []
        return notices

    def _restart(self) -> None:
        self._first = self._fed = self._history.count
        self._due = self._first + round(FIRST_FIT * self._wave_ticks)
        self._job = self._outcome = self._trial = None

    def _maybe_start(self, assumed: Assumptions) -> None:
        count = self._history.count
        if count < self._due:
            return
        parts, self._fed = self._history.parts(self._first), count
        self._due = count + min((count - self._first) // 2, round(BETWEEN_FITS * self._wave_ticks))
        if np.isnan(np.concatenate([part[:, POSITION, 0] for part in parts])).mean() < 0.2:
            work = partial(
                _redesign, assumed, self._belief, parts, self._observer.has_velocity, self._real_time
            )
            self._job = self._background.submit("calibration's new model", work, self._settle_ticks)

    def _catch_up(self, outcome: _Outcome, running: Design) -> Design | None:
        design = outcome.design
        if design and design.filter:
            rows = self._history.rows(self._fed, CATCH_UP_TICKS)
            run_through(design.filter, rows, learning=True)
            self._fed += len(rows)
            if self._fed < self._history.count:
                return None
            if outcome.new_model:
                before = replace(running, filter=self._observer.filter)
                ends = self._history.count + round(TRIAL * self._wave_ticks)
                self._trial = _Trial(before, self._belief, self.message, ends)
                design.filter.missed_by = self._observer.filter.missed_by = 0.0
                self._notices.append(("info", "calibration", _describe(outcome.parameters, design.assumed)))
            self._observer.use(design.filter)
        self._outcome, self._belief, self.message = None, outcome.parameters, outcome.message
        self.probe.aim(outcome.wave_force, outcome.probe)
        if outcome.warning and not self._warned:
            self._notices.append(("warning", "model_far_off", outcome.warning))
        self._warned = bool(outcome.warning)
        if design is None:
            return None
        design.controller.take_over(running.controller)
        return replace(design, assumed=replace(design.assumed, config=self._config))

    def _judge(self, trial: _Trial, ticks: int, running: Design) -> Design | None:
        """Both filters see the same new samples, so the old one is ready to return to."""
        old, count = trial.before.filter, self._history.count
        assert old
        run_through(old, self._history.rows(count - ticks), learning=True)
        early = trial.ends - count > (TRIAL - 0.5) * self._wave_ticks
        if self._observer.filter.missed_by <= (10 if early else 1) * WORSE * old.missed_by + 1e3:
            self._trial = trial if count < trial.ends else None
            return None
        self._notices.append(("warning", "calibration", "the new model predicted worse, and was taken back"))
        self._trial, self._belief, self.message = None, trial.parameters, trial.message
        self._due = count + round(BETWEEN_FITS * self._wave_ticks)
        self._observer.use(old)
        trial.before.controller.take_over(running.controller)
        return trial.before


def _redesign(
    assumed: Assumptions,
    parameters: ParameterEstimate,
    parts: list[Array],
    has_velocity: bool,
    real_time: bool,
) -> _Outcome:
    """Away from the tick. A model for which no filter or controller can be designed raises, and is never used."""
    rows = np.concatenate(parts)
    fit, period = fit_plant(assumed, rows), assumed.discrete.period
    revision, design = revise(assumed, parameters, fit), None
    if revised := revision.assumed:
        kalman = None
        if revision.new_filter:
            # The sea is learnt again from the record, since the old model's errors are in the old spectrum.
            half = round(WARM_UP / 2 * assumed.peak_period / period)
            earlier = revised.deviations.gain * revision.wave_force[: 1 - half]
            kalman = Filter(revised, has_velocity, earlier if assumed.config.observer.adapt else None)
            run_through(kalman, rows[-2 * half : -half], learning=False)
            kalman.surprise = 1.0
            run_through(kalman, rows[-half:], learning=True)
        design = Design(revised, kalman, Mpc(revised, energy_design(revised), real_time), Damper(revised))
    short = np.max(
        [fit.sigmas[row] / (aim * period if row == DELAY else aim) for row, aim in AIMS.items()], axis=0
    )
    message, size = revision.learnt.message(assumed), revision.wave_force.std(axis=0)
    return _Outcome(
        revision.learnt,
        message,
        design,
        revision.new_model,
        revision.warning,
        size,
        np.maximum(fit.probe, 1e-3 * size) * short,
    )


def _describe(parameters: ParameterEstimate, assumed: Assumptions) -> str:
    def span(row: int, scale: float) -> str:
        return " to ".join(
            dict.fromkeys(f"{scale * pick(parameters.values[row]):.0f}" for pick in (min, max))
        )

    kind = assumed.config.kinds[0]
    return (
        f"a new model: {kind.mass.word} {span(MASS, 100)}% and {kind.stiffness.word} {span(STIFFNESS, 100)}% "
        f"of the config's, delay {span(DELAY, 1e3)} ms"
    )
