"""What the tick lets through to the bench, and what it hands to each of its phases."""

from unittest import mock

import numpy as np
import pytest
from tick_rig import DAMPING, SPEED, Rig

from firmware_bridge.bench import MAX_CHANNELS, Sample
from wecrt import simulate
from wecrt.base.errors import InputError
from wecrt.control.controller import ControlAction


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


def test_the_probe_starts_whenever_a_force_does_or_a_damper_takes_over():
    keys = {"safety.check_force": True, "safety.overstroke_m": 9.0, "safety.stroke_filter": False}
    rig = Rig(keys, armed=False)
    for command, probes in [("arm", 1), ("damp", 1), ("stop", 1), ("reset", 1), ("arm", 0), ("disarm", 0)]:
        rig.run(5, command)
        assert (np.abs(rig.log.ticks[-1].force - rig.log.ticks[-1].command.force) > 1) == probes, command
        rig.run(200)  # which no probe outlasts


def test_a_doubt_leaves_only_the_probe_and_its_verdict_is_heard():
    rig = Rig({"safety.ramp_s": 0.16})
    rig.run(9)
    probe = mock.Mock(doubted=True, notices=[("info", "force_check", "so far")])
    rig.tick.probe = rig.tick.output._probe = probe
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
    rig.tick.monitor.damping = check = mock.Mock(**{"step.return_value": None})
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
    rig.tick.monitor.trends = mock.Mock(return_value={})
    with mock.patch.object(rig, "read", return_value=Sample(3, 0.06, np.array([9.0]), np.zeros(1))):
        assert rig.run(1) == [800]
    record = rig.log.ticks[-1]
    assert rig.tick.monitor.trends.call_args.args[1] is None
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


def test_the_meter_pairs_each_travel_with_the_setpoint_that_was_acting_by_then():
    rig = Rig({"loop.delay_s": 0.04})
    rig.run(5)
    assert [record.power[0] for record in rig.log.ticks] == pytest.approx(
        [0, 0, 0, -800 * SPEED, -800 * SPEED]
    )


def test_a_law_that_has_failed_degrades_the_loop():
    rig = Rig()
    rig.tick.design.controller.step = lambda estimate: ControlAction(np.array([np.nan]), failure="it hung")
    assert rig.run(1) == [DAMPING] and rig.reason == "law: it hung"


def test_channels_keep_their_last_value_up_to_a_bound():
    rig, flood = Rig(), {str(number): 0.0 for number in range(MAX_CHANNELS)}
    for sent, known in [({"a": 1}, {"a": 1}), ({"b": 2}, {"a": 1, "b": 2}), (flood, flood)]:
        rig.extra = {"channels": sent}
        rig.run(1)
        assert rig.log.ticks[-1].estimate.channels == known


def test_an_unusable_force_falls_back_to_damping_and_a_forecaster_is_heard():
    rig = Rig()
    rig.tick.forecaster = mock.Mock(forecast=lambda estimate: "its own")
    rig.tick.design.controller.step = lambda estimate: ControlAction(np.array([np.nan]))
    assert rig.run(1) == [DAMPING] and not rig.reason
    record = rig.log.ticks[0]
    assert (record.command.fallback, record.estimate.forecast) == ("damping", "its own")
    rig.run(1, "damp")
    assert (rig.log.ticks[1].command.status, rig.log.ticks[1].command.fallback) == ("damping", None)


def test_an_unstable_damper_is_refused_at_the_start():
    """Under a held force, v⁺ = (1 − K T / m) v, which grows past K = 2 m / T, or 164 kN s/m."""
    simulate("wavebot", controller="damper", duration_s=0.1, overrides={"damper.damping_n_s_m": 1.5e5})
    with pytest.raises(InputError, match="unstable.*damper.damping_n_s_m"):
        simulate("wavebot", controller="pi", overrides={"damper.damping_n_s_m": 1.8e5})
