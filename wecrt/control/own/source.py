"""A law's or a plant's text. It is read once, from the command line or the API, and every run uses that copy."""

import importlib.util
import linecache
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from wecrt.base.errors import InputError, suggestion
from wecrt.text.file import MEGABYTE, read_text


def names_a_law(controller: str) -> bool:
    return ":" in controller


@dataclass(frozen=True)
class Source:
    text: str
    file: str
    module: str
    attribute: str
    folder: str  # where its own imports are looked for first

    def remember(self) -> None:
        """Have tracebacks quote this copy, whatever has become of the file."""
        linecache.cache[self.file] = (len(self.text), None, self.text.splitlines(True), self.file)

    def run(self, fits: Callable[[object], bool] = callable) -> Any:
        """The function or class, or whatever else `fits`. This runs the user's code, which may raise anything."""
        self.remember()
        sys.path.insert(0, self.folder)
        module = sys.modules[self.module] = ModuleType(self.module)
        is_package = os.path.basename(self.file) == "__init__.py"
        module.__file__ = self.file
        module.__package__ = self.module if is_package else self.module.rpartition(".")[0]
        if is_package:
            module.__path__ = [os.path.dirname(self.file)]
        exec(compile(self.text, self.file, "exec"), vars(module))
        if not fits(target := getattr(module, self.attribute, None)):
            own = [name for name, one in vars(module).items() if fits(one) and name[0] != "_"]
            cure = suggestion(self.attribute, own) if own else "define it there"
            raise InputError(f"it has no function or class named '{self.attribute}': {cure}")
        return target


def read_source(
    name: str,
    flag: str = "--controller",
    cure: str = "write a law of your own as FILE.py:NAME or MODULE:NAME",
) -> Source:
    """Of FILE.py:NAME or MODULE:NAME."""
    where, _, attribute = name.rpartition(":")
    if where.lower().endswith(".py") and attribute.isidentifier():
        file, module = os.path.abspath(os.path.expanduser(where)), "wecrt_law"
        folder = os.path.dirname(file)
    elif all(map(str.isidentifier, [*where.split("."), attribute])):
        file, module, folder = _file_of(where, f"{flag} {name}"), where, os.getcwd()
    else:
        raise InputError(f"{flag} {name}: {cure}")
    return Source(read_text(Path(file), MEGABYTE), file, module, attribute, folder)


def _file_of(module: str, given: str) -> str:
    sys.path.insert(0, os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except Exception as error:  # its parent packages are imported on the way
        raise InputError(f"{given}: {type(error).__name__}: {error}; check the module") from error
    finally:
        sys.path.remove(os.getcwd())
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(
            f"{given}: no module of Python source is named '{module}'; install it, or give FILE.py:NAME"
        )
    return str(spec.origin)
