"""The estimated columns of the summary. Seeds are independent, so errors are taken across them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import theory
from ..models.observables import describe
from ..models.variables import FEWEST_WINDOWS, Estimate
from .axes import in_parts, model_of, observables_of, seed_counts, setting, with_seeds
from .masses import mass_beyond, moment
from .own_traders import measured_widening
from .points import at_each_point
from .pooling import require_poolable

#: A mean and its standard error
Estimated = tuple[xr.DataArray, xr.DataArray]

#: The bins are too coarse if they may move an estimate by this share of its standard error.
BINNING_SHARE = 0.5
#: The Fano factor differs from 1 through the pairs of transactions that share a window. Its error
#: is known only if all the seeds together expect this many.
FEWEST_PAIRS = 50
#: The variance in a long window is out of line if it is off by this many standard errors.
OUT_OF_LINE = 5
#: Nor is a window long enough if the variance then grows this many times as fast as up to there.
STILL_RISING = 1.25
#: A mass between the edges of two bins is interpolated through this many known masses.
_NODES = 5


def estimate(samples: xr.DataArray) -> Estimated:
    """Take the mean over seeds, and its standard error.

    Where points have different numbers of seeds, each uses those that it has.

    Args:
        samples: Any quantity of each run, with the dimension `seed`.

    Returns:
        The mean and its standard error, over the other dimensions and in the units of the samples.
        With one seed the error is NaN.

    Raises:
        ValueError: If a seed is repeated, or runs with different keys were joined along `seed`.

    Example:
        >>> mean, error = estimate(xr.DataArray([1.0, 3.0], dims="seed"))
        >>> float(mean), float(error)
        (2.0, 1.0)
    """
    samples = with_seeds(samples)
    exists = samples.coords.get("exists")
    seeds: Any = samples.sizes["seed"] if exists is None else exists.variable.sum("seed")

    def total(x: xr.Variable) -> xr.Variable:
        if exists is not None:
            x = x.where(exists.variable, 0)
        return x.sum("seed", skipna=False)

    values = samples.variable.compute()  # a Variable's arithmetic is much quicker
    with np.errstate(invalid="ignore"):
        mean = total(values) / seeds
        error = (total((values - mean) ** 2) / (seeds * (seeds - 1))) ** 0.5
    template = samples.isel(seed=0, drop=True).drop_vars("exists", errors="ignore")
    template = template.drop_attrs(deep=False)
    return template.copy(data=mean.values), template.copy(data=error.values)


def ratio_of_means(above: xr.DataArray, below: xr.DataArray) -> Estimated:
    """Return the ratio of two means over the same seeds; NaN unless the second is positive."""
    mean_above, _ = estimate(above)
    mean_below, _ = estimate(below)
    mean_below = mean_below.where(mean_below > 0)
    ratio = mean_above / mean_below
    # Both parts of the ratio come from the same runs, so their errors are not independent.
    _, error = estimate(above - ratio * below)
    return ratio, error / mean_below


# The table of all columns


class Column(NamedTuple):
    """An estimated column of the summary, before what its bins cannot give is taken out."""

    mean: xr.DataArray
    error: xr.DataArray
    too_coarse: Any = False  # a truth value at each point, if the column is read from bins

    def known(self) -> Estimated:
        """Return the mean and its error, which are NaN where the bins are too coarse."""
        if self.too_coarse is False:
            return self.mean, self.error
        return self.mean.where(~self.too_coarse), self.error.where(~self.too_coarse)


def declared_columns(runs: xr.Dataset) -> dict[str, Estimate]:
    """Describe the columns that the model declares for these runs, and their observables."""
    observed = {name: describe(name, x).estimate for name, x in observables_of(runs).items()}
    return model_of(runs).columns(runs.data_vars) | observed


def columns(runs: xr.Dataset) -> dict[str, Column]:
    """Estimate all the `declared_columns`."""
    return {name: _column(runs, name) for name in declared_columns(runs)}


def _column(runs: xr.Dataset, name: str) -> Column:
    if name == "tail_mass":
        return Column(*tail_mass(runs))
    if name == "price_diffusion":  # earlier releases stored one for a run that had no price
        return Column(*estimate(runs.price_diffusion.where(runs.transactions > 0)))
    recorded = model_of(runs).recorded
    is_plain_mean = name in runs and name in recorded and bool(recorded[name].symbol)
    if is_plain_mean or name in observables_of(runs) or name not in _DERIVED:
        return Column(*estimate(runs[name]))
    return _DERIVED[name](runs)


#: The columns that are not simply the mean of the variable of that name
_DERIVED: dict[str, Callable[[xr.Dataset], Column]] = {
    "mean_interval": lambda runs: Column(*mean_interval(runs)),
    "fano_factor": lambda runs: Column(*fano_factor(runs)),
    "corrected_tail_mass": lambda runs: _corrected_tail_mass(runs).column(),
    "mean_square": lambda runs: _mean_square(runs).column(),
    "mean_r": lambda runs: _mean_power(runs, 1).column(),
}


def estimates(runs: xr.Dataset) -> dict[str, Estimated]:
    """Return every estimated column of the summary, computed in bounded memory."""

    def table(part: xr.Dataset) -> xr.Dataset:
        found = {}
        for name, column in columns(part).items():
            found[name], found[f"{name}_se"] = column.known()
        return xr.Dataset(found)

    require_poolable(runs)
    whole = in_parts(table, runs)
    return {x: (whole[x], whole[f"{x}_se"]) for x in declared_columns(runs)}


def relative_error(runs: xr.Dataset, name: str, column: Column) -> xr.DataArray:
    """Return a column's relative error: infinite without events, but 0 if it is known to be 0."""
    relative = (column.error / abs(column.mean)).where(column.error > 0).fillna(math.inf)
    return relative.where(~_is_exactly_zero(runs, name), 0)


def relative_errors(point: xr.Dataset) -> dict[str, float]:
    """Return the relative error of each column. For an ensemble it is the largest at any time."""
    return {name: relative_error(point, name, x).max().item() for name, x in columns(point).items()}


def _is_exactly_zero(runs: xr.Dataset, name: str) -> xr.Variable:
    return at_each_point(runs, lambda point: point.is_exactly_zero(name))


# The transactions


def mean_interval(runs: xr.Dataset) -> Estimated:
    """Return all the time over all the transactions, so that a run without any still counts."""
    require_poolable(runs)
    rate, error = estimate(runs.transactions / runs.sampled_time)
    rate = rate.where(rate > 0)
    return 1 / rate, error / rate**2


def cumulant_ratios(runs: xr.Dataset) -> Estimated:
    """Estimate c_k/c₁, where the kth cumulant of the number of transactions grows as c_k t.

    Args:
        runs: Runs that were made with `record: [counts]`.

    Returns:
        The ratios and their standard errors, without units, over the keys that vary and `order`.
        At the order 2 the ratio is the Fano factor. Both are NaN where the runs are too short, or
        have too few transactions, or show that the user's own traders remember for too long.

    Raises:
        ValueError: If the runs have no counting statistics.
    """
    if "count_cumulants" not in runs:
        raise ValueError("these runs have no counting statistics; run them with record: [counts]")
    require_poolable(runs)
    cumulants = runs.count_cumulants.compute()
    ratios, errors = ratio_of_means(cumulants, cumulants.isel(order=0, drop=True))
    is_known = _has_enough_pairs(runs) & ~remembers_past_window(runs)
    return ratios.where(is_known), errors.where(is_known)


def fano_factor(runs: xr.Dataset) -> Estimated:
    """Return the variance of the number of transactions over its mean, in a long time."""
    ratios, errors = cumulant_ratios(runs)
    return ratios.sel(order=2, drop=True), errors.sel(order=2, drop=True)


def _has_enough_pairs(runs: xr.Dataset) -> xr.DataArray:
    per_window, _ = estimate(runs.transactions / runs.sampled_time * runs.count_window)
    return per_window * with_seeds(runs).transactions.sum("seed") >= FEWEST_PAIRS


def remembers_past_window(runs: xr.Dataset) -> xr.Variable:
    """Return where the variance of the counts does not grow steadily from `count_window` on.

    That window is known to outlast the memory of all traders but the user's own.
    """
    if "window_cumulants" not in runs or not at_each_point(runs, lambda x: x.has_own_traders).any():
        return xr.Variable((), False)
    window = runs.variables["window"].to_base_variable()
    variance = runs.window_cumulants.sel(order=2, drop=True).compute()
    growth = runs.count_cumulants.sel(order=2, drop=True).compute()
    first = runs.count_window.compute()
    at_first = variance.where(abs(window / first.variable - 1) < 1e-9).sum("window")
    excess, error = estimate(variance - at_first - growth * (window - first.variable))

    # A few seeds may scatter too little by chance, but a variance scatters at least as χ² does.
    time, _ = estimate(runs.sampled_time)
    windows = time.variable / window
    mean_variance, _ = estimate(variance)
    least = mean_variance.variable * (2 / (windows * seed_counts(with_seeds(runs)).variable)) ** 0.5
    is_off = abs(excess.variable) > OUT_OF_LINE * np.fmax(error.variable, least)
    is_tested = (window > estimate(first)[0].variable) & (windows >= FEWEST_WINDOWS)
    # Well past the memory, the variance grows at about its mean rate so far.
    rise, rise_error = estimate(growth - STILL_RISING * at_first / first)
    is_rising = rise.variable > 3 * rise_error.variable
    remembers: xr.Variable = (is_off & is_tested).any("window") | is_rising
    return remembers


# The book


def tail_mass(runs: xr.Dataset) -> Estimated:
    """Return the mass of the tail. Where splitting has not reached its depth, it is NaN, not 0."""
    mean, error = estimate(runs.tail_mass)
    if not model_of(runs).is_splitting:
        return mean, error
    is_known = (mean > 0) | _is_exactly_zero(runs, "tail_mass")
    return mean.where(is_known), error.where(is_known)


def corrected_tail_mass(runs: xr.Dataset) -> xr.DataArray:
    """Return each run's mass beyond half the effective spread; NaN if the bins are too coarse."""
    require_poolable(runs)
    return _corrected_tail_mass(runs).where_resolved()


def mean_square(runs: xr.Dataset) -> xr.DataArray:
    """Return each run's ⟨r²⟩, for any model; NaN if it is read from bins that are too coarse."""
    require_poolable(runs)
    return _mean_square(runs).where_resolved()


class _FromBins(NamedTuple):
    """A quantity of each run that may be read from between the edges of the bins."""

    samples: xr.DataArray
    #: The sizes of their means add up to the error that the bins may cause.
    error_terms: Sequence[xr.DataArray] = ()
    #: Roughly the least statistical error that a run has
    scatter: Any = 0.0

    def column(self) -> Column:
        mean, error = estimate(self.samples)
        if not self.error_terms:
            return Column(mean, error)
        from_bins = sum(abs(estimate(term)[0].variable) for term in self.error_terms)
        # One seed leaves the error unknown, and a few can make it tiny by chance.
        scatter, _ = estimate(self.scatter)
        least_error = scatter / seed_counts(with_seeds(self.samples)) ** 0.5
        statistical = xr.ufuncs.fmax(error, least_error).variable
        return Column(mean, error, too_coarse=from_bins > BINNING_SHARE * statistical)

    def where_resolved(self) -> xr.DataArray:
        if not self.error_terms:
            return self.samples
        return self.samples.where(~self.column().too_coarse)


def _mean_square(runs: xr.Dataset) -> _FromBins:
    if "occupation" in runs:
        r = runs.site * runs.L / (2 * runs.n_b)
        return _FromBins((2 * runs.occupation * r**2).sum("site"))
    if model_of(runs).is_ensemble:
        return _mean_power(runs, 2)
    return _FromBins(runs.mean_square if "mean_square" in runs else moment(runs, 2))


def _mean_power(runs: xr.Dataset, power: int) -> _FromBins:
    """Return ⟨r⟩ or ⟨r²⟩ of an ensemble, with each bin's mass at its centre.

    For a smooth density that adds noise of variance h²/12 to each r, where h is a bin's width
    (Sheppard). Any further error shows when the bins are merged in pairs, in either of two ways.
    """
    width = 3 * setting(runs, "L") / runs.sizes["r"]
    samples = moment(runs, power)
    excess = (power - 1) * width**2 / 12
    shifts = [(moment(runs, power, pairs) - samples - 3 * excess) / 4 for pairs in (1, -1)]
    markets = setting(runs, "markets")
    slope = power * moment(runs, 2 * power - 2) ** 0.5
    rounding = slope * width / (12 * markets * seed_counts(with_seeds(runs)).variable) ** 0.5
    variance = (moment(runs, 2 * power) - samples**2).clip(min=0) / markets
    return _FromBins(samples, [*shifts, rounding + excess], variance**0.5 / 2)


def _corrected_tail_mass(runs: xr.Dataset) -> _FromBins:
    """Interpolate the mass beyond half the effective spread, from L/2 and the nearest bin edges.

    The error terms are the last two of Newton's formula, since either alone can vanish by chance.
    """
    is_widened = at_each_point(runs, lambda point: point.misses_crossings)
    if not is_widened.any():
        return _FromBins(runs.tail_mass)
    L = setting(runs, "L")
    if at_each_point(runs, lambda point: point.has_own_traders).any():
        x = (1 + measured_widening(runs)) / 2  # σ need not be their noise
    else:
        x = theory.effective_spread(setting(runs, "dt"), L, setting(runs, "sigma")) / (2 * L)
    nodes = xr.Variable((*x.dims, "x"), _nodes_around(x.values, runs.sizes["r"]))
    known = mass_beyond(runs, L * nodes).where(nodes != 0.5, runs.tail_mass.variable)

    divided_differences = known.variable
    product: Any = 1
    terms = []
    for order in range(_NODES):
        terms.append(product * divided_differences.isel(x=0))
        product = product * (x - nodes.isel(x=order))
        rises = divided_differences.isel(x=slice(1, None)) - divided_differences.isel(x=slice(-1))
        widths = nodes.isel(x=slice(order + 1, None)) - nodes.isel(x=slice(-order - 1))
        divided_differences = rises / widths

    # The mass falls with the depth, however few samples there are.
    least = known.where(nodes >= x).max("x")
    most = known.where(nodes <= x).min("x")
    interpolated = sum(terms[1:], terms[0]).clip(least.variable, most.variable)
    is_exact = ~is_widened | (runs.tail_mass.variable == 0)
    samples = runs.tail_mass.where(is_exact, interpolated)
    error_terms = [xr.zeros_like(samples).where(is_exact, term) for term in terms[-2:]]
    return _FromBins(samples, error_terms, samples / (1 + runs.transactions) ** 0.5)


def _nodes_around(x: np.ndarray, bins: int) -> np.ndarray:
    """Return the depths around each x at which the mass is known, with the nearest first.

    These are L/2 and the edges of the bins. All depths are in units of L.
    """
    edges = (2 * np.arange(2 * bins + 1) - bins) * 1.5 / bins
    known = np.union1d(edges[edges >= 0], [0.5])
    first = np.clip(np.searchsorted(known, x) - 2, 0, len(known) - _NODES)
    nodes = known[first[..., None] + np.arange(_NODES)]
    return np.take_along_axis(nodes, np.argsort(abs(nodes - x[..., None])), -1)
