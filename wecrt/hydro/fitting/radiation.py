"""A stable, passive state-space model of the radiation force, fitted to BEM coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem.hydro import HEAVE, Body, Hydro, own, transformed
from wecrt.hydro.fitting import repairs, resonance, screening
from wecrt.hydro.fitting.rational import Samples, fit_passive

MAX_BODIES = 12  # in one fit, whose work grows with every pair
MAX_ORDER = 30  # states for each body, by default; twice this may be asked for
TOLERANCE = 0.02  # the relative error aimed at; a smaller one takes more states
_USABLE = 0.1  # with no tolerance asked for, a fit this close is kept, with a warning
_REACH = 2.0  # rows up to this many times the band's top guide the fit, at a low weight
_MAX_ROWS = 400  # in the least squares, for speed; errors are judged on all in the band
_PATIENCE = 5  # orders in a row with no gain, after which more poles would only follow noise


@dataclass(frozen=True)
class Structure:
    """All that resists motion but for radiation, each (mode, mode)."""

    mass: Array
    stiffness: Array
    friction: Array

    def impedance(self, omega: Array, added_mass: Array, damping: Array) -> Array:
        s = 1j * omega[:, None, None]
        return damping + self.friction + s * (self.mass + added_mass) + self.stiffness / s


@dataclass(frozen=True)
class RadiationFit:
    """x' = a x + b v, and the radiation force is -(added_mass_inf v' + c x + d v), in SI."""

    a: Array
    b: Array
    c: Array
    d: Array
    added_mass_inf: Array  # kg, (body, body)
    structure: Structure
    band: tuple[float, float]  # rad/s
    impedance_error: float  # the largest in the band, relative to the impedance at that frequency
    damping_error: float  # the largest in the band, relative to the peak damping
    hydro: Hydro  # the rows that were used
    notes: tuple[str, ...] = ()
    resonances: list[resonance.Resonance] = field(default_factory=list)  # sharp ones, of the water

    @property
    def mass(self) -> Array:
        """Dry, in kg, one a body."""
        return np.diag(self.structure.mass)

    @property
    def stiffness(self) -> Array:
        """In N/m, one a body."""
        return np.diag(self.structure.stiffness)

    @property
    def order(self) -> int:
        """States for each body."""
        return len(self.a) // len(self.mass)

    def coefficients(self, omega: Array) -> tuple[Array, Array]:
        """The model's added mass and damping, each (frequency, body, body)."""
        poles, vectors = np.linalg.eig(self.a)
        modes = (self.c @ vectors) / (1j * omega[:, None, None] - poles)
        memory = modes @ np.linalg.solve(vectors, self.b) + self.d
        return self.added_mass_inf + memory.imag / omega[:, None, None], memory.real

    def impedance(self, omega: Array) -> Array:
        """Force per velocity, (frequency, body, body)."""
        return self.structure.impedance(omega, *self.coefficients(omega))


def fit_radiation(
    hydro: Hydro,
    mass: Sequence[float] | None = None,
    stiffness: Sequence[float] | None = None,
    *,
    tolerance: float | None = None,
    band: tuple[float, float] | None = None,
    max_order: int = MAX_ORDER,
) -> RadiationFit:
    """The model of lowest order whose impedance and damping are both within `tolerance` over the band.

    `mass` and `stiffness` hold one value for all bodies or one each, and default to the file's.
    A fit whose impedance misses a given `tolerance` raises InputError. The default aims at 2% and accepts
    up to 10%, with a note.
    """
    if len(hydro.bodies) > MAX_BODIES:
        raise InputError(
            f"{len(hydro.bodies)} bodies is over the limit of {MAX_BODIES}; choose some with --body"
        )
    if any(mode.motion != HEAVE for mode in hydro.modes):
        raise InputError('this fits heave; read the file with modes="heave", or use `wecrt fit`')
    notes: list[str] = []
    count = len(hydro.bodies)
    if mass is None:
        masses = np.array([dry_mass(body, hydro.rho, notes) for body in hydro.bodies])
    else:
        masses = _given(mass, count, "--mass")
    springs = _stiffnesses(
        hydro, None if stiffness is None else _given(stiffness, count, "--stiffness", zero=True)
    )
    structure = Structure(np.diag(masses), np.diag(springs), np.zeros((count, count)))
    return _fit(hydro, structure, np.ones(count), notes, tolerance, band, max_order)


def fit_modes(
    hydro: Hydro,
    structure: Structure,
    tolerance: float | None,
    band: tuple[float, float] | None,
    max_order: int,
) -> RadiationFit:
    """The same for any modes. Each is scaled to unit inertia meanwhile, since kg and kg m² do not compare."""
    added = own(hydro.added_mass)[hydro.finite()]
    size = np.sqrt(np.diag(structure.mass) + (np.abs(np.median(added, axis=0)) if len(added) else 0))
    return _fit(hydro, structure, size, [], tolerance, band, max_order)


def _scaled(hydro: Hydro, size: Array) -> Hydro:
    return transformed(hydro, lambda matrix: matrix * np.outer(size, size), hydro.excitation * size)


def _fit(
    hydro: Hydro,
    structure: Structure,
    size: Array,
    notes: list[str],
    tolerance: float | None,
    band: tuple[float, float] | None,
    max_order: int,
) -> RadiationFit:
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"--tolerance is {tolerance:g}; give a share between 0 and 1, such as 0.03 for 3%")
    if band is not None and not 0 <= band[0] < band[1]:
        raise InputError("--band needs two rising frequencies, in rad/s")
    if not 2 <= max_order <= 2 * MAX_ORDER:
        raise InputError(f"--max-order is {max_order}; give 2 to {2 * MAX_ORDER}")
    tolerance, refused = tolerance or TOLERANCE, tolerance or _USABLE
    both, stated = np.outer(size, size), hydro.added_mass_inf
    scaled = Structure(structure.mass / both, structure.stiffness / both, structure.friction / both)
    problem, aside = _screen(_scaled(hydro, 1 / size), scaled, band, notes)
    band, highest = problem.band, min(max_order, int(problem.inside.sum()))
    fit, limit_notes = problem.search(problem.hydro.added_mass_inf, tolerance, highest), []
    if stated is None:
        limit_notes = ["the file has no infinite-frequency added mass, so it is fitted with the rest"]
    elif fit is None or _score(fit, tolerance) > 1:
        freed = problem.search(None, tolerance, highest)
        if freed and (fit is None or _score(freed, tolerance) < max(1, 0.8 * _score(fit, tolerance))):
            fit, limit_notes = freed, [repairs.refitted_limit(hydro, stated, freed.added_mass_inf * both)]
    if fit is None:
        raise InputError("no passive model fits these coefficients; plot them with `wecrt hydro --plot`")
    if fit.impedance_error > refused:
        raise InputError(
            f"the best passive model, of order {fit.order}, misses the impedance by {fit.impedance_error:.1%} "
            f"between {band[0]:.3g} and {band[1]:.3g} rad/s, over the tolerance of {100 * refused:g}%; "
            "check the data with `wecrt hydro --plot`, then narrow --band or raise --tolerance or --max-order"
            + "".join(f"; {note}" for note in problem.notes if note.startswith("warning:"))
        )
    if len(aside.omega):
        notes.append(
            f"set aside {len(aside.omega)} rows with irregular-frequency spikes or negative damping, "
            f"at {screening.spans(hydro.omega, np.isin(hydro.omega, aside.omega))}; "
            + repairs.departure(aside, fit.hydro, *fit.coefficients(aside.omega))
        )
    notes += [*problem.notes, *limit_notes]
    if _score(fit, tolerance) > 1:
        notes.append(
            f"warning: no passive model was found within {100 * tolerance:g}% in both impedance and damping; "
            "this is the closest. Look for noise or a coarse mesh with --plot"
        )
    return replace(
        fit,
        c=fit.c * np.repeat(both, fit.order, axis=1),
        d=fit.d * both,
        added_mass_inf=fit.added_mass_inf * both,
        structure=structure,
        hydro=_scaled(fit.hydro, size),
        notes=tuple(notes),
        resonances=problem.sharp,
    )


def _given(values: Sequence[float], count: int, flag: str, zero: bool = False) -> Array:
    if len(values) not in (1, count) or not all(
        0 < value < np.inf or (zero and not value) for value in values
    ):
        raise InputError(f"{flag} needs one positive value, or one for each of the {count} chosen bodies")
    return np.resize(np.array(values, float), count)


def dry_mass(body: Body, rho: float, notes: list[str]) -> float:
    if body.mass and 0 < body.mass < np.inf:
        return body.mass
    if not (body.volume and 0 < body.volume < np.inf):
        raise InputError(f"the file gives neither the mass nor the volume of {body.name}; give --mass KG")
    notes.append(
        f"mass of {body.name} taken as the water it displaces, {rho * body.volume:,.6g} kg, "
        "as for a freely floating body: the file gives none (--mass)"
    )
    return rho * body.volume


def _stiffnesses(hydro: Hydro, given: Array | None) -> Array:
    springs = np.array([body.stiffness for body in hydro.bodies], float) if given is None else given
    afloat = [bool(1e-3 <= spring < np.inf) for spring in springs]
    for number, (body, spring) in enumerate(zip(hydro.bodies, springs, strict=True), 1):
        mooring = f"--mooring {f'{number}:' * (len(springs) > 1)}heave=N_PER_M"
        if not np.isfinite(spring):
            raise InputError(
                f"the file gives no heave stiffness for {body.name}; give --stiffness N_PER_M "
                "(density × gravity × waterplane area, plus any spring)"
            )
        if spring <= -1e-3:
            raise InputError(
                f"the file's heave stiffness of {body.name} is negative, {spring:,.5g} N/m; check that the mesh is "
                f"closed and its normals point into the water, or give --stiffness or {mooring}"
            )
        if not afloat[number - 1] and any(afloat):
            raise InputError(
                f"{body.name} is under water, so nothing holds it in heave; hold it still with --fixed {number} "
                f"or --body {afloat.index(True) + 1}, or give its mooring with --stiffness or {mooring}"
            )
        if not afloat[number - 1]:
            raise InputError(
                f"{body.name} is submerged, so its heave stiffness is zero and it has no restoring force; "
                f"give its mooring with {mooring}"
            )
    return springs


def _screen(
    hydro: Hydro, structure: Structure, band: tuple[float, float] | None, notes: list[str]
) -> tuple["_Problem", Hydro]:
    """The rows worth fitting over the wave band, and the spoilt ones that were set aside."""
    finite = hydro.finite()
    if not finite.all():
        notes.append(f"set aside {(~finite).sum()} rows with NaN, at {screening.spans(hydro.omega, ~finite)}")
    hydro = hydro.rows(finite)
    sharp = resonance.find(hydro)
    spoilt, irregular = screening.spikes(hydro, sharp)
    clean = hydro.rows(~spoilt)
    if len(clean.omega) < 5:
        raise InputError(f"only {len(clean.omega)} usable frequencies; run the solver at 20 or more")
    natural = screening.natural_frequencies(clean, np.diag(structure.mass), np.diag(structure.stiffness))
    low, high = band or screening.wave_band(clean, natural.max(), irregular, sharp)
    low, high = max(low, clean.omega[0]), min(high, clean.omega[-1])
    if ((clean.omega >= low) & (clean.omega <= high)).sum() < 5:
        raise InputError(
            "fewer than 5 usable frequencies are in the wave band; widen --band, or solve at more"
        )
    sharp = [one for one in sharp if one.pole.imag <= _REACH * high]
    said = [*map(str, sharp), *resonance.unresolved(hydro, high, sharp)]
    if natural.max() > high or natural.min() < low:
        said.append("a resonance lies outside the fitted band, where the model is only extrapolated")
    clean = clean.rows(clean.omega <= _REACH * high)
    waves = clean.rows(clean.omega <= high)
    said += repairs.averaging(
        {
            "damping": waves.damping,
            "added mass": waves.added_mass,
            "added mass at infinity": waves.added_mass_inf,
        }
    )
    clean = transformed(clean, repairs.symmetric, clean.excitation)
    said += repairs.lifted(clean.rows((clean.omega >= low) & (clean.omega <= high)))
    problem = _Problem(clean, structure, (float(low), float(high)), sharp, said)
    return problem, hydro.rows(spoilt & (hydro.omega <= _REACH * high))


def _score(fit: RadiationFit, tolerance: float) -> float:
    """At most 1 for a fit that meets the tolerance. Meeting it in impedance comes first."""
    missed = fit.impedance_error > tolerance
    return (1e3 * fit.impedance_error if missed else max(fit.impedance_error, fit.damping_error)) / tolerance


class _Problem:
    def __init__(
        self,
        hydro: Hydro,
        structure: Structure,
        band: tuple[float, float],
        sharp: list[resonance.Resonance],
        notes: list[str],
    ) -> None:
        self.hydro, self.structure, self.band, self.sharp, self.notes = hydro, structure, band, sharp, notes
        self.inside = (hydro.omega >= band[0]) & (hydro.omega <= band[1])
        # A sharp peak would excuse any error in the damping elsewhere, so only its own rows are judged by it.
        damping = own(hydro.damping).max(axis=1)
        broad = self.inside & ~resonance.covered(hydro.omega, sharp)
        self.peak = float(damping[broad if broad.sum() >= 5 else self.inside].max())
        self.peaks = np.full(len(damping), self.peak)
        for rows in (one.covers(hydro.omega) for one in sharp):
            self.peaks[rows] = damping[rows].max(initial=self.peak)
        if not self.peak > 0:
            raise InputError("the file's damping is nowhere positive; check the solver's run")
        self.impedance = structure.impedance(hydro.omega, hydro.added_mass, hydro.damping)

    def search(self, limit: Array | None, tolerance: float, highest: int) -> RadiationFit | None:
        best = None
        for order in range(2, highest + 1):
            fit = self._levelled(limit, order, tolerance)
            if fit and _score(fit, tolerance) <= 1:
                return fit
            if fit and (best is None or _score(fit, tolerance) < 0.9 * _score(best, tolerance)):
                best = fit
            elif best and best.impedance_error <= tolerance and order - best.order >= _PATIENCE:
                break
        return best

    def _levelled(self, limit: Array | None, order: int, tolerance: float) -> RadiationFit | None:
        """The tolerance is on the largest error, so move weight to where that is (Lawson's method)."""
        emphasis = np.where(self.inside, 1, 0.1)
        fits: list[RadiationFit] = []
        while len(fits) < 5 and (fit := self._fit(limit, order, emphasis)):
            fits.append(fit)
            error = np.maximum(*self._errors(fit))
            if not tolerance < error.max() < 4 * tolerance:
                break
            emphasis[self.inside] *= np.maximum(1, 1.5 * error / tolerance)
        return min(fits, key=lambda fit: _score(fit, tolerance), default=None)

    def _fit(self, limit: Array | None, order: int, emphasis: Array) -> RadiationFit | None:
        hydro, peak, scale = self.hydro, self.peak, self.band[1] / 2
        known = hydro.added_mass[-1] if limit is None else limit
        memory = hydro.damping + 1j * hydro.omega[:, None, None] * (hydro.added_mass - known)
        # An error matters in proportion to the admittance, and so most of all at resonance.
        gain = np.sqrt(peak * np.linalg.norm(np.linalg.inv(self.impedance), axis=2))
        admittance = gain[:, :, None] * gain[:, None, :]
        floors = (peak / self.peaks)[:, None, None]
        weights = [
            emphasis[:, None, None] * np.maximum(admittance, floor) for floor in (floors, 0.3 * floors)
        ]
        rows = slice(None, None, -(-len(hydro.omega) // _MAX_ROWS))
        sharp = tuple(one.pole / scale for one in self.sharp)
        samples = Samples(
            hydro.omega[rows] / scale,
            memory[rows] / peak,
            weights[0][rows],
            weights[1][rows],
            limit is None,
            sharp=sharp,
        )
        rational = fit_passive(samples, order)
        if rational is None:
            return None
        a, b, c = rational.state_space()
        added = known + rational.mass * peak / scale
        if np.linalg.eigvalsh(self.structure.mass + added)[0] <= 0:
            return None
        a, b, c, d = a * scale, b * scale, c * peak, rational.direct * peak
        fit = RadiationFit(a, b, c, d, added, self.structure, self.band, 0, 0, hydro)
        impedance_error, damping_error = (float(error.max()) for error in self._errors(fit))
        return replace(fit, impedance_error=impedance_error, damping_error=damping_error)

    def _errors(self, fit: RadiationFit) -> tuple[Array, Array]:
        """Of the impedance and of the damping, at each frequency in the band."""
        wanted = self.impedance[self.inside]
        miss = fit.impedance(self.hydro.omega[self.inside]) - wanted
        size = np.sqrt(fit.mass + np.diag(fit.added_mass_inf))  # so that a heavy body swamps no light one
        relative = size[:, None] * np.linalg.solve(wanted, miss) / size
        return np.linalg.norm(relative, 2, axis=(1, 2)), np.abs(miss.real).max(axis=(1, 2)) / self.peaks[
            self.inside
        ]
