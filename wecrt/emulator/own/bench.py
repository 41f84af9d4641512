"""A user's plant as the bench of `--emulate`, in real time or in lockstep."""

import math
import time

from firmware_bridge.bench import Bench, Sample, Vector
from wecrt.base.errors import InputError
from wecrt.emulator.own.plant import OwnPlant

STEP_PATIENCE_S = 10.0  # longer suits a slower plant, and notices a hung one later


class OwnBench(Bench):
    """If the plant fails there is no rig to keep safe, so `error` is for the session to end the run with."""

    def __init__(self, plant: OwnPlant) -> None:
        self.plant, self._cpu_then = plant, math.inf
        self.error: InputError | None = None

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        if not self.error:
            try:
                self.plant.advance_to(seq * self.plant.step_s)
            except InputError as error:
                self.error = error
        self._cpu_then = time.thread_time()
        return None if self.error else self.plant.sample(seq)

    def waited(self, slots: int) -> int:
        """A slow plant or a busy machine holds the waves up too. A slow controller does not."""
        worked_s, self._cpu_then = max(time.thread_time() - self._cpu_then, 0.0), math.inf
        return max(slots - int(worked_s / self.plant.step_s), 0)

    def write(self, seq: int, force: Vector) -> None:
        self.plant.write(force)

    def release(self) -> None:
        self.plant.release()

    open = close = release
