"""Take-offs that are unlike each other, such as heave and pitch, each need their own gains and weights."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.assumptions import Assumptions
from wecrt.model.discrete import discretise
from wecrt.model.wave_force import unit_excitation

LEAST_SHARE = 1e-3  # of its force limit: a take-off that the waves miss is tuned as if they gave it this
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
    return np.sqrt(_variances(assumed, assumed.config).sum(axis=0) / assumed.variance.sum())


def motion_sizes(config: Config) -> Array:
    """Each unit's limit over the tightest of them, (position or velocity, unit). With none, it is far off."""
    limits = np.array(
        [
            np.minimum(config.each(f"limits.{name}"), config.each(f"limits.physical_{name}"))
            for name in ("stroke_m", "speed_m_s")
        ]
    ).clip(max=1e300)
    return np.minimum(limits / limits.min(axis=1, keepdims=True), FAR)


def _variances(assumed: Assumptions, of: Config) -> Array:
    """Of the force on each of that config's take-offs, (frequency, unit), in the assumed sea."""
    whole, own = (
        np.abs(unit_excitation(config.device, config.array, assumed.omega)) ** 2
        for config in (assumed.config, of)
    )
    sea = assumed.variance[:, None]
    least = sea / sea.sum() * (LEAST_SHARE * of.each("limits.force_n")) ** 2
    return sea * own / (whole.mean(axis=1, keepdims=True) + 1e-300) + least


def _alone(assumed: Assumptions, unit: int) -> Assumptions:
    config, whole, own = assumed.config.alone(unit), assumed.model, slice(unit, unit + 1)
    model = replace(
        whole,
        **{name: getattr(whole, name)[:, own] for name in ("b", "e")},
        **{name: getattr(whole, name)[own] for name in ("position", "velocity", "force")},
        **{name: getattr(whole, name)[own, own] for name in ("force_direct", "mass", "stiffness")},
    )
    return replace(
        assumed,
        config=config,
        model=model,
        nominal=model,
        discrete=discretise(model, config.loop.period_s, config.loop.delay_s, config.limits.force_n),
        variance=_variances(assumed, config)[:, 0],
        first_period=assumed.peak_period,
    )
