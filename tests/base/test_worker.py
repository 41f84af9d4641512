"""Work in another process: what crosses, and what happens when that process fails."""

import contextlib
import os
import pickle
import signal
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support import Collector

from wecrt import load_config
from wecrt.base.background import Background
from wecrt.base.worker import _send
from wecrt.control.catalog import CONTROLLERS, make_controller
from wecrt.control.mpc.hosted import HostedSolver
from wecrt.control.mpc.solver import Answer, Budget, Osqp, Qp
from wecrt.model.assumptions import make_assumptions
from wecrt.simulation.run import run_scored


def finished(background, work):
    job = background.submit("a job", work, settle_ticks=1)
    background.start_waiting()
    job.future.exception(timeout=90)
    assert job.ready()
    return job.result()


def test_jobs_run_in_another_process_and_outlive_its_death(caplog):
    with contextlib.closing(Background(threaded=True)) as background:
        worker = finished(background, os.getpid)
        assert worker != os.getpid()
        assert (finished(background, partial(np.transpose, np.eye(700, 900))) == np.eye(900, 700)).all()
        assert finished(background, partial(os.kill, worker, signal.SIGKILL)) is None
        assert "the last one stays" in caplog.text
        assert finished(background, os.getpid) not in (None, worker)


def test_a_job_that_was_late_is_as_late_in_its_replay():
    live, replayed = Background(threaded=False), Background(threaded=False)
    job, again = (background.submit("a job", int, settle_ticks=1) for background in (live, replayed))
    replayed.start_waiting()
    assert not job.ready()
    replayed.held = live.late
    assert not again.ready()
    live.start_waiting()
    replayed.held = live.late
    assert job.ready() and again.ready()


def test_every_controller_gives_the_same_force_after_the_crossing():
    config, seen = load_config("wavebot", {"mpc.horizon_s": 1.0}), Collector()
    run_scored(config, 4, sinks=[seen])
    assumed, estimate = make_assumptions(config), seen.ticks[-1].estimate
    for name in CONTROLLERS:
        changed = make_assumptions(load_config(assumed.config, {"control.controller": name}))
        controller = make_controller(changed, real_time=False)
        crossed = pickle.loads(pickle.dumps(controller))
        assert crossed.step(estimate).force == pytest.approx(controller.step(estimate).force), name


def test_a_hosted_solver_answers_and_is_not_waited_for_when_it_stops_or_dies():
    solver = HostedSolver(Osqp, Qp(2 * np.eye(2), np.eye(2), np.zeros(0)), Budget(200, None))
    host, box = solver._host.child, (-np.ones(2), np.ones(2), np.zeros(2))
    assert solver.solve(np.array([-1.0, 8.0]), *box).x == pytest.approx([0.5, -1], abs=1e-2)
    host.send_signal(signal.SIGSTOP)
    os.waitpid(host.pid, os.WUNTRACED)
    solver._patience_s = 0.01
    assert [solver.solve(np.ones(2), *box).status for _ in range(2)] == ["solver late"] * 2
    host.send_signal(signal.SIGCONT)
    solver._patience_s = 60
    assert solver._host.has_answer(60)
    assert solver.solve(-np.ones(2), *box).x == pytest.approx([0.5, 0.5], abs=1e-2)  # not the stale answer
    host.kill()
    host.wait()
    assert [solver.solve(np.ones(2), *box).status for _ in range(2)] == ["solver ended"] * 2


@pytest.mark.skipif(not hasattr(os, "sched_setscheduler"), reason="Linux only")
@pytest.mark.parametrize(("designer", "host"), [(0, 0), (40, 41)])
def test_a_hosted_solver_is_ahead_of_the_next_worker_to_start(monkeypatch, designer, host):
    asked = {}
    monkeypatch.setattr(os, "sched_getparam", lambda pid: os.sched_param(designer))
    monkeypatch.setattr(os, "sched_setscheduler", lambda pid, policy, param: asked.update({pid: param}))
    solver = HostedSolver(Osqp, Qp(2 * np.eye(2), np.eye(2), np.zeros(0)), Budget(200, None))
    assert asked == {solver._host.child.pid: os.sched_param(host)}


def test_an_answer_is_one_write_so_that_a_stalled_host_is_late_and_not_lost():
    writes, plan = [], np.arange(1500.0)
    _send(SimpleNamespace(sendall=writes.append), (Answer(plan, "solved", 5), None))
    (whole,) = writes
    assert bytes(whole).endswith(plan.tobytes())
