"""A config's tables as TOML that people can read and edit. TOML libraries write no comments or matrix rows."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

WIDTH = 110  # at which comments and lists wrap


def to_toml(data: Mapping[str, Any], comments: Mapping[str, list[str]]) -> str:
    """`comments` go above the table of that dotted name; those for "" head the file."""
    return "\n".join(_table(data, "", "", comments)).lstrip("\n") + "\n"


def _table(
    data: Mapping[str, Any], name: str, title: str, comments: Mapping[str, list[str]]
) -> Iterator[str]:
    children = {
        key: value
        for key, value in data.items()
        if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict))
    }
    if len(children) < len(data) or not children or title.startswith("[["):
        yield ""
        for comment in comments.get(name, []):
            printable = "".join(letter if letter.isprintable() else " " for letter in comment)
            yield from textwrap.wrap(
                printable, WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
            )
        if title:
            yield title
    for key, value in data.items():
        if key not in children:
            yield f"{key} = {_value(value, len(key) + 3, '')}"
    for key, child in children.items():
        dotted = f"{name}.{key}" if name else key
        if isinstance(child, dict):
            yield from _table(child, dotted, f"[{dotted}]", comments)
        else:
            for entry in child:
                yield from _table(entry, dotted, f"[[{dotted}]]", comments)


def _value(value: Any, taken: int, indent: str) -> str:
    flat = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON's values are TOML's too
    if not isinstance(value, list) or taken + len(flat) <= WIDTH:
        return flat
    inner = indent + "  "
    if isinstance(value[0], int | float):
        lines = textwrap.wrap(flat[1:-1] + ",", WIDTH - len(inner), break_on_hyphens=False)
    else:
        lines = [_value(row, len(inner) + 1, inner) + "," for row in value]
    return "[\n" + "".join(f"{inner}{line}\n" for line in lines) + f"{indent}]"
