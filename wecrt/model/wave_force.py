"""From a config's sea to the force on each unit."""

import functools
import logging

import numpy as np
from scipy.interpolate import PchipInterpolator

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Device, Excitation, Layout
from wecrt.config.sea import Sea
from wecrt.model.hulls import Mismatch, build_hulls
from wecrt.sea.build import draw_waves, make_field, make_spectrum, make_waves, sea_states
from wecrt.sea.changing import Changing
from wecrt.sea.elevation import Replay
from wecrt.sea.field import FieldForce
from wecrt.sea.measured import read_sea
from wecrt.sea.waves import Harmonics, WaveForce, Waves

log = logging.getLogger(__name__)


def excitation(device: Device, omega: Array) -> Array:
    """Complex force per metre of elevation, for exp(+iωt)."""
    response = _given(device.excitation, omega)
    if device.surface_damping_n_s_m and device.stiffness_n_m:
        response += device.stiffness_n_m + 1j * omega * device.surface_damping_n_s_m
    return response


def on_each_mode(device: Device) -> Device:
    """With a take-off on each mode, so that its wave forces are the modes' own."""
    assert device.modes
    return device.with_modes(take_offs=np.eye(len(device.modes.names)).tolist())


def unit_excitation(device: Device, layout: Layout, omega: Array, mismatch: Mismatch | None = None) -> Array:
    """The same for each unit, (frequency, unit), with the waves that the units scatter where those are known."""
    if device.modes:
        forces = np.column_stack([_given(table, omega) for table in device.modes.excitation])
        hulls = build_hulls(device, layout, mismatch)
        return hulls.equivalent_force(omega, forces, hulls.wave_inputs())
    if layout.hydro:
        return np.column_stack([_given(table, omega) for table in layout.hydro.excitation])
    return np.tile(excitation(device, omega)[:, None], len(layout.positions_m))


def _given(given: Excitation | None, omega: Array) -> Array:
    response = np.zeros(len(omega), dtype=complex)
    if given and given.numerator and given.denominator:
        response += np.polyval(given.numerator, 1j * omega) / np.polyval(given.denominator, 1j * omega)
    elif given and given.frequency_hz:
        table = 2 * np.pi * np.array(given.frequency_hz)
        columns = np.array([given.magnitude_n_m, given.phase_deg]).T
        size, phase = PchipInterpolator(table, columns)(np.clip(omega, table[0], table[-1])).T
        response += np.where(omega <= table[-1], size, 0) * np.exp(1j * np.radians(phase))
    return response


def _forces(waves: Waves, device: Device, layout: Layout, mismatch: Mismatch | None = None) -> Harmonics:
    elevation = waves.elevation_at(np.array(layout.positions_m))
    return Harmonics(waves.omega, unit_excitation(device, layout, waves.omega, mismatch) * elevation)


def wave_force(
    sea: Sea, device: Device, layout: Layout, seed: int, mismatch: Mismatch | None = None
) -> WaveForce:
    """One draw of the sea, as the force on each unit."""
    _check_heading(sea, device, layout)
    forces = functools.partial(_forces, device=device, layout=layout, mismatch=mismatch)
    record = read_sea(sea).elevation if sea.kind == "file" else None
    if record:
        if sea.field or sea.spread_deg or sea.changes or sea.follow_records:
            raise InputError(
                f"{sea.file}: an elevation record is replayed as it is; remove the sea's "
                "field, spread_deg, changes and follow_records"
            )

        def response(omega: Array) -> Array:
            direction = np.full(len(omega), np.radians(sea.direction_deg))
            return forces(Waves(omega, np.ones(len(omega)), direction, sea.depth_m)).amplitude

        units = len(device.modes.take_offs if device.modes else layout.positions_m)
        return Replay(record, response, sea.cutoff_rad_s or make_spectrum(sea).omega[-1], units)
    if sea.field:
        return FieldForce(forces(make_field(sea, seed).waves()))
    if not (sea.changes or sea.follow_records):
        return forces(make_waves(sea, seed))
    begins, ends, states = sea_states(sea)

    def state(index: int) -> WaveForce:
        # The first state is the draw that the sea would have had with no changes.
        return forces(draw_waves(*states[index], [seed, 0, index] if index else [seed, 0]))

    return Changing(np.array(begins), np.array(ends), state)


def _check_heading(sea: Sea, device: Device, layout: Layout) -> None:
    _warn_of_heading(sea, device)
    for state in sea.states():
        if layout.hydro and _differ(state.direction_deg, layout.hydro.heading_deg):
            raise InputError(
                f"array.hydro holds the forces of waves heading {layout.hydro.heading_deg:g}°, but the sea's "
                f"direction_deg is {state.direction_deg:g}; make them equal, or fit again with --heading"
            )


def _differ(first_deg: float, second_deg: float) -> bool:
    return abs((first_deg - second_deg + 180) % 360 - 180) > 0.5


def _warn_of_heading(sea: Sea, device: Device) -> None:
    """Only a warning: one heading's forces cannot tell whether the body is round."""
    if (heading := device.heading_deg) is None:
        return
    others = [f"{state.direction_deg:g}°" for state in sea.states() if _differ(state.direction_deg, heading)]
    if others or sea.spread_deg or (sea.field and sea.field.spread_deg):
        _say_once(
            logging.WARNING,
            f"the device was fitted in waves heading {heading:g}°, and gets their forces in this sea, which "
            f"{f'heads {others[0]}' if others else 'is spread'}; fit it again with --heading, or, if it only "
            "heaves and is round, remove device.heading_deg",
        )


def force_lines(sea: Sea, device: Device, layout: Layout) -> tuple[Array, Array]:
    """All that a controller may know of a sea: frequencies, and the force's variance at each. No phases."""
    if sea.kind == "file":
        _say_once(logging.INFO, f"{sea.file}: {'; '.join(read_sea(sea).notes)}")
    _warn_of_heading(sea, device)
    force = _forces(make_waves(sea, seed=0), device, layout)
    return force.omega, np.mean(np.abs(force.amplitude) ** 2, axis=1) / 2


@functools.lru_cache(maxsize=8)  # once, however many controllers are designed for it
def _say_once(level: int, text: str) -> None:
    log.log(level, "%s", text)
