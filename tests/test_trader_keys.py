"""The keys `volatility`, `drift`, `requote` and `memory` are read, checked and stored."""

import numpy as np
import pytest
import xarray as xr

from dealermodel import (
    ConfigError,
    DealerModelError,
    DealerModelWarning,
    open_store,
    run_study,
    sample_path,
    simulate,
)
from dealermodel.analysis import parameters_of, summarise
from dealermodel.config import parse_config
from dealermodel.config.grids import read_study
from dealermodel.models import Dealer
from dealermodel.runs import Recipe
from dealermodel.sweep.layout import Layout
from dealermodel.sweep.plan import Plan

from .helpers.samples import stored, study

HERDING = {
    "drift": "d*recent",
    "memory": {"recent": "(1 - g)*recent + g*last_change"},
    "constants": {"d": 0.1, "g": 0.5},
}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volatility": "sigma*rnak"}, r"volatility.*character 7.*did you mean rank"),
        ({"drift": "r + noise"}, r"drift.*character 5.*noise is drawn only at a transaction"),
        ({"volatility": ["1", "noise"]}, "noise is drawn only"),
        ({"volatility": "__import__('os')"}, "cannot hold"),
        ({"volatility": "0.5 +"}, "at its end"),
        ({"volatility": "1..3"}, "no range"),
        ({"volatility": lambda r: r}, "must be a formula as text"),
        ({"volatility": [None, "2"]}, "none cannot be on an axis.*write sigma"),
        ({"drift": "r", "constants": {"a": 1}}, "constants.a: no formula uses it"),
        ({"drift": "age", "constants": {"age": 1}}, "age has its own meaning here"),
        ({"drift": "r*drift", "constants": {"drift": 1}}, "beside the key drift"),
        ({"potential": "age*r^2", "drift": "r"}, "potential.*unknown name age"),
        ({"memory": {"m": "m + 1"}}, "memory.m: no `volatility`, `drift` or `requote` depends"),
        ({"drift": "m", "memory": {"m": 1, "n": "n + m"}}, "memory.n: no `volatility`"),
        ({"drift": "m", "memory": {"m": "m + side"}}, "memory.m.*5.*side belongs to one trader"),
        ({"drift": "m", "memory": {"m": {"start": "m", "update": 1}}}, "m has no value yet"),
        ({"drift": "m", "memory": {"m": {"start": "1/0", "update": 1}}}, "must be finite"),
        ({"drift": "m", "memory": {"m": {"start": 1}}}, "has no update"),
        ({"drift": "m", "memory": {"m": {"strat": 1, "update": 1}}}, "did you mean start"),
        ({"drift": "m", "memory": {"start": 1, "update": 1}}, "must first name the memory"),
        ({"drift": "m", "memory": {"m": ["1", "2"]}}, "sweep a constant"),
        ({"drift": "m", "memory": {"m": "min(m", "1)": None}}, "put the formula in quotes"),
        ({"drift": "max(1", "rank)": ""}, "put the formula in quotes"),
        ({"drift": ["max(1", "rank)"]}, "put the formula in quotes"),
        ({"drift": "mean(r)"}, "a trader sees only its own state"),
        ({"drift": "m", "memory": {"m": 1}, "constants": {"m": 2}}, "also the name of a constant"),
        ({"drift": "wait", "memory": {"wait": 1}}, "wait has a meaning in formulas"),
        ({"drift": "r", "model": "far_tail"}, "drift: the far_tail model does not take it"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_mistake_is_refused_before_anything_runs(keys, message):
    with pytest.raises(ConfigError, match=message):
        read_study("s", {"N": 3} | keys)


def test_defaults_reach_the_studies_that_can_take_them_and_no_other():
    studies = {
        "herding": {"N": 2},
        "plain": {"N": 2, "drift": None},
        "other": {"model": "lattice", "n_b": 2, "drift": "none"},
    }
    config = parse_config({"defaults": HERDING, "studies": studies})
    assert config.studies["herding"].points[0].own_traders.memory
    assert config.studies["plain"].points == read_study("s", {"N": 2}).points
    with pytest.raises(ConfigError, match=r"lattice model does not take it.*`drift: none`"):
        parse_config({"defaults": HERDING, "studies": {"s": {"model": "lattice", "n_b": 2}}})
    with pytest.raises(ConfigError, match=r"defaults.memory.m: no study's formula uses it"):
        parse_config({"defaults": {"memory": {"m": 1}}, "studies": {"s": {"N": 2}}})


def test_a_run_is_named_by_what_its_formulas_compute():
    def key(**keys):
        return Recipe.of(Dealer.from_user({"N": 2} | keys)).key

    spelled_out = {"drift": "0.1 * x", "memory": {"x": "(1 - 0.5)·x + 0.5*last_change"}}
    assert key(**HERDING) == key(**spelled_out) == key(**HERDING, volatility="σ", requote=0)
    assert key(**HERDING) != key(**HERDING | {"constants": {"d": 0.1, "g": 0.6}})
    assert key(volatility=None, memory=None) == key()


@pytest.mark.parametrize("name", ["drift", "memory", "volatility", "rank", "noise", "step_bias"])
def test_a_constant_may_still_be_named_like_the_new_keys_and_names(name):
    runs = study(N=2, potential=f"{name}*r^2", constants={name: [1, 2]}, seeds=2, t_end=5)
    at_two = runs.sel({name: 2})
    assert parameters_of(at_two).has_paper_traders
    assert at_two.mean_square.values.flat[0] == simulate(potential="2*r^2", t_end=5).mean_square
    assert summarise(runs).mean_square.sizes[name] == 2


def test_a_store_states_the_traders_and_equals_single_runs(tmp_path):
    keys = HERDING | {"N": [2, 3], "requote": ["0", "noise/5"], "t_end": 20, "seeds": 2}
    runs = open_store(stored(tmp_path, **keys))
    assert runs.attrs["memory"] == {"recent": {"start": "0", "update": HERDING["memory"]["recent"]}}
    single = simulate(3, seed=1, requote="noise/5", t_end=20, **HERDING)
    cell = runs.sel(N=3, u=0, requote="noise/5", seed=1)
    assert cell.sum_rule_loss == single.sum_rule_loss
    assert parameters_of(cell).own_traders == parameters_of(single).own_traders
    assert read_study("s", read_study("s", keys).keys) == read_study("s", keys)

    single.to_netcdf(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc", decode_timedelta=False) as copy:
        assert parameters_of(copy).own_traders == parameters_of(single).own_traders


def test_runs_that_have_lost_their_formula_do_not_pass_for_the_papers():
    runs = study(N=2, volatility=["1", "2"], seeds=2, t_end=5)
    assert not parameters_of(runs).has_paper_traders
    assert not parameters_of(runs.isel(volatility=1, drop=True)).has_paper_traders


def test_recording_more_does_not_change_the_path():
    keys = {"N": 4, "volatility": "1 + tanh(age)", "spreads": "gamma", "trend": 1, "t_end": 30}
    plain = simulate(**keys)
    more = simulate(**keys, record="counts", frames=50, observe={"square": "mean(r^2)"}, bins=60)
    np.testing.assert_array_equal(plain.trade_price, more.trade_price)
    assert more.square.item() == pytest.approx(plain.mean_square.item(), rel=0.3)
    assert "sum_rule_loss" not in more


def test_a_path_has_the_requotes_and_a_step_that_is_fit_to_draw():
    path = sample_path(requote="side/2", drift="0*r", scheme="continuous", t_end=5, frames=10**4)
    assert path.sizes["time"] == 10**4
    after = path.bid.sel(time=path.trade_time, method="bfill") + 1 - path.trade_price
    np.testing.assert_allclose(np.sort(after), [[-0.5, 0.5]] * path.sizes["trade"], atol=0.12)


def test_the_other_runs_go_on_when_a_formula_fails(tmp_path):
    keys = {"N": 2, "volatility": "a - rank", "seeds": 2, "t_end": 5}
    with pytest.raises(DealerModelError, match=r"2 of 4 runs failed.*a - rank is negative"):
        run_study(results=tmp_path, progress=False, constants={"a": [0.5, 2]}, **keys)
    config = parse_config({"studies": {"s": keys | {"constants": {"a": 2}}}})
    assert not any(Plan(config, Layout(tmp_path)).missing.values())


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"drift": "-u*r", "u": 1}, "also puts them in the paper's potential"),
        ({"volatility": 1, "sigma": 2}, "sigma = 2 does not set the noise"),
        ({"volatility": 0.1}, "t_init = 20 is short"),
    ],
    ids=str,
)
def test_what_may_mislead_gets_a_warning(keys, warning):
    with pytest.warns(DealerModelWarning, match=warning):
        simulate(t_end=1, **keys)


def test_the_table_of_runs_says_when_the_continuous_scheme_is_much_faster(tmp_path):
    def table(**keys):
        config = parse_config({"studies": {"s": {"N": 7, "drift": "-r"} | keys}})
        return Plan(config, Layout(tmp_path)).table()

    assert "times as fast with `scheme: continuous`" in table()
    assert "continuous" not in table(scheme="continuous")
