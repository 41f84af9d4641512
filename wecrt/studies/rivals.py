"""What the benchmark holds the tick against: the array paper's QP as printed, and do-mpc."""

import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from wecrt.base.arrays import Array
from wecrt.base.errors import require
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.controller import Command
from wecrt.control.damper import Damper
from wecrt.control.mpc.energy import energy_design, soft_limits
from wecrt.control.mpc.objective import Stage, energy, square, stage_cost
from wecrt.control.mpc.penalties import operating_point
from wecrt.control.mpc.planner import Mpc
from wecrt.control.mpc.solver import Answer, Budget, Qp
from wecrt.control.papers.designs import ARRAY_HORIZON_S, array_design
from wecrt.estimation.estimate import Estimate
from wecrt.model.assumptions import Assumptions, make_assumptions
from wecrt.model.discrete import discretise
from wecrt.simulation.run import run_scored

MOST_UNITS = 3  # the dense QP has 500 unknowns a unit
PATIENCE_S = 10.0  # a rival is timed for no longer than this, after its first few ticks
WARM_UP_TICKS = 3


class _StockOsqp:
    """Default settings, set up once, and warm-started from its last answer."""

    def __init__(self, qp: Qp, budget: Budget) -> None:
        hessian, rows = qp.with_slacks()
        self._q, ones = np.zeros(hessian.shape[0]), np.ones(len(qp.rows))
        self._osqp = osqp.OSQP()
        self._osqp.setup(sparse.triu(hessian, format="csc"), self._q, rows, -ones, ones, verbose=False)

    def solve(
        self, q: Array, lower: Array, upper: Array, guess: Array, hessian: Array | None = None
    ) -> Answer:
        self._q[: len(q)] = q
        self._osqp.update(q=self._q, l=lower, u=upper)
        result = self._osqp.solve(raise_error=False)
        return Answer(result.x[: len(q)], result.info.status, result.info.iter)


def _enough(seconds: list[float]) -> bool:
    return len(seconds) > 3 * WARM_UP_TICKS and sum(seconds[WARM_UP_TICKS:]) > PATIENCE_S


def _median_ms(seconds: list[float]) -> float:
    return round(1e3 * float(np.median(seconds[WARM_UP_TICKS:])), 3)


class _Turn:
    """A damper runs while the waves build up; then the dense QP takes the loop, and is timed."""

    def __init__(self, assumed: Assumptions, start_s: float) -> None:
        self._damper, self._start_s = Damper(assumed), start_s
        self._mpc = Mpc(assumed, array_design(assumed, every_step=True), real_time=False, solver=_StockOsqp)
        self.seconds: list[float] = []

    def step(self, estimate: Estimate) -> Command:
        if estimate.t < self._start_s or _enough(self.seconds):
            return self._damper.step(estimate)
        began = time.perf_counter()
        command = self._mpc.step(estimate)
        self.seconds.append(time.perf_counter() - began)
        return command


def dense_qp_ms(config: Config, ticks: int) -> float:
    """The median time of the solve alone, with a free force at every tick for 10 s."""
    config = load_config(config, {"mpc.horizon_s": ARRAY_HORIZON_S})
    assumed = make_assumptions(config)
    start_s = 4 * assumed.peak_period
    turn = _Turn(assumed, start_s)
    run_scored(config, ticks * config.loop.period_s, start_s, turn)
    return _median_ms(turn.seconds)


def do_mpc_ms(assumed: Assumptions, estimates: Iterable[Estimate]) -> float:
    """Its median time on the estimates of a closed-loop run, warm-started from one to the next."""
    controller, seconds = DoMpc(assumed), []
    for estimate in estimates:
        began = time.perf_counter()
        controller.step(estimate)
        seconds.append(time.perf_counter() - began)
        if _enough(seconds):
            break
    return _median_ms(seconds)


class DoMpc:
    """The same model, energy, horizon and limits as the default MPC, and as many free forces.

    do-mpc has no knots, so its steps are equal and long. At the tick's own step it is far slower still.
    """

    def __init__(self, assumed: Assumptions) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it lists its own missing extras
            do_mpc, casadi = require("do_mpc", "benchmark"), require("casadi", "benchmark")
        config, steps = assumed.config, len(energy_design(assumed).knots)
        self._force = force = config.limits.force_n
        self._times = np.linspace(0, assumed.horizon, steps + 1)
        step = float(self._times[1])
        # Both models scale their states alike, and keep one setpoint as long as there is no delay.
        stage = Stage(discretise(assumed.model, step, 0.0, force))
        n, units = stage.model.b.shape
        point = operating_point(assumed)

        model = do_mpc.model.Model("discrete")
        x, u = model.set_variable("_x", "x", (n, 1)), model.set_variable("_u", "u", (units, 1))
        vector = casadi.vertcat(x, force * u, model.set_variable("_tvp", "waves", (2 * units, 1)))

        def times_vector(matrix: Array) -> Any:
            return casadi.sparsify(casadi.DM(matrix)) @ vector

        model.set_rhs("x", times_vector(stage.next_state))
        cost = stage_cost([energy(stage), square(0.01 * step * point.power / point.force2, stage.setpoint)])
        model.set_expression("cost", vector.T @ times_vector(cost / (point.power * step)))
        softs = soft_limits(stage, config.limits)
        for index, soft in enumerate(softs):
            model.set_expression(f"use{index}", times_vector(soft.signal / min(soft.limit, soft.physical)))
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step, mpc.settings.store_full_solution = steps, step, False
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(mterm=casadi.DM(0), lterm=model.aux["cost"])
        mpc.set_rterm(u=0.0)
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -1.0, 1.0
        for index in range(len(softs)):
            use = casadi.vertcat(model.aux[f"use{index}"], -model.aux[f"use{index}"])
            mpc.set_nl_cons(f"limit{index}", use, ub=1.0, soft_constraint=True, penalty_term_cons=100.0)
        self._waves = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda t: self._waves)
        mpc.setup()
        mpc.set_initial_guess()

    def step(self, estimate: Estimate) -> Command:
        waves = np.array(
            [np.interp(self._times, estimate.lead_times, unit) for unit in estimate.forecast.T]
        ).T
        self._waves.master[:] = np.hstack([waves, np.vstack([waves[1:], waves[-1]])]).ravel()
        return Command(self._force * self._mpc.make_step(estimate.state[:, None]).ravel())
