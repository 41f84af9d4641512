"""A bug in any phase of the tick, or a lost link, ends in a safe state."""

import dataclasses
from unittest import mock

import numpy as np
import pytest
from support import Collector
from tick_rig import DAMPING, SPEED, Rig

from firmware_bridge.bench import LinkError, Sample
from wecrt import simulate
from wecrt.safety.watchdog import WatchdogFired


def test_one_failed_write_does_not_end_the_damping():
    rig = Rig()
    rig.run(5)
    with mock.patch.object(rig, "write", side_effect=KeyError("bug")):
        rig.run(1)
    assert rig.run(2)[-1] == DAMPING and rig.reason.startswith("internal_error")


class Forecaster:
    def forecast(self, estimate):
        return estimate.forecast + 1


def phases(rig):
    tick = rig.tick
    tick.forecaster = Forecaster()
    rig.sinks.insert(0, Collector())
    return {
        "trends": (tick.monitor, "trends"),
        "probe": (tick.probe, "step"),
        "observer": (tick.observer, "step"),
        "forecaster": (tick.forecaster, "forecast"),
        "controller": (tick.design.controller, "step"),
        "meter": (tick.meter, "step"),
        "sink": (rig.sinks[0], "tick"),
        "read": (rig, "read"),
        "write": (rig, "write"),
        "guard": (tick.guard, "step"),
        "damper": (tick.design.damper, "step"),
    }


@pytest.mark.parametrize("safe_state", ["damping", "release"])
@pytest.mark.parametrize(
    "phase", ["trends", "probe", "observer", "forecaster", "controller", "meter", "sink"]
)
def test_a_lasting_bug_in_any_phase_reaches_the_safe_state(phase, safe_state):
    rig = Rig({"safety.safe_state": safe_state})
    broken = phases(rig)[phase]
    rig.run(5)
    with mock.patch.object(*broken, side_effect=KeyError("bug")):
        assert rig.run(4)[-1] == (DAMPING if safe_state == "damping" else "release")
    assert (
        rig.reason.startswith("internal_error: KeyError('bug') in mock.py line") and len(rig.log.ticks) == 9
    )
    assert [event.name for event in rig.log.events] == ["command", "fault"] and isinstance(
        rig.tick.error, KeyError
    )
    assert rig.reason.count(" line ") == 3 and rig.log.ticks[-1].power[0] == pytest.approx(
        0, abs=1e-9 + 100 * (phase != "meter")
    )
    assert rig.log.ticks[-1].estimate.t == pytest.approx(0.16)
    assert rig.log.ticks[-1].estimate.position == pytest.approx([8 * 0.02 * SPEED], abs=1e-3)
    assert rig.run(1, "reset") == ["clear", *[DAMPING] * (safe_state == "damping")]


@pytest.mark.parametrize("phase", ["read", "write", "guard", "damper"])
def test_a_bug_in_what_damping_needs_leaves_no_force_on(phase):
    rig = Rig()
    broken = phases(rig)[phase]
    rig.run(5, "damp")
    with mock.patch.object(*broken, side_effect=KeyError("bug")):
        assert rig.run(1) != ["release"] and rig.run(4)[-1] in (0, "release")
    assert rig.reason.startswith("internal_error") and np.isfinite(rig.log.ticks[-1].command.force).all()


def test_an_estimate_or_a_sample_that_breaks_the_maths_is_a_bug_too():
    rig = Rig()
    rig.run(5)
    estimate = dataclasses.replace(rig.log.ticks[-1].estimate, velocity=np.array([np.nan]))
    with mock.patch.object(rig.tick.observer, "step", return_value=estimate):
        assert rig.run(2)[-1] == DAMPING and "not finite" in rig.reason
    rig = Rig()
    with mock.patch.object(rig, "read", return_value=Sample(0, 0.0, "junk", None)):
        assert rig.run(3)[-1] == "release" and rig.log.ticks[-1].problem


def test_an_observer_that_fails_before_any_sample_has_come_asks_for_no_force():
    rig = Rig()
    with (
        mock.patch.object(rig, "read", return_value=None),
        mock.patch.object(rig.tick.observer, "step", side_effect=KeyError),
    ):
        assert rig.run(2)[-1] == 0 and not rig.log.ticks[-1].estimate.position.any()


def test_ctrl_c_is_no_bug():
    rig = Rig()
    with mock.patch.object(rig, "read", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        rig.run(1)
    assert not rig.tick.commands.waiting


@pytest.mark.parametrize("call", ["read", "write"])
@pytest.mark.parametrize(("error", "name"), [(LinkError, "link_lost"), (WatchdogFired, "watchdog")])
@pytest.mark.parametrize("first", [None, "stop"])
def test_a_lost_link_ends_even_the_damping_and_is_told_once(call, error, name, first):
    rig = Rig()
    rig.run(2, first)
    with mock.patch.object(rig, call, side_effect=error("gone")):
        assert rig.run(2)[-1] == "release" and f"{name}: gone" in rig.reason and rig.tick.error is None
        told = len(rig.log.events)
        assert not rig.run(5) and len(rig.log.events) == told


def test_a_simulation_raises_what_its_law_raised():
    with pytest.raises(ZeroDivisionError):
        simulate("wavebot", controller=lambda estimate: 1 / 0, duration_s=100)
