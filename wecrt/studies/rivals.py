"""What the benchmark holds the tick against: the array paper's QP as printed, and do-mpc."""

import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from wecrt.base.arrays import Array
from wecrt.base.errors import require
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.controller import ControlAction, Controller
from wecrt.control.damper import Damper
from wecrt.control.mpc.energy import energy_design, soft_limits
from wecrt.control.mpc.objective import Stage, energy, square, stage_cost
from wecrt.control.mpc.penalties import operating_point
from wecrt.control.mpc.planner import Mpc
from wecrt.control.mpc.solver import Daqp, SolverMaker
from wecrt.control.papers.designs import ARRAY_HORIZON_S, array_design
from wecrt.estimation.estimate import Estimate
from wecrt.model.discrete import discretise
from wecrt.model.problem import Problem
from wecrt.simulation.run import run_scored
from wecrt.studies.rival_solvers import Piqp, ProxQp, SparseOsqp, StockOsqp

MAX_UNITS = 3  # the dense QP has 500 unknowns a unit
PATIENCE_S = 10.0  # a rival is timed for no longer than this, after its first few ticks
WARM_UP_TICKS, TICKS, ROUNDS = 3, 100, 7  # a rival's ticks left out and replayed; pauses to time ours
HOPELESS = 5.0  # nor once its best tick takes this many times the first solver's median

# With the module that each needs. The first that is installed closes the loop, so DAQP's exact answers do.
DENSE: dict[str, tuple[str, SolverMaker]] = {
    "DAQP": ("daqp", Daqp),
    "OSQP, dense": ("osqp", StockOsqp),
    "ProxQP": ("proxsuite", ProxQp),
    "PIQP": ("piqp", Piqp),
}


class _Timed:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.seconds: list[float] = []
        self.estimates: list[Estimate] = []
        self.forces: list[Array] = []

    def step(self, estimate: Estimate) -> ControlAction:
        began = time.perf_counter()
        command = self._controller.step(estimate)
        self.seconds.append(time.perf_counter() - began)
        self.estimates.append(estimate)
        self.forces.append(command.force)
        return command

    def replay(self, estimates: Iterable[Estimate], hopeless_ms: float = np.inf) -> Self:
        for estimate in estimates:
            self.step(estimate)
            timed = self.seconds[WARM_UP_TICKS:]
            if len(timed) >= 5 and (sum(timed) > PATIENCE_S or 1e3 * min(timed) > hopeless_ms):
                break
        return self

    @property
    def median_ms(self) -> float:
        return round(1e3 * float(np.median(self.seconds[WARM_UP_TICKS:] or self.seconds)), 3)


class _Turn:
    """A damper runs for the first half of the settling, while the waves build up."""

    def __init__(
        self, damper: Damper, then: Controller, start_s: float, end_s: float, pause: Callable[[], object]
    ) -> None:
        self._damper, self._then, self._start_s = damper, then, start_s
        self._pause, self._pauses = pause, np.linspace(start_s, end_s, 2 * ROUNDS + 1)[1::2].tolist()

    def step(self, estimate: Estimate) -> ControlAction:
        if self._pauses and estimate.t >= self._pauses[0]:
            del self._pauses[0]
            self._pause()
        return (self._damper if estimate.t < self._start_s else self._then).step(estimate)


def baseline(
    config: Config, duration_s: float, settle_s: float, pause: Callable[[], object]
) -> dict[str, Any]:
    """The paper's problem, with a free force at every tick for 10 s, in each solver that is installed.

    Only the controller's step is timed. One solver closes the loop, and the others are given its estimates.
    A machine's speed can drift by half within a minute, so that loop stops now and then, for `pause` to time ours.
    """
    config = load_config(config, {"mpc.horizon_s": ARRAY_HORIZON_S})
    problem = Problem.of(config)
    design = array_design(problem, config.mpc, config.weights, every_step=True)
    makers: dict[str, Callable[[], Controller]] = {
        name: partial(Mpc, problem, design, config.mpc, solver, False)
        for name, (module, solver) in DENSE.items()
        if find_spec(module)
    }
    makers["OSQP, sparse"] = partial(SparseOsqp, problem, design)
    first, *others = makers
    loop, whole = _Timed(makers[first]()), first == "DAQP"  # the others would take many minutes
    span = (duration_s, settle_s) if whole else (TICKS * config.loop.period_s, settle_s / 2)
    run = run_scored(
        config, *span, _Turn(Damper(problem, config.damper_gains), loop, settle_s / 2, sum(span), pause)
    )
    rivals = {first: {"p50_ms": loop.median_ms, "force_error": 0.0}}
    for name in others:
        with threadpool_limits(1):
            timed = _Timed(makers[name]()).replay(loop.estimates[-TICKS:], HOPELESS * loop.median_ms)
        errors = np.subtract(timed.forces, loop.forces[-TICKS:][: len(timed.forces)]) / config.limits.force_n
        rivals[name] = {"p50_ms": timed.median_ms, "force_error": round(float(np.abs(errors).mean()), 4)}
    fastest = min(rivals, key=lambda name: rivals[name]["p50_ms"])
    return {
        "baseline_ms": rivals[fastest]["p50_ms"],
        "baseline": fastest,
        "baseline_power_w": run.mean_power_w if whole else None,
        "rivals": rivals,
    }


def do_mpc_ms(config: Config, estimates: Iterable[Estimate]) -> float:
    """Its median time on the estimates of a closed-loop run, warm-started from one to the next."""
    return _Timed(DoMpc(config)).replay(estimates).median_ms


class DoMpc:
    """The same model, energy, horizon and limits as the default MPC, and as many free forces.

    do-mpc has no knots, so its steps are equal and long. At the tick's own step it is far slower still.
    """

    def __init__(self, config: Config) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it lists its own missing extras
            do_mpc, casadi = require("do_mpc", "benchmark"), require("casadi", "benchmark")
        problem = Problem.of(config)
        steps = len(energy_design(problem, config.mpc).knots)
        self._force = force = config.limits.force_n
        self._times = np.linspace(0, problem.scales.horizon, steps + 1)
        step = float(self._times[1])
        # Both models scale their states alike, and keep one setpoint as long as there is no delay.
        stage = Stage(discretise(problem.plant.continuous, step, 0.0, force))
        n, units = stage.model.b.shape
        point = operating_point(problem)

        model = do_mpc.model.Model("discrete")
        x, u = model.set_variable("_x", "x", (n, 1)), model.set_variable("_u", "u", (units, 1))
        vector = casadi.vertcat(x, force * u, model.set_variable("_tvp", "waves", (2 * units, 1)))

        def times_vector(matrix: Array) -> Any:
            return casadi.sparsify(casadi.DM(matrix)) @ vector

        model.set_rhs("x", times_vector(stage.next_state))
        cost = stage_cost([energy(stage), square(0.01 * step * point.power / point.force2, stage.setpoint)])
        model.set_expression("cost", vector.T @ times_vector(cost / (point.power * step)))
        softs = soft_limits(stage, problem.limits)
        for index, soft in enumerate(softs):
            use = soft.signal / np.minimum(soft.limit, soft.physical)[:, None]
            model.set_expression(f"use{index}", times_vector(use))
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

    def step(self, estimate: Estimate) -> ControlAction:
        leads = estimate.lead_times
        waves = np.transpose([np.interp(self._times, leads, unit) for unit in estimate.forecast.T])
        self._waves.master[:] = np.hstack([waves, np.vstack([waves[1:], waves[-1]])]).ravel()
        return ControlAction(self._force * self._mpc.make_step(estimate.state[:, None]).ravel())
