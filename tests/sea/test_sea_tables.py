"""Columns are chosen by their headers, and units are obeyed. What is ambiguous is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sea_files import F, S

from wecrt import InputError
from wecrt.config.sea import Sea
from wecrt.sea.measured import read_sea

T = np.arange(0, 100, 0.5)
WAVE = np.cos(2 * np.pi * T / 10) / np.sqrt(2)  # like the spectrum, it has an Hm0 of 2 m and a Tp of 10 s
COUNT = np.arange(len(T))
TURN = 2 * np.pi


def table(header, *columns, mark=","):
    rows = (
        mark.join(cell if isinstance(cell, str) else f"{cell:.13g}" for cell in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([header, *rows, ""])


def read(folder, text, **options):
    (folder / "sea.csv").write_text(text, "utf-8")
    spectrum = read_sea(Sea(kind="file", file=str(folder / "sea.csv"), **options)).spectrum
    return pytest.approx((spectrum.hm0, spectrum.tp), rel=0.02)


def united(values, unit):
    return [f"{value:.6g}{unit}" for value in values]


READ = {
    "centimetres": table("Time (seconds),Elevation (centimetres)", T, 100 * WAVE),
    "msec": table("Time (msec),Elevation (m)", 1000 * T, WAVE),
    "slash": table("t/s,eta/cm", T, 100 * WAVE),
    "probe, not heave": table("Time (s),Wave probe (m),Heave (m)", T, WAVE, 2.5 * WAVE),
    "calibrated, not raw": table("t,WG1 (V),WG1 (mm)", T, 7 * WAVE, 1000 * WAVE),
    "counter first": table("Sample,Time,z", COUNT, T, WAVE),
    "index of a data frame": table(",t,eta", COUNT, T, WAVE),
    "spaces in names": table("Elapsed time (ms) Wave elevation (cm)", 1000 * T, 100 * WAVE, mark=" "),
    "aligned names": table("  Time ms    Wave probe cm", 1000 * T, 100 * WAVE, mark="   "),
    "commas in a comment": table("# t, eta [ft]", T, WAVE / 0.3048, mark=" "),
    "logger's four rows": table(
        "TOA5,tank,CR1000,7\nTime,RECORD,Level\ns,RN,cm\n,,Smp", T, COUNT, 100 * WAVE
    ),
    "row of dashes": table("t,eta\n-,-", T, WAVE),
    "numbered probe": table("Time (ms),1", 1000 * T, WAVE),
    "units in cells": table("t,eta", united(1000 * T, " ms"), united(100 * WAVE, "cm")),
    "units in spaced cells": table("t eta", united(T, " s"), united(100 * WAVE, " cm"), mark=" "),
    "units after decimal commas": table("t;eta", T, united(100 * WAVE, " cm"), mark=";").replace(".", ","),
    "full-width": table("t,eta", T, WAVE).translate({code: code + 0xFEE0 for code in range(45, 58)}),
    "an infinite time": table("t,eta", np.where(T == 20, np.inf, T), WAVE),
    "unix nanoseconds": table("timestamp,eta", (1.7e9 + T) * 1e9, WAVE),
    "past midnight": table(
        "clock,eta", [f"{23 * (t < 60)}:{59 * (t < 60):02}:{t % 60:04.1f}" for t in T], WAVE
    ),
    "date and clock": table(
        "No,Date,Time,z (ft)",
        COUNT,
        ["2024-01-31"] * len(T),
        [f"12:0{t // 60:.0f}:{t % 60:04.1f}" for t in T],
        WAVE / 0.3048,
    ),
    "coarse stamps": table("day,t,eta", ["2024-01-31"] * len(T), T, WAVE),
    "bandwidth": table("frequency (Hz),bandwidth (Hz),density (m^2/Hz)", F, 0 * F + 0.02, S),
    "names on two lines": table(
        "Hs(m): 2.0\nfreq Band energy Dmean\nHz width m*m/Hz", F, 0 * F + 0.02, S, 270 + F, mark=" "
    ),
    "cm2": table("frequency (Hz),density (cm^2/Hz)", F, 1e4 * S),
    "mixed, and both stated": table("omega (rad/s),S (m2/Hz)", TURN * F, S),
    "two axes": table("f (Hz),omega (rad/s),S(omega)", F, TURN * F, S / TURN),
    "periods": table("T (s),S (m2/Hz)", 1 / F, S),
    "elevation spectrum": table("f,Elevation spectrum (ft^2/Hz)", F, S / 0.3048**2),
}


@pytest.mark.parametrize("name", READ)
def test_what_the_file_says_is_obeyed(tmp_path, name):
    assert read(tmp_path, READ[name]) == (2, 10)


SETTLED = {
    "sample numbers": (
        table("Sample,Elevation (m)", COUNT, WAVE),
        "no time column.*--rate",
        {"rate_hz": 2.0},
    ),
    "unnamed counter": (table("", COUNT, WAVE), "only counts.*--rate", {"rate_hz": 2.0}),
    "one column": (table("eta (cm)", 100 * WAVE), "no time column.*--rate", {"rate_hz": 2.0}),
    "volts": (table("Time (s),WG1 (V)", T, 100 * WAVE), "voltage, not of length.*--unit", {"unit": "cm"}),
    "probe in volts": (table("t,Probe (V),Heave (m)", T, 3 * WAVE, WAVE), "voltage", {"column": "heave"}),
    "unknown unit": (table("t,eta (Zentimeter)", T, 100 * WAVE), "no known unit.*--unit", {"unit": "cm"}),
    "unit in a title": (
        table("All heights in ft\nt,eta", T, WAVE / 0.3048),
        "line 1 speaks of ft",
        {"unit": "ft"},
    ),
    "column of units": (
        table("t,value,unit", T, WAVE / 0.3048, ["ft"] * len(T)),
        "speaks of ft",
        {"unit": "ft"},
    ),
    "heave and a channel": (table("t,Ch1,Heave", T, WAVE, 2 * WAVE), "any of.*--column", {"column": "ch1"}),
    "no elevation": (table("t,paddle", T, WAVE), "no column of elevations.*--column", {"column": 2}),
    "two densities": (table("f,S1,S2", F, 2 * S, S), "any of.*--column", {"column": "s2"}),
    "unnamed bandwidth": (table("", F, 0 * F + 0.02, S), "any of.*--column", {"column": 3}),
    "radians in silence": (table("", TURN * F, S / TURN), "too steep.*--unit", {"unit": "rad/s"}),
    "radians in a title": (
        table("Frequency is in rad/s", TURN * F, S / TURN),
        "speaks of rad/s",
        {"unit": "rad/s"},
    ),
    "either axis": (table("f,omega,S", F, TURN * F, S), "per any of.*--unit", {"unit": "hz"}),
    "mixed by name": (table("omega,S (m2/Hz)", TURN * F, S / TURN), "mixes.*--unit", {"unit": "rad/s"}),
}


@pytest.mark.parametrize("name", SETTLED)
def test_an_ambiguous_file_is_refused_and_the_flag_settles_it(tmp_path, name):
    text, cause, options = SETTLED[name]
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
    assert read(tmp_path, text, **options) == (2, 10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("frequency (Hz),amplitude (m),phase (rad)", F, S, F), "amplitudes, not densities"),
        (
            table("frequency and wave amplitude", F, S, mark=" "),
            "line 1.*cannot be matched with the 2 columns",
        ),
        (table("f_hz,A_m", F, S), "amplitudes, not densities"),
        (table("f,amplitude", F, S), "amplitudes, not densities"),
        (table("f,E (m^2)", F, S), "each bin's variance"),
        (table("f,PSD (dB)", F, S), "decibels"),
        (table("wavenumber (rad/m),S", F, S), "wavenumber, not of frequency"),
        (table("f/fp,S", 10 * F, S), "no known unit of frequency"),
        (table("time,Hs (m),Tp (s)", T, WAVE + 2, WAVE + 9), "table of sea states"),
        (table("x (m),eta (m)", T, WAVE), "length, not of time"),
        (table("t,eta", T / 5, 4 * WAVE), "too steep.*--unit"),
        (table("t,eta (m)", T, [*united(WAVE[:9], ""), "5 cm", *united(WAVE[10:], "")]), "line 11.*one unit"),
        (
            table("t,eta (m)", T, WAVE) + table("t,eta (cm)", T + 100, 100 * WAVE),
            "line 202.*changes the column's unit",
        ),
        (table("f,S", F, ["about 0", *united(S[1:], "")]), "line 2.*not a number"),
        ("1," * 60_000, "limit of 100,000 characters"),
    ],
    ids=range(15),
)
def test_what_is_no_sea_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def column(names, values, units):
    """A name, a unit and the values in it."""
    scaled = [(unit, values / size) for spellings, size in units.items() for unit in spellings.split("|")]
    return st.tuples(st.sampled_from(names.split("|")), st.sampled_from(scaled))


LENGTHS = {"m|metres": 1, "cm|centimeters": 0.01, "mm": 0.001, "ft|feet": 0.3048, "in|inches": 0.0254}
RECORDS = st.tuples(
    column("t|Time|Elapsed time|Zeit", T, {"s|sec|seconds": 1, "ms|msec": 1e-3, "min": 60, "µs": 1e-6}),
    column("eta|Elevation|Wave probe|WG1|η|Free surface", WAVE, LENGTHS),
    st.lists(
        column("Heave|Paddle|Surge|Wave maker", 3 * WAVE[::-1], LENGTHS)
        | column("Force|Wave load", 50 * WAVE, {"N": 1, "kN": 1e3})
        | column("Sample|Index", COUNT, {"": 1})
        | column("Ch2|Battery", WAVE + 12, {"V": 1}),
        max_size=3,
    ),
)
DENSITIES = {"m^2/Hz|m²/Hz|m2 Hz-1": 1, "cm2/Hz": 1e-4, "ft^2/Hz": 0.3048**2, "m2 s/rad|m^2/(rad/s)": TURN}
SPECTRA = st.tuples(
    column("f|Frequency|freq|Centre frequency", F, {"Hz|hertz": 1, "mHz": 1e-3, "rad/s|rad s-1": 1 / TURN}),
    column("S|Density|PSD|Wave spectrum|E", S, DENSITIES),
    st.lists(
        column("Bandwidth|df", 0 * F + 0.02, {"Hz": 1})
        | column("Amplitude", np.sqrt(0.04 * S), LENGTHS)
        | column("Phase|Direction", 7 * F, {"rad": 1, "deg": TURN / 360})
        | column("Period", 1 / F, {"s": 1}),
        max_size=3,
    ),
)
STYLES = ["{} ({})", "{}[{}]", "{}_{}", "{}/{}", "{} {}", "{} in {}", "{} / {}", "row"]


@settings(max_examples=300)
@given(RECORDS | SPECTRA, st.sampled_from(STYLES), st.sampled_from(",;\t "), st.booleans(), st.randoms())
def test_any_header_gives_the_same_sea_or_a_refusal(tmp_path_factory, sea, style, mark, commas, random):
    columns = [*sea[:2], *sea[2]]
    random.shuffle(columns)
    names, units = [name for name, _ in columns], [unit for _, (unit, _) in columns]
    headings = [style.format(name, unit) if unit else name for name, unit in zip(names, units, strict=True)]
    rows = [names, [unit or "-" for unit in units]] if style == "row" else [headings]
    body = table("", *(values for _, (_, values) in columns), mark=mark)
    text = "\n".join(map(mark.join, rows)) + (body.replace(".", ",") if commas and mark != "," else body)
    try:
        assert read(tmp_path_factory.mktemp("sea"), text) == (2, 10), text[:200]
    except InputError:
        assert mark == " "  # only there can spaces hide where a name ends
