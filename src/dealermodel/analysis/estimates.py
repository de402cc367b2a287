"""Means and standard errors. Seeds are independent, so every error is taken across them."""

import numpy as np
import xarray as xr

from .points import mass_beyond, points_of, spread


def estimate(samples: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over seeds and its standard error, which one seed leaves unknown (NaN)."""
    seeds, mean = samples.sizes["seed"], samples.mean("seed", skipna=False)
    squares = ((samples - mean) ** 2).sum("seed", skipna=False)
    return mean, (squares / (seeds * (seeds - 1) or np.nan)) ** 0.5


def mean_interval(runs: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """All the time over all the transactions, so that a run without any still counts."""
    rate, error = estimate(runs.transactions / runs.sampled_time)
    rate = rate.where(rate > 0)
    return 1 / rate, error / rate**2


def corrected_tail_mass(runs: xr.Dataset) -> xr.DataArray:
    """The tail mass without the paper scheme's bias: the mass beyond half the widened spread."""
    if runs.scheme == "continuous":
        return runs.tail_mass
    masses = [mass_beyond(point, [spread(point) / 2]).values for point in points_of(runs)]
    corrected = runs.tail_mass.copy(data=np.reshape(masses, runs.tail_mass.shape))
    return corrected.where(runs.tail_mass > 0, 0)


def mean_square(runs: xr.Dataset) -> xr.DataArray:
    """⟨r²⟩ in each run, for any model."""
    if "occupation" in runs:
        return (2 * runs.occupation * (runs.site * runs.L / (2 * runs.n_b)) ** 2).sum("site")
    return runs.mean_square if "mean_square" in runs else _moment(runs, 2)


def _moment(runs: xr.Dataset, power: int) -> xr.DataArray:
    return (runs.profile * runs.r**power * (runs.r_upper - runs.r_lower)).sum("r")


def summarise(runs: xr.Dataset) -> xr.Dataset:
    """Each point's estimates, each with an `_se` twin, and a note wherever one is missing."""
    estimates = {"mean_interval": mean_interval(runs)} if "transactions" in runs else {}
    estimates["mean_square"] = estimate(mean_square(runs))
    if runs.model == "dealer":
        estimates["tail_mass"] = estimate(runs.tail_mass)
        estimates["corrected_tail_mass"] = estimate(corrected_tail_mass(runs))
        estimates["centre_diffusion"] = estimate(runs.centre_diffusion)
    if runs.model == "transient":
        estimates["mean_r"] = estimate(_moment(runs, 1))
        estimates["mean_transactions"] = estimate(runs.mean_transactions)

    summary = xr.Dataset()
    for name, (mean, error) in estimates.items():
        summary[name], summary[f"{name}_se"] = mean, error
    summary["seeds"] = xr.full_like(summary.mean_square, runs.sizes["seed"], int)
    remarks = {"one seed: the standard errors are unknown": summary.seeds == 1}
    if "transactions" in runs:
        summary["transactions"] = runs.transactions.sum("seed")
        remarks["no transaction in the sampled time: the mean interval is unknown"] = (
            summary.transactions == 0
        )
    if "centre_diffusion" in runs:
        remarks["t_end is too short to measure the centre's diffusion"] = (
            summary.centre_diffusion.isnull()
        )
    notes = [
        "; ".join(text for text, applies in remarks.items() if applies.values[cell])
        for cell in np.ndindex(summary.seeds.shape)
    ]
    summary["note"] = summary.seeds.dims, np.reshape(notes, summary.seeds.shape)
    return summary.reset_coords(drop=True)
