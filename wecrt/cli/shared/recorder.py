"""Whether a run is recorded, and where."""

import argparse
import contextlib
import itertools
import logging
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.control.own.law import Laws, about_law
from wecrt.recording.codec import make_header
from wecrt.recording.recorder import Recorder
from wecrt.service.tally import Tally
from wecrt.service.tick_record import Sink
from wecrt.telemetry.words import loss_words

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--record", type=Path, metavar="FILE", help="record to this new MCAP file (default on a real bench)"
    )
    choice.add_argument("--no-record", action="store_true", help="do not record, even on a real bench")


@contextlib.contextmanager
def open_recorder(
    args: argparse.Namespace, config: Config, tally: Tally, listeners: Sequence[Sink], laws: Laws
) -> Iterator[list[Sink]]:
    """One sink, or none."""
    recorder = None
    if args.record or not (args.no_record or args.emulate or args.fast):
        armed = args.arm or args.emulate
        law = about_law(config, laws)
        header = make_header(config, armed=armed, lockstep=args.fast, emulated=args.emulate, law=law)

        def start(path: Path) -> Recorder:
            return Recorder(path, header, tally, listeners)

        recorder = _at(args.record, start) if args.record else _anywhere(config.name, start)
        if recorder is None:
            tally.recording = {"file": None, "lost": 0, "trouble": "no folder can be written to"}
    if recorder is None:
        yield []
        return
    log.info("recording to %s", recorder.path)
    try:
        yield [recorder]
    finally:
        recorder.close()
        if loss := loss_words(tally.recording):
            log.warning("%s: %s", recorder.path, loss)


def _at(path: Path, start: Callable[[Path], Recorder]) -> Recorder:
    try:
        return start(path)
    except FileExistsError as error:
        raise InputError(
            f"--record {path}: exists, and a recording never replaces a file; choose another name"
        ) from error
    except OSError as error:
        raise InputError(
            f"--record {path}: {error.strerror}; choose a folder that you can write to"
        ) from error


def _anywhere(name: str, start: Callable[[Path], Recorder]) -> Recorder | None:
    """Nobody asked for this recording, so it must never keep a run from starting."""
    stem = (re.sub(r"\W+", "-", name, flags=re.ASCII).strip("-")[:40] or "run") + time.strftime(
        "-%Y%m%d-%H%M%S"
    )
    for folder in _folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for count in itertools.count(1):
                with contextlib.suppress(FileExistsError):
                    return start(folder.absolute() / f"{stem}{f'-{count}' if count > 1 else ''}.mcap")
        except OSError as error:
            log.warning("cannot record in '%s': %s", folder, error.strerror)
    log.warning("this run is NOT being recorded; name a file with --record")
    return None


def _folders() -> Iterator[Path]:
    yield Path()
    yield Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "wecrt")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir())
