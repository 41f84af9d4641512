"""Whether the force moves each unit the way it should, shown by a faint probe above the waves.

Every unit has a probe of its own, added to whatever force there is. An answer that looks wrong is only a doubt:
all other force is then held back, and the probe starts again by itself. That second, clean trial decides.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft
from numpy.random import default_rng  # now, since the watchdog has no time for imports when it takes over

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.event import Notice
from wecrt.safety.probe_fit import band_basis, regress

# A longer or a stronger trial proves more rigs, and lets a reversed motor push for longer.
LONGEST_S = 4.0
MIN_SAMPLES, MAX_SAMPLES = 100, 200  # so it takes longer on a slow tick
FIRST_SHARE, FADE_S, GROWTH_S = 0.2, 0.1, 2.5  # it starts fainter still, and a quiet rig needs no more
LOOK_EVERY = 10  # samples: fewer decides sooner, and fits more often in the tick
HISTORY = 40  # samples' worth of force from before a trial, whose answer is still ringing
MIN_GAIN, MAX_GAIN = 0.2, 10.0  # of an answer, over the model's: wider takes more chance fits for answers
DROWNED = 9.0  # the rest of the force over the probe, in the power of their answers
# Less evidence decides sooner, and is wrong more often. By chance, one fit in 2,000 has 12, and one in 20 million 30.
TO_DOUBT, TO_PASS, TO_TRIP, MARGIN = 14.0, 20.0, 26.0, 8.0


@dataclass(frozen=True)
class Plan:
    """Lists have one value a unit."""

    period: float
    stride: int  # ticks from one kept sample to the next
    waves_rad_s: float  # waves and resonances lie below this
    top_rad_s: float
    amplitude: list[float]
    decouple: list[list[float]]  # mixes the positions so that each answers its own unit's force alone
    response: list[list[float]]  # of those to one tick of force, by tick, with no delay
    delays: list[float]  # to try, in ticks


def trial_ticks(period: float, stride: int) -> int:
    return min(max(round(LONGEST_S / period), MIN_SAMPLES), MAX_SAMPLES * stride)


class Probe:
    """With no plan it never starts."""

    def __init__(self, plan: Plan | None) -> None:
        self.proven = self.doubted = self._wanted = False
        self.notices: list[Notice] = []  # the caller takes these
        self.plan: Plan | None = None
        self._seq = -1
        self._trials: list[_Trial] = []
        self._trial: _Trial | None = None
        self._forces: deque[Array] = deque(maxlen=0)
        self.follow(plan)

    def follow(self, plan: Plan | None) -> None:
        """A trial that is under way starts again with a new plan."""
        if plan and plan != self.plan:
            self.plan, self._trials = plan, [_Trial(plan, alone) for alone in (False, True)]
            self._forces = deque(self._forces, self._trials[0].length)
            self._trial = self._trial and self._trials[self.doubted].begin(self._seq)

    @property
    def running(self) -> bool:
        return self._trial is not None

    def request(self) -> None:
        """Probe as soon as there is any other force, unless it is doing so now."""
        self._wanted, self.proven = self.plan is not None and not self.running, False

    def cancel(self) -> None:
        self._trial, self._wanted, self.doubted = None, False, False

    def force(self, seq: int, wanted: Array) -> tuple[Array, Array] | None:
        """What to add to this tick's force, and the room to leave for it."""
        if self._wanted and wanted.any():
            self._trial, self._wanted = self._trials[0].begin(seq), False
        if self._trial and self._trial.is_over(seq):
            self._end(self._trial)
        return self._trial.signal(seq) if self._trial else None

    def step(self, seq: int, held: Array, sample: Sample | None) -> str | None:
        """Call on each tick, with its sample if that is good. Says what is wrong, once it is sure."""
        self._forces.append(held)
        if seq > self._seq + 1:
            self._forces.extend([held] * min(seq - self._seq - 1, self._forces.maxlen or 0))
        trial, self._seq = self._trial, seq
        if trial and sample and not trial.is_over(seq) and trial.keep(seq, sample):
            evidence, wrong = trial.look(seq, self._forces)
            if self.doubted and evidence > TO_TRIP:
                self.cancel()
                return wrong
            if not self.doubted and evidence > TO_DOUBT:
                self._trial, self.doubted = self._trials[1].begin(seq), True
            elif not trial.unproven.any():
                self._end(trial)
        return None

    def _end(self, trial: "_Trial") -> None:
        self.cancel()
        units = ", ".join(str(unit + 1) for unit in np.flatnonzero(trial.unproven))
        self.proven = not units
        if self.proven:
            self.notices.append(("info", "force_check", "the force moves each unit the way it should"))
        else:
            text = (
                f"no clear answer to the force from unit {units}, so its direction is not proven. Expect that on "
                "a set path; otherwise look for a brake, for noise, or for a force limit too low to show"
            )
            self.notices.append(("warning", "force_check", text))


class _Trial:
    """One run of the probe: its signal, and the samples taken meanwhile."""

    def __init__(self, plan: Plan, alone: bool) -> None:
        self._plan, self._alone, self.ticks = plan, alone, trial_ticks(plan.period, plan.stride)
        self._history = HISTORY * plan.stride + math.ceil(plan.delays[-1])
        self.length = self._history + self.ticks
        t, units = plan.period * np.arange(self.ticks), len(plan.amplitude)
        growth = 1.0 if alone else np.interp(t, [0, GROWTH_S], [FIRST_SHARE, 1])
        self._room = np.outer(growth * np.minimum(t / FADE_S, 1), plan.amplitude)
        hops = [_hopping(t, 1.4 * plan.waves_rad_s, plan.top_rad_s, 2 * n + alone) for n in range(units)]
        self._signal = self._room * np.transpose(hops)
        self._decouple, self._size = np.array(plan.decouple), 2 ** math.ceil(math.log2(2 * self.length))
        self._response = rfft(plan.response[: self.length], self._size, axis=0)
        self._probed = self._answer(self._signal, self._history)

    def begin(self, seq: int) -> "_Trial":
        self.start = seq
        self.unproven = np.ones(len(self._decouple), dtype=bool)
        self._kept: list[tuple[int, float, Array]] = []
        return self

    def is_over(self, seq: int) -> bool:
        return seq >= self.start + self.ticks

    def signal(self, seq: int) -> tuple[Array, Array]:
        return self._signal[seq - self.start], self._room[seq - self.start]

    def keep(self, seq: int, sample: Sample) -> bool:
        """Whether it is time to look."""
        if self._kept and seq - self.start - self._kept[-1][0] < self._plan.stride:
            return False
        self._kept.append((seq - self.start, sample.t, sample.position))
        return len(self._kept) % LOOK_EVERY == 0

    def look(self, seq: int, forces: deque[Array]) -> tuple[float, str]:
        """The strongest evidence of a wrong answer, and that in words. Units that pass are proven."""
        if (bands := self._in_band(seq - self.start, forces)) is None:
            return 0.0, ""
        motion, probe, rest, tail = bands
        sound, wrong = _best(*regress(motion, probe, rest, tail))
        self.unproven &= (sound < TO_PASS) | (sound < wrong.max(axis=1) + MARGIN)
        # A reversed loop may oscillate, and drown the probe. Its own force is then ground enough for a doubt.
        if not self._alone and (np.sum(rest[0] ** 2, axis=0) > DROWNED * np.sum(probe[0] ** 2, axis=0)).any():
            sound, wrong = _best(*regress(motion, probe + rest, 0 * rest, tail))
        worst = wrong.max(axis=1)
        # More units give chance more tries.
        suspect = self.unproven * (worst > sound + MARGIN) * (worst - 4 * math.log(len(worst)))
        unit = int(suspect.argmax())
        source = int(wrong[unit].argmax())
        how = "against its force" if source == unit else f"with the force meant for unit {source + 1}"
        return float(suspect[unit]), f"unit {unit + 1} moves {how}"

    def _answer(self, force: Array, first_row: int) -> Array:
        """Row k is the position after the tick that the force of row k was held over."""
        force = rfft(np.pad(force, ((first_row, 0), (0, 0))), self._size, axis=0)
        return irfft(self._response * force, axis=0)[: self.length]

    def _in_band(self, tick: int, forces: deque[Array]) -> tuple[Array, Array, Array, Array] | None:
        """The arguments of `regress`."""
        plan = self._plan
        ticks, stamps, positions = (np.array(column) for column in zip(*self._kept, strict=True))
        late = stamps - ticks * plan.period  # in large waves, a millisecond of jitter is more than the answer
        late -= np.sort(late)[len(late) // 2]
        t = ticks * plan.period + (late if np.abs(late).max() < plan.period else 0.0)
        top = max(1.25 * plan.top_rad_s, 1 / (plan.period * plan.stride))
        if (found := band_basis(t, plan.waves_rad_s, top)) is None:
            return None
        basis, tail = found
        force = np.array(forces)[-(self._history + tick) :]
        whole = self._answer(force, self._history + tick - len(force))
        answers = np.array([self._probed, whole - self._probed])
        rows = self._history - 1 + ticks - np.array(plan.delays)[:, None]
        between = answers[:, np.floor(rows).astype(int)] + answers[:, np.ceil(rows).astype(int)]
        probe, rest = basis @ between / 2
        return basis @ positions @ self._decouple.T, probe, rest, tail


def _best(gain: Array, evidence: Array) -> tuple[Array, Array]:
    """Over all delays: the evidence that each unit is sound, and that it is not, by the unit that moves it."""
    evidence = evidence * (np.abs(gain) > MIN_GAIN) * (np.abs(gain) < MAX_GAIN)
    right = (gain > 0) & np.eye(gain.shape[1], dtype=bool)
    return np.where(right, evidence, 0).max(axis=(0, 2)), np.where(right, 0, evidence).max(axis=0)


def _hopping(t: Array, low: float, high: float, seed: int) -> Array:
    """Whole cycles of a sine, each at another frequency and of either sign: as broad as noise, with no peaks."""
    rng = default_rng(seed)
    cycles = np.arange(2 + round(high * t[-1] / (2 * np.pi)))
    omega = low * (high / low) ** ((rng.random() + 0.618034 * cycles) % 1)
    turns = np.interp(t, np.r_[0, np.cumsum(2 * np.pi / omega)], np.r_[cycles, len(cycles)])
    return np.sin(2 * np.pi * turns) * rng.choice([-1, 1], len(cycles))[turns.astype(int)]
