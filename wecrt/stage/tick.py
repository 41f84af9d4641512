"""The stage's tick: step the hull → compensate → guard → move → read → check → publish.

A stage is a Bench whose `write` takes (position or velocity, unit), and whose `release` brings it to rest.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from firmware_bridge.bench import Bench, LinkError, Sample
from firmware_bridge.link import read_timeout
from wecrt.base.arrays import Array
from wecrt.base.event import Event, Notice
from wecrt.config.schema import Config
from wecrt.control.controller import ControlAction
from wecrt.control.own.law import NO_LAWS
from wecrt.estimation.estimate import Estimate
from wecrt.safety.supervisor import Source, State, Supervisor
from wecrt.safety.watchdog import WatchdogFired
from wecrt.service.clock import Clock
from wecrt.service.commands import Command, CommandQueue, Verb
from wecrt.service.containment import describe
from wecrt.service.tick import LOCKSTEP_PATIENCE_S
from wecrt.service.tick_record import Sink, TickRecord, deliver
from wecrt.stage.compensator import Compensator, Derivatives
from wecrt.stage.guard import MotionGuard
from wecrt.stage.hull import Hull
from wecrt.stage.limits import FreeMotion, StageLimits
from wecrt.stage.verdict import CouplingWatch, Verdict, in_words

HOMING_SHARE = 0.1  # of the limits on speed and acceleration
LEARNT_USABLE = 0.99  # of the travel, once the stage's gain is allowed for
NEAR = 0.01  # of the travel: from nearer than this, homing takes less than `safety.ramp_s`
SETTLE_S, ZEROING_S = 0.15, 0.15  # at rest in the middle: first for the servo, then for the load cell's zero
BLIND_S, BLIND_TICKS = 0.04, 3  # with no good sample for both, it trips


class Phase(Enum):
    IDLE = auto()  # no command is sent
    HOMING = auto()  # from where it stands to the hull's rest, where the load cell is zeroed
    FOLLOWING = auto()
    BRAKING = auto()


class StageTick:
    def __init__(
        self,
        config: Config,
        hull: Hull,
        free: FreeMotion,
        *,
        armed: bool,
        lockstep: bool,
        duration_s: float | None,
    ) -> None:
        self.config, self.hull, self.lockstep, self.period = config, hull, lockstep, config.loop.period_s
        self.limits = limits = StageLimits.of(config)
        self.supervisor = Supervisor(armed, damping_is_safe=False)
        self.commands = CommandQueue(NO_LAWS, limits.force, real_time=not lockstep)
        self.commands.refused = dict.fromkeys(
            (Verb.DAMP, Verb.SET), "a stage takes only arm, disarm, stop, reset and mark"
        )
        self.notices: deque[Notice] = deque()
        self.guard, self.verdict, self._free = MotionGuard(limits), Verdict(config.units), free
        self.compensator = Compensator(config.each("sensors.position_noise_m"), self.period)
        self.phase, self.end_s = Phase.IDLE, duration_s or math.inf  # it is at rest by then
        self._zeros = zeros = np.zeros(config.units)
        self._position = self._velocity = self._force = self._zero = self._start = zeros  # as last measured
        self._hull_then, self._absorbed_then = zeros, zeros
        self._watch = CouplingWatch(free)
        self._of_position, self._of_velocity, self._of_hull = Derivatives(), Derivatives(), Derivatives()
        self._mass = config.stage.moving_mass_kg * config.rig.force_scale / config.rig.length_scale
        self._timeout_s = LOCKSTEP_PATIENCE_S if lockstep else read_timeout(config.rig.url, self.period)
        self._patience = 1 if lockstep else max(BLIND_TICKS, math.ceil(BLIND_S / self.period))
        self._seq = self._good_seq = -1
        self._blind = self._zeroed = 0
        self._since = self._homing_s = self._publish_s = 0.0  # the first is the time in this phase
        self._starting = self._first = True

    @property
    def current(self) -> Self:
        return self

    def submit(self, text: str) -> Command:
        return self.commands.submit(text)

    def ended(self, asked: bool) -> bool:
        """Whether the run may end: when it is `asked` to, the stage is first brought to rest."""
        if asked or (self.lockstep and self.supervisor.state is State.FAULT):  # in lockstep nothing can reset
            self.end_s = 0.0
        return not self.end_s and self.phase is Phase.IDLE

    def close(self) -> None:
        if self.hull.controller:
            self.hull.controller.close()

    def summary(self) -> dict[str, Any]:
        supervisor, (inverse_gain, lead, _) = self.supervisor, self.compensator.coefficients
        fault = str(supervisor.reason).partition(":")[0] if supervisor.state is State.FAULT else None
        return self.verdict.summary(not self.hull.controller, fault) | {
            "gain": (1 / inverse_gain).tolist(),
            "lag_ms": (1e3 * lead / inverse_gain).tolist(),
            "force_zero": self._zero.tolist(),
        }

    def step(self, seq: int, bench: Bench, clock: Clock, sinks: Sequence[Sink]) -> None:
        t, steps, sample, before = seq * self.period, seq - self._seq, None, self.phase
        began = planned = moved = clock.now()
        try:
            self._obey(t, bench)
            self._choose_phase(t, steps, bench)
            if self.phase is not Phase.IDLE:
                command = self._command(t, steps)
                planned = clock.now()
                bench.write(seq, command)
            moved = clock.now()
            # A simulator that has stopped answering must not be waited for on each step of the braking.
            sample = bench.read(seq, min(self._timeout_s, self.period) if self._blind else self._timeout_s)
        except LinkError as error:
            self.supervisor.trip(
                t, "watchdog" if isinstance(error, WatchdogFired) else "link_lost", str(error)
            )
            self._let_go(bench)
        except Exception as error:  # the guard can still brake
            self.supervisor.trip(t, "internal_error", describe(error))
        read = clock.now()
        problem, power, seconds = self._check(seq, sample)
        checked = clock.now()
        if before is Phase.FOLLOWING and self.phase is not before:
            self._tell_verdict()
        laps = [read - moved, checked - read, 0.0, 0.0, planned - began, 0.0, moved - planned]
        self._publish(seq, sample, problem, power, seconds, [*laps, self._publish_s], sinks)
        self._seq, self._publish_s = seq, clock.now() - checked

    def _tell_verdict(self) -> None:
        """As an event, so that a recording keeps it."""
        verdict = self.summary()
        *figures, judgement = in_words(verdict).values()
        text = f"{judgement} ({'; '.join(figures)})"
        self.notices.append(("info" if verdict["trusted"] else "warning", "verdict", text))

    def _obey(self, t: float, bench: Bench) -> None:
        supervisor = self.supervisor
        while self.commands.waiting:
            command, refusal = self.commands.waiting.popleft(), None
            if command.verb is Verb.MARK:
                supervisor.events.append(Event(t, "info", "mark", command.rest))
            elif not command.withdrawn:
                supervisor.events.append(Event(t, "info", "command", command.text))
                if command.verb is Verb.RESET and supervisor.state is State.FAULT:
                    bench.clear_faults()
                refusal = supervisor.obey(t, command.verb)
            command.finish(refusal)

    def _choose_phase(self, t: float, steps: int, bench: Bench) -> None:
        if self.phase is not Phase.IDLE:
            if (gap_s := steps * self.period) > self.config.safety.watchdog_timeout(self.period):
                self.supervisor.trip(t, "stall", f"no step for {gap_s:.2f} s")
                self._let_go(bench)  # the stage has stopped by itself, so our last command is stale
            self._since += gap_s
        ending = t + self.guard.stopping_s + SETTLE_S + 2 * self.period >= self.end_s
        wanted = self.supervisor.source is not Source.NONE and not ending
        if self.phase is Phase.IDLE:
            if wanted and self._good_seq == self._seq >= 0:
                self._begin_homing()
        elif self.phase is Phase.BRAKING:
            if self.guard.velocity.any():
                self._since = 0.0
            elif self._since >= SETTLE_S:
                self._let_go(bench)
        elif not wanted:
            self.phase, self._since = Phase.BRAKING, 0.0
        elif self.phase is Phase.HOMING:
            if self._starting:  # the drives are not enabled yet, and it may still be pushed about
                self._begin_homing()
            elif self._since > self._homing_s + SETTLE_S + ZEROING_S and (
                self._zeroed or self.hull.controller
            ):
                self.hull.restart()
                self.phase, self._since, self._first = Phase.FOLLOWING, 0.0, True
                self._watch, self._of_hull = CouplingWatch(self._free), Derivatives()
                self.compensator.restart()

    def _begin_homing(self) -> None:
        self.phase, self._since, self._start, self._zeroed = Phase.HOMING, 0.0, self._position, 0
        self.guard.stand(self._position)
        distance, limits = np.abs(self._position) / HOMING_SHARE, self.limits
        # The peaks of `_blend`'s first and second derivatives are 1.875 and 5.78.
        times = [1.875 * distance / limits.speed, np.sqrt(5.78 * distance / limits.acceleration)]
        far = np.minimum(np.abs(self._position) / (NEAR * limits.travel), 1.0)
        self._homing_s = float(np.max([*times, far * self.config.safety.ramp_s]))

    def _let_go(self, bench: Bench) -> None:
        if self.phase is not Phase.IDLE:
            bench.release()
        self.phase = Phase.IDLE
        self.guard.stand(self._position)

    def _command(self, t: float, steps: int) -> Array:
        guard, seconds = self.guard, steps * self.period
        if self.phase is Phase.BRAKING:
            return np.array([guard.brake(seconds), guard.velocity])
        if self.phase is Phase.HOMING:
            wanted = self._start * (1 - _blend(self._since, self._homing_s))
            return np.array([guard.step(wanted, seconds), guard.velocity])
        wanted, velocity = self._follow(t, steps)
        position = guard.step(wanted, seconds)
        self.verdict.steps += steps
        self.verdict.lost += steps - 1 + bool(guard.binding or self._blind)
        if guard.binding:
            name, unit = guard.binding
            if name != "acceleration" or (np.abs(wanted - position) > self.limits.following_error / 2).any():
                self.supervisor.trip(
                    t, "stage_limit", f"unit {unit + 1} needs more {name} than the stage has"
                )
            return np.array([position, guard.velocity])
        # The velocity now, which is at most half a step's acceleration from the guard's mean over that step.
        slack = self.limits.acceleration * (seconds / 2)
        velocity = velocity.clip(guard.velocity - slack, guard.velocity + slack)
        return np.array([position, velocity.clip(-self.limits.speed, self.limits.speed)])

    def _follow(self, t: float, steps: int) -> tuple[Array, Array]:
        """The position and velocity that would put the stage where the hull now is."""
        hull, seconds = self.hull, steps * self.period
        hull.advance(self._force, steps)
        if hull.controller and hull.controller.supervisor.state is State.FAULT:
            self.supervisor.trip(t, *str(hull.controller.supervisor.reason).partition(": ")[::2])
        x, v = hull.plant.position, hull.plant.velocity
        if not np.isfinite(x + v).all():
            raise FloatingPointError("the hull's motion is not finite")
        ahead = self.compensator.command
        a, jerk = self._of_hull.step(v, seconds)
        position, velocity = ahead(x, v, a, jerk), ahead(v, a, jerk)
        # A controller's buoys may be under way.
        share = _blend(self._since, self.config.safety.ramp_s) if hull.controller else 1.0
        return share * position, share * velocity

    def _check(self, seq: int, sample: Sample | None) -> tuple[str | None, Array, float]:
        """Why the sample is not used, if so; the power absorbed since the last good one, and over what time."""
        problem, faults = self._problem(sample), dict[str, str]()
        power, seconds = self._zeros, 0.0
        self._blind = self._blind + 1 if problem else 0
        if sample and sample.fault:
            faults["drive_fault"] = sample.fault
        if self._blind >= self._patience and (self._good_seq >= 0 or self.lockstep or self._blind > 25):
            faults["bad_samples"] = f"{self._blind} in a row, the last {problem}"
        if sample and not problem:
            power, seconds = self._measure(sample, (seq - self._good_seq) * self.period, faults)
            self._good_seq, self._starting = seq, sample.starting
        self.supervisor.step(seq * self.period, problem, faults)
        return problem, power, seconds

    def _problem(self, sample: Sample | None) -> str | None:
        if sample is None:
            return "missing"
        signals = [sample.position]
        if sample.velocity is not None and sample.velocity.size:
            signals.append(sample.velocity)
        if not self.hull.controller:
            if sample.force is None:
                return "without a force"
            signals.append(sample.force)
        if any(signal.shape != self._zeros.shape for signal in signals):
            return "of the wrong length"
        return None if np.abs(signals).max() < 1e15 else "not finite"

    def _measure(self, sample: Sample, seconds: float, faults: dict[str, str]) -> tuple[Array, float]:
        limits, y, before = self.limits, sample.position, (self._position, self._force)
        given = sample.velocity is not None and sample.velocity.size
        velocity = sample.velocity if given else self._of_position.step(y, seconds)[0]
        assert velocity is not None
        self._position, self._velocity = y, velocity
        _note(faults, "overstroke", np.abs(y) > limits.travel, "is beyond the stage's travel")
        _note(faults, "stage_limit", np.abs(velocity) > limits.speed, "is faster than the stage's limit")
        if sample.force is not None and not self.hull.controller:
            zeroing = self.phase is Phase.HOMING and self._since > self._homing_s + SETTLE_S
            if zeroing:
                self._zeroed += 1
                self._zero = self._zero + (sample.force - self._zero) / self._zeroed
            self._force = sample.force - self._zero
            _note(
                faults, "stage_limit", np.abs(sample.force) > limits.force, "bears more force than its limit"
            )
            if self._mass:
                self._force = self._force + self._mass * self._of_velocity.step(velocity, seconds)[0]
        if self.phase in (Phase.IDLE, Phase.BRAKING) or sample.starting:
            return self._zeros, 0.0
        sent = self.guard.position
        error = sent - self.compensator.command(y, velocity)
        astray = np.abs(error) > limits.following_error
        if self.phase is Phase.FOLLOWING:
            astray |= self._watch.sticking(sent, error, seconds)
        _note(faults, "following_error", astray, "does not follow its command")
        if self.phase is Phase.HOMING:
            return self._zeros, 0.0
        if self.config.stage.compensate:
            self.compensator.learn(sent, y, round(seconds / self.period))
            self.guard.travel = LEARNT_USABLE * limits.travel * self.compensator.coefficients[0]
        return self._account(*before, seconds, faults)

    def _account(
        self, y_then: Array, force_then: Array, seconds: float, faults: dict[str, str]
    ) -> tuple[Array, float]:
        plant, y = self.hull.plant, self._position
        x_then, absorbed_then = self._hull_then, self._absorbed_then
        self._hull_then, self._absorbed_then = plant.position, plant.energy
        if self._first:
            self._first = False
            return self._zeros, 0.0
        if self.hull.controller:
            self._force, absorbed, error_j = plant.force, plant.energy - absorbed_then, 0.0
        else:
            force = (self._force + force_then) / 2
            absorbed = -force * (y - y_then)
            error_j = float(force @ (plant.position - x_then - (y - y_then)))
            if feeding := self._watch.feeding(plant.stored_j, float(absorbed.sum()), error_j, seconds):
                faults["coupling"] = feeding
        self.verdict.add(plant.position, plant.velocity, y, self._force, float(absorbed.sum()), error_j)
        return absorbed / seconds, seconds

    def _publish(
        self,
        seq: int,
        sample: Sample | None,
        problem: str | None,
        power: Array,
        seconds: float,
        laps: list[float],
        sinks: Sequence[Sink],
    ) -> None:
        """In the shape of the controller's tick: the hull stands for the estimate, and the load for the force."""
        t, supervisor, zeros, plant = seq * self.period, self.supervisor, self._zeros, self.hull.plant
        following = self.phase is Phase.FOLLOWING
        x, v = (plant.position, plant.velocity) if following else (self._position, self._velocity)
        waves = plant.wave_force if following else zeros
        estimate = Estimate(
            t, x, v, waves, np.array([0.0, self.period]), np.array([waves, waves]), t, zeros, zeros
        )
        estimate.rest_position, estimate.channels = zeros, sample.channels if sample else {}
        action = ControlAction(self._force, self.phase.name.lower())
        record = TickRecord(
            seq, t, supervisor.state, sample, problem, estimate, action, self._force, power, laps, self.config
        )
        record.reason, record.measured_s = supervisor.reason, seconds
        while self.notices:
            supervisor.events.append(Event(t, *self.notices.popleft()))
        events, supervisor.events = supervisor.events, []
        deliver(record, events, sinks, lambda error: supervisor.trip(t, "internal_error", describe(error)))


def _blend(elapsed_s: float, whole_s: float) -> float:
    """From 0 to 1, with no step in speed or acceleration."""
    s = min(elapsed_s / whole_s, 1.0) if whole_s else 1.0
    return s**3 * (10 - 15 * s + 6 * s * s)


def _note(faults: dict[str, str], name: str, units: Array, words: str) -> None:
    if units.any():
        faults[name] = f"unit {units.argmax() + 1} {words}"
