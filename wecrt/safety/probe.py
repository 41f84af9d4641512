"""Whether the force moves each unit the way it should, shown by a faint probe above the waves.

The waves and the free swing are projected out of the measured position. What is left is fitted by the
model's answer to the probe and, apart from that, by its answer to the rest of the force. A controller follows
the motion, so its force proves nothing; only the probe's share counts. Every unit has a probe of its own, and
the fit is tried with each unit's probe and each delay.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array

LONGEST_S = 4.6
LOOK_EVERY = 10  # kept samples
LEAST_SAMPLES, MOST_SAMPLES = 100, 230  # so it takes longer on a slow tick
HISTORY = 40  # kept samples' worth of force from before the probe
FIRST_SHARE, FADE_S, GROWTH_S = 0.35, 0.2, 3.0  # it starts fainter still, and a quiet rig needs no more
LEAST_GAIN, MOST_GAIN = 0.2, 10.0  # of an answer, over the model's
WAVE_LEAK = 3e-4
MODEL_ERROR = 0.1
LEAST_FREEDOM = 3
# Evidence is twice the log of a likelihood ratio: by chance, one fit in 2,000 reaches 12, and one in 10⁹ 37.
TO_DOUBT, TO_PASS, TO_TRIP, MARGIN = 12.0, 22.0, 37.0, 8.0

Notice = tuple[Literal["info", "warning"], str, str]


@dataclass(frozen=True)
class Plan:
    """Plain data, since the watchdog process gets a copy. Lists have one value a unit."""

    period: float
    stride: int  # ticks from one kept sample to the next
    waves_rad_s: float  # waves and resonances lie below this
    top_rad_s: float
    amplitude: list[float]
    noise: list[float]  # of position
    decouple: list[list[float]]  # mixes the positions so that each answers its own unit's force alone
    response: list[list[float]]  # of those to one tick of force, by tick, with no delay
    delays: list[float]  # to try, in ticks


class Probe:
    """With no plan it never starts."""

    def __init__(self, plan: Plan | None) -> None:
        self.running = self.proven = False
        self.doubted = False  # the answer looks wrong so far, so all other force is best held back
        self.notices: list[Notice] = []  # the caller takes these
        self._wanted, self._seq, self._start = False, -1, 0
        self._trial = _Trial(plan) if plan else None
        self._forces: deque[Array] = deque(maxlen=self._trial.length if self._trial else 0)

    def request(self) -> None:
        """Probe as soon as there is any other force, unless it is doing so now."""
        self._wanted = not self.running
        self.proven = False

    def cancel(self) -> None:
        self._wanted = self.running = self.doubted = False

    def force(self, seq: int, wanted: Array) -> tuple[Array, Array] | None:
        """What to add to this tick's force, and the room to leave for it."""
        if self._trial is None:
            return None
        if self._wanted and wanted.any():
            self._wanted, self.running, self._start = False, True, seq
            self._trial.restart()
        return self._trial.signal(seq - self._start) if self.running else None

    def step(self, seq: int, held: Array, sample: Sample | None) -> str | None:
        """Call on each tick, with its sample if that is good. Says what is wrong, once it is sure."""
        trial, ticks, self._seq = self._trial, seq - self._seq, seq
        if trial is None:
            return None
        self._forces.extend([held] * min(ticks, trial.length))
        if not self.running:
            return None
        tick = seq - self._start
        over = tick >= trial.ticks
        if sample and not over:
            trial.keep(tick, sample)
        if not (over or trial.due):
            return None
        fault, self.doubted = trial.look(tick, self._forces)
        if fault or over or not trial.open.any():
            self.cancel()
            self.proven = not trial.open.any()
            if not fault:
                self.notices.append(_closing_notice(np.flatnonzero(trial.open) + 1))
        return fault


def _closing_notice(unproven: Array) -> Notice:
    if not len(unproven):
        return "info", "force_check", "the force moves each unit the way it should"
    return (
        "warning",
        "force_check",
        f"no clear answer to the force from unit {', '.join(map(str, unproven))}, so its direction is not "
        "proven. That is to be expected on a set path; otherwise look for a brake, noise or a low force limit",
    )


class _Trial:
    """One run of the probe: its signal, the samples, and the fit."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.ticks = plan, probe_ticks(plan.period, plan.stride)
        self._history = HISTORY * plan.stride + math.ceil(plan.delays[-1])
        self.length = self._history + self.ticks
        t = plan.period * np.arange(self.ticks)
        growth = np.minimum(t / FADE_S, np.minimum(FIRST_SHARE + (1 - FIRST_SHARE) * t / GROWTH_S, 1))
        self._room = np.outer(growth, plan.amplitude)
        hops = [_hopping(t, 1.4 * plan.waves_rad_s, plan.top_rad_s, n) for n in range(len(plan.amplitude))]
        self._signal = self._room * np.transpose(hops)
        self._decouple, self._size = np.array(plan.decouple), 2 ** math.ceil(math.log2(2 * self.length))
        self._response = np.fft.rfft(np.array(plan.response)[: self.length], self._size, axis=0)
        self._probed = self._answer(np.pad(self._signal, ((self._history, 0), (0, 0))))
        # Orders are weighed by noise, and where the answer stands far above that, by the model's error.
        self._omega = np.fft.rfftfreq(self._size, plan.period) * 2 * np.pi
        density = np.pi / (2 * plan.top_rad_s * plan.period * plan.stride)
        clarity = np.mean(np.abs(self._response * plan.amplitude / plan.noise) ** 2, axis=1) * density
        self._weight = (1 + MODEL_ERROR**2 * clarity) ** -0.5
        self.restart()

    def restart(self) -> None:
        self._kept: list[tuple[int, float, Array]] = []
        self.open = np.ones(len(self._decouple), dtype=bool)  # not yet proven
        self.due = self._doubted = False

    def signal(self, tick: int) -> tuple[Array, Array]:
        return self._signal[tick], self._room[tick]

    def keep(self, tick: int, sample: Sample) -> None:
        if not self._kept or tick - self._kept[-1][0] >= self._plan.stride:
            self._kept.append((tick, sample.t, sample.position))
            self.due = len(self._kept) % LOOK_EVERY == 0

    def look(self, tick: int, forces: deque[Array]) -> tuple[str | None, bool]:
        """A fault, if it is certain; and whether there is a doubt. Units that pass are no longer `open`."""
        self.due = False
        fit = self._fit(tick, forces) if tick < self.ticks + LOOK_EVERY and len(self._kept) > 9 else None
        if fit is None:
            return None, self._doubted
        gain, evidence = fit
        evidence[(np.abs(gain) < LEAST_GAIN) | (np.abs(gain) > MOST_GAIN)] = 0
        right = (gain > 0) & np.eye(len(self.open), dtype=bool)
        sound = np.where(right, evidence, 0).max(axis=(0, 2))
        by_source = np.where(right, 0, evidence).max(axis=0)
        wrong = by_source.max(axis=1)
        self.open &= (sound < TO_PASS) | (sound < wrong + MARGIN)
        suspect = self.open * (wrong > sound + MARGIN) * (wrong - 2 * math.log(len(self.open)))
        unit, doubted_before = int(suspect.argmax()), self._doubted
        self._doubted = bool(suspect[unit] > TO_DOUBT)
        if suspect[unit] < TO_TRIP or not doubted_before:
            return None, self._doubted
        source = int(by_source[unit].argmax())
        how = "against its force" if source == unit else f"with the force meant for unit {source + 1}"
        return f"unit {unit + 1} moves {how}", True

    def _answer(self, force: Array) -> Array:
        """Row k is the position after the tick that force k was held over."""
        return np.fft.irfft(self._response * np.fft.rfft(force, self._size, axis=0), axis=0)[: self.length]

    def _fit(self, tick: int, forces: deque[Array]) -> tuple[Array, Array] | None:
        """The probe's gain and the evidence for it, by (delay, moving unit, pushed unit)."""
        plan = self._plan
        ticks, stamps, positions = (np.array(column) for column in zip(*self._kept, strict=True))
        late = stamps - ticks * plan.period
        late -= np.median(late)
        basis = self._basis(ticks * plan.period + (late if np.abs(late).max() < plan.period else 0.0))
        freedom = len(basis) - 2
        if freedom < LEAST_FREEDOM:
            return None
        force = np.array(forces)[-(self._history + tick) :]
        whole = self._answer(np.pad(force, ((self._history + tick - len(force), 0), (0, 0))))
        answers = np.array([self._probed, whole - self._probed])
        rows = self._history - 1 + ticks - np.array(plan.delays)[:, None]
        between = answers[:, np.floor(rows).astype(int)] + answers[:, np.ceil(rows).astype(int)]
        probe, rest = basis @ between / 2  # (delay, order, unit)
        motion = basis @ positions @ self._decouple.T
        rest /= np.sqrt(_squares(rest) + 1e-6 * _squares(probe))
        probe -= rest * np.sum(rest * probe, axis=1, keepdims=True)
        unexplained = np.sum(motion**2, axis=0)[:, None] - (motion.T @ rest) ** 2 + 1e-30
        gain = motion.T @ probe / _squares(probe)
        share = np.clip(gain**2 * _squares(probe) / unexplained, 0, 1 - 1e-4)
        return gain, -freedom * np.log1p(-share)

    def _basis(self, t: Array) -> Array:
        """Rows that see the probe's band, in rising order, and nothing of any signal below it."""
        plan, span = self._plan, t[-1] - t[0]
        t = t - t[0]
        slow = np.outer(t, np.linspace(0, plan.waves_rad_s, 6 + round(plan.waves_rad_s * span / 2)))
        shapes, sizes, _ = np.linalg.svd(np.hstack([np.cos(slow), np.sin(slow)]), full_matrices=False)
        first = np.count_nonzero(sizes > WAVE_LEAK * sizes[0])
        top = max(1.25 * plan.top_rad_s, 0.6 / (plan.period * plan.stride))
        omega = np.pi / span * np.arange(first, min(round(top * span / np.pi), len(t)))
        orders = np.linalg.qr(np.hstack([shapes[:, :first], np.cos(np.outer(t, omega))]))[0][:, first:]
        return (orders * np.interp(omega, self._omega, self._weight)).T


def probe_ticks(period: float, stride: int) -> int:
    return min(max(round(LONGEST_S / period), LEAST_SAMPLES), MOST_SAMPLES * stride)


def _squares(signals: Array) -> Array:
    return np.sum(signals**2, axis=1, keepdims=True) + 1e-300


def _hopping(t: Array, low: float, high: float, seed: int) -> Array:
    """Whole cycles of a sine, each at another frequency and of either sign: as broad as noise, with no peaks."""
    rng = np.random.default_rng(seed)
    cycles = np.arange(2 + round(high * t[-1] / (2 * np.pi)))
    omega = low * (high / low) ** ((rng.random() + 0.618034 * cycles) % 1)
    turns = np.interp(t, np.r_[0, np.cumsum(2 * np.pi / omega)], np.r_[cycles, len(cycles)])
    return np.sin(2 * np.pi * turns) * rng.choice([-1, 1], len(cycles))[turns.astype(int)]
