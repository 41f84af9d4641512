"""A passive model of a buoy and the delay of its loop, fitted to a measured response."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Pto
from wecrt.identification.response import Response
from wecrt.model.fitting.rational import Rational, Samples, fit_passive

_ORDERS = (0, 2, 3, 4, 6)
_MOST_TICKS = 25
_FLOOR = 0.004  # relative error that is not worth more states
_WORST = 0.15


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

    @property
    def error(self) -> float:
        """The median over the measured frequencies."""
        return float(np.median(np.abs(self.fitted / self.measured - 1)))


def identify(response: Response, tick: float, pto: Pto) -> Identified:
    """The order is the one that the data justify. A lag that `pto` does not state is counted as delay."""
    omega, s = response.omega, 1j * response.omega
    reaching = (1 - np.exp(-s * tick)) / (s * tick)  # the force is held over each tick
    impedance = reaching * pto.response(omega) / (s * response.gain)
    low = slice(0, max(3, len(omega) // 10))
    if np.median(response.gain[low].real) < 0:
        raise InputError(
            "slow forces move the buoy against their own direction: a sign is reversed in the rig, "
            "or waves drove this run; check the signs, and measure in still water"
        )
    size, scale = float(np.abs(impedance).min()), float(omega[np.argmin(np.abs(impedance))])
    weight = (size / np.abs(impedance) / np.hypot(response.noise, _FLOOR))[:, None, None]

    def fit(order: int, delay: float) -> tuple[float, Rational | None]:
        values = (impedance * np.exp(-s * delay) / size)[:, None, None]
        rational = fit_passive(Samples(omega / scale, values, weight, weight, True, whole=True), order)
        if rational is None or min(rational.mass[0, 0], rational.stiffness[0, 0]) <= 0:
            return 1e30, None
        return float(np.sum(np.abs(weight * (rational.impedance(omega / scale) - values)) ** 2)), rational

    delays = tick * np.arange(0, _MOST_TICKS + 0.25, 0.25)
    rough = float(min(delays, key=lambda delay: fit(0, delay)[0]))
    reach = max(tick, 0.3 / omega[-1])
    found = []
    for order in (order for order in _ORDERS if 2 * order + 4 <= len(omega)):
        bounds = (max(rough - reach, 0), rough + reach)
        best = minimize_scalar(
            lambda delay, order=order: fit(order, delay)[0], bounds=bounds, options={"xatol": tick / 200}
        )
        cost, rational = fit(order, best.x)
        if rational:  # the Bayesian information criterion, with the cost of pure noise as its floor
            count = 2 * len(omega)
            found.append(
                (
                    count * np.log(max(cost, len(omega) / 4)) + 2 * order * np.log(count),
                    float(best.x),
                    rational,
                )
            )
    if not found:
        raise InputError(
            "no mass on a spring fits this motion; measure in still water, with the buoy free to move"
        )
    _, delay, rational = min(found, key=lambda candidate: candidate[0])
    result = Identified(
        mass=float(rational.mass[0, 0]) * size / scale,
        stiffness=float(rational.stiffness[0, 0]) * size * scale,
        a=rational.a * scale,
        b=rational.b * scale,
        c=rational.residues[:, 0, 0] * size,
        d=float(rational.direct[0, 0]) * size,
        delay=min(delay, _MOST_TICKS * tick) if delay > tick / 50 else 0.0,
        omega=omega,
        measured=impedance * np.exp(-s * delay),
        fitted=rational.impedance(omega / scale)[:, 0, 0] * size,
        noise=response.noise,
    )
    # Under feedback in waves, the record shows the controller's impedance: much like the buoy's, but
    # with negative damping. That shows only near resonance.
    resonant = np.argsort(np.abs(impedance))[: max(3, len(omega) // 6)]
    miss = max(result.error, float(np.median(np.abs(result.fitted / result.measured - 1)[resonant])))
    if miss > _WORST:
        raise InputError(
            f"the best passive model misses the measured impedance by {miss:.0%}; measure in still water, "
            "and check for stiction, end stops and a power take-off lag that [pto] does not state"
        )
    return result
