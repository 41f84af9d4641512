"""The real tick as one call, for a loop that is the user's own."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.bench import MAX_CHANNELS, Sample
from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.config.schema import Config
from wecrt.estimation.estimate import Estimate
from wecrt.model.sensors import SensorModel
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.tally import Tally
from wecrt.service.tick_record import Sink, TickRecord
from wecrt.simulation.choice import chosen
from wecrt.simulation.given_bench import GivenBench

_FLOAT = np.dtype(float)


class _Caller(GivenBench):
    """The caller as a bench, and as a sink that keeps the latest estimate."""

    estimate: Estimate | None = None
    released = False  # the force was taken off, as at a trip

    def release(self) -> None:
        self.released = True

    def tick(self, record: TickRecord) -> None:
        self.estimate = record.estimate

    def event(self, event: Event) -> None:
        """The summary has the state, and the reason for it."""


class Controller:
    """Observer, calibration, controller, stroke filter and guard, armed. Call `step` once each `period_s`.

    The arguments are those of `simulate`."""

    def __init__(
        self,
        config: str | os.PathLike[str] | Config = "array3",
        *,
        controller: str | Callable[..., ArrayLike] | type | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        resolved, laws = chosen(config, controller, overrides, emulated=False)
        self._set_up(resolved, SensorModel.of(resolved), (), laws=laws)

    def _set_up(self, config: Config, sensors: SensorModel, sinks: Sequence[Sink], **parts: Any) -> None:
        """`parts` go to `assemble`."""
        self.config, self.period_s, self._shape = config, config.loop.period_s, (config.units,)
        self._assemble = partial(assemble, config, armed=True, lockstep=True, **parts)
        self._clock, self._listeners = WallClock(), sinks
        self._start(sensors)

    def _start(self, sensors: SensorModel) -> None:
        self._sensors, self._tick = sensors, self._assemble(sensors=sensors)
        self._caller, self._tally = _Caller(), Tally()
        self._sinks: Sequence[Sink] = (self._tally, self._caller, *self._listeners)

    def reset(self) -> None:
        """As new: armed, at time zero, with no fault and nothing learnt."""
        self._tick.close()
        self._start(self._sensors)

    def step(
        self,
        position: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        force: ArrayLike | None = None,
        channels: Mapping[str, float] | None = None,
    ) -> Array:
        """The force to hold until the next call. `force` is the measured one. All have one value a unit, in SI."""
        if (velocity is not None) != self._sensors.has_velocity:  # the observer is designed for its sensors
            if self._tally.ticks:
                raise InputError("give velocity on every step or on none; NaN stands for a lost reading")
            self._tick.close()
            self._start(replace(self._sensors, has_velocity=velocity is not None))
        seq = self._tally.ticks
        sample = Sample(
            seq,
            seq * self.period_s,
            self._each("position", position),
            None if velocity is None else self._each("velocity", velocity),
            None if force is None else self._each("force", force),
            None,
            None,
            _numbers(channels) if channels else {},
        )
        return self._answer(sample)

    def _answer(self, sample: Sample) -> Array:
        tick, self._caller.sample = self._tick, sample
        tick.step(sample.seq, self._caller, self._clock, self._sinks)
        if error := tick.error:  # a law's own, or a bug. Further steps give the safe state
            tick.error = None
            raise error
        return tick.guard.force.copy()

    def _each(self, name: str, given: ArrayLike) -> Array:
        if type(given) is np.ndarray and given.shape == self._shape and given.dtype is _FLOAT:
            return given.copy()
        try:
            values = np.array(given, ndmin=1)
        except ValueError:  # ragged
            values = np.zeros(0)
        # A row or a column will do, since MATLAB has nothing else.
        (units,) = self._shape
        if values.dtype.kind not in "fiu" or not values.size == max(values.shape) == units:
            raise InputError(f"{name} must be {units} real number(s), one a unit, and not {given!r:.60}")
        return values.astype(float, copy=False).ravel()

    @property
    def state(self) -> str:
        """`running`, `degraded` or `fault`. `summary["reason"]` says why."""
        return str(self._tick.supervisor.state)

    @property
    def estimate(self) -> Estimate | None:
        """Of the last step."""
        return self._caller.estimate

    @property
    def summary(self) -> dict[str, Any]:
        """So far, as `wecrt --json` prints it."""
        return self._tally.summary() | {"state": self.state}


def _numbers(channels: Mapping[str, float]) -> dict[str, float]:
    try:
        numbers = {str(name): float(value) for name, value in channels.items()}
    except (AttributeError, TypeError, ValueError):
        numbers = {}
    if not 0 < len(numbers) <= MAX_CHANNELS:
        raise InputError(
            f"channels must map up to {MAX_CHANNELS} names to numbers, and not be {channels!r:.60}"
        )
    return numbers
