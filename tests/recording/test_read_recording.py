"""A recording in Python, the extra signals that travel with it, and its repair."""

import csv
import io
import math

import msgpack
import numpy as np
import pytest
import xarray
from day import day
from lab import Lab
from mcap.reader import make_reader
from scipy.io import loadmat
from support import ROOT

from firmware_bridge.udp.codec import parse_signals
from firmware_bridge.zeromq import codec
from wecrt import InputError, read_recording
from wecrt.pages.digest import digest
from wecrt.recording.columns import blocks
from wecrt.recording.export import write_csv, write_mat, write_netcdf
from wecrt.recording.reader import Recording
from wecrt.recording.repair import repair
from wecrt.telemetry.messages import tick_message

LATE = '=load, "cell"'  # a channel that appears in mid-run, with a name that could upset a spreadsheet


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    path = tmp_path_factory.mktemp("arm") / "run.mcap"

    def channels(seq):
        return {"probe": 0.5 * seq} | ({LATE: 7.0} if seq == 60 else {})

    return path, day(path, "wecccomp", at={30: "mark wave maker on"}, channels=channels)


def test_a_run_is_arrays_with_units_events_and_config(arm):
    run, ticks = read_recording(arm[0]), arm[1].log.ticks
    assert np.array_equal(run["position"], [tick.sample.position for tick in ticks])
    assert run["moment"] is run["force"] and run["force"].shape == (100, 1)
    assert (run.units["position"], run.units["moment"], run.units["power"]) == ("rad", "N m", "W")
    assert {"t": ticks[30].t, "level": "info", "name": "mark", "text": "wave maker on"} in run.events
    assert run.config["limits"]["moment_nm"] == ticks[0].config.limits.force_n and not run.notes
    assert read_recording(arm[0], start_s=ticks[10].t, end_s=ticks[19].t)["seq"].tolist() == list(
        range(10, 20)
    )
    with pytest.raises(KeyError, match="did you mean 'position'"):
        run["positon"]
    with pytest.raises(InputError, match="check the path"):
        read_recording(arm[0].with_name("absent.mcap"))


def test_channels_reach_the_law_the_telemetry_and_python(arm):
    run, last = read_recording(arm[0]), arm[1].log.ticks[-1]
    assert (
        last.estimate.channels == tick_message(last, arm[1].tally)["channels"] == {"probe": 49.5, LATE: 7.0}
    )
    assert np.array_equal(run["probe"], 0.5 * np.arange(100))
    assert np.flatnonzero(np.isfinite(run.channels[LATE])).tolist() == [60]


def test_every_export_has_the_channels_and_a_rotary_take_offs_words(arm, tmp_path):
    recording, run, text = Recording(arm[0]), read_recording(arm[0]), io.StringIO()
    write_csv(recording, blocks(recording), text)
    write_mat(recording, blocks(recording), tmp_path / "run.mat")
    write_netcdf(recording, blocks(recording), tmp_path / "run.nc")
    row, frame = list(csv.DictReader(io.StringIO(text.getvalue())))[60], run.to_pandas()
    expected = {
        "angle_1_rad": run["position"][60, 0],
        "moment_1_nm": run["force"][60, 0],
        f"channel_{LATE}": 7,
    }
    assert {name: float(row[name]) for name in expected} == expected == dict(frame.iloc[60][list(expected)])
    assert not [name for name in row if name.endswith(("_m", "_m_s", "_n"))] and row["controller"] == "damper"
    matlab = loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert matlab["units"]["angular_velocity"] == "rad/s" and matlab["channels"][60].tolist() == [30, 7]
    assert list(matlab["channel_names"]) == ["probe", LATE]
    for data in (xarray.load_dataset(tmp_path / "run.nc", engine="h5netcdf"), run.to_xarray()):
        assert data["moment"].units == "N m" and np.array_equal(data["angle"], run["position"])
        assert data["channels"].sel(channel="probe")[60] == 30


def test_take_offs_of_both_kinds_each_have_their_unit(tmp_path):
    day(tmp_path / "run.mcap", "wavebot-3dof", ticks=3)
    run = read_recording(tmp_path / "run.mcap")
    assert run.units["force"] == "N, N, N m" and {"force_2_n", "moment_3_nm"} <= set(run.to_pandas())


def test_the_first_releases_recording_loads():
    run = read_recording(ROOT / "tests" / "release" / "0.1.0" / "array3.mcap")
    assert run["position"].shape == (50, 1) and set(run["controller"]) == {
        run.config["control"]["controller"]
    }


def test_a_zeromq_sample_carries_channels_and_a_bad_one_is_not_a_bad_sample():
    sent = {"probe": 1, "broken": "n/a", 3: 1.0}
    frame = msgpack.packb({"v": 1, "op": "sample", "seq": 0, "t": 0.0, "position": [0.0], "channels": sent})
    assert codec.sample_from(codec.decode(frame)).channels == pytest.approx(
        {"probe": 1, "broken": math.nan}, nan_ok=True
    )


def test_the_udp_map_names_channels():
    with Lab("udp", {"rig.udp.receive": ["position1", "channel:load cell", "position2", "position3"]}) as lab:
        lab.device.others["channel:load cell"] = 12.5
        assert lab.start(3)[-1].sample.channels == {"load cell": 12.5}
    for names in (["position1", "channel:"], ["position1", "channel:a", "channel:a"], ["position1", "probe"]):
        with pytest.raises(ValueError, match="channel"):
            parse_signals(names, 1, sent=False)


def test_a_killed_and_damaged_recording_is_repaired_for_indexed_readers(arm, tmp_path):
    data = bytearray(arm[0].read_bytes())
    with arm[0].open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    data[chunks[1].chunk_start_offset + 200] ^= 1
    (tmp_path / "killed.mcap").write_bytes(data[: chunks[-1].chunk_start_offset + 100])
    before = read_recording(tmp_path / "killed.mcap")
    assert repair(Recording(tmp_path / "killed.mcap"), tmp_path / "sound.mcap") == len(before["t"]) > 40
    with (tmp_path / "sound.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().chunk_indexes and len(list(reader.iter_messages(["tick"]))) == len(
            before["t"]
        )
    after = read_recording(tmp_path / "sound.mcap")
    assert all(np.array_equal(before[name], after[name]) for name in ("t", "force", "probe"))
    assert "cut short" in after.events[-1]["text"] and "damaged" in after.events[-1]["text"]
    assert digest(Recording(tmp_path / "sound.mcap"))["summary"]["missed"] == 0
