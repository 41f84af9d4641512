"""Readers for the results of boundary element (BEM) codes."""

from wecrt.hydro.bem.hydro import MOTIONS, Hydro, Mode
from wecrt.hydro.bem.read import read_hydro

__all__ = ["MOTIONS", "Hydro", "Mode", "read_hydro"]
