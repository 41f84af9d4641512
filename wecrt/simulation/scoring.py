"""Scores of a run, and the baselines that it is held against."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from wecrt.base.arrays import Array
from wecrt.config.device import Limits, Pto
from wecrt.config.schema import Config
from wecrt.control.damper import tuned_gain
from wecrt.emulator.plant import Plant, true_delay, true_model, true_wave_force
from wecrt.model.assumptions import make_assumptions
from wecrt.model.hulls import mass_and_stiffness
from wecrt.simulation.run import Result

NOMINAL_TOLERANCE = 1.02


def electrical_power(power: Array, force: Array, pto: Pto) -> Array:
    """From absorbed power: less the conversion loss in each direction, and the copper loss."""
    converted = np.where(power > 0, power * pto.generating_efficiency, power / pto.motoring_efficiency)
    return converted - pto.copper_loss_w_n2 * force**2


def share_past_nominal(result: Result, *limits: Limits) -> float:
    """The share of ticks on which any unit is more than 2% past a nominal limit: one set for all, or one each."""
    past = np.abs(result.position) > NOMINAL_TOLERANCE * np.array([own.stroke_m or np.inf for own in limits])
    past |= np.abs(result.velocity) > NOMINAL_TOLERANCE * np.array(
        [own.speed_m_s or np.inf for own in limits]
    )
    return float(past.any(axis=1).mean())


def share_of_physical(position: float, velocity: float, limits: Limits) -> float:
    """How near these peaks came to a physical limit: past 1, it was broken."""
    return max(
        position / (limits.physical_stroke_m or np.inf), velocity / (limits.physical_speed_m_s or np.inf)
    )


def _law_power(config: Config, damping: float, spring: float, start: float, end: float, pto: Pto) -> float:
    """Straight on the plant and its sensors, with no observer: a baseline owes nothing to our loop."""
    plant, limit, period = Plant(config), config.each("limits.force_n"), config.loop.period_s
    energy, force, stored = [], [], []
    for tick in range(round(end / period) + 1):
        if tick >= round(start / period):
            energy.append(plant.energy)
            force.append(plant.force)
        if tick in (round(start / period), round(end / period)):
            stored.append(plant.stored_j)
        sample = plant.sample(tick)
        assert sample.velocity is not None
        plant.write(
            np.minimum(np.maximum(-damping * sample.velocity - spring * sample.position, -limit), limit)
        )
        plant.advance(plant.substeps)
    power = electrical_power(np.diff(energy, axis=0) / period, np.array(force[1:]), pto)
    return float(power.sum(axis=1).mean()) + (stored[1] - stored[0]) / (end - start)


def best_damper(config: Config, start: float, end: float) -> tuple[float, float]:
    """The clipped damper's best gain for this very record, and its power. Motion limits do not hold it back."""
    truth = config.model_copy(update={"sea": config.plant.sea or config.sea})
    return _peak(
        lambda gain: _law_power(config, gain, 0.0, start, end, Pto()), tuned_gain(make_assumptions(truth))
    )


def best_pi(config: Config, start: float, end: float) -> float:
    """The electrical power of one buoy's best damper and spring for this very record, with no motion limits."""
    period, model = config.loop.period_s, true_model(config)
    count = round(end / period) + 2000  # the transform wraps round, so the record runs on past the window
    omega = 2 * np.pi * np.fft.rfftfreq(count, period)[1:]
    wave = np.fft.rfft(true_wave_force(config).series(0.0, period, count)[:, 0])[1:]
    wave *= model.blocked(omega).ravel()
    impedance, window = 1 / model.admittance(omega).ravel(), slice(round(start / period), round(end / period))
    units = np.array([tuned_gain(make_assumptions(config)), mass_and_stiffness(config.device)[1]])

    def loss(gains: Array) -> float:
        damping, spring = gains * units
        law = (damping + spring / (1j * omega)) * np.exp(-1j * omega * (true_delay(config) + period / 2))
        speed = wave / (impedance + law)
        velocity, force = np.fft.irfft(np.pad([speed, -law * speed], ((0, 0), (1, 0))), count)[:, window]
        return -float(electrical_power(-force * velocity, force, config.pto).mean())

    gains = minimize(loss, [0.6, -0.3], method="Nelder-Mead", bounds=[(0, 10), (-0.99, 10)]).x * units
    return _law_power(config, gains[0], gains[1], start, end, config.pto)


def _peak(power: Callable[[float], float], guess: float) -> tuple[float, float]:
    best = minimize_scalar(
        lambda step: -power(guess * np.exp(step)),
        bounds=(-1.0, 1.0),
        method="bounded",
        options={"xatol": 0.15},
    )
    return guess * float(np.exp(best.x)), -float(best.fun)
