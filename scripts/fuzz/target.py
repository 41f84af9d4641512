"""What the fuzzer needs to know of a parser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Target:
    parse: Callable[[Path], object]  # may raise InputError, and nothing else
    seeds: Callable[
        [Path], Sequence[bytes]
    ]  # valid inputs. It may put files in the input's folder, given here
    filename: str = "input.txt"
    words: Sequence[str] = ()  # of the format, for the fuzzer to splice in
