"""Summarise a measured sea: a buoy's or a model's spectra, a table of a spectrum, or an elevation record."""

import argparse
from dataclasses import fields

import numpy as np

from wecrt.base.errors import InputError
from wecrt.cli.shared import figures
from wecrt.config.sea import Sea
from wecrt.sea.measured import read_sea
from wecrt.sea.reading import Choices
from wecrt.sea.waves import GRAVITY

SEA_WATER = 1025.0  # kg/m³


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="text, CSV, .mat or NetCDF, gzipped or not")
    add("--date", metavar="WHEN", help="the record nearest to this, such as 2018-01-31T06:40 (UTC)")
    add("--site", type=int, metavar="N", help="which of a wave model's sites, from 1")
    add("--column", metavar="NAME|N", help="the column of elevations or densities, by name or from 1")
    add(
        "--unit",
        type=str.lower,
        choices=["m", "cm", "mm", "ft", "in", "hz", "rad/s"],
        help="of the elevation, or of a spectrum's frequencies",
    )
    add(
        "--rate",
        dest="rate_hz",
        type=float,
        metavar="HZ",
        help="the sampling rate, in place of a time column",
    )
    add("--content", choices=["spectrum", "elevation"], help="what the file holds (default: detected)")
    figures.add_output_options(parser, "the sea")


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    options = {field.name: getattr(args, field.name) for field in fields(Choices)}
    if not (args.site is None or args.site >= 1) or not (args.rate_hz is None or 0.01 <= args.rate_hz <= 1e6):
        raise InputError("--site counts from 1, and --rate must be from 0.01 to 1e6 Hz")
    measured = read_sea(Sea(kind="file", file=args.file, **options))
    spectrum = measured.spectrum
    flux = SEA_WATER * GRAVITY**2 * spectrum.hm0**2 * spectrum.te / (64 * np.pi)
    if args.plot:
        figures.plot_sea(args.plot, measured)
    lines = [
        str(args.file),
        *(f"  {note}" for note in measured.notes),
        f"Hm0 {spectrum.hm0:.3g} m, Tp {spectrum.tp:.3g} s, Te {spectrum.te:.3g} s, "
        f"{flux / 1000:.3g} kW per metre of crest in deep sea water",
    ]
    values = {"hm0": spectrum.hm0, "tp": spectrum.tp, "te": spectrum.te, "power_w_m": flux}
    figures.show(args, lines, values | {"notes": measured.notes})
    return 0
