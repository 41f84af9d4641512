"""Sweeps, their metrics, and the command that reruns a paper."""

import csv
import json

import numpy as np
import physics
import pytest
from distributed import LocalCluster
from support import wecrt, wecrt_json

from wecrt import InputError, load_config, simulate
from wecrt.simulation import metrics
from wecrt.sweep.case import Case, run_case
from wecrt.sweep.grid import parse_axis

SHORT = ["sweep", "--config", "wavebot", "--duration", 4, "--settle", 1]
GRID = [*SHORT, "--controller", "damper", "--vary", "sea.hs_m=0.1,0.2", "--vary", "sea.tp_s=2:3:1"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, wecrt_json(*GRID, "--jobs", 2, "-o", folder)


def test_a_sweep_is_the_real_tick_on_each_point_with_a_table_and_a_power_matrix(swept):
    folder, rows = swept
    assert [(row["sea.hs_m"], row["sea.tp_s"]) for row in rows] == [(0.1, 2), (0.1, 3), (0.2, 2), (0.2, 3)]
    alone = simulate(
        "wavebot", controller="damper", duration_s=4, settle_s=1, overrides={"sea.hs_m": 0.2, "sea.tp_s": 3}
    )
    with (folder / "results.csv").open() as file:
        assert (
            float(list(csv.DictReader(file))[-1]["mean_power_w"])
            == rows[-1]["mean_power_w"]
            == alone.mean_power_w
        )
    assert (folder / "power-matrix.png").stat().st_size


def test_it_resumes_from_a_journal_that_a_crash_cut_short(swept, tmp_path):
    journal = (swept[0] / "journal.jsonl").read_text()
    (tmp_path / "journal.jsonl").write_text(journal[:-40])
    done = wecrt(*GRID, "-o", tmp_path, "--json")
    assert "resuming: 3 of 4" in done.stderr and json.loads(done.stdout) == swept[1]


def test_another_sweep_does_not_replace_it_unasked(swept):
    done = wecrt(*SHORT, "-o", swept[0])
    assert done.returncode == 2 and "--force" in done.stderr


def test_a_failing_case_costs_no_other(tmp_path):
    words = [
        "--controller",
        "pi",
        "--set",
        "feedback={kp_n_s_m=1e3, ki_n_m=0}",
        "--vary",
        "feedback.ki_n_m=-1e6,0",
    ]
    failed, sound = wecrt_json(*SHORT, *words, "--jobs", 1, "-o", tmp_path)
    assert failed["state"] == "failed" and "unstable" in failed["note"] and sound["mean_power_w"] > 0


def test_a_dask_cluster_gives_the_same_numbers(swept, tmp_path):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert wecrt_json(*GRID, "--scheduler", cluster.scheduler_address, "-o", tmp_path) == swept[1]


@pytest.mark.parametrize(
    ("text", "values"),
    [("a=0.1:0.3:0.1", [0.1, 0.2, 0.3]), ("a=10:20:05", [10, 15, 20]), ("a=ar,arma", ["ar", "arma"])],
)
def test_an_axis_is_a_list_or_a_range(text, values):
    assert parse_axis(text) == ("a", values)


@pytest.mark.parametrize("text", ["a", "a=1:2:0", "a=3:1:1", "a=0:1e9:1"])
def test_a_bad_axis_names_the_cure(text):
    with pytest.raises(InputError, match="--vary"):
        parse_axis(text)


def test_the_metrics_of_a_damper_in_one_wave():
    omega, changes = 2 * np.pi * 0.4, {"control.controller": "damper", "damper.damping_n_s_m": 3000.0}
    outcome = run_case(Case(load_config("wavebot", changes | {"sea": physics.regular(0.2, 2.5)}), 50, 30))
    (speed,), (power,) = physics.damped(physics.wavebot, omega, 0.1, 3000, 0.01)
    flux = 1025 * physics.GRAVITY**2 * 0.1**2 / (4 * omega)
    expected = {
        "mean_power_w": power,
        "peak_power_w": 2 * power,
        "share_of_bound": power / physics.conjugate_bound(physics.wavebot, omega, 0.1),
        "capture_width_m": power / flux,
        "wecccomp_w": power / (2 + 3000 * speed / 1e4 + speed / omega / 0.6 - 0.5),
    }
    assert {name: outcome[name] for name in expected} == pytest.approx(expected, rel=0.03)
    assert outcome["reverse_power_w"] < 0.001 * power


def test_the_interaction_factor_is_the_arrays_power_over_that_of_buoys_alone():
    changes = {"control.controller": "damper", "damper.damping_n_s_m": 1e5, "sea.direction_deg": 45.0}
    config = load_config("array3", {"sea": physics.regular(0.2, 5.0)} | changes)
    omega = 2 * np.pi / 5

    def apart(omega):
        impedance, excitation, lag = physics.array3(omega)
        return np.diag(np.diag(impedance)), excitation, lag

    coupled, alone = (
        physics.damped(device, omega, 0.1, 1e5, 0.01)[1].sum() for device in (physics.array3, apart)
    )
    assert run_case(Case(config, 25, 60))["interaction_factor"] == pytest.approx(coupled / alone, rel=0.01)


def test_overshoot_is_the_area_past_the_limit():
    assert metrics.overshoot(np.array([0.5, 1.5, -3.0]), 1.0, 0.1) == pytest.approx(0.25)


def test_reproduce_shows_each_claim_beside_the_published_one_and_draws(tmp_path):
    claims = wecrt_json("reproduce", "wavestar", "--quick", "-o", tmp_path)
    assert all({"claim", "published", "measured", "holds"} <= claim.keys() for claim in claims)
    assert claims[0]["holds"] and "past 10 s" in claims[0]["claim"]
    assert all(claim["note"] for claim in claims if not claim["holds"]) and list(tmp_path.glob("*.png"))
