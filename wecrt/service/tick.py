"""One tick. The same code runs on a rig, against the emulator and in a simulation."""

import math
import operator
from collections import deque
from collections.abc import Sequence

import numpy as np

from firmware_bridge.bench import MAX_CHANNELS, Bench, LinkError, Sample
from firmware_bridge.link import read_timeout
from firmware_bridge.watchdog import WatchdogFired
from wecrt.base.arrays import Array
from wecrt.base.background import Background
from wecrt.base.event import Event
from wecrt.control.controller import ControlAction, Controller
from wecrt.control.damper import Damper
from wecrt.control.own.law import NO_LAWS, LawController, Laws
from wecrt.estimation.estimate import Estimate, Forecaster
from wecrt.estimation.observer import Observer
from wecrt.model.assumptions import Assumptions
from wecrt.safety.guard import Guard
from wecrt.safety.monitor import Monitor, damping_limits, watchdog_timeout
from wecrt.safety.probe import Probe
from wecrt.safety.probe_plan import plan_probe
from wecrt.safety.supervisor import COMMANDS, Source, State, Supervisor
from wecrt.safety.trends import DampingCheck
from wecrt.service.calibration import OUTDATED, Calibration, Design, calibrates
from wecrt.service.clock import Clock
from wecrt.service.containment import bare_estimate, describe
from wecrt.service.meter import PowerMeter
from wecrt.service.orders import Order, Scope, prepare, trip_order
from wecrt.service.tick_record import Sink, TickRecord

LOCKSTEP_PATIENCE_S = 5.0
CHANGE_SHARE = 0.25  # of the arming ramp, for passing from one source of force to another


class Tick:
    def __init__(
        self,
        assumed: Assumptions,
        observer: Observer,
        forecaster: Forecaster | None,
        controller: Controller,
        background: Background,
        *,
        armed: bool,
        lockstep: bool,
        laws: Laws = NO_LAWS,
    ) -> None:
        config = assumed.config
        self.assumed, self.background, self.lockstep = assumed, background, lockstep
        self.period = config.loop.period_s
        self.observer, self.forecaster, self.controller = observer, forecaster, controller
        self.supervisor = Supervisor(armed, damping_is_safe=config.safety.safe_state == "damping")
        self.guard = Guard(config.each("limits.force_n"), config.each("limits.force_rate_n_s"), self.period)
        self.probe = Probe(plan_probe(assumed))
        self.orders: deque[Order] = deque()
        self.meter = PowerMeter(config.units, config.pto.smooths, config.loop.delay_s / self.period)
        self.error: Exception | None = None  # the latest that a phase raised
        self._monitor = Monitor(config, assumed.model)
        self._damping = DampingCheck(damping_limits(config))
        self._damper = Damper(assumed)
        self.calibration = Calibration(assumed, observer, background, real_time=not lockstep)
        self._read_timeout = LOCKSTEP_PATIENCE_S if lockstep else read_timeout(config.rig.url, self.period)
        self._ramp_s, self._watchdog_s = config.safety.ramp_s, watchdog_timeout(config)
        self._source = Source.NONE  # of the last force written
        self._applied: tuple[Source, State] | None = None  # what the guard last passed, while it passes any
        self._calibrating = False
        self._held_back = False  # by the probe's doubt
        self._scope = Scope(not lockstep, laws, self.guard.ceiling)
        self._no_power = np.zeros(config.units)
        self._channels: dict[str, float] = {}
        self._seq = -1
        self._publish_s = 0.0
        background.at_close.append(self._end_law)

    def step(self, seq: int, bench: Bench, clock: Clock, sinks: Sequence[Sink]) -> None:
        now, held = clock.now, self.guard.force
        marks = [now()]
        sample = self._read(seq, bench)
        marks.append(now())
        problem = self._check(seq, sample, bench)
        marks.append(now())
        estimate = self._estimate(seq, held, None if problem else sample)
        marks.append(now())
        self._forecast(estimate)
        marks.append(now())
        command = self._solve(estimate)
        marks.append(now())
        self._guard(seq, command, bool(sample and sample.starting))
        marks.append(now())
        self._write(seq, bench)
        marks.append(now())
        laps = [*map(operator.sub, marks[1:], marks), self._publish_s]
        self._publish(seq, sample, problem, estimate, command, held, laps, sinks)
        self._publish_s = now() - marks[-1]
        self._seq, self._source = seq, self.supervisor.source

    def prepare(self, command: str) -> Order:
        return prepare(command, self.assumed, self.controller, self._scope)

    def submit(self, command: str) -> Order:
        """From any thread. The next tick obeys it, and repeats its text as a `command` event."""
        order = self.prepare(command)
        self.orders.append(order)
        return order

    def _end_law(self) -> None:
        if isinstance(self.controller, LawController):
            self.controller.close()

    def _read(self, seq: int, bench: Bench) -> Sample | None:
        try:
            return bench.read(seq, self._read_timeout)
        except Exception as error:
            self._break_down(error)
        return None

    def _check(self, seq: int, sample: Sample | None, bench: Bench) -> str | None:
        problem, faults = self._screen(seq, sample)
        if sample and sample.channels:  # a slower sensor need not be in every sample
            known = self._channels | sample.channels
            self._channels = known if len(known) <= MAX_CHANNELS else sample.channels
        try:
            faults |= self._watch(seq, None if problem else sample)
        except Exception as error:
            self._break_down(error)
        self.supervisor.step(seq * self.period, problem, faults)
        try:
            self._obey(seq * self.period, bench)
        except Exception as error:
            self._break_down(error)
        return problem

    def _screen(self, seq: int, sample: Sample | None) -> tuple[str | None, dict[str, str]]:
        try:
            return self._monitor.check.step(seq, sample)
        except Exception as error:
            self._break_down(error)
        return self._monitor.check.step(seq, None)

    def _watch(self, seq: int, sample: Sample | None) -> dict[str, str]:
        monitor, probe, held = self._monitor, self.probe, self.guard.force
        faults = monitor.trends(seq - self._seq - 1, sample, held, driving=self._applied is not None)
        if wrong := probe.step(seq, held, sample):
            faults["force_direction"] = wrong
        damping = self._source is Source.DAMPER
        if not damping or probe.running:  # the probe itself takes a little power
            self._damping.restart()
        if damping and sample and (feeding := self._damping.step(monitor.check, sample, held, probe.proven)):
            faults["damping_feeds"] = feeding
        while notices := monitor.notices or probe.notices:
            self.supervisor.events.append(Event(seq * self.period, *notices.pop(0)))
        return faults

    def _obey(self, t: float, bench: Bench) -> None:
        supervisor = self.supervisor
        while self.orders:
            order = self.orders.popleft()
            if order.withdrawn:
                continue
            if order.assumed and order.assumed.discrete is not self.assumed.discrete:
                order.refusal = OUTDATED
                order.done.set()
                continue
            supervisor.events.append(Event(t, "info", order.event, order.text))
            supervisor.events += [Event(t, "warning", "no_effect", note) for note in order.notes]
            if order.assumed and order.controller:
                self._end_law()
                self.assumed, self.controller = order.assumed, order.controller
                self.guard.restrict(self.assumed.config.each("limits.force_n"))
                self.guard.fade(CHANGE_SHARE * self._ramp_s)
            if order.trip:
                supervisor.trip(t, *order.trip)
            elif order.event == "command" and order.text in COMMANDS:
                if order.text == "reset" and supervisor.state is State.FAULT:
                    bench.clear_faults()
                order.refusal = supervisor.obey(t, order.text)
            order.done.set()

    def _estimate(self, seq: int, held: Array, sample: Sample | None) -> Estimate:
        try:
            driving = self.supervisor.source is Source.CONTROLLER
            self._calibrating = driving and calibrates(self.assumed.config, self.controller)
            running = Design(self.assumed, None, self.controller, self._damper) if self._calibrating else None
            if design := self.calibration.step(running):
                self.assumed, self.controller, self._damper = design.assumed, design.controller, design.damper
                self.guard.fade(CHANGE_SHARE * self._ramp_s)
            estimate = self.observer.step(seq - self._seq, held, sample)
            estimate.notices += self.calibration.take_notices()
            if not math.isfinite(sum(estimate.velocity.tolist())):
                raise FloatingPointError("the observer's estimate is not finite")
            return estimate
        except Exception as error:
            self._break_down(error)
        return bare_estimate(seq * self.period, self._monitor.check, self.assumed)

    def _forecast(self, estimate: Estimate) -> None:
        if self.forecaster:
            try:
                estimate.forecast = self.forecaster.forecast(estimate)
            except Exception as error:
                self._break_down(error)

    def _solve(self, estimate: Estimate) -> ControlAction:
        source, estimate.channels = self.supervisor.source, self._channels
        if source is Source.NONE:
            return ControlAction(0 * self.guard.force, "idle")
        if source is Source.CONTROLLER:
            try:
                command = self.controller.step(estimate)
                if self.guard.accepts(command.force):
                    if self._calibrating:
                        command.force = self.calibration.probed(command.force, estimate, self.controller)
                    return command
                if command.failure:
                    self.supervisor.trip(estimate.t, "law", command.failure)
            except Exception as error:
                self._break_down(error)
        try:
            force = self._damper.step(estimate).force
            if source is Source.DAMPER:
                return ControlAction(force, "damping")
            return ControlAction(force, "unusable force", fallback="damping")
        except Exception as error:
            self._break_down(error)
        return ControlAction(0 * self.guard.force, "idle")

    def _guard(self, seq: int, command: ControlAction, starting: bool) -> None:
        try:
            self._pass(seq, command.force, starting)
        except Exception as error:
            self._break_down(error)
            self.guard.release()

    def _pass(self, seq: int, force: Array, starting: bool) -> Array:
        """`starting`: the drives give no force yet, so the ramp and the probe wait for them."""
        guard, probe, source = self.guard, self.probe, self.supervisor.source
        before, self._applied = self._applied, (source, self.supervisor.state)
        if source is Source.NONE or starting:
            self._applied = None
            probe.cancel()
            return guard.release()
        if before is None:
            guard.fade(self._ramp_s)
        elif (seq - self._seq) * self.period > self._watchdog_s:  # the bench has been released meanwhile
            guard.release()
            guard.fade(CHANGE_SHARE * self._ramp_s)
        elif source is not before[0] or probe.doubted != self._held_back:
            guard.fade(0.0 if probe.doubted else CHANGE_SHARE * self._ramp_s)
        self._held_back = probe.doubted
        # A damper that takes over is the last line, so it is proven anew: the trip may be a reversal's work.
        if before is None or (source is Source.DAMPER and before != self._applied):
            probe.request()
        return guard.step(0 * force if probe.doubted else force, probe.force(seq, force))

    def _write(self, seq: int, bench: Bench) -> None:
        source = self.supervisor.source
        try:
            if source is Source.NONE and self._source is not Source.NONE:
                bench.release()
            # In lockstep only a write moves the plant on, so even an idle loop writes its zeros.
            if source is not Source.NONE or self.lockstep:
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
        """As an order, so that a replay, which has no link and perhaps no such bug, trips on the same tick."""
        if self.supervisor.state is not State.FAULT or self.supervisor.source is not Source.NONE:
            self.orders.append(trip_order(name, detail))

    def _publish(
        self,
        seq: int,
        sample: Sample | None,
        problem: str | None,
        estimate: Estimate,
        command: ControlAction,
        held: Array,
        laps: list[float],
        sinks: Sequence[Sink],
    ) -> None:
        t, state, events = seq * self.period, self.supervisor.state, self.supervisor.events
        power = self._no_power
        try:
            power = self.meter.step(t, None if problem else sample, held)
        except Exception as error:
            self._break_down(error)
        force, config, reason = self.guard.force, self.assumed.config, self.supervisor.reason
        record = TickRecord(
            seq, t, state, sample, problem, estimate, command, force, power, laps, config, reason
        )
        record.model, record.late_jobs = self.calibration.message, self.background.late
        for notice in estimate.notices:
            events.append(Event(t, *notice))
        for sink in sinks:
            try:
                sink.tick(record)
                for event in events:
                    sink.event(event)
            except Exception as error:
                self._break_down(error)
        events.clear()
