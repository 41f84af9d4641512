"""Fit a stable, passive radiation model to a BEM file, and write a config that runs as it is."""

import argparse
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, Kind
from wecrt.cli.commands.hydro import add_file_options, hydro_from
from wecrt.cli.shared import figures
from wecrt.cli.shared.device_flags import add_device_flags, describe, moving_bodies, only_heaves
from wecrt.config.load import Table, check
from wecrt.config.schema import VERSION
from wecrt.config.write import to_toml
from wecrt.hydro.bem import Hydro
from wecrt.hydro.fitting.mechanism import build_mechanism
from wecrt.hydro.fitting.radiation import MAX_ORDER, RadiationFit, fit_modes, fit_radiation
from wecrt.hydro.fitting.screening import natural_frequencies
from wecrt.hydro.fitting.tables import device_tables, mechanism_tables, starting_tables
from wecrt.model.device import build_model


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
        help=f"most states for each mode (default: {MAX_ORDER})",
    )
    figures.add_output_options(parser, "the fit")
    add_device_flags(parser)


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    heaves = only_heaves(args)
    hydro = hydro_from(args, "heave" if heaves else ["all", "custom"])
    try:
        if args.output and not len(hydro.headings):
            raise InputError(
                "the file has no wave excitation; solve the diffraction problem too (for WAMIT, add the .3 file)"
            )
        hydro, fit, kinds, tables = (_fit_heave if heaves else _fit_mechanism)(args, hydro)
    except InputError as error:
        raise InputError(f"{args.file}: {error}") from error
    notes, summary = [*hydro.notes, *fit.notes], _summary(fit, kinds)
    lines = [str(args.file), *(f"  {note}" for note in notes), *summary]
    if args.output:
        lines += _write(args, {"version": VERSION} | tables, [*summary, *(f"- {note}" for note in notes)])
    if args.plot:
        figures.plot_hydro(args.plot, hydro, fit)
    errors = {"impedance_error": fit.impedance_error, "damping_error": fit.damping_error}
    names = ("a", "b", "c", "d", "added_mass_inf", "mass", "stiffness")
    model = {name: getattr(fit, name).tolist() for name in names}
    figures.show(args, lines, {"order": fit.order, "band_rad_s": fit.band, **errors, **model, "notes": notes})
    return 0


def _fit_heave(args: argparse.Namespace, hydro: Hydro) -> tuple[Hydro, RadiationFit, list[Kind], Table]:
    if args.fixed:
        hydro = hydro.only(moving_bodies(args, hydro)).noting(f"held still: {', '.join(args.fixed)}")
    fit = fit_radiation(
        hydro, args.mass, args.stiffness, tolerance=args.tolerance, band=args.band, max_order=args.max_order
    )
    if len(fit.mass) > 1:
        hydro = hydro.noting(
            "each body heaves against the ground on its own power take-off; --body 1 fits the first alone, "
            "and --between 1 2 puts one take-off between two"
        )
        if not all(body.position for body in hydro.bodies):
            hydro = hydro.noting(
                "the file gives no positions, so all are [0, 0] and the excitation's phases hold the layout"
            )
    tables = starting_tables(fit) | device_tables(fit) if args.output else {}
    return hydro, fit, [LINEAR] * len(fit.mass), tables


def _fit_mechanism(args: argparse.Namespace, hydro: Hydro) -> tuple[Hydro, RadiationFit, list[Kind], Table]:
    notes: list[str] = []
    description = describe(args, hydro, notes)
    mechanism = build_mechanism(hydro, description)
    hydro = mechanism.hydro.noting(*notes)
    fit = fit_modes(hydro, mechanism.structure, args.tolerance, args.band, args.max_order)
    if args.hinge:
        lifts = description.modes[0].reverse
        way = "lifts the body" if lifts else "carries what is above the hinge towards +x"
        hydro = hydro.noting(f"a positive angle {way}")
    return hydro, fit, mechanism.kinds, mechanism_tables(fit, mechanism) if args.output else {}


def _write(args: argparse.Namespace, tables: Table, remarks: list[str]) -> list[str]:
    config = check(tables, f"the fit of {args.file}")
    build_model(config.device, config.pto, config.array)
    comments = {
        "": [f"Fitted by `wecrt fit` to {Path(args.file).resolve().name}.", *remarks],
        "limits": ["Placeholders, scaled from the body's size. Put in your own before you drive hardware."],
        "sea": ["A moderate sea for a body of this size. Put in your own."],
        "device": ["The first body with the rest held still. The whole array is under [array.hydro]."]
        * bool(config.array.hydro),
    }
    figures.write_file(args.output, to_toml(tables, comments).encode())
    limits, sea, kind = config.limits, config.sea, config.kinds[0]
    return [
        f"wrote {args.output}, with placeholder limits and sea; put in your own before you drive hardware:",
        f"  {kind.force.word} {limits.force_n:,.7g} {kind.force.unit}, stroke {limits.stroke_m:g} "
        f"{kind.position.unit}; Hs {sea.hs_m:g} m, Tp {sea.tp_s:g} s",
        f"run it: wecrt --emulate --config {args.output}",
    ]


def _summary(fit: RadiationFit, kinds: list[Kind]) -> list[str]:
    periods = 2 * np.pi / natural_frequencies(fit.hydro, fit.mass, fit.stiffness)
    return [
        f"order {fit.order}, stable and passive; from {fit.band[0]:.3g} to {fit.band[1]:.3g} rad/s the impedance "
        f"is within {fit.impedance_error:.2%} and the damping within {fit.damping_error:.2%} of its peak",
        *(
            f"{body.name}: {kind.mass.word} {fit.mass[i]:,.7g} {kind.mass.unit}, added {kind.mass.word} at infinity "
            f"{fit.added_mass_inf[i, i]:,.7g} {kind.mass.unit}, stiffness {fit.stiffness[i]:,.7g} "
            f"{kind.stiffness.unit}, natural period {periods[i]:.3g} s"
            for i, (body, kind) in enumerate(zip(fit.hydro.bodies, kinds, strict=True))
        ),
    ]
