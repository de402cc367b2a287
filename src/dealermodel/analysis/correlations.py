"""Mean squared displacements and autocorrelations, with their errors across seeds.

Values at neighbouring lags come from the same stretches of a run, so their errors are not
independent. Every quantity here is therefore worked out run by run, and only then averaged.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import fft

from ..models.observables import names_in, read_formula
from .axes import constants_of, observables_of, refuse_axes_named, with_seeds
from .series import (
    POSITIONS,
    STEADY,
    VALUES_AT_ONCE,
    Series,
    blocks,
    each_point,
    frame_times,
    of_formula,
    outer_sizes,
    require_recorded,
)

#: By default the lags reach this share of a series. Longer ones have too few independent samples.
LONGEST_LAG = 0.25
#: By default every lag up to twice this is taken, and then so many in each doubling.
LAGS_PER_OCTAVE = 8

#: Arrays over the lags, by name
Curves = Mapping[str, np.ndarray]


def mean_squared_displacement(
    runs: xr.Dataset,
    of: Literal["price", "centre", "midprice"] = "centre",
    lags: Iterable[int] | None = None,
) -> xr.Dataset:
    """Measure ⟨(x(t + s) − x(t))²⟩ against the lag s, and its slope, from the frames.

    Args:
        runs: A run, a study or a selection from one, made with the key `frames`.
        of: What x is: the `centre` of mass, a trader's `midprice` (averaged over the traders), or
            the `price`, which is the mean midprice with the weights 1/spread.
        lags: The lags, in frames. By default they are 1 to 16, and then 8 in each doubling, up to
            a quarter of the frames.

    Returns:
        A Dataset over the keys that are dimensions, and `lag`. The coordinate `lag_time` is s.
        `msd` is in price². `diffusion` is half its slope from s to 2s, in price²/time, and tends
        to the diffusion constant. Both have a standard error with the ending `_se`, which is NaN
        for one seed. A lag that the frames do not reach gives NaN.

    Raises:
        ValueError: If the runs have no frames, or cannot be pooled over their seeds, or an
            argument is not valid.

    Example:
        >>> from dealermodel import simulate
        >>> found = mean_squared_displacement(simulate(N=2, t_end=1000, frames=1000))
        >>> round(float(found.diffusion.sel(lag=1)), 1) in (0.2, 0.3)  # σ²/(2N) is 0.25
        True
    """
    if not isinstance(of, str) or of not in POSITIONS:
        raise ValueError(f"of = {of!r} has no displacement; use one of {', '.join(POSITIONS)}")
    series = POSITIONS[of]
    require_recorded(runs, series)
    chosen = _read_lags(lags, runs.sizes["frame"], first=1)

    def measure(point: xr.Dataset) -> Curves:
        squares, slopes = displacements(point, series, chosen)
        msd, msd_se = mean_and_error(squares)
        diffusion, diffusion_se = mean_and_error(slopes)
        return {"msd": msd, "msd_se": msd_se, "diffusion": diffusion, "diffusion_se": diffusion_se}

    found = _at_every_point(runs, series, chosen, measure)
    _describe(found, "msd", "price^2", f"mean squared displacement of the {of}")
    _describe(found, "diffusion", "price^2/time", "half the slope of msd, from the lag to twice it")
    return found


def autocorrelation(
    runs: xr.Dataset, of: str | xr.DataArray = "r", lags: Iterable[int] | None = None
) -> xr.Dataset:
    """Measure the correlation of a quantity with itself, some frames or transactions later.

    The mean and the variance are those of all the seeds together. To subtract a run's own mean
    would lower the result by about 2τ/T, for a memory τ in a run of the length T. With two or more
    seeds that bias is taken out. With one it remains, except for `r`, whose mean is exactly 0.

    Args:
        runs: A run, a study or a selection from one.
        of: `r` is a trader's price relative to the centre of mass, averaged over the traders.
            `interval` and `price_change` go from one kept transaction to the next, and need no
            frames. Any other text is the name of one of the runs' observables, or a formula of the
            book as the key `observe` takes it. An array made from these runs, with the dimension
            `frame` or `trade`, gives any other series.
        lags: The lags, in frames or transactions. By default they are 0 to 16, and then 8 in each
            doubling, up to a quarter of the longest series.

    Returns:
        A Dataset over the keys that are dimensions, and `lag`. It has `autocorrelation`, which is 1
        at the lag 0, its standard error `autocorrelation_se`, and the number of `pairs` of values
        behind it. Frames also have the coordinate `lag_time`. The result is NaN without a pair,
        and for a series that is constant or not finite. Its error needs pairs in two runs.

    Raises:
        ValueError: If the runs lack the series, or cannot be pooled over their seeds, or an
            argument is not valid.

    Example:
        >>> from dealermodel import simulate
        >>> found = autocorrelation(simulate(N=2, t_end=1000), "interval", lags=[0, 1])
        >>> abs(found.autocorrelation).values.round().tolist()  # two traders forget each trade
        [1.0, 0.0]
    """
    runs, series = _steady_series(runs, of)
    require_recorded(runs, series)
    is_default = lags is None
    chosen = _read_lags(lags, _longest(runs, series) if is_default else 0, first=0)
    found = _at_every_point(runs, series, chosen, lambda x: correlation_at_point(x, series, chosen))
    name = of if isinstance(of, str) else "the series"
    _describe(found, "autocorrelation", "1", f"autocorrelation of {name}")
    found["pairs"] = found.pairs.astype(int)
    return found


# The arguments and the result


def _steady_series(runs: xr.Dataset, of: str | xr.DataArray) -> tuple[xr.Dataset, Series]:
    """Return the series that `of` names, and the runs with whatever it is read from."""
    if isinstance(of, xr.DataArray):
        return _own_series(runs, of)
    if not isinstance(of, str):
        raise ValueError(f"of must be a name, a formula or a DataArray, not {type(of).__name__}")
    named = observables_of(runs)
    if of in named:
        return runs, of_formula(named[of])
    if of in POSITIONS:
        raise ValueError(
            f"the {of} wanders without bound, so it has no autocorrelation; "
            "use mean_squared_displacement"
        )
    if of in STEADY:
        return runs, STEADY[of]
    try:
        names_in(read_formula(of), constants_of(runs))
    except ValueError as error:
        names = ", ".join([*STEADY, *named])
        raise ValueError(f"of must be {names}, or a formula of the book: {error}") from None
    return runs, of_formula(of)


def _own_series(runs: xr.Dataset, values: xr.DataArray) -> tuple[xr.Dataset, Series]:
    along = [dim for dim in ("frame", "trade") if dim in values.dims]
    if len(along) != 1:
        raise ValueError("the array must have the dimension frame or trade, and not both")
    of_runs = runs["sampled_time"].dims if "sampled_time" in runs else ()
    lost = [str(dim) for dim in of_runs if dim not in values.dims]
    if lost:
        raise ValueError(f"the array lacks the runs' dimension {lost[0]}; select the same runs")
    extra = [str(dim) for dim in values.dims if dim not in runs.dims]
    if extra:
        raise ValueError(f"the runs lack the array's dimension {extra[0]}; select the same runs")
    for key in sorted(map(str, values.coords.keys() & runs.coords.keys())):
        if not values[key].ndim and not values[key].variable.equals(runs[key].variable):
            raise ValueError(f"the array and the runs differ in {key}; select the same runs")
    # The array may be shorter than the runs' own series, as a difference is.
    runs = runs.sel({dim: values[dim].values for dim in values.dims if dim in values.xindexes})
    runs = runs.assign(own_series=values.variable)
    return runs, Series(along[0], "own_series", lambda some: some.own_series)


def _longest(runs: xr.Dataset, series: Series) -> int:
    """Return the length of the longest series, without the padding of the kept transactions."""
    length = runs.sizes[series.along]
    if series.along == "trade" and "transactions" in runs:
        return min(length, int(runs.transactions.fillna(0).max()))
    return length


def _read_lags(lags: Iterable[int] | None, length: int, first: int) -> np.ndarray:
    if lags is None:
        return usual_lags(length)[first:]
    given = np.array(list(lags) if isinstance(lags, Iterable) else [])
    if given.ndim != 1 or given.dtype.kind not in "iu" or (given < first).any():
        raise ValueError(
            f"lags must be a list of whole numbers from {first} on, such as range({first}, 100). "
            "They count frames or transactions, and not time."
        )
    return np.unique(given).astype(int)


def usual_lags(length: int) -> np.ndarray:
    """Return the default lags for a series of this length, from 0 to at least 1."""
    longest = max(int(LONGEST_LAG * length), 1)
    digits = np.arange(2 * LAGS_PER_OCTAVE)
    lags = np.unique(np.outer(2 ** np.arange(longest.bit_length()), digits))
    return lags[lags <= longest]


def _at_every_point(
    runs: xr.Dataset, series: Series, lags: np.ndarray, measure: Callable[[xr.Dataset], Curves]
) -> xr.Dataset:
    """Measure each point on its own, and put the curves together."""
    runs = with_seeds(runs)
    sizes = outer_sizes(runs, series)
    curves = []
    lag_times = []
    for point in each_point(runs, sizes):
        curves.append(measure(point))
        if series.along == "frame":
            lag_times.append(lags * frame_times(point).spacing)
    refuse_axes_named(sizes, ["lag_time", *curves[0]])

    def joined(rows: Sequence[np.ndarray], **attrs: str) -> xr.Variable:
        return xr.Variable((*sizes, "lag"), np.reshape(rows, (*sizes.values(), len(lags))), attrs)

    coordinates: dict[Any, Any] = {dim: runs.variables[dim] for dim in sizes if dim in runs.coords}
    coordinates["lag"] = ("lag", lags, {"units": f"{series.along}s"})
    if lag_times:
        coordinates["lag_time"] = joined(lag_times, units="time")
    return xr.Dataset({name: joined([x[name] for x in curves]) for name in curves[0]}, coordinates)


def _describe(found: xr.Dataset, name: str, units: str, meaning: str) -> None:
    found[name].attrs = {"units": units, "long_name": meaning}
    found[f"{name}_se"].attrs = {"units": units, "long_name": f"standard error of {name}"}


# One point


def mean_and_error(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do what `estimate` does, for a plain array with a row for each run."""
    seeds = len(samples)
    with np.errstate(invalid="ignore"):
        mean = samples.sum(axis=0) / seeds
        return mean, np.sqrt(((samples - mean) ** 2).sum(axis=0) / (seeds * (seeds - 1)))


def displacements(
    point: xr.Dataset, series: Series, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's mean squared displacement, and half its slope from each lag to twice it."""
    sums, pairs = _sums_in_runs(point, series, np.r_[lags, 2 * lags], _squared_differences)
    with np.errstate(invalid="ignore"):
        near, far = np.split(sums / pairs, 2, axis=1)
    return near, (far - near) / (2 * lags * frame_times(point).spacing)


def correlation_at_point(point: xr.Dataset, series: Series, lags: np.ndarray) -> Curves:
    """Pool the pairs of all runs, so that a run with few transactions has little weight."""
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, variance_of_mean = _pooled_mean(point, series)
        sums, pairs = _sums_in_runs(
            point, series, np.r_[0, lags], lambda rows, at: _products(rows - mean, at)
        )
        all_pairs = pairs.sum(axis=0)
        products = sums.sum(axis=0) / all_pairs
        # Subtracting the measured mean has lowered every product by that mean's variance.
        covariance = products + variance_of_mean
        is_varying = covariance[0] > (1e-12 * mean) ** 2  # by more than rounding
        correlation = covariance / np.where(is_varying, covariance[0], np.nan)

        # Each run's part in the error of the covariances, and then in that of their ratio
        parts = (sums - products * pairs) / all_pairs
        parts = (parts - correlation * parts[:, :1]) / covariance[0]
        seeds = np.count_nonzero(pairs, axis=0)
        error = np.sqrt((parts**2).sum(axis=0) * seeds / (seeds - 1))
    return {
        "autocorrelation": correlation[1:],
        "autocorrelation_se": np.where(seeds > 1, error, np.nan)[1:],
        "pairs": all_pairs[1:],
    }


def _pooled_mean(point: xr.Dataset, series: Series) -> tuple[float, float]:
    """Return the mean of all values, and its variance. One run cannot tell that, and gives 0."""
    totals = np.zeros(0)
    counts = np.zeros(0)
    for block in blocks(point, series):
        totals = np.r_[totals, np.nansum(block, axis=(1, 2))]
        counts = np.r_[counts, np.count_nonzero(~np.isnan(block), axis=(1, 2))]
    mean = totals.sum() / counts.sum()
    seeds = np.count_nonzero(counts)
    if seeds < 2:
        return mean, 0.0
    scatter = ((totals - mean * counts) ** 2).sum()
    return mean, scatter / counts.sum() ** 2 * seeds / (seeds - 1)


def _sums_in_runs(
    point: xr.Dataset,
    series: Series,
    lags: np.ndarray,
    add_up: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each run and lag, a sum over the pairs of values and the number of those pairs.

    `add_up` takes rows of one length, without padding, and the lags that are shorter than they.
    """
    sums = np.zeros((point.sizes["seed"], len(lags)))
    pairs = np.zeros_like(sums)
    done = 0
    for block in blocks(point, series):
        is_padding = np.logical_and.accumulate(np.isnan(block[..., ::-1]), axis=-1)
        lengths = block.shape[-1] - np.count_nonzero(is_padding, axis=-1)
        for length in np.unique(lengths[lengths > lags.min()]):
            fits = np.flatnonzero(lags < length)
            places = np.argwhere(lengths == length)
            step = max(VALUES_AT_ONCE // length, 1)
            for first in range(0, len(places), step):
                runs, samples = places[first : first + step].T
                cells = (done + runs[:, None], fits)
                np.add.at(sums, cells, add_up(block[runs, samples, :length], lags[fits]))
                np.add.at(pairs, cells, length - lags[fits])
        done += len(block)
    return sums, pairs


# Sums over the pairs in each row of an array


def _products(x: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return Σ x(t) x(t + lag). The zeros that are appended keep the end from meeting the start."""
    size = fft.next_fast_len(x.shape[1] + int(lags.max()), real=True)
    spectrum = fft.rfft(x, size)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, lags]


def _squared_differences(x: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return Σ (x(t + lag) − x(t))², as two sums of squares less twice the products."""
    x = x - x.mean(axis=1, keepdims=True)  # or a price far from 0 would lose its digits
    squares = x**2
    longest = lags.max()
    at_ends = np.cumsum(squares[:, :longest] + squares[:, ::-1][:, :longest], axis=1)
    return 2 * squares.sum(axis=1, keepdims=True) - at_ends[:, lags - 1] - 2 * _products(x, lags)
