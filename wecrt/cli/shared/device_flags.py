"""The flags with which `wecrt fit` describes the usual devices, turned into a description."""

import argparse
from pathlib import Path

from wecrt.base.errors import InputError, suggestion
from wecrt.config.description import FORCES, ROTATIONS, Description, Mode
from wecrt.config.load import Table, check_as, read_tables
from wecrt.hydro.bem import MOTIONS, Hydro

_SHAPES = ("hinge", "between", "modes", "free", *FORCES)
_ABOUT_ROTATION = ("inertia", "centre", "reference")


def add_device_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the device (default: each body heaves against the ground)").add_argument
    point: Table = {"type": float, "nargs": 2, "metavar": ("X", "Z")}
    add("--hinge", **point, help="the bodies turn together about this point, in m, on a rotary take-off")
    add("--between", nargs=2, metavar=("A", "B"), help="one take-off, on the motion of body A less that of B")
    add("--modes", metavar="MOTION[,...]", help="motions with a take-off, from surge to yaw (default: heave)")
    add("--free", metavar="MOTION[,...]", help="motions with none")
    add("--fixed", action="append", metavar="NAME|N", help="a body that is held still; repeat for more")
    add("--mass", type=_values, metavar="KG[,KG...]", help="dry mass of each body (default: the file's)")
    add("--stiffness", type=_values, metavar="N_PER_M[,...]", help="in heave, likewise")
    add("--inertia", type=_values, metavar="KG_M2[,...]", help="about the centre of gravity, likewise")
    add("--centre", **point, help="one body's centre of gravity (default: the file's)")
    add("--reference", **point, help="the point that the file's rotations are about (default: the file's)")
    force: Table = {"action": "append", "metavar": "[BODY:]MOTION=VALUE[,...]"}
    add(
        "--mooring", **force, help="a spring, in N/m or N m/rad: surge=6000 on every body, 2:heave=500 on one"
    )
    add("--friction", **force, help="a damper, in N s/m or N m s/rad")
    add("--drag", **force, help="quadratic drag, in N s²/m² or N m s²/rad²")
    add("--coulomb", **force, help="Coulomb friction, in N or N m")
    add(
        "--device",
        type=Path,
        metavar="FILE.toml",
        help="a description of any device, in place of these flags",
    )


def _values(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or one for each body with commas between"
        ) from None


def only_heaves(args: argparse.Namespace) -> bool:
    """Whether each body heaves against the ground. Refuses flags that would have no effect."""

    def given(names: tuple[str, ...]) -> list[str]:
        return [f"--{name}" for name in names if getattr(args, name) is not None]

    if args.device and (flags := given((*_SHAPES, *_ABOUT_ROTATION, "fixed", "mass", "stiffness", "body"))):
        raise InputError(f"{flags[0]} has no effect beside --device; say it in {args.device}")
    if args.hinge and (flags := given(("between", "modes", "free"))):
        raise InputError(f"--hinge is one mode, so {flags[0]} has no effect; use --device for more joints")
    if args.between and (flags := given(("body", "fixed"))):
        raise InputError(f"--between already holds all other bodies still; drop {flags[0]}")
    turns = args.hinge or set(_motions(args, "modes") + _motions(args, "free")).intersection(ROTATIONS)
    if not turns and (flags := given(_ABOUT_ROTATION)):
        raise InputError(
            f"{flags[0]} has no effect where nothing turns; add --hinge or --modes pitch, or drop it"
        )
    return not (args.device or given(_SHAPES))


def moving_bodies(args: argparse.Namespace, hydro: Hydro) -> list[str]:
    """Their numbers, from 1."""
    if args.between:
        first, second = (str(hydro.find(name) + 1) for name in args.between)
        if first == second:
            raise InputError("--between needs two different bodies")
        return [first, second]
    fixed = {hydro.find(name) for words in args.fixed or [] for name in words.split(",")}
    if len(fixed) == len(hydro.bodies):
        raise InputError("--fixed holds every body still; leave one free")
    return [str(index + 1) for index in range(len(hydro.bodies)) if index not in fixed]


def describe(args: argparse.Namespace, hydro: Hydro, notes: list[str]) -> Description:
    if args.device:
        return check_as(Description, read_tables(args.device), str(args.device))
    bodies = moving_bodies(args, hydro)
    take_offs = []
    if args.hinge:
        x, z = args.hinge
        centre = _point(args.centre) or hydro.bodies[int(bodies[0]) - 1].centre_of_gravity or (x, 0, z)
        lifts = centre[0] - x > abs(centre[2] - z)  # an arm counts upward, as heave does
        modes = [
            {"name": "hinge", "bodies": bodies, "motion": "pitch", "about_m": [x, 0.0, z], "reverse": lifts}
        ]
    else:
        driven = _motions(args, "modes") or ["heave"]

        def name(body: str, motion: str) -> str:
            return f"{hydro.bodies[int(body) - 1].name[:30]} {motion}" if len(bodies) > 1 else motion

        modes = [
            {"name": name(body, motion), "bodies": [body], "motion": motion}
            for body in bodies
            for motion in dict.fromkeys(driven + _motions(args, "free"))
        ]
        for motion in driven:
            names = [name(body, motion) for body in bodies]
            if args.between:
                take_offs.append({"name": f"relative {motion}", "along": {names[0]: 1, names[1]: -1}})
            else:
                take_offs += [{"name": own, "along": {own: 1}} for own in names]
    for flag in FORCES:
        for entry in (entry for words in getattr(args, flag) or [] for entry in words.split(",")):
            try:
                _add_to_modes(flag, entry, modes, hydro, notes)
            except InputError as error:
                raise InputError(f"--{flag} {entry}: {error}") from None
    tables = {"version": 1, "bodies": _bodies(args, bodies), "modes": modes, "take_offs": take_offs}
    return check_as(Description, tables, "the flags")


def _point(pair: list[float] | None) -> list[float] | None:
    return pair and [pair[0], 0.0, pair[1]]


def _motions(args: argparse.Namespace, flag: str) -> list[str]:
    words = getattr(args, flag)
    names = [] if words is None else [word.strip().lower() for word in words.split(",")]
    if wrong := [name for name in names if name not in MOTIONS]:
        raise InputError(f"--{flag}: there is no motion '{wrong[0]}'; {suggestion(wrong[0], MOTIONS)}")
    return list(dict.fromkeys(names))


def _add_to_modes(flag: str, entry: str, modes: list[Table], hydro: Hydro, notes: list[str]) -> None:
    place, _, value = (part.strip() for part in entry.partition("="))
    body, colon, motion = (part.strip() for part in place.lower().rpartition(":"))
    if colon and not (modes := [mode for mode in modes if str(hydro.find(body) + 1) in mode["bodies"]]):
        raise InputError("that body is held still; name one that moves")
    if not (named := [mode for mode in modes if mode["motion"] == motion]):
        moving = ", ".join(dict.fromkeys(mode["motion"] for mode in modes))
        raise InputError(f"write [BODY:]MOTION=VALUE, for a motion of the device: {moving}")
    try:
        force = {FORCES[flag][motion in ROTATIONS]: float(value)}
    except ValueError:
        raise InputError(f"'{value}' is not a number; write one after the =") from None
    for mode in named:
        mode |= force
        check_as(Mode, mode, "out of range")
    if len(named) > 1:
        notes.append(f"--{flag} {entry} acts on each of {len(named)} bodies; for one, write BODY:{entry}")


def _bodies(args: argparse.Namespace, names: list[str]) -> list[Table]:
    if len(names) > 1 and (args.centre or args.reference):
        raise InputError(
            "--centre and --reference are for one body; hold the others with --fixed, or use --device"
        )
    bodies: list[Table] = [
        {"name": name, "centre_of_gravity_m": _point(args.centre), "reference_m": _point(args.reference)}
        for name in names
    ]
    for flag, key in (("mass", "mass_kg"), ("stiffness", "stiffness_n_m"), ("inertia", "inertia_kg_m2")):
        values = getattr(args, flag) or []
        if len(values) not in (0, 1, len(names)):
            raise InputError(
                f"--{flag} needs one value, or one for each of the {len(names)} bodies that move"
            )
        for body, value in zip(bodies, values * len(names), strict=False):
            body[key] = [value] * 3 if flag == "inertia" else value
    return bodies
