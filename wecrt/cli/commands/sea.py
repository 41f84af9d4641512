"""Summarise a measured sea: an NDBC file, a two-column spectrum or an elevation record."""

import argparse
import json
import sys

import numpy as np

from wecrt.cli.shared import figures
from wecrt.config.sea import Sea
from wecrt.sea.measured import METRES, read_sea
from wecrt.sea.waves import GRAVITY

SEA_WATER = 1025.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="text or CSV, gzipped or not")
    add("--date", metavar="WHEN", help="NDBC: the record nearest to this, such as 2018-01-31T06:40 (UTC)")
    add("--column", metavar="NAME|N", help="the column of elevations or densities, by name or from 1")
    add(
        "--unit",
        type=str.lower,
        choices=[*METRES, "hz", "rad/s"],
        help="of the elevation, or of a spectrum's frequencies",
    )
    add("--content", choices=["spectrum", "elevation"], help="what the file holds (default: detected)")
    figures.add_output_options(parser, "the sea")


def run(args: argparse.Namespace) -> int:
    figures.check_outputs(args)
    options = {name: getattr(args, name) for name in ("file", "date", "column", "unit", "content")}
    measured = read_sea(Sea(kind="file", **options))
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
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        values = {"hm0": spectrum.hm0, "tp": spectrum.tp, "te": spectrum.te, "power_w_m": flux}
        print(json.dumps(values | {"notes": measured.notes}))
    return 0
