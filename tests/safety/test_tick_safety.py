"""What the tick itself answers for: limits, fades, orders, and bugs in any of its phases."""

import dataclasses
import functools
import time
from unittest import mock

import numpy as np
import pytest
from support import Collector, FakeClock

from firmware_bridge.bench import MOST_CHANNELS, Bench, LinkError, Sample
from firmware_bridge.watchdog import WatchdogFired
from firmware_bridge.zeromq import codec
from wecrt import load_config, simulate
from wecrt.base.errors import InputError
from wecrt.control.controller import Command
from wecrt.control.own.law import LawController
from wecrt.service import control_socket
from wecrt.service.assemble import assemble
from wecrt.service.calibration import Design
from wecrt.service.tally import Tally

GAIN, SPEED = 4000.0, 0.1
DAMPING = pytest.approx(-GAIN * SPEED, rel=0.05)
BASE = {
    "control.controller": "damper",
    "damper.damping_n_s_m": GAIN,
    "observer.adapt": False,
    "safety.check_force": False,
    "safety.safe_state": "damping",
    "safety.ramp_s": 0.0,
    "sensors.velocity_noise_m_s": 1e-5,
}


class Steady:
    def step(self, estimate):
        return Command(np.array([800.0]))


@functools.cache
def config(changes):
    return load_config("wavebot", BASE | dict(changes))


class Rig(Bench):
    """A mover at a steady speed, and the tick that a constant force comes from. `calls` is what it was told."""

    def __init__(self, changes=None, armed=True, lockstep=False):
        self.tick = assemble(
            config(tuple((changes or {}).items())), armed=armed, lockstep=lockstep, controller=Steady()
        )
        self.calls, self.log, self.seq, self.extra = [], Collector(), 0, {}
        self.sinks = [self.log]

    def read(self, seq, timeout_s):
        self.timeout_s = timeout_s
        return Sample(seq, 0.02 * seq, np.array([0.02 * SPEED * seq]), np.array([SPEED]), **self.extra)

    def write(self, seq, force):
        self.calls.append(force[0])

    def release(self):
        self.calls.append("release")

    def clear_faults(self):
        self.calls.append("clear")

    open = close = release

    def run(self, ticks, order=None):
        first = len(self.calls)
        self.order = order and self.tick.submit(order)
        for _ in range(ticks):
            self.tick.step(self.seq, self, FakeClock(), self.sinks)
            self.seq += 1
        return self.calls[first:]

    @property
    def reason(self):
        return self.tick.supervisor.reason or ""


def test_the_configs_limits_hold():
    assert Rig({"limits.force_rate_n_s": 1e4, "limits.force_n": 500.0}).run(4) == [200, 400, 500, 500]


def test_force_ramps_in_and_passes_from_one_source_to_another_in_a_quarter_of_that():
    rig = Rig({"safety.ramp_s": 0.16}, lockstep=True)
    assert rig.run(9) == pytest.approx([*range(100, 900, 100), 800])
    assert rig.run(2, "damp") == [pytest.approx(200, abs=20), DAMPING]
    assert rig.run(2, "arm") == [pytest.approx(200, abs=20), 800]
    assert rig.run(2, "set limits.force_n=100") == [350, -100]
    assert rig.run(2, "disarm") == ["release", 0, 0]
    assert rig.run(2, "arm") == pytest.approx([-12.5, -25])


def test_after_a_gap_in_which_the_bench_let_go_the_force_fades_in_from_nothing():
    rig = Rig({"safety.ramp_s": 0.16})
    rig.run(9)
    rig.seq += 3
    assert rig.run(1) == [800]
    rig.seq += 5
    assert rig.run(2) == [400, 800]
    rig.seq += 100
    assert rig.run(1) == ["release"] and rig.reason == "stall: the loop stood still for 2.0 s"


def test_the_ramp_waits_for_a_drive_that_is_starting():
    rig = Rig({"safety.ramp_s": 0.16})
    rig.extra = {"starting": True}
    assert rig.run(3) == [0, 0, 0]
    rig.extra = {}
    assert rig.run(2) == [100, 200]


def test_the_probe_is_asked_for_whenever_a_force_starts_or_a_damper_takes_over():
    rig = Rig(armed=False)
    rig.tick.probe = probe = mock.Mock(
        doubted=False, notices=[], **{"step.return_value": None, "force.return_value": None}
    )
    for order, asked in [("arm", 1), ("damp", 1), ("stop", 1), ("reset", 1), ("arm", 0), ("disarm", 0)]:
        probe.reset_mock()
        rig.run(3, order)
        assert (probe.request.call_count, probe.cancel.called) == (asked, order == "disarm")


def test_a_doubt_leaves_only_the_probe_and_its_verdict_is_heard():
    rig = Rig({"safety.ramp_s": 0.16})
    rig.run(9)
    rig.tick.probe = probe = mock.Mock(doubted=True, notices=[("info", "force_check", "so far")])
    probe.step.return_value, probe.force.return_value = None, (np.array([7.0]), np.array([9.0]))
    assert rig.run(2) == [7, 7] and [(e.t, e.text) for e in rig.log.events] == [
        (pytest.approx(0.18), "so far")
    ]
    probe.doubted, probe.force.return_value = False, None
    assert rig.run(3) == [403.5, 800, 800]
    probe.step.return_value = "backwards"
    assert rig.run(1) == ["release"] and rig.reason == "force_direction: backwards"
    assert rig.log.events[-1].t == pytest.approx(0.28) and not rig.log.ticks[-1].command.force.any()
    assert not rig.tick.guard.rejected


def test_only_a_damper_is_watched_for_feeding_and_its_power_only_without_the_probe():
    rig = Rig()
    rig.tick._damping = check = mock.Mock(**{"step.return_value": None})
    rig.run(3, "damp")
    assert (check.restart.call_count, check.step.call_count) == (1, 2)
    with (
        mock.patch.object(type(rig.tick.probe), "running", True),
        mock.patch.object(rig, "read", return_value=None),
    ):
        rig.run(1)
    assert (check.restart.call_count, check.step.call_count) == (2, 2)
    check.step.return_value = "it does"
    assert rig.run(1) == ["release"] and rig.reason == "damping_feeds: it does"


def test_a_disarmed_loop_writes_only_in_lockstep_and_waits_half_a_tick_for_a_sample():
    live, lockstep = Rig(armed=False), Rig(armed=False, lockstep=True)
    assert (live.run(2), live.timeout_s) == ([], 0.01) and (lockstep.run(2), lockstep.timeout_s) == (
        [0, 0],
        5,
    )
    assert live.log.ticks[-1].command.status == "idle" and not live.log.ticks[-1].command.force.any()
    live.seq += 200
    assert not live.run(1) and not live.reason


def test_a_bad_sample_reaches_neither_the_observer_nor_the_meter_nor_a_trend():
    rig = Rig()
    rig.run(3)
    rig.tick._monitor.trends = mock.Mock(return_value={})
    with mock.patch.object(rig, "read", return_value=Sample(3, 0.06, np.array([9.0]), np.zeros(1))):
        assert rig.run(1) == [800]
    record = rig.log.ticks[-1]
    assert rig.tick._monitor.trends.call_args.args[1] is None
    assert record.problem and not record.power.any() and abs(record.estimate.position[0]) < 0.01
    assert rig.run(1) == [800] and rig.log.ticks[-1].power == pytest.approx([-800 * SPEED])
    assert rig.log.ticks[-1].t == pytest.approx(0.08)


def test_the_meter_says_what_the_power_is_worked_out_from():
    rig = Rig()
    for extra, source in [
        ({}, "setpoint"),
        ({"force": np.ones(1)}, "measured"),
        ({"energy": np.ones(1)}, "meter"),
    ]:
        rig.extra = extra
        rig.run(1)
        assert source in rig.tick.meter.source


def test_the_meter_is_told_the_delay_in_ticks():
    with mock.patch("wecrt.service.tick.PowerMeter") as meter:
        Rig({"loop.delay_s": 0.04})
    assert meter.call_args.args[2] == 2


def test_orders_are_told_and_answered_and_only_a_reset_of_a_fault_clears_the_drives():
    rig = Rig({"safety.safe_state": "release"})
    assert rig.run(1, "reset") == [800] and rig.order.done.is_set()
    assert rig.run(1, "mark stop") == [800]
    assert rig.run(1, "stop") == ["release"]
    assert rig.run(1, "arm") == [] and "latched" in rig.order.refusal
    assert rig.run(1, "damp") == [DAMPING]
    assert rig.run(1, "stop") + rig.run(1, "reset") == ["release", "clear"]
    told = [(round(event.t / 0.02), event.name, event.text) for event in rig.log.events]
    assert told[:4] == [
        (0, "command", "reset"),
        (1, "mark", "stop"),
        (2, "command", "stop"),
        (2, "fault", "stop: by the operator"),
    ]


def test_an_order_that_was_withdrawn_or_made_for_another_model_is_not_obeyed():
    rig = Rig(lockstep=True)
    rig.tick.submit("disarm").withdrawn = True
    outdated = rig.tick.submit("set damper.damping_n_s_m=1")
    rig.tick.assumed = dataclasses.replace(
        rig.tick.assumed, discrete=dataclasses.replace(rig.tick.assumed.discrete)
    )
    assert rig.run(1, "mark after them") == [800] and [event.name for event in rig.log.events] == ["mark"]
    assert outdated.refusal and outdated.done.is_set()


def ask(rig, text, age_s=0.0):
    desk = control_socket.Desk(rig.tick, Tally())
    with mock.patch.object(control_socket, "ORDER_PATIENCE_S", 0.0):
        clock = None if age_s is None else time.monotonic() - age_s
        return codec.decode(desk.handle(codec.encode("command", text=text, clock=clock)))


@pytest.mark.parametrize("age_s", [6.0, -60.0, None, 0.0])
@pytest.mark.parametrize("text", ["arm", "damp"])
def test_a_command_that_is_stale_or_went_unanswered_starts_no_force(text, age_s):
    rig = Rig(armed=False)
    assert ("not ticking" if age_s == 0 else "too long") in ask(rig, text, age_s)["refusal"]
    assert rig.run(2) == []


@pytest.mark.parametrize("text", ["stop", "disarm"])
def test_a_command_that_ends_the_force_is_obeyed_however_late(text):
    rig = Rig({"safety.safe_state": "release"})
    rig.run(1)
    ask(rig, text, 600.0)
    assert rig.run(1) == ["release"]


def test_nobody_can_send_a_trip():
    assert all(ask(Rig(), text)["op"] == "error" for text in ("trip stop now", 7))


def test_a_set_order_lowers_the_guards_limit_tells_its_notes_and_ends_a_law():
    rig = Rig(lockstep=True)
    rig.tick.controller = law = mock.Mock(LawController, close=mock.Mock())
    rig.tick.submit("set limits.force_n=100 mpc.knots=9").controller = Steady()
    assert rig.run(2) == [100, 100] and law.close.call_count == 1
    assert [event.name for event in rig.log.events] == ["command", "no_effect"]
    rig.tick.controller = law
    rig.tick.background.close()
    assert law.close.call_count == 2


def test_a_law_that_has_failed_degrades_the_loop():
    rig = Rig()
    rig.tick.controller.step = lambda estimate: Command(np.array([np.nan]), failure="it hung")
    assert rig.run(1) == [DAMPING] and rig.reason == "law: it hung"


def test_channels_keep_their_last_value_up_to_a_bound():
    rig, flood = Rig(), {str(number): 0.0 for number in range(MOST_CHANNELS)}
    for sent, known in [({"a": 1}, {"a": 1}), ({"b": 2}, {"a": 1, "b": 2}), (flood, flood)]:
        rig.extra = {"channels": sent}
        rig.run(1)
        assert rig.log.ticks[-1].estimate.channels == known


def test_calibration_acts_only_while_its_controller_drives_and_its_new_design_fades_in():
    rig = Rig({"safety.ramp_s": 0.16})
    rig.run(9)
    tick, other = rig.tick, mock.Mock(step=lambda estimate: Command(np.array([1600.0])))
    tick.calibration = calibration = mock.Mock(take_notices=lambda: (("info", "calibration", "news"),))
    calibration.step.side_effect = [Design(tick.assumed, None, other, tick._damper), None, None]
    calibration.probed = lambda force, estimate, controller: force + 100
    with mock.patch("wecrt.service.tick.calibrates", return_value=True):
        assert rig.run(2) == [1250, 1700] and rig.log.events[-1].text == "news"
        rig.run(1, "damp")
    assert [call.args[0] is None for call in calibration.step.mock_calls] == [False, False, True]


def test_only_a_loop_in_real_time_has_its_controllers_built_for_it():
    with (
        mock.patch("wecrt.service.tick.Calibration") as calibration,
        mock.patch("wecrt.service.tick.prepare") as prepare,
    ):
        Rig(lockstep=True).tick.submit("arm")
    assert not (calibration.call_args.kwargs["real_time"] or prepare.call_args.args[-1].real_time)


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
        "trends": (tick._monitor, "trends"),
        "probe": (tick.probe, "step"),
        "observer": (tick.observer, "step"),
        "forecaster": (tick.forecaster, "forecast"),
        "controller": (tick.controller, "step"),
        "meter": (tick.meter, "step"),
        "sink": (rig.sinks[0], "tick"),
        "read": (rig, "read"),
        "write": (rig, "write"),
        "guard": (tick.guard, "step"),
        "damper": (tick._damper, "step"),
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


def test_an_unusable_force_falls_back_to_damping_and_a_forecaster_is_heard():
    rig = Rig()
    rig.tick.forecaster = mock.Mock(forecast=lambda estimate: "its own")
    rig.tick.controller.step = lambda estimate: Command(np.array([np.nan]))
    assert rig.run(1) == [DAMPING] and not rig.reason
    record = rig.log.ticks[0]
    assert (record.command.fallback, record.estimate.forecast) == ("damping", "its own")
    rig.run(1, "damp")
    assert (rig.log.ticks[1].command.status, rig.log.ticks[1].command.fallback) == ("damping", None)


def test_ctrl_c_is_no_bug():
    rig = Rig()
    with mock.patch.object(rig, "read", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        rig.run(1)
    assert not rig.tick.orders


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


def test_an_unstable_damper_is_refused_at_the_start():
    """Under a held force, v⁺ = (1 − K T / m) v, which grows past K = 2 m / T, or 164 kN s/m."""
    simulate("wavebot", controller="damper", duration_s=0.1, overrides={"damper.damping_n_s_m": 1.5e5})
    with pytest.raises(InputError, match="unstable.*damper.damping_n_s_m"):
        simulate("wavebot", controller="pi", overrides={"damper.damping_n_s_m": 1.8e5})
