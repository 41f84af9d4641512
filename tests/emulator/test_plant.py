"""The emulator's plant and the damper, against the frequency domain."""

import numpy as np
import physics
import pytest

from wecrt import InputError, load_config, simulate
from wecrt.control.damper import tuned_gain
from wecrt.emulator.plant import Plant, true_model
from wecrt.model.problem import Problem
from wecrt.simulation.scoring import best_damper

CASES = [
    ("wavebot", 0.1, 2.5, 4e3),
    ("wavebot", 0.1, 2.0, 1e3),
    ("w2power", 1.0, 10.0, 9e5),
    ("array3", 0.3, 3.0, 2e5),
]


def in_regular_wave(name, height, period, **changes):
    sea = physics.regular(height, period) | {"direction_deg": 45.0}
    return load_config(name, {"sea": sea} | {key.replace("__", "."): value for key, value in changes.items()})


def run_plant(config, seconds, force=lambda plant: np.zeros(plant.units)):
    plant, rows = Plant(config), []
    for _ in range(round(seconds / 0.02)):
        plant.write(force(plant))
        plant.advance(plant.substeps)
        rows.append([plant.position, plant.velocity, plant.force])
    return np.array(rows).swapaxes(0, 1)


def amplitude(signal):
    return np.sqrt(2 * np.mean(signal**2, axis=0))


@pytest.mark.parametrize("name, height, period, gain", CASES)
def test_free_motion_matches_the_frequency_domain(name, height, period, gain):
    velocity = run_plant(in_regular_wave(name, height, period), 20 * period)[1]
    expected = physics.damped(getattr(physics, name), 2 * np.pi / period, height / 2, 0.0, 0.0)[0]
    assert amplitude(velocity[-round(2 * period / 0.02) :]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("delay", [0.0, 0.03])
@pytest.mark.parametrize("name, height, period, gain", CASES)
def test_the_dampers_power_matches_the_frequency_domain(name, height, period, gain, delay):
    config = in_regular_wave(name, height, period, damper__damping_n_s_m=gain, loop__delay_s=delay)
    run = simulate(config, controller="damper", settle_s=30, duration_s=2 * period)
    # A held force acts, on average, half a tick late.
    speed, power = physics.damped(getattr(physics, name), 2 * np.pi / period, height / 2, gain, delay + 0.01)
    assert run.power.mean(axis=0) == pytest.approx(power, rel=0.01)
    assert amplitude(run.velocity) == pytest.approx(speed, rel=0.01)
    assert run.mean_power_w == pytest.approx(power.sum(), rel=0.01)


def test_the_tuned_and_the_best_damper_match_the_impedance():
    config = in_regular_wave("wavebot", 0.1, 2.5)
    omega = 2 * np.pi / 2.5
    matched = abs(physics.wavebot(omega)[0].item())
    gain, power = best_damper(config, 15, 20)
    assert tuned_gain(Problem.of(config)) == pytest.approx(matched, rel=0.05)
    assert gain == pytest.approx(matched, rel=0.1)
    assert power == pytest.approx(
        physics.damped(physics.wavebot, omega, 0.05, matched, 0.01)[1].item(), rel=0.01
    )


def test_a_stiffer_plant_yields_less_to_a_steady_force():
    config = in_regular_wave("wavebot", 0.0, 2.5, plant__stiffness_scale=1.25)
    position = run_plant(config, 30, lambda plant: [3000.0])[0]
    assert position[-1] == pytest.approx(3000 / (1.25 * 23981.45), rel=1e-3)


def test_a_force_acts_only_after_the_delay():
    force = run_plant(in_regular_wave("wavebot", 0.0, 2.5, plant__delay_s=0.05), 0.1, lambda plant: [100.0])[
        2
    ]
    assert force.ravel().tolist() == [0, 0, 100, 100, 100]


def test_an_end_stop_holds_the_buoy():
    config = in_regular_wave("wavebot", 0.0, 2.5, plant__end_stop_m=0.1)
    position = run_plant(config, 10, lambda plant: [1e4])[0]  # free, it would settle at 0.42 m
    assert 0.1 < position.max() < 0.11


def test_quadratic_drag_acts_as_its_equivalent_damping():
    drag, omega = 3000.0, 2 * np.pi / 2.0
    velocity = run_plant(in_regular_wave("wavebot", 0.3, 2.0, plant__drag_n_s2_m2=drag), 30)[1]
    speed = amplitude(velocity[-200:]).item()
    equivalent = 8 / (3 * np.pi) * drag * speed
    assert speed == pytest.approx(
        physics.damped(physics.wavebot, omega, 0.15, equivalent, 0.0)[0].item(), rel=0.01
    )


def test_sensors_have_their_noise_and_their_steps():
    plant = Plant(in_regular_wave("wavebot", 0.0, 2.5, plant__position_step_m=2e-5))
    samples = [plant.sample(seq) for seq in range(4000)]
    position = np.array([sample.position for sample in samples])
    assert position.std() == pytest.approx(1e-4, rel=0.05)
    assert np.std([sample.velocity for sample in samples]) == pytest.approx(1e-3, rel=0.05)
    assert position / 2e-5 == pytest.approx(np.round(position / 2e-5))


def test_an_offset_that_is_spent_is_not_scored_as_power():
    """Pull the buoy up in still water, then let it down through a damper: the waves gave nothing."""

    def law(estimate):
        return [5000.0 * min(1, estimate.t / 10)] if estimate.t < 15 else -4000 * estimate.velocity

    run = simulate(in_regular_wave("wavebot", 0.0, 2.5), controller=law, settle_s=15, duration_s=10)
    assert run.power.mean() > 20
    assert run.mean_power_w < 0


SPRING = 23981.45


def test_coulomb_friction_holds_a_small_force_and_acts_as_its_equivalent_damping():
    held = run_plant(in_regular_wave("wavebot", 0.0, 2.5, plant__coulomb_n=60.0), 2, lambda plant: [55.0])[0]
    assert np.abs(held).max() < 1e-6
    velocity = run_plant(in_regular_wave("wavebot", 0.3, 2.0, device__coulomb_n=100.0), 20)[1]
    speed = amplitude(velocity[-200:]).item()
    expected = physics.damped(physics.wavebot, np.pi, 0.15, 4 * 100 / (np.pi * speed), 0.0)[0]
    assert speed == pytest.approx(expected.item(), rel=0.01)


@pytest.mark.parametrize(
    "flaw, balance",
    [
        ({"force_gain": 1.3, "force_bias_n": -200.0}, lambda x: (SPRING * x + 200) / 1.3),
        ({"softening_m": 0.3}, lambda x: SPRING * 0.3 * np.tanh(x / 0.3)),
        ({"cogging_n": 300.0, "cogging_pitch_m": 0.6}, lambda x: SPRING * x + 300 * np.sin(x * np.pi / 0.3)),
        ({"stiffness_step": [5.0, 0.85]}, lambda x: 0.85 * SPRING * x),
    ],
)
def test_a_steady_force_settles_where_each_flaw_balances_it(flaw, balance):
    config = in_regular_wave("wavebot", 0.0, 2.5, plant=flaw | {"substeps": 2})
    position = run_plant(config, 30, lambda plant: [3000.0])[0]
    assert balance(position[-1]) == pytest.approx(3000, rel=2e-3)


def test_force_and_velocity_lag_by_their_time_constants_and_sensors_read_off():
    deviations = {"force_lag_s": 0.02, "velocity_lag_s": 0.01, "position_offset_m": 0.002, "noise_scale": 0.0}
    plant = Plant(in_regular_wave("wavebot", 0.0, 2.5, plant=deviations | {"velocity_offset_m_s": 0.003}))
    plant.write([1000.0])
    plant.advance(10)
    assert plant.force == pytest.approx(1000 * (1 - np.exp(-1)))
    plant.advance(100)
    earlier = plant.velocity
    plant.advance(5)
    sample = plant.sample(0)
    assert sample.velocity - 0.003 == pytest.approx(earlier, rel=2e-3)
    assert sample.position - 0.002 == pytest.approx(plant.position)


def test_each_unit_can_be_wrong_in_its_own_way():
    omega, far_apart = np.array([np.pi]), {"array.positions_m": [[0.0, 0.0], [50.0, 0.0]]}
    wrong = {"plant.mass_scale": [1.0, 1.2], "plant.stiffness_scale": [0.8, 1.0]}
    impedance = 1 / np.diag(true_model(load_config("wavebot", far_apart | wrong)).admittance(omega)[0])
    added = [-0.2 * SPRING / (np.pi * 1j), 0.2 * 1640.02 * np.pi * 1j]
    assert impedance == pytest.approx(physics.wavebot(np.pi)[0].item() + np.array(added), rel=1e-4)
    with pytest.raises(InputError, match="plant.mass_scale has 2 values"):
        load_config("wavebot", wrong)
