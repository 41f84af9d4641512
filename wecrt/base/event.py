"""Something that the operator should hear of."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Event:
    t: float
    level: Literal["info", "warning", "error"]
    name: str
    text: str
