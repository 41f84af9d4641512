"""What a fit changes in a file's coefficients, and by how much."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.kinds import LINEAR, ROTARY
from wecrt.hydro.bem.hydro import Hydro, own

_UNSEEN = 1e-6  # a smaller share is the rounding in a file


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.swapaxes(-1, -2)) / 2


def averaging(parts: dict[str, Array | None]) -> list[str]:
    """Reciprocity makes each of these matrices symmetric, so any difference is the solver's error."""
    moves = {
        name: np.abs(part - symmetric(part)).max() / np.abs(part).max()
        for name, part in parts.items()
        if part is not None and part.any()
    }
    words = [f"{name} by up to {percent(share)}" for name, share in moves.items() if share > _UNSEEN]
    return [
        f"coupling terms averaged to make them symmetric, which moves {', '.join(words)} of its peak"
    ] * bool(words)


def refitted_limit(hydro: Hydro, stated: Array, fitted: Array) -> str:
    """The added mass at infinite frequency of each mode, and the coupling term that moved most."""
    words = [
        f"{body.name} from {stated[i, i]:,.6g} to {fitted[i, i]:,.6g} {(ROTARY if mode.turns else LINEAR).mass.unit}"
        for i, (body, mode) in enumerate(zip(hydro.bodies, hydro.modes, strict=True))
    ]
    if len(words) > 1:
        size = np.sqrt(np.abs(own(hydro.added_mass)).max(axis=0))
        moves = np.abs(fitted - stated) / np.outer(size, size) * (1 - np.eye(len(size)))
        words.append(f"coupling terms by up to {percent(moves.max())} of the peak")
    return (
        "the file's infinite-frequency added mass disagrees with its curves, so it is refitted: "
        + ", ".join(words)
    )


def departure(aside: Hydro, kept: Hydro, added_mass: Array, damping: Array) -> str:
    """How far the model's coefficients are from rows that were set aside."""
    shares = [
        percent((np.abs(own(model - stated)).max(axis=0) / np.abs(own(peak)).max(axis=0).clip(1e-300)).max())
        for model, stated, peak in (
            (damping, aside.damping, kept.damping),
            (added_mass, aside.added_mass, kept.added_mass),
        )
    ]
    return (
        f"there the model moves damping by up to {shares[0]} of its peak, and added mass by up to {shares[1]}"
    )


def lifted(rows: Hydro) -> list[str]:
    """A passive model cannot follow damping below zero, in one mode or in any combination of them."""
    values = np.linalg.eigvalsh(rows.damping)
    if not values.max() > 0 or (share := -values.min() / values.max()) < 1e-3:
        return []
    where = rows.omega[np.argmin(values[:, 0])]
    return [
        f"the file's damping dips below zero by {percent(share)} of its peak, at {where:.3g} rad/s; "
        "the model's does not"
    ]


def percent(share: float) -> str:
    return f"{share:,.1%}" if share >= 1e-3 else f"{100 * share:.1g}%"
