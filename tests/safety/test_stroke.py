"""The stroke filter, survival, and arming again after an overstroke."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import wecrt

from wecrt import load_config, simulate
from wecrt.control.controller import ControlAction
from wecrt.model.problem import Problem
from wecrt.safety.stroke import ANY_LAW, StrokeFilter
from wecrt.safety.stroke_plan import free_reach, plan_stroke
from wecrt.simulation.run import run_scored

WRONG = {"plant.mass_scale": 1.1, "plant.stiffness_scale": 0.9, "plant.delay_s": 0.02, "plant.substeps": 2}
SHORT = WRONG | {"limits.physical_stroke_m": 0.2}
HOSTILE = {
    "reversed": lambda now: 2e4 * now.velocity,
    "bang-bang": lambda now: 1e9 * np.sign(now.velocity + 1e-9),
    "resonant": lambda now: [8e3 * np.sin(4.0 * now.t)],
    "constant": lambda now: [-1e4],
}


class Told(list):
    event = list.append

    def tick(self, record):
        pass

    def named(self, name):
        return [(event.t, event.level) for event in self if event.name == name]


@pytest.mark.parametrize("law", HOSTILE)
def test_a_hostile_law_on_a_wrong_model_stays_off_the_stops_only_with_the_filter(law):
    kept, free = (
        simulate(
            "wavebot", controller=HOSTILE[law], duration_s=8, overrides=SHORT | {"safety.stroke_filter": on}
        )
        for on in (True, False)
    )
    assert kept.peak["position"] < 0.2 < free.peak["position"]
    assert kept.summary["state"] == "running" and kept.summary["filtered"] > 0 == free.summary["filtered"]


@pytest.mark.parametrize(
    "device, keys, low, high, speed",
    [
        ("lupa", {}, -0.25, 0.25, np.inf),
        (
            "wavebot",
            {"limits.physical_stroke_max_m": 0.15, "limits.physical_speed_m_s": 0.8},
            -0.6,
            0.15,
            0.8,
        ),
    ],
)
def test_it_keeps_two_bodies_unequal_stops_and_a_speed(device, keys, low, high, speed):
    run = simulate(device, controller=HOSTILE["bang-bang"], duration_s=10, overrides=WRONG | keys)
    assert low < run.position.min() and run.position.max() < high and run.peak["velocity"] < speed
    assert run.summary["filtered"] > 100 and run.summary["state"] == "running"


def test_a_law_that_stays_clear_is_left_alone():
    on, off = (
        simulate("wavebot", controller="pi", duration_s=20, overrides={"safety.stroke_filter": on})
        for on in (True, False)
    )
    assert np.array_equal(on.force, off.force) and on.peak["position"] > 0.1


def test_a_law_is_told_the_force_that_was_applied():
    seen = []
    run = simulate(
        "wavebot",
        controller=lambda now: seen.append(now.force) or [1e4],
        duration_s=4,
        overrides=SHORT | {"plant.delay_s": 0.0},
    )
    assert np.allclose(seen[1:], run.force[:-1]) and run.force[-50:].max() < 0.2 * 0.9 * 24.5e3 * 1.2


PLAN = plan_stroke(Problem.of(load_config("wavebot")))


@given(st.floats(-1, 1), st.floats(-5, 5), st.floats(-1e4, 1e4))
@settings(max_examples=60)
def test_what_it_gives_is_in_range_and_mirrors_and_passes_again(position, velocity, force):
    def passed(sign, force):
        stroke = StrokeFilter(PLAN)
        stroke.observe(1, np.zeros(1), np.array([sign * position]), np.array([sign * velocity]))
        return stroke.passed(ANY_LAW, np.array([sign * force]))[0]

    safe = passed(1, force)
    assert abs(safe) <= 1e4 and passed(-1, force) == pytest.approx(-safe, abs=501)
    assert passed(1, safe) == pytest.approx(safe, abs=1e-3)


def stormy(seconds, **safety):
    """A wave that the force cannot hold, and calm after it."""
    changes = [{"at_s": 14.0, "over_s": 4.0, "hs_m": 0.1}]
    keys = {"sea.hs_m": 1.6, "sea.changes": changes, "limits.force_n": 2e3, "plant.substeps": 2}
    keys |= {f"safety.{name}": value for name, value in ({"safe_state": "damping"} | safety).items()}
    told = Told()
    return run_scored(load_config("wavebot", keys | {"mpc.calibrate": False}), seconds, sinks=[told]), told


def test_the_mpc_says_when_it_is_overpowered_and_returns_by_itself():
    run, told = stormy(45, overstroke_m=9.0)
    (begun, warning), (ended, _) = told.named("survival")
    assert (
        warning == "warning" and abs(run.position[round(begun / 0.02) - 1, 0]) > 0.58 and ended > begun + 21
    )


def test_the_filter_says_when_it_overrides_a_law():
    pushing = SimpleNamespace(step=lambda estimate: ControlAction(np.array([1e4])))
    run_scored(load_config("wavebot", SHORT), 4, controller=pushing, sinks=[told := Told()])
    assert [level for _, level in told.named("stroke_filter")] == ["warning"]


@pytest.mark.parametrize("resume_s, state", [(None, "fault"), (8.0, "running")])
def test_it_arms_again_only_if_asked_and_once_the_motion_is_safe(resume_s, state):
    run, told = stormy(35, resume_s=resume_s)
    assert told.named("fault") and run.summary["state"] == state
    for t, _ in told.named("resume"):
        assert np.abs(run.position[(run.t > t - 7.9) & (run.t < t)]).max() < 0.8 * 0.6 + 1e-3


def test_a_run_warns_where_a_released_mover_would_reach_its_stops():
    keys = {"sea": {"kind": "regular", "height_m": 0.5, "period_s": 2.0}, "safety.overstroke_m": 9.0}
    free = simulate("wavebot", controller=lambda now: [0.0], settle_s=20, duration_s=4, overrides=keys)
    reach = free_reach(Problem.of(load_config("wavebot", keys)), regular=True)
    assert reach == pytest.approx(np.abs(free.position).max() / 0.6, rel=0.02)
    command = "--emulate", "--fast", "--duration", 0.2, "--config", "w2power", "--controller", "damper"
    assert "safe_state" in wecrt(*command, "--set", "safety.safe_state=release").stderr
