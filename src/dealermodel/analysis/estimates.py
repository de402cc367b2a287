"""Means and standard errors. Seeds are independent, so every error is taken across them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .. import theory
from ..models import MODELS
from ..provenance import Entries
from ..sweep.precision import FEWEST_TO_STOP
from .axes import seed_counts, setting
from .masses import mass_beyond, moment

#: A mean and its standard error
Estimated = tuple[xr.DataArray, xr.DataArray]


def estimate(samples: xr.DataArray) -> Estimated:
    """The mean over seeds and its standard error, which one seed leaves unknown (NaN).

    Where points have different numbers of seeds, each uses those that it has.
    """
    exists = samples.coords.get("exists")
    seeds: Any = samples.sizes["seed"] if exists is None else exists.variable.sum("seed")

    def total(x: xr.Variable) -> xr.Variable:
        return (x if exists is None else x.where(exists.variable, 0)).sum("seed", skipna=False)

    values = samples.variable.compute()  # a Variable's arithmetic is much quicker
    mean = total(values) / seeds
    with np.errstate(invalid="ignore"):
        error = (total((values - mean) ** 2) / (seeds * (seeds - 1))) ** 0.5
    like = (
        samples.isel(seed=0, drop=True).drop_vars("exists", errors="ignore").drop_attrs(deep=False)
    )
    return like.copy(data=mean.values), like.copy(data=error.values)


def mean_interval(runs: xr.Dataset) -> Estimated:
    """All the time over all the transactions, so that a run without any still counts."""
    rate, error = estimate(runs.transactions / runs.sampled_time)
    rate = rate.where(rate > 0)
    return 1 / rate, error / rate**2


def corrected_tail_mass(runs: xr.Dataset) -> xr.DataArray:
    """The tail mass without the paper scheme's bias: the mass beyond half the widened spread."""
    is_paper = setting(runs, "scheme") == "paper"
    if not is_paper.any():
        return runs.tail_mass
    widened = theory.effective_spread(*(setting(runs, key) for key in ("dt", "L", "sigma")))
    corrected = mass_beyond(runs, (widened / 2).set_dims(("x", *widened.dims))).squeeze("x")
    return runs.tail_mass.where(~is_paper | (runs.tail_mass == 0), corrected.variable)


def mean_square(runs: xr.Dataset) -> xr.DataArray:
    """⟨r²⟩ in each run, for any model."""
    if "occupation" in runs:
        return (2 * runs.occupation * (runs.site * runs.L / (2 * runs.n_b)) ** 2).sum("site")
    return runs.mean_square if "mean_square" in runs else moment(runs, 2)


def _is_past_the_edge(runs: xr.Dataset) -> xr.Variable:
    """Where a study of the far tail asks for a mass that is known to be 0."""
    if runs.model != "far_tail":
        return xr.Variable((), False)
    return setting(runs, "depth") >= 1 - 1 / setting(runs, "N") - 1e-9


def tail_mass(runs: xr.Dataset) -> Estimated:
    """Where splitting has failed to reach its depth, the mass is unknown and not 0."""
    mean, error = estimate(runs.tail_mass)
    known = (mean > 0) | _is_past_the_edge(runs) | (runs.model != "far_tail")
    return mean.where(known), error.where(known)


#: The columns that are not simply the mean of the variable of the same name
_ESTIMATORS: dict[str, Callable[[xr.Dataset], Estimated]] = {
    "mean_interval": mean_interval,
    "mean_square": lambda runs: estimate(mean_square(runs)),
    "corrected_tail_mass": lambda runs: estimate(corrected_tail_mass(runs)),
    "tail_mass": tail_mass,
    "mean_r": lambda runs: estimate(moment(runs, 1)),
}


def estimates(runs: xr.Dataset) -> dict[str, Estimated]:
    """Every estimated column of the summary."""
    return {
        name: _ESTIMATORS[name](runs) if name in _ESTIMATORS else estimate(runs[name])
        for name in MODELS[runs.model].columns(runs.data_vars)
    }


def _relative_error(runs: xr.Dataset, mean: xr.DataArray, error: xr.DataArray) -> xr.DataArray:
    """Infinite for a quantity that has had no events, or whose seeds all agree exactly."""
    relative = (error / abs(mean)).where(error > 0).fillna(math.inf)
    return relative.where((mean != 0) | ~_is_past_the_edge(runs), 0)


def relative_errors(point: xr.Dataset) -> dict[str, float]:
    """For each column. An ensemble has one at each time, of which this is the largest."""
    return {name: _relative_error(point, *x).max().item() for name, x in estimates(point).items()}


def summarise(runs: xr.Dataset) -> xr.Dataset:
    """Each point's estimates, each with an `_se` twin, and a note wherever one is missing.

    `runs` is a study from `run_study` or `open_store`, any selection from one that keeps the
    dimension `seed`, or runs of `simulate` joined along it.
    """
    if "seed" not in runs.dims:
        runs = runs.expand_dims("seed")
    found, summary = estimates(runs), xr.Dataset()
    for name, (mean, error) in found.items():
        summary[name], summary[f"{name}_se"] = mean, error
    template = summary[next(iter(found))]
    summary["seeds"] = seed_counts(runs).broadcast_like(template)
    remarks = {"one seed: the standard errors are unknown": summary.seeds == 1}
    if "transactions" in runs:
        summary["transactions"] = runs.transactions.sum("seed").astype(int)
        remarks["no transaction in the sampled time: the mean interval is unknown"] = (
            summary.transactions == 0
        )
    if "centre_diffusion" in runs:
        remarks["t_end is too short to measure the centre's diffusion"] = (
            summary.centre_diffusion.isnull()
        )
    if runs.model == "far_tail":
        remarks["the depth is out of reach: no run got there"] = summary.tail_mass.isnull()
        remarks["one run holds most of the mass, so its error is unreliable: raise t_end"] = (
            runs.tail_mass.max("seed") > runs.tail_mass.sum("seed") / 2
        ) & (summary.seeds >= FEWEST_TO_STOP)
        remarks["the depth is past the edge at (1 − 1/N) L"] = summary.tail_mass == 0
    if targets := runs.attrs.get("precision"):
        ratios = [
            _relative_error(runs, *found[name]) / x for name, x in Entries.of(targets).items()
        ]
        summary.update(_convergence(summary.seeds, ratios))
        remarks["the precision was not reached within max_seeds"] = ~summary.converged
    summary = summary.transpose(*template.dims)
    applying = {text: x.transpose(*template.dims).values for text, x in remarks.items()}
    notes = [
        "; ".join(text for text, applies in applying.items() if applies[cell])
        for cell in np.ndindex(template.shape)
    ]
    summary["note"] = template.dims, np.reshape(notes, template.shape)
    return summary.drop_vars([name for name in summary.coords if name not in summary.dims])


def _convergence(seeds: xr.DataArray, ratios: list[xr.DataArray]) -> dict[str, xr.DataArray]:
    """From the ratio of each error to its target."""
    excess = xr.zeros_like(seeds, float)
    for ratio in ratios:
        excess = excess.clip(min=ratio)
    needed = xr.ufuncs.ceil(seeds * excess**2).clip(min=FEWEST_TO_STOP)
    return {
        "converged": (excess <= 1) & (seeds >= FEWEST_TO_STOP),
        "seeds_needed": needed.where(excess < math.inf),
    }
