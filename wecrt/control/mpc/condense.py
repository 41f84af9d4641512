"""From a model and an objective to a small dense QP, once, at start-up.

The unknowns are each unit's force at a few knots. Everything that changes from tick to tick is in one
parameter vector, the state followed by the wave forecast, and the QP's vectors are linear in it.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh
from scipy.optimize import brentq

from wecrt.base.arrays import Array
from wecrt.control.mpc.lags import by_lags, impulses, weighted
from wecrt.control.mpc.losses import Losses
from wecrt.control.mpc.objective import Stage, Term, stage_cost
from wecrt.control.mpc.ratings import Rated
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.estimation.estimate import Estimate
from wecrt.model.device import LARGE_ARRAY


@dataclass(frozen=True)
class SoftLimit:
    signal: Array  # rows on the stage vector, such as Stage.next_position
    limit: float | Array  # nominal; infinite if there is only a physical one
    uncertainty: int | None = None  # the row of Estimate.spread that sets its margin
    physical: float | Array = np.inf
    weight: float | None = None  # W per excess squared, in SI, in place of the default stiffness
    is_position: bool = False  # and so is counted from rest
    sides: float | Array = 1.0  # (lower or upper, unit): the physical limit on each side, over `physical`


@dataclass(frozen=True)
class Formulation:
    """Every choice that tells one MPC from another."""

    stage: Stage  # and through it the design model, whose period may be several ticks
    terms: list[Term]
    steps: int  # the horizon, in the design model's periods
    knots: Array  # the steps at which the force is free: rising, from 0
    power_scale: (
        float  # a typical size of the cost per second and unit, against which soft limits are weighed
    )
    hold: Literal["linear", "constant"] = "linear"  # between knots
    soft_limits: list[SoftLimit] = field(default_factory=list)
    first_check: int = 1  # the step from which they apply: holding them any sooner takes violent force
    reserve: float = 0.0  # the share of the force limit that the far end of a plan leaves unused
    # The uncertainty in the model, over the usual: it keeps plans further from physical limits.
    uncertainty_ratio: float = 1.0
    tick_share: float = 0.3  # that the solver may take, in real time
    force_sizes: float | Array = 1.0  # each unit's limit over the first's, as N and N m do not compare
    losses: Losses | None = None  # a further cost, weighted afresh on each tick
    rated: Rated | None = None  # and another
    block: int = 1  # ticks from one plan to the next; those two costs are of each block as a whole
    leans: bool = False  # its penalties are counted from the force's recent mean
    survives: bool = False  # it narrows its limits while the waves overpower it
    tail_terms: list[Term] | None = None  # the cost after the horizon, which gives the terminal cost
    state_map: Callable[[Estimate], Array] | None = None  # the design model's state, if not the observer's
    slow_force: SlowForce | None = None  # or what the design model adds to the observer's
    power_kept: float = 1.0  # the share of the best linear law's power that its penalties leave
    notice: str | None = None  # a warning for the operator, when it starts to drive


@dataclass(frozen=True)
class Condensed:
    """Minimise u'Hu / 2 + (G p)'u, for knot forces u in N, ordered (knot, unit), and parameters p."""

    hessian: Array
    gradient: Array
    soft: Array  # soft-limited signals are soft u + soft_offset p, ordered (check, limit, unit)
    soft_offset: Array
    checks: Array  # the steps at whose end they are checked
    basis: Array  # (step, knot)
    convexity_weight: float  # W/N² that had to be added to make it convex
    work: Array  # for a design with losses or ratings: (block, force or travel, unit, u followed by p)


def spread_knots(steps: int, count: int) -> Array:
    """From a step apart now to far apart at the horizon: gaps grow quickly at first, then slowly."""
    if count >= steps:
        return np.arange(steps)
    index = np.arange(count - 1)
    quick = max(2.0, steps ** (1 / max(1, count - 2))) ** index

    def gaps(widest: float) -> Array:
        return np.maximum(1.0, np.minimum(quick, widest * (0.4 + 0.6 * index / (count - 1))))

    if count == 2:
        return np.array([0, steps - 1])
    widest = brentq(lambda width: gaps(width).sum() - (steps - 1), 0, 3 * steps)
    return np.unique(np.round(np.concatenate([[0], np.cumsum(gaps(widest))])).astype(int))


def knot_basis(knots: Array, at: Array, hold: str) -> Array:
    """The weight of each knot in the force at each time, (time, knot)."""
    if hold == "constant":
        return np.eye(len(knots))[np.searchsorted(knots, at + 1e-9) - 1]
    return np.array([np.interp(at, knots, row) for row in np.eye(len(knots))]).T


def condense(design: Formulation, lead_times: Array) -> Condensed:
    stage, model = design.stage, design.stage.model
    n, units = model.b.shape
    unit = np.eye(units)
    basis = knot_basis(design.knots, np.arange(design.steps), design.hold)
    last = max(design.steps, int(lead_times[-1] / model.period + 1e-9))
    times = np.minimum(model.period * np.arange(last + 1), lead_times[-1])
    waves = CubicSpline(lead_times, np.eye(len(lead_times)))(times)
    checks = np.unique(np.append(design.knots[design.knots >= design.first_check], design.steps - 1))

    free = units * len(design.knots)
    limited = np.vstack([np.zeros((0, n + 3 * units)), *[soft.signal for soft in design.soft_limits]])
    slope, soft, end, work = _over_horizon(design, basis, waves, limited, checks)
    if design.tail_terms:
        p, pull = _terminal_cost(stage, design.tail_terms, waves[design.steps :])
        slope += 2 * end[:, :free].T @ p @ end
        slope[:, free + n :] += 2 * end[:, :free].T @ pull

    hessian = (slope[:, :free] + slope[:, :free].T) / 2
    # OSQP misses mild non-convexity, so find the least weight on force squared that removes it.
    effort = 2 * model.period * np.kron(basis.T @ basis, unit / design.force_sizes**2)
    curvature = eigh(hessian, effort, eigvals_only=True)
    weight = max(0.0, 1e-6 * curvature[-1] - 1.02 * curvature[0])
    rows = np.vstack(soft)
    return Condensed(
        hessian + weight * effort,
        slope[:, free:],
        rows[:, :free],
        rows[:, free:],
        checks,
        basis,
        weight,
        _in_blocks(np.array(work), design.block) if work else np.zeros(0),
    )


def _over_horizon(
    design: Formulation, basis: Array, waves: Array, limited: Array, checks: Array
) -> tuple[Array, list[Array], Array, list[list[Array]]]:
    """Step the model through the horizon with a column for each unknown and each parameter."""
    stage, (n, units) = design.stage, design.stage.model.b.shape
    if units > LARGE_ARRAY and not (design.losses or design.rated):
        with contextlib.suppress(np.linalg.LinAlgError):  # as with an integrator
            return *by_lags(stage, stage_cost(design.terms), basis, waves, limited, checks), []
    unit, free = np.eye(units), units * len(design.knots)
    vector = np.zeros((n + 3 * units, free + n + units * waves.shape[1]))
    vector[:n, free : free + n] = np.eye(n)
    lefts = np.vstack([term.weight * term.left for term in design.terms])
    rights = np.vstack([term.right for term in design.terms])
    slope = np.zeros((free, vector.shape[1]))
    soft, work, signals = [], [], []
    for step in range(design.steps):
        vector[n : n + units, :free] = np.kron(basis[step], unit)
        vector[n + units :, free + n :] = np.kron(waves[step : step + 2], unit)
        signals.append((lefts @ vector, rights @ vector))
        if len(signals) * len(lefts) >= 500 or step == design.steps - 1:  # thin products are slow
            left, right = map(np.vstack, zip(*signals, strict=True))
            slope += left[:, :free].T @ right + right[:, :free].T @ left
            signals.clear()
        if step in checks:
            soft.append(limited @ vector)
        if design.losses or design.rated:
            work.append([stage.mean_force @ vector, stage.travel @ vector])
        vector[:n] = stage.next_state @ vector
    return slope, soft, vector[:n], work


def _in_blocks(work: Array, block: int) -> Array:
    """The mean force and the whole travel of each."""
    summed = work.reshape(-1, block, *work.shape[1:]).sum(axis=1)
    summed[:, 0] /= block
    return summed


def _terminal_cost(stage: Stage, terms: list[Term], waves: Array) -> tuple[Array, Array]:
    """x'Px + 2 x'(S forecast): the best that can follow, with the rest of the forecast still to come."""
    model = stage.model
    n, units = model.b.shape
    cost = stage_cost(terms)
    p, feedback = stage.cost_to_go(terms)
    closed = model.a + model.b @ feedback
    direct = cost[:n, n + units :] + feedback.T @ cost[n : n + units, n + units :]
    through = direct + closed.T @ p @ np.hstack([model.e0, model.e1])
    now, then = np.split(impulses(closed.T, through, len(waves) - 1), 2, axis=2)
    return p, weighted(now, waves[:-1]) + weighted(then, waves[1:])
