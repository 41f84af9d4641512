"""Sandia's study of wave prediction on the WaveBot: nine controllers in ten seas, as shares of the bound."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.damper import tuned_gain
from wecrt.control.feedback import gains
from wecrt.control.feedback.laws import pi_law
from wecrt.model.problem import Problem
from wecrt.model.wave_force import unit_excitation
from wecrt.sea.build import make_waves
from wecrt.sea.waves import Harmonics
from wecrt.simulation.run import run_scored
from wecrt.studies import wavebot_excitation
from wecrt.studies.bounds import hindsight_w
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, among, at_least, at_most, gap_words
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

HEIGHTS_AND_PERIODS = [(0.127, 1.58), (0.127, 2.5), (0.254, 2.5), (0.127, 3.5), (0.254, 3.5)]
SEAS = {
    number: {"sea.hs_m": hs, "sea.tp_s": tp, "sea.gamma": gamma}
    for number, ((hs, tp), gamma) in enumerate(product(HEIGHTS_AND_PERIODS, (1.0, 3.3)), 1)
}
# The report's name: our controller, our forecaster, and the watts of its Table 2.1, by sea.
COLUMNS = {
    "P": ("damper", "observer", [2.9, 3.4, 8.3, 9.4, 33.1, 37.9, 13.9, 15.3, 55.6, 61.2]),
    "PI": ("pi", "observer", [2.9, 3.4, 15.4, 17.9, 62.0, 72.0, 57.1, 65.3, 225.4, 262.0]),
    "FBR": ("fbr", "observer", [3.5, 3.8, 17.4, 19.4, 70.0, 78.0, 65.8, 72.3, 259.5, 290.4]),
    "MPC, perfect": ("mpc-foh", "perfect", [3.4, 3.8, 17.4, 19.4, 69.5, 77.5, 66.4, 72.8, 265.9, 290.5]),
    "MPC, AR": ("mpc-foh", "ar", [3.3, 3.7, 15.5, 17.3, 62.0, 69.6, 63.3, 70.4, 252.7, 280.0]),
    "MPC, ARMA": ("mpc-foh", "arma", [3.3, 3.7, 15.5, 17.4, 62.2, 69.5, 65.3, 71.7, 260.8, 284.9]),
    "MPC, AR-FF": ("mpc-foh", "ar-ff", [3.3, 3.6, 15.5, 17.4, 62.0, 69.6, 63.1, 69.5, 252.4, 275.1]),
}
PUBLISHED_BOUND = np.array([3.6, 4.0, 18.4, 20.5, 73.6, 81.9, 71.0, 77.7, 284.2, 310.7])
LAWS: dict[str, gains.Tuner] = {
    "P": lambda problem, *_: pi_law(tuned_gain(problem), 0.0),
    "PI": gains.pi,
    "FBR": gains.fbr,
}
MATCHED = {"PI": ("pi", 99.64, 7.26), "FBR": ("fbr", 99.35, 7.09)}  # with the published fit and loss, in %
NO_LIMITS = {"force_n": 5e4}  # the report's tables have none, and no controller here comes near this one
SETTLE_S, FIT_S = 60.0, 40.0  # unscored at a run's start; and over which two forces are compared
OTHER_MODEL = "The report prints no excitation, so ours is from Sandia's WAMIT run."


def config_for(sea: int, controller: str, forecaster: str = "observer", limits: dict = NO_LIMITS) -> Config:
    control = {"control.controller": controller, "control.forecaster": forecaster}
    return load_config("wavebot", {**KNOWN_MODEL, **SEAS[sea], **control, "limits": limits})


def frequency_domain_power(config: Config, tuner: gains.Tuner, start: float, end: float) -> float:
    """The law's steady response to each wave of this draw, summed over the window: no loop and no plant."""
    problem, step = Problem.of(config), config.loop.period_s
    law = tuner(problem, config.feedback, config.weights)
    waves = make_waves(config.sea, config.plant.seed)
    omega = waves.omega
    force = unit_excitation(config.device, config.array, omega)[:, 0] * waves.amplitude
    impedance = -law.response(omega, step)[0] * np.exp(-0.5j * omega * step)  # a hold is half a tick late
    velocity = force / (1 / problem.plant.continuous.admittance(omega).ravel() + impedance)
    signals = Harmonics(omega, np.column_stack([velocity / (1j * omega), velocity, impedance * velocity]))
    heave, speed, load = signals.series(start, step, round((end - start) / step) + 1).T
    before, after = (problem.plant.continuous.stored_energy(heave[[row]], speed[[row]]) for row in (0, -1))
    return float(np.trapezoid(speed * load, dx=step) + after - before) / (end - start)  # as a run is scored


def fit(law: Array, matched: Array) -> float:
    """The report's measure, in %: one less the normalised RMS difference."""
    return 100 * (1 - float(np.linalg.norm(law - matched) / np.linalg.norm(law - law.mean())))


def run(runner: Runner) -> Findings:
    seas, duration = ([3, 10], 100.0) if runner.quick else (list(SEAS), 300.0)

    def case(name: str, sea: int) -> Case:
        controller, forecaster, _ = COLUMNS[name]
        return Case(config_for(sea, controller, forecaster), duration, SETTLE_S)

    outcomes = runner.grid("Table 2.1", case, COLUMNS, seas)
    watts = dict(zip(COLUMNS, outcomes["mean_power_w"], strict=True))
    shares = dict(zip(COLUMNS, 100 * outcomes["share_of_bound"], strict=True))
    printed = {
        name: (100 * np.array(row[2]) / PUBLISHED_BOUND)[np.array(seas) - 1] for name, row in COLUMNS.items()
    }
    findings = Findings(figures={"shares": partial(_draw, seas, shares, printed)})
    rows = [
        [
            str(sea),
            f"{outcomes['bound_w'][0, row]:.1f} ({PUBLISHED_BOUND[sea - 1]})",
            *(f"{shares[name][row]:.1f} ({printed[name][row]:.1f})" for name in COLUMNS),
        ]
        for row, sea in enumerate(seas)
    ]
    title = f"Share of the complex-conjugate bound in %, over {duration:g} s (published in brackets)"
    findings.tables.append(Table(title, ["sea", "bound, W", *COLUMNS], rows))
    for name, law in LAWS.items():
        end = SETTLE_S + duration
        expected = [frequency_domain_power(config_for(sea, "damper"), law, SETTLE_S, end) for sea in seas]
        errors = watts[name] / expected - 1
        claim = f"{name}: % off its frequency-domain power, worst sea"
        findings.claims.append(at_most(claim, "not given", 100 * np.abs(errors).max(), 2).as_own())
    bounds = [hindsight_w(case("P", sea)) for sea in runner.track(seas, "hindsight")]
    findings.tables.append(_watts_table(seas, bounds, watts))
    causes = _excitation_tested(findings)
    for name in COLUMNS:
        gap = among(f"{name}: points over Table 2.1's share", 0.0, shares[name] - printed[name], "seas")
        findings.claims.append(gap.off_by(gap.off, printed[name].mean()).or_because(causes[name]))
    _matched(runner, findings, seas, duration)
    return findings


def _watts_table(seas: list[int], bounds: list[float], watts: dict[str, Array]) -> Table:
    rows = [
        [
            str(sea),
            f"{bound:.1f}".replace("nan", ""),
            *(f"{watts[name][row]:.1f} ({printed[sea - 1]})" for name, (*_, printed) in COLUMNS.items()),
        ]
        for row, (sea, bound) in enumerate(zip(seas, bounds, strict=True))
    ]
    return Table("Mean power in W (published in brackets)", ["sea", "hindsight bound", *COLUMNS], rows)


def _excitation_tested(findings: Findings) -> dict[str, str]:
    """Adds the experiment's table, and gives what it found for each column."""
    printed = {name: row[2] for name, row in COLUMNS.items()}
    table, gaps = wavebot_excitation.compare(
        [config_for(sea, "damper") for sea in SEAS], PUBLISHED_BOUND, printed
    )
    findings.tables.append(table)
    found = {}
    for name in COLUMNS:
        law = name if name in gaps else "FBR"  # which is as near the bound as an MPC is
        ours, bent = gaps[law].mean(axis=1)
        found[name] = (
            f"{OTHER_MODEL} Bent to give the report's bounds, it takes the report's own {law}"
            f"{' (standing in for the MPC)' * (law != name)} from "
            f"{ours:.1f} to {bent:.1f} points over, {gap_words(1 - abs(bent / ours))}."
        )
    return found


def _matched(runner: Runner, findings: Findings, seas: list[int], duration: float) -> None:
    def case(law: str, sea: int, limits: dict) -> Case:
        return Case(config_for(sea, f"mpc-{law}", limits=limits), duration, SETTLE_S / 3)

    for name, (law, paper_fit, paper_loss) in MATCHED.items():
        fits = [
            fit(*(run_scored(config_for(sea, each), FIT_S).force for each in (law, f"mpc-{law}")))
            for sea in runner.track(seas, f"MPC-{name} against {name}")
        ]
        limits = (NO_LIMITS, {"force_n": 1e4})
        outcomes = runner.grid(f"MPC-{name} under 10 kN", partial(case, law), seas, limits)
        free, limited = outcomes["mean_power_w"].T
        loss = 100 * (1 - limited / free).max()
        findings.claims += [
            at_least(f"MPC-{name}: % fit to the force of {name}, worst sea", paper_fit, min(fits), paper_fit),
            at_most(f"MPC-{name}: % lost under the 10 kN limit, worst sea", paper_loss, loss, paper_loss),
        ]


def _draw(seas: list[int], shares: dict[str, Array], printed: dict[str, Array], figure: Any) -> None:
    axes, width = figure.subplots(), 0.85 / len(shares)
    for index, name in enumerate(shares):
        places = np.arange(len(seas)) + width * (index - (len(shares) - 1) / 2)
        axes.bar(places, shares[name], width, label=name)
        axes.plot(places, printed[name], "k_", markersize=6)
    axes.set_xticks(range(len(seas)), map(str, seas))
    axes.set(xlabel="sea", ylabel="% of the complex-conjugate bound")
    axes.set_title("Bars: measured. Dashes: published")
    figure.legend(loc="outside right upper")
