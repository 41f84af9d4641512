"""Units as people write them in tables, such as cm, msec, ft^2/Hz, m2 s rad-1 or kN·m."""

import functools
import itertools
import math
import re
import unicodedata
from dataclasses import dataclass

Powers = tuple[int, int, int, int]  # of length, time, angle and force

_TURN = 2 * math.pi
_PREFIXES = {"": 1.0, "kilo": 1e3, "deci": 0.1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_SPELLINGS: dict[Powers, dict[str, float]] = {
    (1, 0, 0, 0): {
        "m mtr": 1, "km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um μm micron": 1e-6,
        "ft foot feet": 0.3048, "in inch inches": 0.0254, "yd yard": 0.9144,
        **{f"{name}metre {name}meter": size for name, size in _PREFIXES.items()},
    },
    (0, 1, 0, 0): {
        "s sek": 1, "ms msec millis": 1e-3, "us μs usec μsec micros": 1e-6, "ns nsec nanos": 1e-9,
        "min minute": 60, "h hr hour": 3600, "d day": 86400,
        **{f"{name}sec {name}second": size for name, size in _PREFIXES.items()},
    },
    (0, 0, 1, 0): {
        "rad radian": 1, "mrad milliradian": 1e-3, "deg degr degree °": _TURN / 360,
        "cycle cyc rev revolution turn": _TURN,
    },
    (0, -1, 1, 0): {"hz hertz cps": _TURN, "mhz millihertz": _TURN / 1e3, "khz": _TURN * 1e3, "rpm cpm": _TURN / 60},
    (0, 0, 0, 1): {
        "n": 1, "kn": 1e3, "dan": 10, "mn": 1e-3, "MN meganewton": 1e6, "kgf": 9.80665, "tf": 9806.65,
        "lbf lb pound": 4.4482216152605, "kip": 4448.2216152605,
        **{f"{name}newton": size for name, size in _PREFIXES.items()},
    },
    (1, 0, 0, 1): {"nm": 1, "knm": 1e3, "mnm nmm": 1e-3, "ncm": 1e-2, "MNm": 1e6},
}  # fmt: skip
_ATOMS = {
    word: (powers, size)
    for powers, sizes in _SPELLINGS.items()
    for words, size in sizes.items()
    for word in words.split()
}
# Never converted, but known, so that a column in one of them is not taken for something else.
_OTHERS = {
    "voltage": "v mv uv μv kv volt voltage millivolt vdc",
    "current": "a ma amp ampere",
    "count": "count cnt bit adc lsb tick sample frame step pixel px pulse",
    "pressure": "pa kpa hpa mpa bar mbar dbar psi psia",
    "level in decibels": "db dbm",
    "ratio": "% percent normalised normalized nondimensional dimensionless",
    "temperature": "degc °c degf °f celsius",
    "mass": "kg tonne",
}
_OTHER = {word: quantity for quantity, words in _OTHERS.items() for word in words.split()}
_QUANTITIES: dict[Powers, str] = {
    (1, 0, 0, 0): "length",
    (0, 1, 0, 0): "time",
    (0, 0, 1, 0): "angle",
    (0, 0, 0, 1): "force",
    (1, 0, 0, 1): "moment",
    (0, -1, 1, 0): "frequency",
    (0, -1, 0, 0): "frequency",
    (2, 1, -1, 0): "spectral density",
    (2, 1, 0, 0): "spectral density",
    (2, 1, -2, 0): "directional density",
    (2, 0, 0, 0): "variance",
    (1, -1, 0, 0): "speed",
    (1, -2, 0, 0): "acceleration",
    (-1, 0, 1, 0): "wavenumber",
    (-1, 0, 0, 0): "wavenumber",
}
_TOKEN = re.compile(r"([^\W\d_]+|°[cf]?|%)|\^?(-?\d)(?!\d)|([/()])|[ _*·⋅.×-]", re.IGNORECASE)
_PER_RADIAN = re.compile(r"(?<=2)/\(?rad\w*/s\w*\)?", re.IGNORECASE)  # m2/rad/s is meant as m2/(rad/s)


@dataclass(frozen=True)
class Unit:
    text: str
    quantity: str  # empty if it is not known
    scale: float = 1.0  # to SI, with angles in radians: 1 Hz is 2π rad/s
    turns: bool = False  # whether it says how angles count. 1/s and m² s leave that open


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """None unless the whole text is a unit."""
    plain = unicodedata.normalize("NFKC", text[:60].replace("º", "°")).replace("\u2212", "-")
    plain = re.sub(r"[${}]|\\(mathrm|text|rm)", "", plain.replace("**", "^").replace("\\cdot", " "))
    plain = re.sub(r"(?i)^(k|c|kilo|mega|deci|centi|milli|micro|nano)[ _-](?=[a-z])", r"\1", plain)
    plain = re.sub(r"(?i)\b(?:sq|square)\.? ?([a-z]+)|([a-z]+)[ _]squared", r"\1\g<2>2", plain)
    plain = re.sub(r"(?i)[ _]*(/|(?<![a-z])per(?![a-z]))[ _]*", "/", plain).strip()
    plain = _PER_RADIAN.sub(" s/rad", re.sub(r"\^\((-?\d)\)", r"\1", plain))
    if other := _OTHER.get(plain.lower()) or (len(plain) > 3 and _OTHER.get(plain.lower().removesuffix("s"))):
        return Unit(text, other)
    if len(text) > 60 or not (terms := _terms(plain.removeprefix("1") if plain[:2] == "1/" else plain)):
        return None
    # In a name such as speed_m_s, an underscore stands for either times or per.
    loose = len(terms) - 1 if "_" in plain and "/" not in plain else 0
    for signs in itertools.product((-1, 1), repeat=loose):
        signed = [
            (_ATOMS[word], power * sign)
            for (word, power), sign in zip(terms, (1, *signs) if loose else [1] * len(terms), strict=True)
        ]
        length, time, angle, force = (sum(atom[0][n] * power for atom, power in signed) for n in range(4))
        if quantity := _QUANTITIES.get((length, time, angle, force)):
            return Unit(text, quantity, math.prod(atom[1] ** power for atom, power in signed), bool(angle))
    return Unit(text, "")


def _terms(text: str) -> list[tuple[str, int]]:
    """Each unit in a product, with its power; none if any part is not understood."""
    terms: list[tuple[str, int]] = []
    groups, sign, place, raisable = [1], 1, 0, False
    while place < len(text):
        if not (token := _TOKEN.match(text, place)) or len(terms) > 4:
            return []
        word, power, mark = token.groups()
        if word:
            forms = (word, word.lower(), word.lower().removesuffix("s") if len(word) > 2 else word)
            if not (known := next((form for form in forms if form in _ATOMS), None)):
                return []
            terms.append((known, sign))
        elif power:
            if not raisable or abs(int(power)) not in (1, 2):
                return []
            terms[-1] = terms[-1][0], terms[-1][1] * int(power)
        elif mark == "/":
            sign = -groups[-1]
        elif mark == "(":
            groups.append(sign)
        elif mark == ")":
            if len(groups) == 1:
                return []
            groups.pop()
            sign = groups[-1]
        place, raisable = token.end(), bool(word)
    return terms if len(groups) == 1 else []
