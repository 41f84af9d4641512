"""The probe's parts: its plan, its signal, its fit, and what it concludes from that."""

import dataclasses
import math
from unittest import mock

import numpy as np
import pytest

from firmware_bridge.bench import Sample
from wecrt import load_config
from wecrt.model.problem import Problem
from wecrt.safety.probe import Plan, Probe, trial_ticks
from wecrt.safety.probe_fit import band_basis, regress
from wecrt.safety.probe_plan import plan_probe

PROVEN = "the force moves each unit the way it should"


def plan(name="wavebot", changes=None):
    return plan_probe(Problem.of(load_config(name, changes or {})))


def mass_plan(units=1, **changes):
    """For free masses of 1,640 kg: a tick of force leaves them drifting."""
    response = np.outer((np.arange(900) + 0.5) * 0.02**2 / 1640, np.ones(units))
    usual = Plan(
        0.02, 1, 7.6, 40.0, [1400.0] * units, np.eye(units).tolist(), response.tolist(), [0, 0.5, 1, 2, 6]
    )
    return dataclasses.replace(usual, **changes)


def test_the_probe_lies_above_waves_and_resonance_and_inside_the_limits():
    usual = plan()
    assert usual.waves_rad_s == pytest.approx(2 * math.sqrt(23981 / 1640), rel=0.01)
    assert (usual.top_rad_s, usual.stride, usual.delays[0], usual.delays[-1]) == (40, 1, 0, 6)
    assert usual.amplitude[0] == pytest.approx(20 * 1e-4 * 1640 * 20.7**2, rel=0.1)  # 20 σ through the mass
    assert np.array(usual.response[:2]).ravel() == pytest.approx(
        np.array([0.5, 1.5]) * 0.02**2 / 1640, rel=0.02
    )
    assert plan("wavebot", {"observer.band_rad_s": [1, 3]}).waves_rad_s == pytest.approx(
        0.8 * usual.waves_rad_s
    )
    assert plan("wavebot", {"limits.force_n": 1e3}).amplitude == [250]
    assert plan("wavebot", {"limits.force_rate_n_s": 8e3}).amplitude == [100]
    assert plan("wavebot", {"sensors.position_noise_m": 0.0}).amplitude[0] == pytest.approx(101, rel=0.05)
    assert plan("w2power").top_rad_s == pytest.approx(12 * math.sqrt(809325 / 409302), rel=0.01)
    late = plan("wavebot", {"loop.delay_s": 0.1})
    assert (late.delays[:2], late.delays[-1]) == ([2, 2.5], 11)
    assert np.array(late.response[:200]) == pytest.approx(np.array(usual.response[:200]))
    assert plan("wavebot", {"loop.period_s": 0.005}).stride == 3
    assert plan("wavebot", {"loop.period_s": 0.05}).top_rad_s == pytest.approx(3 * usual.waves_rad_s)
    assert plan("wavebot", {"loop.period_s": 0.1}) is None


def test_the_plan_suits_other_ticks_and_leaves_each_take_off_its_own_answer():
    quick = plan("wavebot", {"loop.period_s": 0.002, "loop.delay_s": 0.05})
    assert (quick.stride, quick.delays[:2], quick.delays[-1]) == (8, [1, 5], 77)
    assert len(quick.response) >= 1600 + 320 + 77
    slow = plan("wavestar")
    assert (slow.stride, slow.delays[-1]) == (1, 5) and plan("w2power").stride == 1
    assert [trial_ticks(*each) for each in ((0.02, 1), (0.1, 1), (0.01, 1), (0.01, 3))] == [
        200,
        100,
        200,
        400,
    ]
    problem = Problem.of(load_config("wavebot-3dof"))
    coupled = problem.plant.continuous.admittance(np.array([22.0]))[0]
    apart = np.array(plan_probe(problem).decouple) @ coupled
    assert abs(apart[1, 2]) < 0.1 * abs(coupled[1, 2]) and np.diag(apart) == pytest.approx(
        np.diag(coupled), rel=0.1
    )
    coarse = plan("wavebot", {"sensors.position_noise_m": 0.0, "sensors.position_step_m": 1e-4})
    assert coarse.amplitude == pytest.approx(plan().amplitude, rel=0.01)


class Scripted:
    """A probe whose fits say what the test wants: evidence by (moving unit, pushed unit), signed as the gain."""

    def __init__(self, units=1):
        self.probe, self.seq, self.signals, self.units = Probe(mass_plan(units)), 500, [], units
        self.probe.request()

    def run(self, ticks, evidence=0.0, gain=1.0, wanted=1.0, whole=None):
        """`whole` is the evidence from all the force, where the rest drowns the probe."""
        shape, band = (1, self.units, self.units), np.ones((1, 1, self.units))

        def fit(motion, probe, rest, tail):
            signed = np.reshape(np.broadcast_to(evidence if rest.any() else whole, shape), shape)
            assert rest.any() or probe == pytest.approx(4.1 * band)
            return gain * np.sign(signed), np.abs(signed).astype(float)

        bands = (None, band, (2.9 if whole is None else 3.1) * band, None)
        with (
            mock.patch("wecrt.safety.probe.regress", fit),
            mock.patch("wecrt.safety.probe._Trial._in_band", return_value=bands),
        ):
            for _ in range(ticks):
                self.seq += 1
                zeros = np.zeros(self.units)
                wrong = self.probe.step(self.seq, zeros, Sample(self.seq, 0.0, zeros, None))
                self.signals.append(self.probe.force(self.seq, np.r_[zeros[1:], wanted]))
                if wrong:
                    return wrong
        return None


def test_it_runs_from_the_first_force_after_a_request_until_it_is_cancelled():
    script = Scripted(2)
    script.run(3, wanted=0.0)
    assert script.signals == [None] * 3 and not (
        script.probe.running or script.probe.proven or script.probe.doubted
    )
    script.run(1)
    assert script.probe.running
    script.probe.request()
    script.run(15, 99 * np.eye(2))
    assert script.probe.proven and script.probe.notices == [("info", "force_check", PROVEN)]
    assert script.signals[-1] is None
    script.probe.request()
    assert not script.probe.proven
    script.probe.cancel()
    script.run(1)
    assert not script.probe.running
    for idle in (Probe(None), Probe(mass_plan())):
        assert idle.step(0, np.zeros(1), None) is idle.force(0, np.ones(1)) is None and not idle.proven
    idle = Probe(None)
    idle.request()
    assert idle.force(0, np.ones(1)) is None


def test_the_signal_grows_lies_in_its_band_and_differs_from_unit_to_unit():
    script = Scripted(4)
    script.run(201)
    assert script.signals.pop() is None and script.probe.notices[0][0] == "warning"
    assert "unit 1, 2, 3, 4, so" in script.probe.notices[0][2] and not script.probe.proven
    signal, room = np.swapaxes(script.signals, 0, 1)
    assert room[[0, 2, 5, 75, 125, 199], 0] == pytest.approx(
        1400 * np.array([0, 0.085, 0.232, 0.68, 1, 1]), rel=0.01
    )
    assert (np.abs(signal) <= room).all() and signal[125:].std(axis=0) == pytest.approx(
        1400 / 2**0.5, rel=0.1
    )
    omega, power = 2 * np.pi * np.fft.rfftfreq(200, 0.02), np.abs(np.fft.rfft(signal, axis=0)) ** 2
    shares = np.histogram(omega, [0, 5, 20, 45, 160], weights=power.sum(axis=1))[0] / power.sum()
    assert shares[0] < 0.1 and min(shares[1:3]) > 0.2 and shares[3] < 0.03
    assert np.abs(np.corrcoef(signal.T) - np.eye(4)).max() < 0.5


@pytest.mark.parametrize(
    ("evidence", "gain", "proven"),
    [(21, 0.21, True), (21, 9.9, True), (19, 1, False), (99, 0.19, False), (99, 10.1, False)],
)
def test_a_pass_takes_evidence_and_a_likely_gain(evidence, gain, proven):
    script = Scripted()
    script.run(10, evidence, gain)
    assert not script.probe.proven
    script.run(1, evidence, gain)
    assert script.probe.proven == proven


def test_a_unit_stays_proven_and_close_rivals_decide_nothing():
    script = Scripted(2)
    script.run(11, [[40, 31], [33, 40]])
    script.run(10, [[-99, 0], [47, 40]])
    assert script.probe.running and not script.probe.doubted
    script.run(180)
    assert "unit 2, so" in script.probe.notices[0][2]


def test_only_a_second_trial_at_full_strength_can_trip():
    script = Scripted()
    assert not script.run(11, -13) and not script.probe.doubted
    assert not script.run(10, -999, gain=10.1) and not script.probe.doubted
    assert not script.run(10, -999) and script.probe.doubted
    assert not script.run(190, -25, whole=-999) and script.probe.doubted
    assert script.signals[35][1] == [1400] and script.signals[32][1] == pytest.approx([560])
    assert script.run(10, -27) is None  # its four seconds were over
    assert not (script.probe.running or script.probe.doubted or script.probe.proven)
    script.probe.request()
    assert script.run(21, -27) == "unit 1 moves against its force"
    assert not (script.probe.running or script.probe.doubted or script.probe.proven)


@pytest.mark.parametrize(("evidence", "doubted"), [(18, False), (19, True)])
def test_an_array_takes_more_evidence_and_the_pushing_unit_is_named(evidence, doubted):
    script, swapped = Scripted(3), np.array([[0, 0, 0], [0, 0, 1], [0, 0, 0]])
    script.run(11, evidence * swapped)
    assert script.probe.doubted == doubted
    assert script.run(20, -40 * swapped) == "unit 2 moves with the force meant for unit 3"


def test_a_force_that_drowns_the_probe_can_raise_a_doubt_but_prove_nothing():
    script = Scripted()
    script.run(11, whole=99)
    assert script.probe.running and not script.probe.doubted
    script.run(10, whole=-15)
    assert script.probe.doubted


@pytest.mark.parametrize(("stride", "period"), [(1, 0.02), (2, 0.01)])
def test_the_fit_is_given_the_models_answers_to_the_probe_and_to_the_rest_at_each_delay(stride, period):
    """The plant is the plan's own response two ticks late, seen through a mixing that the plan undoes."""
    response = np.exp(-6 * period * np.arange(900))[:, None] * [1.0, 3.0]
    changes = {
        "stride": stride,
        "period": period,
        "decouple": [[1, -0.5], [0, 1]],
        "response": response.tolist(),
    }
    probe, rng = Probe(mass_plan(2, **changes)), np.random.default_rng(0)
    forces, probes, start = [np.zeros(2)], [np.zeros(2)], 60 * stride

    def answer(pushes, delay):
        return np.sum(response[: len(pushes) - delay] * np.array(pushes)[::-1][delay:], axis=0)

    seen = []
    with mock.patch("wecrt.safety.probe.regress", wraps=regress) as fit:
        for seq in range(start + 40 * stride + 1):
            z = answer(forces, 2) if seq > 2 else np.zeros(2)
            probe.step(
                seq, forces[-1], Sample(seq, 9 + seq * period, np.array([z[0] + z[1] / 2, z[1]]), None)
            )
            if seq > start and (seq - start - 1) % stride == 0:
                seen.append((seq * period, answer(probes, 0) / 2 + answer(probes, 1) / 2))
            if seq == start:
                probe.request()
            probes.append((probe.force(seq, np.ones(2)) or np.zeros((2, 2)))[0])
            forces.append(probes[-1] + 100 * rng.standard_normal(2))
    motion, probed, rest, _ = fit.call_args_list[-1].args
    assert motion == pytest.approx(probed[3] + rest[3], abs=1e-3 * np.abs(motion).max())
    t, half_late = map(np.array, zip(*seen, strict=True))
    basis = band_basis(t, 7.6, 50.0)[0]
    assert np.abs(probed[1]) == pytest.approx(np.abs(basis @ half_late), rel=1e-3)


def pushed_mass(probe, sign, slots, lateness=lambda seq: 0.0, swell=0.0):
    """A bare 1,640 kg under the probe alone, with a swell in its position. Returns the verdict."""
    z = v = force = 0.0
    noise, last = np.random.default_rng(0), slots[0]
    probe.request()
    for seq in slots:
        dt, a, late, last = 0.02 * (seq - last), sign * force / 1640, lateness(seq), seq
        z, v, t = z + v * dt + a * dt * dt / 2, v + a * dt, 0.02 * seq + late
        position = np.array([z + v * late + swell * math.sin(3 * t) + 1e-4 * noise.standard_normal()])
        if wrong := probe.step(seq, np.array([force]), Sample(seq, 77 + t, position, None)):
            assert not probe.running
            return wrong
        force = (probe.force(seq, np.ones(1)) or np.zeros((2, 1)))[0][0]
        if probe.notices:
            return probe.notices.pop()[2]
    return None


def test_jitter_and_missed_ticks_do_not_hide_the_answer_and_each_arming_is_judged_anew():
    probe, rng = Probe(mass_plan()), np.random.default_rng(1)
    slots = [seq for seq in range(1000, 1200) if seq % 7]
    assert pushed_mass(probe, 1, slots, lambda seq: rng.uniform(0, 0.008), swell=2.0) == PROVEN
    assert pushed_mass(probe, -1, range(2000, 2200)) == "unit 1 moves against its force" and not probe.proven


def test_the_fit_is_blind_to_waves_and_its_evidence_is_a_likelihood_ratio():
    t, rng = 5 + 0.02 * np.arange(150), np.random.default_rng(0)
    assert band_basis(t[:20], 8.0, 50.0) is None
    basis, tail = band_basis(t, 8.0, 50.0)
    assert basis @ basis.T == pytest.approx(np.eye(len(tail)), abs=1e-9)
    seen = [np.sum((basis @ np.sin(omega * t + 1)) ** 2) / 75 for omega in (0, 3, 7.5, 20, 45, 70)]
    assert max(seen[:3]) < 1e-5 and seen[3:] == pytest.approx([1, 1, 0], abs=0.1)
    # By chance it is χ² with one degree of freedom, whose mean is 1, under white noise or a steep tail.
    probe = rng.standard_normal((1, len(tail), 1)) * np.sqrt(tail)[:, None]
    for level in (0, 1e4):
        noise = rng.standard_normal((len(tail), 150)) * np.sqrt(1 + level * tail)[:, None]
        assert regress(noise, probe, 0 * probe, tail)[1].mean() == pytest.approx(1, abs=0.3)
    rest = probe + 0.3 * rng.standard_normal(probe.shape)
    gain, evidence = regress(
        -2 * probe[0] + 5 * rest[0] + 0.01 * rng.standard_normal(rest[0].shape), probe, rest, tail
    )
    assert gain.item() == pytest.approx(-2, abs=0.05) and evidence.item() > 100


def test_the_tail_is_that_of_a_spectrum_falling_with_the_sixth_power():
    t = 0.02 * np.arange(100)
    basis, tail = band_basis(t, 8.0, 50.0)
    omega = np.linspace(8, 60, 300)
    seen = basis @ np.exp(1j * np.outer(t, omega)) * omega**-3
    covariance = (seen @ seen.conj().T).real
    assert np.diag(covariance) / covariance.max() == pytest.approx(tail, rel=0.3) and 18 <= len(tail) <= 24


def test_the_other_forces_share_and_the_best_rival_delay_are_no_evidence():
    rng, tail = np.random.default_rng(2), np.geomspace(1e-4, 1, 43)
    probe, rest, noise = rng.standard_normal((3, 2, 43, 2))
    probe[1] = rest[0] + 0.1 * noise[1]
    evidence = regress(rest[0] + 0.1 * noise[0], probe, rest, tail)[1]
    assert evidence.shape == (2, 2, 2) and evidence.max() < 8
    # With a share s of the motion explained, twice the log of the likelihood ratio is −n log(1 − s).
    flat, (one, other) = np.ones(43), np.eye(43)[:2, :, None]
    gain, evidence = regress(-3 * one + other, one[None], 0 * one[None], flat)
    assert (gain.item(), evidence.item()) == pytest.approx((-3, -40 * math.log(0.1)))
    assert regress(one, one[None], 0 * one[None], flat)[1].item() == pytest.approx(40 * math.log(1e4))
    assert regress(0 * one, one[None], 0 * one[None], flat)[1].item() == 0
    assert abs(regress(one, other[None], one[None], flat)[1].item()) < 1


@pytest.mark.parametrize("scale", [1e-6, 1e4])
@pytest.mark.parametrize("level", [0, 1e1, 1e2, 1e3, 1e4, 1e6])
def test_the_evidence_is_that_of_weighted_least_squares_in_any_unit(level, scale):
    rng, tail = np.random.default_rng(3), np.geomspace(1e-8, 1, 400)
    probe, rest, noise = scale * rng.standard_normal((3, 400)) * np.sqrt(1 + level * tail)
    motion = 0.3 * probe + rest + noise

    def log_likelihood(columns, level):
        weight = (1 + level * tail) ** -0.5
        left = np.linalg.lstsq(np.transpose(columns) * weight[:, None], motion * weight)[1].item()
        return np.log(weight).mean() - math.log(left) / 2

    levels = (0, 1e1, 1e2, 1e3, 1e4, 1e6)
    best = [max(log_likelihood(columns, each) for each in levels) for columns in ([rest, probe], [rest])]
    evidence = regress(motion[:, None], probe[None, :, None], rest[None, :, None], tail)[1]
    assert evidence.item() == pytest.approx(2 * 397 * (best[0] - best[1]), rel=5e-5)


def test_a_long_window_is_blind_to_an_offset_and_to_every_wave():
    t = 0.05 * np.arange(200)
    seen = band_basis(t, 12.0, 30.0)[0] @ np.cos(np.outer(t, np.linspace(0, 11.5, 47)) + 1)
    assert np.sum(seen**2, axis=0).max() < 1e-3


@pytest.mark.parametrize(("top", "seen_to"), [(17.0, 50), (60.0, 75)])
@pytest.mark.parametrize(("wild_s", "used_s"), [(-0.015, -0.015), (-5.0, 0.0)])
def test_the_fit_uses_the_benchs_clock_if_it_is_sane_and_sees_past_the_probes_band(
    top, seen_to, wild_s, used_s
):
    probe, zero = Probe(mass_plan(top_rad_s=top)), np.zeros(1)
    probe.request()
    probe.force(0, np.ones(1))
    with mock.patch("wecrt.safety.probe.band_basis", return_value=None) as basis:
        for seq in range(1, 11):
            probe.step(seq, zero, Sample(seq, 7 + 0.02 * seq + wild_s * (seq == 4), zero, None))
    t, _, high = basis.call_args.args
    assert t == pytest.approx([0.02 * seq + used_s * (seq == 4) for seq in range(1, 11)]) and high == seen_to


def test_the_probe_clears_the_highest_of_several_resonances():
    problem = Problem.of(load_config("wavebot-3dof", {"observer.band_rad_s": [0.5, 1]}))
    heave = math.sqrt(problem.plant.continuous.stiffness[0, 0] / problem.plant.continuous.mass[0, 0])
    assert plan_probe(problem).waves_rad_s > 1.55 * heave


def test_a_force_that_was_held_through_missed_ticks_counts_on_each():
    probe = Probe(mass_plan())
    for seq in (0, 1, 4, 5):
        probe.step(seq, np.array([seq]), None)
    assert np.ravel(probe._forces).tolist() == [0, 1, 4, 4, 4, 5]
