"""The many-trader master equation at a point of a study, wherever it applies and is quick."""

import math
from collections.abc import Iterable
from contextlib import suppress

import xarray as xr

from ..theory.many_traders import FEW_BOOKS, BeyondLatticeError, ManyTraders, Solved
from .points import is_plain, spread
from .potentials import is_free

#: A solution with a larger relative error than this is not used.
LARGEST_ERROR = 0.02
UNKNOWN = Solved(math.nan, math.nan)


def solver_for(point: xr.Dataset) -> ManyTraders | None:
    """For the paper's scheme, it has the widened spread."""
    if is_free(point) and is_plain(point):
        with suppress(BeyondLatticeError):
            return ManyTraders(point.N.item(), spread(point), FEW_BOOKS)
    return None


def solved_masses(point: xr.Dataset, depths: Iterable[float]) -> list[Solved]:
    """P(|r| > depth × L) at each depth, or `UNKNOWN`."""
    solver = solver_for(point)

    def mass(depth: float) -> Solved:
        with suppress(BeyondLatticeError):
            return (
                solver.tail_mass(depth * point.L / solver.L, LARGEST_ERROR) if solver else UNKNOWN
            )
        return UNKNOWN

    return [mass(depth) for depth in depths]


def solved_mean_square(point: xr.Dataset) -> Solved:
    return solver.mean_square() if (solver := solver_for(point)) else UNKNOWN
