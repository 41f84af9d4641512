"""Readers for the results of boundary element (BEM) codes."""

from wecrt.model.bem.hydro import MOTIONS, Hydro, Mode
from wecrt.model.bem.read import read_hydro

__all__ = ["MOTIONS", "Hydro", "Mode", "read_hydro"]
