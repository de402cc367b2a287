"""Claims about the kinetic equations: against an ensemble, each other, and the closed forms."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import theory
from ..analysis import kinetics
from ..analysis.masses import edges_near, mass_below
from ..analysis.points import is_free, label, parameters_of, physics, points_of
from ..analysis.predictions import reduced_equation, reduced_grid
from ..theory import chains
from .allowances import barrier, distribution
from .verdicts import PROBABILITY_RESOLUTION, Claim, Equals, Measured

#: The time integration's tolerance, which no finer grid removes
SOLVER_ERROR = 1e-6
#: Behind a higher `barrier`, the current is lost in the rounding of its two parts.
_HIGHEST_BARRIER = 15
#: The finest grids of the reduced equation without a potential, and of the full equation
_FREE_CELLS = 200
_FULL_CELLS = 40

_ENSEMBLE_CLAIM = "The reduced equation gives the time-dependent density of r"


def claims(runs: xr.Dataset) -> Iterator[Claim]:
    """Yield the claims that an ensemble of two-trader markets bears on, for each of its points."""
    for point in points_of(runs):
        grid = reduced_grid(point)
        if grid is None:
            where = f"{label(point)}: no grid resolves the potential"
            yield Claim(_ENSEMBLE_CLAIM, "paper", [Equals(where, math.nan, Measured(math.nan))])
            continue
        yield _ensemble(point, grid.cells)
        yield from map(_without_runs, _solver_claims(point, grid.cells))
    if not parameters_of(runs).has_formula:  # these are about the paper's potential
        yield from map(_without_runs, _closed_forms())


def _without_runs(claim: Claim) -> Claim:
    """Mark a claim that only our own solvers and formulas test, so that it is counted apart."""
    return claim._replace(tested_by="solver")


def _solver_claims(point: xr.Dataset, cells: int) -> Iterator[Claim]:
    """Yield the claims that take only their parameters from a point."""
    yield from _reduced(point, cells)
    if is_free(point):
        yield from _relaxation(point)
    yield from _full(point, cells)


def _solver_test(
    where: str,
    predicted: float,
    solve: Callable[[int], float],
    cells: int = _FREE_CELLS,
    extra: float = 0.0,
) -> Equals:
    """Return a test of what `solve` gives on a grid of so many cells."""
    value, error = _on_three_grids(solve, cells)
    bound = error + extra + SOLVER_ERROR * abs(predicted)
    return Equals(where, predicted, Measured(float(value)), bound)


def _on_three_grids(solve: Callable[[int], Any], cells: int) -> tuple[Any, float]:
    """Return a solver's value, and its change from a grid twice as coarse: thrice its error.

    Two grids can agree by chance. So that change is at least what a third grid predicts for it.
    """
    fine, coarse, coarsest = (solve(cells // factor) for factor in (1, 2, 4))
    return fine, float(max(np.max(abs(fine - coarse)), np.max(abs(coarse - coarsest)) / 4))


def _unseen_error(point: xr.Dataset) -> float:
    """Return the relative error from details of a user's potential that all grids step over."""
    return 2 * chains.TOLERANCE if parameters_of(point).has_formula else 0.0


def _ensemble(point: xr.Dataset, cells: int) -> Claim:
    x = edges_near(point, point.L * np.linspace(-0.4, 0.4, 9))
    simulated = mass_below(point, x)

    @cache
    def at_all_times(cells: int) -> np.ndarray:
        return kinetics.solved_mass_below(kinetics.solve_reduced(point, cells), x)

    def at_one_time(row: int, cells: int) -> np.ndarray:
        return at_all_times(cells)[row]

    tests = []
    for row, t in enumerate(point.time.values):
        names = [f"P(r < {at:.3g}) at t = {t:g}" for at in x]
        exact, error = _on_three_grids(partial(at_one_time, row), cells)
        # A young ensemble has felt few steps, so their size counts against t, not against L²/σ².
        error += point["dt"].item() / t / 10
        tests += distribution(point, names, exact, simulated.isel(time=row), error)
    return Claim(_ENSEMBLE_CLAIM, "paper", tests)


def _reduced(point: xr.Dataset, cells: int) -> Iterator[Claim]:
    where = label(point)
    unseen = _unseen_error(point)
    equation = cache(partial(reduced_equation, point))
    finest = equation(cells)

    peak = theory.profile(0.0, **physics(point)).item()
    test = _solver_test(
        f"{where}: φ(0)", peak, lambda n: equation(n).steady_state()[n - 1], cells, unseen * peak
    )
    yield Claim("The closed-form profile is the reduced equation's steady state", "paper", [test])

    at_the_end = finest.evolve(parameters_of(point).initial_r, point.time.values[-1])
    test = Equals(where, 1.0, Measured(at_the_end.sum() * finest.spacing), 1e-9)
    yield Claim("The reduced equation conserves probability", "paper", [test])

    tau = theory.mean_interval(**physics(point))
    if math.isfinite(tau):
        test = _solver_test(where, tau, lambda n: equation(n).mean_interval(), cells, unseen * tau)
        text = "The mean interval is the inverse of the steady current through the walls"
        yield Claim(text, "paper", [test])

    if barrier(point) < _HIGHEST_BARRIER:
        currents = finest.currents(finest.steady_state())
        out_of_centre = (currents.diffusive + currents.potential)[currents.r > 0][0]
        _, into_wall = currents.jump
        test = Equals(where, into_wall, Measured(out_of_centre), 1e-4 * into_wall)
        text = "In the steady state, the current out of r = 0 equals that into the wall"
        yield Claim(text, "paper", [test])


def _relaxation(point: xr.Dataset) -> Iterator[Claim]:
    def slowest_rate(symmetric: bool, cells: int) -> float:
        return reduced_equation(point, cells).relaxation_rates(1, symmetric=symmetric)[0].real

    L = parameters_of(point).effective_spread
    for symmetric, text in ((False, "π²σ²/L²"), (True, "4π²σ²/L² from a symmetric start")):
        rate = theory.relaxation_rate(L, point.sigma, symmetric=symmetric)
        test = _solver_test(label(point), rate, partial(slowest_rate, symmetric))
        yield Claim(f"The slowest relaxation rate is {text}", "derived", [test])


class _Relaxed(NamedTuple):
    """What the reduced equation gives at one time."""

    mean_square: float
    wall_current: float


def _moment(marginal: xr.DataArray, power: int) -> float:
    (dim,) = marginal.dims
    return float((marginal * marginal[dim] ** power).sum() / marginal.sum())


def _full(point: xr.Dataset, reduced_cells: int) -> Iterator[Claim]:
    parameters = parameters_of(point)
    # A start between two sites is shared out between them, which no finer grid regularly mends.
    site = parameters.effective_spread / 10
    start = site * min(round(parameters.initial_r / site), 4)
    # Only the solvers get this point, which no longer describes its runs.
    point = point.assign_attrs(start=start).drop_vars("settings_hash", errors="ignore")
    t = 0.5 * parameters.time_scale
    where = f"{label(point)}, t = {t:g}"
    is_resolved = kinetics.fits_the_full_grid(point)

    @cache
    def full(cells: int) -> xr.Dataset:
        return kinetics.solve_full(point, np.array([t]), cells).isel(time=0)

    @cache
    def reduced(cells: int) -> _Relaxed:
        equation = reduced_equation(point, cells)
        density = equation.evolve(start, t)
        mean_square = (density * equation.r**2).sum() * equation.spacing
        return _Relaxed(mean_square, equation.currents(density).jump.sum())

    def test_of(name: str, predict: Callable[[int], float], read: Callable[[Any], float]) -> Equals:
        """Hold what `read` finds in the full solution against a prediction on the reduced grid."""
        predicted, error = _on_three_grids(predict, reduced_cells)
        error = error + _unseen_error(point) * abs(predicted) if is_resolved else math.inf
        place = f"{where}: {name}"
        return _solver_test(place, predicted, lambda n: read(full(n)), _FULL_CELLS, error)

    def total_current(solution: xr.Dataset) -> float:
        return solution.wall_current.sum().item()

    tests = [test_of("⟨r²⟩", lambda n: reduced(n).mean_square, lambda x: _moment(x.relative, 2))]
    if barrier(point) < _HIGHEST_BARRIER:
        tests.append(test_of("the wall current", lambda n: reduced(n).wall_current, total_current))
    yield Claim("The full equation's marginal in r solves the reduced equation", "paper", tests)

    variance = parameters.sigma**2 * t / 2
    tests = [
        test_of("variance", lambda _: variance, lambda x: _moment(x.centre, 2)),
        test_of("fourth moment", lambda _: 3 * variance**2, lambda x: _moment(x.centre, 4)),
    ]
    text = "The full equation's centre of mass is Gaussian, with the variance σ²t/2"
    yield Claim(text, "paper", tests)

    by_taker = full(_FULL_CELLS).wall_current.sum("wall")
    share = Measured((by_taker[0] / by_taker.sum()).item())
    test = Equals(f"{where}: trader 1's share", 0.5, share, SOLVER_ERROR, PROBABILITY_RESOLUTION)
    yield Claim("The wall current splits by taker, and each trader takes half", "paper", [test])


def _closed_forms() -> Iterator[Claim]:
    """Yield the claims that need no runs. They are tested at the paper's L = 2 and σ = 1."""
    # erfi(ur/s) is 2u/(s√π) times G(r), so its Z is as many times the general one, s²⟨τ⟩.
    general = math.sqrt(2 / math.pi) * theory.mean_interval(u=1.0)
    test = Equals("u = 1", theory.harmonic_normalisation(1.0), Measured(general), 1e-10)
    yield Claim("The closed form with ₂F₂ normalises the harmonic profile", "paper", [test])

    cases = [(0.5, 2), (1, 2), (2, 2), (3, 2), (1, 4), (1, 1)]
    tests = [_interval_in_power_law(u, p) for u, p in cases]
    yield Claim("Z/s² is the reduced equation's mean interval, up to u = 3", "derived", tests)

    def nlo_mass(where: str, stated: float, N: int, depth_in_L: float) -> Equals:
        return Equals(where, stated, Measured(theory.nlo_tail_mass(N, depth_in_L=depth_in_L)), 5e-5)

    tests = [
        nlo_mass("N = 2: total", 0.9858, N=2, depth_in_L=0),
        nlo_mass("N = 7: total", 0.9999, N=7, depth_in_L=0),
        nlo_mass("N = 100: tail", 0.005, N=100, depth_in_L=0.5),
    ]
    text = (
        "The large-N formula's mass is 0.9858 (N = 2) and 0.9999 (N = 7); its tail 0.0050 (N = 100)"
    )
    yield Claim(text, "derived", tests)


def _interval_in_power_law(u: float, p: int) -> Equals:
    U = theory.power_potential(u, p)
    return _solver_test(
        f"u = {u:g}, p = {p}",
        theory.mean_interval_in_potential(U),
        lambda n: theory.ReducedEquation(U, cells=n).mean_interval(),
    )
