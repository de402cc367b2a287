"""Order-book profiles against N."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import lazy, theory
from ..analysis import points
from ..analysis.axes import own_seeds
from ..analysis.potentials import is_free
from ..analysis.solved import solver_for
from ..paper import PAPER_N_STAR
from . import style
from .style import PHI_LABEL, R_LABEL, REFERENCE, THEORY, Look

#: The next-to-leading-order formula is for large N, and is drawn from here on.
NLO_FROM = 20
MOST_CURVES = 9


def against_N(runs: xr.Dataset) -> Figure:
    """The paper's four panels: N up to its N* and beyond, whole and in the tail."""
    groups, L = _split(runs), runs.L
    figure, axes = style.panels(runs, len(groups), 2)
    deepest = runs.attrs.get("depth", 1.5) * L * (1 + 1e-9)
    edges = points.bin_edges(runs)[:: max(1, round(runs.bins / 300))]
    edges = edges[(edges >= 0) & (edges <= deepest)]
    tails = {N: _tail(own_seeds(runs.sel(N=N)), edges) for _, group in groups for N in group}
    seen = xr.DataArray(
        [mean.values for mean, _ in tails.values()], {"x": (edges[1:] + edges[:-1]) / 2}, ("N", "x")
    )
    far = 1.01 * np.nanmax([seen.x.where(seen > 0).max(), 0.52 * L])
    near = (
        max(0.49 * L - 0.3 * (far - 0.5 * L), 0)
        if (seen.sel(x=slice(0.47 * L, None)) > 0).any()
        else 0
    )
    seen = seen.sel(x=slice(near, None))
    for (_, group), whole, tail in zip(groups, axes[::2], axes[1::2], strict=True):
        tail.set(yscale="log", xlim=(near, far), xlabel="$|r|$ [price]", ylabel=PHI_LABEL)
        if (seen > 0).any():  # the same range in both rows, so that they can be compared
            tail.set_ylim(max(seen.min().item() / 3, 1e-10 / L), 2 * seen.max().item())
        whole.set(xlim=(-0.8 * L, 0.8 * L), xlabel=R_LABEL, ylabel=PHI_LABEL)
        _profiles(whole, tail, runs.sel(N=group), tails)
    style.name_panels(axes, *(text for title, _ in groups for text in (title, "Its tail")))
    return figure


def _split(runs: xr.Dataset) -> list[tuple[str, list[int]]]:
    N = runs.N.values
    groups = [("The profile", N)]
    if is_free(runs) and N[0] < PAPER_N_STAR < N[-1]:
        groups = [
            (f"Up to the paper's choice, $N^* = {PAPER_N_STAR}$", N[N <= PAPER_N_STAR]),
            ("Beyond it", N[N > PAPER_N_STAR]),
        ]
    elif len(N) > 4:
        groups = list(zip(("Smaller $N$", "Larger $N$"), np.array_split(N, 2), strict=True))
    return [(title, style.a_few(group, MOST_CURVES)) for title, group in groups]


def _tail(point: xr.Dataset, edges: np.ndarray) -> tuple[xr.DataArray, xr.DataArray]:
    return style.clear_estimate(points.density_between(point, edges, folded=True))


def _profiles(whole: Axes, tail: Axes, runs: xr.Dataset, tails: dict[int, Any]) -> None:
    L, free = runs.L, is_free(runs)
    edges = points.edges_near(runs, np.arange(-0.75, 0.76, 0.025) * L)
    r = np.linspace(-1, 1, 801) * max(tail.get_xlim()[1], 0.8 * L)
    with_formula = style.a_few([N for N in runs.N.values if free and N >= NLO_FROM], 3)
    # The tent is widened by the step of the runs that come closest to it.
    tent = theory.tent(r, points.spread(runs.isel(N=0 if runs.N[0] == 2 else -1)))
    curves: list[tuple[Any, Look]] = [(tent, THEORY | {"label": "tent"})] if free else []
    solved = []
    for N, look in style.styled(runs.N.values, MOST_CURVES):
        point, line = runs.sel(N=N), {"color": look["color"], "lw": 0.7}
        density = points.density_between(point, edges)
        style.samples(whole, density.x, density, label=f"$N$ = {N}", **look)
        style.dots(tail, tails[N][0].x, *tails[N], **look)
        if N in with_formula:
            curves.append((theory.nlo_profile(r, N, points.spread(point)), line | {"ls": "--"}))
        elif N == 2 and not free:
            curves.append(
                (theory.profile(r, **points.physics(point)), THEORY | {"label": "exact, $N$ = 2"})
            )
        elif N > 2 and (solver := solver_for(point)):
            curves.append((solver.profile(r)[0], line))
            solved.append(N)
    if not free and runs.N[-1] > 2:
        limit = theory.profile(r, **points.mean_field(runs.isel(N=-1)))
        curves.append((limit, REFERENCE | {"label": "mean field"}))
    for curve, look in curves:
        whole.plot(r, curve, scalex=False, **look)
        tail.plot(
            r, np.maximum(curve, 1e-300), scalex=False, scaley=False, **look | {"label": None}
        )
    if solved:
        style.key(tail, "master equation", lw=0.7)
    if with_formula:
        style.key(tail, f"NLO, $N$ = {', '.join(map(str, with_formula))}", lw=0.7, ls="--")
    style.legend(whole, loc="upper left")
    style.legend(tail, loc="upper right")


__getattr__ = lazy.attributes(__name__)  # for the names that have moved
