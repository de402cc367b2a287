"""Observables are formulas of the book: their values, their errors, and what they make stale."""

import numpy as np
import pytest
import xarray as xr

from dealermodel import ConfigError, DealerModelWarning, open_store, run_study, simulate
from dealermodel.analysis import estimate, extrapolate, observe, parameters_of, summarise
from dealermodel.analysis.axes import grid_of
from dealermodel.config import parse_config
from dealermodel.config.grids import read_study
from dealermodel.engine.tables import UNARY
from dealermodel.figures import summary_columns
from dealermodel.figures.catalogue import list_figures
from dealermodel.figures.drawing import draw_one
from dealermodel.models import Dealer, observables
from dealermodel.potentials import book_formulas
from dealermodel.report.frames import about_frames
from dealermodel.sweep.stores import checks

from .helpers.project import cached_runs
from .helpers.samples import assert_agrees, point, stored, study

EXAMPLE = {"spread": "L - (max(r) - min(r))", "fourth": "mean(r^4)"}
CHEAP = {"t_end": 20, "frames": 50, "seeds": 4, "keep_trades": 0}
SPREADS = np.array([1.0, 2.0, 4.0])
BOOKS = np.array([[0.5, -0.2, -0.3], [-1.0, 0.25, 0.75], [0.1, 0.1, -0.2]])


def value(formula):
    shared = {"L": 2, "sigma": 0.5, "N": 3, "u": 1.5, "a": 7}
    return observables.value_in_each_frame(formula, BOOKS, shared, SPREADS)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("max(r) - min(r)", np.ptp(BOOKS, axis=1)),
        ("np.mean((r - min(r))^2)", ((BOOKS.T - BOOKS.min(1)) ** 2).mean(0)),
        ("mean(max(r, 0))", BOOKS.clip(0).mean(1)),
        ("max(max(r), 0.6, -min(r))", [0.6, 1, 0.6]),
        ("max|r|", [0.5, 1, 0.2]),
        ("sum(1) + sum(max(r))", 3 + 3 * BOOKS.max(1)),
        ("a*L*σ*u/N/π", [3.5 / np.pi] * 3),
        ("min(ask) - max(bid)", (BOOKS + SPREADS / 2).min(1) - (BOOKS - SPREADS / 2).max(1)),
        ("sum(rank*r/L_i)", BOOKS @ (np.array([1, 3, 5]) / 6 / SPREADS)),
        ("mean(e^r) + max(|r|^0.5)", np.exp(BOOKS).mean(1) + abs(BOOKS).max(1) ** 0.5),
        ("log(max(r) - 0.3)", [np.log(0.2), np.log(0.45), np.nan]),
        ("max(log(r))", [np.nan] * 3),
        ("max(log(r)^0)", [np.nan] * 3),
        ("1/(max(r) - 0.5)", [np.nan, 4, -2.5]),
    ],
)
def test_a_formula_is_evaluated_on_each_book_alone(formula, expected, monkeypatch):
    monkeypatch.setattr(book_formulas, "PRICES_AT_ONCE", 6)
    np.testing.assert_allclose(value(formula), expected, atol=1e-15)


def test_every_function_of_a_potential_means_the_same_here():
    for name in UNARY.keys() - {"neg"}:
        expected = UNARY[name](abs(BOOKS) / 2).sum(1)
        np.testing.assert_allclose(value(f"sum({name}(|r|/2))"), expected, err_msg=name)


@pytest.mark.parametrize(
    ("formula", "units"),
    [
        ("L - (max(r) - min(r))", "price"),
        ("mean(r^4)/mean(r^2)^2 - 3", "1"),
        ("sqrt(mean((r - a)^2))", "price"),
        ("mean(r^2)/sigma^2", "time"),
        ("σ/max(r)^(1/2)", "price^(1/2)/time^(1/2)"),
        ("N/max(r)", "1/price"),
        ("mean(exp(-r))", "1"),
        ("a*max(r)", "1"),
        ("mean(r^2) + max(r)", "1"),
    ],
)
def test_units(formula, units):
    assert observables.describe("x", formula).units == units


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        ({"x": "max(r) - r"}, r"observe\.x = .*at character 10 .* r has a value for each trader"),
        ({"x": "max(r, 0)"}, "at character 5 .* one number for the whole book"),
        ({"x": "mean(r, 2)"}, "mean takes one argument"),
        ({"x": "mean(r^2"}, "was never closed"),
        ({"x": "mean(r)/sigm"}, "at character 9 .* did you mean sigma"),
        ({"x": "std(r)"}, r"write sqrt\(mean"),
        ({"x": "meen(r)"}, "did you mean mean"),
        ({"x": "__import__('os')"}, "a formula cannot hold '"),
        ({"x": np.max}, "apply a Python function to the variable `book`"),
        ({"x": ["max(r)", "min(r)"]}, "must be one formula"),
        ({"x": None}, "is empty"),
        ({"x": "max()"}, "max takes one argument, or several"),
        ({"x": "2*y", "y": "L"}, "y is an observable; write its formula out"),
        ({"x": "max(r) + centre"}, "sees only the book, and not centre"),
        ({"x": "mean(max(r", "0))": None}, "put the formula in quotes"),
        ({"a b": "L"}, "a b is no name"),
        ("max(r)", "must give names and their formulas"),
        ({"x_se": "L"}, "marks a standard error"),
        ({"a": "L"}, "observe.a: that is the name of a key, a constant or a result"),
        ({f"x{k}": "L" for k in range(13)}, "the limit is 12"),
    ],
)
def test_a_mistake_is_named(observe, message):
    with pytest.raises(ConfigError, match=message):
        read_study("s", {"N": 2, "potential": "a*r^2", "constants": {"a": 1}, "observe": observe})


def test_no_observable_can_take_the_name_of_a_key_or_a_result():
    keys = {"potential": "0*r", "precision": {"tail_mass": 1}, "max_seeds": 4, "record": "counts"}
    runs = study(N=2, observe={"spread": "L"}, **CHEAP | keys)
    names = {*runs.variables, *runs.attrs, *summarise(runs).data_vars, "trader_spread", "quote"}
    for name in names - {"spread"}:
        with pytest.raises(ConfigError, match=f"observe.{name}: "):
            read_study("s", {"N": 2, "observe": {name: "L"}})
    assert checks.collisions(read_study("s", {"N": 2, "observe": {"R": "L"}})) == {"R": "r"}


def test_two_traders_are_a_third_of_the_spread_apart():
    observe = {"width": "max(r) - min(r)", "square": "mean(r^2)"}
    runs = point(N=2, L=3, scheme="continuous", t_end=4000, observe=observe, keep_trades=0)
    summary = summarise(runs)
    assert runs.sizes["frame"] == 2000
    assert summary.width_se < 0.005
    assert_agrees((summary.width, summary.width_se), 3 / 3)
    assert_agrees(runs.square - runs.mean_square, 0)


@pytest.fixture(scope="module")
def grid():
    formulas = EXAMPLE | {"scaled": "a*max(r)/N", "same": "mean(r^4)", "broken": "mean(log(r))"}
    return study(N=[2, 3, 6], L=[1, 2], observe=formulas, constants={"a": [1, 3]}, **CHEAP)


def test_a_padded_trader_enters_nothing(grid):
    np.testing.assert_allclose(grid.fourth, (grid.book**4).mean(["frame", "trader"]))
    expected = grid.a * grid.book.max("trader").mean("frame") / grid.N
    xr.testing.assert_allclose(grid.scaled, expected.transpose(*grid.scaled.dims))
    assert dict(parameters_of(grid).observe) == grid.attrs["observe"]


def test_a_constant_of_the_observables_gets_only_their_panels(grid):
    listed = {x.name: x for x in list_figures(Dealer, grid_of(grid), grid.attrs)}
    assert not listed["turnover-against-a"].is_usual
    assert listed["time_series"].selection["a"] == 1
    caption = draw_one(grid, listed["against-a"]).get_label()
    assert "scaled:" in caption and "mean_interval:" not in caption


def test_observe_gives_the_same_from_the_dataset(grid):
    for name in ("spread", "fourth", "scaled"):
        xr.testing.assert_equal(observe(grid, grid.observe[name]), grid[name].rename(None))
    part = grid.sel(N=3, L=1, a=3, u=0).isel(frame=slice(10), trader=slice(None, None, -1))
    each = observe(part, "a*sum(rank*r)", per_frame=True)
    assert (each.dims, observe(part, "max(r)").units) == (("seed", "frame"), "price")
    np.testing.assert_allclose(each, (part.book * (part.trader + 0.5)).sum("trader"))
    assert observe(part.isel(frame=4), "a*sum(rank*r)").equals(each.isel(frame=4))

    with pytest.raises(ValueError, match="needs all its traders"):
        observe(grid.isel(trader=slice(2)), "max(r)")
    with pytest.raises(ValueError, match="no single value of L"):
        observe(grid.sel(L=1, drop=True), "max(r)")
    with pytest.raises(ValueError, match="no frames"):
        observe(simulate(t_end=1), "max(r)")
    with pytest.raises(ConfigError, match="unknown name b"):
        observe(grid, "b*max(r)")


def test_a_formula_without_a_value_is_unknown_and_says_so(grid, tmp_path, capsys):
    summary = summarise(grid)
    assert summary.broken.isnull().all()
    assert all("broken is unknown" in note for note in summary.note.values.flat)
    rare = "log(0.9 - max(r))"
    with pytest.warns(DealerModelWarning, match="x is unknown, because its formula is not finite"):
        run = simulate(observe={"x": rare})
    with pytest.warns(DealerModelWarning, match="not finite in some frame"):
        assert 0 < observe(run, rare, per_frame=True).isnull().mean() < 0.05
    assert np.isnan(run.x)

    keys = {"N": 2, "observe": {"x": "mean(log(r))"}, "precision": {"x": 0.1}}
    with pytest.warns(DealerModelWarning, match="x is unknown"):
        assert run_study(results=tmp_path, progress=False, **keys, **CHEAP).sizes["seed"] == 4
    assert "Not converged: study, N = 2, u = 0: x is unknown" in capsys.readouterr().err


def test_each_has_a_panel_with_its_estimates(grid):
    runs = grid.sel(N=[2], L=[2])
    figure = summary_columns.against(runs, "a")
    panels = {ax.get_ylabel(): ax for ax in figure.axes}
    for name, units in {"spread": " [price]", "same": " [price$^{4}$]", "scaled": ""}.items():
        (dots,) = panels[rf"$\langle\mathrm{{{name}}}\rangle${units}"].containers
        np.testing.assert_allclose(dots[0].get_ydata(), estimate(runs[name])[0].squeeze())
    assert "spread: mean of L - (max(r) - min(r)) over the frames." in figure.get_label()
    assert "There is no panel of broken." in figure.get_label()


def test_the_methods_give_each_formula():
    studies = {"one": {"N": 2, "observe": {"gap": "min(ask) - max(bid)"}}, "plain": {"N": 2}}
    config = parse_config({"studies": studies})
    text = " ".join(about_frames(list(config.studies.values())))
    assert "*In the study one:* Each run kept 2000 evenly spaced frames, a time of 4.99" in text
    assert "`gap` is the mean of `min(ask) - max(bid)`" in text
    assert "`bid` is $r_i - L_i/2$" in text
    assert not list(about_frames([config.studies["plain"]]))


@pytest.mark.systems
def test_changing_one_computes_no_run_and_keeps_no_old_error(tmp_path):
    def run(formula, **constants):
        keys = {"observe": {"x": formula}, "precision": {"x": 0.02}, "max_seeds": 12}
        return run_study(
            N=3, constants=constants, results=tmp_path, progress=False, **keys, **CHEAP
        )

    assert run("a + max(r)", a=-0.45).sizes["seed"] == 12
    before = cached_runs(tmp_path)
    assert run("a + max(r)", a=[-0.45, 100]).exists.sum("seed").values.tolist() == [[[12, 4]]]
    assert run("100 + min(r)").sizes["seed"] == 4
    assert run("min(r) + 0.45").sizes["seed"] == 12
    assert cached_runs(tmp_path) == before


def test_defaults_reach_the_studies_that_can_use_them():
    defaults = {"observe": {"x": "a*max(r)"}, "constants": {"a": [1, 2]}, "precision": {"y": 0.1}}
    studies = {
        "usual": {"N": 2},
        "own": {"N": 2, "observe": {"y": "max(r)"}},
        "ensemble": {"model": "transient"},
    }
    usual, own, ensemble = parse_config({"defaults": defaults, "studies": studies}).studies.values()
    assert (usual.grid["a"], usual.precision) == ((1, 2), {})
    assert ("a" in own.grid, own.precision) == (False, {"y": 0.1})
    assert "a" not in ensemble.grid
    with pytest.raises(ConfigError, match=r"constants\.b: no formula uses it"):
        read_study("s", {"N": 2, "observe": {"x": "max(r)"}, "constants": {"b": 1}})
    with pytest.raises(ConfigError, match="rank is a trader's own here, and a constant too"):
        read_study("s", {"N": 2, "observe": {"x": "max(rank)"}, "constants": {"rank": 1}})


@pytest.mark.systems
def test_runs_with_other_formulas_are_not_pooled_and_files_keep_them(tmp_path):
    def run(seed, formula):
        return simulate(seed=seed, t_end=5, keep_trades=0, observe={"x": formula})

    assert summarise(xr.concat([run(0, "max(r)"), run(1, "max(r)")], "seed")).x_se > 0
    with pytest.raises(ValueError, match="different settings"):
        summarise(xr.concat([run(0, "max(r)"), run(1, "min(r)")], "seed"))

    runs = open_store(stored(tmp_path, N=2, dt=[1e-4, 4e-4], observe=EXAMPLE, **CHEAP)).load()
    assert extrapolate(runs).spread_se > 0
    runs.to_netcdf(tmp_path / "runs.nc")
    xr.testing.assert_equal(summarise(xr.load_dataset(tmp_path / "runs.nc")), summarise(runs))


@pytest.mark.systems
def test_the_name_spread_works_beside_the_traders_own_spreads():
    formulas = EXAMPLE | {"gap": "min(ask) - max(bid)"}
    keys = {"N": [3, 4], "spreads": ["equal", "gamma"], "trend": 1, "engine": "direct", "dt": 2e-4}
    runs = study(observe=formulas, **keys, **CHEAP)
    half = runs.trader_spread / 2
    gap = (runs.book + half).min("trader") - (runs.book - half).max("trader")
    np.testing.assert_allclose(runs.gap, gap.mean("frame").transpose(*runs.gap.dims))
    xr.testing.assert_equal(observe(runs, formulas["gap"]), runs.gap.rename(None))
    xr.testing.assert_allclose(runs.gap.sel(spreads="equal"), runs.spread.sel(spreads="equal"))
    assert (gap > 0).all()


@pytest.mark.systems
def test_the_workflow_remakes_only_what_a_changed_observable_reaches(project):
    def configure(formula):
        watched = {"N": [2, 3], "observe": {"x": formula}, "figures": {"only": ["against-N"]}}
        project.configure({"s": watched, "other": {"N": 2, "figures": "none"}})

    configure("max(r)")
    project.run()
    before = project.files()
    first = project.summary()
    configure("2*max(r)")
    assert project.run() == []
    np.testing.assert_allclose(project.summary()[["x", "x_se"]], 2 * first[["x", "x_se"]])
    unchanged = {name for name, stamp in project.files().items() if before[name] == stamp}
    assert unchanged == {name for name in before if name.startswith("other/")}
    assert "s/figures/against-N.png" in before
    assert "the mean of `2*max(r)`" in (project.results / "methods.md").read_text()
