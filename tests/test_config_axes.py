"""Any key of the dynamics can be an axis."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dealermodel
from dealermodel import ConfigError, run_study, simulate, theory
from dealermodel.analysis import axes, extrapolate, masses, summarise, turnover
from dealermodel.analysis.axes import grid_of
from dealermodel.analysis.extrapolation import fit
from dealermodel.claims import check
from dealermodel.config import parse_config
from dealermodel.figures.catalogue import list_figures
from dealermodel.models import MODELS
from dealermodel.models.trader_keys import PAPERS
from dealermodel.sweep.layout import Layout
from dealermodel.workflow import steps

from .helpers.samples import assert_agrees, stored, study


@pytest.mark.parametrize(
    ("function", "model", "fixed", "varied"),
    [
        (simulate, "dealer", {"t_end": 10}, {"N": [3], "L": [1, 2], "sigma": [1, 1.5]}),
        (
            simulate,
            "dealer",
            {"N": 3, "u": 1, "t_init": 1},
            {"exponent": [2, 4], "scheme": ["paper", "continuous"], "dt": [1e-3, 1e-2]}
            | {"engine": ["auto", "direct"], "t_end": [5, 10]},
        ),
        (
            dealermodel.simulate_lattice,
            "lattice",
            {"n_b": 3, "t_end": 20},
            {"L": [1, 2], "t_init": [0, 5]},
        ),
        (
            dealermodel.simulate_coloured,
            "coloured",
            {"t_end": 10},
            {"epsilon": [0.1, 0.2], "sigma": [1, 2]},
        ),
        (
            dealermodel.simulate_transient,
            "transient",
            {},
            {"L": [2, 3], "markets": [3, 5], "start": [0, 0.1]},
        ),
    ],
)
def test_a_selected_point_equals_the_single_run(function, model, fixed, varied):
    runs = study(model=model, seeds=[4], **fixed, **varied)
    assert set(varied) <= set(runs.dims) - set(runs.attrs)
    summary = summarise(runs)
    for cell in product(*varied.values()):
        place = dict(zip(varied, cell, strict=True))
        alone, selected = function(seed=4, **fixed, **place), runs.sel(place).squeeze()
        if "trade" in runs.dims:
            selected = selected.dropna("trade")
        xr.testing.assert_equal(selected.drop_vars(set(place) - set(alone.coords)), alone)
        for name, column in summarise(alone).drop_vars("note").items():
            np.testing.assert_allclose(summary[name].sel(place).squeeze(), column, atol=1e-15)


def test_only_coordinates_that_differ_gain_dimensions():
    runs = study(N=2, sigma=[1, 2], dt=[1e-3], t_end=5, seeds=1)
    assert (runs.r.dims, runs.interval_upper.dims) == (("r",), ("sigma", "interval"))
    assert runs.profile.dims == ("N", "u", "sigma", "dt", "seed", "r")


def test_equal_points_share_their_runs(tmp_path):
    runs = run_study(N=2, exponent=[2, 4], dt=["auto", 1e-3], t_end=5, seeds=1, results=tmp_path)
    assert runs["dt"].values.tolist() == [1e-4, 1e-3]
    assert len(list(tmp_path.rglob("*.npz"))) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"N": 2, "u": [1, 20], "dt": [1e-4, 0.01]}, "(at the point N = 2, u = 20, dt = 0.01)"),
        ({"N": [2, 3], "dt": ["auto", 0.01]}, "auto is not one number here"),
        ({"N": 2, "bins": [60, 120]}, "bins = [60, 120]: must be a single number"),
        ({"N": 2, "scheme": ["paper", "exact"]}, "exact must be paper or continuous"),
        ({"N": range(10**18)}, "must hold at most"),
    ],
)
def test_a_bad_combination_is_named_before_anything_runs(keys, message, tmp_path):
    with pytest.raises(ConfigError, match=re.escape(message.replace("N = 2, u", "u"))):
        run_study(results=tmp_path, **keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.systems
def test_the_turnover_and_the_claims_cover_every_combination():
    keys = {"N": [2, 3, 5, 12], "t_end": 300, "seeds": 6}
    runs = study(L=[1, 2], scheme=["paper", "continuous"], **keys)
    alone = study(L=1, scheme="paper", **keys)
    xr.testing.assert_allclose(turnover(runs).sel(L=1, scheme="paper", drop=True), turnover(alone))
    rule = [
        check({"s": each}).query("claim.str.startswith('The sum rule')").iloc[0]
        for each in (runs, alone)
    ]
    assert (rule[0].tests, rule[1].tests) == (16, 4)
    assert re.match(r"L = \d, scheme = \w+, N = ", rule[0]["where"])
    runs.transactions.loc[{"L": 2, "scheme": "continuous", "N": 12}] *= 2
    assert "differs" in set(check({"s": runs}).verdict)


def test_the_limit_of_no_time_step_is_the_exact_result():
    runs = study(N=2, dt=[1e-4, 1e-3, 1e-2], t_end=2e4, seeds=16, keep_trades=0).squeeze()
    limit, exact = extrapolate(runs), theory.mean_interval()
    assert_agrees((limit.mean_interval, limit.mean_interval_se), exact)
    assert summarise(runs).mean_interval[-1] > exact + 10 * limit.mean_interval_se


def test_a_fit_that_misses_the_estimates_gets_a_wider_error():
    dt = np.array([1.0, 2.0, 3.0])
    _, usual = fit(dt, np.array([1, 2.1, 3]), np.full(3, 0.1), paper=False)
    _, widened = fit(dt, np.array([1, 5, 3]), np.full(3, 0.1), paper=False)
    assert usual[0, 0] == pytest.approx(7 / 3 * 0.01)
    assert widened[0, 0] == pytest.approx(7 / 3 * 6)  # it misses by 1, 2 and 1


def test_the_number_of_figures_is_bounded():
    keys = [key for key, x in MODELS["dealer"].declared().items() if x.sweeps and key not in PAPERS]
    formulas = [f"r^{p}" for p in range(2, 22)]
    grid = dict.fromkeys(keys, range(100, 120)) | {"potential": formulas}
    names = [x.name for x in list_figures(MODELS["dealer"], grid, {})]
    assert {f"against-{key}" for key in keys} | {"time_step", "map-N-u"} < set(names)
    assert len(set(names)) == len(names) < 20 + 2 * len(keys)
    own = [
        x.name for x in list_figures(MODELS["dealer"], grid | dict.fromkeys(PAPERS, formulas), {})
    ]
    assert len(set(own)) == len(own) < 2 * len(names)


def test_sums_in_pieces_equal_sums_in_memory(monkeypatch):
    runs = study(N=[3, 4], L=[1, 2], t_end=20, seeds=5)
    whole = summarise(runs), turnover(runs)
    monkeypatch.setattr(masses, "PIECE_BYTES", 10_000)
    xr.testing.assert_allclose(summarise(runs), whole[0])
    xr.testing.assert_allclose(turnover(runs), whole[1])


def test_tables_made_in_parts_are_the_whole_ones(tmp_path, monkeypatch):
    keys = {"N": [3, 4], "L": [1, 2, 3], "dt": [1e-3, 2e-3], "t_end": 20, "seeds": 4}
    store = stored(tmp_path, precision={"mean_square": 0.03}, max_seeds=12, **keys)

    def tables(folder):
        for step, names in (
            (steps.summary, "a"),
            (steps.turnover, "bc"),
            (steps.extrapolation, "d"),
        ):
            step(steps.Task([store], [tmp_path / folder / x for x in names], Layout(tmp_path)))
        return [pd.read_csv(tmp_path / folder / x) for x in "abcd"]

    whole = tables("whole")
    monkeypatch.setattr(axes, "MOST_RUNS_AT_ONCE", 30)
    for table, expected in zip(tables("parts"), whole, strict=True):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-9)


def test_the_tables_have_a_column_for_each_axis(project):
    studies = {
        "s": {"N": [2, 3], "dt": [1e-3, 1e-2], "scheme": ["paper"]},
        "t": {"model": "transient", "markets": 5, "L": [2, 4], "t_end": 1},
    }
    del studies["t"]["t_end"]
    project.configure(studies)
    tables = ["s/summary", "s/tails", "s/turnover", "s/extrapolation", "t/summary"]
    project.run(*(f"results/{name}.csv" for name in tables))
    heads = [list(pd.read_csv(project.results / f"{name}.csv"))[:4] for name in tables]
    assert heads == [
        ["N", "u", "dt", "scheme"],
        ["N", "u", "dt", "scheme"],
        ["u", "dt", "scheme", "depth"],
        ["N", "u", "scheme", "mean_interval"],
        ["u", "L", "time", "mean_square"],
    ]
    assert project.summary("t").groupby("L").time.max().tolist() == [2, 8]
    config = parse_config({"defaults": {"t_end": 50}, "studies": studies})
    assert grid_of(project.store()) == config.studies["s"].grid
