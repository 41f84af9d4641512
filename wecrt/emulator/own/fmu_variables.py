"""Finding the force, position and velocity among an FMU's variables, and checking their units."""

import math
import re
from dataclasses import dataclass
from typing import Any

from wecrt.base.errors import InputError, suggestion
from wecrt.base.kinds import Kind
from wecrt.emulator.own.source import ROLES

MAX_LISTED = 12  # variables, in a message
# Each SI unit's exponents of kg, m, s and rad. FMI lets a moment have 1/rad or not, so that one is not compared.
_EXPONENTS = {
    "m": (0, 1, 0, 0),
    "m/s": (0, 1, -1, 0),
    "N": (1, 1, -2, 0),
    "rad": (0, 0, 0, 1),
    "rad/s": (0, 0, -1, 1),
    "N m": (1, 2, -2),
}


@dataclass(frozen=True)
class Signal:
    reference: int
    type: str  # FMI's name, such as Real or Float64
    size: int
    to_si: float


def find_signals(
    description: Any, named: dict[str, list[str]], kinds: list[Kind]
) -> tuple[list[list[Signal]], list[str]]:
    """For each of ROLES, signals that hold one value a unit, or none; and notes on what was assumed."""
    chosen = _chosen(description, named)
    definitions = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    found: list[list[Signal]] = []
    undeclared = []
    for role in ROLES:
        variables = chosen[role]
        sizes = [math.prod(variable.shape or ()) for variable in variables]
        if sum(sizes) != len(kinds) and (variables or role in ("force", "position")):
            raise InputError(
                f"its {role} has {sum(sizes)} value(s), and the config has {len(kinds)} unit(s); name one a "
                f"unit, as in :{role}=A,{role}=B, or use a config that matches"
            )
        found.append([])
        wanted = (getattr(kind, role.removeprefix("measured_")).unit for kind in kinds)
        for variable, size in zip(variables, sizes, strict=True):
            units = [next(wanted) for _ in range(size)]
            declared = variable.unit or (variable.declaredType and variable.declaredType.unit)
            factors = [_to_si(variable.name, declared, definitions.get(declared), unit) for unit in units]
            found[-1].append(Signal(variable.valueReference, variable.type, size, factors[0]))
            undeclared += [] if declared else [f"{variable.name} in {units[0]}"]
    listed = ", ".join(undeclared[:MAX_LISTED])
    return found, [f"it declares no unit for these, so check that it has {listed}"] if undeclared else []


def _chosen(description: Any, named: dict[str, list[str]]) -> dict[str, list[Any]]:
    real = [one for one in description.modelVariables if one.type in ("Real", "Float32", "Float64")]
    inputs = [one for one in real if one.causality == "input"]
    outputs = [one for one in real if one.causality == "output"]
    readable = outputs + [one for one in real if one.causality == "local"]
    chosen: dict[str, list[Any]] = {}
    for role in ROLES:
        among, what = (inputs, "input") if role == "force" else (readable, "output")
        # With no other output that could be the velocity, it is a plant with position alone.
        optional = role == "measured_force" or (
            role == "velocity" and all(one in chosen["position"] for one in outputs)
        )
        chosen[role] = []
        for name in named.get(role, [role]):
            elements = _elements(name, among)
            if not elements and (role in named or not optional):
                raise InputError(f"it has no real {what} named '{name}'{_cure(role, name, among)}")
            chosen[role] += elements
    return chosen


def _elements(name: str, variables: list[Any]) -> list[Any]:
    """The variable of that name, or else NAME[1], NAME[2] and so on, as FMI 2 spells an array."""
    element = re.compile(re.escape(name) + r"\[(\d+)\]")
    indexed = {int(found[1]): one for one in variables if (found := element.fullmatch(one.name))}
    return [one for one in variables if one.name == name] or [indexed[index] for index in sorted(indexed)]


def _cure(role: str, name: str, variables: list[Any]) -> str:
    names = [one.name for one in variables]
    if not names:
        return f", nor any other; add one for the {role}, and export it again"
    hint = suggestion(name, names)
    if not hint.endswith("?"):
        hint = suggestion(name, names[:MAX_LISTED]) + ", …" * (len(names) > MAX_LISTED)
    alone = ", or with no NAME for position alone" if role == "velocity" else ""
    return f"; name it as MODEL.fmu:{role}=NAME{alone}: {hint}"


def _to_si(name: str, declared: str | None, base: Any, wanted: str) -> float:
    """Another unit is converted only by the FMU's own definition of it."""
    if not declared or re.sub(r"[ .*·]", "", declared) == wanted.replace(" ", ""):
        return 1.0
    if base and not (base.A or base.K or base.mol or base.cd or base.offset):
        exponents = _EXPONENTS[wanted]
        if (base.kg, base.m, base.s, base.rad)[: len(exponents)] == exponents and base.factor > 0:
            return float(base.factor)
    raise InputError(
        f"its variable '{name}' is in {declared}, which it does not define as a multiple of {wanted}; "
        f"export it in {wanted}, or name another variable"
    )
