"""What the paper reports, and the verdicts on it, where several parts of the package use them."""

import math
from typing import Any

#: The N at which it finds the widest tail. It is only ever shown beside our own estimate.
PAPER_N_STAR = 7
#: The sampled time of its runs, in units of L²/(4σ²)
PAPER_LENGTH = 1e4

N_STAR_CLAIM = f"The tail is widest near N* ≈ {PAPER_N_STAR}"
HARMONIC_CLAIM = "In a potential, the profile is the erfi solution"
GENERAL_CLAIM = "In a potential, the profile is the general solution"
#: With fewer seeds than this, their scatter says too little about the error.
FEWEST_SEEDS = 4
#: The status of a peak in N that the runs have found, but that may lie at an N which was not run
PEAK_IN_A_GAP = "unresolved: the grid lacks values of N near the peak"

#: -ζ(1/2), which sets both a Gaussian walk's mean overshoot and the Milne length
MINUS_ZETA = 1.4603545088095866


def widened_spread(dt: Any, L: Any, sigma: Any) -> Any:
    """Return the L at which the continuous model behaves like the paper's scheme.

    This is `theory.effective_spread`, for the models, which must load without SciPy.
    """
    return L + MINUS_ZETA * sigma * (dt / math.pi) ** 0.5
