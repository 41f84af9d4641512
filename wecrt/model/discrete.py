"""The model from one tick to the next, with the link's delay in it and its states scaled."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from wecrt.base.arrays import Array
from wecrt.model.device import MANY_STATES, Model
from wecrt.model.riccati import bilinear


@dataclass(frozen=True)
class Discrete:
    """x⁺ = a x + b u + e0 f + e1 f⁺: setpoints are held, and the wave force is linear over a tick.

    The state ends in the latest setpoints, newest first. Inputs and outputs are in SI.
    """

    period: float
    a: Array
    b: Array
    e0: Array
    e1: Array
    push: Array  # from any other force on the take-offs, held over the tick
    position: Array
    velocity: Array
    relative: Array | None
    last_setpoint: Array
    mean_force: Array  # the power take-off's mean force over the tick, from x and u side by side

    @property
    def units(self) -> int:
        return self.b.shape[1]

    @property
    def force_scale(self) -> float:
        """The typical force by which the states were scaled."""
        return float(self.last_setpoint.max())


def hold(a: Array, b: Array, step: float) -> tuple[Array, Array, Array]:
    """Exact step of x' = a x + b w for w linear in time: x⁺ = Φ x + Γ0 w + Γ1 w⁺."""
    n, m = b.shape
    size = np.abs(b).max() or 1.0  # expm loses digits when its blocks differ widely in size
    block = np.zeros((n + 2 * m, n + 2 * m))
    block[:n, :n], block[:n, n : n + m] = a * step, b / size * step
    block[n : n + m, n + m :] = np.eye(m)
    phi, held, ramp = np.split(expm(block)[:n], [n, n + m], axis=1)
    return phi, size * (held - ramp), size * ramp


def state_sizes(model: Model, force: float) -> Array:
    """A typical size for each state under forces of the given size. Solvers fail in raw SI units."""
    inputs = force * np.hstack([model.b, model.e])
    if len(model.a) <= MANY_STATES:
        variance = np.abs(np.diag(solve_continuous_lyapunov(model.a, -inputs @ inputs.T)))
    else:  # the first terms of the same sum are near enough for a scale
        step, gain = bilinear(model.a)
        response, variance = gain @ inputs, np.zeros(len(step))
        for _ in range(12):
            response, variance = step @ response, variance + np.square(response).sum(axis=1)
    return np.where(variance > 0, np.sqrt(variance), 1.0)


def discretise(model: Model, period: float, delay: float | Array, force: float) -> Discrete:
    """The coupled system as a whole. `force` is a typical force, and sets only the scaling."""
    n, units = model.b.shape
    size = state_sizes(model, force)
    # Extra states integrate the power take-off's force, which gives its exact mean over a tick.
    a = np.zeros((n + units, n + units))
    a[:n, :n], a[n:, :n] = model.a * size / size[:, None], model.force * size / force
    b = np.vstack([model.b / size[:, None], model.force_direct / force])
    inputs = np.hstack([model.e, model.push]) / size[:, None]
    phi, early, late = hold(a, np.pad(inputs, ((0, units), (0, 0))), period)

    ticks = np.round(np.broadcast_to(delay, units) / period, 9)
    whole, kept = np.floor(ticks).astype(int), max(1, math.ceil(ticks.max()))
    held = {part: np.add(*hold(a, b, (1.0 - part) * period)[1:]) for part in {0.0, *(ticks - whole).tolist()}}
    by_age = np.zeros((kept + 2, *b.shape))
    for unit, (age, part) in enumerate(zip(whole, (ticks - whole).tolist(), strict=True)):
        by_age[age : age + 2, :, unit] = held[part][:, unit], (held[0.0] - held[part])[:, unit]
    advance = np.hstack([phi[:, :n], *[force * gain for gain in by_age[1 : kept + 1]], by_age[0]])

    memory = kept * units
    shift = np.zeros((memory, n + memory + units))
    shift[:units, n + memory :] = np.eye(units) / force
    shift[units:, n : n + memory - units] = np.eye(memory - units)
    step = np.vstack([advance[:n], shift])

    def output(matrix: Array) -> Array:
        return np.pad(matrix * size, ((0, 0), (0, memory)))

    return Discrete(
        period=period,
        a=step[:, :-units].copy(),
        b=step[:, -units:].copy(),
        e0=np.pad(early[:n, :units], ((0, memory), (0, 0))),
        e1=np.pad(late[:n, :units], ((0, memory), (0, 0))),
        push=np.pad((early + late)[:n, units:], ((0, memory), (0, 0))),
        position=output(model.position),
        velocity=output(model.velocity),
        relative=None if model.relative is None else output(model.relative),
        last_setpoint=force * np.eye(units, n + memory, n),
        mean_force=advance[n:] * force / period,
    )


def extended(model: Discrete, rows: Array) -> Discrete:
    """With more states, whose step is `rows` on the old states followed by the new."""
    n, added = len(model.a), len(rows)

    def wider(matrix: Array) -> Array:
        return np.insert(matrix, [n] * added, 0.0, axis=1)

    def taller(matrix: Array) -> Array:
        return np.pad(matrix, ((0, added), (0, 0)))

    return replace(
        model,
        a=np.vstack([wider(model.a), rows]),
        b=taller(model.b),
        e0=taller(model.e0),
        e1=taller(model.e1),
        push=taller(model.push),
        position=wider(model.position),
        velocity=wider(model.velocity),
        relative=None if model.relative is None else wider(model.relative),
        last_setpoint=wider(model.last_setpoint),
        mean_force=wider(model.mean_force),
    )


def with_rest(model: Discrete) -> Discrete:
    """With each unit's rest position as a last state, which stays as it is and adds to the position."""
    n, units = len(model.a), model.units
    longer = extended(model, np.eye(units, n + units, n))
    longer.position[:, n:] = np.eye(units)
    return longer
