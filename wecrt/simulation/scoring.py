"""Scores of a run, and the baselines that it is held against."""

import numpy as np
from scipy.optimize import minimize_scalar

from wecrt.base.arrays import Array
from wecrt.base.limits import HELD, Limits
from wecrt.config.device import Pto
from wecrt.config.schema import Config
from wecrt.control.damper import tuned_gain
from wecrt.emulator.plant import Plant
from wecrt.model.problem import Problem
from wecrt.simulation.run import Result


def electrical_power(power: Array, force: Array, pto: Pto) -> Array:
    """From absorbed power: less the conversion loss in each direction, and the copper loss."""
    converted = np.where(power > 0, power * pto.generating_efficiency, power / pto.motoring_efficiency)
    return converted - pto.copper_loss_w_n2 * force**2


def share_past_nominal(result: Result, limits: Limits) -> float:
    """The share of ticks on which any unit is more than 2% past a nominal limit."""
    past = np.abs(result.position) > HELD * limits.stroke_m
    past |= np.abs(result.velocity) > HELD * limits.speed_m_s
    return float(past.any(axis=1).mean())


def share_of_physical(position: float | Array, velocity: float | Array, limits: Limits) -> float:
    """How near these peaks came to a physical limit: past 1, it was broken."""
    return float(np.max([position / limits.physical_stroke_m, velocity / limits.physical_speed_m_s]))


def _damper_power(config: Config, damping: float, start: float, end: float) -> float:
    """Straight on the plant and its sensors, with no observer: a baseline owes nothing to our loop."""
    plant, limit, period = Plant(config), config.unit_limits.force_n, config.loop.period_s
    taken = []
    for tick in range(round(end / period) + 1):
        if tick in (round(start / period), round(end / period)):
            taken.append(float(plant.energy.sum()) + plant.stored_j)
        sample = plant.sample(tick)
        assert sample.velocity is not None
        plant.write(np.minimum(np.maximum(-damping * sample.velocity, -limit), limit))
        plant.advance(plant.substeps)
    return (taken[1] - taken[0]) / (end - start)


def best_damper(config: Config, start: float, end: float) -> tuple[float, float]:
    """The clipped damper's best gain for this very record, and its power. Motion limits do not hold it back."""
    truth = config.model_copy(update={"sea": config.plant.sea or config.sea})
    guess = tuned_gain(Problem.of(truth))
    best = minimize_scalar(
        lambda step: -_damper_power(config, guess * np.exp(step), start, end),
        bounds=(-1.0, 1.0),
        method="bounded",
        options={"xatol": 0.15},
    )
    return guess * float(np.exp(best.x)), -float(best.fun)
