"""A rotary take-off's keys: `moment_nm` in a file, an override or a message is `force_n` in the code.

The rotary name of a key follows from its unit, so the schema states each key once.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from wecrt.base.kinds import LINEAR, ROTARY, Kind, kind_of
from wecrt.config.section import Section, section_in, unit_of

Table = dict[str, Any]

# A linear unit: how it ends a key, the same for a rotary take-off, and the rotary unit.
_UNITS = {
    "m": ("m", "rad", "rad"),
    "m/s": ("m_s", "rad_s", "rad/s"),
    "1/m": ("per_m", "per_rad", "1/rad"),
    "kg": ("kg", "kg_m2", "kg m²"),
    "N": ("n", "nm", "N m"),
    "N/s": ("n_s", "nm_s", "N m/s"),
    "N/A": ("n_a", "nm_a", "N m/A"),
    "N/m": ("n_m", "nm_rad", "N m/rad"),
    "N s/m": ("n_s_m", "nm_s_rad", "N m s/rad"),
    "N s²/m²": ("n_s2_m2", "nm_s2_rad2", "N m s²/rad²"),
    "W/N²": ("w_n2", "w_nm2", "W/(N m)²"),
    "W s²/N²": ("w_s2_n2", "w_s2_nm2", "W s²/(N m)²"),
    "W/m²": ("w_m2", "w_rad2", "W/rad²"),
    "W s²/m²": ("w_s2_m2", "w_s2_rad2", "W s²/rad²"),
}
_WORDS = {"force": "moment", "mass": "inertia", "position": "angle"}
_PER_WAVE = {"magnitude_n_m": ("magnitude_nm_m", "N m/m"), "numerator": ("numerator", "N m/m")}
_LENGTHS = {"lever_m", "relative_heave_m", "submerged_m"}  # whatever the take-off
NO_KIND = {"sea", "preview", "array", "modes"}  # tables that do not speak of a take-off


class WrongKindError(ValueError):
    """Its message names the keys of both kinds."""


@cache
def rotary_keys(section: type[Section]) -> dict[str, tuple[str, str]]:
    """For each key of a section whose unit depends on the kind: its rotary name and unit."""
    keys = {}
    for name, field in section.model_fields.items():
        if name in _PER_WAVE:
            keys[name] = _PER_WAVE[name]
        elif unit_of(field) in _UNITS and name not in _LENGTHS:
            linear, rotary, unit = _UNITS[unit_of(field)]
            stem = name.removesuffix(f"_{linear}")
            words = [_WORDS.get(word, word) for word in stem.split("_")]
            keys[name] = (name if stem == name else "_".join([*words, rotary]), unit)
    return keys


def kind_at(config: Table, place: tuple[str | int, ...]) -> Kind | None:
    """The kind whose words a place in a config's tables uses: that of its own take-off, or of them all."""
    if place[:3] == ("device", "modes", "excitation") and len(place) > 3:
        kinds = config["device"]["modes"].get("kinds")
        named = kinds[place[3] :] if isinstance(kinds, list) and isinstance(place[3], int) else []
        return kind_of({"kind": named[0]}) if named else None
    if NO_KIND.intersection(place):
        return None
    kind, listed = kind_of(config.get("pto")), config.get("take_offs")
    for before, index in zip(place, place[1:], strict=False):
        if before in ("take_offs", "axes") and isinstance(index, int) and isinstance(listed, list):
            return kind_of(listed[index], kind) if index < len(listed) else kind
    return kind


def dotted(place: tuple[str | int, ...]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


Change = Callable[[Table, type[Section], tuple[str | int, ...]], Table]


def each_table(node: Any, section: type[Section], change: Change, place: tuple[str | int, ...] = ()) -> Any:
    """A copy of a config's tables, each passed through `change` with its section and its place."""
    if isinstance(node, list):
        return [each_table(entry, section, change, (*place, index)) for index, entry in enumerate(node)]
    if not isinstance(node, dict):
        return node
    table = dict(change(node, section, place))
    for name, field in section.model_fields.items():
        if name in table and (inner := section_in(field.annotation)):
            table[name] = each_table(table[name], inner, change, (*place, name))
    return table


def to_fields(config: Table, root: type[Section]) -> Table:
    """From the keys that people write. A key in the other kind's units is refused."""

    def change(table: Table, section: type[Section], place: tuple[str | int, ...]) -> Table:
        kind = kind_at(config, place)
        if kind is None:
            return table
        fields = {rotary: name for name, (rotary, _) in rotary_keys(section).items() if rotary != name}
        for rotary, name in fields.items():
            wrong, right, other = (name, rotary, LINEAR) if kind is ROTARY else (rotary, name, ROTARY)
            if wrong in table:
                raise WrongKindError(
                    f"{dotted((*place, wrong))} is for a {other.name} take-off, and this one is {kind.name}; "
                    f'write {right}, or set its kind to "{other.name}" in [pto] or [[take_offs]]'
                )
        return {fields.get(name, name): value for name, value in table.items()}

    return each_table(config, root, change)


def to_keys(config: Table, root: type[Section]) -> Table:
    """Back to the keys that people write."""

    def change(table: Table, section: type[Section], place: tuple[str | int, ...]) -> Table:
        keys = rotary_keys(section) if kind_at(config, place) is ROTARY else {}
        return {keys[name][0] if name in keys else name: value for name, value in table.items()}

    return each_table(config, root, change)


def all_keys(section: type[Section], path: str = "") -> Iterator[tuple[str, str, str]]:
    """Every key that depends on the kind, dotted, with its rotary name and unit."""
    for name, (rotary, unit) in rotary_keys(section).items():
        yield path + name, rotary, unit
    for name, field in section.model_fields.items():
        if name not in NO_KIND and (inner := section_in(field.annotation)):
            yield from all_keys(inner, f"{path}{name}.")


def reworded(text: str, root: type[Section]) -> str:
    """A message with each key that it names as a rotary take-off has it."""
    names = {name.rpartition(".")[2]: rotary for name, rotary, _ in all_keys(root)}
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)
