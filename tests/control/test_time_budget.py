"""However many solvers a tick calls, they share one budget of time."""

from dataclasses import replace

import pytest
from support import Collector

from wecrt import load_config
from wecrt.control.mpc import planner, solver
from wecrt.service.assemble import assemble
from wecrt.simulation.run import run_scored


@pytest.mark.parametrize("controller", ["mpc", "mpc1"])
def test_solvers_that_each_use_all_that_they_are_given_take_no_more_than_the_budget(controller, monkeypatch):
    def exhausting(self, core, *rest):
        answer = iterate(self, core, *rest)
        spent.append(core.get_settings().time_limit)
        return answer

    config, seen = (
        load_config("w2power", {"control.controller": controller, "observer.adapt": False}),
        Collector(),
    )
    run_scored(config, 10, sinks=[seen])
    tick = assemble(config, armed=True, lockstep=False)
    mpc, estimate = getattr(tick, "design", tick).controller, seen.ticks[-1].estimate
    spent, iterate = [], solver.Osqp._iterate
    monkeypatch.setattr(solver.Osqp, "_iterate", exhausting)
    for module in (solver, planner):
        monkeypatch.setattr(module, "perf_counter", lambda: sum(spent), raising=False)
    mpc.step(
        replace(estimate, forecast=0 * estimate.forecast + 20 * config.limits.force_n)
    )  # no force can hold it
    tick.background.close()
    assert len(spent) > 1 and sum(spent) == pytest.approx(0.3 * config.loop.period_s, abs=1e-6)
