"""N* against a key, the paper's own figures, and no figure that says more than its runs."""

import numpy as np
import pytest

from benchmarks.legibility import faults_of
from dealermodel import theory
from dealermodel.analysis import summarise, tail_masses, turnover

from .helpers.samples import study
from .test_plotted_numbers import assert_drawn, assert_is_column, curves, dots, panels, table_of


@pytest.fixture(scope="module")
def grid():
    return study(N=[2, 3, 4, 5, 6, 9, 16], u=[0, 0.5, 1, 2, 6], scheme="continuous", t_end=300)


def series(ax, name):
    return table_of(ax.figure).query("series == @name")


def test_the_peak_against_a_key_is_that_of_the_table(grid):
    masses, peaks = panels(grid, "turnover-against-u")
    assert_is_column(dots(masses, "$u$ = 1"), summarise(grid).sel(u=1), "tail_mass")
    table = turnover(grid).sel(depth=0.5, u=slice(2))
    assert table.status.sel(u=2).item().startswith("unresolved")
    for name, part in (("N^*", table.status == "resolved"), ("unresolved", table.N_star.isnull())):
        own = table.sel(u=part)
        assert (
            series(peaks, name)[["x", "y"]].values.tolist() == np.c_[own.u, own.largest_at].tolist()
        )
        closed = own.sel(u=np.isfinite(own.high))
        bars = series(peaks, f"{name}, 95 % range").y.values.reshape(-1, 2)
        np.testing.assert_array_equal(bars, np.c_[closed.low, closed.high])
    assert series(peaks, "no upper end").x.tolist() == table.u[np.isinf(table.high)].values.tolist()
    caption = peaks.figure.get_label()
    assert "An open point is a peak that is not resolved" in caption
    assert "No run reached the tail at u = 6." in caption
    assert faults_of(peaks.figure) == []


def test_a_key_without_any_effect_is_not_said_to_move_the_peak():
    runs = study(N=[3, 5, 12], sigma=[1, 2], scheme="continuous", t_end=100)
    caption = panels(runs, "turnover-against-sigma")[0].figure.get_label()
    assert "The runs do not show that the peak moves" in caption


def test_a_key_called_depth_is_told_from_the_depth_of_the_tail():
    runs = study(model="far_tail", N=[3, 5, 9], depth=[0.55, 0.65], t_end=5, seeds=4)
    masses, _ = panels(runs, "turnover-against-depth")
    expected = tail_masses(runs).sel(deepest=0.65, depth=0.5, u=0).mean("seed")
    np.testing.assert_allclose(dots(masses, 1)[1], expected)


def test_the_map_marks_the_ridge(grid):
    ax = panels(grid, "map-N-u")[0]
    marks = table_of(ax.figure).query("series in ('ridge', 'unresolved')").sort_values("y")
    assert set(marks.panel) == {"c"}
    assert series(ax, "no upper end").y.tolist() == [2]
    assert marks.x.tolist() == turnover(grid).sel(depth=0.5, u=slice(2)).largest_at.values.tolist()


def test_the_mass_of_the_tail_against_N(grid):
    (ax,) = panels(grid, "widest_tail-u0p0")
    assert_is_column(dots(ax), summarise(grid).sel(u=0), "tail_mass")
    solved = series(ax, "master equation").set_index("x").y
    assert solved[5] == pytest.approx(theory.tail_mass(5, depth_in_L=0.5), rel=0.02)
    peak = turnover(grid).sel(depth=0.5, u=0)
    (band,) = ax.patches
    assert (band.get_x(), band.get_width()) == (peak.low - 0.5, peak.high - peak.low + 1)


def test_the_papers_four_panels(grid):
    axes = panels(grid, "paper_convergence-u0p0")
    assert [len(ax.containers) for ax in axes] == [5, 5, 2, 2]
    for ax in axes:
        assert_drawn(ax, theory.tent)
    r, density, _ = dots(axes[3], "$N$ = 9")
    mass = 2 * (r[1] - r[0]) * density[r > 1].sum()
    assert mass == pytest.approx(summarise(grid).tail_mass.sel(N=9, u=0).item(), rel=0.01)


def test_the_relative_price_goes_from_a_wall_to_zero_at_each_transaction(grid):
    traders, centre, relative = panels(grid, "paper_paths-u0p0")
    (t, first), (_, second), (trade_times, _) = curves(traders)
    np.testing.assert_allclose(curves(centre)[0][1], (first + second) / 2)
    times, r = curves(relative)[0]
    np.testing.assert_allclose(r[np.isin(times, t)], (first - second) / 2, atol=1e-12)
    resets = np.flatnonzero(np.isnan(r))
    assert times[resets].tolist() == trade_times.tolist() != []
    assert (abs(r[resets - 1] - r[resets - 2]) < 0.4).all()
    assert (set(abs(r[resets - 1])), set(r[resets + 1])) == ({1}, {0})


def test_noise_in_the_time_step_gets_no_fit_and_no_false_theory():
    axes = panels(study(N=2, dt=[1e-3, 4e-3, 1e-2, 4e-2], t_end=3000), "time_step")
    table = table_of(axes[0].figure)
    assert r"$D_\mathrm{short}$" in axes[-1].get_ylabel()
    last = table[table.panel == table.panel.max()]
    assert set(last.series) == {"simulation", "theory", "no bias"}
    np.testing.assert_allclose(last.query("series == 'theory'").y, 0, atol=1e-9)
    assert "fit" in set(table.query("panel == 'a'").series)


@pytest.mark.parametrize(("N", "words"), [([2, 3], "Solid lines are"), ([2, 5], "Rings are")])
def test_a_legend_and_a_caption_name_only_the_marks_that_are_drawn(N, words):
    figure = panels(study(N=N, u=1, t_end=20, seeds=2), "against-N")[0].figure
    has_rings = any(x.get_markevery() and any(x.get_markevery()) for x in figure.axes[-1].lines)
    assert has_rings == (N == [2, 5])
    entry = figure.legends[0].legend_handles[0]
    assert entry.get_marker() == "o"  # two traders' mean interval stands alone in both
    assert (entry.get_linestyle() == "-") == (N == [2, 3])
    assert words.removesuffix(" are") in figure.get_label()


def test_recorded_prices_are_not_called_a_trend_and_fill_no_panel_twice():
    runs = study(N=[3, 7], record="prices", t_end=30, seeds=2)
    figure = panels(runs, "trend")[0].figure
    assert "trend" not in figure.get_label()
    assert not figure.legends
    labels = [ax.get_ylabel() for ax in panels(runs, "against-N")]
    assert sum("price$^{2}$/time" in label for label in labels) == 1


@pytest.mark.parametrize("name", ["trend", "intervals"])
def test_without_a_transaction_one_message_stands_for_the_panels(name):
    (ax,) = panels(study(N=2, u=9, record="prices", t_end=1, seeds=2), name)
    assert not ax.axison
    assert ax.figure.get_label().startswith("No transaction in the sampled time")
