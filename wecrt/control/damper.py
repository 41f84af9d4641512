"""Passive damping: the baseline, and what everything else falls back to."""

import numpy as np
from scipy.special import erf

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.control.controller import ControlAction
from wecrt.estimation.estimate import Estimate
from wecrt.model.assumptions import Assumptions
from wecrt.model.discrete import Discrete
from wecrt.model.parts import parts


class Damper:
    def __init__(self, assumed: Assumptions) -> None:
        self.gains = assumed.config.each("damper.damping_n_s_m", unset=np.nan)  # one a unit
        if np.isnan(self.gains).any():
            tuned = [tuned_gain(part) for part in parts(assumed)]
            self.gains = np.where(np.isnan(self.gains), tuned, self.gains)
        self._limit = assumed.config.each("limits.force_n")

    def step(self, estimate: Estimate) -> ControlAction:
        return ControlAction(np.clip(-self.gains * estimate.velocity, -self._limit, self._limit))


def is_stable(model: Discrete, gain: float | Array) -> bool:
    """Sampling, lag and delay make even a damper unstable past some gain."""
    return bool(np.abs(np.linalg.eigvals(model.a - gain * model.b @ model.velocity)).max() < 1)


def refuse_unstable_gain(assumed: Assumptions) -> None:
    """A gain that the config gives is also that of every fallback, so this holds for any controller."""
    config = assumed.config
    given = config.each("damper.damping_n_s_m", unset=0.0)
    if given.any() and not is_stable(assumed.discrete, given):
        unit = int(np.argmax(given / np.diag(assumed.model.mass)))
        raise InputError(
            f"a damper of {given[unit]:g} {config.kinds[unit].damping.unit} is unstable at this tick and delay; "
            + config.worded("use less in damper.damping_n_s_m", unit)
        )


def tuned_gain(assumed: Assumptions) -> float:
    """The gain that takes most from the guessed sea, clipping included, with a gain margin of 1.5."""
    config = assumed.config
    omega, variance = assumed.binned_sea()
    impedance = 1 / assumed.hull_admittance
    lag = np.exp(-1j * omega * (config.loop.delay_s + config.loop.period_s / 2)) * config.pto.response(omega)
    gains = assumed.in_the_waves(np.abs(impedance)) * np.geomspace(0.02, 4, 120)
    effective, limit = gains, config.limits.force_n
    for _ in range(30):  # a clipped gain acts on a Gaussian velocity as a smaller, linear one
        speed2 = variance / np.abs(impedance + effective[:, None] * lag) ** 2
        asked2 = gains**2 * speed2.sum(axis=1)
        inside = erf(limit / np.sqrt(2 * asked2))
        effective = gains * inside
    tail = limit * np.sqrt(2 * asked2 / np.pi) * np.exp(-(limit**2) / (2 * asked2))
    force2 = asked2 * inside - tail + limit**2 * (1 - inside)
    # What clipping adds beyond that linear part shakes the hull, and is lost, but for what the gain takes back.
    conductance = assumed.in_the_waves(assumed.hull_admittance.real)
    shaking = (force2 - inside**2 * asked2) * conductance / (1 + effective * conductance)
    power = effective * (speed2 @ lag.real) - shaking - config.pto.copper_loss_w_n2 * force2
    gain = float(gains[np.argmax(power)])
    while gain > gains[0] / 100 and not is_stable(assumed.discrete, 1.5 * gain):
        gain *= 0.9
    return gain
