"""The emulator's end of the ZeroMQ stage protocol. The wire has the rig's own metres and newtons."""

from dataclasses import replace

from firmware_bridge.bench import Sample, Vector
from firmware_bridge.link import Rig
from firmware_bridge.zeromq import codec
from firmware_bridge.zeromq.bench import ZmqBench


def scaled(sample: Sample, length: float, force: float) -> Sample:
    return replace(
        sample,
        position=length * sample.position,
        velocity=None if sample.velocity is None else length * sample.velocity,
        force=None if sample.force is None else force * sample.force,
        energy=None,
    )


class ZmqStage(ZmqBench):
    """A `move` is answered by a sample, so it goes out with the `read` that follows its `write`."""

    def __init__(self, rig: Rig, lockstep: bool) -> None:
        super().__init__(rig.url, rig.units, rig.period_s, lockstep)
        self._hello = codec.encode(
            "hello", role="stage", units=rig.units, period=rig.period_s, lockstep=lockstep
        )
        self._length, self._force = rig.options["length_scale"], rig.options["force_scale"]
        self._motion: Vector | None = None
        self.expect([])  # no observer is designed for a stage's sensors, so it is not asked for them

    def write(self, seq: int, motion: Vector) -> None:
        self._driving, self.released, self._motion = True, False, motion

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        sample = super().read(seq, timeout_s)
        return sample and scaled(sample, self._length, self._force)

    def _request(self, seq: int) -> bytes:
        motion, self._motion = self._motion, None
        if motion is None or not self._driving:
            return super()._request(seq)
        position, velocity = (motion / self._length).tolist()
        return codec.encode("move", seq=seq, position=position, velocity=velocity)
