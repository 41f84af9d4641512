"""A moonpool's peak is kept and an irregular frequency's is not, on a body whose curves are known between the rows."""

from dataclasses import replace

import numpy as np
import pytest
from support import public_data

from wecrt import fit_radiation, read_hydro
from wecrt.config.load import check
from wecrt.hydro.bem.hydro import Body, Hydro
from wecrt.hydro.fitting import resonance
from wecrt.hydro.fitting.tables import device_tables, starting_tables
from wecrt.model.wave_force import unit_excitation

RHO, G, PISTON, LIMIT = 1025.0, 9.81, 2.05, 20e3
RING = Body("ring", 27e3, None, 200e3)
FINE = np.linspace(0.3, 2.6, 2000)


def ring(omega, ratio=0.01, peak=200e3, excited=1.0):
    """Two resonators, each with the force that Haskind's relation gives it. The real part of each is |h|²."""
    s = 1j * omega
    hull, pool = (2 * z * w * s / (s**2 + 2 * z * w * s + w**2) for z, w in ((0.5, 1.6), (ratio, PISTON)))
    memory = (16e3 * hull + peak * pool)[:, None, None]
    force = np.sqrt(2 * RHO * G**3 / omega**3) * (16e3**0.5 * hull + excited * abs(peak) ** 0.5 * pool)
    added = LIMIT + memory.imag / omega[:, None, None]
    return Hydro(
        [RING], omega, added, memory.real, force[:, None, None], np.zeros(1), np.array([[LIMIT]]), RHO
    )


@pytest.mark.parametrize(
    ("ratio", "step", "change"),
    [
        (0.017, 0.05, {}),
        (0.01, 0.004, {}),
        (0.01, 0.1, {"added_mass_inf": None}),  # the peak is 0.04 rad/s wide, and no row is on it
        (0.01, 0.07, {"added_mass_inf": np.array([[1.3 * LIMIT]])}),
        (0.004, 0.05, {}),
        (0.01, 0.23, {}),
    ],
)
def test_a_moonpool_is_right_between_its_rows(ratio, step, change):
    fit = fit_radiation(replace(ring(np.arange(0.2, 3.3, step), ratio), **change), max_order=8)
    true = ring(FINE, ratio)
    assert "set aside" not in "".join(fit.notes) and "sharp resonance" in "".join(fit.notes)
    assert fit.impedance(FINE) == pytest.approx(
        fit.structure.impedance(FINE, true.added_mass, true.damping), rel=0.03
    )
    assert fit.coefficients(np.array([PISTON]))[1].item() == pytest.approx(
        ring(np.array([PISTON]), ratio).damping.item(), rel=0.02
    )
    assert fit.added_mass_inf.item() == pytest.approx(LIMIT, rel=0.01)
    assert ("so its height is uncertain" in "".join(fit.notes)) == (step > 8 * ratio * PISTON)
    config = check({"version": 1} | starting_tables(fit) | device_tables(fit), "fit")
    force, wanted = unit_excitation(config.device, config.array, FINE).ravel(), true.excitation.ravel()
    near = np.abs(FINE - PISTON) < 0.2
    assert np.abs(force - wanted)[near].max() < (0.03 if step < 0.2 else 0.15) * np.abs(wanted[near]).max()


def test_a_moonpool_is_found_without_excitation_and_beside_a_spike():
    hydro = ring(np.arange(0.2, 3.3, 0.05))
    hydro.damping[18] *= 2
    fit = fit_radiation(replace(hydro, excitation=hydro.excitation[:, :0], headings=np.zeros(0)))
    assert "set aside 1 rows" in fit.notes[0] and "at 1.1 rad/s" in fit.notes[0]
    assert fit.resonances[0].pole == pytest.approx(PISTON * (1j - 0.01), abs=1e-3)


@pytest.mark.parametrize(
    "spike", [{"ratio": -0.003}, {"ratio": 0.003, "peak": -50e3}, {"ratio": 0.003, "excited": 0.0}]
)
def test_a_pole_that_is_unstable_gives_power_or_is_not_excited_is_irregular(spike):
    assert resonance.find(ring(np.arange(0.2, 3.3, 0.02), **spike)) == []


def test_a_resonance_too_narrow_for_the_mesh_gets_a_warning():
    hydro = ring(np.arange(0.2, 3.3, 0.02), ratio=1e-4, peak=1e7)
    assert resonance.find(hydro) == []
    assert "spike at 2.05 rad/s looks like a true resonance" in resonance.unresolved(hydro, 3.0, [])[0]


def test_real_irregular_frequencies_are_still_set_aside():
    fit = fit_radiation(read_hydro(public_data("bem/capytaine/sphere_2021.nc")))
    assert fit.resonances == [] and not (np.abs(fit.hydro.omega - 2.24) < 0.1).any()
