"""The observer, on the plant's noisy samples, against the truth that it never sees."""

import dataclasses
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from wecrt import load_config
from wecrt.base.background import SETTLE_TICKS, Background
from wecrt.emulator.plant import Plant
from wecrt.estimation.filter import Caution
from wecrt.estimation.observer import Observer
from wecrt.model.problem import Problem
from wecrt.model.riccati import solve_riccati
from wecrt.model.sensors import SensorModel

SHORT_SEA = {"plant.sea": {"hs_m": 0.127, "tp_s": 1.58}}


def observe(config, seconds, force=lambda t, plant: 0.0, seen=lambda seq, sample: sample, has_velocity=True):
    """Estimates, and the true (position, velocity, wave force) at each."""
    plant, background = Plant(config), Background(threaded=False)
    problem = Problem.of(config, dataclasses.replace(SensorModel.of(config), has_velocity=has_velocity))
    observer = Observer(
        problem, config.observer, Caution(tuple(problem.limits.force_n), False, 1.0), background
    )
    held, estimates, motion = np.zeros(config.units), [], []
    for seq in range(round(seconds / 0.02)):
        estimates.append(observer.step(1, held, seen(seq, plant.sample(seq))))
        motion.append([plant.position, plant.velocity])
        held = np.zeros(config.units) + force(plant.t, plant)
        plant.write(held)
        plant.advance(plant.substeps)
        background.start_waiting()
    position, velocity = np.array(motion).swapaxes(0, 1)
    return estimates, position, velocity, plant.waves.series(0.0, 0.02, len(estimates))


def error(guess, truth):
    """Over the second half, as a share of the truth."""
    guess, half = np.array(guess), len(truth) // 2
    return np.sqrt(np.mean((guess - truth)[half:] ** 2, axis=0) / np.mean(truth[half:] ** 2, axis=0))


def forecast_error(estimates, waves, lead_s):
    index = int(np.searchsorted(estimates[0].lead_times, lead_s))
    ticks = round(estimates[0].lead_times[index] / 0.02)
    return error([estimate.forecast[index] for estimate in estimates[:-ticks]], waves[ticks:])


@pytest.mark.parametrize("name, seconds", [("wavebot", 60), ("array3", 40), ("w2power", 80)])
def test_it_finds_the_wave_force_and_filters_the_noise(name, seconds):
    estimates, _, velocity, waves = observe(load_config(name), seconds)
    assert error([estimate.wave_force for estimate in estimates], waves).max() < 0.08
    assert np.std([estimate.velocity for estimate in estimates] - velocity) < 1e-3


def test_it_learns_a_sea_that_it_was_not_told_about():
    def missed(adapt):
        estimates, *_, waves = observe(load_config("wavebot", SHORT_SEA | {"observer.adapt": adapt}), 130)
        return forecast_error(estimates, waves, 0.7).item()

    assert missed(True) < 0.5 < 1.0 < missed(False)


def test_a_new_tuning_causes_no_bump():
    estimates, *_, waves = observe(load_config("wavebot", SHORT_SEA), 60)
    steps = np.abs(np.diff(np.array([estimate.wave_force for estimate in estimates]) - waves, axis=0)).ravel()
    first_retune = 690  # four peak periods of the guess
    assert steps[first_retune:].max() <= steps[:first_retune].max()


def test_an_upwave_buoy_improves_the_forecast_for_a_downwave_one():
    line = {"array.positions_m": [[0.0, 0.0], [8.0, 0.0]]}
    estimates, *_, waves = observe(load_config("wavebot", line), 200)
    upwave, downwave = forecast_error(estimates, waves, 1.5)
    assert downwave < 0.4 * upwave


@pytest.mark.parametrize(
    "name, real, ignored",
    [
        ("wavebot", {"loop.delay_s": 0.05}, {"plant.delay_s": 0.05}),
        ("w2power", {}, {"plant.delay_s": 0.056}),  # as if its lag were twice what the model says
    ],
)
def test_it_does_not_take_its_own_late_force_for_a_wave(name, real, ignored):
    def missed(changes):
        config = load_config(name, changes)
        estimates, *_, waves = observe(
            config, 40, lambda t, plant: 0.6 * config.limits.force_n * np.sin(4 * t)
        )
        return error([estimate.wave_force for estimate in estimates], waves).item()

    assert missed(real) < 0.08
    assert missed(ignored) > 2 * missed(real)


def test_it_bridges_missing_samples():
    estimates, position, *_ = observe(
        load_config("wavebot"), 30, seen=lambda seq, s: None if seq % 10 > 7 else s
    )
    assert np.abs([estimate.position for estimate in estimates] - position).max() < 5e-4


def test_it_supplies_velocity_where_the_link_has_none():
    estimates, _, velocity, _ = observe(
        load_config("wavebot"),
        30,
        seen=lambda seq, sample: replace(sample, velocity=None),
        has_velocity=False,
    )
    assert error([estimate.velocity for estimate in estimates], velocity) < 0.03


def test_its_spread_grows_with_lead_time_and_with_a_rougher_sea():
    def spread(hs):
        return observe(load_config("wavebot", {"plant.sea": {"hs_m": hs, "tp_s": 3.5}}), 60)[0][-1].spread

    calm, rough = spread(0.1), spread(0.4)
    assert (np.diff(calm[0]) > 0).all()
    assert (rough[:, -1] > 2 * calm[:, -1]).all()


def test_doubling_agrees_with_scipy():
    rng = np.random.default_rng(0)
    a, c, root = rng.normal(size=(6, 6)) / 2, rng.normal(size=(2, 6)), rng.normal(size=(6, 6))
    expected = solve_discrete_are(a.T, c.T, root @ root.T, np.eye(2))
    assert solve_riccati(a.T, c.T @ c, root @ root.T) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("threaded", [False, True])
def test_a_background_result_arrives_on_the_same_tick_however_it_is_run(threaded):
    background = Background(threaded)
    job = background.submit("a division", partial(divmod, 1, 0))
    background.start_waiting()
    assert isinstance(job.future.exception(timeout=60), ZeroDivisionError)
    assert [job.ready() for _ in range(SETTLE_TICKS)] == [False] * (SETTLE_TICKS - 1) + [True]
    assert job.result() is None
    background.close()
