"""Show the coefficients in a BEM file: Capytaine, WAMIT, Nemoh, BEMIO or AQWA."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, ROTARY, Kind
from wecrt.cli.shared import figures
from wecrt.hydro.bem import MOTIONS, Hydro, read_hydro
from wecrt.hydro.bem.first_column import KINDS
from wecrt.hydro.bem.hydro import Body
from wecrt.hydro.fitting import resonance, screening

_TABLE_ROWS = 30  # at most; a longer table is thinned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add(
        "--mode",
        type=str.lower,
        default="heave",
        metavar="MOTION",
        help="surge, sway, heave (the default), roll, pitch, yaw, or one of the file's custom ones",
    )
    add("--omega", type=float, metavar="W", help="give the values at this frequency, in rad/s")
    figures.add_output_options(parser, "the coefficients")


def add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="Capytaine NetCDF, WAMIT (.out or .1), a Nemoh folder, BEMIO .h5 or AQWA .AH1",
    )
    add(
        "--body",
        action="append",
        metavar="NAME|N",
        help="a body to use, by name or from 1; repeat for more (default: all)",
    )
    add("--heading", type=float, metavar="DEG", help="wave heading (default: the one nearest to 0)")
    add("--rho", type=float, metavar="KG_M3", help="water density (default: the file's, else 1000)")
    add("--gravity", type=float, metavar="M_S2", help="for WAMIT and BEMIO (default: the file's, else 9.81)")
    add("--length", type=float, metavar="M", help="WAMIT's length scale ULEN (default: the file's, else 1)")
    add(
        "--convention",
        choices=["plus", "minus"],
        help="the sign of iωt in the file (default: as physics shows)",
    )
    add(
        "--first-column",
        choices=list(KINDS),
        help="what a WAMIT-format table is listed by (default: as physics shows)",
    )
    add("--depth", type=float, metavar="M", help="water depth, where the file gives none; inf is deep water")


def hydro_from(args: argparse.Namespace, modes: str | list[str]) -> Hydro:
    bodies = [name for words in args.body or [] for name in words.split(",")]
    names = ("heading", "rho", "gravity", "length", "convention", "first_column", "depth")
    options = {name: getattr(args, name) for name in names}
    return read_hydro(args.file, bodies=bodies, modes=modes, **options)


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    if args.mode in ("all", "custom"):
        raise InputError(f"--mode shows one motion; choose from {', '.join(MOTIONS)}, or name a custom one")
    hydro = hydro_from(args, args.mode)
    kind = ROTARY if hydro.modes[0].turns else LINEAR
    if hydro.modes[0].custom:
        hydro = hydro.noting("units are those of a travel in m; if this mode is an angle, read rad and N m")
    if not (finite := hydro.finite()).all():
        hydro = hydro.rows(finite).noting(
            f"left out {(~finite).sum()} rows with NaN, at {screening.spans(hydro.omega, ~finite)}"
        )
    sharp = resonance.find(hydro)
    hydro = hydro.noting(*map(str, sharp))
    if (spoilt := screening.spikes(hydro, sharp)[0]).any():
        where = screening.spans(hydro.omega, spoilt)
        hydro = hydro.noting(
            f"irregular-frequency spikes or negative damping at {where}; `wecrt fit` sets them aside"
        )
    omega, values = hydro.omega, [hydro.added_mass, hydro.damping, hydro.excitation]
    if args.omega is not None:
        omega, values = np.array([args.omega]), [part[None] for part in hydro.at(args.omega)]
    if args.plot:
        figures.plot_hydro(args.plot, hydro)
    lines = [str(args.file), *(f"  {note}" for note in hydro.notes)]
    answers = [_columns(omega, values, body) for body in range(len(hydro.bodies))]
    for index, (body, columns) in enumerate(zip(hydro.bodies, answers, strict=True)):
        lines += ["", f"body {index + 1}, {body.name}: {_facts(body, hydro.modes[index].motion, kind)}"]
        lines += [] if args.json else _table(columns, kind)
    first = {name: column if args.omega is None else column[0] for name, column in answers[0].items()}
    figures.show(args, lines, first | {"bodies": [body.name for body in hydro.bodies], "notes": hydro.notes})
    return 0


def _facts(body: Body, motion: int, kind: Kind) -> str:
    source = body.custom if body.custom and motion >= len(MOTIONS) else body
    inertia, stiffness = (
        None if part is None else part[motion, motion] for part in (source.inertia, source.restoring)
    )
    facts = [
        *([("mass", body.mass, "kg"), ("volume", body.volume, "m³")] if source is body else []),
        *([(kind.mass.word, inertia, kind.mass.unit)] if motion > 2 else []),
        ("stiffness", stiffness, kind.stiffness.unit),
    ]
    said = ", ".join(
        f"no {name}" if value is None or np.isnan(value) else f"{name} {value:,.7g} {unit}"
        for name, value, unit in facts
    )
    if kind is LINEAR:
        return said
    about = "a point that the file does not give"
    if body.reference is not None:
        about = "({:g}, {:g}, {:g}) m".format(*body.reference)
    weight = "may hold the weight's part" if body.holds_weight else "is the water's alone"
    return f"{said}\n  about {about}" + ("" if stiffness is None else f"; the stiffness {weight}")


def _columns(omega: Array, values: Sequence[Array], body: int) -> dict[str, list[Any]]:
    added_mass, damping, excitation = values
    force = excitation[:, 0, body] if excitation.shape[1] else None
    return {
        "omega": omega.tolist(),
        "added_mass": added_mass[:, body, body].tolist(),
        "damping": damping[:, body, body].tolist(),
        "excitation": [None] * len(omega) if force is None else np.abs(force).tolist(),
        "phase_deg": [None] * len(omega) if force is None else np.degrees(np.angle(force)).tolist(),
    }


def _table(columns: dict[str, list[Any]], kind: Kind) -> list[str]:
    rows = list(zip(*columns.values(), strict=True))
    stride = -(-len(rows) // _TABLE_ROWS)
    added, damping = f"added {kind.mass.word} {kind.mass.unit}", f"damping {kind.damping.unit}"
    titles = ("rad/s", added, damping, f"excitation {kind.force.unit}/m", "phase deg")
    # A tank model's moments are small numbers.
    width, form = (16, ",.1f") if kind is LINEAR else (21, ",.6g")
    specs = (".4g", form, form, form, ",.1f")
    lines = ["".join(f"{title:>{width}}" for title in titles)]
    for row in rows[::stride]:
        cells = ("-" if value is None else format(value, how) for value, how in zip(row, specs, strict=True))
        lines.append("".join(f"{cell:>{width}}" for cell in cells))
    return lines + ([f"  one row in {stride} of {len(rows)}; --json gives all"] if stride > 1 else [])
