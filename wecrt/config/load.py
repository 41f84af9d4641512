"""Reading a config: by name or from a file, on top of what it extends, with overrides."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

import hil_configs
from wecrt.base.errors import InputError, suggestion
from wecrt.base.kinds import ROTARY
from wecrt.config import rotary
from wecrt.config.schema import VERSION, Config
from wecrt.config.sea import OTHER_PERIOD
from wecrt.config.section import Section, choices, section_in, unit_of
from wecrt.text.file import MEGABYTE, read_text

LIMIT_BYTES = 16 * MEGABYTE  # of one file
MAX_EXTENDS = 16  # files in a chain of `extends`
MAX_KEYS = 50_000  # and tables in one file, which bounds the parser's time
MAX_PARTS = 8  # of a dotted key
MAX_DEPTH = 16  # of tables and lists within each other
_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[{{,])[ \t\[]*+(?:{_PART}\.){{{MAX_PARTS}}}", re.MULTILINE)
_KEY = re.compile(r"""=|^[ \t\[]++[A-Za-z_"']|^\[[^,\n]*+$""", re.MULTILINE)
_SHIPPED = Path(hil_configs.__file__).parent

Table = dict[str, Any]
Root = TypeVar("Root", bound=Section)


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_config(
    source: str | os.PathLike[str] | Config = "array3", overrides: Mapping[str, object] | None = None
) -> Config:
    """A checked config from a shipped name, a TOML file or another config.

    Overrides use dotted keys, as in {"sea.hs_m": 1.5}; None unsets a key. Raises InputError.
    """
    if isinstance(source, Config):
        label, data = source.name or "config", source.model_dump(exclude_none=True)
    else:
        path = _locate(os.fspath(source), Path())
        label, data = os.fspath(source), _read(path, ())
    overrides = overrides or {}
    for dotted, value in overrides.items():
        _assign(data, dotted, value)
        if value is not None and (other := replaced_by(dotted)) and other not in overrides:
            _assign(data, other, None)
    return check(data, label)


def replaced_by(dotted: str) -> str | None:
    """The key that says the same in other terms, and so gives way when this one is set over it."""
    table, _, name = dotted.rpartition(".")
    return f"{table}.{OTHER_PERIOD[name]}" if table in ("sea", "plant.sea") and name in OTHER_PERIOD else None


def check(data: Table, label: str) -> Config:
    """Validate a config's tables. `label` says in errors where they came from."""
    return check_as(Config, data, label)


def check_as(root: type[Root], data: Table, label: str) -> Root:
    try:
        return root.model_validate(data)
    except ValidationError as error:
        # A misspelt key comes first: it explains the missing one that often follows.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(
            "\n".join(f"{label}: {_worded(problem, data, root)}" for problem in problems[:5])
        ) from None


def parse_setting(text: str) -> tuple[str, object]:
    """KEY=VALUE, where the value is TOML, a bare word, or `none` to unset a key that has no such choice."""
    dotted, equals, value = (part.strip() for part in text.partition("="))
    if not (dotted and equals and value):
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as sea.hs_m=1.5")
    try:
        return dotted, _parse(f"value = {value}", f"--set {dotted:.80}")["value"]
    except (ValueError, RecursionError):
        if value.lower() != "none":
            return dotted, value
        return dotted, "none" if "none" in _choices_of(dotted) else None


def _choices_of(dotted: str) -> list[object]:
    section: type[Section] | None = Config
    annotation = None
    for name in dotted.split("."):
        field = section.model_fields.get(name) if section else None
        annotation = field and field.annotation
        section = section_in(annotation)
    return choices(annotation)


def _parse(text: str, label: str) -> Table:
    """TOML within the limits. The parser's time and memory grow with the square of a key's parts."""
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.end()) + 1
        raise InputError(f"{label}, line {line}: a key has over {MAX_PARTS} dotted parts; correct it")
    if next(islice(_KEY.finditer(text), MAX_KEYS, None), None):
        raise InputError(f"{label}: over the limit of {MAX_KEYS:,} keys and tables; is it a config?")
    data = tomllib.loads(text)
    _check_values(data, label, "", 0)
    return data


def _check_values(node: object, label: str, key: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{label}: {key:.80} is nested over {MAX_DEPTH} deep; correct it")
    if isinstance(node, dict):
        for name, child in node.items():
            _check_values(child, label, f"{key}.{name:.80}".lstrip("."), depth + 1)
    elif isinstance(node, list):
        for child in node:
            _check_values(child, label, key, depth + 1)
    elif isinstance(node, str) and "\0" in node:
        raise InputError(f"{label}: {key} holds a NUL character; remove it")
    elif isinstance(node, int) and node.bit_length() > 1000:  # past any float
        raise InputError(f"{label}: {key} is too large a number; correct it")


def _locate(name: str, folder: Path) -> Path:
    if "\0" in name:
        raise InputError(f"{name!r}: no file can have this name; check the path")
    if name in shipped_names():
        return _SHIPPED / f"{name}.toml"
    path = folder / os.path.expanduser(name)
    if not path.suffix and path.name == name and not os.path.isfile(path):
        raise InputError(
            f"no config is named '{name}': {suggestion(name, shipped_names())} Or give a file's path."
        )
    return path


def read_tables(path: Path) -> Table:
    """A TOML file that names a version which this release reads."""
    text = read_text(path, LIMIT_BYTES)
    try:
        data = _parse(text, str(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: {_version_cure(text, version)}")
    if version > VERSION:
        raise InputError(
            f"{path}: version {version} is newer than this wecrt reads ({VERSION}); upgrade wecrt"
        )
    return data


def _version_cure(text: str, version: object) -> str:
    line = f"`version = {VERSION}`"
    if isinstance(version, str):
        return f'version = "{version:.40}" is text; drop the quotes, as in {line}'
    if version is not None:
        return f"version is the config's format, a whole number from 1; write {line}"
    if found := re.search(r"^[ \t]*(version)[ \t]*=", text, re.MULTILINE | re.IGNORECASE):
        if found[1] != "version":
            return f"no format version, as keys are in lower case; write {line}"
        number = text.count("\n", 0, found.start()) + 1
        return f"no format version, as line {number} is inside a table; move {line} above the first [table]"
    return f"no format version; start the file with the line {line}"


def _read(path: Path, extended_by: tuple[Path, ...]) -> Table:
    if path.resolve() in extended_by:
        raise InputError(f"{path}: `extends` leads back to this file; remove it from one of them")
    if len(extended_by) > MAX_EXTENDS:
        raise InputError(
            f"{extended_by[0]}: its chain of `extends` passes the limit of {MAX_EXTENDS} files; merge some"
        )
    data = read_tables(path)
    data.setdefault("name", path.stem)
    _anchor_files(data, path.parent)
    base = data.pop("extends", None)
    if base is None:
        return data
    if not isinstance(base, str):
        raise InputError(f'{path}: extends must be a name or a path in quotes, such as extends = "wavebot"')
    return _merge(_read(_locate(base, path.parent), (*extended_by, path.resolve())), data)


def _syntax_hint(text: str, message: str) -> str:
    found = re.search(r"\(at line (\d+), column \d+\)$", message)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    if re.search(r"=\s*-?\d+,\d", line):
        cure = "write decimals with a point"
    elif re.search("[“”‘’]", line):
        cure = "use straight quotes"
    elif "\\" in line:
        cure = "put a Windows path in single quotes"
    else:
        cure = "write KEY = VALUE, with text in quotes and comments after #"
    return f": {line[:80]!r}; {cure}" if line else f"; {cure}"


def _anchor_files(node: object, folder: Path) -> None:
    """Every key named `file`, `eds` or `eni` is relative to the config that holds it."""
    if isinstance(node, dict):
        for name in ("file", "eds", "eni"):
            if isinstance(node.get(name), str):
                node[name] = os.path.abspath(folder / os.path.expanduser(node[name]))
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _anchor_files(child, folder)


def _merge(base: Table, top: Table, path: str = "") -> Table:
    replaced = {replaced_by(path + name) for name in top}
    merged = {name: value for name, value in base.items() if path + name not in replaced}
    for name, value in top.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merge(base[name], value, f"{path}{name}.") if both_tables else value
    return merged


def _assign(data: Table, dotted: str, value: object) -> None:
    *tables, last = dotted.split(".")
    if len(tables) >= MAX_PARTS:
        raise InputError(f"{dotted:.80}: a key has over {MAX_PARTS} dotted parts; correct it")
    for name in tables:
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(f"{dotted}: '{name}' is not a table; set it as a whole")
    if value is None and last in data:
        del data[last]
    else:
        data[last] = copy.deepcopy(value.tolist() if hasattr(value, "tolist") else value)


def _worded(problem: Any, data: Table, root: type[Section]) -> str:
    """In the words of the take-off that it concerns."""
    error = problem.get("ctx", {}).get("error")
    turns = rotary.kind_at(data, problem["loc"]) is ROTARY and not isinstance(error, rotary.WrongKindError)
    text = _explain(problem, root, turns)
    return rotary.reworded(text, root) if turns else text


def _explain(problem: Any, root: type[Section], turns: bool) -> str:
    place = problem["loc"]
    dotted = rotary.dotted(place)
    names = [part for part in place if isinstance(part, str)]
    section = root
    for name in names[:-1]:
        field = section.model_fields.get(name)
        section = (field and section_in(field.annotation)) or section
    if problem["type"] == "extra_forbidden":
        return f"unknown key {dotted:.200}: {_cure_for_unknown(names[-1], section, root, turns)}"
    if problem["type"] == "value_error":
        return f"{dotted}: {problem['ctx']['error']}".removeprefix(": ")
    field = section.model_fields.get(names[-1]) if names else None
    unit = unit_of(field) if field else ""
    if turns and names and names[-1] in rotary.rotary_keys(section):
        unit = rotary.rotary_keys(section)[names[-1]][1]
    unit = unit and f" (in {unit})"
    if problem["type"] == "missing":
        return f"{dotted} is missing; add it{unit}. {field.description if field else ''}"
    wanted = "should be a table" if problem["type"] == "model_type" else problem["msg"].removeprefix("Input ")
    return f"{dotted} = {problem['input']!r:.60}: {wanted}{unit}"


def _cure_for_unknown(name: str, section: type[Section], root: type[Section], turns: bool) -> str:
    def keys(of: type[Section]) -> list[str]:
        renamed = rotary.rotary_keys(of) if turns else {}
        return [renamed[key][0] if key in renamed else key for key in of.model_fields]

    homes = [
        home
        for home, field in root.model_fields.items()
        if (other := section_in(field.annotation)) and name in keys(other)
    ]
    if homes:
        return f"did you mean '{homes[0]}.{name}'?"
    return suggestion(name, keys(section))
