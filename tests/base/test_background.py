"""Work in another process: what crosses, and what happens when that process fails."""

import contextlib
import io
import os
import pickle
import signal
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live import until
from support import Collector

from wecrt import load_config
from wecrt.base.background import Background
from wecrt.base.line import Line
from wecrt.control.catalog import CONTROLLERS, make_controller
from wecrt.control.mpc.hosted import HostedSolver
from wecrt.control.mpc.solver import Osqp, Qp
from wecrt.model.problem import Problem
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
    problem, estimate = Problem.of(config), seen.ticks[-1].estimate
    for name in CONTROLLERS:
        controller = make_controller(
            load_config(config, {"control.controller": name}), problem, real_time=False
        )
        crossed = pickle.loads(pickle.dumps(controller))
        assert crossed.step(estimate).force == pytest.approx(controller.step(estimate).force), name


def test_a_hosted_solver_is_not_waited_for_when_it_is_late_and_is_started_again_when_it_dies():
    solver = HostedSolver(Osqp, Qp(2 * np.eye(2), np.eye(2), np.zeros(0)), 200)
    host, box = solver._host, (-np.ones(2), np.ones(2), np.zeros(2), None)
    assert solver.solve(np.array([-1.0, 8.0]), *box).x == pytest.approx([0.5, -1], abs=1e-2)
    os.kill(host.pid, signal.SIGSTOP)
    assert [solver.solve(np.ones(2), *box, 0.001).x for _ in range(2)] == [None] * 2
    os.kill(host.pid, signal.SIGCONT)

    def answer():
        return until(lambda: (x := solver.solve(-np.ones(2), *box).x) is not None and x.tolist())

    assert answer() == pytest.approx([0.5, 0.5], abs=1e-2)  # not the stale one
    os.kill(solver._host.pid, signal.SIGKILL)
    assert answer() == pytest.approx([0.5, 0.5], abs=1e-2) and solver._host is not host


@given(st.lists(st.integers(0, 20_000), max_size=3), st.integers(1, 70_000))
@settings(max_examples=25)
def test_messages_cross_whole_however_the_sender_stalls(sizes, piece):
    sent, values = io.BytesIO(), [{"plan": np.arange(float(size))} for size in sizes]
    for value in values:
        Line(None, sent).send(value)
    reading, writing = os.pipe()
    with open(reading, "rb", 0) as incoming, open(writing, "wb", 0) as outgoing:
        line, found, data = Line(incoming, None), [], sent.getvalue()
        piece = min(max(piece, len(data) // 200), 60_000)
        for start in range(0, len(data), piece):
            outgoing.write(data[start : start + piece])
            with contextlib.suppress(TimeoutError):
                while True:
                    found.append(line.receive(0.0))
        outgoing.close()
        with pytest.raises(ConnectionError):
            line.receive()
    assert [one["plan"].tolist() for one in found] == [one["plan"].tolist() for one in values]
