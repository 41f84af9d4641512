"""A sweep's results: one row a case, as CSV, and as means over what is not of interest."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from wecrt.base.files import whole

Row = dict[str, Any]


def label(value: object) -> str:
    if isinstance(value, str):
        return value
    return "none" if value is None else json.dumps(value, default=str)


def write_csv(path: Path, rows: Sequence[Row], keys: Sequence[str]) -> None:
    """Whole or not at all. `keys` are the columns of config values, where None is a value and not a gap."""
    with (
        whole(path) as draft,
        draft.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(
                "" if value is None and name not in keys else _cell(value) for name, value in row.items()
            )


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + label(value) if risky else label(value)


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(label(row[key]) for key in keys), []).append(row)
    return groups


def changes_nothing(rows: Sequence[Row], key: str, labels: Sequence[str]) -> bool:
    """Whether the cases that differ only in this key all gave exactly the same figures."""
    scored = [row for row in rows if row["mean_power_w"]]
    others = [other for other in labels if other != key]
    groups = [group for group in grouped(scored, others).values() if group[1:]]
    return bool(groups) and all(row | {key: 0} == group[0] | {key: 0} for group in groups for row in group)


def mean(rows: Iterable[Row], metric: str) -> float | None:
    values = [row[metric] for row in rows if row[metric] is not None]
    return fmean(values) if values else None
