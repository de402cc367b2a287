"""Transaction intervals: their distribution, and their mean against N and u."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from ..analysis import points
from ..analysis.axes import own_seeds
from ..analysis.estimates import mean_interval
from . import style
from .style import TAU_LABEL

#: Adjacent bins of the stored histogram that are shown as one.
MERGED = 2


def intervals(runs: xr.Dataset) -> Figure:
    varied = [axis for axis in ("N", "u") if runs.sizes[axis] > 1]
    figure, axes = style.panels(runs, 1, 1 + len(varied), height=3.1)
    _distribution(axes[0], runs)
    for ax, axis in zip(axes[1:], varied, strict=True):
        means = mean_interval(runs)[0]
        if means.max() > 20 * means.min():
            ax.set_yscale("log")
        (_against_N if axis == "N" else _against_u)(ax, runs)
        ax.set_ylabel(TAU_LABEL)
    for ax in axes:
        if not runs.transactions.sum():
            style.say(ax, "No transaction in the sampled time")
    if varied:
        style.name_panels(axes, "Distribution", *(f"Mean against ${axis}$" for axis in varied))
    return figure


def _distribution(ax: Axes, runs: xr.Dataset) -> None:
    cells = np.argwhere((runs.transactions != 0).all("seed").transpose("N", "u").values)
    active = [own_seeds(runs.isel(N=N, u=u)) for N, u in style.a_few(cells, 4)]
    for point, look in style.styled(active, 4):
        tau = mean_interval(point)[0].item()
        longer = points.survival(point)[:, 1::MERGED]
        longer = longer.sel(interval_lower=slice(max(tau / 50, 20 * point["dt"].item()), 10 * tau))
        if (t := longer.interval_lower.values).size < 2:
            continue
        per_decade = -longer.diff("interval_lower") / np.diff(np.log10(t))
        name = ", ".join(
            f"${axis} = {point[axis].item():g}$" for axis in ("N", "u") if runs.sizes[axis] > 1
        )
        style.samples(
            ax, np.sqrt(t[1:] * t[:-1]) / tau, per_decade, label=name or "simulation", **look
        )
        if point.N == 2:
            fine = np.geomspace(t[0], t[-1], 200)
            exact = -np.gradient(points.exact_survival(point, fine), np.log10(fine))
            ax.plot(fine / tau, exact, color=look["color"], lw=0.8)
    if ax.containers and active[0].N == 2:
        style.key(ax, "exact, $N = 2$", lw=0.8)
    if runs.transactions.sum() and not ax.containers:
        style.say(ax, "Too few transactions or steps")
    ax.set(
        xscale="log",
        xlim=(0.02, 10),
        xlabel=r"$\tau/\langle\tau\rangle$",
        ylabel="probability per decade",
    )
    style.legend(ax, 0.3, loc="upper left")


def _against_N(ax: Axes, runs: xr.Dataset) -> None:
    for u, look in style.styled(runs.u.values, 4):
        at_u = runs.sel(u=u)
        style.dots(ax, runs.N, *mean_interval(at_u), label=f"$u = {u:g}$", markersize=4, **look)
        if u == 0:
            N = np.geomspace(runs.N[0].item(), runs.N[-1].item(), 100)
            known = at_u.sel(N=style.a_few(runs.N.values, 25))
            L = np.interp(N, known.N, [points.spread(x) for x in points.points_of(known)])
            law = L**2 * theory.sum_rule_interval(N, L=1, sigma=runs.sigma)
            ax.plot(N, law, color=look["color"], lw=0.8, label=r"$L^2/(2\sigma^2(N - 1))$")
    style.count_axis(ax, runs.N)
    style.legend(ax, 0.15, loc="upper right")


def _against_u(ax: Axes, runs: xr.Dataset) -> None:
    for N, look in style.styled(runs.N.values, 4):
        at_N = runs.sel(N=N)
        style.dots(ax, runs.u, *mean_interval(at_N), label=f"$N = {N}$", markersize=4, **look)
        if N == 2:
            u = np.linspace(runs.u[0].item(), runs.u[-1].item(), 25)
            exact = np.array(
                [theory.mean_interval(**points.physics(at_N.isel(u=0)) | {"u": x}) for x in u]
            )
            visible = exact < 1e3 * runs.t_end * runs.sizes["seed"]
            ax.plot(u[visible], exact[visible], color=look["color"], lw=0.8, label="exact, $N = 2$")
    ax.set_xlabel(
        r"$u$ [time$^{-1/2}$]" if runs.exponent == 2 else r"$u$ [(price$^{2-p}$/time)$^{1/2}$]"
    )
    style.legend(ax, 0.15, loc="upper left")
