"""Measured, spread and changing seas."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import public_data, wecrt, wecrt_json

from wecrt import InputError, load_config
from wecrt.config.sea import Sea
from wecrt.model.wave_force import wave_force
from wecrt.sea.build import make_spectrum, make_waves
from wecrt.sea.measured import read_sea

T = np.arange(0, 200, 0.25)
WAVE = 0.5 * np.cos(2 * np.pi * T / 8)  # Hm0 is four standard deviations: √2 m
CSV = "time,eta\n" + "".join(f"{t:.2f},{z:.5f}\n" for t, z in zip(T, WAVE, strict=True))
TRIANGLE = "0.05 0.0\n0.1 5.0\n0.15 0.0\n"  # 0.25 m², so Hm0 is 2 m
NDBC = "#YY MM DD hh mm .05 .10 .15\n2021 03 04 06 00 0.0 20.0 0.0\n2021 03 04 05 00 0.0 5.0 0.0\n"
# The force on this buoy, in N, is the elevation in m.
GAUGE = {"device.excitation": {"numerator": [1.0], "denominator": [1.0]}}


def saved(folder, text, name="sea.txt"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(path)


def read(folder, text, **options):
    return read_sea(Sea(kind="file", file=saved(folder, text), **options))


def force(sea, **overrides):
    config = load_config("wavebot", GAUGE | {"sea": sea} | overrides)
    return wave_force(config.sea, config.device, config.array, seed=1)


def rows(form, scale=1.0, header=""):
    return header + "".join(form(t, scale * z) + "\n" for t, z in zip(T, WAVE, strict=True))


def stamp(t):
    return f"2024-01-31 12:{int(t // 60):02}:{t % 60:05.2f}"


def over_midnight(t, form):
    return f"{datetime(2024, 3, 4, 23, 59) + timedelta(seconds=t):{form}}"


RECORDS = {
    "day first": rows(lambda t, z: f"{over_midnight(t, '%d.%m.%Y %H:%M:%S.%f')},{z}"),
    "month first": rows(lambda t, z: f"{over_midnight(t, '%m/%d/%y %I:%M:%S.%f %p')},{z}"),
    "csv": CSV,
    "mark": CSV.encode("utf-8-sig"),
    "utf-16 with crlf": CSV.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "quoted decimal commas": rows(lambda t, z: f'"{t}","{z:.5f}"'.replace(".", ",")),
    "titles and empty rows": "Basin run 12, 2024\n,\n\n" + CSV.replace("\n", "\n,\n") + "Total,0.0\n",
    "colons": rows(lambda t, z: f"{t:g} : {z:g}"),
    "units row": rows(lambda t, z: f"{t}\t{z}", 100, "Time\tProbe\ns\tcm\n"),
    "commented header": rows(lambda t, z: f"{t} {z}", 1000, "# time (s) eta (mm)\n"),
    "milliseconds": rows(lambda t, z: f"{1000 * t:.0f},{z}", header="time_ms,eta_m\n"),
    "stamps": rows(lambda t, z: f"{stamp(t)},{z}", header="when,probe\n"),
    "stamps and spaces": rows(lambda t, z: f"{stamp(t)} {z}", header="date time eta\n"),
    "water level": rows(lambda t, z: f"{t} {z + 12 + 0.001 * t}"),
    "buoy": rows(
        lambda t, z: f"{t * 1e3},{t + 1.7e9},3,{z},", 1000, "millis,Epoch_Time(s),outx(mm),outz(mm)\n"
    )
    + "2e5,1700000200,9",
}


@pytest.mark.parametrize("form", RECORDS)
def test_an_elevation_record_reads_alike_however_it_was_saved(tmp_path, form):
    spectrum = read(tmp_path, RECORDS[form]).spectrum
    assert spectrum.hm0 == pytest.approx(np.sqrt(2), rel=1e-3)
    assert spectrum.tp == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TRIANGLE, {}),
        ("Site A\n\nFrequency (Hz);S\n" + TRIANGLE.replace(" ", ";").replace(".", ","), {}),
        ("omega,S\n0.314159,0\n0.628319,0.795775\n0.942478,0\n", {}),
        ("0.942478 0\n0.628319 0.795775\n0.314159 0\n", {"unit": "rad/s"}),
        ("S (m2/Hz),f (Hz),remark\n0,0.05,\n5,0.1,\n0,0.15,\n", {}),
        ("omega,S\nn/a,0\n0.314159,0\n0.628319,0.795775\n0.942478,0\n", {}),
        ("f,a,b\n0.05,1,0\n0.1,1,5\n0.15,1,0\n", {"column": "b"}),
    ],
)
def test_two_column_spectra(tmp_path, text, options):
    spectrum = read(tmp_path, text, **options).spectrum
    assert (spectrum.hm0, spectrum.tp, spectrum.te) == pytest.approx((2, 10, 10), rel=1e-4)


def test_column_and_unit_are_chosen_and_never_guessed_silently(tmp_path):
    text = rows(lambda t, z: f"{t},{z},{2 * z}", 100, "t,near,far\n")
    with pytest.raises(InputError, match="any of 'near', 'far'.*--column"):
        read(tmp_path, text)
    with pytest.raises(InputError, match="Hm0 of 141 m.*--unit"):
        read(tmp_path, text, column="near")
    assert read(tmp_path, text, column=3, unit="cm").spectrum.hm0 == pytest.approx(2 * np.sqrt(2), rel=1e-3)
    assert "assumed" in " ".join(read(tmp_path, CSV).notes)


def test_missing_and_disordered_rows_are_mended_and_reported(tmp_path):
    lines = CSV.splitlines()
    lines[100], lines[200], lines[300], lines[301] = "24.75,-999", "49.75,", lines[301], lines[300]
    measured = read(tmp_path, "\n".join(lines))
    assert np.abs(measured.elevation.values - WAVE).max() < 0.02
    assert "set aside 2 of 800" in " ".join(measured.notes) and "out of order" in " ".join(measured.notes)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "no rows of numbers"),
        ("1\n2\n3\n", {}, "no rows of numbers"),
        (CSV[:200], {}, "too short"),
        (CSV.replace("\n50.00,", "\n50.00,x"), {}, "line 202.*not a number"),
        (rows(lambda t, z: f"{t + 500 * (t > 100)},{z}"), {}, "gaps"),
        (rows(lambda t, z: f"31/01/2024 12:00,{z}"), {}, "write dates as"),
        (rows(lambda t, z: f"{t},0"), {}, "no sea"),
        (
            rows(
                lambda t, z: f"{t};{z:,.0f}".replace(".", "|").replace(",", ".").replace("|", ","),
                4e3,
                "t;eta (mm)\n",
            ),
            {},
            "line 2: '2.000' .* thousands",
        ),
        (CSV, {"column": "etta"}, "did you mean 'eta'"),
        (CSV, {"date": "2020-01-01"}, "does not apply"),
        (NDBC, {"date": "4 March"}, "not a date"),
        ("f S\n0.1 1\n0.2 -1\n0.3 1\n", {}, "line 3.*negative"),
        ("period S\n5 1\n6 2\n7 1\n", {}, "holds periods"),
    ],
    ids=range(13),
)
def test_bad_files_name_the_cause(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, **options)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_sea(Sea(kind="file", file=str(tmp_path / "big.csv")))


@given(
    st.sampled_from([CSV[:3000], TRIANGLE, "f;S\n" + TRIANGLE.replace(" ", ";")]),
    st.integers(0, 60),
    st.text('019.,;:-e \n"n#', max_size=8),
)
def test_damage_gives_a_sea_or_a_message(tmp_path_factory, text, place, junk):
    try:
        measured = read(tmp_path_factory.mktemp("sea"), text[:place] + junk + text[place + 3 :])
    except InputError as error:
        assert "sea.txt" in str(error)
    else:
        assert 0 < measured.spectrum.hm0 <= 30


def test_replay_is_not_causal_and_travels_across_the_array(tmp_path):
    # A phase that rises 360° in each Hz is a force that comes one second before its wave.
    table = {"frequency_hz": [0.0, 1.0], "magnitude_n_m": [3.0, 3.0], "phase_deg": [0.0, 360.0]}
    overrides = {"device.excitation": table, "array.positions_m": [[0.0, 0.0], [20.0, 0.0]]}
    replay = force({"kind": "file", "file": saved(tmp_path, CSV)}, **overrides)
    t, omega = 60 + 0.02 * np.arange(3000), 2 * np.pi / 8
    expected = 1.5 * np.cos(omega * (t[:, None] + 1) - omega**2 / 9.81 * np.array([0, 20]))
    assert np.abs(replay.series(60, 0.02, 3000) - expected).max() < 0.015
    assert replay.series(260, 0.02, 3000) == pytest.approx(replay.series(60, 0.02, 3000))


def test_bretschneider_follows_its_formula():
    spectrum = make_spectrum(Sea(kind="bretschneider", hs_m=2.0, tp_s=8.0))
    peak, omega = 2 * np.pi / 8, spectrum.omega
    formula = 5 / 16 * 2**2 * peak**4 / omega**5 * np.exp(-1.25 * (peak / omega) ** 4)
    assert spectrum.density == pytest.approx(formula, rel=1e-3)


def test_spreading_has_the_stated_deviation_and_keeps_the_energy():
    sea = Sea(hs_m=2.0, tp_s=8.0, direction_deg=40.0, spread_deg=25.0)
    draws = [make_waves(sea, seed) for seed in range(10)]
    mean = np.mean(np.exp(1j * np.array([waves.direction for waves in draws])))
    assert np.degrees([np.angle(mean), np.sqrt(2 * (1 - abs(mean)))]) == pytest.approx([40, 25], abs=1)
    assert 4 * np.sqrt(np.sum(np.abs(draws[0].amplitude) ** 2) / 2) == pytest.approx(2, rel=0.01)


def test_a_changing_sea_moves_smoothly_to_its_new_state():
    steady = {"hs_m": 1.0, "tp_s": 4.0}
    sea = force(steady | {"changes": [{"at_s": 3000.0, "over_s": 100.0, "hs_m": 2.0, "tp_s": 8.0}]})
    before, after = sea.series(0, 0.25, 12000), sea.series(3100, 0.25, 24000)
    assert before == pytest.approx(force(steady).series(0, 0.25, 12000))
    assert 4 * after.std() == pytest.approx(2, rel=0.05)
    assert 6000 / (np.diff(after[:, 0] > 0).sum() / 2) == pytest.approx(
        0.79 * 8, rel=0.05
    )  # JONSWAP's Tz / Tp
    during = sea.series(2990, 0.002, 60000)
    assert np.abs(np.diff(during[:, 0], 2)).max() < 20 * 0.002**2  # no jump: under 20 m/s²
    assert sea.series(3050, 0.002, 10) == pytest.approx(during[30000:30010])


def test_a_sea_can_follow_ndbc_records(tmp_path):
    given = {"kind": "file", "file": saved(tmp_path, NDBC), "follow_records": True}
    with pytest.raises(InputError, match="earlier record"):
        force(given)  # real-time files list the newest first
    sea = force(given | {"date": "2021-03-04T05:00"})
    assert 4 * sea.series(-9000, 1, 9000).std() == pytest.approx(2, rel=0.05)
    assert 4 * sea.series(3600, 1, 9000).std() == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("sea", "cause"),
    [
        ({"changes": [{"at_s": 10.0}, {"at_s": 20.0}]}, "change 2 begins before"),
        ({"changes": [{"at_s": 10.0, "date": "2020-01-01"}]}, "does nothing"),
        ({"kind": "regular", "height_m": 1.0, "period_s": 5.0, "spread_deg": 9.0}, "needs a spectrum"),
        ({"follow_records": True}, "kind 'file'"),
    ],
)
def test_keys_that_cannot_work_are_refused(sea, cause):
    with pytest.raises(InputError, match=cause):
        force({"hs_m": 1.0, "tp_s": 4.0} | sea)


def test_the_command_reports_and_plots_and_overwrites_nothing(tmp_path):
    words = ("sea", saved(tmp_path, NDBC), "--date", "2021-03-04T05:10", "--plot", tmp_path / "sea.svg")
    answer = wecrt_json(*words)
    assert (answer["hm0"], answer["tp"]) == pytest.approx((2, 10))
    assert "Hm0 2 m" in (tmp_path / "sea.svg").read_text()
    again = wecrt(*words)
    assert again.returncode == 2 and "--force" in again.stderr


@pytest.mark.parametrize(
    ("name", "options", "scale"),
    [
        ("hydrochrono_eta.txt", {"delimiter": ":", "usecols": 1}, 1),
        ("spotter_0002_FLT.csv", {"delimiter": ",", "usecols": 4, "skiprows": 1, "max_rows": 24523}, 1e-3),
    ],
)
def test_real_records(name, options, scale):
    path = public_data(f"elevation/{name}")
    expected = 4 * scale * np.loadtxt(path, **options).std()
    assert read_sea(Sea(kind="file", file=str(path))).spectrum.hm0 == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("elevation/mhkit_wave_elevation_data.csv", "only 1 s long"),
        ("spectra/ndbc/41010.spec", "not a spectrum"),
    ],
)
def test_real_files_that_are_no_sea(name, cause):
    with pytest.raises(InputError, match=cause):
        read_sea(Sea(kind="file", file=str(public_data(name))))
