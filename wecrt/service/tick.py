"""One tick. The same code runs on a rig, against the emulator and in a simulation."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Self

import numpy as np

from firmware_bridge.bench import Bench, LinkError, Sample
from firmware_bridge.link import read_timeout
from wecrt.base.arrays import Array
from wecrt.base.background import Background
from wecrt.base.event import Event, Notice
from wecrt.base.spell import Spell
from wecrt.config.schema import Config
from wecrt.control.controller import ControlAction
from wecrt.control.mpc.planner import Mpc
from wecrt.control.own.law import Laws
from wecrt.estimation.estimate import Estimate, Forecaster
from wecrt.estimation.observer import Observer
from wecrt.safety.check import BAD_SAMPLES_TO_TRIP, JUMP
from wecrt.safety.guard import Guard
from wecrt.safety.monitor import Monitor
from wecrt.safety.probe import Probe
from wecrt.safety.resume import Resume
from wecrt.safety.supervisor import CONTROLLER, DAMPER, NONE, State, Supervisor
from wecrt.safety.watchdog import WatchdogFired
from wecrt.service.calibration import Calibration
from wecrt.service.channels import Channels
from wecrt.service.clock import Clock
from wecrt.service.commands import Command, CommandQueue, Verb
from wecrt.service.containment import bare_estimate, describe
from wecrt.service.design import Design
from wecrt.service.electrical import ElectricalMeter
from wecrt.service.meter import PowerMeter
from wecrt.service.output import Output
from wecrt.service.tick_record import Sink, TickRecord, deliver

LOCKSTEP_PATIENCE_S = 5.0  # for a sample: longer suits a slower simulator, and notices a dead one later
QUIET_PERIODS = 20  # for which the stroke filter must be idle, before its work is told anew
OVERRIDING = "the force is being overridden, to keep the mover inside its physical limits"


class Tick:
    def __init__(
        self,
        design: Design,
        observer: Observer,
        forecaster: Forecaster | None,
        background: Background,
        *,
        armed: bool,
        lockstep: bool,
        laws: Laws,
    ) -> None:
        config, plant, limits = design.config, design.problem.plant, design.problem.limits
        self.design, self.observer, self.forecaster = design, observer, forecaster
        self.background, self.lockstep, self.period = background, lockstep, plant.period
        self.supervisor = Supervisor(armed, damping_is_safe=config.safety.safe_state == "damping")
        self.guard = Guard(
            limits, self.period, plant.lag_s, np.diag(plant.continuous.mass), plant.sensors.velocity_noise
        )
        self.probe = Probe(design.damping.probe)
        self.output = Output(design, self.supervisor, self.guard, self.probe)
        self._resume = Resume(after_s, limits) if (after_s := config.safety.resume_s) else None
        quiet_s = QUIET_PERIODS * design.problem.scales.peak_period
        self._filtering = Spell("stroke_filter", OVERRIDING, "the force passes unchanged again", quiet_s)
        self.monitor = Monitor(config.safety, plant, limits)
        self.calibration = Calibration(design, observer, background)
        self.commands = CommandQueue(laws, self.guard.ceiling, real_time=not lockstep)
        self.meter = PowerMeter(plant.units, plant.pto.smooths, plant.delay_s / self.period)
        self._electrical = ElectricalMeter(limits) if self.guard.ratings or limits.ratings.known else None
        self.notices: deque[Notice] = deque()  # from any thread: the next tick tells them
        self.error: Exception | None = None  # the latest that a phase raised
        self._read_timeout = LOCKSTEP_PATIENCE_S if lockstep else read_timeout(config.rig.url, self.period)
        self._source = NONE  # of the last force written
        self._latched = self._jumped = False
        self._no_power, self._channels = np.zeros(plant.units), Channels()
        self._seq, self._publish_s = -1, 0.0

    def step(self, seq: int, bench: Bench, clock: Clock, sinks: Sequence[Sink]) -> None:
        now = clock.now
        began = now()
        sample = self._read(seq, bench)
        read = now()
        problem, held = self._check(seq, sample, bench)
        checked = now()
        estimate = self._estimate(seq, held, None if problem else sample)
        estimated = now()
        if self.forecaster:
            self._forecast(self.forecaster, estimate)
        forecast = now()
        action = self._solve(estimate)
        solved = now()
        self._guard(seq, action, estimate, bool(sample and sample.starting))
        guarded = now()
        self._write(seq, bench)
        written = now()
        laps = [read - began, checked - read, estimated - checked, forecast - estimated, solved - forecast]
        laps += guarded - solved, written - guarded, self._publish_s
        problem = self._doubt(problem) if problem or self._jumped else None
        self._publish(seq, sample, problem, estimate, action, held, laps, sinks)
        self._publish_s = now() - written
        self._seq, self._source = seq, self.supervisor.source
        self.background.start_waiting()

    @property
    def current(self) -> Self:
        return self

    @property
    def config(self) -> Config:
        return self.design.config

    def submit(self, text: str) -> Command:
        """From any thread. The tick that obeys it repeats its text as a `command` event."""
        return self.commands.submit(text)

    def close(self) -> None:
        self.commands.cancel("the run has ended")
        self.design.close()
        self.background.close()

    def _install(self, design: Design) -> None:
        """The one place where anything that follows from the settings or the model changes."""
        old, self.design, limits = self.design, design, design.problem.limits
        if design.controller is not old.controller:
            old.close()
            if isinstance(design.controller, Mpc) and isinstance(old.controller, Mpc):
                design.controller.take_over(old.controller)
        if not np.array_equal(limits.force_n, old.problem.limits.force_n):
            self.monitor.restrict(limits)
            self.output.stroke = design.damping.stroke_filter()
        self.observer.follow(design.caution)
        self.calibration.follow(design)
        self.probe.follow(design.damping.probe)
        self.guard.restrict(limits)
        self._electrical = self._electrical and ElectricalMeter(limits)
        self.output.change()

    def _read(self, seq: int, bench: Bench) -> Sample | None:
        try:
            return bench.read(seq, self._read_timeout)
        except Exception as error:
            self._break_down(error)
        return None

    def _check(self, seq: int, sample: Sample | None, bench: Bench) -> tuple[str | None, Array]:
        """Why the sample must not be used, if so; and the force that has acted since the last tick."""
        (problem, faults), held = self._screen(seq, sample), self.guard.force
        if sample and (sample.channels or sample.lost_channels) and (warning := self._channels.take(sample)):
            self.notices.append(("warning", "channels", warning))
        try:
            held = self.guard.observe(seq - self._seq, self.monitor.check.measured_velocity)
            faults |= self._watch(seq, None if problem else sample, held)
        except Exception as error:
            self._break_down(error)
        self.supervisor.step(seq * self.period, problem, faults)
        try:
            if self.commands.waiting or self._latched or self.supervisor.causes:
                self._obey(seq * self.period, bench)
            if self._resume:
                self._resume.step(seq * self.period, self.supervisor, self.monitor.check)
        except Exception as error:
            self._break_down(error)
        return problem, held

    def _screen(self, seq: int, sample: Sample | None) -> tuple[str | None, dict[str, str]]:
        try:
            return self.monitor.check.step(seq, sample)
        except Exception as error:
            self._break_down(error)
        return self.monitor.check.step(seq, None)

    def _watch(self, seq: int, sample: Sample | None, held: Array) -> dict[str, str]:
        monitor, probe = self.monitor, self.probe
        faults = monitor.trends(seq - self._seq - 1, sample, held, driving=self.output.applied is not None)
        if self.calibration.faults:
            faults, self.calibration.faults = faults | self.calibration.faults, {}
        if wrong := probe.step(seq, held, sample):
            faults["force_direction"] = wrong
        damping = self._source is DAMPER
        if not damping or probe.running:  # the probe itself takes a little power
            monitor.damping.restart()
        if (
            damping
            and sample
            and (self.guard.filtered is None or not probe.proven)  # the filter may drive the mover
            and (feeding := monitor.damping.step(monitor.check, sample, held, probe.proven))
        ):
            faults["damping_feeds"] = feeding
        return faults

    def _obey(self, t: float, bench: Bench) -> None:
        supervisor = self.supervisor
        while command := self._next_command():
            refusal, mark = None, command.verb is Verb.MARK
            supervisor.events.append(
                Event(t, "info", *(("mark", command.rest) if mark else ("command", command.text)))
            )
            supervisor.events += [Event(t, "warning", "no_effect", note) for note in command.notes]
            if command.design:
                self._install(command.design)
            if command.verb is Verb.TRIP:
                supervisor.trip(t, *command.rest.partition(" ")[::2])
            elif command.verb is Verb.INHERIT:
                self._inherit(t, *np.array(command.rest.split(), dtype=float).reshape(2, -1))
            elif command.verb not in (Verb.SET, Verb.MARK):
                if command.verb is Verb.RESET and supervisor.state is State.FAULT:
                    bench.clear_faults()
                refusal = supervisor.obey(t, command.verb)
                if self._resume and not refusal:
                    self._resume.cancel()
            command.finish(refusal)

    def _inherit(self, t: float, force: Array, heat: Array) -> None:
        """A watchdog's damper is on, so ours goes on from it with no ramp."""
        self.guard.force = force.clip(-self.guard.ceiling, self.guard.ceiling)
        if self.guard.ratings:
            self.guard.ratings.heat = heat
        if self.supervisor.source is NONE:
            self.supervisor.obey(t, Verb.DAMP)
        self._source, self.output.applied = DAMPER, (DAMPER, State.DAMPING)
        self.probe.request()

    def _next_command(self) -> Command | None:
        latched, self._latched = self._latched, self.supervisor.state is State.FAULT
        if (
            self._latched and not latched
        ):  # or a `reset` that was held back would clear a fault that nobody saw
            self.commands.cancel("a fault latched while it was waiting")
        return self.commands.next_due(self.design)

    def _estimate(self, seq: int, held: Array, sample: Sample | None) -> Estimate:
        try:
            learning = self.design.learns and self.supervisor.source is CONTROLLER
            if design := self.calibration.step(self.design, learning, self.commands.preparing):
                self._install(design)
            estimate = self.observer.step(seq - self._seq, held, sample)
            if not math.hypot(*estimate.velocity.tolist()) < math.inf:
                raise FloatingPointError("the observer's estimate is not finite")
            return estimate
        except Exception as error:
            self._break_down(error)
        problem = self.design.problem
        estimate = bare_estimate(
            seq * self.period, self.monitor.check, problem.plant, problem.scales.lead_times
        )
        estimate.force = held
        return estimate

    def _forecast(self, forecaster: Forecaster, estimate: Estimate) -> None:
        try:
            estimate.forecast = forecaster.forecast(estimate)
        except Exception as error:
            self._break_down(error)

    def _solve(self, estimate: Estimate) -> ControlAction:
        source, design, estimate.channels = self.supervisor.source, self.design, self._channels.latest
        if self.guard.ratings:
            estimate.heat = self.guard.ratings.heat
        if source is NONE:
            return ControlAction(0 * self.guard.force, "idle")
        if source is CONTROLLER:
            try:
                action = design.controller.step(estimate)
                if action.fallback == "damping":
                    action.force = design.damper.step(estimate).force
                if self.guard.accepts(action.force):
                    if design.learns:
                        action.force = self.calibration.probed(action.force, estimate, design.controller)
                    return action
                if action.failure:
                    self.supervisor.trip(estimate.t, "law", action.failure)
            except Exception as error:
                self._break_down(error)
        try:
            force = design.damper.step(estimate).force
            if source is DAMPER:
                return ControlAction(force, "damping")
            return ControlAction(force, "unusable force", fallback="damping")
        except Exception as error:
            self._break_down(error)
        return ControlAction(0 * self.guard.force, "idle")

    def _guard(self, seq: int, action: ControlAction, estimate: Estimate, starting: bool) -> None:
        try:
            if stroke := self.output.stroke:
                stroke.heat = estimate.heat
                stroke.observe(seq - self._seq, estimate.force, estimate.position, estimate.velocity)
            self.output.step(seq, seq - self._seq, action, self.design.plans, starting)
        except Exception as error:
            self._break_down(error)
            self.guard.release()

    def _write(self, seq: int, bench: Bench) -> None:
        source = self.supervisor.source
        try:
            if source is NONE and self._source is not NONE:
                bench.release()
            # In lockstep only a write moves the plant on, so even an idle loop writes its zeros.
            if source is not NONE or self.lockstep:
                bench.write(seq, self.guard.force)
            return
        except Exception as error:
            self._break_down(error)
        if self.supervisor.state is State.FAULT:  # the safe state cannot be written either
            self._trip("link_lost", "the force cannot be written")

    def _break_down(self, error: Exception) -> None:
        """Each phase hands its errors here and goes on, so that the safe state can still be held."""
        if isinstance(error, LinkError):
            self._trip("watchdog" if isinstance(error, WatchdogFired) else "link_lost", str(error))
            return
        if self.supervisor.state is not State.FAULT:
            self.error = error
            self._trip("internal_error", describe(error))

    def _trip(self, name: str, detail: str) -> None:
        """As a command, so that a replay, which has no link and perhaps no such bug, trips on the same tick."""
        if self.supervisor.state is not State.FAULT or self.supervisor.source is not NONE:
            self.submit(f"{Verb.TRIP} {name} {detail}")

    def _doubt(self, problem: str | None) -> str | None:
        """The check starts afresh after a trip, and so takes the very reading that it has just rejected. That
        is neither a peak nor travel, until the operator has reset the fault."""
        if self.monitor.check.bad_in_a_row >= BAD_SAMPLES_TO_TRIP:
            self.meter.broken, self._jumped = True, self._jumped or problem == JUMP
        self._jumped = self._jumped and self.supervisor.state is State.FAULT
        return problem or ("after a jump" if self._jumped else None)

    def _publish(
        self,
        seq: int,
        sample: Sample | None,
        problem: str | None,
        estimate: Estimate,
        action: ControlAction,
        held: Array,
        laps: list[float],
        sinks: Sequence[Sink],
    ) -> None:
        t, state, events = seq * self.period, self.supervisor.state, self.supervisor.events
        power, electrical = self._no_power, None
        try:
            power = self.meter.step(t, None if problem else sample, held)
            if self._electrical:
                setpoint = self.guard.force if self.output.applied else None
                electrical = self._electrical.read(
                    power, self.meter.force, estimate.velocity, estimate.heat, setpoint
                )
        except Exception as error:
            self._break_down(error)
        record = TickRecord(
            seq,
            t,
            state,
            sample,
            problem,
            estimate,
            action,
            self.guard.force,
            power,
            laps,
            self.design.config,
            self.supervisor.reason,
            self.calibration.message,
            self.background.late,
            electrical,
            self.guard.filtered,
            self.meter.seconds,
        )
        if self.output.stroke:
            self.notices += self._filtering.step(t, record.filtered is not None)
        while self.notices:
            events.append(Event(t, *self.notices.popleft()))
        while notices := self.monitor.notices or self.probe.notices or self.calibration.notices:
            events.append(Event(t, *notices.pop(0)))
        for notice in estimate.notices:
            events.append(Event(t, *notice))
        deliver(record, events, sinks, self._break_down)
        events.clear()
