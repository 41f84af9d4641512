"""Fit a stable, passive radiation model to a BEM file, and write a config that runs as it is."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.cli.commands.hydro import add_file_options, hydro_from
from wecrt.cli.shared import figures
from wecrt.config.load import check
from wecrt.config.schema import VERSION
from wecrt.config.write import to_toml
from wecrt.model.device import build_model
from wecrt.model.fitting.radiation import MAX_ORDER, RadiationFit, fit_radiation
from wecrt.model.fitting.screening import natural_frequencies
from wecrt.model.fitting.tables import device_tables, starting_tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.toml",
        help="the config to write; without it, only report the fit",
    )
    add("--mass", type=_values, metavar="KG[,KG...]", help="dry mass of each body (default: the file's)")
    add(
        "--stiffness",
        type=_values,
        metavar="N_PER_M[,...]",
        help="heave stiffness of each body (default: the file's)",
    )
    add(
        "--tolerance",
        type=float,
        metavar="SHARE",
        help="largest relative error to accept (default: aim at 0.02)",
    )
    add(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the wave band in rad/s (default: from the excitation)",
    )
    add(
        "--max-order",
        type=int,
        default=MAX_ORDER,
        metavar="N",
        help=f"most states for each body (default: {MAX_ORDER})",
    )
    figures.add_output_options(parser, "the fit")


def _values(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or one for each body with commas between"
        ) from None


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    hydro = hydro_from(args)
    try:
        fit = fit_radiation(
            hydro,
            args.mass,
            args.stiffness,
            tolerance=args.tolerance,
            band=args.band,
            max_order=args.max_order,
        )
        tables = {"version": VERSION} | starting_tables(fit) | device_tables(fit) if args.output else None
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from error
    notes, summary = [*hydro.notes, *fit.notes], _summary(fit)
    if len(fit.mass) > 1:
        notes.append(
            "each body heaves against the ground on its own power take-off; --body 1 fits the first alone"
        )
        if not all(body.position for body in hydro.bodies):
            notes.append(
                "the file gives no positions, so all are [0, 0] and the excitation's phases hold the layout"
            )
    lines = [str(args.file), *(f"  {note}" for note in notes), *summary]
    if tables:
        config = check(tables, f"the fit of {args.file}")
        build_model(config.device, config.pto, config.array)
        comments = {
            "": [
                f"Fitted by `wecrt fit` to {Path(args.file).resolve().name}.",
                *summary,
                *(f"- {note}" for note in notes),
            ],
            "limits": [
                "Placeholders, scaled from the body's size. Put in your own before you drive hardware."
            ],
            "sea": ["A moderate sea for a body of this size. Put in your own."],
            "device": ["The first body with the rest held still. The whole array is under [array.hydro]."]
            * (len(fit.mass) > 1),
        }
        figures.write_file(args.output, to_toml(tables, comments).encode())
        limits, sea = config.limits, config.sea
        lines += [
            f"wrote {args.output}, with placeholder limits and sea; put in your own before you drive hardware:",
            f"  force {limits.force_n:,.7g} N, stroke {limits.stroke_m:g} m; Hs {sea.hs_m:g} m, Tp {sea.tp_s:g} s",
            f"run it: wecrt --emulate --config {args.output}",
        ]
    if args.plot:
        figures.plot_hydro(args.plot, hydro, fit)
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        errors = {"impedance_error": fit.impedance_error, "damping_error": fit.damping_error}
        matrices = {
            name: getattr(fit, name).tolist()
            for name in ("a", "b", "c", "d", "added_mass_inf", "mass", "stiffness")
        }
        print(json.dumps({"order": fit.order, "band_rad_s": fit.band, **errors, **matrices, "notes": notes}))
    return 0


def _summary(fit: RadiationFit) -> list[str]:
    periods = 2 * np.pi / natural_frequencies(fit.hydro, fit.mass, fit.stiffness)
    return [
        f"order {fit.order}, stable and passive; from {fit.band[0]:.3g} to {fit.band[1]:.3g} rad/s the impedance "
        f"is within {fit.impedance_error:.2%} and the damping within {fit.damping_error:.2%} of its peak",
        *(
            f"{body.name}: mass {fit.mass[i]:,.7g} kg, added mass at infinity {fit.added_mass_inf[i, i]:,.7g} kg, "
            f"stiffness {fit.stiffness[i]:,.7g} N/m, natural period {periods[i]:.3g} s"
            for i, body in enumerate(fit.hydro.bodies)
        ),
    ]
