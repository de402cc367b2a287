"""Datasets in, Datasets out: estimates, their errors across seeds, and the turnover."""

from .estimates import estimate, summarise
from .tails import tail_masses, turnover

__all__ = ["estimate", "summarise", "tail_masses", "turnover"]
