"""Regular waves, sums of sines and JONSWAP draws."""

import numpy as np
import pytest

from wecrt import load_config
from wecrt.model.wave_force import wave_force
from wecrt.sea.build import make_waves
from wecrt.sea.spectrum import jonswap
from wecrt.sea.waves import Harmonics, wavenumber


def elevation(sea, seconds, seed=0, at=((0.0, 0.0),)):
    waves = make_waves(load_config("wavebot", {"sea": sea}).sea, seed)
    return Harmonics(waves.omega, waves.elevation_at(np.array(at))).series(0.0, 0.1, round(10 * seconds))


def test_a_sum_of_sines_is_its_formula():
    sines = [{"amplitude_m": 0.5, "period_s": 4.0, "phase_rad": 1.0}, {"amplitude_m": 0.2, "period_s": 1.5}]
    t = 0.1 * np.arange(300)
    expected = 0.5 * np.cos(2 * np.pi * t / 4 + 1) + 0.2 * np.cos(2 * np.pi * t / 1.5)
    assert elevation({"kind": "sines", "sines": sines}, 30).ravel() == pytest.approx(expected, abs=1e-9)


def test_a_wave_travels_in_its_direction_at_its_phase_speed():
    speed = 9.81 * 5.0 / (2 * np.pi)
    sea = {"kind": "regular", "height_m": 1.0, "period_s": 5.0, "direction_deg": 90.0}
    here, downwave, beside = elevation(sea, 20, at=[(0, 0), (0, speed), (30, 0)]).T
    assert downwave[10:] == pytest.approx(here[:-10], abs=1e-9)  # one second later
    assert beside == pytest.approx(here, abs=1e-9)


def test_wavenumbers_satisfy_the_dispersion_relation():
    omega = np.geomspace(0.05, 10, 30)
    k = wavenumber(omega, 20.0)
    assert 9.81 * k * np.tanh(20 * k) == pytest.approx(omega**2, rel=1e-9)


def test_jonswap_has_its_height_its_peak_and_the_usual_energy_period():
    spectrum = jonswap(2.0, 8.0, 3.3)
    assert (spectrum.hm0, spectrum.tp, spectrum.te / 8) == pytest.approx((2.0, 8.0, 0.903), rel=0.005)


def test_a_draw_has_its_height_and_does_not_repeat_in_hours():
    record = elevation({"hs_m": 2.0, "tp_s": 5.0}, 4 * 3600).ravel()
    assert 4 * record.std() == pytest.approx(2.0, rel=0.02)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(record, 2 * len(record))) ** 2)[: len(record) // 2]
    assert np.abs(correlation[600:]).max() < 0.4 * correlation[0]


def test_a_draw_follows_from_its_seed_and_not_from_how_it_is_read():
    config = load_config("array3")
    first, again, other = (wave_force(config.sea, config.device, config.array, seed) for seed in (3, 3, 4))
    whole = first.series(0.0, 0.02, 1000)
    assert again.series(10.0, 0.04, 250) == pytest.approx(whole[500::2], abs=1e-3)
    assert not np.allclose(other.series(0.0, 0.02, 1000), whole)
