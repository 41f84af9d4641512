"""The readers of seas and of bench tests' tables."""

from pathlib import Path

import numpy as np
import sea_files
from sea_files import F, S, lines, matlab
from target import Target

from wecrt.base.kinds import LINEAR
from wecrt.config.sea import Sea
from wecrt.identification.trace import tabled_trace
from wecrt.sea import measured

T = np.arange(48) / 2
RECORD = np.column_stack([T, np.cos(2 * T) / 4])
WORDS = (
    *(
        "(",
        ")",
        "[",
        "]",
        "/",
        "^2",
        "-1",
        "_",
        " in ",
        '"',
        "#",
        "\t",
        ";",
        " : ",
        "\n",
        "inf",
        "-999",
        "1e-320",
    ),
    *(
        "cm",
        "ms",
        "Hz",
        "rad/s",
        "m2",
        "kN",
        "deg",
        "V",
        "time",
        "sample",
        "eta",
        "heave",
        "period",
        "S",
        "omega",
    ),
    *("2024-01-31 ", "23:59:59", "MM", "Sep_Freq", "\ufeff", "\uff11"),
)


FLAGS = [
    {},
    {"site": 2},
    {"rate_hz": 2.0},
    {"column": 2},
    {"unit": "rad/s"},
    {"unit": "cm"},
    {"date": "2021-03-04"},
]


def sea(path: Path) -> None:
    """The number of spaces at the input's end chooses a flag."""
    measured._read.cache_clear()  # inputs of one size can share a time stamp
    raw = path.read_bytes()
    flag = FLAGS[(len(raw) - len(raw.rstrip(b" "))) % len(FLAGS)]
    found = measured.read_sea(Sea(kind="file", file=str(path), **flag))
    assert 0 < found.spectrum.hm0 <= 30 and np.isfinite([found.spectrum.tp, found.spectrum.te]).all()


def encoded(*texts: str) -> list[bytes]:
    return [text.encode() for text in texts]


def tables(_: Path) -> list[bytes]:
    return encoded(
        "Run 1\nt (s),Wave probe [m]\n" + lines(RECORD, "{:.3g}", ","),
        "time;eta\ns;cm\n" + lines(RECORD, "{:.3g}", ";").replace(".", ","),
        "# t/s eta_ft\n" + lines(RECORD, "{:.3g}"),
        "when,z\n" + "".join(f"2024-01-31 12:00:{t:04.1f},{z:.2f} m\n" for t, z in RECORD),
        "f (Hz),df,S (m^2/Hz)\n" + lines(zip(F, 0 * F + 0.02, S, strict=True), "{:.3g}", ","),
        "omega\tS\n0.3\t0\n0.6\t0.8\n0.9\t0\n",
        "0.05 0 1\n0.1 5 4\n0.15 0 2\n",
        "Sample,eta\n" + lines(RECORD * [2, 1], "{:.3g}", ",") + "  ",
        "f,a,b\n0.05,0,0\n0.1,5,1\n0.15,0,0\n   ",
        "0.3 0\n0.6 0.8\n0.9 0\n    ",
    )


def ndbc(_: Path) -> list[bytes]:
    return encoded(
        "#YY MM DD hh mm .05 .10 .15\n2021 03 04 00 00 0.0 20.0 0.0\n2021 03 04 05 00 999.00 5.0 0.0\n",
        "#YY MM DD hh mm Sep_Freq\n2021 03 04 00 50 9.999 0.0 (0.050) 5.0 (0.100) 0.0 (0.150)\n",
    )


def bench_tests(_: Path) -> list[bytes]:
    rows = lines(np.column_stack([T / 25, RECORD[:, 1], RECORD[:, 1]])[:8], "{:.3g}", ",")
    return encoded("t,force,position\n-,-,-\n" + rows, "t_s,Load [kN],heave/mm\n" + rows)


def mat_files(_: Path) -> list[bytes]:
    return [
        matlab(spectrumData=np.column_stack([F, S])),
        matlab("4", etaData=RECORD),
        matlab(f=F, S=S),
        matlab(packed=True, etaData=RECORD),
    ]


TARGETS = {
    "sea-table": Target(sea, tables, "input.csv", WORDS),
    "ndbc": Target(sea, ndbc, words=WORDS),
    "sea-matlab": Target(sea, mat_files, "input.mat"),
    "sea-library": Target(
        sea, lambda _: list(sea_files.library_files().values()), words=("99999", "NODATA\n", "ZERO\n")
    ),
    "identify-table": Target(
        lambda path: tabled_trace(path, 0, 0.02, LINEAR).by_tick(), bench_tests, "input.csv", WORDS
    ),
}
