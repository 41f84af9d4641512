"""Options that several commands share."""

import argparse
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from wecrt.base.errors import InputError
from wecrt.telemetry.messages import DEFAULT_URL

if TYPE_CHECKING:
    from wecrt.config.schema import Config
    from wecrt.control.own.law import Laws
    from wecrt.emulator.own.source import PlantSource

log = logging.getLogger(__name__)

EXIT_FAULT = 3
LINKS = ("zmq", "serial", "can", "ethercat", "udp")


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not 0 < value < 1e12:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")
    return value


def add_via_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--via", choices=LINKS, help="emulator only: the link to go through (default: the config's, or zmq)"
    )


def add_stage_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stage",
        metavar="URL",
        help="a dry bench's motion stage: tcp://, ipc://, udp://, can://, ethercat:// or `simulated`",
    )


def add_bench_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--emulate", action="store_true", help="run against an emulator process, armed")
    where.add_argument(
        "--bench",
        metavar="URL",
        help="run against a bench: tcp:// and ipc:// are ZeroMQ; serial://, can://, ethercat:// and udp:// "
        "are rigs (default: the config's rig.url)",
    )
    add_via_option(parser)


def add_config_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--config",
        default="array3",
        metavar="NAME|FILE",
        help="a shipped config or a TOML file (default: array3)",
    )
    add(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change one key, such as sea.hs_m=1.5"
    )


def add_controller_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--controller",
        metavar="NAME",
        help="such as mpc (the default) or damper, or your own as FILE.py:NAME",
    )
    parser.add_argument("--solver", metavar="NAME", help="osqp (the default) or daqp")


def add_sea_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sea", metavar="FILE", help="emulator only: take the sea from a measured file")
    parser.add_argument("--seed", type=int, metavar="N", help="emulator only: which draw of waves and noise")


def add_plant_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plant",
        metavar="FILE.py:NAME|MODEL.fmu",
        help="your own plant, in place of the emulator's; name an FMU's variables as "
        "MODEL.fmu:force=F,position=z,velocity=v",
    )


def plant_from(args: argparse.Namespace) -> "PlantSource | None":
    from wecrt.emulator.own.source import read_plant

    if getattr(args, "plant", None) is None:
        return None
    clashes = {
        "sea": "a plant of your own makes its own waves; to tune the controller, --set sea.KEY=VALUE",
        "via": "simulated drives need a plant that can stop between two periods",
        "bench": "a bench is a plant already",
        "stage": "a dry bench runs our own hull",
    }
    for flag, why in clashes.items():
        if getattr(args, flag, None) not in (None, "zmq"):
            raise InputError(f"--plant does not go with --{flag}, so drop one: {why}")
    return read_plant(args.plant)


def add_telemetry_source(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("url", nargs="?", metavar="URL", help=f"the loop's telemetry (default: {DEFAULT_URL})")
    add("--telemetry", metavar="URL", default=DEFAULT_URL, help="the same, as a run spells it")


def add_view_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--telemetry", metavar="URL", help=f"publish here (default: {DEFAULT_URL})")
    parser.add_argument("--dashboard", action="store_true", help="serve a live page of this run")


def add_control_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--control", metavar="URL", help="where `wecrt ctl` reaches it (default: a socket private to you)")
    add("--keys", type=Path, metavar="FOLDER", help="CURVE keys, for --control tcp://...")


def report_idle(
    settings: Iterable[str], configs: Iterable["Config"], laws: "Laws", emulated: bool
) -> set[str]:
    """Of KEY=VALUE words, the keys that have no effect. Each gets a warning."""
    from wecrt.control.own.law import idle_keys

    idle = idle_keys((setting.partition("=")[0].strip() for setting in settings), configs, laws, emulated)
    for note in idle.values():
        log.warning("%s", note)
    return set(idle)


def config_from(args: argparse.Namespace) -> "Config":
    """The config that the options above, whichever the command has, describe."""
    from wecrt.config.load import load_config, parse_setting  # slow to import, and not every command needs it

    overrides = dict(map(parse_setting, args.set))
    flags = {"controller": "control.controller", "solver": "control.solver", "seed": "plant.seed"}
    overrides |= {
        key: value for flag, key in flags.items() if (value := getattr(args, flag, None)) is not None
    }
    if getattr(args, "sea", None) is not None:
        overrides |= {"sea.kind": "file", "sea.file": os.path.abspath(args.sea)}
    return load_config(args.config, overrides)
