"""Order-book profiles against N and against u."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from ..analysis import points, turnover
from ..analysis.masses import pooled
from . import style
from .style import PHI_LABEL, R_LABEL, REFERENCE, THEORY

#: The next-to-leading-order formula is for large N, and is drawn from here on.
NLO_FROM = 10


def against_N(runs: xr.Dataset) -> Figure:
    """The paper's four panels: N up to the turnover and beyond it, whole and in the tail."""
    groups = _split_at_turnover(runs)
    figure, axes = style.panels(runs, len(groups), 2)
    for (_, group), whole, tail in zip(groups, axes[::2], axes[1::2], strict=True):
        _profiles(whole, tail, runs.sel(N=group))
    style.name_panels(axes, *(text for title, _ in groups for text in (title, "Its tail")))
    return figure


def _split_at_turnover(runs: xr.Dataset) -> list[tuple[str, np.ndarray]]:
    N = runs.N.values
    if len(N) > 2:
        peaks = turnover(runs).dropna("depth", subset=["N_star"])
        if peaks.depth.size:
            width = peaks.high - peaks.low
            deepest = peaks.N_star[width == width.min()][-1]
            peak, depth = deepest.item(), deepest.depth.item()
            title = f"Up to $N^* = {peak:g}$, the peak at depth ${depth:.3g}L$"
            return [(title, N[peak >= N]), ("Beyond it", N[peak < N])]
    if len(N) > 4:
        return list(
            zip(
                ("Smaller $N$ (no peak is resolved)", "Larger $N$"),
                np.array_split(N, 2),
                strict=True,
            )
        )
    return [("The profile", N)]


def _profiles(whole: Axes, tail: Axes, runs: xr.Dataset) -> None:
    L, free = runs.L, bool(runs.u == 0)
    mean = pooled(runs)
    reached = np.abs(runs.r.values[mean.profile.any("N")])
    far = min(max(1.03 * reached.max(initial=0), 0.52 * L), 1.5 * L)
    near = (
        max(0.5 * L - 0.4 * (far - 0.5 * L) - 0.01 * L, 0)
        if reached.max(initial=0) > 0.49 * L
        else 0
    )
    edges = points.edges_near(runs, np.arange(-0.75, 0.76, 0.025) * L)
    stride = max(1, round((far - near) / (3 * L / runs.bins) / 45))
    tail_edges = points.bin_edges(runs)[::stride]
    tail_edges = tail_edges[tail_edges >= 0]
    r = np.linspace(-far, far, 2001)

    tail.set_yscale("log")
    curves = []
    shown = style.a_few(runs.N.values)
    with_formula = style.a_few([N for N in shown if free and N >= NLO_FROM], 3)
    for N, look in style.styled(shown):
        point = runs.sel(N=N)
        for ax, density in (
            (whole, points.density_between(point, edges)),
            (tail, points.density_between(point, tail_edges, folded=True)),
        ):
            style.samples(ax, density.x, density, label=f"$N = {N}$", **look)
        if N in with_formula:
            curves.append(
                (
                    theory.nlo_profile(r, N, points.spread(point)),
                    {"color": look["color"], "lw": 0.7},
                )
            )
        if N == 2 and not free:
            curves.append(
                (theory.profile(r, **points.physics(point)), THEORY | {"label": "exact, $N = 2$"})
            )
    if free:
        curves.append((theory.tent(r, L), THEORY | {"label": "tent"}))
    if with_formula:
        style.key(whole, f"NLO, $N = {', '.join(map(str, with_formula))}$", lw=0.7)

    seen = points.density_between(mean, tail_edges, folded=True).sel(x=slice(near, None))
    if (seen > 0).any():
        tail.set_ylim(seen.where(seen > 0).min().item() / 3, 2 * seen.max().item())
    for curve, look in curves:
        whole.plot(r, curve, **look)
        tail.plot(r, np.maximum(curve, 1e-300), scaley=False, **look)
    whole.set(xlim=(-0.8 * L, 0.8 * L), xlabel=R_LABEL, ylabel=PHI_LABEL)
    tail.set(xlim=(near, far), xlabel="$|r|$ [price]", ylabel=PHI_LABEL)
    style.legend(whole, 0.12 if with_formula else 0, loc="upper left")


def against_u(runs: xr.Dataset) -> Figure:
    """Profiles in a potential. For two traders, the exact curves and the residuals from them."""
    L, exact = runs.L, bool(runs.N == 2)
    layout = (
        {"height_ratios": (2.4, 1), "sharex": True, "height": 4.6} if exact else {"height": 3.4}
    )
    figure, axes = style.panels(runs, 2 if exact else 1, 1, **layout)
    edges = points.edges_near(
        runs, np.linspace(-1, 1, 41 if exact else 61) * L * (0.5 if exact else 0.75)
    )
    r = np.linspace(-0.55 * L, 0.55 * L, 1101)
    for u, look in style.styled(runs.u.values, 6):
        point = runs.sel(u=u)
        density = points.density_between(point, edges)
        style.samples(axes[0], density.x, density, label=f"$u = {u:g}$", **look)
        if exact:
            axes[0].plot(r, theory.profile(r, **points.physics(point)), color=look["color"], lw=0.8)
            in_bins = np.diff(points.exact_mass_below(point, edges)) / np.diff(edges)
            style.samples(
                axes[1], density.x, 1e3 * (density - xr.DataArray(in_bins, dims="x")), **look
            )
    axes[0].plot(r, theory.tent(r, L), label="tent", **REFERENCE)
    if exact:
        style.key(axes[0], "exact", lw=0.8)
        axes[1].axhline(0, lw=0.6, **THEORY)
        axes[1].set_ylabel("residual\n[$10^{-3}$/price]")
    axes[0].set_ylabel(PHI_LABEL)
    axes[-1].set_xlabel(R_LABEL)
    style.legend(axes[0], loc="upper left")
    return figure
