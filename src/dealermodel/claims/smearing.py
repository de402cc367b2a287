"""Claims that hold for every N: the smeared tent, and the counting statistics.

They are exact in the continuous scheme. For the paper's, the widened spread leaves an O(Δt) error.
"""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .. import theory
from ..analysis.counts import fano_factor
from ..analysis.estimates import corrected_tail_mass
from ..analysis.points import label, points_of, spread
from ..analysis.potentials import is_free
from ..analysis.predictions import predicted
from ..analysis.smearing import folded_mass_below
from .allowances import allowance, if_active, positions, relative
from .tails import FEWEST_SAMPLES
from .verdicts import Claim, Equals, Measured, across_seeds

#: Any smooth profile as wide as the tent folds to within 0.02 of flat, so the test must be finer.
FOLDED_RESOLUTION = 0.004
_SHARES = (0.25, 0.5, 0.75)


def claims(runs: xr.Dataset) -> Iterator[Claim]:
    everywhere = list(points_of(runs))
    free = list(filter(is_free, everywhere))
    many = [point for point in free if point.N > 2]
    text = "For every N, the mass beyond L/2 is 2⟨r²⟩/L² − 1/12"
    yield Claim(text, "derived", [test for point in many for test in _tail_mass(point)])
    text = "For every N, the profile folded with the period L/2 is flat"
    yield Claim(text, "derived", [test for point in many for test in _folded(point)])
    if "count_cumulants" in runs:
        text = "For every N, the Fano factor of the transactions is 8N⟨r²⟩/((N − 1) L²)"
        yield Claim(text, "derived", list(map(_fano_factor, free)))
        held = [point for point in everywhere if point.N == 2 and not is_free(point)]
        tests = [relative(x, predicted("fano_factor", x), _measured_fano(x)) for x in held]
        yield Claim("In any potential, two traders' Fano factor is Var τ/⟨τ⟩²", "derived", tests)


def _tail_mass(point: xr.Dataset) -> Iterator[Equals]:
    """Both sides come from the same runs, so the error is that of their difference in a run."""
    formula = theory.smeared_tail_mass(point.mean_square, spread(point))
    mass, masses = across_seeds(formula).value, corrected_tail_mass(point)
    if masses.mean() * positions(point) > FEWEST_SAMPLES:
        excess = across_seeds(masses - formula)
        # The formula is a small difference, and the error of the step is a share of its parts.
        bound = (mass + 1 / 12) * allowance(point)
        yield Equals(label(point), mass, excess._replace(value=mass + excess.value), bound)


def _folded(point: xr.Dataset) -> Iterator[Equals]:
    # Within a bin the density is taken as flat, which misplaces up to φ′h²/8 at each of ten ends.
    bound = allowance(point) + 5 * (3 / point.bins) ** 2
    for share, below in zip(_SHARES, folded_mass_below(point, _SHARES).T, strict=True):
        least = math.sqrt(share * (1 - share) / positions(point))
        where = f"{label(point)}: P(|r modulo L/2| < {share:g} L/4)"
        yield Equals(
            where, share, across_seeds(below).with_scatter(least), bound, FOLDED_RESOLUTION
        )


def _measured_fano(point: xr.Dataset) -> Measured:
    """A run's variance comes from its windows, and scatters at least as their χ² does."""
    mean, error = (x.item() for x in fano_factor(point))
    least = mean * math.sqrt(2 * np.mean(point.count_window.values / point.sampled_time.values))
    is_active = if_active(point, point.transactions).notnull().all()
    return Measured(mean, error if is_active else math.nan, point.sizes["seed"]).with_scatter(least)


def _fano_factor(point: xr.Dataset) -> Equals:
    formula = across_seeds(point.mean_square * theory.fano_factor(point.N, 1, spread(point)))
    measured = _measured_fano(point)
    error = math.hypot(measured.stderr, formula.stderr)
    return relative(point, formula.value, measured._replace(stderr=error))
