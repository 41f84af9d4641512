"""The `wecrt` command. It hands over to one module of wecrt.cli.commands."""

import argparse
import contextlib
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

from wecrt.base.errors import NEEDS_LINUX, InputError, suggestion
from wecrt.base.progress import progress
from wecrt.base.version import __version__

EXIT_BAD_INPUT = 2
_POSIX_ONLY = ("fcntl", "termios", "tty", "pty", "resource")

# Imported only when chosen, so that each command pays only for its own libraries.
COMMANDS = {
    "emulator": "run the emulator alone, as a ZeroMQ bench",
    "ctl": "check a rig; arm, stop, retune or mark a running loop",
    "watch": "show a running loop's telemetry",
    "dashboard": "serve a live page of a running loop",
    "export": "turn a recording into CSV, MATLAB or NetCDF",
    "repair": "index a recording that was cut short",
    "replay": "feed a recording through the tick again",
    "report": "make an HTML page from recordings",
    "hydro": "show the coefficients in a BEM file",
    "fit": "make a device config from a BEM file",
    "scale": "write a config at another Froude scale",
    "sea": "summarise a spectrum or an elevation record",
    "identify": "measure a bench's impedance and delay",
    "sweep": "run a grid of controllers, seas and seeds: simulated, or on a bench",
    "reproduce": "rerun a paper's experiments",
    "benchmark": "time the tick",
}


def main(argv: Sequence[str] | None = None) -> int:
    # Before NumPy loads: a pool of BLAS threads only adds jitter to problems of this size.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.basicConfig(format="wecrt: %(message)s")
    for package in ("wecrt", "firmware_bridge"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:  # as in `wecrt ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _dispatch(words: list[str]) -> int:
    from firmware_bridge.bench import LinkError  # loads NumPy

    try:
        name = words.pop(0) if words and not words[0].startswith("-") else None
        if name is not None and name not in COMMANDS:
            raise InputError(f"no command is named '{name}': {suggestion(name, COMMANDS)}")
        with progress("loading libraries") if sys.stderr.isatty() else contextlib.nullcontext():
            module = importlib.import_module(f"wecrt.cli.commands.{name or 'run'}")
        parser = _parser(name, module.__doc__)
        module.add_arguments(parser)
        return module.run(parser.parse_args(words))
    except (InputError, LinkError) as error:
        print(f"wecrt: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except ModuleNotFoundError as error:
        if error.name not in _POSIX_ONLY:
            raise
        print(f"wecrt: {NEEDS_LINUX}", file=sys.stderr)
        return EXIT_BAD_INPUT


def _parser(name: str | None, description: str | None) -> argparse.ArgumentParser:
    # No abbreviations: one that works today could be taken by a later flag.
    parser = argparse.ArgumentParser(
        f"wecrt {name}" if name else "wecrt", description=description, allow_abbrev=False
    )
    if name is None:
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
        parser.usage = "wecrt (--emulate | --bench URL [--arm]) [options]\n       wecrt COMMAND [--help]"
        parser.epilog = "commands:\n" + "\n".join(
            f"  {command:<11}{text}" for command, text in COMMANDS.items()
        )
        parser.add_argument("--version", action="version", version=f"wecrt {__version__}")
    return parser
