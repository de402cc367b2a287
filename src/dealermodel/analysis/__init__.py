"""Datasets in, Datasets out: estimates, their errors across seeds, and the turnover."""

from typing import TYPE_CHECKING

from .._helpers import lazy as _lazy
from .correlations import autocorrelation, mean_squared_displacement
from .diffusion import long_time_diffusion
from .distributions import price_density
from .estimates import cumulant_ratios, estimate
from .extrapolation import extrapolate
from .observables import observe
from .points import parameters_of, potential_of
from .price_tails import price_tail
from .summary import summarise
from .tails import tail_masses, turnover

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _lazy.attributes(__name__)

__all__ = [
    "autocorrelation",
    "cumulant_ratios",
    "estimate",
    "extrapolate",
    "long_time_diffusion",
    "mean_squared_displacement",
    "observe",
    "parameters_of",
    "potential_of",
    "price_density",
    "price_tail",
    "summarise",
    "tail_masses",
    "turnover",
]
__dir__ = _lazy.listing(__all__)
