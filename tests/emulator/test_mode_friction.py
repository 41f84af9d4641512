"""Drag and Coulomb friction on each mode, against the two bodies' own equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from wecrt import InputError, load_config, simulate
from wecrt.emulator.plant import Plant, true_model, true_wave_force
from wecrt.hydro.froude import scaled
from wecrt.model.problem import Problem

MASS, SPRING = np.array([[400.0, -20.0], [-20.0, 560.0]]), np.array([7700.0, 2000.0])
DAMPING, PER_METRE = np.array([300.0, 40.0]), np.array([5000.0, -1500.0])
ALONG, OMEGA, AMPLITUDE = np.array([1.0, -1.0]), 2.5, 0.15


def two_bodies(changes=None, **own):
    """With no radiation memory, and wave forces in step with the elevation."""
    modes = {
        "names": ["float", "spar"],
        "kinds": ["linear", "linear"],
        "take_offs": [ALONG.tolist()],
        "mass": MASS.tolist(),
        "stiffness": np.diag(SPRING).tolist(),
        "a": [[-1.0]],
        "b": [1.0],
        "c": np.zeros((2, 2, 1)).tolist(),
        "d": np.diag(DAMPING).tolist(),
        "excitation": [{"numerator": [float(force)], "denominator": [1.0]} for force in PER_METRE],
    }
    sea = {"kind": "regular", "height_m": 2 * AMPLITUDE, "period_s": 2 * np.pi / OMEGA}
    return load_config("lupa", {"device": {"modes": modes | own}, "sea": sea} | (changes or {}))


def push(t):
    return 150 * np.sin(1.7 * t)


def emulated(plant, ticks, gain=1.0):
    positions = []
    for _ in range(ticks):
        plant.write(gain * np.array([push(plant.t + 0.01)]))
        plant.advance(plant.substeps)
        positions.append(plant.position)
    return np.array(positions)


@pytest.mark.parametrize(
    ("drag", "coulomb", "at_take_off", "more_mass"),
    [
        ([600.0, 4000.0], [0.0, 0.0], 0.0, 0.0),
        ([0.0, 0.0], [40.0, 120.0], 0.0, 0.0),
        ([0.0, 4000.0], [30.0, 0.0], 50.0, 0.3),
    ],
)
def test_the_plant_follows_the_two_bodies_equations(drag, coulomb, at_take_off, more_mass):
    changes = {"plant.coulomb_n": at_take_off, "plant.mass_scale": [1 + more_mass]}
    config = two_bodies(changes, drag=drag, coulomb=coulomb)
    mass = MASS + more_mass * np.outer(ALONG, ALONG) / (ALONG @ np.linalg.solve(MASS, ALONG))
    # The float's force alone gives the elevation, with its phase and its ramp.
    times = 0.002 * np.arange(5001)
    elevation = true_wave_force(config, waves_on_modes=True).series(0.0, 0.002, 5001)[:, 0] / PER_METRE[0]
    assert elevation.max() == pytest.approx(AMPLITUDE, rel=1e-3)

    def slope(t, state):
        z, v = state[:2], state[2:]
        force = PER_METRE * np.interp(t, times, elevation) - SPRING * z - DAMPING * v
        force -= drag * np.abs(v) * v + coulomb * np.tanh(v / 1e-4)
        force += ALONG * (push(t) - at_take_off * np.tanh(ALONG @ v / 1e-4))
        return np.r_[v, np.linalg.solve(mass, force)]

    exact = solve_ivp(slope, (0, 10), np.zeros(4), "LSODA", times[10::10], rtol=1e-6, atol=1e-8)
    plant, travel = Plant(config), ALONG @ exact.y[:2]
    plant.prepare()
    assert emulated(plant, 500)[:, 0] == pytest.approx(travel, abs=0.005 * travel.max())
    z, v = exact.y[:2, -1], exact.y[2:, -1]
    assert plant.stored_j == pytest.approx((v @ mass @ v + SPRING @ z**2) / 2, rel=0.02)
    assert np.abs(emulated(Plant(two_bodies(changes)), 500)[:, 0] - travel).max() > 0.05 * travel.max()


def test_copies_move_as_single_plants_do():
    config, gains = two_bodies(drag=[600.0, 4000.0], coulomb=[40.0, 120.0]), np.array([[0.0], [1.0], [-2.0]])
    together = emulated(Plant(config, copies=3), 100, gains)
    for copy, gain in enumerate(gains):
        assert together[:, copy] == pytest.approx(emulated(Plant(config), 100, gain), abs=1e-12)


def impedance(friction):
    return 1j * OMEGA * MASS + np.diag(DAMPING + friction + SPRING / (1j * OMEGA))


def test_the_model_has_the_damping_of_each_modes_own_speed():
    """At the conjugate optimum, which these limits allow."""
    drag, coulomb = np.array([600.0, 4000.0]), np.array([10.0, 20.0])
    limits = {"limits": {"force_n": 1e5}}
    config = two_bodies(limits, drag=drag.tolist(), coulomb=coulomb.tolist(), friction=[0.0, 25.0])
    problem, friction = Problem.of(config), np.zeros(2)
    for _ in range(200):
        admittance = np.linalg.inv(impedance(friction))
        free, own = admittance @ PER_METRE * AMPLITUDE, ALONG @ admittance @ ALONG
        speed = np.abs(free - admittance @ ALONG * (ALONG @ free) / (2 * own.real)) / np.sqrt(2)
        friction += 0.2 * ([0, 25] + np.sqrt(2 / np.pi) * (coulomb / speed + 2 * drag * speed) - friction)
    assert problem.plant.device.modes.friction == pytest.approx(friction, rel=0.02)
    omega = np.array([OMEGA])
    for model in (problem.plant.nominal, problem.plant.continuous, true_model(config)):
        assert model.admittance(omega).item() == pytest.approx(own, rel=0.02)
    # The guessed sea, and the force that `perfect` is told, move that model's take-off as the waves would.
    per_newton = abs(own * problem.plant.nominal.blocked(omega).item())
    force = true_wave_force(config).series(10.0, 0.01, 300)
    assert per_newton * force.max() == pytest.approx(abs(ALONG @ free), rel=0.02)
    assert np.sqrt(2) * problem.sea.rms == pytest.approx(force.max(), rel=0.01)


def test_a_spar_that_friction_holds_leaves_the_float_alone():
    config = two_bodies(coulomb=[0.0, 1e6])
    alone = 1 / impedance(0.0)[0, 0]
    model = Problem.of(config).plant.nominal
    assert model.admittance(np.array([OMEGA])).item() == pytest.approx(alone, rel=0.1)
    travel = emulated(Plant(config), 1000, gain=0.0)[-130:]
    assert travel.max() == pytest.approx(abs(alone) * PER_METRE[0] * AMPLITUDE / OMEGA, rel=0.01)


@pytest.mark.parametrize("changes", [{}, {"sea.hs_m": 0.0}])
def test_unlike_take_offs_and_still_water_give_a_model(changes):
    forces = {"device.modes.drag": [500.0, 500.0, 50.0], "device.modes.coulomb": [10.0, 10.0, 1.0]}
    before = load_config("wavebot-3dof").device.modes.friction
    after = Problem.of(load_config("wavebot-3dof", forces | changes)).plant.device.modes.friction
    assert np.isfinite(after).all() and (np.array(after) > before).all()


def test_froude_scaling():
    """Forces go as λ³ and moments as λ⁴; speeds as √λ, and rates of turning as 1 / √λ."""
    full = load_config("wavebot-3dof", {"device.modes.drag": [1.0] * 3, "device.modes.coulomb": [1.0] * 3})
    modes = scaled(full, 4.0).device.modes
    assert modes.coulomb == [4**3, 4**3, 4**4]
    assert modes.drag == [4**3 / 2**2, 4**3 / 2**2, 4**4 * 2**2]


@pytest.mark.parametrize("name", ["drag", "coulomb"])
@pytest.mark.parametrize("values", [[1.0], [1.0, -1.0]])
def test_a_wrong_list_is_refused(name, values):
    with pytest.raises(InputError, match=name):
        two_bodies(**{name: values})


@pytest.mark.parametrize("changes", [{"control.controller": "pi"}, {"mpc.robustness": 0.0}])
def test_lupa_takes_power_within_its_limits(changes):
    run = simulate("lupa", overrides=changes, settle_s=10, duration_s=15)
    assert run.mean_power_w > 0 and not run.summary["fault"] and np.abs(run.position).max() < 0.25
