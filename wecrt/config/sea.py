"""The config section that describes a sea."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from wecrt.base.jonswap import te_over_tp
from wecrt.config.radar import WaveField
from wecrt.config.section import Section, key

_NEEDS = {
    "jonswap": ("hs_m", "tp_s or te_s"),
    "bretschneider": ("hs_m", "tp_s or te_s"),
    "regular": ("height_m", "period_s"),
    "sines": ("sines",),
    "file": ("file",),
}
_SPECTRA = ("jonswap", "bretschneider", "file")
OTHER_PERIOD = {"tp_s": "te_s", "te_s": "tp_s"}  # either one takes the place of the other

# TOML has dates of its own; they are kept as text so that a config can be stored as JSON.
Date = Annotated[
    str, BeforeValidator(lambda value: value.isoformat() if isinstance(value, datetime.date) else value)
]


class Sine(Section):
    amplitude_m: float = key(..., "m", "Half the height.", ge=0, le=30)
    period_s: float = key(..., "s", "Period.", ge=0.2, le=100)
    phase_rad: float = key(0.0, "rad", "Elevation at the origin is amplitude × cos(ωt + phase).")


def _check_one_period(table: "Change | Sea") -> None:
    if table.tp_s and table.te_s:
        raise ValueError("tp_s and te_s both set the period; give one")


class Change(Section):
    at_s: float = key(..., "s", "When it begins, from the start of the run.", ge=0, le=1e9)
    over_s: float = key(60.0, "s", "How long the old sea takes to give way to the new.", ge=0.1, le=1e9)
    hs_m: float | None = key(None, "m", "The new height. An unset key keeps its value.", ge=0, le=30)
    tp_s: float | None = key(None, "s", "The new peak period.", ge=0.2, le=100)
    te_s: float | None = key(None, "s", "Or the new energy period.", ge=0.2, le=100)
    gamma: float | None = key(None, "", "The new peak enhancement.", ge=1, le=20)
    direction_deg: float | None = key(None, "deg", "The new direction.", ge=-360, le=360)
    date: Date | None = key(None, "", "The new record of a file of spectra.")

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        _check_one_period(self)
        return self


class Sea(Section):
    kind: Literal["jonswap", "bretschneider", "regular", "sines", "file"] = key(
        "jonswap", "", "Which of the keys below count."
    )
    hs_m: float | None = key(None, "m", "jonswap, bretschneider: significant wave height.", ge=0, le=30)
    tp_s: float | None = key(None, "s", "jonswap, bretschneider: peak period.", ge=0.2, le=100)
    te_s: float | None = key(
        None,
        "s",
        "Or the energy period, of the spectrum before its cutoff. Each replaces the other.",
        ge=0.2,
        le=100,
    )
    gamma: float = key(3.3, "", "jonswap: peak enhancement.", ge=1, le=20)
    cutoff_rad_s: float | None = key(
        None, "rad/s", "Not for spectrum files: no waves above this. Unset: 5 × the peak.", gt=0
    )
    height_m: float | None = key(None, "m", "regular: crest to trough.", ge=0, le=60)
    period_s: float | None = key(None, "s", "regular: period.", ge=0.2, le=100)
    sines: list[Sine] | None = key(None, "", "sines: the components.", min_length=1, max_length=4096)
    file: str | None = key(
        None, "", "file: a spectrum or an elevation record, relative to the config. `--sea` sets it."
    )
    date: Date | None = key(None, "", "file: use the record nearest to this, in UTC. Unset: the first.")
    site: int | None = key(None, "", "file: which of a wave model's sites, from 1.", ge=1)
    follow_records: bool = key(False, "", "file: pass through the later records as their times come.")
    column: str | int | None = key(None, "", "file: the elevation's or density's column, by name or from 1.")
    unit: Literal["m", "cm", "mm", "ft", "in", "hz", "rad/s"] | None = key(
        None, "", "file: of the elevation, or of a spectrum's frequencies. Unset: the header's, else m or hz."
    )
    rate_hz: float | None = key(
        None, "Hz", "file: an elevation record's sampling rate, in place of a time column.", ge=0.01, le=1e6
    )
    content: Literal["spectrum", "elevation"] | None = key(None, "", "file: what it holds. Unset: detected.")
    direction_deg: float = key(
        0.0, "deg", "Where the waves travel to, anticlockwise from x.", ge=-360, le=360
    )
    spread_deg: float = key(
        0.0, "deg", "Standard deviation of direction in a spectrum; 0 is long-crested.", ge=0, le=80
    )
    changes: list[Change] = key([], "", "Later states of a spectrum, in order of time.", max_length=2000)
    depth_m: float | None = key(None, "m", "Water depth. Unset: deep.", ge=0.01)
    field: WaveField | None = key(
        None, "", "Draw the sea as a two-dimensional field, which sensors can watch."
    )

    @property
    def peak_enhancement(self) -> float:
        return 1.0 if self.kind == "bretschneider" else self.gamma

    @property
    def peak_period(self) -> float | None:
        """Of a JONSWAP or Bretschneider spectrum, from whichever period is given."""
        return round(self.te_s / te_over_tp(self.peak_enhancement), 6) if self.te_s else self.tp_s

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _check_one_period(self)
        if missing := [
            need
            for need in _NEEDS[self.kind]
            if all(getattr(self, name) is None for name in need.split(" or "))
        ]:
            raise ValueError(f"a sea of kind '{self.kind}' needs {' and '.join(missing)}")
        extras = [name for name in ("field", "spread_deg", "changes") if getattr(self, name)]
        if extras and self.kind not in _SPECTRA:
            raise ValueError(
                f"{extras[0]} needs a spectrum; use kind 'jonswap', 'bretschneider' or 'file', or remove it"
            )
        if self.field and (self.spread_deg or self.changes or self.follow_records):
            raise ValueError(
                "a field is steady, and has its own field.spread_deg; remove field or the other keys"
            )
        if self.follow_records and (self.kind != "file" or self.changes):
            raise ValueError("follow_records needs a sea of kind 'file', with no changes")
        if 0 < self.spread_deg < 0.01:
            raise ValueError("spread_deg is below 0.01; use 0 for long crests")
        self._check_changes()
        for state in self.states():
            if (
                self.kind in _SPECTRA[:2]
                and self.cutoff_rad_s
                and self.cutoff_rad_s * (state.peak_period or 0) < 6.28
            ):
                period = "te_s" if state.te_s else "tp_s"
                raise ValueError(f"cutoff_rad_s is below the spectrum's peak; raise it, or lengthen {period}")
        return self

    def _check_changes(self) -> None:
        idle = {"file": ("hs_m", "tp_s", "te_s", "gamma"), "bretschneider": ("gamma", "date")}.get(
            self.kind, ("date",)
        )
        free = 0.0
        for number, change in enumerate(self.changes, 1):
            if change.at_s < free:
                raise ValueError(
                    f"change {number} begins before the last one ends, at {free:g} s; move it later"
                )
            if unused := [name for name in idle if getattr(change, name) is not None]:
                raise ValueError(
                    f"{unused[0]} in change {number} does nothing to a '{self.kind}' sea; remove it"
                )
            free = change.at_s + change.over_s

    def states(self) -> list[Self]:
        """The sea at the start, and after each change."""
        states = [self]
        for change in self.changes:
            new = change.model_dump(exclude={"at_s", "over_s"}, exclude_none=True)
            replaced = {OTHER_PERIOD[name]: None for name in OTHER_PERIOD.keys() & new}
            states.append(states[-1].model_copy(update=new | replaced))
        return states
