"""Means and standard errors. Seeds are independent, so every error is taken across them."""

from typing import Any

import numpy as np
import xarray as xr

from .axes import with_seeds

#: A mean and its standard error
Estimated = tuple[xr.DataArray, xr.DataArray]


def estimate(samples: xr.DataArray) -> Estimated:
    """The mean over seeds and its standard error, which one seed leaves unknown (NaN).

    Where points have different numbers of seeds, each uses those that it has.
    """
    samples = with_seeds(samples)
    exists = samples.coords.get("exists")
    seeds: Any = samples.sizes["seed"] if exists is None else exists.variable.sum("seed")

    def total(x: xr.Variable) -> xr.Variable:
        return (x if exists is None else x.where(exists.variable, 0)).sum("seed", skipna=False)

    values = samples.variable.compute()  # a Variable's arithmetic is much quicker
    with np.errstate(invalid="ignore"):
        mean = total(values) / seeds
        error = (total((values - mean) ** 2) / (seeds * (seeds - 1))) ** 0.5
    like = (
        samples.isel(seed=0, drop=True).drop_vars("exists", errors="ignore").drop_attrs(deep=False)
    )
    return like.copy(data=mean.values), like.copy(data=error.values)
