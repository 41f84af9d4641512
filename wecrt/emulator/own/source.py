"""Which plant the command line or the Python API named. A config never names one."""

import hashlib
import os
import re
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from wecrt.base.errors import InputError, suggestion
from wecrt.control.own.source import Source, read_source

ROLES = ("force", "position", "velocity", "measured_force")  # of an FMU's variables
FORMS = "FILE.py:NAME, MODULE:NAME or MODEL.fmu"


@dataclass(frozen=True)
class FmuFile:
    file: str
    digest: str  # of its bytes, when it was named
    variables: dict[str, list[str]]  # by role, where the user named them


@dataclass(frozen=True)
class PlantSource:
    name: str
    code: Source | FmuFile

    def fields(self, anywhere: bool = False) -> dict[str, Any]:
        """For JSON. `anywhere` is only what the plant is, without where its file lies."""
        fields = asdict(self.code)
        if anywhere:
            return {key: fields[key] for key in fields.keys() & {"text", "attribute", "digest", "variables"}}
        return {"name": self.name} | fields

    @classmethod
    def from_fields(cls, name: str, **code: Any) -> Self:
        return cls(name, FmuFile(**code) if "digest" in code else Source(**code))


def read_plant(name: str) -> PlantSource:
    """Of FILE.py:NAME, MODULE:NAME or MODEL.fmu[:ROLE=VARIABLE,...]. None of its code runs yet."""
    if found := re.fullmatch(r"(.*?\.fmu)(?::(.*))?", name, re.IGNORECASE):
        file = os.path.abspath(os.path.expanduser(found[1]))
        return PlantSource(found[1], FmuFile(file, digest_of(file), _variables(found[2] or "")))
    source = read_source(name, "--plant", f"write a plant of your own as {FORMS}")
    if source.module != name.rpartition(":")[0]:  # a file, whose module must not take the place of a law's
        source = replace(source, module="wecrt_plant")
    return PlantSource(name, source)


def digest_of(file: str) -> str:
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; check the path") from error


def _variables(text: str) -> dict[str, list[str]]:
    """A role is repeated for each unit. A variable's name may hold commas, as in `z[1,3]`."""
    variables: dict[str, list[str]] = {}
    for part in filter(None, re.split(r",(?=\s*\w+\s*=)", text)):
        role, equals, variable = (word.strip() for word in part.partition("="))
        if not equals:
            raise InputError(
                f"--plant: '{part}' is no ROLE=VARIABLE; write it as MODEL.fmu:force=F,position=z,velocity=v"
            )
        if role not in ROLES:
            raise InputError(f"--plant: an FMU's variable has no role '{role}': {suggestion(role, ROLES)}")
        variables.setdefault(role, []).extend([variable] if variable else [])
    return variables
