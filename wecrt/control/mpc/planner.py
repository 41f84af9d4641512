"""The model predictive controller: one QP a tick for all units, checked, with a declared fallback."""

import logging

import numpy as np

from wecrt.base.arrays import Array, every, finite
from wecrt.control.controller import ControlAction
from wecrt.control.damper import Damper
from wecrt.control.mpc.condense import Formulation, condense, knot_basis
from wecrt.control.mpc.hosted import PicklableSolver
from wecrt.control.mpc.losses import Reweighting
from wecrt.control.mpc.margins import ForceReserve, SoftRows
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.control.mpc.solver import SOLVERS, Budget, Qp, SolverMaker
from wecrt.estimation.estimate import Estimate
from wecrt.model.assumptions import Assumptions

log = logging.getLogger(__name__)

PLAN_PERIODS = 0.1  # how long, in peak periods, an old plan is followed blind
HARD_TOLERANCE = 0.1  # an unfinished answer may pass a hard limit by this share; it is clipped before use


class Mpc:
    def __init__(
        self, assumed: Assumptions, design: Formulation, real_time: bool, solver: SolverMaker | None = None
    ) -> None:
        config, units = assumed.config, assumed.discrete.units
        condensed = condense(design, assumed.lead_times)
        if condensed.convexity_weight:
            log.info("added %.3g W/N² to the MPC's objective, to make it convex", condensed.convexity_weight)
        self._design, self._units = design, units
        self._force = config.each("limits.force_n")
        force = np.tile(self._force, len(design.knots))
        self._times = times = design.knots * design.stage.model.period
        self._last_setpoint = assumed.discrete.last_setpoint / self._force[:, None]
        self._damper = Damper(assumed)
        self._plan_life = PLAN_PERIODS * assumed.peak_period
        self._shift = knot_basis(times, times + config.loop.period_s, design.hold)

        # Unknowns are forces over their limit; the cost's unit makes the Hessian's diagonal about one.
        hessian = condensed.hessian * np.outer(force, force)
        joule = float(np.mean(np.diag(hessian)))
        self._hessian, self._losses = hessian / joule, None
        if design.losses:
            columns = np.pad(force, (0, condensed.gradient.shape[1]), constant_values=1)
            self._losses = Reweighting(design.losses, condensed.work * columns / joule**0.5, len(force))
        rows: list[Array] = [np.eye(len(condensed.hessian))]
        bounds = [np.ones(len(condensed.hessian))]
        self._force_room = ForceReserve(assumed, design) if design.reserve else None
        self._first_step = None
        if np.isfinite(rate := config.each("limits.force_rate_n_s") / self._force).any():
            rate[np.isinf(rate)] = 2 / config.loop.period_s
            self._first_step = rate * config.loop.period_s
            rows.append(np.kron(np.diff(np.eye(len(times)), axis=0), np.eye(units)))
            bounds.append(np.outer(np.diff(times), rate).ravel())
        self._hard_rows = np.vstack(rows)
        self._hard = len(self._hard_rows)

        # Soft rows are signals over their limit.
        self._soft = soft = SoftRows(assumed, design, condensed.checks)
        limit = soft.limit
        self._maps = np.vstack(
            [condensed.gradient * force[:, None] / joule, condensed.soft_offset / limit[:, None]]
        )
        self._upper = np.concatenate([*bounds, np.ones(len(limit))])
        self._lower = -self._upper
        qp = Qp(
            self._hessian + (self._losses.typical_hessian if self._losses else 0),
            np.vstack([self._hard_rows, condensed.soft * force / limit[:, None]]),
            soft.penalty / joule,
        )
        self.carried = np.zeros(units)  # the share of each last setpoint that a plan keeps, if no limit binds
        if design.state_map is None or isinstance(design.state_map, SlowForce):  # the observer's states lead
            last = np.linalg.pinv(self._last_setpoint)
            self.carried = -np.diag(np.linalg.solve(qp.hessian, self._maps[: len(force), : len(last)] @ last))
        budget = Budget(
            config.mpc.max_iterations, design.tick_share * config.loop.period_s if real_time else None
        )
        self._solver = PicklableSolver(solver or SOLVERS[config.control.solver], qp, budget)
        self._plan = np.zeros((len(times), units))
        self._knot_force = force.reshape(self._plan.shape)  # broadcasting would take twice as long
        self._most = np.full(self._plan.size, 1 + HARD_TOLERANCE)
        self._planned_at = -np.inf
        self._warned_of: float | None = None  # the last plan that ran out

    def take_over(self, earlier: "Mpc") -> None:
        """Go on from where another design for the same bench had got to."""
        if earlier._plan.shape == self._plan.shape:
            self._plan, self._planned_at = earlier._plan, earlier._planned_at
        if self._force_room and earlier._force_room:
            self._force_room.peak = earlier._force_room.peak
        mine, theirs = self._design.state_map, earlier._design.state_map
        if isinstance(mine, SlowForce) and isinstance(theirs, SlowForce):
            mine.state = theirs.state

    def step(self, estimate: Estimate) -> ControlAction:
        design, free = self._design, self._plan.size
        state = estimate.state if design.state_map is None else design.state_map(estimate)
        parameters = np.concatenate([state, estimate.forecast.ravel()])
        vectors, guess, hessian = self._maps.dot(parameters), self._shift.dot(self._plan).ravel(), None
        if self._losses:
            curvature, slope = self._losses.around(guess, parameters)
            hessian, vectors[:free] = self._hessian + curvature, vectors[:free] + slope
        if not finite(vectors):  # OSQP takes NaN without complaint, and then calls a wrong answer solved
            return self._fall_back(estimate, "bad data", 0)
        self._set_bounds(estimate, vectors[free:])
        answer = self._solver.solve(vectors[:free], self._lower, self._upper, guess, hessian)
        if answer.x is None:
            return self._fall_back(estimate, answer.status, answer.iterations)
        if not every(np.abs(answer.x) <= self._most):
            return self._fall_back(estimate, "past a hard limit", answer.iterations)
        self._plan, self._planned_at = answer.x.reshape(self._plan.shape), estimate.t
        units = self._units
        first = np.minimum(np.maximum(answer.x[:units], self._lower[:units]), self._upper[:units])
        plan = self._knot_force * self._plan
        return ControlAction(self._force * first, answer.status, answer.iterations, None, self._times, plan)

    def _set_bounds(self, estimate: Estimate, offset: Array) -> None:
        if self._force_room:
            room = self._force_room.room(estimate.forecast, estimate.foreseen)
            self._lower[: len(room)], self._upper[: len(room)] = -room, room
        if len(offset):
            room = self._soft.room(estimate.spread)
            np.subtract(-room, offset, self._lower[self._hard :])
            np.subtract(room, offset, self._upper[self._hard :])
        if self._first_step is not None:
            last = np.clip(self._last_setpoint @ estimate.state, -1, 1)
            self._lower[: self._units] = np.maximum(last - self._first_step, -1)
            self._upper[: self._units] = np.minimum(last + self._first_step, 1)

    def _fall_back(self, estimate: Estimate, status: str, iterations: int) -> ControlAction:
        age = estimate.t - self._planned_at
        if age > min(self._plan_life, self._times[-1]):
            if self._warned_of != self._planned_at:  # the state stays `running`, so a log would not show it
                self._warned_of = self._planned_at
                text = f"the MPC has no usable plan ({status}), and damps until it has one"
                estimate.notices += (("warning", "fallback", text),)
            return ControlAction(self._damper.step(estimate).force, status, iterations, "damping")
        force = knot_basis(self._times, np.array([age]), self._design.hold)[0] @ self._plan
        return ControlAction(self._force * np.clip(force, -1, 1), status, iterations, "plan")
