"""The plant's parameters from a record in waves, each with its standard deviation.

The controller's force follows the waves, so a plain regression would find the controller and not the plant. The
linear terms are therefore read at the probe's frequencies alone, and friction, drag and the spring's curvature from
the distortion that they leave outside the wave band. Each frequency is weighed by what is left unexplained near it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wecrt.base.arrays import Array
from wecrt.estimation.calibration.balance import DELAY, HULL, MASS, NONLINEAR, SOFTENING, Balance
from wecrt.estimation.calibration.history import FORCE, POSITION, PROBE, VELOCITY, bridged
from wecrt.estimation.calibration.probe import probe_lines
from wecrt.model.plant_model import PlantModel
from wecrt.model.wave_model import TimeScales

RECORD_PERIODS = 32  # a longer record is surer, and remembers a rig that has changed for longer
# Kaiser's: waves are thousands of times the probe, and must not leak onto it. More blurs the lines.
TAPER = 8.0
# Standard deviations before any data: smaller steadies a short record, and holds a wrong config for longer.
GAIN_PRIOR, OWN_PRIOR, DELAY_PRIOR_STEPS = 0.3, 0.15, 2.5
MIN_SHRINK, ROUGH = 0.1, 0.1  # of the mass: the least by which noise is scaled, and the error of a rough fit
QUIET = 3e-3  # of the waves' peak density, below which distortion is read: more has more data, and more waves in it
# Standard deviations for a nonlinear term to leave the config's: fewer finds some by chance.
SIGNIFICANT = 3.0
SURE = 4.0  # and for any parameter to have moved


@dataclass(frozen=True)
class Fit:
    """(parameter, unit), or one value a unit. Forces are in the setpoint's newtons."""

    values: Array
    sigmas: Array
    velocity_lag_s: Array
    velocity_offset: Array
    speed: Array  # RMS
    heave: Array  # RMS
    probe: Array  # its mean amplitude
    wave_force: Callable[[Array], Array]  # on each tick, for any values


def as_configured(plant: PlantModel) -> Array:
    values = [1.0, 1.0, 1.0, 0.0, plant.device.coulomb_n, plant.device.drag_n_s2_m2, 0.0, plant.delay_s]
    return np.outer(values, np.ones(plant.units))


def fit_plant(plant: PlantModel, scales: TimeScales, rows: Array, lines: Array | None = None) -> Fit:
    """From a History's rows. `lines` are the frequencies at which the force was not the waves' doing."""
    model, period = plant.nominal, plant.period
    lines = probe_lines(plant, scales) if lines is None else lines
    top = min(max(1.6 * lines.max(), 2 * scales.band[1]), 2.5 / period)
    position = bridged(rows[:, POSITION])
    # Differences of position are noisier than a measured velocity, but they have no lag and are always there.
    creep = plant.creep + 1.5 * plant.sensors.position_noise / period
    balance = Balance(plant, top, position, rows[:, FORCE], creep)
    window = np.kaiser(len(balance.force), TAPER)
    (terms, force), distortion = balance.spectra(window), balance.distortion(window)
    speed, heave = (
        np.sqrt(np.mean(signal**2, axis=0)) + 1e-9 for signal in (balance.velocity, balance.position)
    )
    centre, reach = as_configured(plant), np.sqrt(np.mean(balance.force**2, axis=0)) + 1e-9
    resistance = np.sqrt(np.abs(np.diag(model.mass) * np.diag(model.stiffness))) / 10
    values, sigmas = np.zeros((2, *centre.shape))
    for unit in range(model.units):
        size, moves = 0.3 * reach[unit], speed[unit]
        spread = [*[OWN_PRIOR] * 3, resistance[unit], size, size / moves**2, size / heave[unit] ** 3]
        prior = np.diag([*spread, DELAY_PRIOR_STEPS * scales.step]) ** 2
        prior[MASS : HULL + 1, MASS : HULL + 1] += GAIN_PRIOR**2
        regression = _Regression(
            balance.omega, lines[:, unit], terms[..., unit], force[:, unit], distortion[..., unit]
        )
        values[:, unit], sigmas[:, unit] = regression.solve(centre[:, unit], prior)

    lag_s, offset = _velocity_sensor(balance, rows[1:-1, VELOCITY], window, period)
    probe = np.average(rows[1:-1, PROBE], axis=0, weights=window)
    wave_force = partial(balance.wave_force, lowest=min(1.3 * scales.band[1], 0.8 * top))
    return Fit(values, sigmas, lag_s, offset, speed, heave, probe, wave_force)


class _Regression:
    """Of one unit. The transform is padded twofold, so every fourth frequency is about independent."""

    def __init__(self, omega: Array, lines: Array, terms: Array, force: Array, distortion: Array) -> None:
        self._omega, self._terms, self._force, self._distortion = omega, terms, force, distortion
        self._on = on = np.unique(np.round(lines / omega[1]).astype(int))
        # Lines that a short record merges.
        self._shared = np.maximum((np.abs(on[:, None] - on) < 4).sum(axis=1), 1)
        others = np.arange(8, len(omega), 4)
        self._off = others[np.abs(others[:, None] - on).min(axis=1) > 5]
        index = np.arange(len(omega))
        width = np.maximum(7, index // 12)
        self._near = np.maximum(index - width, 0), np.minimum(index + width + 1, len(omega))

    def solve(self, centre: Array, prior: Array) -> tuple[Array, Array]:
        """The rule against shrunken terms also keeps a fit from passing through zero, to a reversed motor's. So one
        that comes out rough is tried without it."""
        values, sigmas = self._solve(centre, prior, MIN_SHRINK)
        if sigmas[MASS] > ROUGH * values[MASS]:
            plain, errors = self._solve(centre, prior, 1.0)
            if plain[MASS] < -SURE * errors[MASS]:
                return plain, errors
        return values, sigmas

    def _solve(self, centre: Array, prior: Array, shrink: float) -> tuple[Array, Array]:
        """A nonlinear term that the data cannot tell from the config's keeps that value, and none is negative."""
        free, values, sigmas = list(range(len(centre))), centre.copy(), 0 * centre
        while True:
            for _ in range(8 if len(free) == len(centre) else 2):
                sigmas[free] = self._improve(values, free, centre, prior, shrink)
            doubtful = {
                term: abs(values[term] - centre[term]) / sigmas[term]
                if values[term] > 0 or term == SOFTENING
                else 0
                for term in NONLINEAR
                if term in free
            }
            if min(doubtful.values(), default=np.inf) >= SIGNIFICANT:
                return values, sigmas
            free.remove(term := min(doubtful, key=doubtful.__getitem__))
            values[term] = 0.0 if values[term] < centre[term] - SIGNIFICANT * sigmas[term] else centre[term]

    def _improve(self, values: Array, free: list[int], centre: Array, prior: Array, shrink: float) -> Array:
        """One Gauss-Newton step of the instrumental-variable equations, in place. Gives the free ones' sigmas."""
        delayed = self._force * np.exp(-1j * self._omega * values[DELAY])
        left = values[:DELAY] @ self._terms - delayed
        total, (low, high) = np.r_[0, np.cumsum(np.abs(left) ** 2)], self._near
        noise = (total[high] - total[low]) / (high - low) + 1e-12 * total[-1] / len(left) + 1e-300
        # Motion that is not the probe's would shrink every term, and what is left with them: that is no better fit.
        noise /= np.clip(np.abs(values[MASS]), shrink, 1) ** 2
        off = self._off[noise[self._off] < QUIET * noise.max()]
        used = np.r_[self._on, off]
        slope = np.vstack([self._terms[:, used], 1j * self._omega[used] * delayed[used]])
        instrument = slope.copy()
        instrument[:, len(self._on) :] = 0
        instrument[list(NONLINEAR), len(self._on) :] = self._distortion[:, off]

        scale = np.sqrt(np.diag(prior))[free, None]
        slope, instrument = scale * slope[free], scale * instrument[free]
        weighted = 2 * instrument.conj() / (noise[used] * np.r_[self._shared, np.ones(len(off))])
        belief = np.linalg.inv(prior[np.ix_(free, free)] / (scale * scale.T))
        inverse = np.linalg.inv((weighted @ slope.T).real + belief)
        away = (values - centre)[free] / scale[:, 0]
        values[free] -= scale[:, 0] * (inverse @ ((weighted @ left[used]).real + belief @ away))
        return scale[:, 0] * np.sqrt(np.diag(inverse @ ((weighted @ instrument.T).real + belief) @ inverse.T))


def _velocity_sensor(balance: Balance, measured: Array, window: Array, period: float) -> tuple[Array, Array]:
    """Its lag and its offset, against the change in position. A lag too small to be sure of is none."""
    if np.isnan(measured[:, 0]).all():
        return np.zeros(measured.shape[1]), np.zeros(measured.shape[1])
    measured = bridged(measured)
    error = measured - balance.velocity
    offset = np.average(error, axis=0, weights=window)
    change = np.zeros_like(measured)  # over several ticks, so that it shares no noise with the error
    change[3:-3] = (measured[6:] - measured[:-6]) / (6 * period)
    size = window @ change**2 + 1e-300
    lag_s = -(window @ (change * (error - offset))) / size
    return np.where(np.abs(lag_s) > 3 * error.std(axis=0) / np.sqrt(size), lag_s, 0.0), offset
