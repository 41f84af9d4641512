"""Draws of the W2POWER paper's sea. Its own is unpublished, but its damper's figures say something of it."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.model.problem import Problem
from wecrt.model.wave_force import unit_excitation
from wecrt.sea.build import make_waves
from wecrt.sea.waves import Harmonics

SETTLE_S, STEP_S = 20.0, 0.2  # unscored; and between the samples by which a draw is judged
Draw = dict[str, object]  # config keys


def of_full_height(seed: int, duration: float) -> Draw:
    """Its scored stretch has the paper's Hs. Left to chance, its energy is off by a third."""
    sea = load_config("w2power").sea
    waves = make_waves(sea, seed)
    surface = Harmonics(waves.omega, waves.amplitude[:, None])
    elevation = surface.series(SETTLE_S, STEP_S, round(duration / STEP_S))
    return {"plant.seed": seed, "sea.hs_m": round((sea.hs_m or 0.0) ** 2 / (4 * float(elevation.std())), 4)}


def damper_powers(damping: float, seeds: int, duration: float) -> Array:
    """(seed, time), in W: the steady response of a damper with no lag and no limit, which is quick to find."""
    config, omega = load_config("w2power"), np.geomspace(0.2, 3.1, 300)
    impedance = 1 / Problem.of(config).plant.continuous.admittance(omega).ravel()
    response = unit_excitation(config.device, config.array, omega)[:, 0] / (impedance + damping)
    speeds = []
    for seed in range(seeds):
        waves = make_waves(config.sea, seed)
        lines = Harmonics(waves.omega, (waves.amplitude * np.interp(waves.omega, omega, response))[:, None])
        speeds.append(lines.series(SETTLE_S, STEP_S, round(duration / STEP_S))[:, 0])
    return damping * np.square(speeds)


def most_like(powers: Array, mean_w: float, peak_w: float, count: int) -> list[Draw]:
    """The draws whose damper has most nearly that peak over its mean, each scaled to give that mean."""
    means, height = powers.mean(axis=1), load_config("w2power").sea.hs_m or 0.0
    seeds = np.argsort(np.abs(powers.max(axis=1) / means - peak_w / mean_w))[:count].tolist()
    return [{"plant.seed": n, "sea.hs_m": round(height * float(mean_w / means[n]) ** 0.5, 4)} for n in seeds]
