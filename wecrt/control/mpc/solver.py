"""QP solvers behind one shape, with the checks that their answers need."""

import signal
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import osqp
from scipy import sparse

from wecrt.base.arrays import Array
from wecrt.base.errors import require


@dataclass(frozen=True)
class Qp:
    """Minimise x'Hx / 2 + q'x + Σ penalty × excess² / 2, with lower <= rows x <= upper.

    The first rows are the identity. The last len(penalty) are soft: they may be passed by an excess.
    """

    hessian: Array
    rows: Array
    penalty: Array

    def with_slacks(self) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
        """The Hessian and rows on x followed by each excess, scaled so that its own curvature is one."""
        hard, slacks = len(self.rows) - len(self.penalty), len(self.penalty)
        give = sparse.vstack([sparse.csc_matrix((hard, slacks)), sparse.diags(-(self.penalty**-0.5))])
        hessian = sparse.block_diag([sparse.csc_matrix(self.hessian), sparse.eye(slacks)])
        return sparse.csc_matrix(hessian), sparse.csc_matrix(
            sparse.hstack([sparse.csc_matrix(self.rows), give])
        )


@dataclass(frozen=True)
class Budget:
    iterations: int
    seconds: float | None  # None in lockstep, where the wall clock must not change a result


@dataclass(slots=True)
class Answer:
    x: Array | None  # None if the solver has nothing usable
    status: str
    iterations: int


class Solver(Protocol):
    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        """A `hessian` replaces the Qp's own. Give one on every call, or on none."""


SolverMaker = Callable[[Qp, Budget], Solver]


class Osqp:
    _USABLE = {1: "solved", 2: "inaccurate", 7: "iteration limit", 8: "time limit"}
    _INTERRUPTED = 10

    def __init__(self, qp: Qp, budget: Budget) -> None:
        (m, n), slacks = qp.rows.shape, len(qp.penalty)
        self._n = n
        self._inverse = np.linalg.inv(qp.hessian)
        self._rows = qp.rows
        # ADMM converges best when each row is equally easy to move, as the Hessian measures it.
        self._scale = 1 / np.sqrt(
            np.sum((qp.rows @ self._inverse) * qp.rows, axis=1) + np.r_[np.zeros(m - slacks), 1 / qp.penalty]
        )
        hessian, rows = qp.with_slacks()
        hessian = sparse.triu(hessian, format="csc")
        # Where the stored entries of x's block are; a later Hessian has no others.
        self._entries = (
            hessian.indices[: hessian.indptr[n]],
            np.repeat(np.arange(n), np.diff(hessian.indptr)[:n]),
        )
        self._values = hessian.data.copy()
        self._q, self._x, self._y = np.zeros(n + slacks), np.zeros(n + slacks), np.zeros(m)
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            hessian,
            self._q,
            sparse.csc_matrix(sparse.diags(self._scale) @ rows),
            -np.ones(m),
            np.ones(m),
            verbose=False,
            max_iter=budget.iterations,
            scaling=0,
            rho=1.0,  # the best step for rows scaled as above
            adaptive_rho=False,  # each change would refactorise, in the tick
            eps_abs=1e-5,
            eps_rel=1e-3,
            check_termination=5,  # a warm start often needs no more
            check_dualgap=False,
        )
        self._osqp.solve(raise_error=False)  # the first solve is charged with the set-up's time
        if budget.seconds:
            self._osqp.update_settings(time_limit=budget.seconds)

    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        if hessian is None:
            free = -(self._inverse @ q)
        else:
            free, self._values[: len(self._entries[0])] = -np.linalg.solve(hessian, q), hessian[self._entries]
            self._osqp.update(Px=self._values)
        reach = self._rows @ free
        if ((lower <= reach) & (reach <= upper)).all():  # no limit binds, so this is the best warm start
            self._x[: self._n], self._x[self._n :], self._y[:] = free, 0.0, 0.0
        else:
            self._x[: self._n] = guess
        self._q[: self._n] = q
        self._osqp.update(q=self._q, l=self._scale * lower, u=self._scale * upper)
        self._osqp.warm_start(x=self._x, y=self._y)
        result = self._osqp.solve(raise_error=False)
        info = result.info
        if info.status_val == self._INTERRUPTED:  # OSQP swallows Ctrl-C; hand it back
            signal.raise_signal(signal.SIGINT)
        if info.status_val not in self._USABLE or not np.isfinite(result.x.sum() + result.y.sum()):
            self._x[:], self._y[:] = 0.0, 0.0  # a NaN iterate would poison every later solve
            return Answer(None, info.status, info.iter)
        self._x[:], self._y[:] = result.x, result.y
        return Answer(result.x[: self._n], self._USABLE[info.status_val], info.iter)


class Daqp:
    """A dual active-set method: exact answers, warm-started from the last tick's active set."""

    def __init__(self, qp: Qp, budget: Budget) -> None:
        daqp = require("daqp", "daqp")
        (m, n), slacks = qp.rows.shape, len(qp.penalty)
        self._n = n
        hessian, rows = (matrix.toarray(order="C") for matrix in qp.with_slacks())
        self._q = np.zeros(n + slacks)
        self._model, self._hessian = daqp.Model(), hessian
        self._model.setup(hessian, self._q, rows[n:], np.ones(m), -np.ones(m))
        self._model.settings = {
            "iter_limit": max(budget.iterations, 2 * n),
            "time_limit": budget.seconds or 0.0,
        }

    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        self._q[: self._n] = q
        if hessian is not None:
            self._hessian[: self._n, : self._n] = hessian
        self._model.update(
            H=None if hessian is None else self._hessian, f=self._q, bupper=upper, blower=lower
        )
        x, _, flag, info = self._model.solve()
        if flag < 1 or not np.isfinite(x.sum()):
            return Answer(None, f"daqp exit {flag}", info["iterations"])
        return Answer(x[: self._n], "solved", info["iterations"])


class Screened:
    """Leaves the soft rows out while they are far from binding: they are most of an array's work."""

    def __init__(self, solver: SolverMaker, qp: Qp, budget: Budget) -> None:
        self._hard = hard = len(qp.rows) - len(qp.penalty)
        self._soft = qp.rows[hard:]
        self._small = solver(Qp(qp.hessian, qp.rows[:hard], np.zeros(0)), budget)
        self._full = solver(qp, budget)
        self._near = False

    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        hard = self._hard
        if not self._near:
            answer = self._small.solve(q, lower[:hard], upper[:hard], guess, hessian)
            if answer.x is None or self._clear(answer.x, lower, upper, 0.0):
                return answer
            guess = answer.x
        answer = self._full.solve(q, lower, upper, guess, hessian)
        self._near = answer.x is not None and not self._clear(answer.x, lower, upper, 0.05)
        return answer

    def _clear(self, x: Array, lower: Array, upper: Array, room: float) -> bool:
        reach = self._soft @ x
        return bool(np.minimum(reach - lower[self._hard :], upper[self._hard :] - reach).min() >= room)


SOLVERS: dict[str, SolverMaker] = {"osqp": Osqp, "daqp": Daqp}


def make_solver(solver: SolverMaker, qp: Qp, budget: Budget) -> Solver:
    return Screened(solver, qp, budget) if len(qp.penalty) else solver(qp, budget)
