"""What one per mille of a drive's torque is, and how much current it can give, from the objects that it has."""

from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen.sdo import Node
from firmware_bridge.link import Axis

AGREEMENT = 0.05  # the share by which the drive's motor data may differ from the config's
# Copley keeps these records in one place or the other, by the age of the firmware.
MOTOR_DATA, DRIVE_DATA = (0x6410, 0x2383), (0x6510, 0x2384)
MOTOR_TYPE, TORQUE_CONSTANT, LOAD_ENCODER = 1, 12, 30
PER_MILLE_LIMITS = (0x6072, 0x6073, 0x60E0, 0x60E1)  # of torque, of current, and of torque either way


def copley_data(node: Node, record: tuple[int, int], sub: int, size: int = 2) -> int | None:
    found = (node.number(index, sub, size) for index in record)
    return next((value for value in found if value is not None), None)


def read_ratings(node: Node, axis: Axis, copley: bool, notices: list[str]) -> dict[str, Any]:
    """`rated_current_a` is the current at 1000 per mille. A rating that the drive does not show is left out."""
    facts: dict[str, Any] = {"rated_force_n": (node.number(0x6076) or 0) / 1000}
    own_a = (node.number(0x6075) or 0) / 1000
    if copley:
        if constant := copley_data(node, MOTOR_DATA, TORQUE_CONSTANT, 4):
            own_a = facts["rated_force_n"] / (constant * 1e-5)
        if (motor := copley_data(node, MOTOR_DATA, MOTOR_TYPE)) is not None:
            facts["motor"] = "linear" if motor & 1 else "rotary"
            if facts["motor"] != axis.motor:
                notices.append(f"{node} is set up for a {facts['motor']} motor; check lever_m in rig.axes")
        centiamps = {
            "rated_peak_a": copley_data(node, DRIVE_DATA, 3),
            "rated_continuous_a": copley_data(node, DRIVE_DATA, 4),
            "peak_limit_a": node.number(0x2110, size=2),
            "continuous_limit_a": node.number(0x2111, size=2),
        }
        facts |= {name: value / 100 for name, value in centiamps.items() if value is not None}
    facts["rated_current_a"] = rated_a = _rated_current(node, axis, facts, own_a, notices)
    if axis.current_limit_a > rated_a * 0x7FFF / 1000:
        raise LinkError(
            f"{node} is rated at {rated_a:g} A, too little to command {axis.current_limit_a:g} A; "
            "enter the motor's data in the drive"
        )
    limits = [node.number(index, size=2) for index in PER_MILLE_LIMITS]
    if shown := [limit * rated_a / 1000 for limit in limits if limit is not None]:
        facts["peak_limit_a"] = min([*shown, facts.get("peak_limit_a", shown[0])])
    return facts


def _rated_current(node: Node, axis: Axis, facts: dict[str, Any], own_a: float, notices: list[str]) -> float:
    """The drive turns torque into current with its own constant, so a limit in newtons alone is no limit."""
    rated_n, stated_a = facts["rated_force_n"] / axis.gearing, axis.rated_current_a
    if stated_a:
        if own_a and abs(own_a / stated_a - 1) > AGREEMENT:
            raise LinkError(
                f"{node} gives {own_a:.4g} A at its rated torque, and rated_current_a in rig.axes is "
                f"{stated_a:g} A; correct that key"
            )
        return own_a or stated_a
    if own_a:
        if rated_n and abs(rated_n / own_a / axis.force_constant_n_a - 1) > AGREEMENT:
            motor = f" for a {facts['motor']} motor" if "motor" in facts else ""
            raise LinkError(
                f"{node} is set up{motor} with {rated_n / own_a:.4g} {axis.force_unit}/A at the take-off, and "
                f"{axis.constant_key} is {axis.force_constant_n_a:g}; correct that key, lever_m or gear_ratio "
                f"in rig.axes. If it is the drive that is wrong, set rated_current_a = {own_a:.4g} there"
            )
        return own_a
    if not rated_n:
        raise LinkError(
            f"{node} shows neither a rated torque (0x6076) nor a rated current (0x6075); set rated_current_a "
            "in rig.axes to the current that it gives for a target torque of 1000"
        )
    notices.append(
        f"{node} shows no rated current, so current_limit_a holds only if the drive has the same "
        f"{axis.constant_key}; set rated_current_a in rig.axes to be sure"
    )
    return rated_n / axis.force_constant_n_a
