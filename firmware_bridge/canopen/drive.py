"""One CiA 402 drive as the master knows it: what it last said, what is wrong with it, and what to tell it."""

from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen import codec
from firmware_bridge.canopen.codec import State
from firmware_bridge.canopen.setup import Settings
from firmware_bridge.copley import codec as copley_codec
from firmware_bridge.link import Axis
from firmware_bridge.output import OutputWatch

ENABLE_TIMEOUT_S = 1.0  # a drive that takes longer to enable has a fault


class Drive:
    def __init__(self, axis: Axis, facts: dict[str, Any], settings: Settings) -> None:
        self.axis, self.guarded = axis, facts["supervision"] == "guarding"
        self._step_n = facts["rated_current_a"] * axis.force_constant_n_a / 1000  # of one per mille
        self._velocity_unit = facts["velocity_unit"]
        self._pdos = codec.Pdos(*(codec.Pdo.named(facts[f"{name}_pdo"]) for name in codec.Pdos._fields))
        self._enable_ticks = max(ENABLE_TIMEOUT_S / settings.period_s, 10)
        self._life_ticks = settings.timeout_s / settings.period_s
        self._emergency = ", ".join(facts.get("latched_faults", []))
        self.output = OutputWatch(settings.period_s)
        self.motion: codec.Motion | None = None
        self.status: codec.Status | None = None
        self.state = State.UNKNOWN
        self.unsent = 0
        self._enabled = False  # it has been, since the last release
        self._torque = self._driven_ticks = self._unguarded_ticks = 0
        self._toggle: bool | None = None

    def note(self, can_id: int, data: bytes) -> None:
        news = codec.decode(can_id, data, self._pdos)
        if isinstance(news, codec.Motion):
            self.motion = news
        elif isinstance(news, codec.Status):
            self.status, self.state = news, news.state
        elif isinstance(news, codec.Emergency):
            self._emergency = news.words if news.code else ""
        elif isinstance(news, codec.Guarded) and news.toggle != self._toggle:
            self._toggle, self._unguarded_ticks = news.toggle, 0
        elif isinstance(news, codec.BootUp):
            raise LinkError(
                f"CANopen node {self.axis.node} has restarted and lost its set-up, and perhaps its encoder's "
                "zero; check its supply, and run `wecrt ctl check`"
            )

    def reading(self) -> tuple[float, float | None, float | None]:
        """Position, velocity and force, in the model's frame."""
        assert self.motion and self.status
        axis, counts_s, torque = self.axis, self.motion.velocity, self.status.torque
        speed = None if counts_s is None else counts_s * self._velocity_unit / axis.counts_per_m
        return (
            axis.model_position(self.motion.position / axis.counts_per_m),
            None if speed is None else axis.model_velocity(speed),
            None if torque is None else axis.model_force(torque * self._step_n),
        )

    def drive(self, force_n: float) -> bytes:
        """The command that enables the drive, a step at a time, and then gives that force."""
        word, self._torque = codec.STEP_TO_ENABLE.get(self.state, codec.DISABLE_VOLTAGE), 0
        self._driven_ticks += 1
        if self.state is State.OPERATION_ENABLED:
            self._enabled = True
            self._torque = 0 if self.output.starting else self.axis.setpoint(force_n, self._step_n)
        elif self._enabled:  # something else switched it off, and it stays so
            word = codec.DISABLE_VOLTAGE
        return self._pdos.command.form.pack(word, self._torque)

    def rest(self, word: int = codec.DISABLE_VOLTAGE) -> bytes:
        self._enabled, self._torque, self._driven_ticks = False, 0, 0
        return self._pdos.command.form.pack(word, 0)

    def complaint(self) -> str:
        """Call once for each sample. An emergency message alone may be a warning: it explains a change of state."""
        assert self.status
        events = self.status.events or 0
        words = copley_codec.words_for(events, copley_codec.STATUS_FAULTS)
        if self._driven_ticks and self.state is State.OPERATION_ENABLED:
            words += copley_codec.words_for(events, copley_codec.STATUS_INHIBITS)
            waits = copley_codec.words_for(events, copley_codec.STATUS_WAITS)
            words += self.output.step(waits, self._limits(self.status))
        else:
            self.output.restart()
            words.insert(0, self._wrong_state())
        self._unguarded_ticks += self.guarded
        if self._unguarded_ticks > self._life_ticks:
            words.append("no longer answers node guarding, so it would not notice a dead PC")
        return ", ".join(filter(None, words))

    def _limits(self, status: codec.Status) -> list[str]:
        if status.events is not None:
            return copley_codec.words_for(status.events, copley_codec.STATUS_LIMITS)
        if status.word & codec.INTERNAL_LIMIT:
            return ["an internal limit is active, such as a limit switch or its current limit"]
        cut = status.torque is not None and 2 * abs(status.torque) < abs(self._torque)
        return ["it warns, and has cut its output"] if status.word & codec.WARNING and cut else []

    def _wrong_state(self) -> str:
        if self.state in (State.FAULT, State.FAULT_REACTION):
            return self._emergency or "in its fault state"
        if self._enabled:
            return f"went from enabled to {self.state.words} {self._emergency}".rstrip()
        if self._driven_ticks > self._enable_ticks:
            return f"does not enable, and stays at {self.state.words}; check its hardware enable"
        return ""
