"""A solver that can pass from the process that designed it to a running loop.

Setting a solver up holds the interpreter, for seconds if the problem is large. So a large one that arrives in a
running loop is set up in a process of its own and stays there; the tick waits for its answers, with a bound.
"""

import contextlib
import math
import weakref
from typing import Any

from wecrt.base.arrays import Array
from wecrt.base.background import Worker
from wecrt.base.line import Line
from wecrt.base.process import Child
from wecrt.control.mpc.solver import Answer, Qp, SolverMaker, make_solver

MAX_LOCAL_ROWS = 250  # which take about a millisecond to set up
PATIENCE = 1.6  # times the solver's own budget: longer drops fewer answers, and leaves less of the tick
PRIORITY_STEP = 5  # below the tick's, and above the threads that help it


class PicklableSolver:
    def __init__(self, maker: SolverMaker, qp: Qp, iterations: int) -> None:
        self._recipe = maker, qp, iterations
        if not Worker.inside:  # a worker only designs it, and sends the recipe
            self.solve = make_solver(*self._recipe).solve

    def __reduce__(self) -> tuple[Any, ...]:
        return PicklableSolver if len(self._recipe[1].rows) <= MAX_LOCAL_ROWS else HostedSolver, self._recipe


class HostedSolver:
    """A host that fails is started again. Meanwhile there are no answers."""

    def __init__(self, maker: SolverMaker, qp: Qp, iterations: int) -> None:
        self._recipe = maker, qp, iterations
        self._start()

    def _start(self) -> None:
        myself = weakref.ref(self)  # the host must end when this object does
        set_up: list[str] = []

        def again() -> None:
            with contextlib.suppress(Exception):
                if set_up and (solver := myself()):  # a set-up that failed would only fail again
                    solver._start()

        host = Child("solver", _serve, *self._recipe, failed=again)
        set_up.append(host.receive())
        self._host = host

    def solve(
        self,
        q: Array,
        lower: Array,
        upper: Array,
        guess: Array,
        hessian: Array | None = None,
        seconds: float = math.inf,
    ) -> Answer:
        self._host.join_tick(PRIORITY_STEP)
        try:
            return self._host.call((q, lower, upper, guess, hessian, seconds), PATIENCE * seconds)
        except OSError as error:
            return Answer(None, "solver late" if isinstance(error, TimeoutError) else "solver ended", 0)


def _serve(line: Line, maker: SolverMaker, qp: Qp, iterations: int) -> None:
    solver = make_solver(maker, qp, iterations)
    line.send("ready")
    while True:
        line.send(solver.solve(*line.receive()))
