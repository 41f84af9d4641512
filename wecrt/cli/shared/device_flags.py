"""The flags with which `wecrt fit` describes the usual devices, turned into a description."""

import argparse
from pathlib import Path

from wecrt.base.errors import InputError, suggestion
from wecrt.config.description import FORCES, OWN, ROTATIONS, Description, Mode
from wecrt.config.load import Table, check_as, read_tables
from wecrt.hydro.bem import MOTIONS, Hydro
from wecrt.hydro.bem.fortran import refuse_pointer

_SHAPES = ("hinge", "between", "modes", "free", *FORCES)
_ABOUT_ROTATION = ("inertia", "centre", "reference")
_Part = tuple[str, str | None]  # a body's number, and one of its custom motions, or None for the body itself


def add_device_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the device (default: each body heaves against the ground)").add_argument
    point: Table = {"type": float, "nargs": 2, "metavar": ("X", "Z")}
    add("--hinge", **point, help="the bodies turn together about this point, in m, on a rotary take-off")
    add(
        "--between",
        nargs=2,
        metavar=("A", "B"),
        help="one take-off, on the motion of A less that of B: each a body, or [BODY:]MOTION",
    )
    add(
        "--modes",
        metavar="MOTION[,...]",
        help="motions with a take-off: surge to yaw, or the file's custom ones (default: heave)",
    )
    add("--free", metavar="MOTION[,...]", help="motions with none")
    add("--fixed", action="append", metavar="NAME|N", help="a body that is held still; repeat for more")
    add(
        "--mass",
        type=_values,
        metavar="KG[,KG...]",
        help="dry mass of each body or custom mode (default: the file's)",
    )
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
    ends = [word.rpartition(":")[2].lower() for word in args.between or []]
    turns = args.hinge or set(_motions(args, "modes") + _motions(args, "free") + ends).intersection(ROTATIONS)
    if not turns and (flags := given(_ABOUT_ROTATION)):
        raise InputError(
            f"{flags[0]} has no effect where nothing turns; add --hinge or --modes pitch, or drop it"
        )
    return not (args.device or given(_SHAPES))


def moving_bodies(args: argparse.Namespace, hydro: Hydro) -> list[str]:
    """Their numbers, from 1."""
    fixed = {hydro.find(name) for words in args.fixed or [] for name in words.split(",")}
    if len(fixed) == len(hydro.bodies):
        raise InputError("--fixed holds every body still; leave one free")
    return [str(index + 1) for index in range(len(hydro.bodies)) if index not in fixed]


def describe(args: argparse.Namespace, hydro: Hydro, notes: list[str]) -> Description:
    if args.device:
        refuse_pointer(args.device)
        return check_as(Description, read_tables(args.device), str(args.device))
    modes, take_offs = _hinge(args, hydro) if args.hinge else _slides(args, hydro)
    for flag in FORCES:
        for entry in (entry for words in getattr(args, flag) or [] for entry in words.split(",")):
            try:
                _add_to_modes(flag, entry, modes, hydro, notes)
            except InputError as error:
                raise InputError(f"--{flag} {entry}: {error}") from None
    tables = {"version": 1, "bodies": _bodies(args, modes, hydro), "modes": modes, "take_offs": take_offs}
    return check_as(Description, tables, "the flags")


def _is_rigid(body: str, hydro: Hydro) -> bool:
    """Whether it was solved in any rigid motion."""
    return any(mode.body == int(body) - 1 and not mode.custom for mode in hydro.modes)


def _hinge(args: argparse.Namespace, hydro: Hydro) -> tuple[list[Table], list[Table]]:
    bodies, (x, z) = moving_bodies(args, hydro), args.hinge
    bodies = [body for body in bodies if _is_rigid(body, hydro)] or bodies
    centre = _point(args.centre) or hydro.bodies[int(bodies[0]) - 1].centre_of_gravity or (x, 0, z)
    lifts = centre[0] - x > abs(centre[2] - z)  # an arm counts upward, as heave does
    return [
        {"name": "hinge", "bodies": bodies, "motion": "pitch", "about_m": [x, 0.0, z], "reverse": lifts}
    ], []


def _slides(args: argparse.Namespace, hydro: Hydro) -> tuple[list[Table], list[Table]]:
    """The modes and the take-offs, where each mode is one motion of one body."""
    driven, free = _motions(args, "modes") or ["heave"], _motions(args, "free")
    known = {motion for body in hydro.bodies for motion in body.motions}
    for flag, motions in (("modes", driven), ("free", free)):
        if wrong := [motion for motion in motions if motion not in known]:
            raise InputError(f"--{flag}: there is no motion '{wrong[0]}'; {suggestion(wrong[0], known)}")

    def has(body: str, motion: str) -> bool:
        """A body with any rigid motion is asked for all that are named, so that a lack is refused."""
        if motion not in MOTIONS:
            return motion in hydro.bodies[int(body) - 1].motions
        return _is_rigid(body, hydro)

    if args.between:
        ends = [_end(word, hydro) for word in args.between]
        if args.modes and all(motion for _, motion in ends):
            raise InputError("--between names both motions, so --modes has no effect; for more, use --free")
        links = {motion: [(body, own or motion) for body, own in ends] for motion in driven}
        if any(first == second for first, second in links.values()):
            raise InputError("--between needs two different bodies, or two different motions")
        bodies = list(dict.fromkeys(body for body, _ in ends))
        moving = [end for pair in links.values() for end in pair]
    else:
        bodies = moving_bodies(args, hydro)
        moving = [(body, motion) for motion in driven for body in bodies if has(body, motion)]
    loose = [(body, motion) for motion in free for body in bodies if has(body, motion)]
    if lacking := [
        motion
        for motion in (free if args.between else driven + free)
        if all(motion != end[1] for end in moving + loose)
    ]:
        solved = ", ".join(dict.fromkeys(map(hydro.motion, hydro.modes)))
        raise InputError(f"no body that moves has {lacking[0]}; give --modes a motion from {solved}")
    several = len({body for body, _ in moving + loose}) > 1
    names = {
        (body, motion): (f"{hydro.bodies[int(body) - 1].name[:30]} " * several + motion)[-40:]
        for body, motion in sorted(moving + loose, key=lambda end: bodies.index(end[0]))
    }
    modes = [{"name": name, "bodies": [body], "motion": motion} for (body, motion), name in names.items()]
    if args.between:
        return modes, [
            {"name": f"relative {first[1]}"[:40], "along": {names[first]: 1, names[second]: -1}}
            for first, second in links.values()
        ]
    return modes, [{"name": names[end], "along": {names[end]: 1}} for end in moving]


def _end(word: str, hydro: Hydro) -> _Part:
    """One end of --between: a body's number, and the motion if the word names one."""
    body, colon, motion = (part.strip() for part in word.lower().rpartition(":"))
    named = [
        *(own.name.lower() for own in hydro.bodies),
        *(str(index + 1) for index in range(len(hydro.bodies))),
    ]
    if word.lower() in named:
        index = hydro.find(word)
        own = [mode for mode in hydro.modes if mode.body == index]
        return str(index + 1), hydro.motion(own[0]) if len(own) == 1 and own[0].custom else None
    modes = [mode for mode in hydro.modes if not colon or mode.body == hydro.find(body)]
    owners = [mode.body for mode in modes if hydro.motion(mode) == motion]
    if not owners:
        known = {*map(hydro.motion, modes), *([] if colon else named)}
        raise InputError(
            f"there is no body '{word.lower()}', and no such motion; {suggestion(motion, known)}"
        )
    if len(owners) > 1:
        raise InputError(f"--between {word}: {len(owners)} bodies have that motion; write BODY:{motion}")
    return str(owners[0] + 1), motion


def _point(pair: list[float] | None) -> list[float] | None:
    return pair and [pair[0], 0.0, pair[1]]


def _motions(args: argparse.Namespace, flag: str) -> list[str]:
    words = getattr(args, flag)
    return [] if words is None else list(dict.fromkeys(word.strip().lower() for word in words.split(",")))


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


def _bodies(args: argparse.Namespace, modes: list[Table], hydro: Hydro) -> list[Table]:
    """What the flags say of each body that moves. A custom mode is given its own mass and stiffness here too."""
    parts: dict[_Part, Table] = {}
    for mode in modes:
        for name in mode["bodies"]:
            if mode["motion"] in MOTIONS:
                parts[name, None] = {
                    "name": name,
                    "centre_of_gravity_m": _point(args.centre),
                    "reference_m": _point(args.reference),
                }
            else:
                parts[name, mode["motion"]] = mode
    bodies = [table for (_, custom), table in parts.items() if not custom]
    if len(bodies) > 1 and (args.centre or args.reference):
        raise InputError(
            "--centre and --reference are for one body; hold the others with --fixed, or use --device"
        )
    for flag in (*OWN, "inertia"):
        values, tables = getattr(args, flag) or [], list(parts.values()) if flag in OWN else bodies
        if len(tables) > len(bodies) and len(values) not in (0, len(tables)):
            listed = ", ".join(custom or hydro.bodies[int(name) - 1].name for name, custom in parts)
            raise InputError(f"--{flag} needs one value for each of: {listed}")
        if len(values) not in (0, 1, len(tables)):
            raise InputError(
                f"--{flag} needs one value, or one for each of the {len(tables)} bodies that move"
            )
        for table, value in zip(tables, values * len(tables), strict=False):
            table |= {OWN[flag][0]: value} if flag in OWN else {"inertia_kg_m2": [value] * 3}
    return bodies
