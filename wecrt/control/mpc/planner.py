"""The model predictive controller: one QP for all units, checked, with a declared fallback."""

import logging
from time import perf_counter

import numpy as np

from wecrt.base.arrays import Array, every, finite
from wecrt.config.control import MpcKeys
from wecrt.control.controller import ControlAction
from wecrt.control.mpc.active_set import MAX_ROWS, ActiveSet
from wecrt.control.mpc.condense import Formulation, condense, knot_basis
from wecrt.control.mpc.hosted import PicklableSolver
from wecrt.control.mpc.lean import Lean
from wecrt.control.mpc.losses import Reweighting
from wecrt.control.mpc.margins import ForceReserve, SoftRows
from wecrt.control.mpc.penalties import copper_weight
from wecrt.control.mpc.ratings import RatingCosts
from wecrt.control.mpc.solver import Answer, Osqp, Qp, SolverMaker
from wecrt.control.mpc.survival import Survival
from wecrt.estimation.estimate import Estimate
from wecrt.model.problem import Problem

log = logging.getLogger(__name__)

PLAN_PERIODS = 0.1  # an old plan is followed blind for this long: longer bridges more, on a staler forecast
PIVOT_SHARE = 0.4  # of the time budget: OSQP needs the rest, when the active set is far from the answer
HARD_TOLERANCE = 0.1  # an unfinished answer may pass a hard limit by this share; it is clipped before use


class Mpc:
    def __init__(
        self, problem: Problem, design: Formulation, keys: MpcKeys, solver: SolverMaker, real_time: bool
    ) -> None:
        limits, units, period = problem.limits, problem.plant.units, problem.plant.period
        condensed = condense(design, problem.scales.lead_times)
        if condensed.convexity_weight:
            log.info("added %.3g W/N² to the MPC's objective, to make it convex", condensed.convexity_weight)
        self._design, self._units = design, units
        self._force = limits.force_n
        force = np.tile(self._force, len(design.knots))
        self._times = times = design.knots * design.stage.model.period
        self._last_setpoint = problem.plant.discrete.last_setpoint / self._force[:, None]
        self._plan_life = PLAN_PERIODS * problem.scales.peak_period
        self._period, self._block = period, design.block
        self._shift = knot_basis(times, times + design.block * period, design.hold)
        self._between = knot_basis(times, period * np.arange(design.block), design.hold)

        # Unknowns are forces over their limit; the cost's unit makes the Hessian's diagonal about one.
        hessian = condensed.hessian * np.outer(force, force)
        joule = float(np.mean(np.diag(hessian)))
        self._hessian, self._losses = hessian / joule, None
        columns, self._joule = np.pad(force, (0, condensed.gradient.shape[1]), constant_values=1), joule
        self._ratings = design.rated and RatingCosts(
            design.rated, condensed.work * columns, len(force), design.block * period
        )
        self._survival = Survival(problem) if design.survives else None
        self._lean, self._per_newton = None, force / joule
        if design.leans:
            self._lean = Lean(design, condensed, copper_weight(limits.ratings), problem.scales.peak_period)
        if design.losses:
            self._losses = Reweighting(design.losses, condensed.work * columns / joule**0.5, len(force))
        rows: list[Array] = [np.eye(len(condensed.hessian))]
        bounds = [np.ones(len(condensed.hessian))]
        self._reserve = ForceReserve(problem, design) if design.reserve else None
        self._first_step = None
        if np.isfinite(rate := limits.force_rate_n_s / self._force).any():
            rate[np.isinf(rate)] = 2 / period
            self._first_step = rate * period
            rows.append(np.kron(np.diff(np.eye(len(times)), axis=0), np.eye(units)))
            bounds.append(np.outer(np.diff(times), rate).ravel())
        self._hard_rows = np.vstack(rows)
        self._hard = len(self._hard_rows)

        # Soft rows are signals over their limit.
        self._soft = soft = SoftRows(problem, design, keys, condensed.checks)
        limit = soft.limit
        self._maps = np.vstack(
            [condensed.gradient * force[:, None] / joule, condensed.soft_offset / limit[:, None]]
        )
        self._upper = np.concatenate([*bounds, np.ones(len(limit))])
        self._lower = -self._upper
        self._range = np.tile([limits.force_min_n, limits.force_max_n], len(times)) / force
        self._lower[: len(force)], self._upper[: len(force)] = self._range
        self._least = np.clip(0, *self._range)
        self._reach = self._range - self._least
        qp = Qp(
            self._hessian + (self._losses.typical_hessian if self._losses else 0),
            np.vstack([self._hard_rows, condensed.soft * force / limit[:, None]]),
            soft.penalty / joule,
        )
        # The share of each last setpoint that a plan keeps until the next plan, if no limit binds.
        self.carried = np.zeros(units)
        if design.state_map is None:  # the observer's states lead
            last = np.linalg.pinv(self._last_setpoint)
            kept = -np.linalg.solve(qp.hessian, self._maps[: len(force), : len(last)] @ last)
            self.carried = np.einsum("k,kuu->u", self._between[-1], kept.reshape(-1, units, units))
        self._solver = PicklableSolver(solver, qp, keys.max_iterations)
        # The parameters are the design model's state, with the slow force's as it was a tick ago, and the forecast.
        self._advance = design.slow_force.step if design.slow_force else np.zeros((0, 0))
        self._slow = np.zeros(len(self._advance))
        # DAQP has an active set of its own.
        self._active = ActiveSet(qp) if solver is Osqp and len(qp.rows) <= MAX_ROWS else None
        self._direct = None if self._losses or self._ratings or self._lean else self._direct_map()
        self._narrowed: tuple[float, float, object] | None = None  # what the bounds were last made from
        # In lockstep the wall clock must not change a result.
        self._budget_s, self.solve_s = design.tick_share * period if real_time else np.inf, 0.0
        self._plan, self._knot_force, self._shape = np.zeros(len(force)), force, (len(times), units)
        self._planned_at = -np.inf
        self._told: str | None = None
        self._warned_of: float | None = None  # the last plan that ran out

    def _direct_map(self) -> Array | None:
        """From the parameters to the rows' values with no limits, followed by the slow force's next state."""
        if not self._active:
            return None
        free, (slow, states) = len(self._hessian), self._advance.shape
        advanced = np.eye(self._maps.shape[1])
        advanced[states - slow : states, :states] = self._advance
        rows = self._active.unlimited @ self._maps[:free]
        rows[self._hard :] += self._maps[free:]
        return np.vstack([rows @ advanced, advanced[states - slow : states]])

    def take_over(self, earlier: "Mpc") -> None:
        """Go on from where another design for the same bench had got to."""
        self._told = earlier._told
        if earlier._shape == self._shape:
            self._plan, self._planned_at = earlier._plan, earlier._planned_at
            if self._active and earlier._active and self._hard == earlier._hard:
                self._active.take_over(earlier._active)
        if self._reserve and earlier._reserve:
            self._reserve.peak = earlier._reserve.peak
        self._survival = self._survival and (earlier._survival or self._survival)
        if self._lean and earlier._lean:
            self._lean.mean = earlier._lean.mean
        if len(self._slow) == len(earlier._slow):
            self._slow = earlier._slow

    def step(self, estimate: Estimate, spent_s: float = 0.0) -> ControlAction:
        """`spent_s` of this tick's budget has gone to another solver."""
        design = self._design
        if design.notice and not self._told:
            self._told = design.notice
            estimate.notices += (("warning", "simple_law", self._told),)
        state = design.state_map(estimate) if design.state_map else estimate.state
        if (
            self._block > 1
            and 0.5 < (age := (estimate.t - self._planned_at) / self._period) < self._block - 0.5
        ):
            return self._follow(round(age), state)
        parameters = np.concatenate((state, self._slow, estimate.forecast.ravel()))
        self._set_bounds(estimate)
        began, exact = perf_counter(), None
        left_s = self._budget_s - spent_s
        deadlines = began + PIVOT_SHARE * left_s, began + left_s
        if self._direct is not None and self._active:
            direct, rows = self._direct.dot(parameters), len(self._upper)
            if (exact := self._active.solve(direct[:rows], deadlines[0])) is not None:
                self._slow = direct[rows:]
        if exact is None:
            answer = self._solve(estimate, parameters, *deadlines)
            plan, status, iterations = answer.x, answer.status, answer.iterations
        else:
            plan, status, iterations = exact[: len(self._plan)], "solved", 0
        self.solve_s = perf_counter() - began
        if plan is None:
            return self._fall_back(estimate, status, iterations)
        self._plan, self._planned_at, forces = plan, estimate.t, plan * self._knot_force
        return ControlAction(
            forces[: self._units], status, iterations, None, self._times, forces.reshape(self._shape)
        )

    def _follow(self, age: int, state: Array) -> ControlAction:
        """On a fast tick, between two plans. A plan on each would pile up the probes, and take no more power."""
        if len(self._slow):
            self._slow = self._advance.dot(np.concatenate((state, self._slow)))
        forces = (self._plan * self._knot_force).reshape(self._shape)
        return ControlAction(self._between[age].dot(forces), "solved", 0, None, self._times, forces)

    def _solve(self, estimate: Estimate, parameters: Array, pivot_by: float, deadline: float) -> Answer:
        """The long way, for costs that change from tick to tick, and for where the active set finds nothing."""
        free, units, (slow, states) = len(self._plan), self._units, self._advance.shape
        self._slow = parameters[states - slow : states] = self._advance.dot(parameters[:states])
        vectors, hessian = self._maps.dot(parameters), None
        q, guess = vectors[:free], self._shift.dot(self._plan.reshape(self._shape)).ravel()
        if self._losses:
            curvature, slope = self._losses.around(guess, parameters)
            hessian, q = self._hessian + curvature, q + slope
        if self._ratings:
            curvature, slope = self._ratings.around(guess, parameters, estimate.heat)
            hessian = (self._hessian if hessian is None else hessian) + curvature / self._joule
            q = q + slope / self._joule
        if self._lean:
            q = q - self._per_newton * self._lean.relief(parameters)
        # OSQP takes NaN without complaint, and then calls a wrong answer solved.
        if not (finite(vectors) and finite(q)):
            return Answer(None, "bad data", 0)
        offset = np.concatenate((np.zeros(self._hard), vectors[free:]))
        if (active := self._active) and self._direct is None and (hessian is None or active.reweigh(hessian)):
            exact = active.solve(active.unlimited.dot(q) + offset, pivot_by)
            if exact is not None:
                return Answer(exact[:free], "solved", 0)
        lower, upper = self._lower - offset, self._upper - offset
        answer = self._solver.solve(q, lower, upper, guess, hessian, deadline - perf_counter())
        if answer.x is not None:
            if not every(np.abs(answer.x) <= 1 + HARD_TOLERANCE):
                return Answer(None, "past a hard limit", answer.iterations)
            first = np.minimum(np.maximum(answer.x[:units], lower[:units]), upper[:units])
            answer.x = np.concatenate((first, answer.x[units:]))
        return answer

    def _set_bounds(self, estimate: Estimate) -> None:
        reserve = self._reserve.share(estimate.forecast, estimate.foreseen) if self._reserve else 0.0
        motion = self._survival.usable(estimate) if self._survival else 1.0
        soft = self._soft.bounds(estimate.spread, estimate.rest_position)
        last = self._narrowed
        if not (last and reserve == last[0] and motion == last[1] and soft is last[2]):
            self._narrowed = reserve, motion, soft
            if self._reserve and not (last and reserve == last[0]):
                free = len(self._plan)
                self._lower[:free], self._upper[:free] = (
                    self._least + (1 - reserve * self._reserve.lead) * self._reach
                )
            self._lower[self._hard :], self._upper[self._hard :] = motion * soft
        elif self._first_step is None:
            return
        if self._first_step is not None:
            low, high = self._range[:, : self._units]
            held = np.clip(self._last_setpoint @ estimate.state, low, high)
            self._lower[: self._units] = np.maximum(held - self._first_step, low)
            self._upper[: self._units] = np.minimum(held + self._first_step, high)
        if self._active:
            self._active.limit(self._lower, self._upper)

    def _fall_back(self, estimate: Estimate, status: str, iterations: int) -> ControlAction:
        age = estimate.t - self._planned_at
        if age > min(self._plan_life, self._times[-1]):
            if self._warned_of != self._planned_at:  # the state stays `running`, so a log would not show it
                self._warned_of = self._planned_at
                text = f"the MPC has no usable plan ({status}), and damps until it has one"
                estimate.notices += (("warning", "fallback", text),)
            return ControlAction(0 * self._force, status, iterations, "damping")
        force = knot_basis(self._times, np.array([age]), self._design.hold)[0] @ self._plan.reshape(
            self._shape
        )
        return ControlAction(self._force * np.clip(force, -1, 1), status, iterations, "plan")
