"""What a column's heading says: what the column holds, and in which unit."""

import re
from dataclasses import dataclass

from wecrt.text.units import Unit, parse_unit

# The first that matches a heading's words is its role, so "wave force" is a force and "sample time" a time.
_ROLES = {
    "statistic": r"hs|hm 0|hmo|hsig|hmax|swh|wvht|vhm 0|significant",
    "other": r"flags?|qc|status|quality|error|uncertainty|std|confidence|ci|lat(itude)?|lon(gitude)?|temp(erature)?"
    r"|press(ure)?|battery|strain|current|vel(ocity)?|speed|acc(el(eration)?)?|paddle|wave ?maker|piston"
    r"|phase|dir(ection)?|spread(ing)?|skew\w*|kurt\w*|^[abr] [12]$|dof|cumul\w*|wave ?number|wave ?length",
    "bandwidth": r"d ?(f|w|ω|omega)|δ ?[fω]|delta|(band|bin)? ?width|bw|^band$|lower|upper|resolution",
    "amplitude": r"amp(l|litudes?)?|magnitude|^(a|h|height)$",
    "density": r"\w*dens\w*|spec(tr\w+)?|psd|efth|ef|energy|variance"
    r"|^(s|e|sf|sw|sxx|szz|snn|pxx)$|^s (f|w|ω|omega|eta|\d+)",
    "period": r"periods?|periode",
    "frequency": r"fr[eé][qck]\w*|omega|ω|^(f|w)$",
    "time": r"(?!time ?step|time index)\w*time\w*|epoch|date|elapsed|utc|zeit|temps|tiempo|tempo|tid|tijd"
    r"|时间|時間|^t$|^t (abs|rel)",
    "counter": r"timestep|samples?|index|idx|count(er)?|scan|record|frame|step|row|tick|seq|id|unnamed"
    r"|^(n|i|k|no|nr|num|number|#)$",
    "force": r"force|load|thrust|moment|torque",
    "elevation": r"elev\w*|z?eta|η|ζ|surface|ssh|probe|gau?ge|wg|wp|level|wl|waves?",
    "motion": r"heave|vertical|up|(out|disp|pos)?z|pos(ition)?|disp(lacement)?|stroke|angle|rotation|theta|θ",
    "sideways": r"surge|sway|roll|pitch|yaw|north\w*|east\w*|west\w*|(out|disp|pos)?[xy]",
}
_PATTERNS = [(role, re.compile(rf"(?<!\S)(?:{words})(?!\S)")) for role, words in _ROLES.items()]
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|(?<![\^_a-z])\{([^{}]*)\}|<([^<>]*)>")
_PLACE = re.compile(r"(?:=|@|(?<![a-z])at[ _]) *-?\d[\d.]* *[a-z]*", re.IGNORECASE)  # as in "eta at 5 m"
_FACTOR = re.compile(
    r"10 ?(\^|\*\*|⁻)|\b1e[-+]?\d|[x×*/] ?10+(?![\d.])|tenth|hundred|thousand", re.IGNORECASE
)
_IN = re.compile(r"(?<![^\W_])in[ _]+(?=[^\W\d])", re.IGNORECASE)  # the word, not the inch
_NUMERATOR = re.compile(
    r"(?:^|[\W_])(?:(?:[mc]?m|ft|in)\^?[2²](?: ?s)?|rad\w*|(?-i:[mc]?m)|cycles?)\)?$", re.IGNORECASE
)
# Where a unit is written on to a name, as in etaCm or etamm.
_HUMP = re.compile(r"(?<=[a-z]{2})(?:(?=kN)|(?<!k)(?=[A-Z])|(?=[mc]m$)|(?<=me)(?=ms$))")
# What stands in brackets or after a slash and is no unit: an argument, a label or a remark.
_REMARK = re.compile(
    r"[-–\d\s.#]*|[tfwxyzω, ]+|\\?omega|(?!normali|scaled|uncal)[a-z]{3,}ed|[hmsdy:./ -]{5,}f*"
    r"|.*\b(time|utc|gmt|local|up|upwards?|probe|gauge|wg|ch|channel|incident|target|scale|msl|eta|elevation)(\b|\d).*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    text: str
    words: str  # in lower case, without the unit
    role: str  # a key of _ROLES, or empty
    unit: Unit | None
    sure: bool = True  # a lone letter outside brackets, as in eta_s, may be a subscript

    def stated(self, *quantities: str) -> Unit | None:
        """Its unit, for a column that should hold one of these."""
        return self.unit if self.unit and (self.sure or self.unit.quantity in quantities) else None


def read_heading(text: str) -> Heading:
    name, unit, sure = _split_unit(_PLACE.sub(" ", _HUMP.sub(" ", text[:200])))
    words = " ".join(re.findall(r"[^\W\d_]+|\d+|#", name.lower()))
    role = next((role for role, pattern in _PATTERNS if pattern.search(words)), "")
    return Heading(text, words, role, unit, sure)


def units_named(line: str) -> list[Unit]:
    """Those that a title gives with no number: "heights in cm" names one, and "depth 50 cm" does not."""
    line = re.sub(
        r"[(\[][^\d()\[\]]*[)\]]\s*[:=,;\t]\s*-?\d|(?<![\w^])\d[\d.]*[ \t,;]*[^\s,;:=]+", " ", line[:300]
    )
    words = (word.strip(".") for word in re.split(r"[\s,;:=()\[\]\"|_]+", line))
    parts = (part for word in words for part in (word, word.partition("/")[2]))
    unambiguous = (part for part in parts if part.lower() not in ("in", "a", "d", "h", "us"))
    return list(filter(None, map(parse_unit, unambiguous)))


def _split_unit(text: str) -> tuple[str, Unit | None, bool]:
    """The name, the unit, and whether that is surely one."""
    if _FACTOR.search(text):
        return re.split(r"[(\[/]", text)[0], Unit(text, ""), True
    # Brackets in the middle of a unit, as in m2/(rad/s), are left to it.
    groups = [
        group
        for group in _BRACKETS.finditer(text)
        if not text[: group.start()].endswith(("2/", "²/", "^")) and not text[group.end() :].startswith("/")
    ]
    name, unknown = text, None
    for group in groups:
        name = name.replace(group[0], " ")
    for group in reversed(groups):
        inside = _IN.sub("", group[group.lastindex or 0].strip())
        if unit := parse_unit(inside):
            return name, unit, True
        _, unit, sure = _longest_unit(re.sub(r"(?i)mm:ss\S*|hh:mm\S*", "", inside), 0)
        if unit and not re.search(rf"\d *{re.escape(unit.text)}", inside):  # not a distance, as in (5 m)
            return name, unit, sure
        if not _REMARK.fullmatch(inside):
            unknown = Unit(inside, "")
    name, unit, sure = _bare_unit(_IN.sub("", name.strip()))
    return (name, unknown, True) if unknown and not (unit and sure) else (name, unit, sure)


def _bare_unit(text: str) -> tuple[str, Unit | None, bool]:
    """As in "eta/cm", "eta in mm" or "density_m2_hz"."""
    before, slash, after = (part.strip() for part in text.partition("/"))
    unit = parse_unit(after)
    inside_unit = _NUMERATOR.search(before) or (before[-2:].strip() == "1" and after == "s")
    if slash and not inside_unit and (unit or len(after) == 1 or not _REMARK.fullmatch(after)):
        return before, unit or Unit(after, ""), True
    # A first letter that stands alone is a symbol, such as S or h.
    return _longest_unit(text, int(bool(re.match(r"[^\Wk][\s_.,:-]+\S", text))))


def _longest_unit(text: str, first: int) -> tuple[str, Unit | None, bool]:
    """The longest run of words that is a unit, from the word `first` on; of equals, the last."""
    spans = [word.span() for word in re.finditer(r"(?:[^\s_.,:=-]|-(?=\d))+", text)][first:12]
    for count in range(min(5, len(spans)), 0, -1):
        for (start, _), (_, end) in reversed(list(zip(spans, spans[count - 1 :], strict=False))):
            unit = parse_unit(text[start:end])
            if not unit or not (unit.quantity or "/" in unit.text):
                continue
            if unit.quantity == "count" and not (start and unit.text.endswith(("s", "S", "C"))):
                continue  # such words more often name the column
            sure = len(unit.text.strip("12")) > 1 or (unit.text in "Vv" and start > 0)
            sure &= unit.quantity != "current"
            return (f"{text[:start]} {text[end:]}" if sure or start else text), unit, sure
    return text, None, True
