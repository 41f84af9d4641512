"""The Python API, and the examples of it in the docs."""

import re
import sys

import numpy as np
import pytest
from support import ROOT
from support import wecrt as run_command

import wecrt
from wecrt.base.errors import require
from wecrt.cli.main import COMMANDS, main


def test_every_public_name_exists():
    assert all(getattr(wecrt, name).__name__ == name for name in wecrt.__all__)
    assert not hasattr(wecrt, "absent")


def test_a_seed_repeats_exactly_and_another_differs():
    first, again, other = (wecrt.simulate("wavebot", duration_s=20, seed=seed).force for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_users_controller_equals_the_same_law_built_in():
    options = {"duration_s": 10, "overrides": {"damper.damping_n_s_m": 3000}}
    own = wecrt.simulate("wavebot", controller=lambda estimate: -3000 * estimate.velocity, **options)
    assert np.array_equal(own.force, wecrt.simulate("wavebot", controller="damper", **options).force)


def test_a_users_controller_runs_behind_the_guard():
    assert (
        wecrt.simulate("wavebot", controller=lambda estimate: 1e12 * estimate.t, duration_s=2).peak["force"]
        == 1e4
    )
    run = wecrt.simulate("wavebot", controller=lambda estimate: np.nan, duration_s=2)
    assert np.isfinite(run.force).all()
    assert run.summary["fallbacks"] > 0


@pytest.mark.parametrize(
    "options, words",
    [
        ({"controller": lambda estimate: [1.0, 2.0]}, "return 1 forces"),
        ({"controller": "dampr"}, "did you mean 'damper'"),
        ({"duration_s": float("nan")}, "duration_s"),
        ({"settle_s": -1}, "settle_s"),
        ({"overrides": {"loop.period_s": 0.5}}, "shorten loop.period_s"),
    ],
)
def test_bad_arguments_name_their_cure(options, words):
    with pytest.raises(wecrt.InputError, match=words):
        wecrt.simulate("wavebot", **{"duration_s": 1} | options)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "daqp", None)
    with pytest.raises(wecrt.InputError, match=re.escape('pip install ".[daqp]"')):
        require("daqp", "daqp")


def test_the_examples_in_the_docs_run_and_take_power(capsys):
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S):
        exec(example, {})
    powers = [float(line.split()[0]) for line in capsys.readouterr().out.splitlines()]
    assert len(powers) == 4
    assert min(powers) > 0


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_help(name, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    with pytest.raises(SystemExit) as ended:
        main([name, "--help"])
    assert ended.value.code == 0
    assert f"usage: wecrt {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words, cure",
    [
        (["wach"], "did you mean 'watch'"),
        (["--emulate", "--set", "sea.hs=1"], "did you mean 'hs_m'"),
        (["--emulate", "--set", "sea.hs_m"], "KEY=VALUE"),
        (["--emulate", "--solver", "osq"], "did you mean 'osqp'"),
        (["benchmark", "--case", "farm"], "did you mean 'farm24'"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(words, cure):
    done = run_command(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cure in done.stderr
    assert "Traceback" not in done.stderr
