"""Take-offs that are unlike each other, such as heave and pitch, each need their own gains and weights."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.assumptions import Assumptions
from wecrt.model.discrete import discretise
from wecrt.model.wave_force import unit_excitation

MIN_SHARE = 1e-3  # of its force limit: a take-off that the waves miss is tuned as if they gave it this
FAR = 1e4


def unlike(config: Config) -> bool:
    return config.device.modes is not None and config.units > 1


def parts(assumed: Assumptions) -> list[Assumptions]:
    """What to tune for: each take-off with the others free; or the whole, where its units are alike."""
    if not unlike(assumed.config):
        return [assumed]
    return [_alone(assumed, unit) for unit in range(assumed.model.units)]


def force_sizes(assumed: Assumptions) -> Array:
    """Each unit's RMS wave force, over that of `assumed.variance`."""
    if not unlike(assumed.config):
        return np.ones(assumed.model.units)
    variance = _variance(assumed, _excitation(assumed), assumed.config.each("limits.force_n"))
    return np.sqrt(variance.sum(axis=0) / assumed.variance.sum())


def motion_sizes(config: Config) -> Array:
    """Each unit's limit over the tightest of them, (position or velocity, unit). With none, it is far off."""
    limits = np.array(
        [
            np.minimum(config.each(f"limits.{name}"), config.each(f"limits.physical_{name}"))
            for name in ("stroke_m", "speed_m_s")
        ]
    ).clip(max=1e300)
    return np.minimum(limits / limits.min(axis=1, keepdims=True), FAR)


def _excitation(assumed: Assumptions) -> Array:
    """The force on each unit in the assumed sea, (frequency, unit): complex, and RMS."""
    force = unit_excitation(assumed.config.device, assumed.config.array, assumed.omega)
    return force * np.sqrt(assumed.variance / (np.mean(np.abs(force) ** 2, axis=1) + 1e-300))[:, None]


def _variance(assumed: Assumptions, force: Array, limit: float | Array) -> Array:
    least = np.multiply.outer(assumed.variance / assumed.variance.sum(), (MIN_SHARE * limit) ** 2)
    return np.abs(force) ** 2 + least


def _alone(assumed: Assumptions, unit: int) -> Assumptions:
    config, whole, own = assumed.config.alone(unit), assumed.model, slice(unit, unit + 1)
    model = replace(
        whole,
        b=whole.b[:, own],
        e=whole.push[:, own],
        push=whole.push[:, own],
        **{name: getattr(whole, name)[own] for name in ("position", "velocity", "force")},
        **{name: getattr(whole, name)[own, own] for name in ("force_direct", "mass", "stiffness")},
    )
    admittance = whole.admittance(assumed.omega)
    speed = (admittance @ whole.blocked(assumed.omega) @ _excitation(assumed)[:, :, None])[:, unit, 0]
    return replace(
        assumed,
        config=config,
        model=model,
        nominal=model,
        discrete=discretise(model, config.loop.period_s, config.loop.delay_s, config.limits.force_n),
        variance=_variance(assumed, speed / admittance[:, unit, unit], config.limits.force_n),
        first_period=assumed.peak_period,
    )
