"""What the control loop needs from any bench, real or emulated."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

MAX_CHANNELS, MAX_NAME_LETTERS = 256, 64  # of extra signals: they bound what a sample costs the tick


class LinkError(Exception):
    """The link cannot be set up, or is lost. The message names the address and the cure."""


@dataclass(slots=True)  # never changed, but a frozen one takes four times as long to make
class Sample:
    """One reading in SI, one value a unit, positive upward. Links pass on what they got; the loop checks it."""

    seq: int
    t: float
    position: Vector
    velocity: Vector | None  # None where the link has no velocity signal
    force: Vector | None = None  # measured, where the bench has it
    fault: str | None = None  # the bench's own complaint, in words
    energy: Vector | None = None  # absorbed since the start, where the bench meters it; for reports only
    channels: dict[str, float] = field(default_factory=dict)  # extra signals by name, as the bench sent them
    lost_channels: bool = False  # it sent some that could not be kept
    starting: bool = False  # a drive is enabled, but gives no force yet: it is finding its motor's phase


class Bench(Protocol):
    """Only `open` may take long. `read` and `write` run in the tick and are bounded."""

    def open(self) -> None:
        """Connect and agree on the set-up, with no force applied. Raises LinkError."""

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        """The sample for tick `seq`, or None if none came in time. Raises LinkError if the link is lost."""

    def write(self, seq: int, force: Vector) -> None:
        """Set the forces, in N. They hold until the next write. Raises LinkError if the link is lost."""

    def release(self) -> None:
        """Take the force off. Never raises."""

    def clear_faults(self) -> None:
        """Have the next `read` clear the drives' latched faults, with their outputs off. Most have none."""
        return

    def waited(self, slots: int) -> int:
        """For how many of the slots that the loop just missed the bench stood still too. No real one does."""
        return 0

    def close(self) -> None:
        """Release the force and let go of the link. Never raises, and may be called twice."""
