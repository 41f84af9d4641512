"""The default MPC's weights, worked out in the frequency domain for one unit in the guessed sea."""

from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.ratings import WARM, Ratings
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.model.deviations import CHANGING, ModelUncertainty
from wecrt.model.parts import parts
from wecrt.model.problem import Problem

# An error shifts a sharp resonance, and does not multiply it. So the motion counts only up to this many times a
# spring's: less takes more power from a lightly damped buoy, and is less stable.
SHARPEST = 4.0
SPARE_COST = 0.01  # of the power, that may be spent on more robustness than the measured model needs
# A step in force costs at least this share of what that force would earn over a tick: more keeps sensor noise out
# of the force, and makes it slower to answer.
MIN_RATE = 0.5
MIN_RATE_WITH_LOSSES = 0.03  # they put a price on noise already, and the best force then comes in steps
# Holding at the stroke takes a square wave of force: this share of its square is at twice the waves' frequency, and
# a penalty there costs at most the second share of the power.
HARMONIC, MAX_HOLDING_LOSS = 0.1, 0.15


@dataclass(frozen=True)
class Penalties:
    effort: float  # W/N²
    rate: float  # W/(N/s)²
    slow: float  # W/N², on the part of the force that is slower than `corner`
    corner: float  # rad/s

    def at(self, omega: float | Array) -> Array:
        """All together, in W/N², on a force at these frequencies."""
        return self.effort + self.slow * SlowForce.gain2(np.divide(omega, self.corner)) + self.rate * omega**2


@dataclass(frozen=True)
class OperatingPoint:
    """The best linear law. Its cost per second is work × force × speed + the two squares, weighted."""

    power: float  # W absorbed
    force2: float  # N², mean square
    price: float  # W/N² that would keep it inside the limits
    heat_price: float  # the part of that which is for the generator's heat
    work: float
    force_weight: float  # W/N², for conversion and copper losses
    conversion: float  # the first of those alone
    speed_weight: float  # W/(m/s)², for conversion losses
    holding: float  # N, to stay at the end of a stroke that binds: the MPC does that, and no linear law


def loss_ratio(ratings: Ratings) -> float:
    """β, where electrical power is proportional to P - β |P|."""
    round_trip = float(np.mean(ratings.generating_efficiency * ratings.motoring_efficiency))
    return (1 - round_trip) / (1 + round_trip)


def copper_weight(ratings: Ratings) -> Array:
    """The copper loss, on that same scale."""
    return ratings.copper_loss_w_n2 * 2 / (ratings.generating_efficiency + 1 / ratings.motoring_efficiency)


def operating_point(problem: Problem) -> OperatingPoint:
    limits = problem.limits.typical
    omega, variance = problem.binned_sea()
    size2, conductance, stroke = np.abs(problem.admittance) ** 2, problem.conductance, limits.motion[0]
    admittance = conductance + 1j * problem.admittance.imag
    beta, copper = loss_ratio(limits.ratings), float(copper_weight(limits.ratings))
    work, force_weight, speed_weight, holding = 1.0, copper, 0.0, 0.0
    cold = None  # the price that the other limits ask
    for price in np.average(conductance, weights=variance) * np.geomspace(1e-3, 1e4, 200):
        for _ in range(20 if beta else 1):
            resist = speed_weight * size2
            force = -(work * admittance / 2 + resist) / (work * conductance + force_weight + price + resist)
            speed = admittance * (1 + force)  # both per unit of wave force
            force2, speed2 = variance @ np.abs(force) ** 2, variance @ np.abs(speed) ** 2
            power = -variance @ (force.conj() * speed).real
            # The mean of |force × speed| for Gaussian signals, linearised in their covariances.
            reactive = np.sqrt(max(force2 * speed2 - power**2, 1e-4 * power**2))
            work = 1 - beta * 2 / np.pi * np.arctan2(power, reactive)
            force_weight = copper + beta * reactive / (np.pi * force2)
            speed_weight = beta * reactive / (np.pi * speed2)
        in_stroke = variance @ np.abs(speed / omega) ** 2 <= (0.6 * stroke) ** 2
        if force2 <= (0.75 * limits.force_n) ** 2:
            if in_stroke or price > conductance.max():
                cold = cold or price
                if force2 <= (WARM * limits.ratings.rms_force_n) ** 2:
                    break
                continue
            holding = float(min(limits.force_n, stroke * np.diag(problem.plant.continuous.stiffness).mean()))
    return OperatingPoint(
        *map(
            float,
            (
                power,
                force2,
                price,
                price - (cold or price),
                work,
                force_weight,
                force_weight - copper,
                speed_weight,
                holding,
            ),
        )
    )


def useful_force(problem: Problem) -> Array:
    """Each unit's force limit; or the most that pays, where copper loss or heat would leave much of that unused."""
    limits, ratings = problem.limits, problem.limits.ratings
    if not (costly := (ratings.copper_loss_w_n2 > 0) | np.isfinite(ratings.rms_force_n)).any():
        return limits.force_n
    peaks = 2 * np.sqrt([operating_point(part).force2 for part in parts(problem)])
    return np.where(costly, np.minimum(limits.force_n, peaks), limits.force_n)


def cost_of(penalties: Penalties, problem: Problem, point: OperatingPoint) -> float:
    """The share of the best linear law's power that they give up."""
    (omega, variance), conductance = problem.binned_sea(), problem.conductance + point.force_weight
    less, most = (
        variance @ (np.abs(problem.admittance) ** 2 * (conductance + 2 * price) / (conductance + price) ** 2)
        for price in (point.price + penalties.at(omega), point.price)
    )
    holding = HARMONIC * penalties.at(4 * np.pi / problem.sea.peak_period) * point.holding**2 / point.power
    return float(1 - less / most * (1 - np.minimum(holding, MAX_HOLDING_LOSS)))


def needed_penalties(
    problem: Problem, point: OperatingPoint, uncertainty: ModelUncertainty, robustness: float
) -> Penalties:
    """For a rig that may change, where that is cheap. Otherwise for less, down to half of a measured uncertainty,
    since the bound is cautious. A model that was never measured keeps all of its own."""
    known = uncertainty.vector()
    for allowed in np.geomspace(np.maximum(known, CHANGING.vector()), known / 2, 6 if problem.prior else 1):
        penalties = robust_penalties(problem, point, ModelUncertainty(*allowed), robustness)
        if cost_of(penalties, problem, point) <= SPARE_COST:
            break
    return penalties


def robust_penalties(
    problem: Problem, point: OperatingPoint, uncertainty: ModelUncertainty, robustness: float
) -> Penalties:
    """The penalties that keep the loop stable when the model is wrong, at the least cost in power.

    The observer takes model error for wave force, and the MPC answers wave force with a gain of
    |Y| / 2 (Re Y + penalty), for admittance Y. Their product must stay under one at every frequency.
    """
    model, step = problem.plant.continuous, problem.scales.step
    omega: Array = np.geomspace(problem.scales.band[0] / 3, 1 / step, 60)
    matrix = model.admittance(omega)
    admittance = np.einsum("wii->w", matrix) / model.units
    least = np.linalg.eigvalsh(matrix + matrix.conj().swapaxes(1, 2))[:, 0] / 2  # of the least damped mode
    mass, stiffness = np.trace(model.mass) / model.units, np.trace(model.stiffness) / model.units
    reactance = np.maximum(uncertainty.mass * mass * omega, uncertainty.stiffness * stiffness / omega)
    size = np.minimum(np.abs(admittance), SHARPEST * omega / stiffness)
    error = robustness * (reactance * size + uncertainty.delay_steps * omega * step)
    needed = error * size / 2 - np.maximum(least, 0) - point.force_weight

    sea_omega, variance = problem.binned_sea()
    sea, conductance = problem.admittance, problem.conductance + point.force_weight
    typical = point.power / max(point.force2, point.holding**2)
    sizes = max(needed.max(), typical) * np.append(0, np.geomspace(1e-3, 1, 25))
    effort, slow = (grid.reshape(-1, 1) for grid in np.meshgrid(np.maximum(sizes, 1e-3 * typical), 2 * sizes))

    least_rate = MIN_RATE_WITH_LOSSES if point.speed_weight else MIN_RATE

    def cheapest(corner: float) -> tuple[float, Penalties]:
        short = needed - effort - slow * SlowForce.gain2(omega / corner)
        # However good the model, sensor noise must not reach the force at the tick's own rate.
        rate = np.maximum((short / omega**2).max(axis=1, keepdims=True), least_rate * typical * step**2)
        penalty = effort + slow * SlowForce.gain2(sea_omega / corner) + rate * sea_omega**2
        lost = (np.abs(sea) * penalty / (conductance + penalty)) ** 2 / conductance @ variance
        best = np.argmin(lost)
        return lost[best], Penalties(effort.item(best), rate.item(best), slow.item(best), corner)

    corners = 2 * np.pi / problem.sea.peak_period * np.linspace(0.3, 1.0, 15)
    return min(map(cheapest, corners.tolist()), key=lambda choice: choice[0])[1]
