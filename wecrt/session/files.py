"""Where a run is recorded."""

import contextlib
import itertools
import logging
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.recording.recorder import Recorder
from wecrt.service.tally import Tally
from wecrt.telemetry.words import loss_words

log = logging.getLogger(__name__)


@contextlib.contextmanager
def recording(
    path: Path | None, name: str, start: Callable[[Path], Recorder], tally: Tally
) -> Iterator[list[Recorder]]:
    """One sink, or none. With no `path`, the file is named after the config and the time."""
    if (recorder := _at(path, start) if path else _anywhere(name, start)) is None:
        tally.recording = {"file": None, "lost": 0, "trouble": "no folder can be written to"}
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
