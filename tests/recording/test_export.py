"""Export and replay of a recording."""

import csv
import io

import h5netcdf
import numpy as np
import pytest
from scipy.io import loadmat
from support import rewritten, wecrt, wecrt_json

from wecrt import simulate


def rows_of(path, *words):
    return list(csv.DictReader(io.StringIO(wecrt("export", path, "-o", "-", *words).stdout)))


def test_three_formats_hold_the_same_run_with_units(recorded, tmp_path):
    path, summary = recorded
    rows = rows_of(path)
    force = np.array([[float(row[f"force_{unit}_n"]) for unit in (1, 2, 3)] for row in rows])
    assert len(rows) == summary["ticks"] and np.abs(force).max() == summary["peak"]["force"]
    truth = simulate(duration_s=10).position[:-1, 1]
    assert [float(row["position_2_m"]) for row in rows[1:]] == pytest.approx(truth, abs=5e-3)
    for suffix in ("mat", "nc"):
        assert wecrt_json("export", path, "-o", tmp_path / f"run.{suffix}")["ticks"] == len(rows)
    matlab = loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert (matlab["force"] == force).all() and matlab["units"]["force"] == "N"
    with h5netcdf.File(tmp_path / "run.nc") as netcdf:
        assert (netcdf["force"][:] == force).all() and netcdf["velocity"].attrs["units"] == "m/s"


def test_a_span_can_be_chosen(recorded):
    assert [row["t_s"] for row in rows_of(recorded[0], "--start", 4, "--end", 4.04)] == ["4", "4.02", "4.04"]


def test_nothing_is_overwritten_unasked(recorded, tmp_path):
    (output := tmp_path / "run.csv").write_text("mine")
    done = wecrt("export", recorded[0], "-o", output)
    assert done.returncode == 2 and "--force" in done.stderr and output.read_text() == "mine"
    assert wecrt("export", recorded[0], "-o", output, "--force").returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run.csv"] and output.read_text().startswith("t_s,")


def test_text_stays_text_in_a_spreadsheet(recorded, tmp_path):
    event = {"t": 0.0, "level": "error", "name": "=SUM(A1)", "text": 'a, "b"\nc'}
    rows = rows_of(rewritten(recorded[0], tmp_path / "run.mcap", events=[event]))
    assert rows[0]["events"] == '\'=SUM(A1): a, "b" c'


@pytest.mark.parametrize(
    "words",
    [
        ["--config", "w2power"],
        ["--config", "wavebot", "--set", "control.forecaster=perfect"],
        ["--via", "serial"],
    ],
)
def test_a_replay_repeats_the_setpoints_of_a_fast_run(tmp_path, words):
    seconds = 60 if "w2power" in words else 5  # long enough for the observer to learn the sea once
    wecrt_json("--emulate", "--fast", "--duration", seconds, "--record", tmp_path / "run.mcap", *words)
    result = wecrt_json("replay", tmp_path / "run.mcap")
    assert result["same"] and result["ticks"] == 50 * seconds and result["max_difference_n"] < 1e-6


def test_a_replay_says_where_the_setpoints_first_differ(recorded, tmp_path):
    def nudge(tick):
        tick["force"][1] += 5.0 * (tick["seq"] == 123)

    done = wecrt("replay", rewritten(recorded[0], tmp_path / "run.mcap", nudge))
    assert done.returncode == 1 and "t = 2.46 s (tick 123), buoy 2" in done.stdout


def test_a_replay_shows_what_another_controller_would_have_commanded(recorded, tmp_path):
    words = ["--controller", "damper", "--set", "damper.damping_n_s_m=1000", "-o", tmp_path / "other.csv"]
    assert not wecrt_json("replay", recorded[0], *words)["same"]
    replayed = np.genfromtxt(tmp_path / "other.csv", delimiter=",", names=True)["replayed_1_n"]
    velocity = np.array([float(row["velocity_1_m_s"]) for row in rows_of(recorded[0])])
    after = slice(250, None)  # the ramp, and the probe of the force's direction
    assert replayed[after] == pytest.approx(-1000 * velocity[after], abs=20)
