"""Other ways to solve the array paper's QP, for the benchmark. Each is set up once, with its default tolerances."""

import numpy as np
import osqp
from scipy import sparse
from scipy.interpolate import CubicSpline

from wecrt.base.arrays import Array
from wecrt.base.errors import require
from wecrt.control.controller import ControlAction
from wecrt.control.mpc.condense import Formulation, condense
from wecrt.control.mpc.objective import square, stage_cost
from wecrt.control.mpc.solver import Answer, Qp
from wecrt.estimation.estimate import Estimate
from wecrt.model.problem import Problem


class StockOsqp:
    """Warm-started from its last answer."""

    def __init__(self, qp: Qp, iterations: int) -> None:
        hessian, rows = qp.with_slacks()
        self._q, ones = np.zeros(hessian.shape[0]), np.ones(len(qp.rows))
        self._osqp = osqp.OSQP()
        self._osqp.setup(sparse.triu(hessian, format="csc"), self._q, rows, -ones, ones, verbose=False)

    def solve(self, q: Array, lower: Array, upper: Array, *_: object) -> Answer:
        self._q[: len(q)] = q
        self._osqp.update(q=self._q, l=lower, u=upper)
        result = self._osqp.solve(raise_error=False)
        return Answer(result.x[: len(q)], result.info.status, result.info.iter)


class _Boxed:
    """For dense solvers that take the force limits as bounds on the unknowns."""

    def __init__(self, qp: Qp) -> None:
        self._n, self._slacks = len(qp.hessian), len(qp.penalty)
        hessian, rows = qp.with_slacks()
        self._hessian, self._rows = hessian.toarray(), rows[self._n :].toarray(order="F")

    def _split(self, bound: Array, far: float) -> tuple[Array, Array]:
        return np.r_[bound[: self._n], np.full(self._slacks, far)], bound[self._n :]


class Piqp(_Boxed):
    """An interior-point method, which has no warm start."""

    def __init__(self, qp: Qp, iterations: int) -> None:
        super().__init__(qp)
        self._piqp, self._ready = require("piqp", "benchmark").DenseSolver(), False

    def solve(self, q: Array, lower: Array, upper: Array, *_: object) -> Answer:
        (x_l, h_l), (x_u, h_u) = self._split(lower, -np.inf), self._split(upper, np.inf)
        data = {"c": np.pad(q, (0, self._slacks)), "x_l": x_l, "x_u": x_u, "h_l": h_l, "h_u": h_u}
        if self._ready:
            self._piqp.update(**data)
        else:
            self._piqp.setup(P=self._hessian, G=self._rows, **data)
        self._ready, status = True, self._piqp.solve()
        return Answer(np.array(self._piqp.result.x[: self._n]), status.name, self._piqp.result.info.iter)


class ProxQp(_Boxed):
    """Warm-started from its last answer, with its factorisation kept."""

    def __init__(self, qp: Qp, iterations: int) -> None:
        super().__init__(qp)
        self._library = require("proxsuite", "benchmark").proxqp
        self._qp, self._ready = self._library.dense.QP(len(self._hessian), 0, len(self._rows), True), False

    def solve(self, q: Array, lower: Array, upper: Array, *_: object) -> Answer:
        (l_box, low), (u_box, high) = self._split(lower, -1e20), self._split(upper, 1e20)
        data = {"g": np.pad(q, (0, self._slacks)), "l_box": l_box, "u_box": u_box, "l": low, "u": high}
        if self._ready:
            self._qp.settings.initial_guess = self._library.InitialGuess.WARM_START_WITH_PREVIOUS_RESULT
            self._qp.update(**data)
        else:
            self._qp.init(H=self._hessian, A=None, b=None, C=self._rows, **data)
        self._qp.solve()
        self._ready, results = True, self._qp.results
        return Answer(np.array(results.x[: self._n]), results.info.status.name, results.info.iter)


class SparseOsqp:
    """The states stay unknowns, and the model is equality rows. Motion limits are left out, which favours it.

    Force × velocity is convex only along the model's paths, and OSQP needs it convex everywhere. So each step's
    cost gains the change in the cost-to-go, which sums to a constant.
    """

    def __init__(self, problem: Problem, design: Formulation) -> None:
        stage, steps, leads = design.stage, design.steps, problem.scales.lead_times
        model, self._force = stage.model, problem.plant.discrete.force_scale
        self._n, self._units = n, units = model.b.shape
        size = np.r_[np.ones(n), np.full(3 * units, self._force)]  # forces go over their limit
        convex = square(model.period * condense(design, leads).convexity_weight, stage.setpoint)
        cost, step = stage_cost([*design.terms, convex]) * np.outer(size, size), stage.next_state * size
        own, forces, p, costs = slice(n + units), slice(n, n + units), np.zeros((n, n)), []
        for _ in range(steps):
            total = cost + step.T @ p @ step
            least = total[:n, forces] @ np.linalg.solve(total[forces, forces], total[forces, :n])
            p, total[:n, :n] = total[:n, :n] - least, least
            p = (p + p.T) / 2
            costs.append(total)
        scaled = np.array(costs[::-1]) / np.trace(costs[-1][forces, forces])
        self._slope, self._push = scaled[:, own, n + units :], step[:, n + units :]
        self._spline = CubicSpline(leads, np.eye(len(leads)))(model.period * np.arange(steps + 1))
        rows = sparse.eye(steps * (n + units)) - sparse.kron(
            sparse.eye(steps, k=-1), sparse.csc_matrix(np.pad(step[:, own], ((0, units), (0, 0))))
        )
        hessian = sparse.triu(sparse.block_diag(list(scaled[:, own, own])), format="csc")
        self._upper = np.tile(np.r_[np.zeros(n), np.ones(units)], (steps, 1))
        self._osqp, bound = osqp.OSQP(), self._upper.ravel()
        self._osqp.setup(hessian, 0 * bound, sparse.csc_matrix(rows), -bound, bound, verbose=False)

    def step(self, estimate: Estimate) -> ControlAction:
        n, waves = self._n, self._spline @ estimate.forecast / self._force
        waves = np.hstack([waves[:-1], waves[1:]])
        centre = np.zeros_like(self._upper)
        centre[0, :n], centre[1:, :n] = estimate.state, waves[:-1] @ self._push.T
        q = (self._slope @ waves[:, :, None]).ravel()
        self._osqp.update(q=q, l=(centre - self._upper).ravel(), u=(centre + self._upper).ravel())
        shares = self._osqp.solve(raise_error=False).x[n : n + self._units]
        return ControlAction(self._force * np.clip(shares, -1, 1))
