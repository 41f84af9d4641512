"""The ensemble filter, against the exact Kalman filter and against the true field."""

import numpy as np
import pytest

from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.emulator.plant import true_wave_force
from wecrt.preview.ensemble import EnsembleFilter
from wecrt.preview.sensors import WaveBuoys
from wecrt.preview.skill import WHOLE_BAND, band_top, measure_skill
from wecrt.preview.station import PICTURE_POINTS, Station, true_field
from wecrt.sea.field import Grid, Probe

COARSE = {"preview.radar.beam_deg": 10, "preview.filter.spread_deg": 0}
UPSTREAM = {"preview.radar.enabled": False, "preview.buoys.positions_m": [[-90, 0], [-200, 0], [-330, 0]]}


def test_one_update_agrees_with_the_kalman_formula():
    grid = Grid(1000.0, 32, None, 0.0, 0.0)
    variance = np.full(grid.k.shape, 0.01) * (grid.k > 0)
    buoy = WaveBuoys(np.zeros((1, 2)), np.zeros(1), noise=0.3)
    ensemble = EnsembleFilter(
        grid, variance, [buoy], np.random.default_rng(0), members=500, inflation=0, localisation=1
    )
    elevation, leads = np.ones((*grid.k.shape, 1)), np.zeros(1)
    prior = ensemble.forecast(elevation, leads)[1].item()
    assert prior**2 == pytest.approx(variance.sum(), rel=0.15)
    ensemble.assimilate(0.0, np.array([1.0]))
    mean, spread = ensemble.forecast(elevation, leads)
    gain = prior**2 / (prior**2 + 0.3**2)
    assert mean.item() == pytest.approx(gain, rel=1e-3)
    assert spread.item() == pytest.approx((1 - gain / 2) * prior, rel=1e-3)


@pytest.mark.parametrize("sensors", [COARSE, UPSTREAM], ids=["radar", "buoys"])
def test_it_holds_after_every_first_wave_has_left_its_domain(sensors):
    skill = measure_skill(load_config("radar", {**sensors, "sea.direction_deg": 0}), 700.0, [0.0, 24.0])
    assert (skill.relative(start=600) < [0.10, 0.25]).all()


def test_it_knows_nothing_of_waves_that_no_sensor_has_seen():
    far_upstream = np.array([[-900.0, 0.0], [-1500.0, 0.0]])
    skill = measure_skill(load_config("radar", COARSE), 200.0, [0.0], far_upstream)
    assert skill.relative()[0] > 0.8


def test_localisation_is_what_lets_few_members_follow_a_spread_sea():
    small = {
        "sea.field": {"size_m": 2000, "points": 128, "spread_deg": 20},
        "sea.direction_deg": 60,
        "preview.radar": {"range_m": 300, "beam_deg": 4},
        "preview.filter.members": 60,
    }
    errors = [
        measure_skill(load_config("radar", {**small, "preview.filter.localisation_m": reach}), 50.0, [0.0])
        for reach in (100, 5000)
    ]
    local, whole = (skill.relative(start=30)[0] for skill in errors)
    assert local < 0.10
    assert whole > 2 * local


def test_by_default_it_follows_a_sea_that_it_is_not_told_of():
    field = {"size_m": 1550, "points": 208, "spread_deg": 5}
    small = {
        "sea.field": {"size_m": 2000, "points": 128},
        "plant.sea": {"hs_m": 2, "tp_s": 8, "depth_m": 100, "direction_deg": 15, "field": field},
        "preview.radar": {"range_m": 240, "beam_deg": 4},
        "preview.filter": {"members": 80, "localisation_m": 100},
    }
    covering, long_crested = (
        measure_skill(load_config("radar", small | assumed), 30.0, [0.0])
        for assumed in ({}, {"preview.filter.spread_deg": 0})
    )
    assert covering.relative()[0] < min(0.10, covering.relative(band=WHOLE_BAND)[0])
    assert long_crested.relative()[0] > 0.25


def test_the_band_that_moves_the_buoy_holds_nearly_all_of_the_force():
    config = load_config("radar", {"sea.field": None, "sea.cutoff_rad_s": 2.4})
    force = true_wave_force(config).series(0.0, 0.5, 8000)[:, 0]
    power = np.abs(np.fft.rfft(force * np.hanning(len(force)))) ** 2
    above = 2 * np.pi * np.fft.rfftfreq(len(force), 0.5) > band_top(config)
    assert power[above].sum() / power.sum() == pytest.approx(0.01, rel=0.3)


def test_the_force_forecast_and_its_spread_match_the_truth_on_every_unit():
    config = load_config(
        "radar", {**COARSE, "array.positions_m": [[0, 0], [70, 40]], "sea.direction_deg": 200}
    )
    station, truth = Station(config), true_wave_force(config)
    errors, spreads = [], []
    for t in range(0, 200, 2):
        station.scan(t)
        forecast = station.forecast(16.0)
        errors.append(forecast.force - truth.series(t, forecast.step, len(forecast.force)))
        spreads.append(forecast.spread)
    error, spread = (np.sqrt(np.mean(np.square(each[20:]), axis=(0, 1))) for each in (errors, spreads))
    assert (error < 0.1 * truth.series(40, 0.5, 400).std()).all()
    assert (error / 2 < spread).all() and (spread < 2 * error).all()


def test_lost_readings_are_left_out():
    config = load_config("radar", COARSE)
    station, truth = Station(config), true_field(config)
    for t in range(0, 30, 2):
        scan = station.sensors.scan(t)
        scan[::3] = np.nan
        station.filter.assimilate(t, scan)
    points = np.column_stack([np.linspace(-200, 200, 30), np.zeros(30)])
    estimate = Probe(station.filter.grid, points)(station.filter.mean.amplitude)
    assert estimate == pytest.approx(Probe(truth.grid, points)(truth.at(28)), abs=0.1)


def test_the_picture_has_x_along_its_rows():
    config = load_config("radar", {**COARSE, "sea.direction_deg": 30})
    station, truth = Station(config), true_field(config)
    for t in range(0, 12, 2):
        station.scan(t)
    picture = station.picture()
    rows, columns = np.array([40, 45, 50, 60]), np.array([55, 38, 62, 47])
    points = picture.extent * ((np.column_stack([columns, rows]) + 0.5) / PICTURE_POINTS - 0.5)
    assert picture.elevation[rows, columns] == pytest.approx(Probe(truth.grid, points)(truth.at(10)), abs=0.1)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"sea.field": None}, r"add \[sea.field\]"),
        ({"plant.sea": {"hs_m": 1.0, "tp_s": 8.0}}, r"add \[plant.sea.field\]"),
        ({"preview.radar.enabled": False}, "no wave sensor"),
        ({"preview.radar.range_m": 900}, "range_m is past the 650 m"),
        ({"preview.buoys.positions_m": [[-800, 0]]}, "positions_m is past the 650 m"),
        ({"preview.radar.cell_m": 0.5}, "more than 50,000 cells"),
        ({"preview.scan_s": 10}, "raise preview.max_age_s"),
        ({"sea.hs_m": 0}, "no waves"),
        ({"sea.kind": "regular", "sea.height_m": 1, "sea.period_s": 8}, "needs a spectrum"),
    ],
)
def test_a_station_that_cannot_work_is_refused(changes, cure):
    with pytest.raises(InputError, match=cure):
        Station(load_config("radar", changes))
