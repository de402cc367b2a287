"""Each kind of figure, read back: its points are the runs', and its lines are the theory."""

import io

import numpy as np
import pandas as pd
import pytest

from dealermodel import theory
from dealermodel.analysis import extrapolate, summarise, tail_masses, turnover
from dealermodel.analysis.axes import grid_of
from dealermodel.figures.catalogue import list_figures
from dealermodel.figures.drawing import draw_one
from dealermodel.figures.plotted_numbers import as_csv
from dealermodel.models import MODELS

from .helpers.samples import study

DT = 2e-3
WIDENED = theory.effective_spread(DT)


def panels(runs, name):
    (entry,) = (
        x for x in list_figures(MODELS[runs.model], grid_of(runs), runs.attrs) if x.name == name
    )
    assert_table_is_drawing(figure := draw_one(runs, entry))
    return figure.axes


def table_of(figure):
    return pd.read_csv(
        io.StringIO(as_csv(figure)), dtype={"series": str, "y": float, "error": float}
    )


def assert_table_is_drawing(figure):
    """Every point and vertex is a row of the CSV, with its error, under a name of its own."""
    table = table_of(figure)
    assert not table.series.str.match(r"series \d|_|$|.*[$\\]").any()
    for panel, ax in zip("abcdefghi", figure.axes, strict=False):
        rows = table[table.panel == panel]
        series = [dots(ax, place) for place in range(len(ax.containers))]
        series += [(x, y, np.nan * y) for x, y in curves(ax)]
        points = np.concatenate([np.empty((3, 0)), *map(np.array, series)], axis=1)
        points = points[:, np.isfinite(points[:2]).all(axis=0)]
        np.testing.assert_allclose(rows.y[: points.shape[1]], points[1], rtol=1e-10)
        np.testing.assert_allclose(rows.error[: points.shape[1]], points[2], rtol=1e-10)
        is_level = np.isin(points[0], (0, 1))  # such a line is drawn in shares of the panel
        if pd.api.types.is_numeric_dtype(table.x):
            np.testing.assert_allclose(rows.x[: len(is_level)][~is_level], points[0][~is_level])
        has_areas = any(type(x).__name__ == "QuadMesh" for x in ax.collections)
        if not (has_areas or rows.series.str.contains("95 %|N\\^\\* is|bid to ask").any()):
            assert len(rows) == points.shape[1]


def dots(ax, which=0):
    """The x, y and error of one series of points, by its label or its place."""
    named = [x for x in ax.containers if x.get_label() == which]
    line, _, bars = named[0] if isinstance(which, str) else ax.containers[which]
    segments = bars[0].get_segments() if bars else [[]] * len(line.get_xdata())
    errors = [np.ptp(bar[:, 1]) / 2 if len(bar) else np.nan for bar in segments]
    return *np.array(line.get_data(), float), np.array(errors)


def curves(ax):
    """The x and y of each line that is not a series of points."""
    taken = {id(line) for series in ax.containers for line in series.get_children()}
    return [
        np.array(x.get_data(), float) for x in ax.lines if id(x) not in taken and len(x.get_xdata())
    ]


def assert_drawn(ax, function, rtol=1e-6, atol=0.0):
    """Some line is this function, at its vertices and also half way between them."""

    def is_it(x, y):
        known, middles = np.isfinite(y), np.isfinite(np.diff(y))
        at_vertices = known.sum() > 1 and np.allclose(
            y[known], function(x[known]), rtol, atol + 1e-12
        )
        between = (x[1:] + x[:-1])[middles] / 2, (y[1:] + y[:-1])[middles] / 2
        return at_vertices and np.allclose(
            between[1], function(between[0]), 0, 0.02 * np.nanmax(abs(y))
        )

    assert any(is_it(*curve) for curve in curves(ax))


def assert_scatter_about(series, function, bias=0.0):
    x, y, error = (each[np.isfinite(series[1]) & (series[2] > 0)] for each in series)
    assert len(x) > 1
    assert np.median(abs(y - function(x)) / (error + bias)) < 1.5
    assert np.median(error) < 0.2 * abs(y).max()


def assert_is_column(series, summary, name):
    np.testing.assert_allclose(
        series[1:], [summary[name].squeeze(), summary[f"{name}_se"].squeeze()]
    )


@pytest.fixture(scope="module")
def traders():
    return study(N=[2, 3, 5, 20, 100], dt=DT / 2, t_init=4, t_end=150, seeds=8)


@pytest.fixture(scope="module")
def pair():
    return study(N=2, u=[0, 1], dt=DT, t_end=2000, seeds=8)


def test_the_figures_against_N(traders):
    L, summary = theory.effective_spread(DT / 2), summarise(traders)
    book, tail, fewer, more = panels(traders, "profiles")
    assert_drawn(book, lambda r: theory.tent(r, L))
    assert_scatter_about(dots(book, "$N$ = 2"), lambda r: theory.tent(r, L))

    def solved(N):
        return lambda r: np.nan_to_num(theory.ManyTraders(N, L, books=100_000).profile(r)[0])

    assert_drawn(tail, solved(5))
    assert_scatter_about(dots(tail, "$N$ = 5"), solved(5))
    assert_drawn(tail, lambda r: theory.nlo_profile(r, 100, L))
    assert_scatter_about(dots(fewer, "$N$ = 3"), lambda r: solved(3)(r) / solved(5)(r))
    bins = traders.profile.mean("seed").sel(u=0).where(abs(abs(traders.r) - 1.02) < 0.02).sum("r")
    assert dots(more, "$N$ = 20")[1][0] == pytest.approx(bins.sel(N=20) / bins.sel(N=5))
    assert "N = 2, 3, 5, 20, 100; u = 0" in book.figure.get_label()

    by_N, peaks = panels(traders, "turnover")
    masses, found = tail_masses(traders).mean("seed").squeeze(), turnover(traders).squeeze()
    np.testing.assert_allclose(dots(by_N, "$x$ = 0.5 $L$")[1], masses[:, 0] / masses[:, 0].max())
    assert "These runs resolve N* at no depth" in peaks.figure.get_label()
    (_, low), (_, high) = peaks.collections[0].get_segments()[0]
    assert (low, high) == (found.low[0], found.high[0]) == (4, 19)

    ratio = summary.corrected_tail_mass.sel(N=[20, 100], u=0) / [
        theory.nlo_tail_mass(N) for N in (20, 100)
    ]
    growth = panels(traders, "large_N")[1]
    np.testing.assert_allclose(dots(growth)[1], ratio)
    N, derived = curves(growth)[1]
    np.testing.assert_allclose(N[[0, -1]], [20, 100])  # it is not extrapolated
    np.testing.assert_allclose(derived, ratio[1].item() + np.log(N / 100) / (2 * np.pi), atol=1e-6)
    assert "clearly below the formula at N = 20, 100." in growth.figure.get_label()

    means = panels(traders, "intervals")[1]
    assert_is_column(dots(means), summary, "mean_interval")
    assert_drawn(means, lambda N: L**2 / (2 * (N - 1)))
    diffusion, changes = panels(traders, "prices")
    assert_is_column(dots(diffusion), summary, "centre_diffusion")
    assert_drawn(diffusion, lambda N: 1 / (2 * N))
    assert_drawn(changes, lambda x: 1 / np.cosh(np.pi * x / L) / L)
    assert_scatter_about(dots(changes), lambda x: 1 / np.cosh(np.pi * x / L) / L)


def test_theory_is_not_drawn_as_chords_between_the_points(traders):
    L, summary = theory.effective_spread(DT / 2), summarise(traders)
    axes = panels(traders, "against-N")
    for ax, name in zip(axes, MODELS["dealer"].columns(traders), strict=True):
        assert_is_column(dots(ax), summary, name)
    ((N, tau),) = curves(axes[0])
    np.testing.assert_allclose(tau, L**2 / (2 * (N - 1)))
    assert N[np.isfinite(N)].tolist() == [2, 3, 5, 20, 100]
    assert np.nanmax(np.diff(N)) == 1  # only whole numbers that are neighbours are joined


def test_the_figures_of_two_traders(pair):
    def exact(r):
        return theory.profile(r, u=1, L=WIDENED)

    book, residuals = panels(pair, "potential")
    assert_drawn(book, exact)
    assert_drawn(book, lambda r: theory.tent(r, WIDENED))
    assert_scatter_about(dots(book, "$u$ = 1"), exact)
    x, y, _ = dots(residuals, 1)
    np.testing.assert_allclose(y / 1e3, dots(book, "$u$ = 1")[1] - exact(x), atol=2e-3)

    book = panels(pair, "market")[0]
    assert_drawn(book, lambda quote: theory.tent(quote - 1, WIDENED))
    assert_scatter_about(dots(book, "asks"), lambda quote: theory.tent(quote - 1, WIDENED))

    law, means = panels(pair, "intervals")
    tau = summarise(pair).mean_interval[0, 0].item()

    def per_decade(x):
        return np.log(10) * x * tau * theory.interval_density(x * tau, WIDENED)

    assert_drawn(law, per_decade, atol=0.01)
    assert_scatter_about(dots(law), per_decade)
    assert_drawn(means, np.vectorize(lambda u: theory.mean_interval(u, WIDENED)))


def test_the_time_step_and_a_map():
    runs = study(N=2, dt=[1e-3, 2e-3, 4e-3, 8e-3, 1e-2], L="1..5", t_end=300, seeds=4)
    summary, limit = summarise(runs).squeeze(), extrapolate(runs).mean_interval.sel(L=1).item()
    ax = panels(runs, "time_step")[0]
    np.testing.assert_allclose(dots(ax)[1], 100 * (summary.mean_interval.sel(L=1) / limit - 1))
    assert_drawn(ax, lambda root: 100 * (theory.effective_spread(root**2, 1) ** 2 - 1))
    mesh = panels(runs, "map-L-dt")[0].collections[0]
    np.testing.assert_allclose(mesh.get_array(), summary.mean_interval.transpose("dt", "L"))
    cells = table_of(mesh.figure).query("panel == 'a'")
    expected = [summary.mean_interval.sel(L=x, dt=y) for x, y in zip(cells.x, cells.y, strict=True)]
    assert len(cells) == 25
    np.testing.assert_allclose(cells.value, expected)


def test_the_figures_of_unequal_traders():
    runs = study(N=20, spreads="gamma", trend=1, scheme="continuous", t_end=50, seeds=4)
    point = runs.squeeze()
    book, rates = panels(runs, "order_book")
    assert_drawn(book, lambda r: theory.mean_field_asks(abs(r)))
    asks = point.ask_profile.mean("seed").coarsen(quote=5).mean()
    np.testing.assert_allclose(np.nan_to_num(dots(book)[1]), asks)
    np.testing.assert_allclose(dots(rates)[:2], [point.spread, point.transaction_rate.mean("seed")])
    assert_drawn(rates, lambda spread: 4 / spread**2)
    path, law, memory = panels(runs, "trend")
    prices = point.trade_price[0].values[:600]
    np.testing.assert_allclose(curves(path)[0][1], prices - prices[0])
    assert np.trapezoid(np.nan_to_num(dots(law)[1]), dots(law)[0]) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(
        dots(memory)[1], point.price_change_autocorrelation.mean("seed")[1:21]
    )


def test_the_figures_of_the_approximations():
    runs = study(model="lattice", n_b=[2, 4], t_end=500)
    sites, limit = panels(runs, "lattice")
    assert_drawn(sites, theory.tent)
    assert_scatter_about(dots(sites, "$n_b = 4$"), theory.tent)
    assert_drawn(limit, lambda square: (1 - square) / 6)
    assert_is_column(dots(limit), summarise(runs), "mean_square")

    runs = study(model="coloured", epsilon=[0.01, 0.03], t_end=200)
    book, limit = panels(runs, "coloured_noise")
    assert_drawn(book, theory.tent)
    assert_scatter_about(dots(book), theory.tent, bias=0.03)
    assert_drawn(limit, lambda root: theory.coloured_mean_interval(root**2))
    assert_is_column(dots(limit), summarise(runs), "mean_interval")


def test_the_figures_of_the_equations():
    runs = study(model="transient", scheme="continuous", markets=1000, times=0.02, start=0)

    def gaussian(t):
        return lambda x: np.exp(-(x**2) / t) / np.sqrt(np.pi * t)

    book = panels(runs, "transient")[0]
    assert_drawn(book, gaussian(0.02), atol=5e-3)
    assert_scatter_about(dots(book), gaussian(0.02), bias=0.02)
    steady, _, _, spectrum = panels(runs, "reduced_equation")
    for r, density in curves(steady):
        np.testing.assert_allclose(density, theory.tent(r), atol=1e-9)
    assert curves(spectrum)[0][0, 0] == pytest.approx(np.pi**2 / 4, rel=1e-3)
    for z, density in curves(panels(runs, "full_equation")[2])[-2:]:
        np.testing.assert_allclose(density, gaussian(0.5)(z), atol=5e-3)
