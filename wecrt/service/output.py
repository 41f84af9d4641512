"""The way from a controller's wish to the guard: ramps, the probe of its direction, and the stroke filter."""

from functools import partial

from wecrt.base.arrays import Array
from wecrt.control.controller import ControlAction
from wecrt.safety.guard import Guard
from wecrt.safety.probe import Probe
from wecrt.safety.stroke import ANY_LAW, PLANNED, WARY
from wecrt.safety.supervisor import CONTROLLER, DAMPER, NONE, Source, State, Supervisor
from wecrt.service.design import Design

CHANGE_SHARE = 0.25  # of the arming ramp, for passing from one source of force to another


class Output:
    def __init__(self, design: Design, supervisor: Supervisor, guard: Guard, probe: Probe) -> None:
        safety, period = design.config.safety, design.problem.plant.period
        self._supervisor, self._guard, self._probe = supervisor, guard, probe
        self.stroke = design.damping.stroke_filter()
        self.applied: tuple[Source, State] | None = None  # what the guard last passed, while it passes any
        self._ramp_s, self._watchdog_ticks = safety.ramp_s, safety.watchdog_timeout(period) / period
        self._held_back = False  # by the probe's doubt

    def change(self) -> None:
        """What comes next is from another controller or design."""
        self._guard.fade(CHANGE_SHARE * self._ramp_s)

    def step(self, seq: int, ticks: int, action: ControlAction, plans: bool, starting: bool) -> Array:
        """`starting`: the drives give no force yet, so the ramp and the probe wait for them."""
        guard, probe, supervisor = self._guard, self._probe, self._supervisor
        source, before = supervisor.source, self.applied
        if source is NONE or starting:
            self.applied = None
            probe.cancel()
            return guard.release()
        self.applied = source, supervisor.state
        if before is None:
            guard.fade(self._ramp_s)
        elif ticks > self._watchdog_ticks:  # the bench has been released meanwhile
            guard.release()
            self.change()
        elif source is not before[0] or probe.doubted != self._held_back:
            guard.fade(0.0) if probe.doubted else self.change()
        self._held_back = probe.doubted
        # A damper that takes over is the last line, so it is proven anew: the trip may be a reversal's work.
        if before is None or (source is DAMPER and before != self.applied):
            probe.request()
        force, filtered = action.force, None
        if probe.doubted:
            return guard.step(0 * force, probe.force(seq, force))
        if self.stroke:
            planned = plans and source is CONTROLLER and not action.fallback
            caution = WARY if "overstroke" in supervisor.causes else PLANNED if planned else ANY_LAW
            filtered = partial(self.stroke.passed, caution)
        return guard.step(force, probe.force(seq, force), filtered)
