"""Linear feedback laws with no forecast: PI, the feedback resonator and I-P."""

from dataclasses import dataclass, replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.control.controller import ControlAction
from wecrt.estimation.estimate import Estimate
from wecrt.model.discrete import Discrete
from wecrt.model.problem import Problem

LEAK_PERIODS = 3.0  # I-P's integrator forgets, or any offset in the wave force would hold the buoy off centre
GAP_TICKS = 3.5  # after a longer pause, a controller's memory is stale


@dataclass(frozen=True)
class Law:
    """s⁺ = a s + b y and force = c s + d y, each tick, for y = (position, velocity, wave force)."""

    a: Array
    b: Array
    c: Array
    d: Array
    start: Array  # the first s, from y

    def scaled(self, gain: float) -> "Law":
        return replace(self, c=gain * self.c, d=gain * self.d)

    def response(self, omega: Array, period: float) -> tuple[Array, Array]:
        """The setpoint per unit of velocity, and per unit of wave force."""
        shift = np.exp(1j * omega * period)[:, None, None] * np.eye(len(self.a))
        gains = self.d + self.c @ np.linalg.solve(shift - self.a, self.b)
        return gains[:, 0] / (1j * omega) + gains[:, 1], gains[:, 2]

    def around(self, model: Discrete) -> tuple[Array, Array]:
        """The step of its own states, and its force, as rows on the model's states followed by its own."""
        unit, motion = np.eye(model.units), np.vstack([model.position, model.velocity])
        return (
            np.hstack([np.kron(self.b[:, :2], unit) @ motion, np.kron(self.a, unit)]),
            np.hstack([np.kron(self.d[:2], unit) @ motion, np.kron(self.c, unit)]),
        )

    def is_stable(self, model: Discrete, gains: tuple[float, ...] = (1.0,)) -> bool:
        """In closed loop with the sampled model, lag and delay included, at each multiple of its gain."""
        return are_stable([self], model, gains)


def _shares(laws: list[Law], units: int) -> Array:
    """(law, unit): 1 where that law drives that unit."""
    return np.eye(units) if len(laws) > 1 else np.ones((1, units))


def are_stable(laws: list[Law], model: Discrete, gains: tuple[float, ...]) -> bool:
    """One law on all units, or laws of one order on a unit each."""
    rows = np.array([np.vstack(law.around(model)) for law in laws])
    shares = np.tile(_shares(laws, model.units), rows.shape[1] // model.units)
    own, force = np.split(np.einsum("lr,lrc->rc", shares, rows), [-model.units])
    free = np.hstack([model.a, np.zeros((len(model.a), len(own)))])
    loops = [np.vstack([free + gain * model.b @ force, own]) for gain in gains]
    return bool(np.abs(np.linalg.eigvals(loops)).max() < 1)


def pi_law(kp: float, ki: float) -> Law:
    """The integral of velocity is measured: it is the position."""
    return Law(np.zeros((0, 0)), np.zeros((0, 3)), np.zeros(0), np.array([-ki, -kp, 0.0]), np.zeros((0, 3)))


def fbr_law(numerator: list[float], denominator: list[float], period: float) -> Law:
    """Force = -(b2 s² + b1 s + b0) / (s² + a1 s + a0) × velocity, by Tustin's rule, with position for v / s."""
    (b2, b1, b0), (a1, a0) = numerator, denominator
    order = 2 if a0 else 1
    a = np.array([[-a1, 1.0], [-a0, 0.0]])[:order, :order]
    b = np.array([[b0, b1 - a1 * b2, 0.0], [0.0, -a0 * b2, 0.0]])[:order]
    implicit = np.linalg.inv(np.eye(order) - a * period / 2)
    c = -implicit[0]
    return Law(
        a=implicit @ (np.eye(order) + a * period / 2),
        b=implicit @ b * period,
        c=c,
        d=np.array([0.0, -b2, 0.0]) + c @ b * period / 2,
        start=np.outer(np.eye(order)[0], b[0] / a1),
    )


def ip_law(kp: float, ki: float, resistance: float, period: float, peak_period: float) -> Law:
    """Damping, plus the backward-Euler integral of the error from the velocity F / 2B."""
    kept = np.exp(-period / (LEAK_PERIODS * peak_period))
    gained = ki * period * np.array([0.0, -1.0, 0.5 / resistance])
    return Law(np.array([[kept]]), gained[None], np.array([kept]), gained - [0.0, kp, 0.0], np.zeros((1, 3)))


class Filter:
    """A law's states, running."""

    def __init__(self, law: Law, period: float) -> None:
        self._law, self._gap = law, GAP_TICKS * period
        self._state, self._t = np.zeros(0), -np.inf

    def step(self, estimate: Estimate) -> tuple[Array, Array]:
        """This tick's states, (state, unit), and forces."""
        law, seen = self._law, np.array([estimate.position, estimate.velocity, estimate.forecast[0]])
        fresh = estimate.t - self._t < self._gap and np.isfinite(self._state.sum())
        state = self._state if fresh else law.start @ seen
        self._state, self._t = law.a @ state + law.b @ seen, estimate.t
        return state, law.c @ state + law.d @ seen


class Feedback:
    def __init__(self, problem: Problem, laws: list[Law]) -> None:
        self._filters = [Filter(law, problem.plant.period) for law in laws]
        self._shares, self._limit = _shares(laws, problem.plant.units), problem.limits.force_n

    def step(self, estimate: Estimate) -> ControlAction:
        force = (self._shares * [running.step(estimate)[1] for running in self._filters]).sum(axis=0)
        return ControlAction(np.minimum(np.maximum(force, -self._limit), self._limit))
