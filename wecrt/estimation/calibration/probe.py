"""A faint force at frequencies where there are no waves. Whatever moves there was moved by us."""

import math

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.limits import Limits
from wecrt.model.parts import force_sizes, parts
from wecrt.model.plant_model import PlantModel
from wecrt.model.problem import Problem
from wecrt.model.wave_model import TimeScales

BELOW = (0.2, 0.28, 0.36, 0.45)  # times the peak frequency: there stiffness rules
ABOVE = 4  # lines, where mass rules and any phase lag is delay
# A stronger probe measures sooner, and costs more power. Each line's amplitude, as a share of the RMS wave force:
FIRST_LEVEL, MIN_LEVEL, MAX_LEVEL = 0.05, 0.004, 0.08
FIRST_BELOW = 0.1  # of that, for the lines below until the first fit, which cannot tell them from the waves
# And at most as a share of the force limit, and of a tick's change at the rate limit, which the plan counts on.
OF_LIMIT, OF_STEP = 0.012, 0.05
# An MPC starts from the last setpoint, probe and all, so what is added on every tick piles up: 5 times on wavebot,
# and 70 times on a heavy spar. No line may grow past this share of the RMS wave force.
MAX_PILED = 0.55
MAX_COST = (
    0.004  # nor spend more than this share of what the waves could give: more measures a lossy rig sooner
)
AHEAD_TICKS = 32  # worked out at a time


def probe_lines(plant: PlantModel, scales: TimeScales) -> Array:
    """In rad/s, (line, unit)."""
    peak, model = 2 * np.pi / scales.peak_period, plant.nominal
    natural = np.sqrt(np.abs(np.diag(model.stiffness)) / np.diag(model.mass))
    top = np.minimum(np.clip(4 * natural, 6 * peak, 12 * peak), 0.5 / scales.step)
    above = np.geomspace(np.minimum(np.maximum(0.45 * top, 2.5 * peak), 0.7 * top), top, ABOVE)
    return np.vstack([np.outer(BELOW, np.full(model.units, peak)), above])


def _affordable(problem: Problem, lines: Array) -> Array:
    """The amplitude of each line, over the RMS wave force, at which the hull and winding spend `MAX_COST`."""
    offered, spent = [], []
    for part, own in zip(parts(problem), lines.T, strict=False):
        copper = part.limits.typical.ratings.copper_loss_w_n2
        offered.append(part.in_the_waves(np.abs(part.admittance) ** 2 / (part.conductance + copper)) / 4)
        spent.append(
            (np.einsum("wii->w", part.plant.nominal.admittance(own)).real / part.plant.units + copper) / 2
        )
    return np.sqrt(MAX_COST * np.array(offered) / np.abs(spent).T)


def _within_room(force: float, probe: float, limit: float) -> float:
    if (room := limit - abs(force)) <= 0:
        return force
    return force + (probe if abs(probe) < room else math.copysign(room, probe))


class CalibrationProbe:
    def __init__(self, problem: Problem) -> None:
        self.lines = probe_lines(problem.plant, problem.scales)
        self._phase = np.random.default_rng(0).uniform(0, 2 * np.pi, self.lines.shape)
        self._period, self._step = problem.plant.period, problem.scales.step
        self._most_piled = np.minimum(MAX_PILED, _affordable(problem, self.lines))
        self.restrict(problem.limits)
        self._glide = 4 * self._period / problem.scales.peak_period
        self._first = 0  # the tick at which these begin
        self._signal: list[list[float]] = []
        self.amplitude = np.zeros(problem.plant.units)
        self._guess = force_sizes(problem) * problem.sea.rms
        self._wave_force = 0 * self._guess  # RMS; until a fit, the largest so far, up to the guess
        self._wanted: Array | None = None
        self._shares = np.repeat([FIRST_BELOW, 1.0], [len(BELOW), ABOVE])

    def restrict(self, limits: Limits) -> None:
        self._limits = limits.force_n.tolist()
        self._most = np.minimum(OF_LIMIT * limits.force_n, OF_STEP * limits.force_rate_n_s * self._step)

    def aim(self, wave_force: Array, amplitude: Array) -> None:
        """Glide to this amplitude, as far as it is faint beside this RMS wave force."""
        self._wanted = np.clip(amplitude, MIN_LEVEL * wave_force, MAX_LEVEL * wave_force)
        self._wave_force = wave_force

    def added_to(self, t: float, force: Array, wave_force: Array, carried: Array) -> Array:
        """It uses only the room that the controller leaves, so it takes nothing from a force at its limit.

        `carried` is the share of its last setpoint that the controller keeps from one plan to the next.
        """
        if not any(forces := force.tolist()):  # nothing has moved yet, and we are not the ones to start it
            return force
        if not 0 <= (ahead := round(t / self._period) - self._first) < len(self._signal):
            self._work_ahead(self._first + ahead, wave_force, carried)
            ahead = 0
        return np.array([*map(_within_room, forces, self._signal[ahead], self._limits)])

    def _work_ahead(self, tick: int, wave_force: Array, carried: Array) -> None:
        """Many ticks cost hardly more than one."""
        ticks = np.arange(1 if self._wanted is None else AHEAD_TICKS)[:, None]
        if (wanted := self._wanted) is None:  # the sea may be far calmer than the guess
            self._wave_force = np.minimum(np.maximum(self._wave_force, np.abs(wave_force)), self._guess)
            wanted = FIRST_LEVEL * self._wave_force
        wanted = np.minimum(wanted, self._most)
        left = (1 - self._glide) ** (ticks + 1)  # of the way
        amplitude = wanted + left * (self.amplitude - wanted)
        shares = self._shares[None] if self._wanted is None else 1 + left * (self._shares - 1)
        waves = np.cos(self.lines * (self._period * (tick + ticks[..., None])) + self._phase)
        most = (
            self._most_piled * self._wave_force * np.abs(1 - carried * np.exp(-1j * self._step * self.lines))
        )
        signal = np.minimum(shares[..., None] * amplitude[:, None], most) * waves
        self._first, self._signal = tick, signal.sum(axis=1).tolist()
        self.amplitude, self._shares = amplitude[-1], shares[-1]
