"""The plant as a bench in this process, in lockstep."""

from firmware_bridge.bench import Bench, Sample, Vector
from wecrt.emulator.plant import Plant


class LocalBench(Bench):
    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def open(self) -> None:
        self._plant.release()

    def read(self, seq: int, timeout_s: float) -> Sample:
        return self._plant.sample(seq)

    def write(self, seq: int, force: Vector) -> None:
        self._plant.write(force)
        self._plant.advance(self._plant.substeps)

    def release(self) -> None:
        self._plant.release()

    close = release
