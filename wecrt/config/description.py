"""A short description of a device: how the bodies of a BEM file move, and where power is taken."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from wecrt.base.errors import suggestion
from wecrt.config.device import MAX_MODES
from wecrt.config.section import Section, key

Triple = Annotated[list[Annotated[float, Field(ge=-1e15, le=1e15)]], Field(min_length=3, max_length=3)]
TRANSLATIONS, ROTATIONS = ("surge", "sway", "heave"), ("roll", "pitch", "yaw")
# The forces that a mode may have, and their keys: on a translation, and on a rotation.
FORCES = {
    "mooring": ("mooring_n_m", "mooring_nm_rad"),
    "friction": ("friction_n_s_m", "friction_nm_s_rad"),
    "drag": ("drag_n_s2_m2", "drag_nm_s2_rad2"),
    "coulomb": ("coulomb_n", "coulomb_nm"),
}
# Likewise, what a custom mode has of its own. A rigid one has its body's.
OWN = {"mass": ("mass_kg", "inertia_kg_m2"), "stiffness": ("stiffness_n_m", "stiffness_nm_rad")}


class Body(Section):
    name: str = key(..., "", "Its name in the BEM file, or its number from 1, in quotes.", max_length=200)
    dry: bool = key(False, "", "Out of the water, as an arm is, and so not in that file.")
    mass_kg: float | None = key(
        None, "kg", "Unset: the file's, else that of the water displaced.", gt=0, le=1e12
    )
    centre_of_gravity_m: Triple | None = key(None, "m", "[x, y, z], with z up from the surface.")
    inertia_kg_m2: Triple | None = key(None, "kg m²", "In roll, pitch and yaw, about that centre.")
    reference_m: Triple | None = key(None, "m", "The point that the file's rotations are about.")
    volume_m3: float | None = key(None, "m³", "Displaced.", gt=0, le=1e9)
    stiffness_n_m: float | None = key(
        None, "N/m", "Hydrostatic, in heave; 0 if it is submerged.", ge=0, le=1e12
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.dry and not (self.mass_kg and self.centre_of_gravity_m):
            raise ValueError("a dry body needs mass_kg and centre_of_gravity_m")
        if self.dry and (self.reference_m or self.volume_m3 or self.stiffness_n_m):
            raise ValueError("a dry body has no reference_m, volume_m3 or stiffness_n_m; remove them")
        if min(self.inertia_kg_m2 or [0]) < 0:
            raise ValueError("inertia_kg_m2 cannot be negative")
        return self


class Mode(Section):
    name: str = key(..., "", "Yours, for [[take_offs]] and for views.", min_length=1, max_length=40)
    bodies: list[str] = key(..., "", "Those that move together in it.", min_length=1)
    motion: str = key(
        ..., "", "Surge, sway, heave, roll, pitch, yaw, or a custom one of the BEM file.", max_length=200
    )
    reverse: bool = key(False, "", "Count it the other way.")
    about_m: Triple | None = key(None, "m", "A point on a rotation's axis. Unset: the centre of gravity.")
    mooring_n_m: float = key(0.0, "N/m", "A spring on a translation.", ge=-1e12, le=1e12)
    friction_n_s_m: float = key(0.0, "N s/m", "A damper on a translation.", ge=0, le=1e11)
    drag_n_s2_m2: float = key(0.0, "N s²/m²", "Quadratic drag on a translation.", ge=0, le=1e10)
    coulomb_n: float = key(0.0, "N", "Coulomb friction on a translation.", ge=0, le=1e10)
    mooring_nm_rad: float = key(0.0, "N m/rad", "A spring on a rotation.", ge=-1e12, le=1e12)
    friction_nm_s_rad: float = key(0.0, "N m s/rad", "A damper on a rotation.", ge=0, le=1e11)
    drag_nm_s2_rad2: float = key(0.0, "N m s²/rad²", "Quadratic drag on a rotation.", ge=0, le=1e10)
    coulomb_nm: float = key(0.0, "N m", "Coulomb friction on a rotation.", ge=0, le=1e10)
    kind: Literal["linear", "rotary"] | None = key(None, "", "Of a custom motion. Unset: linear.")
    mass_kg: float | None = key(None, "kg", "Of a custom translation. Unset: the file's.", ge=0, le=1e12)
    stiffness_n_m: float | None = key(None, "N/m", "Likewise.", ge=-1e12, le=1e12)
    inertia_kg_m2: float | None = key(
        None, "kg m²", "Of a custom rotation. Unset: the file's.", ge=0, le=1e15
    )
    stiffness_nm_rad: float | None = key(None, "N m/rad", "Likewise.", ge=-1e12, le=1e12)

    @field_validator("motion")
    @classmethod
    def _in_any_case(cls, motion: str) -> str:
        return motion.strip().lower()

    @property
    def custom(self) -> bool:
        return self.motion not in TRANSLATIONS + ROTATIONS

    @property
    def turns(self) -> bool:
        return self.kind == "rotary" if self.custom else self.motion in ROTATIONS

    def own(self, what: str) -> float | None:
        return getattr(self, OWN[what][self.turns])

    def coefficient(self, force: str) -> float:
        return getattr(self, FORCES[force][self.turns])

    @model_validator(mode="after")
    def _keys_suit_the_motion(self) -> Self:
        kind = "rotation" if self.turns else "translation"
        owned = [name for name in ("kind", *sum(OWN.values(), ())) if getattr(self, name) is not None]
        if owned and not self.custom:
            raise ValueError(
                f"{owned[0]} is for a custom motion; {self.motion} has its body's, under [[bodies]]"
            )
        if self.custom and (self.about_m or len(self.bodies) > 1):
            raise ValueError(
                f"'{self.motion}' is no rigid motion ({suggestion(self.motion, TRANSLATIONS + ROTATIONS)}), "
                "and a custom one has one body and no about_m"
            )
        for right, wrong in (keys[::-1] if self.turns else keys for keys in (FORCES | OWN).values()):
            if getattr(self, wrong) or wrong in owned:
                other = ", or check its name and its kind" * self.custom
                raise ValueError(f"{self.motion} is a {kind}; write {right} in place of {wrong}{other}")
        if self.about_m and not self.turns:
            raise ValueError(f"{self.motion} is a translation; write no about_m")
        if self.turns and len(self.bodies) > 1 and not self.about_m:
            raise ValueError("bodies that turn together need about_m")
        return self


class TakeOff(Section):
    name: str = key("", "", "Shown in views.", max_length=40)
    along: dict[str, Annotated[float, Field(ge=-1e6, le=1e6)]] = key(
        ..., "", "Its travel per unit of each mode, by name: { float = 1, spar = -1 }.", min_length=1
    )
    kind: Literal["linear", "rotary"] | None = key(None, "", "Unset: rotary if all those modes are.")


class Description(Section):
    version: Literal[1] = key(..., "", "The format.")
    bodies: list[Body] = key([], "", "What the BEM file lacks or has wrong.", max_length=64)
    modes: list[Mode] = key(
        ...,
        "",
        "The ways it can move; a body in none is fixed. A joint comes after the one that carries it.",
        min_length=1,
        max_length=MAX_MODES,
    )
    take_offs: list[TakeOff] = key([], "", "Unset: one on each mode.", max_length=MAX_MODES)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = [mode.name for mode in self.modes]
        if len(set(names)) < len(names):
            raise ValueError("two [[modes]] have the same name; rename one")
        for name in (name for take_off in self.take_offs for name in take_off.along):
            if name not in names:
                raise ValueError(
                    f"a take-off acts along '{name}', which is no mode: {suggestion(name, names)}"
                )
        return self
