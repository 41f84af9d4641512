"""The BEM readers. Each target is one format, but for the last, which reaches the checks behind them all."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import bem_known as made
import numpy as np
from target import Target

from wecrt.hydro.bem import read_hydro

BODY = made.known("tank model").rows(slice(None, None, 3)).only(0, 2, 4)
PAIR = made.known("pair").rows(slice(None, None, 4)).only(2)


def target(filename: str, write: Callable[..., Path], words: list[str], **options: object) -> Target:
    def seeds(folder: Path) -> list[bytes]:
        """Only the last run stays in the folder, so only a file that stands alone has more seeds."""
        found = []
        for body in (PAIR, BODY) if filename in ("run.out", "run.nc") else (BODY,):
            write(body, folder, **options)
            found.append(next(path for path in sorted(folder.rglob(filename), reverse=True)).read_bytes())
        return found

    return Target(
        lambda path: read_hydro(path, modes="all"), seeds, filename, ["inf", "-1", "0.0", "****", *words]
    )


def numeric_seeds(folder: Path) -> list[bytes]:
    """One input holds a whole run, so that the tables and the control files change together."""
    runs = []
    for body, column, kind in ((made.known("tank model").only(2), "rad/s", 3), (PAIR, "period", 4)):
        made.wamit_numeric(body.only(0, 2), folder, column)
        tables = [(folder / name).read_bytes() for name in NUMERIC[:3]]
        control = f"Waterdepth {body.depth:.2f}D0\nOutput_frequency_type {kind}\nReference_body_length 1.D0\n"
        runs += [b"@".join(tables), b"@".join([*tables, b"NEWMDS(1)=0\n", control.encode()])]
    return runs


def nemoh_seeds(folder: Path) -> list[bytes]:
    runs = []
    for body, by_capytaine in ((BODY, True), (BODY, False), (PAIR, False)):
        made.nemoh(body, run := folder / f"seed-{len(runs)}", by_capytaine=by_capytaine)
        runs.append(b"@".join(b"".join(path.read_bytes() for path in run.rglob(name)) for name in NEMOH))
    return runs


def read_parts(names: tuple[str, ...]) -> Callable[[Path], object]:
    def parse(path: Path) -> object:
        parts = path.read_bytes().split(b"@")
        for name, part in zip(names, [*parts, *[b""] * len(names)], strict=False):
            path.with_name(name).write_bytes(part) if part else path.with_name(name).unlink(missing_ok=True)
        return read_hydro(path.with_name(names[0]), modes="all")

    return parse


def read_spoilt(path: Path) -> object:
    """Damaged text seldom parses. Here each four bytes spoil some values of a body, which is then saved well."""
    data = path.read_bytes()[:42].ljust(2)
    body = deepcopy((BODY, PAIR, BODY.only(2))[data[0] % 3])
    arrays = [value for value in vars(body).values() if isinstance(value, np.ndarray)]
    for which, start, count, factor in zip(*[iter(data[2:])] * 4, strict=False):
        values = arrays[which % len(arrays)]
        with np.errstate(all="ignore"):
            first = start * values.size // 256
            values.flat[first : first + 2 ** (count % 12)] *= FACTORS[factor % len(FACTORS)]
    try:
        with np.errstate(all="ignore"):
            saved = (made.capytaine, made.wamit_numeric, made.wamit_report, made.aqwa)[data[1] % 4](
                body, path.parent
            )
    except (ValueError, RuntimeError):  # no wavenumber for such a frequency
        return None
    try:
        return read_hydro(saved, modes="all")
    finally:
        saved.unlink()


FACTORS = (np.nan, np.inf, 0, -1, 1e-300, 1e300, 1e-3, 1e3, 2)
NUMERIC = ("run.1", "run.3", "run.hst", "run.cfg", "ControlFile.in")
NEMOH = ("RadiationCoefficients.tec", "ExcitationForce.tec", "Nemoh.cal", "KH.dat", "Hydrostatics.dat")
TARGETS = {
    "wamit-numeric": Target(
        read_parts(NUMERIC), numeric_seeds, words=["inf", "-1", "0.0", "IPEROUT=2", "NEWMDS=3"]
    ),
    "wamit-report": target(
        "run.out",
        made.wamit_report,
        ["NEWMDS =", "Radii of gyration:", "infinite", "HASKIND EXCITING"],
        turn=30.0,
    ),
    "nemoh": Target(
        read_parts(NEMOH), nemoh_seeds, words=["inf", "-1", "0.0", "(Hz)", "(s)", "Mass =", "b__Heave"]
    ),
    "aqwa": target("run.AH1", made.aqwa, ["ADDEDMASS_HF", "COB", "DISPLACEMENT"], early=True),
    "capytaine": target(
        "run.nc", made.capytaine, ["center_of_mass", "body_name", "disp_mass", "hydrostatic_S"]
    ),
    "bem-values": Target(read_spoilt, lambda _: [bytes([i, i]) for i in range(12)]),
}
