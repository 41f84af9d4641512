"""The two-dimensional field and the sensors that read it, against linear wave theory."""

import numpy as np
import pytest

from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.model.wave_force import excitation, wave_force
from wecrt.preview.sensors import DopplerRadar, SimulatedSensors, WaveBuoys
from wecrt.sea.build import make_field
from wecrt.sea.field import Field, Grid, Probe
from wecrt.sea.spectrum import jonswap

G = 9.81
SEA = jonswap(2.0, 8.0, 3.3, cutoff=1.3)


def grid(spread_deg=0.0, direction_deg=0.0, size=2000.0, points=128, depth=20.0):
    return Grid(size, points, depth, np.radians(direction_deg), np.radians(spread_deg))


def one_wave(on, ix, iy):
    """A wave of 1 m, with its wavenumber in the world's axes and its frequency worked out afresh."""
    amplitude = np.zeros(on.k.shape, dtype=complex)
    amplitude[ix, iy] = 1
    k = 2 * np.pi / on.size * (ix + 1j * iy) * np.exp(1j * on.direction)
    return Field(on, amplitude), np.array([k.real, k.imag]), np.sqrt(G * abs(k) * np.tanh(abs(k) * on.depth))


def test_a_wave_travels_its_way_at_the_finite_depth_speed():
    field, k, omega = one_wave(grid(20, direction_deg=130), 12, -5)
    points = np.array([[0.0, 0.0], [31.0, -207.0], [-440.0, 12.5]])
    assert Probe(field.grid, points)(field.at(7.3)) == pytest.approx(
        np.cos(omega * 7.3 - points @ k), abs=1e-5
    )


@pytest.mark.parametrize("spread_deg", [0, 0.5, 25])
def test_the_surface_has_the_height_of_its_spectrum(spread_deg):
    field = Field.draw(grid(spread_deg), SEA, seed=1)
    axis = field.grid.spacing * np.arange(128)
    surface = Probe(field.grid, np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2))(field.at(50.0))
    assert 4 * surface.std() == pytest.approx(SEA.hm0, rel=0.005)


def test_the_spread_is_the_standard_deviation_of_direction():
    waves = Field.draw(grid(20, direction_deg=40), SEA, seed=1).waves()
    degrees, energy = np.degrees(waves.direction), np.abs(waves.amplitude) ** 2
    assert np.average(degrees, weights=energy) == pytest.approx(40, abs=0.1)
    assert np.average((degrees - 40) ** 2, weights=energy) ** 0.5 == pytest.approx(20, rel=0.03)


def test_a_grid_that_cannot_hold_the_sea_is_refused():
    with pytest.raises(InputError, match="holds only 0% .* change sea.field.size_m"):
        Field.draw(grid(), jonswap(0.2, 1.5, 3.3), seed=0)


def test_the_force_is_the_elevation_through_the_non_causal_response():
    place = [[60.0, -35.0]]
    config = load_config(
        "radar", {"sea.field.spread_deg": 20, "sea.direction_deg": 25, "array.positions_m": place}
    )
    field, step = make_field(config.sea, seed=3), 0.5
    lags, omega = step * np.arange(-80, 81), np.linspace(0, 2.5, 1000)
    response = excitation(config.device, omega) * np.clip((2.5 - omega) / 0.8, 0, 1)
    impulse = np.trapezoid(response * np.exp(1j * np.outer(lags, omega)), omega).real / np.pi
    assert np.abs(impulse[lags < -1]).max() > 0.1 * impulse.max()  # the force comes before the wave
    probe = Probe(field.grid, np.array(place))
    times = 100 + step * np.arange(12)
    elevation = np.array([probe(field.at(t))[0] for t in 60 + step * np.arange(172)])
    expected = step * np.convolve(elevation, impulse, "valid")
    force = wave_force(config.sea, config.device, config.array, seed=3).series(times[0], 0.002, 3000)
    assert force[::250, 0] == pytest.approx(expected, abs=0.005 * np.abs(expected).max())


def test_the_radar_reads_the_radial_orbital_speed():
    field, k, omega = one_wave(grid(20, direction_deg=70), 15, 4)
    radar = DopplerRadar(300.0, 2.0, np.radians(30), 0.01, 0.01)
    outward = radar.places / np.hypot(*radar.places.T)[:, None]
    speed = G / omega * (outward @ k) * np.cos(omega * 3.0 - radar.places @ k)
    assert radar.exact(field.grid)(field.at(3.0)) == pytest.approx(speed, abs=1e-3)


def test_the_radars_noise_grows_with_the_fourth_power_of_range():
    radar = DopplerRadar(500.0, 15.0, np.radians(2), 0.01, 0.16)
    still = Field(grid(), np.zeros(grid().k.shape))
    sensors = SimulatedSensors(still, [radar], np.random.default_rng(0))
    rings = np.array([sensors.scan(t) for t in range(30)]).reshape(30, 33, 180)
    ranges = 15 * (np.arange(33) + 0.5)
    assert rings.var(axis=(0, 2)) == pytest.approx(0.01 + 0.16 * (ranges / 500) ** 4, rel=0.08)


def test_buoys_log_the_elevations_since_the_last_scan():
    field, k, omega = one_wave(grid(), 15, 0)
    buoys = WaveBuoys(np.array([[-100.0, 20.0]]), np.array([0.0, 0.5, 1.0]), 0.02)
    expected = np.cos(omega * np.array([4.0, 3.5, 3.0]) + 100 * k[0])
    assert buoys.exact(field.grid)(field.at(4.0)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spread_deg", [0, 25])
def test_the_filters_quick_sensor_models_match_the_exact_sums(spread_deg):
    field = Field.draw(grid(spread_deg, direction_deg=33), SEA, seed=2)
    buoys = WaveBuoys(np.array([[-100.0, 20.0], [-300.0, -50.0]]), np.array([0.0, 1.0]), 0.02)
    for sensor in (DopplerRadar(500.0, 15.0, np.radians(10), 0.01, 0.01), buoys):
        exact = sensor.exact(field.grid)(field.amplitude)
        quick = sensor.model(field.grid)(field.amplitude[..., None].astype(np.complex64))
        assert quick[:, 0] == pytest.approx(exact, abs=0.002 * float(exact.std()))
