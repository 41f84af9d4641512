"""QP solvers behind one shape, with the checks that their answers need."""

import math
import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, Protocol

import numpy as np
import osqp
from scipy import sparse

from wecrt.base.arrays import Array, every
from wecrt.base.errors import require

STIFF_RHO = 1000.0  # a larger step holds the hard limits sooner, and finds the optimum later
# Force limits alone converge evenly: this leaves the force about 0.06% of its limit from the exact one. Limits
# on its rate or on the motion need the tighter tolerance, or they cost power.
BOX_SETTINGS = {"alpha": 1.3, "eps_rel": 1e-2}
SETTINGS = {"alpha": 1.6, "eps_rel": 1e-3}
NEAR = 0.05  # of a soft limit: nearer, its rows stay in the problem. More costs work, and saves solving twice
HARD_EXCESS = 0.01  # an unfinished answer that passes a hard limit by more goes to the stiff solver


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


@dataclass(slots=True)
class Answer:
    x: Array | None  # None if the solver has nothing usable
    status: str
    iterations: int


class Solver(Protocol):
    def solve(
        self,
        q: Array,
        lower: Array,
        upper: Array,
        guess: Array,
        hessian: Array | None = None,
        seconds: float = math.inf,
    ) -> Answer:
        """A `hessian` replaces the Qp's own. Give one on every call, or on none. `seconds` is for the whole call."""


SolverMaker = Callable[[Qp, int], Solver]  # with its budget of iterations


class Osqp:
    """Where no force can hold a soft limit, multipliers must grow a thousandfold, and each ADMM step adds only
    rho times the excess. Until then the forces pass their hard limit. So a second solver with a stiff rho stands
    ready for the second half of the budget: changing rho would cost a factorisation.
    """

    _USABLE = {1: "solved", 2: "inaccurate", 7: "iteration limit", 8: "time limit"}
    _INTERRUPTED = 10

    def __init__(self, qp: Qp, iterations: int) -> None:
        (m, n), slacks = qp.rows.shape, len(qp.penalty)
        self._n, self._rows, self._hard = n, qp.rows, m - slacks
        pull = qp.rows @ np.linalg.inv(qp.hessian)
        self._unlimited = -pull  # from q to the rows' values at the optimum with no limits
        # ADMM converges best when each row is equally easy to move, as the Hessian measures it.
        self._scale = 1 / np.sqrt(
            np.sum(pull * qp.rows, axis=1) + np.r_[np.zeros(m - slacks), 1 / qp.penalty]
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
        rows = sparse.csc_matrix(sparse.diags(self._scale) @ rows)
        halved = slacks and iterations > 1
        set_up = partial(
            _set_up,
            hessian,
            rows,
            iterations // 2 if halved else iterations,
            **(BOX_SETTINGS if m == n else SETTINGS),
        )
        self._usual = set_up(rho=1.0)  # the best for rows scaled as above
        self._stiff = set_up(rho=STIFF_RHO) if halved else None
        self._binding = False  # a limit, in the last answer
        self._loaded: tuple[Any, bytes, bytes] | None = None  # the last solver used, and its bounds

    def solve(
        self,
        q: Array,
        lower: Array,
        upper: Array,
        guess: Array,
        hessian: Array | None = None,
        seconds: float = math.inf,
    ) -> Answer:
        n, hard, deadline = self._n, self._hard, perf_counter() + seconds
        if not self._binding:
            reach = self._unlimited.dot(q) if hessian is None else self._rows @ -np.linalg.solve(hessian, q)
            if _within(reach, lower, upper):  # no limit binds, so there is nothing to iterate on
                self._x[:], self._y[:] = 0.0, 0.0
                return Answer(reach[:n], "solved", 0)
        if hessian is not None:
            self._values[: len(self._entries[0])] = hessian[self._entries]
        self._x[:n], self._q[:n] = guess, q
        problem = lower, upper, hessian is not None
        self._load(self._usual, *problem)
        first = self._iterate(
            self._usual, deadline - seconds / 2 if self._stiff and seconds < math.inf else deadline
        )
        if first.status == "solved" or first.x is None or self._stiff is None:
            return first
        core = self._usual
        if not _within(self._rows[:hard] @ first.x, lower[:hard] - HARD_EXCESS, upper[:hard] + HARD_EXCESS):
            self._load(core := self._stiff, *problem)
        second = self._iterate(core, deadline)
        second.iterations += first.iterations
        return second

    def _load(self, core: Any, lower: Array, upper: Array, new_hessian: bool) -> None:
        if new_hessian:
            core.update_data_mat(self._values, None, None, None)
        before, self._loaded = self._loaded, (core, lower.tobytes(), upper.tobytes())
        if self._loaded == before:  # as force limits often are
            core.update_data_vec(self._q, None, None)
        else:
            core.update_data_vec(self._q, self._scale * lower, self._scale * upper)
        core.warm_start(self._x, self._y)

    def _iterate(self, core: Any, deadline: float) -> Answer:
        if deadline < math.inf:
            settings = core.get_settings()
            settings.time_limit = _time_limit(deadline - perf_counter())
            core.update_settings(settings)
        core.solve()
        info, solution = core.info, core.solution
        status, x, y = info.status_val, solution.x, solution.y
        if status == self._INTERRUPTED:  # OSQP swallows Ctrl-C; hand it back
            signal.raise_signal(signal.SIGINT)
        pressure = y.dot(y)
        if status not in self._USABLE or not math.isfinite(pressure + info.obj_val):
            self._x[:], self._y[:], self._binding = 0.0, 0.0, False  # NaN would poison every later solve
            return Answer(None, info.status, info.iter)
        self._x[:], self._y[:], self._binding = x, y, pressure > 1e-20
        return Answer(x[: self._n].copy(), self._USABLE[status], info.iter)


def _set_up(hessian: sparse.csc_matrix, rows: sparse.csc_matrix, iterations: int, **settings: float) -> Any:
    """OSQP's compiled solver, without the Python class around it, which takes longer than a small solve."""
    solver, ones = osqp.OSQP(), np.ones(rows.shape[0])
    solver.setup(
        hessian,
        np.zeros(rows.shape[1]),
        rows,
        -ones,
        ones,
        verbose=False,
        max_iter=iterations,
        scaling=0,
        adaptive_rho=False,
        eps_abs=1e-5,
        check_termination=5,  # a warm start often needs no more
        check_dualgap=False,
        **settings,
    )
    solver.solve(raise_error=False)  # the first solve is charged with the set-up's time
    return solver._solver


def _time_limit(seconds: float) -> float:
    """To the solvers, zero means none."""
    return max(seconds, 1e-9) if seconds < math.inf else 0.0


def _within(values: Array, lower: Array, upper: Array) -> bool:
    return every(lower <= values) and every(values <= upper)


class Daqp:
    """A dual active-set method: exact answers, warm-started from the last tick's active set."""

    def __init__(self, qp: Qp, iterations: int) -> None:
        daqp = require("daqp", "daqp")
        (m, n), slacks = qp.rows.shape, len(qp.penalty)
        self._n = n
        hessian, rows = (matrix.toarray(order="C") for matrix in qp.with_slacks())
        self._q = np.zeros(n + slacks)
        self._model, self._hessian = daqp.Model(), hessian
        self._model.setup(hessian, self._q, rows[n:], np.ones(m), -np.ones(m))
        self._iterations = max(iterations, 2 * n)

    def solve(
        self,
        q: Array,
        lower: Array,
        upper: Array,
        guess: Array,
        hessian: Array | None = None,
        seconds: float = math.inf,
    ) -> Answer:
        self._model.settings = {"iter_limit": self._iterations, "time_limit": _time_limit(seconds)}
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

    def __init__(self, solver: SolverMaker, qp: Qp, iterations: int) -> None:
        self._hard = hard = len(qp.rows) - len(qp.penalty)
        self._soft = qp.rows[hard:]
        self._small = solver(Qp(qp.hessian, qp.rows[:hard], np.zeros(0)), iterations)
        self._full = solver(qp, iterations)
        self._near = False

    def solve(
        self,
        q: Array,
        lower: Array,
        upper: Array,
        guess: Array,
        hessian: Array | None = None,
        seconds: float = math.inf,
    ) -> Answer:
        hard, deadline = self._hard, perf_counter() + seconds
        if not self._near:
            answer = self._small.solve(q, lower[:hard], upper[:hard], guess, hessian, seconds)
            if answer.x is None or _within(self._soft.dot(answer.x), lower[hard:], upper[hard:]):
                return answer
            guess = answer.x
        answer = self._full.solve(q, lower, upper, guess, hessian, deadline - perf_counter())
        self._near = answer.x is not None and not _within(
            self._soft.dot(answer.x), lower[hard:] + NEAR, upper[hard:] - NEAR
        )
        return answer


SOLVERS: dict[str, SolverMaker] = {"osqp": Osqp, "daqp": Daqp}


def make_solver(solver: SolverMaker, qp: Qp, iterations: int) -> Solver:
    return Screened(solver, qp, iterations) if len(qp.penalty) else solver(qp, iterations)
