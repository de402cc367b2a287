"""Datasets in, Datasets out: estimates, their errors across seeds, and the turnover."""

from .. import lazy
from .estimates import estimate
from .extrapolation import extrapolate
from .summary import summarise
from .tails import tail_masses, turnover

__all__ = ["estimate", "extrapolate", "summarise", "tail_masses", "turnover"]
__getattr__ = lazy.attributes(__name__)
