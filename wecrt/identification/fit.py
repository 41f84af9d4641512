"""A passive model of a buoy and the delay of its loop, fitted to a measured response."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Pto
from wecrt.hydro.fitting.rational import Rational, Samples, fit_passive
from wecrt.identification.response import Response

_ORDERS = (0, 2, 3, 4, 6)  # the numbers of radiation states that are tried
MAX_TICKS = 25  # the longest delay that is looked for
FLOOR = 0.004  # relative error that is not worth more states
WORST = 0.15  # median relative misfit, beyond which a model is refused
_SMOOTH, _SHARP = 0.3, 0.02  # the least damping of a pole


@dataclass(frozen=True)
class Identified:
    """Impedance is s mass + stiffness / s + c (sI - a)⁻¹ b + d, in SI."""

    mass: float
    stiffness: float
    a: Array
    b: Array
    c: Array
    d: float
    delay: float  # s
    omega: Array
    measured: Array  # impedance, with the hold, the known lag and the delay taken out
    fitted: Array
    noise: Array  # of each measured value, relative to it
    scatter: Array  # the same with distortion, which repeats each period and so does not show as noise

    @property
    def error(self) -> float:
        """The median over the measured frequencies."""
        return float(np.median(np.abs(self.fitted / self.measured - 1)))


@dataclass(frozen=True)
class _Fit:
    rational: Rational | None
    delay: float
    misses: Array  # at each frequency, over its scatter

    @property
    def cost(self) -> float:
        return float(self.misses @ self.misses)

    @property
    def criterion(self) -> float:
        """The Bayesian information criterion, with the cost of pure noise as its floor."""
        count = 2 * len(self.misses)
        free = 2 * len(self.rational.a) + bool(self.delay) if self.rational else 0
        return count * np.log(max(self.cost, count / 8)) + free * np.log(count)


def _scatter(omega: Array, stiffness: Array) -> Array:
    """How far each value lies from the cubic through its neighbours, relative to its size.

    A linear body's dynamic stiffness is smooth, so this is its noise and distortion together.
    """
    misses = np.empty(len(omega))
    for line in range(len(omega)):
        first = min(max(line - 2, 0), len(omega) - 5)
        near = np.setdiff1d(np.arange(first, first + 5), line)
        apart = (omega[near] - omega[line]) / (omega[near[-1]] - omega[near[0]])
        share = np.linalg.pinv(np.vander(apart, 4))[-1]
        misses[line] = abs(share @ stiffness[near] / stiffness[line] - 1) / np.sqrt(1 + share @ share)
    return np.maximum(median_filter(misses, 7, mode="mirror"), misses / 2)


def measured_impedance(response: Response, tick: float, pto: Pto) -> Array:
    """With the hold and the known lag taken out. The delay is still in it."""
    omega, s = response.omega, 1j * response.omega
    reaching = (1 - np.exp(-s * tick)) / (s * tick)  # the force is held over each tick
    low = slice(0, max(3, len(omega) // 10))
    if np.median(response.gain[low].real) < 0:
        raise InputError(
            "slow forces move the buoy against their own direction: a sign is reversed in the rig, "
            "or waves drove this run; check the signs, and measure in still water"
        )
    return reaching * pto.response(omega) / (s * response.gain)


def identify(response: Response, tick: float, pto: Pto) -> Identified:
    """The order is the one that the data justify. A lag that `pto` does not state is counted as delay."""
    omega, s, impedance = response.omega, 1j * response.omega, measured_impedance(response, tick, pto)
    size, scale = float(np.abs(impedance).min()), float(omega[np.argmin(np.abs(impedance))])
    scatter = np.maximum(response.noise, _scatter(omega, s * impedance))
    weight = (size / np.abs(impedance) / np.hypot(scatter, FLOOR))[:, None, None]

    def fit(order: int, delay: float, damping: float = _SMOOTH) -> _Fit:
        values = (impedance * np.exp(-s * delay) / size)[:, None, None]
        rational = fit_passive(Samples(omega / scale, values, weight, weight, True, True, damping), order)
        if rational is None or min(rational.mass[0, 0], rational.stiffness[0, 0]) <= 0:
            return _Fit(None, delay, np.full(len(omega), 1e15))
        return _Fit(rational, delay, np.abs(weight * (rational.impedance(omega / scale) - values))[:, 0, 0])

    delays = tick * np.arange(0, MAX_TICKS + 0.25, 0.25)
    rough = float(min(delays, key=lambda delay: fit(0, delay).cost))
    reach = max(tick, 0.3 / omega[-1])

    def best(damping: float) -> _Fit:
        found = []
        for order in (order for order in _ORDERS if 2 * order + 4 <= len(omega)):
            delay = minimize_scalar(
                lambda delay, order=order: fit(order, delay, damping).cost,
                bounds=(max(rough - reach, 0), rough + reach),
                options={"xatol": tick / 200},
            ).x
            found += [fit(order, float(delay), damping), fit(order, 0.0, damping)]
        return min(found, key=lambda candidate: candidate.criterion)

    # A hull's radiation is well damped. A true resonance, such as a moonpool's, shows far beyond its own
    # frequency, and distortion does not: so a sharp one must halve the misfit over most of the band.
    chosen = best(_SMOOTH)
    misfit = np.median(chosen.misses)
    if misfit > 1 and np.median((sharp := best(_SHARP)).misses) < misfit / 2:
        chosen = sharp
    rational, delay = chosen.rational, chosen.delay
    if rational is None:
        raise InputError(
            "no mass on a spring fits this motion; measure in still water, with the buoy free to move"
        )
    result = Identified(
        mass=float(rational.mass[0, 0]) * size / scale,
        stiffness=float(rational.stiffness[0, 0]) * size * scale,
        a=rational.a * scale,
        b=rational.b * scale,
        c=rational.residues[:, 0, 0] * size,
        d=float(rational.direct[0, 0]) * size,
        delay=min(delay, MAX_TICKS * tick) if delay > tick / 50 else 0.0,
        omega=omega,
        measured=impedance * np.exp(-s * delay),
        fitted=rational.impedance(omega / scale)[:, 0, 0] * size,
        noise=response.noise,
        scatter=scatter,
    )
    # Under feedback in waves, the record shows the controller's impedance: much like the buoy's, but
    # with negative damping. That shows only near resonance.
    resonant = np.argsort(np.abs(impedance))[: max(3, len(omega) // 6)]
    miss = max(result.error, float(np.median(np.abs(result.fitted / result.measured - 1)[resonant])))
    if miss > WORST:
        raise InputError(
            f"the best passive model misses the measured impedance by {miss:.0%}; measure in still water, "
            "and check for stiction, end stops and a power take-off lag that [pto] does not state"
        )
    return result
