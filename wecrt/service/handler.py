"""The requests of `wecrt ctl`, without the sockets."""

import os
import time
from collections.abc import Callable, Generator
from typing import Any

from firmware_bridge.zeromq import codec
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.safety.supervisor import State
from wecrt.service.access import DESIGN_PATIENCE_S, PATIENCE_S
from wecrt.service.commands import Verb
from wecrt.service.loop import Loop
from wecrt.service.tally import Tally
from wecrt.service.tick_record import TickRecord

SILENCE_S = 3.0  # a loop that has not ticked for so long is taken to hang
# After a reset, the longer of these is enough for a fault that is still there to show again.
SETTLE_TICKS, SETTLE_S = 15, 0.3

Reply = Generator[bytes | None, None, None]


class CommandHandler:
    """As a sink it keeps the latest tick. `more` gives further rows of the status."""

    def __init__(self, loop: Loop, tally: Tally, more: Callable[[], dict[str, Any]] = dict) -> None:
        self._loop, self._tally, self._more = loop, tally, more
        self._latest: TickRecord | None = None

    def tick(self, record: TickRecord) -> None:
        self._latest = record

    def event(self, event: Event) -> None:
        """The supervisor knows the reason for its state."""

    def handle(self, frame: bytes) -> Reply:
        """Gives None until the reply is ready. No step waits, so one thread serves all requests in their order."""
        request = codec.decode(frame) or {}
        outcome: dict[str, Any] = {"refusal": None, "notes": []}
        try:
            if request.get("op") == "command":
                outcome |= yield from self._command(request.get("text"), request.get("clock"))
            elif request.get("op") != "status":
                raise InputError("the daemon does not know this request; use the same version of wecrt")
            reply = codec.encode(
                "status", **outcome, clock=time.monotonic(), **self._status(), **self._more()
            )
        except Exception as error:
            reply = codec.encode(
                "error", text=str(error) if isinstance(error, InputError) else f"it failed: {error}"
            )
        yield reply

    def _command(self, text: object, clock: object) -> Generator[None, None, dict[str, Any]]:
        if not isinstance(text, str) or text.startswith((Verb.TRIP, Verb.INHERIT)):
            raise InputError("that is not a command; use arm, damp, disarm, stop, reset, mark or set")
        # A request can wait in a buffer while the daemon is suspended, long after its sender gave up.
        sent = heard = time.monotonic()
        ends_force = text in (Verb.STOP, Verb.DISARM)
        if not (ends_force or (isinstance(clock, float) and 0 <= sent - clock < PATIENCE_S)):
            return {"refusal": "the command took too long to arrive; send it again"}
        command, seen = self._loop.submit(text), self._latest
        while not command.done.is_set():
            if self._latest is not seen:
                heard, seen = time.monotonic(), self._latest
            silent = time.monotonic() - heard >= SILENCE_S
            if silent or time.monotonic() - sent > DESIGN_PATIENCE_S - PATIENCE_S:
                command.withdrawn = not ends_force
                return {"refusal": "the loop is not ticking" if silent else "it took too long to prepare"}
            yield None
        if command.error:
            raise command.error
        reset, tick = command.verb is Verb.RESET and not command.refusal, self._loop.current
        settled = time.monotonic() + (max(SETTLE_TICKS * tick.period, SETTLE_S) if reset else 2 * tick.period)
        while time.monotonic() < settled:
            yield None
        if reset and tick.supervisor.state is State.FAULT:
            return {"refusal": f"the fault is still there: {tick.supervisor.reason}"}
        return {"refusal": command.refusal, "notes": command.notes}

    def _status(self) -> dict[str, Any]:
        tick, tally, record = self._loop.current, self._tally, self._latest
        config, limits, supervisor = tick.config, tick.config.unit_limits, tick.supervisor
        return {
            "state": str(supervisor.state),
            "reason": supervisor.reason,
            "force_from": supervisor.source.name.lower(),
            "config": config.name,
            "controller": config.control.controller,
            "bench": config.rig.url,
            "pid": os.getpid(),
            "t": record.t if record else 0.0,
            "ticks": tally.ticks,
            "missed": tally.missed,
            "bad_samples": tally.bad_samples,
            "fallbacks": tally.fallbacks,
            "filtered": tally.filtered,
            "mean_power_w": tally.mean_power_w,
            "electrical_power_w": tally.electrical_power_w,
            "electrical": record.electrical.message() if record and record.electrical else None,
            "position": record.estimate.position.tolist() if record else [],
            "force": record.force.tolist() if record else [],
            "take_offs": [
                {"name": config.take_offs[unit].name if config.take_offs else "", "kind": kind.name}
                for unit, kind in enumerate(config.kinds)
            ],
            "force_limit": limits.force_n.tolist(),
            "force_range": [limits.force_min_n.tolist(), limits.force_max_n.tolist()],
            "channels": record.estimate.channels if record else {},
            "recording": tally.recording,
            "model": record.model if record else None,
        }
