"""Gains for the feedback laws: the config's, checked, or the best for the device in its guessed sea."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import erf

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Layout, Limits
from wecrt.config.schema import Config
from wecrt.control.feedback.laws import Law, are_stable, fbr_law, ip_law, pi_law
from wecrt.model.assumptions import Assumptions
from wecrt.model.device import build_model
from wecrt.model.discrete import discretise
from wecrt.model.parts import parts

log = logging.getLogger(__name__)

STABLE_GAINS = (0.5, 1.1)  # clipping lowers the loop's gain, and an error in the model may raise it
NOMINAL_SIGMAS, PHYSICAL_SIGMAS = 2.5, 4.0  # a linear law knows no limits, so its motion must fit inside them
# Clipping acts on a Gaussian force as a smaller gain: that gain, against what is left of the force's size.
_ASKED = np.linspace(0.1, 1.5, 60)
_PASSED = erf(1 / (np.sqrt(2) * _ASKED))
_MAX_FORCE = float(_ASKED[-1] * _PASSED[-1])


@dataclass(frozen=True)
class Steady:
    """One unit under a linear law: mean absorbed power, and RMS values."""

    power: float
    position: float
    velocity: float
    force: float


def steady_state(config: Config, law: Law, omega: Array, variance: Array, admittance: Array) -> Steady:
    """In the frequency domain, with the hold, the link's delay and the power take-off's lag."""
    period = config.loop.period_s
    lag: Array = np.exp(-1j * omega * (config.loop.delay_s + period / 2))
    lag *= np.sinc(omega * period / (2 * np.pi)) * config.pto.response(omega)
    per_velocity, per_wave = (lag * gain for gain in law.response(omega, period))
    velocity = (1 + per_wave) / (1 / admittance - per_velocity)
    force = per_velocity * velocity + per_wave
    sizes = np.sqrt(np.abs([velocity / omega, velocity, force]) ** 2 @ variance)
    return Steady(float(-(force * velocity.conj()).real @ variance), *sizes.tolist())


def electrical(steady: Steady, config: Config) -> float:
    """Force and velocity are jointly Gaussian, which gives the power that flows each way."""
    pto, apparent = config.pto, steady.force * steady.velocity
    factor = min(max(steady.power / apparent, -1.0), 1.0) if apparent else 0.0
    flow = 2 / np.pi * apparent * (np.sqrt(1 - factor**2) + factor * np.arcsin(factor))
    generated, drawn = (flow + steady.power) / 2, (flow - steady.power) / 2
    converted = generated * pto.generating_efficiency - drawn / pto.motoring_efficiency
    return float(converted - pto.copper_loss_w_n2 * steady.force**2)


def motion_excess(position: float, velocity: float, limits: Limits) -> float:
    """By what share these RMS values are too large for the limits."""
    shares = (
        NOMINAL_SIGMAS * position / (limits.stroke_m or np.inf),
        NOMINAL_SIGMAS * velocity / (limits.speed_m_s or np.inf),
        PHYSICAL_SIGMAS * position / (limits.physical_stroke_m or np.inf),
        PHYSICAL_SIGMAS * velocity / (limits.physical_speed_m_s or np.inf),
    )
    return max(0.0, max(shares) - 1)


def resistance(assumed: Assumptions) -> float:
    """The one damping coefficient that stands for radiation and friction in the wave band."""
    if given := assumed.config.weights.resistance_n_s_m:
        return given
    impedance = 1 / assumed.hull_admittance
    return assumed.in_the_waves(np.maximum(impedance.real, 1e-3 * np.abs(impedance)))


def matched_damping(assumed: Assumptions) -> float:
    """The size of the hull's impedance in the wave band."""
    return assumed.in_the_waves(1 / np.abs(assumed.hull_admittance))


def pi_gains(assumed: Assumptions) -> list[float]:
    """kp and ki."""
    size, stiffness = matched_damping(assumed), assumed.model.stiffness[0, 0]
    return _tuned(assumed, lambda gains: pi_law(*gains), [size, stiffness], [[0.5, 0.0], [0.3, -0.5]])


def pi(assumed: Assumptions) -> Law:
    given = assumed.config.feedback
    if given.kp_n_s_m is not None and given.ki_n_m is not None:
        return _checked(assumed, pi_law(given.kp_n_s_m, given.ki_n_m), "kp_n_s_m and ki_n_m")
    kp, ki = pi_gains(assumed)
    log.info(assumed.config.worded("PI tuned to feedback.kp_n_s_m = %.5g, feedback.ki_n_m = %.5g"), kp, ki)
    return pi_law(kp, ki)


def ip(assumed: Assumptions) -> Law:
    given, damping = assumed.config.feedback, resistance(assumed)

    def law(gains: list[float]) -> Law:
        return ip_law(gains[0], gains[1], damping, assumed.discrete.period, assumed.peak_period)

    if given.kp_n_s_m is not None and given.ki_n_m is not None:
        return _checked(assumed, law([given.kp_n_s_m, given.ki_n_m]), "kp_n_s_m and ki_n_m")
    sizes = [matched_damping(assumed), damping * 4 * np.pi / assumed.peak_period]
    gains = _tuned(assumed, law, sizes, [[0.5, 0.3]])
    log.info(assumed.config.worded("I-P tuned to feedback.kp_n_s_m = %.5g, feedback.ki_n_m = %.5g"), *gains)
    return law(gains)


def fbr(assumed: Assumptions) -> Law:
    given, period = assumed.config.feedback, assumed.discrete.period
    mass, stiffness = assumed.model.mass[0, 0], assumed.model.stiffness[0, 0]
    if given.fbr_numerator and given.fbr_denominator:
        law = fbr_law(given.fbr_numerator, given.fbr_denominator, period)
        return _checked(assumed, law, "fbr_numerator and fbr_denominator")
    # One pole at the origin and one far above the waves: a mass, a damper and a spring, low-pass filtered.
    corner = min(1 / period, 15 * np.sqrt(stiffness / mass))
    size = matched_damping(assumed)
    kp, ki = pi_gains(assumed)
    numerator = _tuned(
        assumed,
        lambda gains: fbr_law(gains, [corner, 0.0], period),
        [corner * mass, corner * size, corner * stiffness],
        [[0.0, kp / size, ki / stiffness], [0.0, 0.5, 0.0]],
    )
    log.info(
        "FBR tuned to feedback.fbr_numerator = [%.5g, %.5g, %.5g], feedback.fbr_denominator = [%.5g, 0]",
        *numerator,
        corner,
    )
    return fbr_law(numerator, [corner, 0.0], period)


def each_unit(assumed: Assumptions, design: Callable[[Assumptions], Law]) -> list[Law]:
    """One law for all units; or, where they are unlike, one for each, backed off until they get on together."""
    laws = [design(part) for part in parts(assumed)]
    if len(laws) == 1:
        return laws
    given = assumed.config.feedback != type(assumed.config.feedback)()
    for gain in 0.9 ** np.arange(1 if given else 40):
        if are_stable(scaled := [law.scaled(gain) for law in laws], assumed.discrete, STABLE_GAINS):
            return scaled
    raise InputError(
        "these gains are unstable on all take-offs together; unset [feedback], or use the damper"
    )


def _checked(assumed: Assumptions, law: Law, keys: str) -> Law:
    if not law.is_stable(assumed.discrete):
        raise InputError(
            f"feedback.{assumed.config.worded(keys)} make the loop unstable on this device at a tick of "
            f"{assumed.discrete.period:g} s; lower them, or unset them to have them tuned"
        )
    return law


def _tuned(
    assumed: Assumptions, law: Callable[[list[float]], Law], sizes: list[float], starts: list[list[float]]
) -> list[float]:
    """The gains that give most electrical power. A law's force must be linear in them."""
    config, limit = assumed.config, assumed.config.limits.force_n
    omega, variance = assumed.binned_sea()
    alone = discretise(
        build_model(config.device, config.pto, Layout()), config.loop.period_s, config.loop.delay_s, limit
    )
    typical = assumed.variance.sum() / (4 * matched_damping(assumed))

    # The search is over the gains that are left after clipping, from which those to ask for follow.
    def judge(x: Array) -> tuple[float, Array]:
        steady = steady_state(config, law(list(x * sizes)), omega, variance, assumed.hull_admittance)
        gains = x * sizes / np.interp(steady.force / limit, _ASKED * _PASSED, _PASSED)
        if not law(list(gains)).is_stable(alone, STABLE_GAINS):
            return 1e9, gains
        excess = np.array(
            [
                motion_excess(steady.position, steady.velocity, config.limits),
                steady.force / limit / _MAX_FORCE - 1,
            ]
        ).clip(0)
        return float(-np.arcsinh(electrical(steady, config) / typical) + 30 * excess @ excess), gains

    candidates = [np.array(start) * 0.7**step for start in starts for step in range(25)]
    best = min(candidates, key=lambda x: judge(x)[0])
    for reach in (0.3, 0.05):  # Nelder-Mead stalls against the edge of stability, so it starts again
        simplex = np.vstack([best, best - reach * np.abs(best).max() * np.eye(len(best))])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 2e-4, "maxfev": 250}
        best = minimize(lambda x: judge(x)[0], best, method="Nelder-Mead", options=options).x
    gains = judge(best)[1]
    for _ in range(40):  # the neighbours of an array may need it backed off
        if law(list(gains)).is_stable(assumed.discrete, STABLE_GAINS):
            return gains.tolist()
        gains = 0.9 * gains
    raise InputError("no stable gains were found for this device; give them in [feedback], or use the damper")
