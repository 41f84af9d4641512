"""Identifying an emulated bench, live and from its recording."""

import numpy as np
import physics
import pytest
from support import wecrt, wecrt_json

from wecrt import load_config, simulate

# The config that the test starts from is wrong about the mass, and knows of no delay.
BENCH = ["--emulate", "--fast", "--config", "wavebot", "--set", "plant.delay_s=0.04"]
BENCH += ["--set", "device.mass_kg=2050.025", "--set", "plant.mass_scale=0.8"]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identify")
    files = ["-o", folder / "found.toml", "--record", folder / "test.mcap", "--plot", folder / "found.png"]
    return folder, wecrt_json("identify", *BENCH, *files)


def test_it_finds_the_impedance_and_a_two_tick_delay_through_sensor_noise(measured):
    folder, found = measured
    assert found["delay_ticks"] == pytest.approx(2, abs=0.1) and (folder / "found.png").stat().st_size
    for omega in 2 * np.pi * np.array([0.3, 0.4, 0.5, 0.6]):
        fitted = complex(
            *(np.interp(omega, found["omega"], found[f"impedance_{part}"]) for part in ("real", "imag"))
        )
        assert fitted == pytest.approx(physics.wavebot(omega)[0][0, 0], rel=0.05)


def test_its_config_controls_as_well_as_the_true_one(measured):
    configs = load_config(measured[0] / "found.toml"), load_config("wavebot", {"loop.delay_s": 0.04})
    assert configs[0].loop.delay_s == pytest.approx(0.04, abs=0.002)
    found, true = (simulate(config, settle_s=20, duration_s=40).mean_power_w for config in configs)
    assert found == pytest.approx(true, rel=0.1)


def test_a_recording_and_its_table_give_the_same_answer(measured):
    folder, live = measured
    wecrt_json("export", folder / "test.mcap")
    for source in ([folder / "test.mcap"], [folder / "test.csv", "--config", "wavebot"]):
        again = wecrt_json("identify", *source)
        assert (again["mass_kg"], again["delay_s"]) == pytest.approx(
            (live["mass_kg"], live["delay_s"]), rel=0.01
        )


def test_a_real_bench_is_not_moved_without_consent(short_path):
    done = wecrt("identify", "--config", "wavebot", "--bench", f"ipc://{short_path}/bench")
    assert done.returncode == 2 and "add --arm" in done.stderr
