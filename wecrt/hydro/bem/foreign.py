"""Files that come with a BEM run but are not read, so that a refusal can name them."""

import re
from pathlib import Path

from wecrt.base.errors import InputError

_CONVERT = "export WAMIT's .1, .3 and .hst files, or convert it with BEMRosetta"
_RESULTS = "give the results of the solver's run"
# By name: what it is, and the cure.
_NAMES = {
    r".*_[ij]r\.\d": ("an impulse response from WAMIT's F2T", "give the .1 file that WAMIT itself wrote"),
    r"o(amass|damping|exfor)\d\.txt": ("HAMS's own format", "give the folder Output/Wamit_format"),
    r".*\.rao": ("a HydroStar table", _CONVERT),
    r".*\.ow[rd]": ("an OrcaWave file", _CONVERT),
    r".*\.si[fnu]": ("a Sesam (Wadam) interface file", _CONVERT),
    r".*\.hdb": ("a Diodore database", _CONVERT),
    r".*\.(hyd|res|pac|vac|plt|uss|aqdb)": ("one of AQWA's binary files", "give the .AH1 file (option AHD1)"),
    r".*\.(qtf|[789]|1[012][ds])": ("a table of second-order forces", "give the first-order results"),
    r".*\.(4|[56](p|v[xyz])?|3fk|3sc|mmx|p2f)": ("one of WAMIT's other results", "give its .out or .1 file"),
    r"(kh|hydrostatics)(_\d+)?\.dat": ("Nemoh's hydrostatics alone", "give the folder of the whole run"),
    r".*\.(pot|frc|cfg|wam)|controlfile\.in": ("a solver's input", _RESULTS),
    r".*\.(gdf|stl|pnl|msh|mar|nas|obj)": ("a mesh", _RESULTS),
    r".*\.ss(exctn)?": ("an OpenFAST state-space model", "give the .1 file that it was fitted to"),
    r".*\.mat": ("a MATLAB file", "write BEMIO's .h5 file with writeBEMIOH5"),
}
# By the first bytes, since these share names with formats that are read.
_CONTENTS = {
    rb"W ?A ?D ?A ?M|SESAM": ("a Wadam listing", _CONVERT),
    rb"OrcaWave|OrcaFlex|VesselTypes:": ("an OrcaFlex or OrcaWave file", _CONVERT),
    rb"^PK\x03\x04": ("a zip archive or a spreadsheet", "unpack it, or give the solver's own files"),
}


def refuse(path: Path, start: bytes) -> None:
    found = [answer for name, answer in _NAMES.items() if re.fullmatch(name, path.name.lower())]
    if not re.search(rb"WAMIT|AQWA|^CDF|^\x89HDF", start):
        found += [answer for mark, answer in _CONTENTS.items() if re.search(mark, start)]
    if found:
        what, cure = found[0]
        raise InputError(f"{path}: this is {what}, which wecrt does not read; {cure}")
