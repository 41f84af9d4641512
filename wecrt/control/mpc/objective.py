"""Quadratic costs of one tick, from which every MPC's objective is put together."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from wecrt.base.arrays import Array
from wecrt.model.device import MANY_STATES
from wecrt.model.discrete import Discrete
from wecrt.model.riccati import solve_riccati


class Stage:
    """The signals of one tick, each as a matrix on the stage vector [x, u, f, f⁺], one row a unit."""

    def __init__(self, model: Discrete) -> None:
        n, units = model.b.shape
        self.model = model
        self.state, self.setpoint, self.wave_force, self.next_wave_force = np.split(
            np.eye(n + 3 * units), [n, n + units, n + 2 * units]
        )
        self.next_state = np.hstack([model.a, model.b, model.e0, model.e1])
        self.next_position = model.position @ self.next_state
        self.next_velocity = model.velocity @ self.next_state
        self.travel = self.next_position - model.position @ self.state
        self.mean_force = model.mean_force @ np.vstack([self.state, self.setpoint])
        self.setpoint_change = self.setpoint - model.last_setpoint @ self.state
        self._tail: tuple[list[Term], tuple[Array, Array]] | None = None

    def cost_to_go(self, terms: list["Term"]) -> tuple[Array, Array]:
        """The latest is kept, since a design tries its terminal cost before it is condensed."""
        if self._tail is None or self._tail[0] is not terms:
            self._tail = terms, cost_to_go(self.model, stage_cost(terms))
        return self._tail[1]


@dataclass(frozen=True)
class Term:
    """The cost weight × (left s) · (right s) of a stage vector s, in joules."""

    weight: float | Array  # one for all units, or a column with one each
    left: Array
    right: Array


def square(weight: float | Array, signal: Array) -> Term:
    return Term(weight, signal, signal)


def energy(stage: Stage) -> Term:
    """Minus the absorbed energy. Force × travel is convex for a passive plant; force × sampled speed is not."""
    return Term(1.0, stage.mean_force, stage.travel)


def stage_cost(terms: list[Term]) -> Array:
    cost = np.sum([(term.weight * term.left).T @ term.right for term in terms], axis=0)
    return (cost + cost.T) / 2


def cost_to_go(model: Discrete, cost: Array) -> tuple[Array, Array]:
    """The least cost x'Px from a state on, with no waves and no limits, and the feedback u = Kx behind it."""
    n, units = model.b.shape
    force = model.force_scale
    xx, xu, uu = cost[:n, :n], force * cost[:n, n : n + units], force**2 * cost[n : n + units, n : n + units]
    size = max(np.abs(xx).max(), np.abs(xu).max(), np.abs(uu).max())
    b = force * model.b
    if n <= MANY_STATES:  # QZ copes better with a force that is almost free, but is slow
        p = size * solve_discrete_are(model.a, b, xx / size, uu / size, s=xu / size)
    else:
        direct, spread = np.linalg.solve(uu, xu.T), np.linalg.solve(uu, b.T)
        p = solve_riccati(model.a - b @ direct, b @ spread, xx - xu @ direct)
    curvature = uu + b.T @ p @ b
    np.linalg.cholesky(curvature)  # raises unless this is a minimum
    return p, -force * np.linalg.solve(curvature, b.T @ p @ model.a + xu.T)
