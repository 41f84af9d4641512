"""How far the measurements can be believed."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config


@dataclass(frozen=True)
class SensorModel:
    """One value a unit."""

    position_noise: Array  # standard deviations
    velocity_noise: Array
    position_step: Array  # resolutions
    velocity_step: Array
    has_velocity: bool
    # Only an emulator changes these, so that a flaw which it was told to have is no broken sensor to the checks.
    noise_scale: float = 1.0
    end_stop_m: float = math.inf

    @classmethod
    def of(cls, config: Config) -> Self:
        rig, names = (
            config.rig,
            ("position_noise_m", "velocity_noise_m_s", "position_step_m", "velocity_step_m_s"),
        )
        position_noise, velocity_noise, position_step, velocity_step = (
            config.each(f"sensors.{name}") for name in names
        )
        if len(rig.axes) == config.units:
            position_step = np.maximum(
                position_step, [rig.length_scale / axis.counts_per_m for axis in rig.axes]
            )
        return cls(position_noise, velocity_noise, position_step.clip(1e-6), velocity_step, rig.has_velocity)
