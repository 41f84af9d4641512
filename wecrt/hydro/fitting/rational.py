"""Stable, passive rational fits of a symmetric matrix K(iω).

Poles come from vector fitting (Gustavsen and Semlyen). Residues come from least squares, with passivity
imposed at a growing set of frequencies until the spectral zeros show that it holds at all of them.
Frequencies and values should be scaled to about 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, eigvals, solve_triangular
from scipy.optimize import nnls

from wecrt.base.arrays import Array

_RELOCATIONS = 12  # steps of vector fitting
_ROUNDS = 40  # of adding frequencies at which passivity is held, before giving up
_MARGIN = 1e-4  # of damping, so that it does not dip below zero between the frequencies that are held


@dataclass(frozen=True)
class Samples:
    omega: Array
    values: Array  # complex, (frequency, n, n), symmetric
    real_weight: Array  # same shape
    imag_weight: Array
    free_mass: bool  # whether a term iω × constant may be fitted besides
    whole: bool = False  # whether these are whole impedances, with friction and a spring in them
    least_damping: float = 0.02  # of a pole: its real part over its imaginary
    sharp: tuple[complex, ...] = ()  # poles that are known to be there, however narrow

    def entries(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.values.shape[1]) for j in range(i + 1)]

    def weighted(self, entry: tuple[int, int], columns: Array) -> Array:
        """Complex columns, one row a frequency, as the real rows of a least-squares problem."""
        i, j = entry
        real = self.real_weight[:, i, j, None] * columns.real
        imag = self.imag_weight[:, i, j, None] * columns.imag
        return np.vstack([real, imag]) * (1 if i == j else np.sqrt(2))


@dataclass(frozen=True)
class Rational:
    """K(s) = sum over k of residues[k] × ((sI - a)⁻¹ b)[k], plus direct; beside it, a mass and a spring."""

    a: Array
    b: Array
    residues: Array  # (state, n, n)
    direct: Array
    mass: Array
    stiffness: Array

    def response(self, omega: Array) -> Array:
        return np.tensordot(_basis(self.a, self.b, omega), self.residues, 1) + self.direct

    def impedance(self, omega: Array) -> Array:
        s = 1j * omega[:, None, None]
        return self.response(omega) + s * self.mass + self.stiffness / s

    def state_space(self) -> tuple[Array, Array, Array]:
        """A, B and C, with the same poles for each input."""
        unit = np.eye(len(self.mass))
        c = self.residues.transpose(1, 2, 0).reshape(len(unit), -1)
        return np.kron(unit, self.a), np.kron(unit, self.b[:, None]), c


def fit_passive(samples: Samples, order: int) -> Rational | None:
    """A fit with `order` poles, or None if no passive one was found."""
    a, b = _realise(_poles(samples, order)) if order else (np.zeros((0, 0)), np.zeros(0))
    size, entries = samples.values.shape[1], samples.entries()
    columns = _columns(samples, _basis(a, b, samples.omega), samples.omega)
    # With x = R⁻¹ y + best, each entry's cost is |y|², which makes this a least-distance problem.
    inverses, best = [], []
    for i, j in entries:
        left = samples.weighted((i, j), columns)
        right = samples.weighted((i, j), samples.values[:, i, j, None])[:, 0]
        q, r = np.linalg.qr(np.vstack([left, 1e-5 * np.diag(np.linalg.norm(left, axis=0))]))
        inverses.append(solve_triangular(r, np.eye(len(r))))
        best.append(inverses[-1] @ q[: len(right)].T @ right)
    inverse, unconstrained = np.array(inverses), np.array(best)
    lower, upper = np.array(entries).T

    def assemble(x: Array) -> Rational:
        full = np.zeros((x.shape[1], size, size))
        full[:, lower, upper] = full[:, upper, lower] = x.T
        mass = full[order + 1] if samples.free_mass else 0 * full[0]
        return Rational(a, b, full[:order], full[order], mass, full[-1] if samples.whole else 0 * full[0])

    fit, cuts, bounds = assemble(unconstrained), np.zeros((0, unconstrained.size)), np.zeros(0)
    for _ in range(_ROUNDS):
        omega, direction = _violations(fit)
        if not len(omega):
            return fit
        damping = _columns(samples, _basis(a, b, omega), np.ones(len(omega))).real  # no mass or spring damps
        share = direction[:, lower] * direction[:, upper] * np.where(lower == upper, 1, 2)
        rows = share[:, :, None] * damping[:, None, :]
        cuts = np.vstack([cuts, np.einsum("cek,ekl->cel", rows, inverse).reshape(len(rows), -1)])
        bounds = np.append(bounds, _MARGIN - np.einsum("cek,ek->c", rows, unconstrained))
        step = _least_distance(cuts, bounds)
        if step is None:
            return None
        fit = assemble(unconstrained + np.einsum("ekl,el->ek", inverse, step.reshape(unconstrained.shape)))
    return None


def _columns(samples: Samples, basis: Array, omega: Array) -> Array:
    s = 1j * omega
    return np.column_stack([basis, np.ones(len(s)), *[s] * samples.free_mass, *[1 / s] * samples.whole])


def _basis(a: Array, b: Array, omega: Array) -> Array:
    poles, vectors = np.linalg.eig(a)  # a is normal, so this is well conditioned
    return (np.linalg.solve(vectors, b) / (1j * omega[:, None] - poles)) @ vectors.T


def _realise(poles: Array) -> tuple[Array, Array]:
    """Real blocks for poles on and above the real axis, each with a peak gain near 1."""
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    return block_diag(*blocks), np.concatenate([[-2 * p.real, 0] if p.imag else [-p.real] for p in poles])


def _poles(samples: Samples, order: int) -> Array:
    omega = samples.omega
    sharp = np.array(samples.sharp[: order // 2], complex)
    centres = np.quantile(omega, np.linspace(0, 0.8, order // 2 - len(sharp) + 2)[1:-1])
    poles = np.concatenate([sharp, centres * (-1 / np.sqrt(order) + 1j), [-np.median(omega)] * (order % 2)])
    for _ in range(_RELOCATIONS):
        a, b = _realise(poles)
        basis = _basis(a, b, omega)
        columns = _columns(samples, basis, omega)
        if not samples.whole:  # left free, the direct term and a far pole grow and cancel each other
            columns = np.delete(columns, order, axis=1)
        own, reduced = columns.shape[1], []
        for i, j in samples.entries():
            values = samples.values[:, i, j, None]
            system = samples.weighted((i, j), np.hstack([columns, -values * basis, values]))
            reduced.append(np.asarray(np.linalg.qr(system, mode="r"))[own:, own:])
        system = np.vstack(reduced)
        residues = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=1e-9)[0]
        poles = np.linalg.eigvals(a - np.outer(b, residues))
        poles = poles[poles.imag >= 0].astype(complex)
        # A pole that is narrower than the gaps in the data, or far outside them, would fit only noise.
        gap = np.interp(poles.imag, omega[1:], np.diff(omega))
        narrowest = np.maximum(gap, samples.least_damping * poles.imag)
        for known in sharp:
            if abs(poles[nearest := np.argmin(np.abs(poles - known))] - known) < 0.05 * abs(known):
                narrowest[nearest] = min(narrowest[nearest], -0.7 * known.real)
        poles = -np.maximum(np.abs(poles.real), narrowest) + 1j * poles.imag
        # In a whole impedance, a fast pole could also stand in for delay. Its resonance is near 1.
        fastest = max(0.4 * omega[-1], min(2, omega[-1])) if samples.whole else 3 * omega[-1]
        poles *= np.minimum(1, fastest / np.abs(poles))
    return poles


def _violations(fit: Rational) -> tuple[Array, Array]:
    """Frequencies where the damping matrix is at its most negative, and its eigenvector at each."""
    # An eigenvalue can change sign only at a zero of K(s) + K(-s)ᵀ, so look between each pair of those.
    a, b, c = fit.state_space()
    pencil = np.block([[block_diag(a, -a.T), np.vstack([b, -c.T])], [c, b.T, 2 * fit.direct]])
    zeros = eigvals(pencil, block_diag(np.eye(2 * len(a)), np.zeros_like(fit.mass)))
    crossings = np.unique(np.abs(zeros[np.isfinite(zeros)].imag))
    omega = np.union1d([0, *np.geomspace(1e-2, 1e2, 400), 1e9], (crossings[1:] + crossings[:-1]) / 2)
    values, vectors = np.linalg.eigh(fit.response(omega).real)
    padded = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
    place, which = np.nonzero((values < 0) & (values <= padded[:-2]) & (values <= padded[2:]))
    return omega[place], vectors[place, :, which]


def _least_distance(rows: Array, bounds: Array) -> Array | None:
    """The shortest y with rows y >= bounds, by Lawson and Hanson's reduction to non-negative least squares."""
    length = np.linalg.norm(rows, axis=1)
    system = np.vstack([rows.T, bounds]) / length
    target = np.eye(1, len(system), len(system) - 1)[0]
    try:
        residual = system @ nnls(system, target, maxiter=30 * len(rows))[0] - target
    except RuntimeError:
        return None
    return -residual[:-1] / residual[-1] if abs(residual[-1]) > 1e-12 else None
