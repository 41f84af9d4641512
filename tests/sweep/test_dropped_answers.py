"""Studies and sweeps tell how many of a controller's answers were dropped."""

import json

from wecrt.cli.main import main
from wecrt.config.load import load_config
from wecrt.control.mpc.solver import SOLVERS, Answer
from wecrt.simulation.metrics import dropped_words
from wecrt.simulation.run import run_scored
from wecrt.sweep.case import run_text
from wecrt.sweep.runner import Runner


class Mute:
    def __init__(self, qp, budget):
        pass

    def solve(self, *problem):
        return Answer(None, "no answer", 0)


def test_only_over_one_percent_is_marked():
    assert [dropped_words(shares) for shares in ([0.0, 0.01], [None, 0.011], [None])] == [
        "1.00%",
        "1.10% !",
        "",
    ]


def test_a_study_counts_its_runs_in_this_process(monkeypatch):
    monkeypatch.setitem(SOLVERS, "osqp", Mute)
    runner = Runner(quick=True, jobs=1)
    with runner.witnessing():
        for name in runner.track(["mpc", "damper"], "both"):
            run_scored(load_config("wavebot", {"control.controller": name}), 0.2)
    assert runner.dropped == {("both", "mpc"): [1.0], ("both", "damper"): [0.0]}


def test_a_sweep_marks_the_row(monkeypatch, tmp_path, capsys):
    def in_this_process(texts, jobs):
        yield from enumerate(json.loads(run_text(text)) for text in texts)

    monkeypatch.setitem(SOLVERS, "osqp", Mute)
    monkeypatch.setattr("wecrt.cli.commands.sweep.run_locally", in_this_process)
    monkeypatch.setattr("wecrt.cli.commands.sweep.save_figures", lambda figures, folder: [])
    words = "sweep --config wavebot --controller mpc,damper --duration 1 --settle 0 --json -o"
    assert main([*words.split(), str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert [row["dropped_share"] for row in json.loads(out)] == [1.0, 0.0]
    assert err.count("100.00% !") == 1
