"""Dates and clock times in a table's cells, as seconds."""

import re
from datetime import UTC, date, datetime

ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
OTHER_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{2,4})\b")
CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d*)?)(?: ?([AP])M)?", re.IGNORECASE)


class Stamps:
    """Of one column. Only the time between its rows counts, so 04/03/2024 need not say which is the month."""

    def __init__(self) -> None:
        self._first: list[int | None] = []  # its first date of that kind, read in each order

    def seconds(self, cell: str) -> float | None:
        if day := OTHER_DATE.match(cell):
            clock, days = _clock(cell[day.end() :].lstrip(", T")), self._days(*map(int, day.groups()))
            return None if clock is None or days is None else 86_400 * days + clock
        if not ISO_DATE.match(cell):
            return _clock(cell)
        try:
            stamp = datetime.fromisoformat(cell.replace("/", "-"))
        except ValueError:
            return None
        return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()

    def _days(self, one: int, other: int, year: int) -> int | None:
        """Since the first. Read in the wrong order, the day after would be a month later."""
        readings = [_ordinal(year, other, one), _ordinal(year, one, other)]
        self._first = self._first or readings
        spans = (now - first for now, first in zip(readings, self._first, strict=True) if now and first)
        return min(spans, key=abs, default=None)


def _ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return None


def _clock(text: str) -> float | None:
    if not (clock := CLOCK.fullmatch(text)):
        return None
    hours = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
