"""The one error that users are meant to see."""

import difflib
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType

NEEDS_LINUX = (
    "live runs need Linux; on Windows, run them in WSL 2 or on a Linux PC. Simulated sweeps, `wecrt.simulate`, "
    "fit, export, report, replay and the dashboard need neither"
)


class InputError(Exception):
    """Bad input. The message names the file, key or line, and the cure; the command exits with 2."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is not among the known ones."""
    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, n=1) or [
        name for name in names if name.startswith(word.lower() + "_")
    ]
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"


def require(module: str, extra: str) -> ModuleType:
    """Import a library that comes with an install extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module.partition('.')[0]}, from the '{extra}' extra: "
            f'run {sys.executable} -m pip install ".[{extra}]" in the wecrt folder'
        ) from error
