"""What each release offered and stored. Its folder was written by that release, and is never made again."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import pytest
from support import wecrt, wecrt_json
from surface import surface

from wecrt import load_config, read_recording, simulate
from wecrt.control.catalog import check_controller
from wecrt.service.forecasters import check_forecaster

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def holds(whole, part):
    if isinstance(part, dict):
        return all(name in whole and holds(whole[name], value) for name, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_every_released_command_flag_key_and_name_is_still_there():
    released = {line for release in RELEASES for line in (release / "surface.txt").read_text().splitlines()}
    assert len(released) > 600 and released - surface() == set()


@each_release
def test_its_configs_controllers_and_forecasters_keep_their_names(release):
    names = json.loads((release / "names.json").read_text())
    assert [load_config(name).name for name in names["configs"]] == names["configs"]
    for name in names["controllers"]:
        check_controller(load_config("wavebot", {"control.controller": name}))
    for name in names["forecasters"]:
        check_forecaster(load_config("wavebot", {"control.forecaster": name}))


@each_release
@pytest.mark.parametrize("name", ["config.toml", "fitted.toml"])
def test_its_configs_open_whole_and_run(release, name):
    assert holds(load_config(release / name).model_dump(), tomllib.loads((release / name).read_text()))
    run = simulate(release / name, duration_s=20)
    assert run.summary["state"] == "running" and run.mean_power_w > 0


@each_release
def test_its_recording_exports_the_same_values_and_makes_a_report(release, tmp_path):
    assert wecrt("export", release / "recording.mcap", "-o", tmp_path / "run.csv").returncode == 0
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    (last,) = csv.DictReader((release / "export-ends.csv").read_text().splitlines())
    assert len(rows) == 100 and holds(rows[-1], last) and list(rows[-1])[: len(last)] == list(last)
    assert wecrt("report", release / "recording.mcap", "-o", tmp_path / "run.html").returncode == 0


@each_release
def test_its_recording_replays_with_a_note_and_no_error(release):
    for changes in ([], ["--controller", "damper"]):
        result = wecrt_json("replay", release / "recording.mcap", *changes)
        assert result["ticks"] == 100
        assert any(release.name in note and "control method may differ" in note for note in result["notes"])


@each_release
def test_its_sweep_resumes_with_every_figure_until_it_is_replaced(release, tmp_path):
    shutil.copy(release / "journal.jsonl", tmp_path)
    words = ["sweep", "--config", "wavebot", "--controller", "damper", "mpc", "--duration", 4, "--settle", 0]
    done = wecrt(*words, "-o", tmp_path, "--json")
    assert holds(json.loads(done.stdout), json.loads((release / "sweep.json").read_text()))
    assert "resuming: 2 of 2" in done.stderr and f"wecrt {release.name}" in done.stderr
    assert "cases: 2 of 2" in wecrt(*words, "-o", tmp_path, "--force").stderr
    again = wecrt(*words, "-o", tmp_path).stderr
    assert "resuming: 2 of 2" in again and f"wecrt {release.name}" not in again


@pytest.mark.parametrize(
    "stored", sorted(Path(__file__).parent.glob("*/campaign")), ids=lambda path: path.parent.name
)
def test_its_campaign_resumes_with_its_table_and_recordings(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "day")
    words = [
        "--config",
        "wavebot",
        "--emulate",
        "--controller",
        "damper",
        "pi",
        "--duration",
        1,
        "--settle",
        0.2,
    ]
    assert "resuming: 2 of 2" in wecrt("sweep", *words, "-o", folder).stderr
    now, then = (
        list(csv.DictReader((at / "results.csv").read_text().splitlines())) for at in (folder, stored)
    )
    assert holds(now, then) and "A campaign of 2 cases" in (folder / "report.html").read_text()
    for row in now:
        assert (
            read_recording(folder / row["recording"]).tags["control.controller"] == row["control.controller"]
        )
        assert wecrt_json("replay", folder / row["recording"])["ticks"] == 61
