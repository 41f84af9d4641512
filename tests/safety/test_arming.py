"""The probe, on plants that are sound, imperfect, wired wrongly or deaf to the force."""

import numpy as np
import pytest
from miswired import Trial

from wecrt import simulate

DAMPER = {"control.controller": "damper", "observer.adapt": False, "plant.substeps": 2}
PROVEN = "the force moves each unit the way it should"
WORN = {
    "plant.mass_scale": 0.75,
    "plant.stiffness_scale": 1.25,
    "plant.force_gain": 0.7,
    "plant.delay_s": 0.06,
    "plant.force_lag_s": 0.01,
    "plant.velocity_lag_s": 0.02,
    "plant.position_offset_m": 0.01,
    "plant.velocity_offset_m_s": 0.005,
    "plant.coulomb_n": 60.0,
    "plant.noise_scale": 3.0,
}


def probe_in(records, gain):
    return np.array([record.force + gain * record.estimate.velocity for record in records])


def test_a_sound_rig_is_proven_by_a_faint_probe_that_then_ends():
    with Trial("wavebot", DAMPER | {"damper.damping_n_s_m": 4e3, "safety.ramp_s": 0.0}) as trial:
        event = trial.verdict()
        assert (event.level, event.text) == ("info", PROVEN) and event.t < 2 and trial.tick.probe.proven
        probe = probe_in(trial.log.ticks, 4e3)
        assert 300 < np.abs(probe).max() < 1000 and np.abs(probe[:3]).max() < 100
        assert np.abs(probe_in(trial.run(0.3), 4e3)).max() < 1e-6


@pytest.mark.parametrize("deviations", [{}, WORN, {"loop.delay_s": 0.11, "plant.delay_s": 0.06}], ids=len)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_direction_shows_in_waves_through_every_flaw(deviations, sign):
    with Trial("wavebot", DAMPER | deviations, force=sign) as trial:
        trial.plant.advance_to(10)
        event = trial.verdict()
        assert event.text == (PROVEN if sign > 0 else "force_direction: unit 1 moves against its force")
        assert trial.log.ticks[-1].force.any() == (sign > 0) and trial.plant.peak[0] < 0.45


@pytest.mark.parametrize(
    ("name", "controller", "via"),
    [("w2power", "mpc", "udp"), ("bench3", "damper", "can"), ("wavebot", "mpc", "serial")],
)
@pytest.mark.parametrize(
    ("signal", "fault"), [("force", "force_direction"), ("velocity", "velocity_mismatch")]
)
def test_a_reversal_releases_the_drives_on_a_link(name, controller, via, signal, fault):
    with Trial(name, {"control.controller": controller}, via, **{signal: -1.0}) as trial:
        trial.run(5, lambda: trial.state == "fault")
        assert trial.reason.startswith(fault)
        trial.run(0.1)
        assert not trial.bench.mechanics.force.any()


def test_a_reversed_velocity_is_found_before_the_mpc_runs_away_with_it():
    shares = []  # of its stroke: in one sea of three the buoy passes a tenth before the check is sure
    for seed in range(8):
        with Trial("wavebot", {"plant.seed": seed}, "can", velocity=-1.0) as trial:
            trial.run(5, lambda: trial.state == "fault")
            assert trial.reason.startswith("velocity_mismatch")
            shares.append(trial.plant.peak[0].max() / 0.6)
    assert np.median(shares) < 0.1 and max(shares) < 0.5


def test_swapped_axes_are_named():
    with Trial("array3", DAMPER, force=np.eye(3)[[0, 2, 1]]) as trial:
        words = trial.verdict().text
    assert words in [f"force_direction: unit {i} moves with the force meant for unit {5 - i}" for i in (2, 3)]


@pytest.mark.parametrize("wiring", [[1, 1, 1], [1, -1, 1]])
def test_coupled_take_offs_of_both_kinds_are_told_apart(wiring):
    with Trial("wavebot-3dof", DAMPER, force=np.array(wiring)) as trial:
        assert trial.verdict().text.endswith(PROVEN if min(wiring) > 0 else "unit 2 moves against its force")


def test_a_short_tick_is_checked_as_soon():
    with Trial("wavebot", DAMPER | {"loop.period_s": 0.005, "plant.delay_s": 0.06}, force=-1.0) as trial:
        assert trial.verdict(3).text.startswith("force_direction")


@pytest.mark.parametrize("seed", [5, 8])
def test_waves_inside_the_probes_band_are_no_false_trip(seed):
    waves = {"sea.cutoff_rad_s": 30.0, "sea.hs_m": seed / 2, "plant.seed": seed, "safety.overstroke_m": 9.0}
    with Trial("bench3", DAMPER | waves) as trial:
        trial.plant.advance_to(12)
        assert trial.verdict(8.1).name == "force_check" and trial.state == "running"


def test_a_bench_on_a_set_path_is_an_event_and_keeps_its_force():
    with Trial("array3", DAMPER, force=np.array([0.0, 1.0, 0.0])) as trial:
        held_back = []
        trial.run(3.9, lambda: held_back.append(trial.tick.probe.doubted))
        event = trial.verdict()
        assert (event.level, event.t) == (
            "warning",
            pytest.approx(4.0, abs=0.05),
        ) and "unit 1, 3," in event.text
        assert trial.state == "running" and not (trial.tick.probe.proven or any(held_back))


def test_a_doubt_holds_the_controller_back_and_it_fades_in_again_once_cleared():
    with Trial("wavebot", DAMPER, force=-1.0) as trial:
        trial.run(5, lambda: trial.tick.probe.doubted)
        assert not trial.log.ticks[-1].force.any() and trial.log.ticks[-1].command.force.any()
        trial.plant.wiring = 1.0
        assert trial.verdict().text == PROVEN
        shares = [
            record.force[0] / record.command.force[0] for record in trial.log.ticks[-1:] + trial.run(0.3)
        ]
        assert shares[0] < 0.8 and shares[-1] == pytest.approx(1)


def test_a_motor_that_reverses_later_is_released_by_the_damper_that_takes_over():
    with Trial("wavebot", DAMPER | {"safety.safe_state": "damping"}) as trial:
        assert trial.verdict().text == PROVEN
        trial.plant.wiring = -1.0
        trial.tick.submit("stop")
        trial.run(5, lambda: "; then" in trial.reason)
        assert "force_direction" in trial.reason and not trial.log.ticks[-1].force.any()


def test_with_the_probe_turned_off_a_runaway_under_damping_is_still_released():
    changes = DAMPER | {"safety.safe_state": "damping", "safety.check_force": False}
    with Trial("wavebot", changes, force=-1.0) as trial:
        trial.run(10, lambda: "; then" in trial.reason)
        assert trial.reason.startswith("overstroke") and "damping_feeds" in trial.reason
        assert not trial.log.ticks[-1].force.any() and trial.plant.peak[0] < 1.7 * 0.6


def test_a_damper_that_an_unknown_delay_makes_unstable_is_released():
    with Trial(
        "wavebot",
        DAMPER | {"plant.delay_s": 0.1, "sea.hs_m": 0.02, "damper.damping_n_s_m": 5e4},
        measured=1.0,
    ) as trial:
        trial.tick.submit("damp")
        trial.run(16, lambda: trial.state == "fault")
        assert trial.reason.startswith("damping_feeds") and not trial.log.ticks[-1].force.any()


def test_a_law_that_asks_for_no_force_gets_none():
    assert simulate("wavebot", controller=lambda estimate: 0.0, duration_s=1).peak["force"] == 0


def test_calibration_finds_a_reversed_motor_that_no_probe_checked():
    with Trial("wavebot", {"safety.check_force": False, "sea.hs_m": 0.05}, force=-1.0) as trial:
        trial.run(40, lambda: trial.state != "running")
        assert trial.reason.startswith("force_direction: unit 1 moves against its setpoint")
        assert not trial.run(0.1)[-1].force.any() and trial.log.ticks[-1].model is None
