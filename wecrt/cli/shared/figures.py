"""The reports, plots and files that hydro, fit, sea and identify write."""

import argparse
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wecrt.base.errors import InputError, require
from wecrt.base.files import whole
from wecrt.base.kinds import LINEAR, ROTARY, Kind

if TYPE_CHECKING:
    from wecrt.hydro.bem import Hydro
    from wecrt.hydro.fitting.radiation import RadiationFit
    from wecrt.identification.fit import Identified
    from wecrt.sea.measured import Measured

_FORMATS = (".png", ".svg", ".pdf")
_MAX_PAIRS = 6  # of bodies in a plot, to keep it legible


def add_output_options(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    add("--plot", type=Path, metavar="FILE", help=f"plot {what} into a .png, .svg or .pdf file")
    add("--force", action="store_true", help="replace files that exist")
    add("--json", action="store_true", help="the result as JSON on stdout, all else on stderr")


def check_outputs(args: argparse.Namespace) -> None:
    """Before any work is done."""
    if args.plot and args.plot.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {args.plot}: end the name in {', '.join(_FORMATS)}")
    if args.plot:
        require("matplotlib", "plots")
    taken = [Path(args.file).resolve()] if args.file else []
    for path in filter(None, (getattr(args, "output", None), args.plot)):
        if path.is_dir() or path.resolve() in taken:
            raise InputError(f"{path}: is a folder, the input or another output; name a new file")
        if path.exists() and not args.force:
            raise InputError(f"{path}: exists; choose another name, or replace it with --force")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; create it")
        taken.append(path.resolve())


def show(args: argparse.Namespace, lines: list[str], result: dict[str, Any]) -> None:
    """The lines; with --json they go to stderr, and the result to stdout."""
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(json.dumps(result))


def write_file(path: Path, content: bytes) -> None:
    try:
        with whole(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from error


def panels(*titles: str, across: str | None = None) -> Any:
    """Axes one above another, with these labels."""
    require("matplotlib", "plots").rcParams["text.parse_math"] = False  # names from users' files stay text
    figure = require("matplotlib.figure", "plots").Figure(
        figsize=(8, 2.4 * len(titles) + 0.6), layout="constrained"
    )
    axes = figure.subplots(len(titles), sharex=across is not None, squeeze=False)[:, 0]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_ylabel(title)
        panel.grid(alpha=0.3)
    axes[-1].set_xlabel(across)
    return axes


def save(axes: Any, path: Path) -> None:
    buffer = io.BytesIO()
    axes[0].figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=130)
    write_file(path, buffer.getvalue())


def plot_hydro(path: Path, hydro: "Hydro", fit: "RadiationFit | None" = None) -> None:
    """With a fit: its curves, its band, and crosses on the rows that it set aside."""
    kinds = list(dict.fromkeys(ROTARY if mode.turns else LINEAR for mode in hydro.modes))
    units = zip(*((kind.mass.unit, kind.damping.unit, f"{kind.force.unit}/m") for kind in kinds), strict=True)
    mass, damping, excitation = map(" or ".join, units)
    titles = (f"added {kinds[0].mass.word}, {mass}", f"damping, {damping}", f"excitation, {excitation}")
    axes = panels(*titles, "phase, deg", across="rad/s")
    used = fit.hydro if fit else hydro
    aside = hydro.rows(~np.isin(hydro.omega, used.omega) & (hydro.omega < used.omega[-1]))
    fine = np.linspace(used.omega[0], used.omega[-1], 600)
    names = [body.name for body in hydro.bodies]
    pairs = [(i, i) for i in range(len(names))] + [(0, j) for j in range(1, len(names))]
    for colour, (i, j) in enumerate(pairs[:_MAX_PAIRS]):
        style = {"color": f"C{colour}", "markersize": 3}
        label = names[i] if i == j else f"{names[i]} from {names[j]}"
        for index, name in enumerate(("added_mass", "damping")):
            values = getattr(used, name)[:, i, j]
            axes[index].plot(used.omega, values, "." if fit else ".-", label=label, **style)
            if fit:
                axes[index].plot(fine, fit.coefficients(fine)[index][:, i, j], linewidth=1, **style)
                axes[index].plot(aside.omega, getattr(aside, name)[:, i, j], "x", color="0.5", scaley=False)
        if i == j and len(used.headings):
            force = used.excitation[:, 0, i]
            axes[2].plot(used.omega, np.abs(force), ".-", **style)
            axes[3].plot(used.omega, np.degrees(np.angle(force)), ".", **style)
    axes[0].legend()
    if fit:
        axes[0].set_title(
            f"dots: file; lines: fit of order {fit.order}; crosses: set aside; shaded: wave band"
        )
        for panel in axes:
            panel.axvspan(*fit.band, color="0.93", zorder=0)
    save(axes, path)


def plot_sea(path: Path, measured: "Measured") -> None:
    record, records = measured.elevation, measured.records
    axes = panels("density, m²/Hz", *(["elevation, m"] if record else ["Hm0, m"] if len(records) > 1 else []))
    spectrum = measured.spectrum.trimmed()
    axes[0].plot(spectrum.omega / (2 * np.pi), 2 * np.pi * spectrum.density)
    axes[0].set(xlabel="Hz", title=f"Hm0 {measured.spectrum.hm0:.3g} m, Tp {spectrum.tp:.3g} s")
    if record:
        axes[1].plot(record.step * np.arange(len(record.values)), record.values, linewidth=0.5)
        axes[1].set_xlabel("s")
    elif len(records) > 1:
        hours = [(later.time - records[0].time).total_seconds() / 3600 for later in records]
        axes[1].plot(hours, [later.spectrum.hm0 for later in records])
        axes[1].set_xlabel(f"hours after {records[0].time:%Y-%m-%d %H:%M} UTC")
    save(axes, path)


def plot_impedance(path: Path, found: "Identified", kind: Kind) -> None:
    axes = panels(f"impedance, {kind.damping.unit}", "phase, deg", across="rad/s")
    for values, style, label in ((found.measured, ".", "measured"), (found.fitted, "-", "fitted")):
        axes[0].loglog(found.omega, np.abs(values), style, label=label)
        axes[1].semilogx(found.omega, np.degrees(np.angle(values)), style)
    axes[0].set_title(f"with a delay of {1000 * found.delay:.1f} ms taken out")
    axes[0].legend()
    save(axes, path)
