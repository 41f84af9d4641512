"""Waves that the model cannot feel, and gaps in a record."""

import math

import numpy as np
import pytest

from wecrt import load_config, simulate
from wecrt.cli.main import main
from wecrt.config.load import shipped_names
from wecrt.config.sea import Sea
from wecrt.model.sea_cover import warn_of_uncovered
from wecrt.model.wave_force import force_lines
from wecrt.sea.measured import read_sea

TABLE = {"frequency_hz": [0.1, 0.5], "magnitude_n_m": [2e4, 1e4], "phase_deg": [0.0, 30.0]}
SHORT = {"device.excitation": TABLE, "control.controller": "damper"}
BROAD = {"kind": "bretschneider", "hs_m": 0.1, "tp_s": 2.0, "cutoff_rad_s": 40.0}
ABOVE_PEAK = f"{1 - math.exp(-1.25):.0%} of the wave energy is above"  # Bretschneider's integral is closed
T = np.arange(0, 1200, 0.25)
WAVES = 0.6 * np.cos(2 * np.pi * T / 8) + 0.3 * np.cos(2 * np.pi * T / 5 + 1)
HM0, TE = 4 * math.sqrt((0.36 + 0.09) / 2), (0.36 * 8 + 0.09 * 5) / 0.45
TWO_GAPS = (abs(T - 300) < 48) | (abs(T - 800) < 60)  # 18% of the time


def record(folder, lost, mark):
    """With no mark, the lost rows are left out."""
    rows = [
        f"{t},{mark if gone else z}" for t, z, gone in zip(T, WAVES, lost, strict=True) if mark or not gone
    ]
    (folder / "eta.csv").write_text("\n".join(["t (s),eta (m)", *rows]))
    return {"kind": "file", "file": str(folder / "eta.csv")}


def sines(*waves):
    return {"kind": "sines", "sines": [{"amplitude_m": size, "period_s": period} for size, period in waves]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"sea": {"kind": "regular", "height_m": 0.1, "period_s": 1.9}},
            ["[sea]", "100% of the wave energy"],
        ),
        ({"sea": sines((0.1, 1.5), (0.2, 3.0))}, ["0.628 to 3.14 rad/s", "20% of the wave energy is above"]),
        ({"sea": sines((0.1, 12.0), (0.1, 3.0))}, ["50% of the wave energy is below"]),
        ({"sea": BROAD}, [ABOVE_PEAK]),
        ({"sea.tp_s": 5.0, "plant.sea": BROAD}, ["[plant.sea]", ABOVE_PEAK]),
        ({"sea": BROAD | {"tp_s": 6.0, "changes": [{"at_s": 40.0, "tp_s": 2.0}]}}, ["at 100 s", ABOVE_PEAK]),
    ],
)
def test_a_sea_outside_the_table_is_announced_with_its_share(caplog, changes, words):
    warn_of_uncovered([load_config("wavebot", SHORT | changes)], emulated=True)
    (warning,) = caplog.messages
    assert all(each in warning for each in words), warning


def test_so_is_a_measured_one_in_simulate(caplog, tmp_path):
    (tmp_path / "s.txt").write_text("f (Hz),S (m2/Hz)\n0.2,0\n0.4,0.004\n0.6,0\n")  # its last eighth is above
    sea = {"kind": "file", "file": str(tmp_path / "s.txt")}
    simulate("wavebot", duration_s=0.1, overrides=SHORT | {"sea": sea})
    assert any(f"{share}% of the wave energy is above" in caplog.text for share in (12, 13))


def test_a_sweep_says_it_once_for_all_its_cases(capfd, caplog, monkeypatch, tmp_path):
    monkeypatch.setattr("wecrt.cli.commands.sweep._run", lambda *_: None)
    sea = "sea={kind='regular', height_m=0.1, period_s=2}"
    main(
        [
            "sweep",
            "--config",
            "wavebot",
            "--set",
            sea,
            "--vary",
            "sea.period_s=0.5,0.6,2",
            "-o",
            str(tmp_path),
        ]
    )
    assert "in 2 of 3 cases, at worst: [sea] lies outside" in caplog.text + capfd.readouterr().err


def test_no_shipped_config_is_warned_of(caplog):
    warn_of_uncovered(map(load_config, shipped_names()), emulated=True)
    assert not caplog.messages


@pytest.mark.parametrize("mark", ["NaN", "-999", None])
@pytest.mark.parametrize("lost", [TWO_GAPS, T % 23 > 19.1], ids=["two", "many"])
def test_gaps_count_in_neither_height_nor_period(tmp_path, lost, mark):
    spectrum = read_sea(Sea(**record(tmp_path, lost, mark))).spectrum
    assert (spectrum.hm0, spectrum.te, spectrum.tp) == pytest.approx((HM0, TE, 8), rel=0.015)


def test_a_run_says_that_it_replays_gaps_as_still_water(caplog, tmp_path):
    warn_of_uncovered([load_config("w2power", {"sea": record(tmp_path, TWO_GAPS, None)})], emulated=True)
    assert "18% of this record is gaps" in caplog.text


def test_gaps_that_a_logger_filled_with_zeros_are_pointed_out(tmp_path):
    assert "holds one value for 215 s" in " ".join(read_sea(Sea(**record(tmp_path, TWO_GAPS, "0"))).notes)


@pytest.mark.parametrize("spread", [0.0, 20.0])
def test_a_field_is_called_spread_only_if_it_is(caplog, spread):
    config = load_config("radar", {"device.heading_deg": 0.25, "sea.field.spread_deg": spread})
    force_lines(config.sea, config.device, config.array)
    assert ("is spread" in caplog.text) == bool(spread)
