"""The diffusion constant over long times, and where the engines' own constants are not that.

An engine measures displacements over the one time L²/(4σ²). That gives the long-time constant only
if successive displacements are uncorrelated. docs/time-series.md has the reasons and the method.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..models import Dealer, Parameters, System
from ..models.base import UnfixedKeyError
from ..models.own_traders import typical_change
from ..models.trader_keys import NONE
from ..models.trader_memory import OF_THE_LAST, transactions_remembered
from .axes import setting, with_seeds
from .correlations import correlation_at_point, displacements, mean_and_error
from .estimates import mean_interval
from .points import at_each_point, parameters_of
from .series import (
    POSITIONS,
    STEADY,
    Series,
    each_point,
    frame_times,
    outer_sizes,
    require_recorded,
)

#: The slope is read so many doublings of the lag after its plateau begins.
MARGIN = 2
#: Two slopes differ if they are so many errors apart.
SIGNIFICANT = 3
#: No slope with a larger relative error is given as the constant,
NOISIEST_READ = 0.15
#: and none with a larger one than this is tested, since its error is far from Gaussian.
NOISIEST_TESTED = 0.25
#: The book has forgotten how lopsided it was once that autocorrelation is below this.
FORGOTTEN = 0.05
#: Traders have changed places if the autocorrelation of r is below this after an eighth of a run.
MIXED = 0.5

#: A remark for the summary, and the points to which it applies
Note = tuple[str, xr.Variable]

PLATEAU = "plateau"
MAY_MISS = "long_time_diffusion can miss a weak memory of these traders that outlasts diffusion_lag"
_TOO_FEW = "the frames are too few to find long_time_diffusion: raise seeds, or frames and t_end"
_TOO_SHORT = (
    "the runs are too short beside the market's memory to find long_time_diffusion: "
    "raise t_end or seeds"
)
_UNFADING = (
    "a memory of these traders does not fade, so long_time_diffusion is unknown: "
    "read the slope from analysis.mean_squared_displacement"
)
_UNMIXED = (
    "traders seldom change places in these runs, so long_time_diffusion is unknown, since rare "
    "hops may make up most of it: raise t_end"
)
_NO_PLATEAU = (
    "the slope of the mean squared displacement has no plateau, so long_time_diffusion is "
    "unknown: raise t_end, unless the price drifts steadily"
)

#: A lopsided book is pushed one way. Unlike one trader's r, this forgets as fast as that push does.
_LOPSIDEDNESS = Series(
    "frame", "book", lambda runs: (runs.book * runs.book * runs.book).mean("trader")
)


class Plateau(NamedTuple):
    """What the frames of one point say about its diffusion constant."""

    status: str
    value: float = math.nan
    error: float = math.nan
    lag_time: float = math.nan


def long_time_diffusion(runs: xr.Dataset) -> xr.Dataset:
    """Read the diffusion constant from the frames, where the slope of the MSD has a plateau.

    Over long times the price, the centre of mass and every trader share this constant. It is
    measured on the mean midprice with the weights 1/spread. docs/time-series.md gives the test for
    a plateau, and the weak and slow memory that it can miss.

    Args:
        runs: A run, a study or a selection from one, made with the key `frames`.

    Returns:
        A Dataset over the keys that are dimensions. `long_time_diffusion` is in price²/time, and
        `long_time_diffusion_se` is its standard error across seeds, and at least that of a
        Brownian motion. It is half the slope from the time `diffusion_lag` to twice that. `status`
        is "plateau", or else says why these are NaN and what to do.

    Raises:
        ValueError: If the runs have no frames, or cannot be pooled over their seeds.

    Example:
        >>> from dealermodel import simulate
        >>> found = long_time_diffusion(simulate(N=2, t_end=100, frames=10))
        >>> found.status.item()
        'the frames are too few to find long_time_diffusion: raise seeds, or frames and t_end'
    """
    series = POSITIONS["price"]
    require_recorded(runs, series)
    runs = with_seeds(runs)
    sizes = outer_sizes(runs, series)
    plateaus = [plateau_of(point) for point in each_point(runs, sizes)]

    def column(field: str, **attrs: str) -> xr.Variable:
        values = np.reshape([getattr(x, field) for x in plateaus], tuple(sizes.values()))
        return xr.Variable(tuple(sizes), values, attrs)

    columns = {
        "long_time_diffusion": column("value", units="price^2/time"),
        "long_time_diffusion_se": column("error", units="price^2/time"),
        "diffusion_lag": column("lag_time", units="time"),
        "status": column("status"),
    }
    return xr.Dataset(columns, {dim: runs.variables[dim] for dim in sizes if dim in runs.coords})


def plateau_of(point: xr.Dataset) -> Plateau:
    """Find the shortest lag that outlasts the market's memory and lies well within a plateau.

    The slopes are those at 1, 2, 4, … frames. On a plateau the price is a Brownian motion, so the
    errors of their differences are known. The scatter of a few seeds would make a weaker test,
    and one run that drifts away would raise that scatter as much as the mean.
    """
    frames, spacing = frame_times(point)
    seeds = point.sizes["seed"]
    lags = 2 ** np.arange((frames // 4).bit_length())
    noise = np.array([brownian_error(frames, seeds, lag) for lag in lags.tolist()])
    lags = lags[noise <= NOISIEST_TESTED]
    readable = range(MARGIN, np.count_nonzero(noise <= NOISIEST_READ))
    if not readable:
        return Plateau(_TOO_FEW)
    remembered = _time_remembered(point)
    if remembered == math.inf:
        return Plateau(_UNFADING)
    outlasts_memory = _outlasts_memory(point, lags, spacing, remembered)
    candidates = [place for place in readable if outlasts_memory[place]]
    if not candidates:
        return Plateau(_TOO_SHORT)
    if not _has_mixed(point, frames):
        return Plateau(_UNMIXED)

    _, each_run = displacements(point, POSITIONS["price"], lags)
    slopes, errors = mean_and_error(each_run)
    for place in candidates:
        start = place - MARGIN
        changes = abs(slopes[start + 1 :] - slopes[start])
        by_chance = [brownian_error(frames, seeds, x, lags[start]) for x in lags[start + 1 :]]
        if (changes < SIGNIFICANT * slopes[place] * np.array(by_chance)).all():
            # A few seeds may scatter less by chance than even a Brownian motion does.
            error = np.maximum(errors[place], noise[place] * slopes[place])
            return Plateau(PLATEAU, slopes[place], error, lags[place] * spacing)
    return Plateau(_NO_PLATEAU)


def brownian_error(frames: int, seeds: int, lag: int, less_lag: int = 0) -> float:
    """Return the relative error of a Brownian motion's slope, or of the difference of two.

    The slope sums the covariances of steps that are k frames apart, with a weight that is 1 up to
    the lag and falls to 0 at twice the lag. For independent steps those covariances are
    uncorrelated, and each has the same error.
    """
    k = abs(np.arange(-2 * lag, 2 * lag + 1))
    weights = np.clip(2 - k / lag, 0, 1)
    if less_lag:
        weights -= np.clip(2 - k / less_lag, 0, 1)
    steps = seeds * (frames - 2 * lag)
    return math.sqrt(2 * (weights**2).sum() / steps) if steps else math.inf


def _time_remembered(point: xr.Dataset) -> float:
    """Return for how long a trend, a drift or a requote can push the price one way.

    That is infinite if a memory does not fade, and NaN if there was no transaction to time it by.
    """
    parameters = parameters_of(point)
    if _is_pushed_by_the_book_alone(parameters):
        return 0
    mean, _ = mean_interval(point)
    interval = float(mean)
    if math.isnan(interval) or not (isinstance(parameters, Dealer) and parameters.has_own_traders):
        return OF_THE_LAST * interval
    change = typical_change(parameters.L, parameters.N)
    if "price_change_square" in point.data_vars:
        change = math.sqrt(point.price_change_square.compute().mean())
    count = transactions_remembered(parameters.own_traders, parameters.N, interval, change)
    return count * interval


def _outlasts_memory(
    point: xr.Dataset, lags: np.ndarray, spacing: float, remembered: float
) -> np.ndarray:
    """Tell which lags are past the memory of all that is known to push the price.

    Well before that, the slope can look flat because it has hardly begun to change.
    """
    parameters = parameters_of(point)
    of_free_book = (parameters.each_spread.max() / parameters.sigma) ** 2 / 2
    memory = np.maximum(of_free_book, remembered)  # no lag outlasts a NaN
    outlasts: np.ndarray = lags * spacing >= memory * (1 - 1e-9)
    if parameters.traders > 2:  # two are never lopsided
        outlasts &= correlation_at_point(point, _LOPSIDEDNESS, lags)["autocorrelation"] < FORGOTTEN
    return outlasts


def _has_mixed(point: xr.Dataset, frames: int) -> bool:
    """Tell whether the traders have left their wells, if they can have any.

    A book that stays evenly split between two wells is not pushed, and looks Brownian at every lag.
    """
    parameters = parameters_of(point)
    has_forces = parameters.has_formula or vars(parameters).get("drift", NONE) != NONE
    if parameters.traders == 2 or not has_forces:
        return True
    found = correlation_at_point(point, STEADY["r"], np.array([frames // 8]))
    return bool(found["autocorrelation"].item() < MIXED)


# The engines' own constants


def differs_only_in_spreads(point: Parameters) -> bool:
    """Return whether these would be the paper's traders, if their spreads were equal."""
    return _is_pushed_by_the_book_alone(point) and not point.has_own_traders


def _is_pushed_by_the_book_alone(point: Parameters) -> bool:
    return not _has_trend(point) and not has_own_moves(point)


def _has_trend(point: Parameters) -> bool:
    # `value` would also look among the constants, which a study may vary.
    return bool(getattr(point, "trend", 0))


def has_own_moves(point: Parameters) -> bool:
    """Return whether a user's rule may move the traders one way. A volatility never does."""
    if point.system is not System.STEADY_MARKET:
        return True
    return any(vars(point).get(key) != NONE for key in ("drift", "requote"))


def short_time_causes(runs: xr.Dataset) -> Iterator[tuple[str, str, xr.Variable]]:
    """Yield a column, a reason why it need not be the long-time constant, and where that holds.

    At any point, a column has at most one reason.
    """
    try:
        has_trend = at_each_point(runs, _has_trend)
        is_plain = at_each_point(runs, _is_pushed_by_the_book_alone)
        is_unequal = at_each_point(runs, lambda x: bool(np.ptp(x.each_spread)))
        has_many = at_each_point(runs, lambda x: x.traders > 2)
        has_own_traders = at_each_point(runs, lambda x: x.has_own_traders)
        is_free, is_harmonic = _shapes(runs)
    except UnfixedKeyError as error:
        for column in ("centre_diffusion", "price_diffusion"):
            yield column, f"these runs have lost the key {error.key}", xr.Variable((), True)
        return

    # Two traders' forces cancel. With equal noises, their centre jumps either way by pure chance.
    is_pushed = is_plain & has_many & ~is_harmonic
    is_unbalanced = is_plain & is_unequal & ~is_pushed
    has_jumps = is_unbalanced & (has_many | has_own_traders)
    for column in ("centre_diffusion", "price_diffusion"):
        yield column, "a trend has a memory", has_trend
        yield column, "these traders' own moves may have a memory", ~is_plain & ~has_trend
        yield column, "the potential pushes the centre", is_pushed
    yield "centre_diffusion", "unequal traders' transactions move the centre", has_jumps
    yield "price_diffusion", "the potential pushes the weighted mean", is_unbalanced & ~is_free


def _shapes(runs: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """Return where there is no potential, and where there is none or a harmonic one."""
    if not parameters_of(runs).has_formula:
        is_free = at_each_point(runs, lambda x: x.U.is_zero)
        return is_free, at_each_point(runs, lambda x: x.U.is_harmonic)
    if "potential_energy" not in runs.coords:
        raise UnfixedKeyError("potential")
    energy = runs.variables["potential_energy"]
    energy = energy - energy.isel(distance=0)
    square = runs.variables["distance"].to_base_variable() ** 2 + 0 * energy  # padded alike
    parabola = square * (energy * square).sum("distance") / (square**2).sum("distance")
    rounding = 1e-6 * setting(runs, "sigma").to_base_variable() ** 2
    is_free = abs(energy).max("distance") < rounding
    return is_free, abs(energy - parabola).max("distance") < rounding


def add_diffusion(runs: xr.Dataset, summary: xr.Dataset) -> list[Note]:
    """Add the long-time constant to a summary, if its runs have frames.

    Returns:
        The notes about all its diffusion constants.
    """
    if "centre_diffusion" not in summary:
        return []
    has_frames = {"book", "centre", "frame_time"} <= set(runs.data_vars) and "frame" in runs.dims
    advice = "see long_time_diffusion" if has_frames else "set frames to measure that"
    notes = []
    for column, cause, applies in short_time_causes(runs):
        if column in summary:
            text = f"{column} need not hold over long times, since {cause}: {advice}"
            notes.append((text, applies & summary.variables[column].notnull()))
    if "price_diffusion" in summary:
        is_recorded = at_each_point(runs, lambda x: "price_diffusion" in x.variables)
        is_idle = (runs.transactions == 0) & runs.coords.get("exists", True)
        text = "a run had no transaction, and so no price: price_diffusion is unknown"
        notes.append((text, is_idle.variable.any("seed") & is_recorded))
    if has_frames:
        notes += _add_long_time(runs, summary)
    return notes


def _add_long_time(runs: xr.Dataset, summary: xr.Dataset) -> list[Note]:
    names = ("long_time_diffusion", "long_time_diffusion_se", "diffusion_lag")
    try:
        found = long_time_diffusion(runs)
    except ValueError as error:  # of a selection, whose other columns are still good
        summary.update(dict.fromkeys(names, summary.variables["seeds"] * math.nan))
        reason = str(error).replace(";", ":")
        return [(f"long_time_diffusion is unknown, since {reason}", xr.Variable((), True))]
    summary.update({name: found.variables[name] for name in names})
    status = found.variables["status"]
    reasons = (_TOO_FEW, _TOO_SHORT, _UNFADING, _UNMIXED, _NO_PLATEAU)
    notes = [(text, status == text) for text in reasons]
    return [*notes, (MAY_MISS, at_each_point(runs, has_own_moves) & (status == PLATEAU))]
