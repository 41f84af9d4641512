"""Something that the operator should hear of."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["info", "warning", "error"]
Notice = tuple[Level, str, str]  # an event that has yet to be given its time


@dataclass(frozen=True)
class Event:
    t: float
    level: Level
    name: str
    text: str
