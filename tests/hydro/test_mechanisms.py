"""Hinges, pairs of bodies and several modes: from BEM files, through `fit`, against figures worked out apart."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import public_data

from wecrt import InputError, load_config, read_hydro, simulate
from wecrt.cli.main import main
from wecrt.config.description import Description
from wecrt.control.damper import Damper
from wecrt.emulator.plant import true_model
from wecrt.hydro.fitting.mechanism import build_mechanism
from wecrt.hydro.froude import scaled
from wecrt.model.device import build_model
from wecrt.model.problem import Problem
from wecrt.model.wave_force import unit_excitation

ARM = Path(__file__).parents[2] / "scripts" / "bem" / "wecccomp.toml"
FLAP = [
    "--fixed",
    "2",
    "--hinge",
    "0",
    "-8.9",
    "--mass",
    "127000",
    "--centre",
    "0",
    "-3.9",
    "--inertia",
    "1.85e6",
]
WAVE = {"kind": "regular", "height_m": 2.5, "period_s": 8.0}
OMEGA = np.array([2 * np.pi / 8])


def fitted(tmp_path, name, *flags):
    assert main(["fit", str(public_data(f"bem/{name}")), *flags, "-o", str(tmp_path / "fitted.toml")]) == 0
    return load_config(tmp_path / "fitted.toml")


def free_speed(config, omega):
    """Of each take-off, per metre of wave, and their admittance."""
    model = build_model(config.device, config.pto, config.array)
    admittance, force = model.admittance(omega), unit_excitation(config.device, config.array, omega)
    return (admittance @ model.blocked(omega) @ force[:, :, None])[:, :, 0], admittance


def under_damper(config, gain):
    """Power and amplitude in WAVE."""
    free, admittance = free_speed(config, OMEGA)
    speed = 1.25 * abs(free.item() / (1 + gain * admittance.item()))
    return gain * speed**2 / 2, speed / OMEGA[0]


def test_rm3_under_wec_sims_damper(tmp_path):
    config = fitted(tmp_path, "wamit/rm3/rm3.out", "--between", "1", "2")
    assert under_damper(config, 1.2e6) == pytest.approx((286e3, 0.879), rel=0.02)
    # WEC-Sim leaves out the terms between the bodies.
    apart = {f"device.modes.{name}": np.eye(2) * getattr(config.device.modes, name) for name in ("mass", "d")}
    apart["device.modes.c"] = np.eye(2)[:, :, None] * config.device.modes.c
    assert under_damper(load_config(config, apart), 1.2e6) == pytest.approx((276e3, 0.864), rel=0.02)


def test_a_force_acts_on_the_body_that_is_named(tmp_path, capsys):
    flags = [
        "--mooring",
        "2:heave=100000",
        "--drag",
        "Body1:heave=5",
        "--drag",
        "2:heave=7",
        "--coulomb",
        "heave=3",
    ]
    modes = fitted(tmp_path, "wamit/rm3/rm3.out", "--between", "2", "1", *flags).device.modes
    assert np.diag(modes.stiffness) == pytest.approx([377_015, 2_800_951], abs=1)
    assert (modes.drag, modes.coulomb) == ([7, 5], [3, 3])
    said = capsys.readouterr().out
    assert "--coulomb heave=3 acts on each of 2 bodies" in said and said.count("acts on each") == 1


def test_one_mode_has_the_plain_keys(tmp_path):
    fitted(
        tmp_path, "capytaine/oswec_hydrodynamics.nc", *FLAP, "--drag", "pitch=2e7", "--coulomb", "1:pitch=9"
    )
    device = tomllib.loads((tmp_path / "fitted.toml").read_text("utf-8"))["device"]
    assert (device["drag_nm_s2_rad2"], device["coulomb_nm"]) == (2e7, 9) and "modes" not in device


@pytest.mark.parametrize(
    ("motion", "wrong", "right"),
    [("pitch", "drag_n_s2_m2", "drag_nm_s2_rad2"), ("heave", "coulomb_nm", "coulomb_n")],
)
def test_a_descriptions_keys_suit_the_motion(motion, wrong, right):
    with pytest.raises(ValueError, match=f"write {right} in place of {wrong}"):
        Description(version=1, modes=[{"name": "a", "bodies": ["1"], "motion": motion, wrong: 1.0}])


def test_lupa_is_what_its_published_figures_give(tmp_path):
    drag = f"1:heave={500 * 0.15 * 0.785},2:heave={500 * 2.8 * 0.636}"
    flags = ["--between", "1", "2", "--mass", "248.3,202.21", "--mooring", "2:heave=562", "--drag", drag]
    config, shipped = (
        fitted(tmp_path, "bemio_h5/lupa.h5", *flags),
        load_config("lupa", {"device.friction_n_s_m": 0.0}),
    )
    omega = np.linspace(1.5, 5, 8)
    assert shipped.device.modes.drag == pytest.approx(config.device.modes.drag)
    assert free_speed(shipped, omega)[0] == pytest.approx(free_speed(config, omega)[0], rel=0.02)


def test_the_flap_stands_by_its_buoyancy(tmp_path):
    config = fitted(tmp_path, "capytaine/oswec_hydrodynamics.nc", *FLAP)
    assert config.kinds[0].name == "rotary"
    assert config.device.stiffness_n_m == pytest.approx(-1.934e6 + 5 * (297_376 - 127_000) * 9.81, rel=1e-3)
    assert under_damper(config, 53.1e6) == pytest.approx((756e3, 0.215), rel=0.02)


def test_the_wavestar_arms_natural_period(tmp_path):
    config = fitted(tmp_path, "wamit/wecccomp/wavestar.out", "--device", str(ARM), "--gravity", "9.81")
    omega = np.linspace(7, 8.5, 300)
    reactance = (1 / free_speed(config, omega)[1].ravel()).imag
    assert 2 * np.pi / np.interp(0, reactance, omega) == pytest.approx(0.809, rel=0.01)
    assert free_speed(load_config("wecccomp"), omega)[0] == pytest.approx(
        free_speed(config, omega)[0], rel=0.02
    )


def test_a_sphere_pivoted_at_its_centre_is_a_pendulum():
    """The water puts no moment on it, whatever point its file's modes are about."""
    body = {"name": "1", "centre_of_gravity_m": [0, 0, -2], "inertia_kg_m2": [0, 2e6, 0]}
    mode = {"name": "swing", "bodies": ["1"], "motion": "pitch", "about_m": [0, 0, 0]}
    hydro = read_hydro(public_data("bem/wamit/mpc_sphere/sphere.out"), modes="all", rho=1000)
    pendulum = build_mechanism(hydro, Description(version=1, bodies=[body], modes=[mode]))
    mass = 1000 * 2 / 3 * np.pi * 5**3
    assert pendulum.structure.mass.item() == pytest.approx(2e6 + 4 * mass, rel=0.01)
    assert pendulum.structure.stiffness.item() == pytest.approx(2 * mass * 9.81, rel=0.025)
    assert abs(pendulum.hydro.at(1.0)[2].item()) < 0.02 * abs(hydro.at(1.0)[2][0, 4])


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("wamit/wavebot/waveBotBuoy.out", ["--modes", "heave,surge"], "--mooring surge="),
        ("wamit/wavebot/waveBotBuoy.out", ["--modes", "pitch"], "--inertia"),
        (
            "wamit/wavebot/waveBotBuoy.out",
            ["--modes", "pitch", "--inertia", "84", "--centre", "0", "1"],
            "topple",
        ),
        ("wamit/wavebot/waveBotBuoy.out", ["--inertia", "84"], "no effect"),
        ("wamit/wavebot/waveBotBuoy.out", ["--modes", "pich"], "pitch"),
        ("wamit/wavebot/waveBotBuoy.out", ["--mooring", "surge=5"], "motion of the device"),
        ("wamit/rm3/rm3.out", ["--drag", "3:heave=5"], "--drag 3:heave=5: there is no body '3'"),
        ("wamit/rm3/rm3.out", ["--drag", "2:heave=5", "--fixed", "2"], "name one that moves"),
        ("wamit/rm3/rm3.out", ["--drag", "2:heave"], "--drag 2:heave: '' is not a number"),
        ("wamit/rm3/rm3.out", ["--coulomb", "heave=-1"], "--coulomb heave=-1: out of range"),
        ("bemio_h5/lupa.h5", ["--between", "1", "2"], "--mooring 2:heave="),
        ("capytaine/oswec_hydrodynamics.nc", [], "--body 1"),
        ("../misread/no_excitation/buoy.1", ["--mass", "2000"], ".3 file"),
    ],
)
def test_fit_says_what_is_missing(tmp_path, capsys, name, flags, words):
    assert main(["fit", str(public_data(f"bem/{name}")), *flags, "-o", str(tmp_path / "x.toml")]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(("name", "power"), [("rm3", 363e3), ("oswec", 756e3)])
def test_the_tuned_damper_in_a_regular_wave(name, power):
    changes = {"sea": WAVE, "control.controller": "damper", "loop.period_s": 0.05, "plant.substeps": 2}
    run = simulate(name, overrides=changes | {"observer.adapt": False}, settle_s=120, duration_s=48)
    assert run.mean_power_w == pytest.approx(power, rel=0.03)
    limits = load_config(name).limits
    assert (
        np.abs(run.force).max() < 0.7 * limits.force_n and np.abs(run.position).max() < 0.7 * limits.stroke_m
    )


def test_the_take_offs_move_as_the_modes_do():
    """Against the two bodies' own equations, also where they resonate when locked."""
    config, omega = load_config("rm3"), np.array([0.3, 0.515, 1.0])
    modes, s = config.device.modes, 1j * omega[:, None, None]
    states = np.linalg.solve(s * np.eye(len(modes.a)) - modes.a, np.c_[modes.b][None])[:, :, 0]
    impedance = s * modes.mass + np.einsum("ijk,wk->wij", modes.c, states) + modes.d + modes.stiffness / s
    each = load_config(config, {"device.modes.take_offs": np.eye(2)})
    speeds = np.linalg.solve(impedance, unit_excitation(each.device, each.array, omega)[:, :, None])[:, :, 0]
    assert free_speed(config, omega)[0][:, 0] == pytest.approx(speeds @ [1, -1], rel=1e-6)


def test_a_sea_from_another_heading_is_announced(caplog):
    Problem.of(load_config("oswec", {"sea.direction_deg": 45.0}))
    assert "fitted in waves heading 0°" in caplog.text and "45°" in caplog.text


def test_an_actuator_filter_shapes_the_force():
    config = load_config(
        "wavebot", {"pto.filter_numerator": [0.5, 1.0, 9.0], "pto.filter_denominator": [1.0, 2.0, 9.0]}
    )
    model = true_model(config)
    force = model.force @ np.linalg.solve(3j * np.eye(len(model.a)) - model.a, model.b) + model.force_direct
    assert force.item() == pytest.approx((4.5 + 3j) / 6j)
    with pytest.raises(InputError, match="stable"):
        load_config(config, {"pto.filter_denominator": [1.0, -2.0, 9.0]})


@pytest.mark.parametrize("controller", ["mpc", "pi", "fbr"])
def test_unlike_take_offs_each_keep_their_own_limit(controller):
    take_offs = [{}, {"limits": {"force_n": 300.0}}, {"kind": "rotary", "limits": {"moment_nm": 40.0}}]
    changes = {"take_offs": take_offs, "mpc.calibrate": False, "safety.check_force": False}
    run = simulate("wavebot-3dof", controller=controller, overrides=changes, settle_s=4, duration_s=8)
    assert (np.abs(run.force).max(axis=0) <= [1e4, 300, 40]).all() and np.abs(run.force[:, 0]).max() > 300
    assert run.mean_power_w > 0 and run.summary["fallbacks"] == 0


def test_a_papers_controller_says_that_it_cannot():
    with pytest.raises(InputError, match="all alike"):
        simulate("wavebot-3dof", controller="mpc-foh")


def test_identify_finds_what_a_rig_adds_to_one_take_off(tmp_path, capsys):
    flags = [
        "--emulate",
        "--fast",
        "--json",
        "--config",
        "wavebot-3dof",
        "--unit",
        "3",
        "-o",
        str(tmp_path / "m.toml"),
    ]
    assert (
        main(["identify", *flags, "--set", "plant.mass_scale=[1, 1, 1.2]", "--set", "plant.delay_s=0.02"])
        == 0
    )
    found, given = json.loads(capsys.readouterr().out), load_config("wavebot-3dof").device.modes.mass[2][2]
    assert (found["inertia_kg_m2"], found["delay_ticks"]) == pytest.approx((1.2 * given, 1), rel=0.03)
    assert load_config(tmp_path / "m.toml").device.modes.mass[2][2] == pytest.approx(1.2 * given, rel=0.02)


@pytest.mark.parametrize("name", ["array3", "farm3", "w2power", "rm3", "oswec", "wavebot-3dof"])
def test_a_scaled_device_moves_alike(name):
    """Per metre of wave, a linear take-off's travel is the same, and a rotary one's angle is 1 / λ of it."""
    full = load_config(name)
    small, omega = scaled(full, 1 / 16), 2 * np.pi / full.sea.tp_s * np.array([0.7, 1, 1.6])
    lever = np.array([16 if kind.name == "rotary" else 1 for kind in full.kinds])
    (speed, admittance), (model_speed, model_admittance) = (
        free_speed(full, omega),
        free_speed(small, 4 * omega),
    )
    assert model_speed == pytest.approx(4 * lever * speed, rel=1e-5)
    assert model_admittance == pytest.approx(16**2.5 * np.outer(lever, lever) * admittance, rel=1e-5)
    assert small.each("limits.force_n") == pytest.approx(full.each("limits.force_n") / 16**3 / lever)
    gains = [Damper(Problem.of(config), config.damper_gains).gains for config in (full, small)]
    assert gains[1] == pytest.approx(gains[0] / 16**2.5 / lever**2, rel=0.01)


def test_scale_writes_a_config_that_takes_the_scaled_power(tmp_path):
    path, words = (
        tmp_path / "tank.toml",
        ["--set", "mpc.calibrate=false", "--set", "safety.check_force=false"],
    )
    assert main(["scale", "oswec", "1:20", "-o", str(path), *words]) == 0
    full = simulate("oswec", overrides={"mpc.calibrate": False, "safety.check_force": False}, duration_s=30)
    assert simulate(path, duration_s=30 / 20**0.5).mean_power_w * 20**3.5 == pytest.approx(
        full.mean_power_w, rel=0.01
    )
    assert main(["scale", "oswec", "1:20", "-o", str(path)]) == 2
    assert main(["scale", "oswec", "0.05", "-o", str(path), "--force"]) == 2
    assert main(["scale", "oswec", "1:20", "-o", str(path), "--force", "--keep-tick"]) == 0
    assert (load_config(path).loop.period_s, load_config(path).sea.hs_m) == (0.02, 0.125)
