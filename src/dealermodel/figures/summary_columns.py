"""The columns of summary.csv against whatever a study varies. These figures suit every model."""

import math
from collections.abc import Collection, Mapping, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._helpers.wording import joined
from ..analysis.axes import grid_of, model_of, observables_of, seed_counts
from ..analysis.estimates import Estimated, declared_columns, estimates
from ..analysis.extrapolation import bias_terms, depends_on_step, fit
from ..analysis.points import parameters_of, points_of
from ..analysis.predictions import predicted
from ..models.variables import Estimate
from . import layout, plotting
from .catalogue import StudyOutline, a_few
from .key_axes import explain_ticks, key_axis
from .labels import (
    SEE_THE_NOTES,
    NamedRuns,
    add_caption,
    axis_label,
    by_panel,
    key_symbol,
    named_series,
    plain_text,
    sentences,
)
from .own_traders import IF_FORGETFUL
from .peaks import mark_ridge
from .plotted_numbers import CELL_CENTRES
from .plotting import HOLLOW, REFERENCE, ZERO_LINE, Look, Marks

#: The theory is evaluated at no more than this many points of a curve.
MOST_PREDICTIONS = 25


class _Curve(NamedTuple):
    """The runs along one key, at one combination of the other keys."""

    series: NamedRuns
    estimates: dict[str, Estimated]  # for each column
    look: Look


# The figure `against-<key>`


def against(runs: xr.Dataset, key: str) -> Figure:
    """Draw each column against one key, with the theory wherever there is one."""
    runs = _at_last_time(runs)
    columns = _informative_columns(runs)
    outline = StudyOutline(model_of(runs), grid_of(runs), runs.attrs)
    if key in outline.constants_of_observables:  # nothing else can depend on it
        columns = {name: x for name, x in columns.items() if name in observables_of(runs)}
    if not columns:
        return _without_estimates(runs)
    figure, panels = _panel_for_each(runs, columns)
    curves = _curves_along(runs, key)
    some = a_few(range(runs.sizes[key]), MOST_PREDICTIONS)
    # Selecting a point takes a while, so all panels share those at which the theory is drawn.
    theory_points = [list(points_of(curve.series.runs.isel({key: some}))) for curve in curves]
    marks = Marks.NONE
    for column, ax in panels.items():
        x = _column_axes(ax, runs, key, column, curves)
        for curve, points in zip(curves, theory_points, strict=True):
            mean, error = curve.estimates[column]
            label = curve.series.label
            plotting.error_bars(ax, x, mean, error, label=label, markersize=3.5, **curve.look)
            theory = np.array([predicted(column, point) for point in points])
            theory = np.where(mean[some] > 0, theory, math.nan)
            label = curve.series.hidden_label("theory")
            colour = curve.look["color"]
            marks |= plotting.theory_rings(ax, x[some], theory, color=colour, label=label)
    if marks:
        plotting.legend_entry(figure.axes[0], "theory", **marks.look)
    explain_ticks(figure.axes[0], runs, key)
    layout.legend_below(figure, panels.values())
    drawn = sentences(
        f"The estimates of summary.csv against {plain_text(key_symbol(runs, key))}.",
        _about_columns(runs, panels),
        _about_unknown(columns),
        IF_FORGETFUL if "fano_factor" in columns and parameters_of(runs).has_own_traders else "",
    )
    to_see = f"{marks.words} are the theory. Where it holds, the points lie on them."
    return add_caption(figure, runs, drawn, to_see if marks else "", widened=bool(marks))


def _about_unknown(columns: Mapping[str, Estimated]) -> str:
    """Say which panels lack a point."""
    names = [column for column, (mean, _) in columns.items() if mean.isnull().any()]
    if not names:
        return ""
    return f"Where {' or '.join(names)} has no point, it is unknown. {SEE_THE_NOTES}"


def _column_axes(
    ax: Axes, runs: xr.Dataset, key: str, column: str, curves: Sequence[_Curve]
) -> np.ndarray:
    """Set up a panel for a column against a key, and return where the key's values lie."""
    x = key_axis(ax, runs, key)
    means = np.array([mean.values for mean, _ in (curve.estimates[column] for curve in curves)])
    if (means > 0).all() and means.max() > plotting.WIDE_RANGE * means.min():
        ax.set_yscale("log")
    ax.set_ylabel(_column_label(runs, column))
    return x


# The figure `map-<key>-<key>`


def heat_map(runs: xr.Dataset, across: str, up: str) -> Figure:
    """Draw each column as a map over two keys."""
    runs = _at_last_time(runs)
    columns = _informative_columns(runs)
    if not columns:
        return _without_estimates(runs)
    figure, panels = _panel_for_each(runs, columns)
    about_ridge = ""
    for column, (mean, _) in columns.items():
        ax = panels[column]
        x = key_axis(ax, runs, across)
        y = key_axis(ax, runs, up, side="y")
        _plot_map(figure, ax, x, y, mean.transpose(up, across).values, label=f"_{column}")
        if column == "tail_mass" and "N" in (across, up) and model_of(runs).has_turnover():
            about_ridge = mark_ridge(ax, runs, across, up)
    plotting.name_panels(list(panels.values()), *(_column_label(runs, column) for column in panels))
    keys = plain_text(f"{key_symbol(runs, across)} and {key_symbol(runs, up)}")
    drawn = sentences(
        f"The estimates of summary.csv over {keys}.", _about_columns(runs, panels), about_ridge
    )
    to_see = ""
    if any(not (mean > 0).all() for mean, _ in columns.values()):
        to_see = "In any grey cell the estimate is unknown, or it is zero on a logarithmic scale."
    return add_caption(figure, runs, drawn, to_see, widened=False)


def _plot_map(
    figure: Figure, ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, label: str
) -> None:
    positive = values[values > 0]
    is_wide = positive.size > 0 and positive.max() > plotting.WIDE_RANGE * positive.min()
    is_logarithmic = is_wide and not (values < 0).any()
    x_edges = _cell_edges(x, ax.get_xscale())
    y_edges = _cell_edges(y, ax.get_yscale())
    mesh = ax.pcolormesh(
        x_edges,
        y_edges,
        np.ma.masked_invalid(values),
        norm=LogNorm() if is_logarithmic else None,
        rasterized=True,
        label=label,
    )
    CELL_CENTRES[mesh] = (x, y)
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    ax.set_facecolor("0.9")
    figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.06, 1)))


def _cell_edges(centres: np.ndarray, scale: str) -> np.ndarray:
    """Return edges that lie half way between the centres, as the axis shows them."""
    x = np.log(centres) if scale == "log" else centres
    edges = np.r_[1.5 * x[0] - x[1] / 2, (x[1:] + x[:-1]) / 2, 1.5 * x[-1] - x[-2] / 2]
    return np.exp(edges) if scale == "log" else edges


# The figure `time_step`


class _Reference(NamedTuple):
    """The value from which a curve's bias is measured."""

    value: float
    error: float
    coefficients: np.ndarray | None  # of the `bias_terms`; None if the runs show no bias


def time_step(runs: xr.Dataset) -> Figure:
    """Draw each column's bias against √Δt, relative to its extrapolation to Δt = 0."""
    runs = _at_last_time(runs)
    curves = _curves_along(runs, "dt")
    columns = [
        column
        for column in _informative_columns(runs)
        if any(_reference(curve, column) for curve in curves)
    ]
    if not columns:
        advice = "That takes more seeds, or longer runs."
        return layout.only_a_message(runs, "No estimate is clearly above zero", advice)
    figure, panels = _panel_for_each(runs, columns)
    unbiased = []
    for letter, (column, ax) in zip(ascii_lowercase, panels.items(), strict=False):
        for curve in curves:
            reference = _reference(curve, column)
            if reference:
                _plot_bias(ax, curve, column, reference)
            if reference and reference.coefficients is None:
                unbiased.append(f"({letter})")
        ax.axhline(0, label="_no bias", **ZERO_LINE)
        ax.set_xlim(left=-0.05 * math.sqrt(runs["dt"].max().item()))
        ax.set_xlabel(r"$\sqrt{\Delta t}$ [time$^{1/2}$]")
        ax.set_ylabel(f"bias of ${_column_symbol(runs, column)}$ [%]")
    layout.legend_below(figure, panels.values())
    marks = {label for ax in panels.values() for label in plotting.legend_labels(ax)}
    places = f" in {', '.join(dict.fromkeys(unbiased))}" if len(panels) > 1 else ""
    drawn = sentences(
        "The error that the time step causes.",
        _about_columns(runs, panels),
        _ABOUT_FITS if "fit" in marks else "",
        _ABOUT_NO_FIT.format(places=places) if unbiased else "",
        "Solid lines are the theory, to first order in √Δt." if "theory" in marks else "",
    )
    to_see = "A bias of order √Δt is a straight line here."
    return add_caption(figure, runs, drawn, to_see, widened="theory" in marks)


_ABOUT_FITS = (
    "A dashed line is a fit, and its points are relative to its limit at Δt = 0. The bar on the "
    "open marker is the error of that limit."
)
_ABOUT_NO_FIT = (
    "Points without a fit{places} do not differ by more than their noise, and are relative to "
    "their own mean."
)


def _has_papers_scheme(curve: _Curve) -> bool:
    return curve.series.runs.attrs.get("scheme") == "paper"


def _reference(curve: _Curve, column: str) -> _Reference | None:
    """Return None unless the value is clearly above zero, since the bias is relative to it."""
    mean, error = (x.values for x in curve.estimates[column])
    if not (error > 0).all():
        return None
    runs = curve.series.runs
    if depends_on_step(mean, error, int(seed_counts(runs).min())):
        coefficients, covariance = fit(runs["dt"].values, mean, error, _has_papers_scheme(curve))
        reference = _Reference(coefficients[0], math.sqrt(covariance[0, 0]), coefficients)
    else:
        weights = error**-2
        reference = _Reference(np.average(mean, weights=weights), weights.sum() ** -0.5, None)
    return reference if reference.value > 5 * reference.error else None


def _plot_bias(ax: Axes, curve: _Curve, column: str, reference: _Reference) -> None:
    """Plot one curve's estimates, their fit, its limit and the theory, all in per cent."""
    series = curve.series
    colour = curve.look["color"]
    dt = series.runs["dt"].values
    per_cent = 100 / reference.value
    mean, error = (x.values for x in curve.estimates[column])
    look = curve.look | {"label": series.label, "markersize": 3.5}
    plotting.error_bars(ax, np.sqrt(dt), per_cent * mean - 100, per_cent * error, **look)

    if reference.coefficients is not None:
        root = np.linspace(0, math.sqrt(dt[-1]))
        fitted = bias_terms(root**2, _has_papers_scheme(curve), len(dt)) @ reference.coefficients
        dashed = REFERENCE | {"color": colour, "lw": 0.7}
        ax.plot(root, per_cent * fitted - 100, label=series.hidden_label("fit"), **dashed)
        hollow = curve.look | HOLLOW | {"markersize": 4, "label": series.hidden_label("limit")}
        plotting.error_bars(ax, [0], [0], [per_cent * reference.error], **hollow)
        plotting.legend_entry(ax, "fit", **REFERENCE)
        plotting.legend_entry(ax, "its limit", marker="o", linestyle="none", **HOLLOW)

    # The theory is so nearly straight in √Δt that a few steps trace it.
    first = math.sqrt(dt[0]) if reference.coefficients is None else 0
    roots = np.linspace(first, math.sqrt(dt[-1]), 7)
    point = next(points_of(series.runs))
    theory = np.array([predicted(column, point.assign_coords(dt=x**2)) for x in roots])
    # It is taken relative to itself, as the points are, so that noise in them does not shift it.
    own_reference = theory[0]
    if reference.coefficients is None:
        own_reference = np.average(np.interp(np.sqrt(dt), roots, theory), weights=error**-2)
    if own_reference > 0:
        bias = 100 * (theory / own_reference - 1)
        ax.plot(roots, bias, color=colour, lw=0.8, label=series.hidden_label("theory"))
        plotting.legend_entry(ax, "theory", lw=0.8)


# What the three figures share


def _at_last_time(runs: xr.Dataset) -> xr.Dataset:
    """An ensemble is shown at the last time that it was looked at."""
    return runs.isel(time=-1) if "time" in runs.dims else runs


def _informative_columns(runs: xr.Dataset) -> dict[str, Estimated]:
    """Estimate the columns, without those that are 0 or unknown throughout, or repeat another.

    The user has asked for each observable, so one is left out only if it is unknown throughout.
    """
    kept: dict[str, Estimated] = {}
    for column, (mean, error) in estimates(runs).items():
        is_repeat = any(_repeats(mean, other) for other, _ in kept.values())
        is_asked_for = column in observables_of(runs) and mean.notnull().any()
        if is_asked_for or (mean.fillna(0).any() and not is_repeat):
            kept[column] = (mean, error)
    return kept


def _repeats(mean: xr.DataArray, other: xr.DataArray) -> bool:
    """Whether a column equals another wherever it is known, but for rounding."""
    return bool((mean.isnull() | (abs(mean - other) <= 1e-6 * abs(other))).all())


def _without_estimates(runs: xr.Dataset) -> Figure:
    return layout.only_a_message(runs, "Every estimate is zero or unknown", SEE_THE_NOTES)


def _curves_along(runs: xr.Dataset, key: str) -> list[_Curve]:
    return [
        _Curve(series, estimates(series.runs), look)
        for series, look in plotting.with_looks(named_series(runs, along=key))
    ]


def _panel_for_each(runs: xr.Dataset, columns: Collection[str]) -> tuple[Figure, dict[str, Axes]]:
    count = len(columns)
    across = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / across)
    figure, axes = layout.new_figure(runs, rows, across, count=count, height=0.6 + 2.1 * rows)
    no_titles = [""] * count
    plotting.name_panels(axes, *no_titles)
    return figure, dict(zip(columns, axes, strict=True))


def _declared(runs: xr.Dataset, column: str) -> Estimate:
    """Return a column's symbol, units and meaning."""
    return declared_columns(runs)[column]


def _column_symbol(runs: xr.Dataset, column: str) -> str:
    symbol = _declared(runs, column).symbol
    if "depth" in runs.attrs:
        return symbol.replace("> x", rf"> {runs.depth:g}\,L")
    return symbol


def _column_label(runs: xr.Dataset, column: str) -> str:
    return axis_label(f"${_column_symbol(runs, column)}$", _declared(runs, column).units)


def _about_columns(runs: xr.Dataset, columns: Collection[str]) -> str:
    """Say what each panel shows, and which observables have none."""
    shown = by_panel([f"{column}: {_declared(runs, column).meaning}." for column in columns])
    lacking = [name for name in observables_of(runs) if name not in columns]
    return sentences(shown, f"There is no panel of {joined(lacking, 'or')}." if lacking else "")
