"""The real tick against the plant, in this process, scored on the plant's side."""

import contextlib
import gc
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.ratings import Ratings
from wecrt.config.schema import Config
from wecrt.control.controller import Controller as ControlLaw
from wecrt.control.own.law import NO_LAWS, Laws
from wecrt.emulator.own.plant import OwnPlant, started
from wecrt.emulator.own.source import read_plant
from wecrt.emulator.plant import Plant, true_sensors, true_wave_force
from wecrt.model.sensors import SensorModel
from wecrt.service.loop import COLLECT_EVERY, quiet_interpreter
from wecrt.service.tick_record import Sink
from wecrt.simulation.choice import chosen
from wecrt.simulation.stepped import Controller

log = logging.getLogger(__name__)

MAX_VALUES = 50_000_000  # ticks × units that a Result may hold


@dataclass(frozen=True)
class Result:
    """The plant's true signals at the end of each scored tick, (tick, unit), in SI."""

    t: Array
    position: Array
    velocity: Array
    force: Array  # the power take-off's
    power: Array  # absorbed, the mean over the tick
    mean_power_w: float  # all units, with the change in stored energy counted
    peak: dict[str, float]  # position, velocity and force, at every substep of the whole run
    summary: dict[str, Any]  # the loop's own, as `wecrt --json` prints it
    heat: Array | None = None  # 1 at the rating, from a cold start; None without `limits.rms_force_n`
    ratings: Ratings | None = field(default=None, repr=False)  # internal: for the properties below

    @property
    def electrical_power(self) -> Array:
        """Delivered, the mean over the tick."""
        return self.ratings.power(self.power, self.force) if self.ratings else self.power

    @property
    def electrical_power_w(self) -> float:
        """Its mean, for all units. Energy that is left in the buoys' swing is not electricity."""
        return float(self.electrical_power.sum(axis=1).mean())

    @property
    def current(self) -> Array:
        """In A. This and the voltage are NaN with no `generator.force_constant_n_a`."""
        return self.ratings.current(self.force) if self.ratings else np.nan * self.force

    @property
    def voltage(self) -> Array:
        return self.ratings.voltage(self.force, self.velocity) if self.ratings else np.nan * self.force


# Is shown each run's result, so that a study can account for all of its runs.
WITNESS: ContextVar[Callable[[Config, Result], None]] = ContextVar("witness", default=lambda *_: None)


class _PlantController(Controller):
    """It takes a plant's samples whole, since ours has a meter of energy."""

    def __init__(self, config: Config, sensors: SensorModel, sinks: Sequence[Sink], **parts: Any) -> None:
        self._set_up(config, sensors, sinks, **parts)

    def drive(self, plant: Plant | OwnPlant, seq: int) -> None:
        """One period. An error in the tick is raised: there is no rig to keep safe, and a score would hide it."""
        sample = plant.sample(seq)
        force = self._answer(sample if self._sensors.has_velocity else replace(sample, velocity=None))
        if self._caller.released:  # a trip also drops the forces that are still on their way
            self._caller.released = False
            plant.release()
        plant.write(force)
        plant.advance(plant.substeps)

    def close(self) -> None:
        self._tick.close()


class _Score:
    """It is kept on the plant's side, so it is no part of the tick's computation."""

    def __init__(self, plant: Plant | OwnPlant, settle_ticks: int, ticks: int) -> None:
        self._plant, self._settle_ticks = plant, settle_ticks
        self._rows = np.zeros((ticks + 1, 5, plant.units))
        self._ratings = ratings = plant.config.unit_limits.ratings
        self._heats, self._heat = bool(np.isfinite(ratings.rms_force_n).any()), np.zeros(plant.units)
        self._warming = ratings.warming(plant.config.loop.period_s)
        self._stored_j = 0.0  # when the scoring began

    def add(self, seq: int) -> None:
        """At the end of that tick."""
        plant = self._plant
        if self._heats:
            self._heat += self._warming * ((plant.force / self._ratings.rms_force_n) ** 2 - self._heat)
        if (row := seq + 1 - self._settle_ticks) >= 0:
            self._rows[row] = plant.position, plant.velocity, plant.force, plant.energy, self._heat
            if row == 0:
                self._stored_j = plant.stored_j

    def result(self, summary: dict[str, Any]) -> Result:
        plant = self._plant
        period = plant.config.loop.period_s
        position, velocity, force, energy, heat = self._rows.swapaxes(0, 1)
        power = np.diff(energy, axis=0) / period
        return Result(
            t=period * (self._settle_ticks + np.arange(1, len(energy))),
            position=position[1:],
            velocity=velocity[1:],
            force=force[1:],
            power=power,
            mean_power_w=float(power.sum() + (plant.stored_j - self._stored_j) / period) / len(power),
            peak=dict(zip(("position", "velocity", "force"), plant.peak.max(axis=1).tolist(), strict=True)),
            summary=summary,
            heat=heat[1:] if self._heats else None,
            ratings=self._ratings,
        )


def run_scored(
    config: Config,
    duration_s: float,
    settle_s: float = 0.0,
    controller: ControlLaw | None = None,
    sinks: Sequence[Sink] = (),
    laws: Laws = NO_LAWS,
    own: OwnPlant | None = None,
) -> Result:
    """Settle for `settle_s`, then score `duration_s`: on our plant, or on the user's `own`."""
    period = config.loop.period_s
    if not (period <= duration_s <= MAX_VALUES * period / config.units and 0 <= settle_s < np.inf):
        raise InputError(
            f"duration_s must be from {period:g} to {MAX_VALUES * period / config.units:g}, and settle_s at least 0"
        )
    settle_ticks, ticks = round(settle_s / period), round(duration_s / period)
    plant, waves = own or Plant(config), None if own else true_wave_force(config)
    sensors = own.sensors if own else true_sensors(config)
    score = _Score(plant, settle_ticks, ticks)
    loop = _PlantController(config, sensors, sinks, controller=controller, true_waves=waves, laws=laws)
    with contextlib.closing(loop), quiet_interpreter():
        for seq in range(settle_ticks + ticks):
            loop.drive(plant, seq)
            score.add(seq)
            if (seq + 1) % COLLECT_EVERY == 0:
                gc.collect()
    result = score.result(loop.summary)
    WITNESS.get()(config, result)
    return result


def simulate(
    config: str | os.PathLike[str] | Config = "array3",
    *,
    controller: str | Callable[..., ArrayLike] | type | None = None,
    duration_s: float = 200.0,
    settle_s: float = 0.0,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    plant: object = None,
) -> Result:
    """Run the loop in lockstep with the emulator's plant: `settle_s` unscored, then `duration_s`.

    `controller` is a name, or a law that runs behind the guard: a function from an Estimate to one force a
    unit, a class whose objects are such functions, or either as "FILE.py:NAME" or "MODULE:NAME".
    `overrides` are dotted config keys, as for `--set`.
    `plant` is your own, in place of the emulator's: an object whose `reset()` and `step(force)` each return
    (position, velocity), its class, or "FILE.py:NAME" or "MODEL.fmu" as for `--plant`.
    """
    resolved, laws = chosen(config, controller, overrides, emulated=True, seed=seed)
    if isinstance(plant, str | os.PathLike):
        plant = read_plant(os.fspath(plant))
    with started(plant, resolved) as own:
        if own:
            own.warn([resolved])
        result = run_scored(resolved, duration_s, settle_s, laws=laws, own=own)
    if laws and (reason := result.summary["reason"]):
        log.warning("this is not the law's own power, as the loop took over from it: %s", reason)
    return result
