"""The columns of the summary against whatever a study varies. These suit every model."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..analysis.estimates import Estimated, estimates
from ..analysis.extrapolation import bias_terms, fit
from ..analysis.points import points_of
from ..analysis.predictions import predicted
from ..models import MODELS
from ..values import shown
from . import style
from .style import REFERENCE, Look

#: The theory is evaluated at no more than this many points of a curve.
MOST_PREDICTIONS = 25


def _shape(columns: int) -> tuple[int, int]:
    across = 2 if columns in (1, 3) else 3
    return math.ceil((columns + 1) / across), across


def _panels(runs: xr.Dataset) -> tuple[Figure, dict[str, Axes]]:
    """A panel for each column, and one to spare for the legend."""
    columns = MODELS[runs.model].columns(runs.data_vars)
    rows, across = _shape(len(columns))
    figure, axes = style.panels(runs, rows, across, height=0.4 + 2.2 * rows)
    for spare in axes[len(columns) :]:
        spare.remove()
    return figure, dict(zip(columns, axes, strict=False))


def _column_label(runs: xr.Dataset, name: str) -> str:
    column = MODELS[runs.model].columns(runs.data_vars)[name]
    return style.labelled(f"${column.symbol}$", column.units)


def _legend(figure: Figure, axes: dict[str, Axes]) -> None:
    """One legend for all the panels, in the corner that they leave free."""
    found: dict[str, Any] = {}
    for ax in axes.values():
        handles, labels = ax.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    rows, across = _shape(len(axes))
    place: Look = {"loc": "center", "bbox_to_anchor": (1 - 0.45 / across, 0.5 / rows)}
    figure.legend(found.values(), found, **place).set_in_layout(False)


def _latest(runs: xr.Dataset) -> xr.Dataset:
    """An ensemble is shown at the last time that it was looked at."""
    return runs.isel(time=-1) if "time" in runs.dims else runs


def _curves(runs: xr.Dataset, key: str) -> Iterator[tuple[xr.Dataset, str, Look]]:
    """The runs along `key` at each combination of the other keys, with a name and a look."""
    for (curve, name), look in style.styled(style.named_points(runs, keep=[key])):
        yield curve, name or "simulation", look


def _key_axis(ax: Axes, runs: xr.Dataset, key: str, side: str = "x") -> np.ndarray:
    """Label an axis for a key, and return where its values lie on it."""
    ticks, axis = runs[key].values, getattr(ax, f"{side}axis")
    name = style.labelled(style.key_symbol(key), style.key_units(runs, key))
    if ticks.dtype.kind not in "if":
        names = ticks.tolist()
        if key == "potential":  # formulas are too long for ticks
            names = [f"$U_{{{place + 1}}}$" for place in range(len(ticks))]
            for short, formula in zip(names, ticks, strict=True):
                style.key(ax, f"{short} = {textwrap.fill(shown(formula), 24)}", linestyle="none")
        axis.set_ticks(range(len(ticks)), names)
        ax.set(**{f"{side}lim": (-0.5, len(ticks) - 0.5)})
        ticks = np.arange(float(len(ticks)))
    elif ticks.dtype.kind == "i":
        style.count_axis(ax, ticks, side=side, logarithmic=_is_geometric(ticks))
    elif _is_geometric(ticks):
        ax.set(**{f"{side}scale": "log"})
    axis.set_label_text(name)
    return ticks


def _is_geometric(ticks: np.ndarray) -> bool:
    """Whether the values would crowd at one end of a linear axis."""
    gaps = np.diff(ticks)
    return bool(ticks[0] > 0 and ticks[-1] > 8 * ticks[0] and gaps[-1] > 2 * gaps[0])


def against(runs: xr.Dataset, key: str) -> Figure:
    """Each column against one key, with the theory wherever there is one."""
    runs = _latest(runs)
    figure, axes = _panels(runs)
    curves = [(curve, estimates(curve), name, look) for curve, name, look in _curves(runs, key)]
    for column, ax in axes.items():
        x = _key_axis(ax, runs, key)
        means = np.array([found[column][0].values for _, found, _, _ in curves])
        if (means > 0).all() and means.max() > 30 * means.min():
            ax.set_yscale("log")
        ax.set_ylabel(_column_label(runs, column))
        if np.isnan(means).all():
            style.say(ax, "Unknown: see the\nnotes of summary.csv")
    for curve, found, name, look in curves:
        some = style.a_few(range(len(x)), MOST_PREDICTIONS)
        points = list(points_of(curve.isel({key: some})))
        for column, ax in axes.items():
            style.dots(ax, x, *found[column], label=name, markersize=3.5, **look)
            theory = np.array([predicted(column, point) for point in points])
            theory = np.where(found[column][0][some] > 0, theory, math.nan)
            if np.isfinite(theory).any():
                style.at_points(ax, x[some], theory, color=look["color"], lw=0.8)
                _name_theory(ax, style.RING)
    _legend(figure, axes)
    return figure


def _name_theory(ax: Axes, look: Look) -> None:
    if "theory" not in ax.get_legend_handles_labels()[1]:
        style.key(ax, "theory", lw=0.8, **look)


def time_step(runs: xr.Dataset) -> Figure:
    """Each column's bias against √Δt, relative to its extrapolation to Δt = 0."""
    runs = _latest(runs)
    figure, axes = _panels(runs)
    for curve, name, look in _curves(runs, "dt"):
        for column, estimated in estimates(curve).items():
            _bias(axes[column], curve, column, estimated, look | {"label": name})
    for column, ax in axes.items():
        if not ax.containers:
            style.say(ax, "No limit that is\nclearly above zero")
        ax.axhline(0, color="0.8", lw=0.6, zorder=0)
        symbol = MODELS[runs.model].columns(runs.data_vars)[column].symbol
        ax.set(xlabel=r"$\sqrt{\Delta t}$ [time$^{1/2}$]", ylabel=f"bias of ${symbol}$ [%]")
    last = next(reversed(axes.values()))
    style.key(last, "fit", **REFERENCE)
    style.key(last, "its limit", marker="o", markerfacecolor="white", linestyle="none")
    _legend(figure, axes)
    return figure


def _bias(ax: Axes, curve: xr.Dataset, column: str, estimated: Estimated, look: Look) -> None:
    dt, paper = curve["dt"].values, curve.attrs.get("scheme") == "paper"
    mean, error = (x.values for x in estimated)
    coefficients, covariance = fit(dt, mean, error, paper)
    limit, limit_error = coefficients[0], math.sqrt(covariance[0, 0])
    if not limit > 5 * limit_error:
        return

    def percent(values: Any) -> Any:
        return 100 * (values / limit - 1)

    root, colour = np.linspace(0, math.sqrt(dt[-1])), look["color"]
    style.dots(ax, np.sqrt(dt), percent(mean), 100 * error / limit, markersize=3.5, **look)
    fitted = bias_terms(root**2, paper, len(dt)) @ coefficients
    ax.plot(root, percent(fitted), **REFERENCE | {"color": colour, "lw": 0.7})
    hollow: Look = {"marker": look["marker"], "markerfacecolor": "white", "markersize": 4}
    ax.errorbar(0, 0, 100 * limit_error / limit, color=colour, elinewidth=0.6, **hollow)
    point, steps = next(points_of(curve)), np.linspace(0, root[-1], 7)
    theory = np.array([predicted(column, point.assign_coords(dt=step**2)) for step in steps])
    if np.isfinite(theory).any():  # it is so nearly straight in √Δt that a few steps trace it
        ax.plot(steps, percent(theory), color=colour, lw=0.8)
        _name_theory(ax, {})


def heat_map(runs: xr.Dataset, across: str, up: str) -> Figure:
    """Each column over two keys."""
    runs = _latest(runs)
    figure, axes = _panels(runs)
    for column, (mean, _) in estimates(runs).items():
        ax, values = axes[column], mean.transpose(up, across).values
        x, y = _key_axis(ax, runs, across), _key_axis(ax, runs, up, "y")
        positive = values[values > 0]
        wide = positive.size and not (values < 0).any() and positive.max() > 30 * positive.min()
        mesh = ax.pcolormesh(
            _cell_edges(x, ax.get_xscale()),
            _cell_edges(y, ax.get_yscale()),
            np.ma.masked_invalid(values),
            norm=LogNorm() if wide else None,
            rasterized=True,
        )
        ax.set_facecolor("0.9")
        figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.06, 1)))
        ax.set_title(_column_label(runs, column))
    return figure


def _cell_edges(centres: np.ndarray, scale: str) -> np.ndarray:
    x = np.log(centres) if scale == "log" else centres
    edges = np.r_[1.5 * x[0] - x[1] / 2, (x[1:] + x[:-1]) / 2, 1.5 * x[-1] - x[-2] / 2]
    return np.exp(edges) if scale == "log" else edges
