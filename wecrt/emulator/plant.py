"""The true plant: the buoys in their waves, on a clock finer than the tick, seen through sensors."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.config.device import Device
from wecrt.config.schema import Config
from wecrt.emulator.nonlinear import Friction, NonlinearForce
from wecrt.model.correction import corrected, with_drivetrain, with_force_lag, with_states
from wecrt.model.device import Model, build_model
from wecrt.model.discrete import hold, state_sizes
from wecrt.model.hulls import Mismatch, natural_period
from wecrt.model.problem import Problem
from wecrt.model.sensors import SensorModel
from wecrt.model.wave_force import on_each_mode, wave_force
from wecrt.sea.waves import WaveForce

_BLOCK = 1024  # substeps of wave force worked out at a time
_SEAS_BLOCK = 4096  # the same where each copy has its own: longer costs less a substep, and more memory
_NOISE_BLOCK = 512  # samples of their sensors' noise
_PREPARED = 20  # substeps in the longest stride that is made ahead


def _mismatch(config: Config) -> Mismatch:
    """One value scales the coupling between units too; a list changes only each unit's own term."""
    scales = (config.plant.mass_scale, config.plant.stiffness_scale, config.plant.damping_scale)
    return Mismatch(*(1.0 if isinstance(scale, list) else scale for scale in scales))


def _linear_device(config: Config) -> Device:
    """An equivalent force needs linear modes, so their drag and friction are linearised as the controller's are."""
    return Problem.of(config).plant.device if config.device.nonlinear_modes else config.device


def true_model(config: Config, waves_on_modes: bool = False) -> Model:
    """Driven by `true_wave_force`, given the same `waves_on_modes`. With that, no drag is linearised into it."""
    plant, device = config.plant, config.device if waves_on_modes else _linear_device(config)
    masses, stiffnesses = (
        np.array(scale) if isinstance(scale, list) else 1.0
        for scale in (plant.mass_scale, plant.stiffness_scale)
    )
    model = build_model(device, config.pto, config.array, _mismatch(config), waves_on_modes=waves_on_modes)
    more_mass, more_stiffness = (
        np.diag(model.mass) * (masses - 1),
        np.diag(model.stiffness) * (stiffnesses - 1),
    )
    model = with_drivetrain(
        corrected(model, more_mass, 0.0, more_stiffness, plant.force_gain), config.drivetrain
    )
    return with_force_lag(model, 1 / plant.force_lag_s) if plant.force_lag_s else model


@dataclass(frozen=True)
class _RampedIn:
    """Waves that grow from nothing, as from a wavemaker: a sudden force would ring the buoy."""

    waves: WaveForce
    ramp_s: float

    def series(self, start: float, step: float, count: int) -> Array:
        force = self.waves.series(start, step, count)
        if start >= self.ramp_s:
            return force
        grown = np.minimum((start + step * np.arange(count)) / self.ramp_s, 1.0)
        return force * np.sin(np.pi / 2 * grown)[:, None] ** 2


def true_wave_force(config: Config, waves_on_modes: bool = False) -> WaveForce:
    """One force a take-off, or one a mode."""
    device = on_each_mode(config.device) if waves_on_modes else _linear_device(config)
    sea = config.plant.sea or config.sea
    waves = wave_force(sea, device, config.array, config.plant.seed, _mismatch(config))
    return _RampedIn(waves, 1.5 * natural_period(config.device))


class _Draws:
    """For each copy, the waves and the sensor noise that a single plant has with that `plant.seed`."""

    def __init__(self, config: Config, seeds: Sequence[int]) -> None:
        plants = (config.plant.model_copy(update={"seed": seed}) for seed in seeds)
        on_modes = bool(config.device.nonlinear_modes)
        self._waves = [true_wave_force(config.model_copy(update={"plant": own}), on_modes) for own in plants]
        self._rngs = [_noise_source(seed) for seed in seeds]
        self._noise: deque[Array] = deque()

    def series(self, start: float, step: float, count: int) -> Array:
        """(time, copy, unit)."""
        return np.stack([waves.series(start, step, count) for waves in self._waves], axis=1)

    def standard_normal(self, shape: tuple[int, ...]) -> Array:
        """(sensor, copy, unit)."""
        if not self._noise:
            block = (_NOISE_BLOCK, shape[0], shape[-1])
            self._noise.extend(np.stack([rng.standard_normal(block) for rng in self._rngs], axis=2))
        return self._noise.popleft()


def _noise_source(seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, 1])


def true_sensors(config: Config) -> SensorModel:
    plant, given = config.plant, SensorModel.of(config)
    return replace(
        given,
        position_step=given.position_step.clip(plant.position_step_m),
        velocity_step=given.velocity_step.clip(plant.velocity_step_m_s),
        noise_scale=max(plant.noise_scale, 1.0),
        end_stop_m=plant.end_stop_m or np.inf,
    )


def true_delay(config: Config) -> float:
    return config.loop.delay_s if config.plant.delay_s is None else config.plant.delay_s


class Plant:
    """Starts at rest. Exact for the linear part; the other forces are held over each substep.

    With `copies`, that many plants meet the same waves until `reseed`, and every signal is (copy, unit).
    Unless `rated`, the generator's ratings do not cut the force, since it is one that was measured.
    """

    def __init__(
        self, config: Config, start_s: float = 0.0, copies: int | None = None, rated: bool = True
    ) -> None:
        self.config = config
        modes = config.device.nonlinear_modes  # their forces need each mode's true motion
        model = true_model(config, waves_on_modes=bool(modes))
        measured = model.velocity
        if config.plant.velocity_lag_s:
            model, measured = with_states(model, 1 / config.plant.velocity_lag_s, model.velocity)
        self.model = model
        self.waves = true_wave_force(config, waves_on_modes=bool(modes))
        self.units = units = config.units
        self.substeps = config.plant.substeps
        self.step_s = config.loop.period_s / self.substeps
        self._delay = round(true_delay(config) / self.step_s)
        self._nonlinear = NonlinearForce(config, model, self.step_s)
        self._rng: np.random.Generator | _Draws = _noise_source(config.plant.seed)
        self._block = _BLOCK
        self._noise = np.array(
            [config.each(f"sensors.{name}") for name in ("position_noise_m", "velocity_noise_m_s")]
        )

        self._size = size = state_sizes(model, config.limits.force_n)
        inputs = np.hstack([model.b, model.e, model.push]) / size[:, None]
        self._phi, early, late = hold(model.a * size / size[:, None], inputs, self.step_s)
        # The answers to what is held over a substep.
        self._held, on_modes, self._nudge = np.hsplit(early + late, [units, -units])
        self._early, self._late = early[:, units:-units].copy(), late[:, units:-units].copy()
        self._outputs = np.vstack([model.position, model.velocity, model.force]) * size
        self._measured = measured * size
        coulomb = config.device.coulomb_n + config.plant.coulomb_n
        self._friction = [Friction(model.velocity * size, self._nudge, coulomb)] if coulomb else []
        if modes:  # the state begins with their positions, and then their velocities
            velocity = np.diag(size)[len(modes.names) : 2 * len(modes.names)]
            self._friction.append(Friction(velocity, on_modes, modes.coulomb or 0.0, modes.drag))
        ratings = config.unit_limits.ratings
        self._drive = ratings if rated and ratings.overrules else None
        self._give = np.diag(model.velocity * size @ self._nudge)
        self._strides: dict[int, Array] = {}

        self._many = (copies,) if copies else ()
        self.restart(start_s)

    def reseed(self, seeds: Sequence[int]) -> None:
        """Start again, with each copy in the sea of its own seed."""
        self.waves = self._rng = _Draws(self.config, seeds)
        self._block = _SEAS_BLOCK
        self.restart()

    def restart(self, start_s: float = 0.0) -> None:
        many, units = self._many, self.units
        self._x = np.zeros((*many, len(self._size)))
        self._count = round(start_s / self.step_s)
        self._setpoint = np.zeros((*many, units))
        self._in_transit: deque[tuple[int, Array]] = deque()
        self._wave_start, self._wave = 0, np.zeros((0, units))
        self.position, self.velocity, self.force = np.zeros((3, *many, units))
        self.energy = np.zeros((*many, units))  # absorbed so far, J
        self.peak = np.zeros((3, *many, units))  # of position, velocity and force, over every substep

    @property
    def t(self) -> float:
        return self._count * self.step_s

    @property
    def wave_force(self) -> Array:
        """Now; zero for a device whose waves act on modes, and not on its take-offs."""
        return 0 * self.force if self.config.device.nonlinear_modes else self._waves_ahead(0)[0]

    @property
    def stored_j(self) -> float:
        return self.model.energy_of(self._size * self._x)

    def each_stored_j(self) -> Array:
        """Of each copy, as a column."""
        return np.array([[self.model.energy_of(state)] for state in self._size * self._x])

    def prepare(self) -> None:
        """For real time, where a stride can have any length: making one for a large array takes many ticks."""
        self._strides = {count: self._lift(count) for count in range(1, min(self.substeps, _PREPARED) + 1)}
        self._fetch_waves()

    def _fetch_waves(self) -> None:
        self._wave_start, self._wave = self._count, self.waves.series(self.t, self.step_s, self._block)

    def write(self, force: Array) -> None:
        """Set the force; it acts after the link's delay, and holds."""
        bias = self.config.plant.force_bias_n / np.asarray(self.config.plant.force_gain)
        self._in_transit.append((self._count + self._delay, np.asarray(force, dtype=float) + bias))

    def release(self) -> None:
        self._in_transit.clear()
        self._setpoint = np.zeros_like(self._setpoint)

    def sample(self, seq: int) -> Sample:
        """What the sensors read now."""
        plant = self.config.plant
        noise = plant.noise_scale * self._rng.standard_normal((2, *self.position.shape))
        velocity = self._x @ self._measured.T if plant.velocity_lag_s else self.velocity
        position = self.position + (self._noise[0] * noise[0] + plant.position_offset_m)
        velocity = velocity + (self._noise[1] * noise[1] + plant.velocity_offset_m_s)
        position = _quantise(position, plant.position_step_m)
        velocity = _quantise(velocity, plant.velocity_step_m_s)
        return Sample(seq, self.t, position, velocity, self.force, energy=self.energy)

    def advance_to(self, t: float) -> None:
        self.advance(round(t / self.step_s) - self._count)

    def advance(self, substeps: int) -> None:
        end = self._count + substeps
        while self._count < end:
            while self._in_transit and self._in_transit[0][0] <= self._count:
                self._setpoint = self._in_transit.popleft()[1]
            until = min(end, self._in_transit[0][0]) if self._in_transit else end
            count = min(until - self._count, self.substeps)
            seconds, plain = count * self.step_s, not (self._friction or self._drive)
            if plain and self._nonlinear.absent(self.t, self.position, self.velocity, seconds):
                self._stride(count)
            else:
                self._substeps(count)

    def _waves_ahead(self, count: int) -> Array:
        if self._count + count >= self._wave_start + len(self._wave):
            self._fetch_waves()
        first = self._count - self._wave_start
        return self._wave[first : first + count + 1]

    def _stride(self, count: int) -> None:
        """Several substeps under one setpoint, in one matrix product."""
        wave = self._waves_ahead(count)
        if count not in self._strides:
            self._strides[count] = self._lift(count)
        n, many = len(self._size), self._many
        if many:  # a column a copy, of which the setpoint and the waves may be shared
            own = (self._x, self._setpoint, wave.swapaxes(0, -2).reshape(*wave.shape[1:-1], -1))
            known = np.hstack([np.broadcast_to(part, (*many, part.shape[-1])) for part in own]).T
        else:
            known = np.concatenate([self._x, self._setpoint, wave.ravel()])
        result = self._strides[count] @ known
        self._x = result[:n].T
        self._account(result[n:].reshape(count + 1, 3, self.units, *many).swapaxes(2, -1))

    def _substeps(self, count: int) -> None:
        """One at a time, with the nonlinear forces."""
        wave, units = self._waves_ahead(count), self.units
        pushed, held = wave[:-1] @ self._early.T + wave[1:] @ self._late.T, self._setpoint @ self._held.T
        to_position, to_velocity = self._outputs[:units].T, self._outputs[units : 2 * units].T
        states, direct, taken = [x := self._x], self._setpoint @ self.model.force_direct.T, []
        for k in range(count):
            force = self._nonlinear(self.t + k * self.step_s, x @ to_position, x @ to_velocity)
            x = x @ self._phi.T + (pushed[k] + held) + force @ self._nudge.T
            for friction in self._friction:
                x -= friction(x)
            if self._drive:  # implicit, as the friction is: a winding of little resistance is very stiff
                asked = x @ self._outputs[2 * units :].T + direct
                taken.append(self._drive.applied(asked, x @ to_velocity, self._give) - asked)
                x += taken[-1] @ self._nudge.T
            states.append(x)
        signals = (
            (np.array(states) @ self._outputs.T).reshape(count + 1, *x.shape[:-1], 3, units).swapaxes(1, -2)
        )
        signals[:, 2] += direct
        if taken:
            signals[:, 2] += [taken[0], *taken]
        self._x = x
        self._account(signals)

    def _account(self, signals: Array) -> None:
        """Take in the position, velocity and force at the present substep and at each new one."""
        position, force = signals[:, 0], signals[:, 2]
        self.energy = self.energy - 0.5 * ((force[1:] + force[:-1]) * (position[1:] - position[:-1])).sum(
            axis=0
        )
        np.maximum(self.peak, np.abs(signals).max(axis=0), out=self.peak)
        self.position, self.velocity, self.force = signals[-1]
        self._count += len(signals) - 1

    def _lift(self, count: int) -> Array:
        """From [state, setpoint, wave forces] to the last state and the outputs at every substep."""
        n, units, forces = len(self._size), self.units, self._early.shape[1]
        ends = np.cumsum([n, units, *[forces] * (count + 1)])
        state, setpoint, *wave = np.split(np.eye(ends[-1]), ends[:-1])
        direct = np.vstack([np.zeros((2 * units, units)), self.model.force_direct]) @ setpoint
        outputs = [self._outputs @ state + direct]
        for k in range(count):
            state = (
                self._phi @ state + self._held @ setpoint + self._early @ wave[k] + self._late @ wave[k + 1]
            )
            outputs.append(self._outputs @ state + direct)
        return np.vstack([state, *outputs])


def _quantise(value: Array, step: float) -> Array:
    return np.round(value / step) * step if step else value
