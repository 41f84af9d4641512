"""A bench test's time, force and position from a table, in SI."""

import re
from pathlib import Path

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, Kind
from wecrt.text.columns import Columns, read_columns
from wecrt.text.file import MEGABYTE, read_bytes
from wecrt.text.table import split_rows

LIMIT_BYTES = 50 * MEGABYTE  # of a table, unpacked
_PLAIN = {"force": "force|moment|torque", "motion": "position|angle"}
_NOT_THE_RIG = re.compile(r"wave|excit|estimat|forecast|moor|target pos|predict")


def read_test(path: Path, unit: int, kind: Kind) -> tuple[Array, Array, Array, list[str]]:
    """With them, the columns whose unit the table leaves to be assumed."""
    wanted = f"t (s), {kind.force.word} ({kind.force.unit}), {kind.position.word} ({kind.position.unit})"
    table = read_columns(path, split_rows(path, read_bytes(path, LIMIT_BYTES)), f"the columns {wanted}")
    cure = f"head the columns as in {wanted}"
    if not (times := table.times()):
        raise InputError(f"{path}: no column 't'; {cure}")
    length = "length" if kind is LINEAR else "angle"
    chosen = {
        "time": times[0],
        kind.force.word: _column(table, "force", kind.force.word, kind.force.word, unit, cure),
        length: _column(table, "motion", kind.position.word, length, unit, cure),
    }
    columns, assumed = [], []
    for quantity, index in chosen.items():
        hint = cure if quantity == "time" else f"{cure}, as the config's take-off is {kind.name}"
        stated = None if index in table.stamps else table.unit(index, quantity, hint)
        columns.append(table.numbers(index) * (stated.scale if stated else 1))
        if not stated and quantity != "time":
            assumed.append(table.label(index))
    return columns[0], columns[1], columns[2], assumed


def _column(table: Columns, role: str, word: str, quantity: str, unit: int, cure: str) -> int:
    """By its plain name if there is one, as in an export; else the only column that can be it."""
    words = [heading.words for heading in table.headings]
    own = {index for index, name in enumerate(words) if re.findall(r"\d+", name) in ([], [str(unit + 1)])}
    plain = {index for index in own if re.fullmatch(rf"({_PLAIN[role]})( \d+)?", words[index])}
    named = {index for index in own & set(table.having(role)) if not _NOT_THE_RIG.search(words[index])}
    symbols = own & set(table.having("", "sideways", "frequency"))  # such as x or F
    measured = {i for i in symbols if (stated := table.headings[i].unit) and stated.quantity == quantity}
    if found := plain or named or measured:
        return table.one_of((found & table.fitting(quantity)) or found, word, f"head one of them '{word}'")
    raise InputError(f"{table.path}: no column '{word}'{f' of unit {unit + 1}' if unit else ''}; {cure}")
