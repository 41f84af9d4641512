"""That the benchmark runs what it says. No test here depends on how long anything takes."""

import pytest
from support import wecrt_json

from wecrt import load_config, simulate
from wecrt.simulation.run import run_scored
from wecrt.studies.benchmark import farm
from wecrt.studies.rivals import DoMpc


def test_a_case_has_its_times_and_its_baseline():
    (row,) = wecrt_json("benchmark", "--case", "wavebot", "--duration", 2)
    assert (row["case"], row["state"], row["fallbacks"]) == ("wavebot", "running", 0)
    assert 0 < row["p50_ms"] <= row["p99_ms"]
    assert row["baseline_ms"] > 0 and row["daqp_p50_ms"] > 0 and row["real_time_p50_ms"] > 0
    times = {name: rival["p50_ms"] for name, rival in row["rivals"].items()}
    assert row["baseline_ms"] == times[row["baseline"]] == min(times.values())
    assert {"DAQP", "OSQP, dense", "OSQP, sparse"} <= set(times)
    assert max(rival["force_error"] for rival in row["rivals"].values()) < 0.02  # they solve one problem


def test_sizes_run_in_their_own_processes_at_the_force_limit():
    rows = wecrt_json("benchmark", "--buoys", 1, 9, "--duration", 6)
    assert [row["case"] for row in rows] == ["farm1", "farm9"]
    assert rows[1]["share_at_force_limit"] > 0.2
    assert rows[1]["mean_power_w"] > 0 and rows[1]["memory_mb"] > 0


def test_the_sizes_include_the_shipped_farm():
    assert sum(farm(24).array.positions_m, []) == pytest.approx(
        sum(load_config("farm24").array.positions_m, [])
    )


def test_do_mpc_is_given_a_problem_that_takes_power():
    pytest.importorskip("do_mpc", reason="only the benchmark extra has do-mpc")
    config = load_config("array3")
    ours = simulate(config, duration_s=6).mean_power_w
    assert run_scored(config, 6, controller=DoMpc(config)).mean_power_w > 0.85 * ours
