"""One Copley drive as the link knows it: what it last said, what is wrong with it, and what to ask it."""

from dataclasses import dataclass

from firmware_bridge.copley import codec
from firmware_bridge.copley.codec import Parameter, Request
from firmware_bridge.copley.port import Port
from firmware_bridge.link import Axis
from firmware_bridge.output import OutputWatch


@dataclass(eq=False)
class Drive:
    unit: int
    axis: Axis
    port: Port
    output: OutputWatch
    enabled: bool | None = None  # None: a command to change it went unanswered
    two_encoders: bool = False
    status: int = 0
    latched: int = 0
    refusal: str = ""
    unconfirmed: int = 0
    clearing: bool = False

    def request(self, parameter: Parameter, value: int | None = None) -> Request:
        return Request(self.axis.node, parameter, value)

    def reading(self, signal: Parameter) -> Request:
        """The velocity must be of the same encoder as the position."""
        return self.request(
            codec.LOAD_VELOCITY if signal is codec.MOTOR_VELOCITY and self.two_encoders else signal
        )

    def complaint(self) -> str:
        """Call once for each sample."""
        words = codec.words_for(self.status, codec.STATUS_FAULTS)
        words += codec.words_for(self.latched, codec.LATCHED_FAULTS)
        if self.enabled:
            words += codec.words_for(self.status, codec.STATUS_INHIBITS)
            waits = codec.words_for(self.status, codec.STATUS_WAITS)
            words += self.output.step(waits, codec.words_for(self.status, codec.STATUS_LIMITS))
        else:
            self.output.restart()
        if self.refusal:
            words.append(self.refusal)
        return f"unit {self.unit}: {', '.join(dict.fromkeys(words))}" if words else ""

    def setpoint(self, force_n: float) -> Request:
        """None of it while the drive finds its motor's phase."""
        centiamps = self.axis.setpoint(force_n, self.axis.force_constant_n_a / 100)
        return self.request(codec.CURRENT, 0 if self.output.starting else centiamps)
