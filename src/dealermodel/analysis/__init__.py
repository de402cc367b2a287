"""Datasets in, Datasets out: estimates, their errors across seeds, and the turnover."""

from .. import lazy
from .estimates import estimate
from .extrapolation import extrapolate
from .potentials import potential_of
from .summary import summarise
from .tails import tail_masses, turnover

__all__ = ["estimate", "extrapolate", "potential_of", "summarise", "tail_masses", "turnover"]
__getattr__ = lazy.attributes(__name__)
