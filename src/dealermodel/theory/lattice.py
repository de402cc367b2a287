"""The lattice model: hops of ±l at the total rate λ = s²/l², and a return to 0 from ±n_b l."""

import numpy as np
from numpy.typing import ArrayLike

from .potentials import Floats
from .reduced import ReducedEquation


def lattice_equation(n_b: int, L: float = 2.0, sigma: float = 1.0) -> ReducedEquation:
    """The lattice master equation, which is exactly the reduced equation's grid of n_b cells.

    Its densities are the sites' probabilities divided by l = L/(2 n_b).
    """
    return ReducedEquation(None, L, sigma, cells=n_b)


def lattice_occupation(k: ArrayLike, n_b: int) -> Floats:
    """The steady probability of site k."""
    return np.maximum(n_b - np.abs(k), 0) / n_b**2
