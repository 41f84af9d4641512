"""From a fit to revised assumptions: what is believed, what is bounded, and what is worth a new design."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.estimation.calibration.balance import (
    COULOMB,
    DAMPING,
    DELAY,
    DRAG,
    HULL,
    MASS,
    SOFTENING,
    STIFFNESS,
)
from wecrt.estimation.calibration.fit import SURE, Fit, as_configured
from wecrt.model.deviations import MEASURED, UNMEASURED, USUAL, ModelUncertainty, RigDeviations
from wecrt.model.plant_model import PlantModel
from wecrt.model.problem import Problem
from wecrt.model.wave_model import ForceSpectrum, TimeScales

# Bounds on a change from the config, and those past which the operator is told. Wider follows a worse config,
# and a fit that is misled too.
RATIOS, MAX_DELAY_STEPS = (0.4, 2.5), 5.0
FAR_RATIOS, FAR_DELAY_STEPS = (0.68, 1.5), MAX_DELAY_STEPS / 2
SIGMAS = 2.0  # that the controller allows for: more costs power
# When a fit is worth a new design. Lower thresholds follow the rig and the sea sooner, and chance as well.
COARSE, GROSS = 0.04, 0.35  # a fit that is no surer of mass or stiffness than the first mends only the second
DISTURBED = 4.0  # and so does one that is this many times less sure than the last, as when a buoy goes under
MANY = 0.25  # of the units: if so many are wrong, a rough fit of the others is also better than their config
SEA_PERIODS = 8.0  # of record, before the guessed sea is given up
NEW_SIZE, NEW_PERIOD = 1.4, 1.15  # ratios: of the wave force or the uncertainty, and of the peak period


@dataclass(frozen=True)
class ParameterEstimate:
    """The parameters in use and their standard deviations, (parameter, unit)."""

    values: Array
    sigmas: Array

    @classmethod
    def unmeasured(cls, plant: PlantModel) -> "ParameterEstimate":
        values = as_configured(plant)
        return cls(values, np.full(values.shape, np.inf))

    def message(self, plant: PlantModel, scales: TimeScales) -> dict[str, Any]:
        """For telemetry and status. Mass, stiffness and damping are over the force's gain."""
        model, given, values, sigmas = plant.nominal, as_configured(plant), self.values, self.sigmas
        hull = _resistance(plant, scales)
        sizes = {
            "mass_kg": (MASS, np.diag(model.mass)),
            "stiffness_n_m": (STIFFNESS, np.diag(model.stiffness)),
            "delay_s": (DELAY, 1.0),
            "coulomb_n": (COULOMB, 1.0),
            "drag_n_s2_m2": (DRAG, 1.0),
        }
        rows = {
            name: [each[row] * size for each in (given, values, sigmas)]
            for name, (row, size) in sizes.items()
        }
        uncertainty = np.hypot(sigmas[HULL] * hull, sigmas[DAMPING])
        rows["damping_n_s_m"] = [hull, values[HULL] * hull + values[DAMPING], uncertainty]
        return {
            name: dict(zip(("config", "learnt", "sigma"), np.array(row).tolist(), strict=True))
            for name, row in rows.items()
        }


@dataclass(frozen=True)
class Revision:
    parameters: ParameterEstimate
    problem: Problem | None  # None if nothing is worth a new design
    new_model: bool
    new_filter: bool
    wave_force: Array  # on each tick of the record, as those parameters have it, in the setpoint's newtons
    warning: str | None


def revise(problem: Problem, known: ParameterEstimate, fit: Fit, adapt: bool = True) -> Revision:
    """To `adapt` is to follow the sea as well."""
    values, revised, wave_force = _bounded(problem, fit.values), problem, fit.wave_force(known.values)
    sigmas = np.maximum(fit.sigmas, np.abs(values - fit.values))
    units = _moved(problem, known, values, fit, wave_force.std(axis=0))
    moved = bool(units.any())
    units |= units.mean() >= MANY
    # For the other units, a record with little probe in it confirms what was known, and does not undo it.
    known = ParameterEstimate(
        np.where(units, values, known.values), np.where(units, sigmas, _confirmed(known, values, sigmas))
    )
    if moved:
        wave_force = fit.wave_force(known.values)
    deviations = _deviations(problem, known.values, fit)
    if new_model := moved or _drifted(problem, deviations, fit):
        revised = replace(problem, plant=problem.plant.with_deviations(deviations))
    new_filter = bool(new_model or problem.uncertainty.uncalibrated)

    uncertainty = _uncertainty(known, problem.scales.step, UNMEASURED if moved else USUAL)
    sea = _learnt_sea(revised, wave_force) if adapt else None
    change = np.abs(np.log(uncertainty.vector() / problem.uncertainty.vector())).max()
    worth_it = new_filter or sea or change > np.log(NEW_SIZE) or (change and uncertainty == MEASURED)
    revised = replace(
        revised, sea=sea or revised.sea, uncertainty=uncertainty, prior=problem.prior or problem
    )
    warning = _warning(problem, fit)
    return Revision(known, revised if worth_it else None, new_model, new_filter, wave_force, warning)


def reversal(plant: PlantModel, fit: Fit) -> str | None:
    """No mass is negative: the unit moves against its force."""
    for unit in np.flatnonzero(fit.values[MASS] < -SURE * fit.sigmas[MASS]):
        return (
            f"unit {unit + 1} moves against its setpoint: calibration measures a {plant.kinds[unit].mass.word} of "
            f"{fit.values[MASS, unit]:.0%} of the config's"
        )
    return None


def _uncertainty(known: ParameterEstimate, step: float, most: ModelUncertainty) -> ModelUncertainty:
    """A record that says little, and nothing against the model, leaves the usual doubt."""
    shares = [(known.sigmas[row] / known.values[row]).max() for row in (MASS, STIFFNESS)]
    doubts = SIGMAS * np.array([*shares, known.sigmas[DELAY].max() / step])
    return ModelUncertainty(*np.clip(doubts, MEASURED.vector(), most.vector()).tolist())


def _confirmed(known: ParameterEstimate, values: Array, sigmas: Array) -> Array:
    return np.minimum(1.1 * known.sigmas, np.hypot(sigmas, (values - known.values) / SIGMAS))


def _resistance(plant: PlantModel, scales: TimeScales) -> Array:
    """Of each of the config's hulls, at the wave force's peak."""
    admittance = plant.nominal.admittance(np.array([2 * np.pi / scales.peak_period]))[0]
    return np.abs(np.diag(np.linalg.inv(admittance)).real)


def _bounded(problem: Problem, values: Array) -> Array:
    plant, values = problem.plant, values.copy()
    values[: HULL + 1] = np.clip(values[: HULL + 1], *RATIOS)
    reach = MAX_DELAY_STEPS * problem.scales.step
    values[DELAY] = np.clip(values[DELAY], max(plant.delay_s - reach, 0.0), plant.delay_s + reach)
    return values


def _deviations(problem: Problem, values: Array, fit: Fit) -> RigDeviations:
    """Position and velocity show only forces over the gain. The hull's own terms are taken to be right."""
    model, step, gain = problem.plant.nominal, problem.scales.step, 1 / values[HULL]
    deviations = RigDeviations(
        gain=gain,
        mass=(gain * values[MASS] - 1) * np.diag(model.mass),
        damping=gain * values[DAMPING],
        stiffness=(gain * values[STIFFNESS] - 1) * np.diag(model.stiffness),
        delay_s=np.round(values[DELAY] / step * 20) * step / 20 - problem.plant.delay_s,
        coulomb=gain * values[COULOMB],
        drag=gain * values[DRAG],
        softening=gain * values[SOFTENING],
        velocity_lag_s=np.clip(fit.velocity_lag_s, -step, 2 * step),
        velocity_offset=fit.velocity_offset,
        linear_damping=0 * gain,
        linear_stiffness=0 * gain,
    ).at_speed(fit.speed)
    # The model must stay passive and keep a spring, whatever the fit says.
    omega = np.geomspace(problem.scales.band[0] / 10, 3 * problem.scales.band[1], 12)
    impedance = np.linalg.inv(model.admittance(omega))
    least = max(np.linalg.eigvalsh(impedance + impedance.conj().swapaxes(1, 2)).min() / 2, 0.0)
    spring = np.diag(model.stiffness) + deviations.stiffness
    return replace(
        deviations,
        damping=np.maximum(deviations.damping, -deviations.linear_damping - 0.8 * least),
        linear_stiffness=np.clip(-2 * deviations.softening * fit.heave**2, -spring / 2, spring),
    )


def _moved(problem: Problem, known: ParameterEstimate, values: Array, fit: Fit, waves: Array) -> Array:
    """The units that have: by enough to matter, and by more than the fit's own error."""
    ratios, change = [MASS, STIFFNESS], np.abs(values - known.values)
    coarse = (fit.sigmas[ratios] > COARSE * values[ratios]).all(axis=0)
    coarse |= (fit.sigmas[ratios] / known.sigmas[ratios]).prod(axis=0) > DISTURBED**2
    sure = SURE + np.log(problem.plant.units) / 2  # more units give chance more tries
    step, hull = problem.scales.step, _resistance(problem.plant, problem.scales)
    force = 0.015 * (waves + hull * fit.speed)
    matters = np.broadcast_arrays(
        0.015, 0.005, 0.05, 0.05 * hull, force, force / fit.speed**2, force / fit.heave**3, 0.15 * step
    )
    clear = (change > np.maximum(matters, sure * fit.sigmas)).any(axis=0)
    return clear & ~(coarse & (change[ratios].max(axis=0) < GROSS))


def _drifted(problem: Problem, deviations: RigDeviations, fit: Fit) -> bool:
    """Whether the same parameters need another model: in another motion, or through another sensor."""
    used, noise = problem.plant.deviations, problem.plant.sensors.velocity_noise
    changes = [
        (
            deviations.linear_damping - used.linear_damping,
            0.15 * (_resistance(problem.plant, problem.scales) + used.linear_damping),
        ),
        (
            deviations.linear_stiffness - used.linear_stiffness,
            0.01 * np.diag(problem.plant.continuous.stiffness),
        ),
        (deviations.velocity_lag_s - used.velocity_lag_s, 0.1 * problem.scales.step),
        (deviations.velocity_offset - used.velocity_offset, noise + 0.01 * fit.speed),
    ]
    return any(np.any(np.abs(change) > least) for change, least in changes)


def _learnt_sea(problem: Problem, wave_force: Array) -> ForceSpectrum | None:
    """The sea of the record, if that is long enough and its sea is another."""
    period, count = problem.plant.period, len(wave_force)
    if count * period < SEA_PERIODS * problem.scales.peak_period:
        return None
    taper = np.kaiser(count, 3.0)[:, None]
    lines = np.fft.rfft(problem.plant.deviations.gain * wave_force * taper, axis=0)
    measured = 2 * np.pi * np.fft.rfftfreq(count, period)
    inside = (measured > 0.8 * problem.scales.band[0]) & (measured < 1.2 * problem.scales.band[1])
    omega = np.geomspace(0.8 * problem.scales.band[0], 1.2 * problem.scales.band[1], 80)
    blur = np.exp(-0.5 * (np.log(omega[:, None] / measured[inside]) / 0.05) ** 2)
    variance = (
        blur / blur.sum(axis=0) @ np.mean(np.abs(lines[inside]) ** 2, axis=1) * 2 / count / np.sum(taper**2)
    )
    sea = ForceSpectrum(omega, variance)
    if sea.rms < 2e-3 * problem.plant.discrete.force_scale:  # still water: stay ready for the last sea
        return None
    changes = np.abs(np.log([sea.rms / problem.sea.rms, sea.peak_period / problem.sea.peak_period]))
    return sea if (changes > np.log([NEW_SIZE, NEW_PERIOD])).any() else None


def _warning(problem: Problem, fit: Fit) -> str | None:
    """Of what is surely far from the config."""
    (low, high), plant, step = FAR_RATIOS, problem.plant, problem.scales.step
    for unit, (values, sigmas) in enumerate(zip(fit.values.T, fit.sigmas.T, strict=True)):
        kind = plant.kinds[unit]
        far = [
            f"{word} over the {kind.force.word}'s gain is {values[row]:.0%} of the config's"
            for row, word in ((MASS, kind.mass.word), (STIFFNESS, kind.stiffness.word))
            if not low - 2 * sigmas[row] < values[row] < high + 2 * sigmas[row]
        ]
        late = abs(values[DELAY] - plant.delay_s)
        if late - 2 * sigmas[DELAY] > FAR_DELAY_STEPS * step:
            far.append(
                f"delay is {1e3 * values[DELAY]:.0f} ms, and loop.delay_s is {1e3 * plant.delay_s:g} ms"
            )
        if far:
            inside = all(RATIOS[0] <= ratio <= RATIOS[1] for ratio in values[:2])
            reach = "follows it" if inside and late <= MAX_DELAY_STEPS * step else "cannot follow that far"
            return (
                f"unit {unit + 1}'s {' and its '.join(far)}. Calibration {reach}; check the config's units and "
                "the drive's scale, or run `wecrt identify` on this run's recording"
            )
    return None
