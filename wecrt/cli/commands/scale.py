"""Write a config at another Froude scale: its device, limits, sea, sensors and gains, and its tick."""

import argparse
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.cli.shared.output_file import new_file
from wecrt.config.load import load_config, parse_setting
from wecrt.config.rig import Rig
from wecrt.config.write import to_toml
from wecrt.hydro.froude import scaled

WIDEST = 1000.0  # ratio of lengths, either way


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="NAME|FILE", help="a shipped config, or a TOML file")
    add("ratio", metavar="NEW:OLD", help="of lengths: 1:20 makes a tank model, and 20:1 its full size")
    add("-o", "--output", type=Path, required=True, metavar="FILE.toml", help="the config to write")
    add("--keep-tick", action="store_true", help="leave the tick and the link's delay as they are")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key before scaling")
    add("--force", action="store_true", help="replace the output if it exists")


def _ratio(text: str) -> float:
    try:
        new, old = (float(part) for part in text.split(":"))
        if old > 0 and 1 / WIDEST <= new / old <= WIDEST:
            return new / old
    except ValueError:
        pass
    raise InputError(
        f"the scale is '{text}'; write it as NEW:OLD, from 1:{WIDEST:g} to {WIDEST:g}:1, such as 1:20"
    )


def run(args: argparse.Namespace) -> int:
    ratio, config = _ratio(args.ratio), load_config(args.config, dict(map(parse_setting, args.set)))
    inputs = list(filter(Path.exists, [Path(args.config)]))
    with new_file(args.output, [".toml"], args.force, inputs) as draft:
        result = scaled(config, ratio, args.keep_tick)
        lines = [
            f"{config.name} at a Froude scale of {args.ratio}, in water of the same density",
            f"lengths × {ratio:.4g}, times × {ratio**0.5:.4g}, forces × {ratio**3:.4g}, moments × {ratio**4:.4g}, "
            f"power × {ratio**3.5:.4g}",
            f"the tick is {'kept at' if args.keep_tick else 'scaled to'} {1e3 * result.loop.period_s:.4g} ms",
            *["[rig] is left out: describe the new bench's drives"] * (config.rig != Rig()),
        ]
        tables = result.model_dump(exclude_defaults=True, exclude={"name"})
        draft.write_text(to_toml(tables, {"": lines}), "utf-8")
    print("\n".join([*lines, f"wrote {args.output}"]))
    return 0
