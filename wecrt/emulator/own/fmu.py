"""An FMI 2 or 3 co-simulation FMU as a plant, through FMPy."""

import contextlib
import math
import os
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.base.kinds import Kind
from wecrt.emulator.own.fmu_variables import Signal, find_signals
from wecrt.emulator.own.source import FmuFile, digest_of

MAX_UNPACKED_BYTES = 4e9
_DISCARD = 2  # FMI's first status that is a failure
_EXPORT = "export it again, for FMI 2 or 3 co-simulation"


class Fmu:
    def __init__(self, source: FmuFile, kinds: list[Kind], period_s: float, folder: str) -> None:
        fmpy = require("fmpy", "fmu")
        self._period_s, self._steps, self._started = period_s, 0, False
        self._complaint = ""  # the FMU's own last word on a failure
        if digest_of(source.file) != source.digest:
            raise InputError("its file has changed since the command started; start again")
        description = _unpacked(fmpy, source.file, folder)
        self._fmi2 = description.fmiVersion == "2.0"
        _check_runs_here(fmpy, description, folder, period_s)
        signals, self.notes = find_signals(description, source.variables, kinds)
        self._force, *self._outputs = signals
        with self._failing("it cannot be loaded", "check that the libraries and licence it needs are here"):
            # Some say why they failed only with their debug log on.
            self._fmu = fmpy.instantiate_fmu(
                folder, description, "CoSimulation", debug_logging=True, logger=self._log
            )

    def reset(self) -> list[Array | None]:
        with self._failing("it did not start", "check its parameters and start values"):
            if self._started:
                self._fmu.reset()
            self._steps, self._started = 0, True
            if self._fmi2:
                self._fmu.setupExperiment(startTime=0.0)
            self._fmu.enterInitializationMode()
            self._set(np.zeros(sum(signal.size for signal in self._force)))
            self._fmu.exitInitializationMode()
            return self._read()

    def step(self, force: Array) -> list[Array | None]:
        with self._failing("it failed", "check its solver, and that it can take a step of loop.period_s"):
            self._set(force)
            outcome = self._fmu.doStep(self._steps * self._period_s, self._period_s)
            if not self._fmi2 and outcome[1]:
                raise InputError("it asked to end the simulation; lift its stop time, or shorten the run")
            self._steps += 1
            return self._read()

    def close(self) -> None:
        with self._failing("it did not end", "check it in the tool that made it"):
            self._fmu.terminate()
            self._fmu.freeInstance()

    def _set(self, force: Array) -> None:
        for signal in self._force:
            own, force = force[: signal.size], force[signal.size :]
            getattr(self._fmu, f"set{signal.type}")([signal.reference], (own / signal.to_si).tolist())

    def _read(self) -> list[Array | None]:
        return [np.concatenate([*map(self._get, role)]) if role else None for role in self._outputs]

    def _get(self, signal: Signal) -> Array:
        count = () if self._fmi2 else (signal.size,)  # only FMI 3 has arrays
        return signal.to_si * np.array(getattr(self._fmu, f"get{signal.type}")([signal.reference], *count))

    def _log(self, *arguments: Any) -> None:
        """FMI 2 and 3 differ only before these three."""
        status, _, message = arguments[-3:]
        if status >= _DISCARD:
            self._complaint = " ".join((message or b"").decode(errors="replace").split())[:300]

    @contextlib.contextmanager
    def _failing(self, what: str, cure: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # FMPy raises plain ones
            said = f', saying "{self._complaint}"' if self._complaint else ""
            raise InputError(f"{what} ({str(error).rstrip('.')}){said}; {cure}") from error


def _unpacked(fmpy: Any, file: str, folder: str) -> Any:
    """Returns its model description."""
    try:
        with zipfile.ZipFile(file) as archive:
            if "modelDescription.xml" not in archive.namelist():
                raise InputError(f"it has no modelDescription.xml, so it is no FMU; {_EXPORT}")
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB; export a smaller one")
        # Many tools stray from the schema in ways that do no harm.
        return fmpy.read_model_description(fmpy.extract(file, folder), validate=False)
    except InputError:
        raise
    except zipfile.BadZipFile as error:
        raise InputError(
            f"it is not a whole zip archive, as an FMU is; copy it again, or {_EXPORT}"
        ) from error
    except Exception as error:
        raise InputError(f"it cannot be read ({str(error)[:200]}); {_EXPORT}") from error


def _check_runs_here(fmpy: Any, description: Any, folder: str, period_s: float) -> None:
    if description.fmiVersion == "1.0":
        raise InputError(f"it is for FMI 1; {_EXPORT}")
    if not (interface := description.coSimulation):
        kind = "model exchange" if description.modelExchange else "scheduled execution"
        raise InputError(f"it is for {kind} only, and so has no solver; {_EXPORT}")
    here = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
    library = f"{interface.modelIdentifier}{fmpy.sharedLibraryExtension}"
    if not os.path.isfile(os.path.join(folder, "binaries", here, library)):
        has = fmpy.supported_platforms(folder)
        cure = "compile it with `fmpy compile`" if "c-code" in has else "export it on or for this platform"
        raise InputError(f"it has no binary for {here} (it has: {', '.join(has) or 'none'}); {cure}")
    step_s = float(interface.fixedInternalStepSize or period_s)
    if not math.isclose(period_s, round(period_s / step_s) * step_s, rel_tol=1e-6):
        raise InputError(f"it moves in steps of {step_s:g} s; set loop.period_s to a multiple of that")
