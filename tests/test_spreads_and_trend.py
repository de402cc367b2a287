"""Unequal spreads and trend following, in both engines."""

import re
import tracemalloc

import numpy as np
import pytest
import xarray as xr

from dealermodel import ConfigError, sample_path, simulate, theory
from dealermodel.analysis import estimate
from dealermodel.analysis.estimates import mean_interval
from dealermodel.analysis.points import parameters_of
from dealermodel.claims import check
from dealermodel.engine import load
from dealermodel.models import Dealer

from .helpers.samples import assert_agrees, mislabelled, point, study

FIVE = [0.5, 0.75, 1, 1.5, 2.5]
ENGINES = [("auto", 4000), ("direct", 200)]


@pytest.mark.systems
@pytest.mark.parametrize(("engine", "t_end"), ENGINES)
@pytest.mark.parametrize("scheme", ["continuous", "paper"])
def test_the_sum_rule_and_the_diffusion_of_the_price(engine, t_end, scheme):
    runs = point(N=5, spreads=FIVE, scheme=scheme, dt=2e-4, engine=engine, t_end=t_end)
    spreads = parameters_of(runs).effective_spreads
    assert_agrees(
        (runs.transaction_rate * spreads / 4).sum("trader"), theory.spread_sum_rule(spreads)
    )
    assert_agrees(runs.price_diffusion, theory.price_diffusion(spreads))


@pytest.mark.parametrize(("engine", "t_end"), ENGINES)
def test_two_unequal_traders_act_as_two_equal_ones(engine, t_end):
    runs = point(N=2, u=1, spreads=[0.2, 1.6], scheme="continuous", engine=engine, t_end=t_end)
    assert_agrees(mean_interval(runs), theory.mean_interval(u=1, L=1.8))


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 12, "spreads": [0.12, 0.12, 1, 2], "scheme": "paper", "dt": 1e-4},
        {
            "N": 6,
            "spreads": "gamma",
            "u": 2,
            "scheme": "continuous",
            "trend": 1,
            "trend_scale": 0.3,
        },
    ],
    ids=["narrow traders who transact twice in a leap", "a potential and a trend"],
)
def test_leaping_equals_stepping(keys):
    slow = point(engine="direct", t_init=8, t_end=1200 / keys["N"], keep_trades=0, **keys)
    fast = point(t_init=8, t_end=6000 / keys["N"], keep_trades=0, **keys)
    for name in (
        "transaction_rate",
        "mean_square",
        "price_change_square",
        "price_diffusion",
        "centre_diffusion",
    ):
        assert_agrees(fast[name], *estimate(slow[name]))
    fast, slow = (x.price_change_autocorrelation.sel(lag=[1, 2]) for x in (fast, slow))
    assert_agrees(fast, *estimate(slow))


@pytest.mark.systems
def test_the_mean_field_order_book():
    runs = study(N=200, spreads="gamma", t_init=15, t_end=100, seeds=24, keep_trades=0)
    rows = check({"s": runs}).set_index("claim")
    assert rows.verdict.filter(like="mean-field").tolist() == ["agrees"]
    assert (runs.ask_profile.sum("quote") * runs.quote.diff("quote")[0]).values == pytest.approx(1)
    assert_agrees(((runs.ask_profile + runs.bid_profile) * runs.quote).sum("quote"), 0, 1e-3)


@pytest.mark.parametrize("name", ["leaping", "direct"])
def test_a_trend_adds_its_drift_to_each_price_change_and_nothing_else(name):
    """With the same random numbers, Δp gains c τ tanh(Δp/Δp*) of the change before it."""
    arguments = Dealer(N=5, u=1, spreads=tuple(FIVE), t_init=0, t_end=50).arguments

    def run(**trend):
        market = {"market": arguments["market"] | trend}
        return load(name).run(np.random.SeedSequence(1), lambda: None, **arguments | market)

    plain, trending = run(), run(trend=2.0, trend_scale=0.5)
    for same in ("mass", "trade_time", "interval_counts"):
        np.testing.assert_array_equal(plain[same], trending[same])
    before, after = (np.diff(x["trade_price"], prepend=0) for x in (plain, trending))
    drift = 2 * np.diff(plain["trade_time"]) * np.tanh(after[:-1] / 0.5)
    np.testing.assert_allclose(after[1:], before[1:] + drift, atol=1e-9)
    assert len(after) > 20


def test_the_law_and_memory_of_price_changes_are_those_of_all_trades():
    keys = {
        "N": 7,
        "spreads": [0.5, 1, 1.5],
        "trend": 2,
        "trend_scale": 0.5,
        "t_init": 0,
        "t_end": 300,
    }
    run, changes = simulate(keep_trades=3, **keys), np.diff(simulate(**keys).trade_price, prepend=0)
    edges = np.r_[run.change_lower, np.inf]
    np.testing.assert_array_equal(run.price_change_counts, np.histogram(changes, edges)[0])
    expected = changes[3:] @ changes[:-3] / (changes @ changes)
    assert run.price_change_autocorrelation.sel(lag=3) == pytest.approx(expected)


def test_memory_does_not_grow_with_time():
    def peak(t_end):
        tracemalloc.start()
        simulate(N=5, spreads="gamma", trend=1, t_end=t_end, keep_trades=10)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(1e4) < 1.2 * peak(1e2)


def test_a_path_has_each_traders_spread_and_no_crossed_quotes():
    path = sample_path(N=5, spreads=[0.5, 2], trend=1, t_end=5)
    np.testing.assert_allclose((path.ask - path.bid).mean("time"), [1, 4, 1, 4, 1])
    assert (path.bid.max("trader") < path.ask.min("trader") + 0.05).all()
    assert path.trade.size > 3


def test_a_store_may_mix_the_papers_traders_with_others():
    keys = {"t_end": 20, "seeds": [1]}
    runs = study(N=[3, 4], spreads=["equal", "gamma"], trend=[0, 2], **keys)
    selected = (
        runs.sel(N=3, spreads="gamma", trend=2).squeeze().dropna("trade", subset=["trade_time"])
    )
    alone = simulate(3, 0, 1, spreads="gamma", trend=2, t_end=20)
    xr.testing.assert_equal(selected.isel(trader=slice(3)).drop_vars(["spreads", "trend"]), alone)
    plain = runs.sel(N=3, spreads="equal", trend=0).squeeze()
    assert plain.mean_square == simulate(3, 0, 1, t_end=20).mean_square
    assert plain.price_change_counts.isnull().all()


def test_no_claim_for_the_papers_traders_is_applied_to_others():
    runs = study(N=[2, 5], spreads=[0.5, 1.5], trend=[0, 3], t_end=3000, seeds=16, keep_trades=0)
    rows = check({"s": runs})
    assert set(rows.source) == {"derived"}
    assert rows.verdict.tolist() == ["agrees"] * 4
    assert "differs" in set(check({"s": mislabelled(runs, spreads=[0.5, 1.7])}).verdict)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spreads": [1, 0]}, "0 must be greater than 0"),
        ({"spreads": [1, 2, 3, 4]}, "spreads has 4 values for 3 traders"),
        ({"spreads": "gama"}, "must be equal, gamma, or a list"),
        ({"spreads": [0.05, 1], "dt": 1e-3}, "too long for the narrowest spread, 0.1"),
        ({"trend": 1, "trend_scale": 0}, "trend_scale = 0: must be greater than 0"),
    ],
)
def test_bad_values(keys, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        simulate(N=3, **keys)
