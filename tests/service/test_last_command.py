"""Any sequence of commands, slow preparations and calibration results leaves a loop as if started that way."""

import contextlib
import copy
import dataclasses
import functools
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import Collector, FakeClock

from wecrt import load_config
from wecrt.control.mpc.planner import Mpc
from wecrt.control.own.law import law_of
from wecrt.emulator.local import LocalBench
from wecrt.emulator.plant import Plant
from wecrt.estimation.calibration.balance import MASS
from wecrt.estimation.calibration.fit import Fit, as_configured
from wecrt.model.problem import Problem
from wecrt.safety.supervisor import Source
from wecrt.service import calibration
from wecrt.service.assemble import assemble

BASE = {
    "loop.period_s": 0.04,
    "mpc.horizon_s": 1.0,
    "mpc.knots": 5,
    "observer.adapt": False,
    "observer.oscillators": 4,
    "limits.physical_speed_m_s": 5.0,  # so that the MPC has a cautious start
    "safety.safe_state": "damping",
    "safety.ramp_s": 0.0,
    "feedback.kp_n_s_m": 3000.0,
    "feedback.ki_n_m": -5000.0,
    "plant.substeps": 2,
}
SETTINGS = {
    "control.controller": ("mpc", "damper", "pi", "python:Law"),
    "damper.damping_n_s_m": (1000.0, 6000.0),
    "limits.force_n": (500.0, 4000.0),
    "mpc.robustness": (0.5,),
}
SETS = {f"set {key}={value}": {key: value} for key, values in SETTINGS.items() for value in values}
SAFETY = ("stop", "disarm", "damp")
STEPS = st.one_of(
    st.sampled_from([*SAFETY, "arm", "arm", "reset"]),
    st.sampled_from(list(SETS)),
    st.sampled_from(["prepared", "prepared", "calibrated", "law fails"]),
)


class Law:
    failing = False

    def __call__(self, estimate):
        return None if Law.failing else -2000 * estimate.velocity


LAWS = {"python:Law": law_of(Law)}


class Slow:
    """A preparation ends only when the test says so, even one that was abandoned."""

    def __init__(self):
        self.begun = []

    def start(self, future, work, abandoned):
        self.begun.append((future, work))

    def finish(self):
        while self.begun:
            future, work = self.begun.pop(0)
            future.set_result(work())


class Loop:
    def __init__(self, controller):
        self.settings = BASE | {"control.controller": controller}
        config = load_config("wavebot", self.settings)
        self.tick = assemble(config, armed=True, lockstep=True, laws=LAWS)
        self.slow = self.tick.commands.sideline = Slow()
        self.bench, self.log, self.sent, self.mass = LocalBench(Plant(config)), Collector(), [], 1.0

    def run(self, ticks):
        for _ in range(ticks):
            self.tick.step(len(self.log.ticks), self.bench, FakeClock(), [self.log])
        assert self.tick.error is None

    def fit(self, plant, scales, rows):
        values, one = as_configured(plant), np.ones(1)
        values[MASS] = self.mass
        sigmas = np.full(values.shape, 1e-3)
        return Fit(
            values,
            sigmas,
            0 * one,
            0 * one,
            one / 10,
            one / 10,
            one,
            lambda _: np.ones((len(rows), 1)),
        )

    def do(self, step):
        if step == "prepared":
            self.slow.finish()
        elif step == "calibrated":  # if the MPC drives
            self.mass = 2.05 - self.mass
            self.tick.calibration._due = 0
            self.run(45)
        elif step == "law fails":
            with mock.patch.object(Law, "failing", True):
                self.run(6)
        else:
            self.sent.append(self.tick.submit(step))
        self.run(1)

    @property
    def obeyed(self):
        return [event.text for event in self.log.events if event.name == "command"]


def traits(tick, estimate):
    """All that the settings decide, in a form that does not depend on how the states are scaled."""
    guard, controller = copy.deepcopy(tick.guard), tick.design.controller
    found = {
        "force limit": guard.step(np.array([1e9])),
        "damper": tick.design.damper.step(estimate).force,
        "watchdog's damper": [*tick.design.damping.gains, *tick.design.damping.limits.force_n],
        "probe": tick.probe.plan.amplitude,
        "calibration's probe": tick.calibration.probe._most,
        "force check": tick.monitor._force._least,
        "observer": np.hstack(dataclasses.astuple(tick.observer._caution)),
    }
    if isinstance(controller, Mpc):
        waves = controller._maps[:, -len(estimate.forecast) :]
        return found | {
            "controller": np.r_[controller._hessian.ravel(), waves.ravel(), controller._reserve._least]
        }
    return found | (
        {} if getattr(controller, "failed", False) else {"controller": controller.step(estimate).force}
    )


def started_with(settings, learnt):
    with mock.patch.object(Problem, "of", return_value=learnt) if learnt else contextlib.nullcontext():
        return assemble(load_config("wavebot", settings), armed=False, lockstep=True, laws=LAWS)


@functools.cache
def started_afresh(settings):
    return started_with(dict(settings), None)


def check_design(loop):
    settings = functools.reduce(
        dict.__or__, [SETS[text] for text in loop.obeyed if text in SETS], loop.settings
    )
    problem = loop.tick.design.problem
    fresh = started_with(settings, problem) if problem.prior else started_afresh(tuple(settings.items()))
    estimate = dataclasses.replace(loop.log.ticks[-1].estimate, velocity=np.array([0.05]))
    expected = traits(fresh, estimate)
    for name, values in traits(loop.tick, estimate).items():
        assert np.ravel(values) == pytest.approx(np.ravel(expected[name]), rel=1e-5, abs=1e-7), name


def check_order(loop):
    texts = [command.text for command in loop.sent]
    lost = [command.done.is_set() and "cancelled" in (command.refusal or "") for command in loop.sent]
    landed = [
        text
        for text, command, gone in zip(texts, loop.sent, lost, strict=True)
        if command.done.is_set() and not gone
    ]
    assert loop.obeyed == landed
    last = max((index for index, text in enumerate(texts) if text in SAFETY), default=-1)
    assert all(command.done.is_set() for command in loop.sent[: last + 1]) and not any(lost[last + 1 :])
    if last >= 0 and "arm" not in texts[last:]:
        source, state = loop.tick.supervisor.source, loop.tick.supervisor.state
        assert (
            source
            is {"disarm": Source.NONE, "damp": Source.DAMPER}.get(texts[last], source)
            is not Source.CONTROLLER
        )
        assert state == "fault" or texts[last] != "stop" or "reset" in texts[last:]


@given(st.sampled_from(SETTINGS["control.controller"]), st.lists(STEPS, min_size=4, max_size=14))
@example("python:Law", ["law fails", "arm", "disarm", "prepared"])
@example("python:Law", ["law fails", "arm", "set limits.force_n=500.0", "prepared", "prepared"])
@example("mpc", ["set limits.force_n=500.0", "calibrated", "prepared", "calibrated", "damp", "calibrated"])
@example("mpc", ["calibrated", "set control.controller=pi", "reset", "arm", "stop", "prepared"])
@settings(max_examples=60)
def test_the_loop_equals_one_started_with_its_settings_and_the_last_safety_command_holds(controller, steps):
    loop = Loop(controller)
    with mock.patch.multiple(calibration, fit_plant=loop.fit, TRIAL=0.6):
        loop.run(12)
        for step in steps:
            loop.do(step)
            check_order(loop)
            check_design(loop)
        while loop.tick.commands.waiting:
            loop.do("prepared")
        loop.run(26)  # for the observer's new gain
        check_order(loop)
        check_design(loop)
    assert loop.tick.observer.filter.tuning.caution == loop.tick.design.caution
