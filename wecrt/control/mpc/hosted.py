"""A solver that can pass from the process that designed it to a running loop.

Setting a solver up holds the interpreter, for seconds if the problem is large. So a large one that arrives in a
running loop is set up in a process of its own and stays there; the tick waits for its answers, with a bound.
"""

import contextlib
import os
from functools import partial
from typing import Any

from wecrt.base.arrays import Array
from wecrt.base.worker import Worker
from wecrt.control.mpc.solver import Answer, Budget, Qp, Solver, SolverMaker, make_solver

MAX_LOCAL_ROWS = 250  # which take about a millisecond to set up
PATIENCE = 1.6  # times the solver's own budget

_hosted: list[Solver] = []  # in the host


class PicklableSolver:
    def __init__(self, maker: SolverMaker, qp: Qp, budget: Budget) -> None:
        self._recipe = maker, qp, budget
        if not Worker.inside:  # a worker only designs it, and sends the recipe
            self.solve = make_solver(maker, qp, budget).solve

    def __reduce__(self) -> tuple[Any, ...]:
        return PicklableSolver if len(self._recipe[1].rows) <= MAX_LOCAL_ROWS else HostedSolver, self._recipe


class HostedSolver:
    def __init__(self, maker: SolverMaker, qp: Qp, budget: Budget) -> None:
        self._host, self._patience_s = Worker(), PATIENCE * (budget.seconds or 60.0)
        self._host.call(partial(_set_up, maker, qp, budget))
        with contextlib.suppress(OSError, AttributeError):  # from now on it is part of the tick
            os.sched_setaffinity(self._host.child.pid, os.sched_getaffinity(0))
            # Ahead of this thread, whose next worker has its priority until it has started and given way.
            mine = os.sched_getparam(0).sched_priority
            ahead = os.sched_param(mine and mine + 1)
            os.sched_setscheduler(self._host.child.pid, os.sched_getscheduler(0), ahead)
        self._owed = False

    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        host = self._host
        try:
            if self._owed and host.has_answer(0):
                self._owed = False
                host.answer()  # to an earlier tick's problem
            if not self._owed:
                host.ask(partial(_solve, q, lower, upper, guess, hessian), self._patience_s)
                self._owed = not host.has_answer(self._patience_s)
            return Answer(None, "solver late", 0) if self._owed else host.answer()
        except (OSError, ValueError):
            host.close()
            return Answer(None, "solver ended", 0)


def _set_up(maker: SolverMaker, qp: Qp, budget: Budget) -> None:
    _hosted.append(make_solver(maker, qp, budget))


def _solve(q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None) -> Answer:
    return _hosted[0].solve(q, lower, upper, guess, hessian)
