"""AQWA's text database (.AH1), and its listing (.LIS) for what older versions leave out of that."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem.fortran import numbers, optional, read_lines, sibling
from wecrt.hydro.bem.haskind import wavenumbers
from wecrt.hydro.bem.hydro import Body, Hydro, Mode
from wecrt.hydro.bem.reading import MAX_COEFFICIENTS, Reading, Scales, rescaled
from wecrt.hydro.bem.rigid import TURNS, about_centre, point
from wecrt.sea.waves import GRAVITY

SUFFIXES = (".ah1", ".lis")
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_MASSES = {
    "kg": 1.0,
    "t": 1e3,
    "g": 1e-3,
    "slug": 14.5939,
    "kslug": 14593.9,
    "lb": 0.453592,
    "slinch": 175.127,
}
_AGAIN = "run AQWA again with the option AHD1"


class _Database:
    """Sections under a keyword each. A record is some indices, from 1, and then a fixed number of values."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sections: dict[str, list[list[float]]] = {"": []}
        rows = self.sections[""]
        for place, line in enumerate(read_lines(path), 1):
            if re.fullmatch(r"[A-Z][A-Z_\d]+", word := line.strip(", ")):
                rows = self.sections.setdefault(word, [])
            elif row := numbers(line):
                rows.append(row)
            elif word and self.sections[""] and not word.startswith("*"):
                raise InputError(f"{path}, line {place}: expected numbers or a keyword; {_AGAIN}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}; {_AGAIN}")

    def flat(self, name: str) -> Array:
        return np.array([value for row in self.sections.get(name, []) for value in row])

    def records(
        self, name: str, counts: tuple[int, ...], width: int
    ) -> Iterator[tuple[tuple[int, ...], Array]]:
        flat, size = self.flat(name), len(counts) + width
        if len(flat) % size == 0:
            table = flat.reshape(-1, size)
            indices = table[:, : len(counts)] - 1
            if ((indices >= 0) & (indices < counts) & (indices % 1 == 0)).all():
                return zip(map(tuple, indices.astype(int)), table[:, len(counts) :], strict=True)
        raise self.error(f"the section {name} is cut short or damaged")

    def each(self, name: str, bodies: int, width: int) -> Array:
        values = np.full((bodies, width), np.nan)
        for index, row in self.records(name, (bodies,), width):
            values[index] = row
        return values

    def matrices(self, name: str, cases: "_Cases", by_frequency: bool = True) -> Array:
        """(frequency, mode, mode). Structures that do not interact have no block between them."""
        bodies, frequencies = len(cases.rows), (len(cases.omega),) * by_frequency
        counts = (bodies, bodies, max(map(len, cases.rows)))[: 2 + by_frequency]
        values = np.zeros((*frequencies, bodies, 6, bodies, 6))
        for body in range(bodies):
            values[..., body, :, body, :] = np.nan
        for (first, second, *row), block in self.records(name, counts, 36):
            values[tuple(cases.rows[first][row])][first, :, second] = block.reshape(6, 6)
        return values.reshape(*frequencies, 6 * bodies, 6 * bodies)


@dataclass(frozen=True)
class _Cases:
    """The headings and frequencies of all structures, and where each structure's own are among them."""

    headings: Array
    omega: Array
    columns: list[Array]
    rows: list[Array]


def read(path: Path, scales: Scales) -> Reading:
    file = path if path.suffix.lower() != ".lis" else sibling(path.parent, path.stem + ".AH1")
    if file is None:
        raise InputError(
            f"{path}: a listing, read only with its {path.stem}.AH1; put that in the same folder, or {_AGAIN}"
        )
    data = _Database(file)
    cases = _cases(data)
    count, headings, omega = len(cases.rows), cases.headings, cases.omega
    depth, rho, gravity, metre, kilogram, units = _water(data)
    lever = np.tile(metre**TURNS, count)
    mass = kilogram * np.outer(lever, lever)
    centres = metre * data.each("COG", count, 3)
    if np.isnan(centres).any():
        raise data.error("the section COG is cut short or damaged")
    forces = np.full((len(omega), len(headings), count, 6), np.nan, complex)
    k, angles = wavenumbers(omega, depth, gravity), np.radians(headings)
    counts = (count, max(map(len, cases.columns)), max(map(len, cases.rows)))
    for (body, heading, row), values in data.records("FORCERAO", counts, 12):
        heading, row = cases.columns[body][heading], cases.rows[body][row]
        # AQWA's phases are lags behind the wave at each centre of gravity, not at the origin.
        way = centres[body, 0] * np.cos(angles[heading]) + centres[body, 1] * np.sin(angles[heading])
        forces[row, heading, body] = values[:6] * np.exp(1j * (np.radians(values[6:]) + k[row] * way))
    notes = [f"format: AQWA, in {units}, as its gravity and density show"]
    volumes, lifts = _buoyancy(data, count, notes)
    inertia, stiffness = (
        mass[:6, :6] * data.each(name, count, 36).reshape(-1, 6, 6) for name in ("MASS", "HYDSTIFFNESS")
    )

    def body_of(index: int) -> Body:
        own, volume = inertia[index], volumes[index] * metre**3
        described = Body(
            f"body{index + 1}",
            mass=float(own[2, 2]) if own[2, 2] > 0 else None,
            volume=float(volume) if volume > 0 else None,
            centre_of_buoyancy=point(metre * lifts[index]),
            inertia=own if own[2, 2] > 0 else None,
        )
        return about_centre(described, point(centres[index]), stiffness[index])

    if any(0 < len(rows) < len(omega) for rows in cases.rows):
        notes.append(
            "the structures were solved at different frequencies; those that the chosen ones share are used"
        )
    if "ADDEDMASS_HF" in data.sections:
        notes.append("the added mass at 100 rad/s stands for that at infinite frequency")
    if np.isnan(volumes).any():
        notes.append(
            f"no displaced volume: this version gives it only in a whole {file.stem}.LIS beside this file"
        )
    if "FORCERAO" not in data.sections:
        notes.append("no excitation: the section FORCERAO is missing")
    hydro = Hydro(
        [body_of(index) for index in range(count)],
        omega,
        mass * data.matrices("ADDEDMASS", cases),
        mass * data.matrices("DAMPING", cases),
        kilogram * lever * forces.reshape(len(omega), len(headings), 6 * count),
        headings,
        mass * data.matrices("ADDEDMASS_HF", cases, by_frequency=False),
        rho,
        depth,
        tuple(notes),
        tuple(Mode(body, motion) for body in range(count) for motion in range(6)),
        gravity,
    )
    solved = hydro.pick([mode for mode in hydro.modes if len(cases.rows[mode.body])])
    return Reading(rescaled(solved, scales), -1)


def _cases(data: _Database) -> _Cases:
    """Each structure that was solved has a list: its number, two counts, then its headings and its frequencies."""
    flat, lists = data.flat(""), dict[int, tuple[Array, Array]]()
    if "ADDEDMASS" not in data.sections or "DAMPING" not in data.sections:
        raise data.error("has no ADDEDMASS or no DAMPING, so it is cut short or not AQWA's")
    while len(flat) or not lists:
        counted = len(flat) >= 4 and (flat[:3] >= [1, 0, 1]).all() and not (flat[:3] % 1).any()
        if not counted or len(flat) < 3 + sum(flat[1:3]) or flat[0] in lists:
            raise data.error("its headings and frequencies are not as many as its first row says")
        number, headings, rows = map(int, flat[:3])
        _, angles, omega, flat = np.split(flat, np.cumsum([3, headings, rows]))
        lists[number] = (angles, omega)
    count = max(*lists, len(data.flat("COG")) // 4)
    angles, omega = (np.unique(np.concatenate(parts)) for parts in zip(*lists.values(), strict=True))
    if 6 * count * len(omega) * max(6 * count, len(angles)) > MAX_COEFFICIENTS:
        raise InputError(f"{data.path}: has over {MAX_COEFFICIENTS:,} coefficients; export fewer cases")
    if len(lists) == 1 and len(data.flat("DAMPING")) >= 39 * count * len(omega):  # one list serves them all
        lists = dict.fromkeys(range(1, count + 1), *lists.values())
    own = [lists.get(number, (angles[:0], omega[:0])) for number in range(1, count + 1)]
    columns = [np.searchsorted(angles, listed) for listed, _ in own]
    return _Cases(angles, omega, columns, [np.searchsorted(omega, listed) for _, listed in own])


def _water(data: _Database) -> tuple[float, float, float, float, float, str]:
    """Depth, density and gravity in SI; the file's units of length and of mass, in SI; and their names."""
    row = (data.sections.get("GENERAL") or [[]])[0]
    if len(row) < 4:
        raise data.error("the section GENERAL is cut short or damaged")
    depth, rho, gravity = row[1:4] if len(row) > 4 else row[:3]  # later versions number the row
    for length, metre in _LENGTHS.items():
        for mass, kilogram in _MASSES.items():
            density = rho * kilogram / metre**3
            if abs(gravity * metre / GRAVITY - 1) < 0.03 and 900 < density < 1300 and depth > 0:
                return depth * metre, density, gravity * metre, metre, kilogram, f"{mass} and {length}"
    raise InputError(
        f"{data.path}: a depth of {depth:g}, a density of {rho:g} and a gravity of {gravity:g} are not those of water "
        "in any usual units; run AQWA in kg and m"
    )


def _buoyancy(data: _Database, count: int, notes: list[str]) -> tuple[Array, Array]:
    """Displaced volumes and their centres, in the file's units."""
    volumes, centres = data.each("DISPLACEMENT", count, 1)[:, 0], data.each("COB", count, 3)
    listing = sibling(data.path.parent, data.path.stem + ".LIS")
    if np.isnan(volumes).any() and (listing := optional(listing, notes)):
        text = "\n".join(read_lines(listing)).upper()

        def stated(label: str) -> list[float]:
            words = re.findall(rf"{label}[ .]{{0,40}}= *(\S+)", text)
            return [(numbers(word) or [np.nan])[0] for word in words]

        columns = [stated(label) for label in ("MESH BASED DISPLACEMENT", r"\bBX", r"\bBY", r"\bBZ")]
        if all(len(column) == count and np.isfinite(column).all() for column in columns):
            return np.array(columns[0]), np.array(columns[1:]).T
    return volumes, centres
