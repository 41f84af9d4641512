"""How `sweep` and `reproduce` show what they found: tables on the terminal, figures in a folder."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from wecrt.base.errors import InputError, require
from wecrt.base.files import whole
from wecrt.studies.claims import Table

log = logging.getLogger(__name__)


def count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= 1_000_000):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to a million")
    return int(text)


def show_table(table: Table, stream: TextIO = sys.stdout) -> None:
    """As Markdown when there is no terminal, ready to paste."""
    terminal = stream.isatty()
    shown = rich.table.Table(box=rich.box.SIMPLE_HEAD if terminal else rich.box.MARKDOWN)
    for name in table.header:
        shown.add_column(Text(name), overflow="fold")
    for row in table.rows:
        shown.add_row(*map(Text, row))
    console = Console(file=stream, width=None if terminal else 1000)
    with console.capture() as capture:
        console.print(Text(table.title, style="bold"), shown)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), file=stream)


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror}; fix that, or choose another with -o"
        ) from error


def save_figures(figures: Mapping[str, Callable[[Any], None]], folder: Path) -> list[Path]:
    try:
        module = require("matplotlib.figure", "plots")
    except InputError as error:
        log.warning("no figures were drawn: %s", error)
        return []
    import matplotlib

    paths = []
    with writing(folder), matplotlib.rc_context({"text.parse_math": False}):  # a $ in a file's name is text
        folder.mkdir(parents=True, exist_ok=True)
        for name, draw in figures.items():
            figure = module.Figure(figsize=(8, 4.5), layout="constrained")
            draw(figure)
            paths.append(folder / f"{name}.png")
            with whole(paths[-1]) as draft:
                figure.savefig(draft, dpi=130)
    return paths
