"""A slow, unknown force on the modes that no take-off measures.

Such a mode, as a spar's heave, swings far below the waves and is barely damped. With a small error in its
period, a filter that knows only waves takes that swing for a large wave, and the controller feeds it.
"""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.model.discrete import Discrete, extended, hold
from wecrt.model.plant_model import PlantModel
from wecrt.model.wave_model import TimeScales

SHARE = 0.04  # its RMS, of the wave force's, for `mpc.robustness = 1`: more bears a worse model, and forecasts less
CORNER = 0.5  # of the lowest wave frequency that the filter is ready for


def with_drift(plant: PlantModel, scales: TimeScales, wave_rms: float) -> tuple[Discrete, Array]:
    """The model with that force as further states, and the input to all states of the noise that drives it."""
    model = plant.discrete
    n, units = model.b.shape
    modes = plant.device.modes
    if not modes or len(modes.names) == units:
        return model, np.zeros((n, 0))
    corner, unit = CORNER * scales.band[0], np.eye(units)
    a, early, late = hold(
        corner * np.array([[0, 1], [-1, -(2**0.5)]]), np.array([[0], [corner]]), model.period
    )
    longer = extended(model, np.hstack([np.zeros((2 * units, n)), np.kron(a, unit)]))
    size = SHARE * wave_rms
    # A push and a wave start the take-offs off alike, so their difference acts on the rest.
    longer.a[:n, n : n + units] = size * (model.push - model.e0 - model.e1)
    noise = (early + late) * np.sqrt(2**1.5 / (corner * model.period))  # for a variance of one
    return longer, np.pad(np.kron(noise, unit), ((n, 0), (0, 0)))
