"""A user's plant, with the methods of ours. It moves in whole periods, and makes its own waves, lags and noise."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.emulator.own.call import Calls, PlantCall, Setting
from wecrt.emulator.own.process import PlantProcess
from wecrt.emulator.own.source import PlantSource
from wecrt.model.sensors import SensorModel
from wecrt.service.meter import PowerMeter

log = logging.getLogger(__name__)

_READ_OUR_WAVES = ("perfect", "radar")  # forecasters


def check_waves_unseen(config: Config) -> None:
    if (name := config.control.forecaster) in _READ_OUR_WAVES:
        raise InputError(
            f"the forecaster '{name}' reads our emulator's waves, and a plant of your own makes its own; "
            "set control.forecaster to observer, or external"
        )


class OwnPlant:
    """`given` is a PlantSource, which gets a process, or the caller's own object. Raises InputError."""

    substeps = 1
    stored_j = 0.0  # not known, so not counted

    def __init__(self, given: object, config: Config, patience_s: float | None = None) -> None:
        check_waves_unseen(config)
        self.config, self.units, self.step_s = config, config.units, config.loop.period_s
        sea = (config.plant.sea or config.sea).model_dump()
        setting = Setting(config.kinds, {"period_s": self.step_s, "seed": config.plant.seed, "sea": sea})
        self._count = 0
        self._calls: Calls
        if isinstance(given, PlantSource):
            self.name = given.name
            with self._named():
                self._calls = PlantProcess(given.code, setting, patience_s)
        else:
            self.name = getattr(given, "__name__", type(given).__name__)
            with self._named():
                self._calls = PlantCall(given, setting)
        self.takes = self._calls.about.takes
        try:
            self.restart()
        except BaseException:
            self.close()
            raise

    def restart(self) -> None:
        self._count, self._setpoint = 0, np.zeros(self.units)
        with self._named():
            self._reading = reading = self._calls.ask(None)
        given = SensorModel.of(self.config)
        self.sensors = replace(given, has_velocity=given.has_velocity and reading.velocity is not None)
        self._meter = PowerMeter(self.units, self.config.pto.smooths, self.config.loop.delay_s / self.step_s)
        self.position, self.energy, self.peak = (
            reading.position,
            np.zeros(self.units),
            np.zeros((3, self.units)),
        )
        self._account()

    def warn(self, configs: Iterable[Config]) -> None:
        """Of what was assumed, and of the keys in these configs that mean nothing to it."""
        keys = {key for config in configs for key in config.plant.model_dump(exclude_defaults=True)}
        notes = [f"the plant {self.name}: {note}" for note in self._calls.about.notes]
        for key in sorted(keys - self.takes):
            why = f"takes no argument `{key}`" if key in ("seed", "sea") else "stands in place of ours"
            notes.append(f"plant.{key} has no effect: the plant {self.name} {why}")
        if self.config.pto.lag_s and self._reading.force is None:
            notes.append(
                f"the take-off lags, but power is worked out from its setpoint: the plant {self.name} "
                "should also give the true force, as a third value or an FMU's measured_force"
            )
        for note in notes:
            log.warning("%s", note)

    @property
    def t(self) -> float:
        return self._count * self.step_s

    def prepare(self) -> None:
        """It was made ready at its start."""

    def write(self, force: Array) -> None:
        self._setpoint = np.array(force, dtype=float)

    def release(self) -> None:
        self._setpoint = np.zeros(self.units)

    def sample(self, seq: int) -> Sample:
        return Sample(seq, self.t, *self._reading)

    def advance_to(self, t: float) -> None:
        self.advance(round(t / self.step_s) - self._count)

    def advance(self, substeps: int) -> None:
        for _ in range(substeps):
            with self._named(f", in the step from {self.t:.6g} s"):
                self._reading = self._calls.ask(self._setpoint)
            self._count += 1
            self._account()

    def _account(self) -> None:
        position, velocity, _ = self._reading
        self.velocity = (position - self.position) / self.step_s if velocity is None else velocity
        self.energy = self.energy + self.step_s * self._meter.step(self.t, self.sample(0), self._setpoint)
        self.position, self.force = position, self._meter.force
        np.maximum(self.peak, np.abs([position, self.velocity, self.force]), out=self.peak)

    def close(self) -> None:
        with self._named():
            self._calls.close()

    @contextlib.contextmanager
    def _named(self, when: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"the plant {self.name}{when}: {error}") from error.__cause__


def started(given: object, config: Config) -> contextlib.AbstractContextManager[OwnPlant | None]:
    """The user's plant for the length of a run, if one was given."""
    return contextlib.nullcontext() if given is None else contextlib.closing(OwnPlant(given, config))
