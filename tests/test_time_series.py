"""Displacements, autocorrelations and diffusion constants, against series whose answer is known."""

import math
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import signal

from benchmarks.legibility import faults_of
from dealermodel import open_store, simulate, theory
from dealermodel.analysis import (
    autocorrelation,
    correlations,
    long_time_diffusion,
    mean_squared_displacement,
    series,
    summarise,
)
from dealermodel.analysis.axes import as_study, grid_of
from dealermodel.analysis.diffusion import brownian_error
from dealermodel.claims import check
from dealermodel.figures.catalogue import list_figures
from dealermodel.figures.drawing import draw_one
from dealermodel.models import Dealer
from dealermodel.models.trader_memory import transactions_remembered
from dealermodel.sweep.stores import writing

from .helpers.samples import assert_agrees, stored, study
from .test_plotted_numbers import assert_table_is_drawing, table_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WELLS = {"potential": "40*(r^2 - 0.25)^2", "dt": 5e-4}


@pytest.fixture(scope="module")
def market():
    keys = {"scheme": "continuous", "t_end": 1000, "frames": 1000, "seeds": 16}
    return study(N=[2, 3], spreads=[0.5, 1.5], observe={"top": "max(r)"}, **keys).isel(u=0)


def made_up(seeds, **variables):
    """Three traders' runs with these series. Frames are a unit of time apart."""
    runs = xr.Dataset(
        variables,
        {"N": 3, "u": 0.0, "dt": 1e-3, "seed": np.arange(seeds)},
        {"model": "dealer", "L": 2.0, "sigma": 1.0, "exponent": 2.0, "scheme": "continuous"},
    )
    if "centre" in runs:
        runs["frame_time"] = xr.ones_like(runs.centre).cumsum("frame")
    return runs


def remembering(shape, memory, seed=0):
    """Rows of variance 1, with the autocorrelation exp(−lag/memory)."""
    kept = math.exp(-1 / memory)
    kicks = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 10 * memory))
    return signal.lfilter([math.sqrt(1 - kept**2)], [1, -kept], kicks)[:, -shape[1] :]


def pushed(seeds, frames, share, memory, seed=0, is_in_book=False):
    """A centre with D = 1, of which a share is due to a velocity with this memory."""
    velocity = remembering((seeds, frames), memory, seed)
    noise = np.random.default_rng([seed, 1]).standard_normal((2, seeds, frames))
    speed = math.sqrt(2 * share * math.tanh(0.5 / memory))
    centre = np.cumsum(speed * velocity + math.sqrt(2 * (1 - share)) * noise[0], axis=1)
    book = np.cbrt(velocity if is_in_book else noise[1])[..., None] * [2, -1, -1]
    dims = ("seed", "frame")
    return made_up(seeds, centre=(dims, centre), book=((*dims, "trader"), book))


def curve(found, name):
    return found[name], found[f"{name}_se"]


# The sums


def test_displacements_are_the_plain_sums_however_far_the_price_is_from_0(market):
    runs = market.assign(centre=market.centre + 1e6)
    weights = np.array([3, 1, 3]) / 7
    three = runs.sel(N=3)
    for of, x in (
        ("centre", three.centre),
        ("midprice", three.centre + three.book),
        ("price", three.centre + (three.book * weights).sum("trader")),
    ):
        found = mean_squared_displacement(runs, of, [1, 7, 14, 999, 1000]).sel(N=3)
        for lag in (1, 7, 999):
            squares = (x - x.shift(frame=lag)) ** 2
            each = squares.mean([dim for dim in x.dims if dim != "seed"])
            assert found.msd.sel(lag=lag) == pytest.approx(each.mean().item(), rel=1e-7)
            assert found.msd_se.sel(lag=lag) == pytest.approx(each.std(ddof=1).item() / 4, rel=1e-6)
        rise = found.msd.sel(lag=14) - found.msd.sel(lag=7)
        assert found.diffusion.sel(lag=7) == pytest.approx(rise / (2 * found.lag_time.sel(lag=7)))
        assert found.msd.sel(lag=1000).isnull() and found.diffusion.sel(lag=999).isnull()


def test_padding_and_the_size_of_a_block_change_nothing(market, monkeypatch):
    def curves(runs):
        found = [mean_squared_displacement(runs, of, [1, 30]) for of in ("price", "midprice")]
        return found + [autocorrelation(runs, of, [1, 30]) for of in ("r", "interval", "top")]

    market = market.isel(seed=slice(3))
    whole = curves(market.pad(frame=(0, 5)))
    monkeypatch.setattr(series, "VALUES_AT_ONCE", 1500)
    monkeypatch.setattr(correlations, "VALUES_AT_ONCE", 1500)
    pair = market.sel(N=2).isel(trader=[0, 1])
    cut = next(series.each_point(market.pad(frame=(0, 5)), {"N": 2}))
    assert cut.book.shape == pair.book.shape
    for padded, alone in zip(whole, curves(pair), strict=True):
        xr.testing.assert_allclose(padded.sel(N=2, drop=True), alone)


@pytest.mark.systems
def test_a_store_is_read_a_few_runs_at_a_time(tmp_path, monkeypatch):
    keys = {"N": 40, "t_init": 0, "t_end": 20, "frames": 500, "scheme": "continuous"}
    monkeypatch.setattr(writing, "MOST_RUNS_IN_REGION", 1)
    runs = open_store(stored(tmp_path, seeds=48, keep_trades=0, **keys))
    monkeypatch.setattr(series, "VALUES_AT_ONCE", 20_000)
    tracemalloc.start()
    autocorrelation(runs)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < runs.book.nbytes / 3


def test_a_name_a_formula_and_an_array_give_one_series(market):
    few = market.isel(seed=slice(3))
    by_name = autocorrelation(few, "top", [1, 2])
    assert by_name.autocorrelation.notnull().all()
    xr.testing.assert_allclose(autocorrelation(few, "3 + 2*max(r)", [1, 2]), by_name)
    xr.testing.assert_allclose(autocorrelation(few, few.book.max("trader"), [1, 2]), by_name)
    xr.testing.assert_allclose(
        autocorrelation(few, few.trade_price.diff("trade"), [1]),
        autocorrelation(few, "price_change", [1]),
    )
    assert autocorrelation(few, "L + 0*max(r)").autocorrelation.isnull().all()
    with pytest.warns(UserWarning, match="not finite"):
        assert autocorrelation(few, "log(max(r) - 0.1)").autocorrelation.isnull().all()


def test_one_run_has_values_without_errors():
    run = simulate(N=3, t_end=100, frames=200, scheme="continuous")
    for found in (mean_squared_displacement(run), autocorrelation(run, "price_change")):
        value, error, *_ = found.data_vars.values()
        assert value.dims == ("lag",) and value.notnull().all() and error.isnull().all()
    assert list(autocorrelation(run).lag[-4:]) == [36, 40, 44, 48]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: autocorrelation(x.drop_dims("frame")), "no frames"),
        (lambda x: long_time_diffusion(x.drop_dims("frame")), "no frames"),
        (lambda x: autocorrelation(x.isel(trade=[]), "interval"), "keep_trades"),
        (lambda x: autocorrelation(x, "intervals"), "must be r, interval, price_change, top, or"),
        (lambda x: autocorrelation(x, "centre"), "use mean_squared_displacement"),
        (lambda x: autocorrelation(x, x.mean_square), "dimension frame or trade"),
        (lambda x: autocorrelation(x, x.centre.sel(N=2)), "lacks the runs' dimension N"),
        (lambda x: autocorrelation(x, lags=[0.5]), "not time"),
        (lambda x: autocorrelation(x, lags=10), "a list of whole numbers"),
        (lambda x: autocorrelation(x.isel(frame=[0, 1, 3])), "not evenly spaced"),
        (lambda x: autocorrelation(x.isel(seed=[0, 0])), "repeated"),
        (lambda x: mean_squared_displacement(x, "r"), "price, centre, midprice"),
        (lambda x: mean_squared_displacement(x, lags=[0]), "from 1 on"),
        (lambda x: mean_squared_displacement(x.isel(trader=[0]), "price"), "every trader"),
    ],
)
def test_mistakes_are_named(market, call, message):
    with pytest.raises(ValueError, match=message):
        call(market)


# Biases and errors


def test_short_runs_do_not_lower_an_autocorrelation():
    """Each run's own mean would lower it by about 0.3, and that of two runs by half as much."""
    lags = np.array([1, 5, 10])
    values = 7 + remembering((2000, 30), memory=5)
    runs = made_up(2000, centre=(("seed", "frame"), values))
    found = autocorrelation(runs, runs.centre, lags)
    assert_agrees(curve(found, "autocorrelation"), np.exp(-lags / 5))

    # In many studies of two runs, only the ratio's own small bias is left.
    values = 7 + remembering((200, 200), memory=1)
    each = [
        autocorrelation(runs, runs.centre, range(8, 40)).autocorrelation.mean("lag")
        for runs in (made_up(2, centre=(("seed", "frame"), x)) for x in np.split(values, 100))
    ]
    assert_agrees(xr.concat(each, "seed"), 0)


def test_intervals_in_runs_with_few_or_no_transactions():
    times = np.random.default_rng(0).gamma(2, 0.5, (4000, 80)).cumsum(axis=1) - 30
    ends = np.where(np.arange(4000) % 4, 20, 0)[:, None]  # every fourth run has none
    kept = np.sort(np.where((times > 0) & (times < ends), times, np.nan), axis=1)
    runs = made_up(4000, trade_time=(("seed", "trade"), kept))
    found = autocorrelation(runs, "interval", [1, 2, 70])
    assert_agrees(curve(found.sel(lag=[1, 2]), "autocorrelation"), 0)
    assert found.pairs.sel(lag=1) == np.maximum(np.isfinite(kept).sum(axis=1) - 2, 0).sum()
    assert found.pairs.sel(lag=70) == 0 and found.autocorrelation.sel(lag=70).isnull()

    # The error of a correlation of independent values is 1/√pairs.
    error = found.autocorrelation_se * found.pairs**0.5
    assert error.sel(lag=1) == pytest.approx(1, abs=0.1)
    one_has_any = autocorrelation(runs.isel(seed=[0, 1, 4]), "interval", [1])
    assert one_has_any.autocorrelation.notnull() and one_has_any.autocorrelation_se.isnull()


def test_the_errors_that_the_plateau_test_assumes():
    runs = pushed(2000, 200, share=0, memory=1)
    _, slopes = correlations.displacements(runs, series.POSITIONS["centre"], np.array([2, 8]))
    assert slopes[:, 0].std() == pytest.approx(brownian_error(200, 1, 2), rel=0.07)
    assert np.diff(slopes).std() == pytest.approx(brownian_error(200, 1, 8, 2), rel=0.07)


# The long-time constant


def test_the_constant_is_found_past_a_memory_and_its_error_is_honest():
    found = [long_time_diffusion(pushed(8, 2000, 0.8, memory=2, seed=x)) for x in range(40)]
    found = xr.concat(found, "study").dropna("study")
    scores = (found.long_time_diffusion - 1) / found.long_time_diffusion_se
    assert found.sizes["study"] >= 32 and found.diffusion_lag.min() >= 8
    assert abs(scores.mean()) < 4 * 1.2 / 32**0.5 and 0.7 < scores.std() < 1.8


def test_a_book_that_stays_in_its_wells_gives_no_constant():
    plain = pushed(8, 2000, share=0, memory=1)
    pulled = plain.assign(transactions=2000, sampled_time=2000.0).assign_attrs(drift="r - r^3")
    assert long_time_diffusion(pulled).status == "plateau"
    stuck = pulled.assign(book=pulled.book / 10 + xr.DataArray([-1, 0, 1], dims="trader"))
    assert "seldom change places" in long_time_diffusion(stuck).status.item()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"drift": "last_change"}, 4),
        ({"drift": "side", "N": 20}, 40),
        ({"memory": {"m": "0.9*m + last_change"}}, math.log(0.05) / math.log(0.9)),
        ({"memory": {"m": "0.999*m + noise"}}, math.log(0.05) / math.log(0.999)),
        ({"memory": {"m": "fast + 0.99*m", "fast": "noise"}}, math.log(0.05) / math.log(0.99)),
        ({"memory": {"m": "m + last_change"}}, math.inf),
        ({"memory": {"m": "m + 1"}}, 4),
    ],
    ids=str,
)
def test_the_formulas_tell_how_long_the_traders_remember(keys, expected):
    point = Dealer.from_user({"N": 2, "drift": "m"} | keys)
    found = transactions_remembered(point.own_traders, point.N, interval=2, change=1)
    assert found == pytest.approx(expected, abs=2)


def test_a_slow_memory_of_the_traders_is_not_taken_for_a_plateau():
    """The slope is flat at 0.25 within these runs, but over long times it is 0.39."""
    keys = {"N": 2, "drift": "0.1*m", "scheme": "continuous", "t_end": 2000, "frames": 2000}
    memory = {"m": "g*m + last_change/100"}
    runs = study(memory=memory, constants={"g": [0.1, 0.99, 1]}, keep_trades=0, **keys)
    quick, slow, lasting = long_time_diffusion(runs).status.values.flat
    assert quick == "plateau" and "too short" in slow and "does not fade" in lasting


def test_a_constant_that_is_named_like_a_result_is_never_overwritten(market):
    for name in ("lag_time", "diffusion"):
        runs = market.rename(N=name).assign_coords(N=3)
        with pytest.raises(ValueError, match=f"vary {name}, which is also the name of a result"):
            mean_squared_displacement(runs)


def test_two_seeds_that_agree_by_chance_get_the_error_of_a_brownian_motion():
    runs = pushed(2, 4000, share=0, memory=1)
    found = long_time_diffusion(
        runs.assign(centre=xr.DataArray([1, -1], dims="seed") * runs.centre.isel(seed=0, drop=True))
    )
    assert found.long_time_diffusion_se > 0.04


def test_a_selection_that_would_mislead_is_refused(market):
    with pytest.raises(ValueError, match="masked; select them with a slice"):
        mean_squared_displacement(
            market.assign(frame_time=market.frame_time.where(market.frame > 9))
        )
    with pytest.raises(ValueError, match="differ in N"):
        autocorrelation(market.sel(N=2), market.sel(N=3).centre)


def test_there_is_no_constant_without_a_plateau():
    def status(runs):
        found = long_time_diffusion(runs)
        assert found.long_time_diffusion.isnull() and found.long_time_diffusion_se.isnull()
        return found.status.item()

    plain = pushed(8, 2000, share=0, memory=1)
    assert long_time_diffusion(plain).status == "plateau"
    assert "no plateau" in status(pushed(8, 2000, share=0.9, memory=100))
    one_drifts = plain.centre + 0.5 * plain.frame_time * (plain.seed == 3)
    assert "no plateau" in status(plain.assign(centre=one_drifts))
    assert "too few" in status(plain.isel(frame=slice(50)))
    # The slope looks flat in these two, but the lags end before the memory does.
    assert "too short" in status(pushed(8, 2000, share=0.2, memory=50, is_in_book=True))
    assert "too short" in status(plain.assign(frame_time=plain.frame_time / 100))


def test_the_model_has_its_exact_constants_and_memories(market):
    summary = summarise(market)
    exact = [theory.price_diffusion(x) for x in ([1, 3], [1, 3, 1])]
    assert_agrees(curve(summary, "long_time_diffusion"), exact)
    assert summary.note.sel(N=2) == ""
    assert_agrees(curve(summary.sel(N=2), "centre_diffusion"), exact[0])
    assert summary.note.sel(N=3).item().startswith("centre_diffusion need not hold")
    assert "price_diffusion" not in summary.note.sel(N=3).item()

    # Two traders start afresh at each transaction. After a frame only r's slowest mode is left.
    pair = market.sel(N=2)
    assert_agrees(curve(autocorrelation(pair, "interval", [1, 2]), "autocorrelation"), 0)
    found = autocorrelation(pair, "r", [1, 2])
    slowest = 96 / np.pi**4 * np.exp(-theory.relaxation_rate() * found.lag_time)
    assert_agrees(curve(found, "autocorrelation"), slowest)


def test_a_selection_that_spoils_the_frames_keeps_its_other_columns(market):
    summary = summarise(market.isel(frame=[0, 1, 3]))
    assert summary.long_time_diffusion.isnull().all() and summary.mean_square.notnull().all()
    assert "not evenly spaced" in summary.note[0].item()


@pytest.mark.systems
def test_the_double_well_spreads_faster_than_its_short_time_constant_says():
    summary = summarise(study(N=5, t_end=2000, frames=2000, seeds=16, **WELLS)).squeeze()
    excess = summary.long_time_diffusion - summary.centre_diffusion
    assert excess > 4 * summary.long_time_diffusion_se
    # The long runs of benchmarks/diffusion.py give this.
    assert_agrees(curve(summary, "long_time_diffusion"), 5.444, expected_error=0.034)
    assert "the potential pushes the centre: see long_time_diffusion" in summary.note.item()


@pytest.mark.systems
def test_a_forecast_has_a_memory_and_a_volatility_has_none():
    keys = {"N": 2, "scheme": "continuous", "t_end": 8000, "frames": 2000, "seeds": 16}
    summary = summarise(study(drift="0.2*last_change", **keys)).squeeze()
    # Δp is a Kesten process, whose correlation falls by the factor d⟨τ⟩ = 0.4 in each transaction.
    variance = 1 / (1 - 0.4**2 * 5 / 3)
    assert_agrees(curve(summary, "long_time_diffusion"), variance * (1 + 0.4) / (1 - 0.4) / 4)
    assert "own moves may have a memory" in summary.note.item()

    runs = study(volatility="0.5 + rank", **keys)
    summary = summarise(runs).squeeze()
    for name in ("long_time_diffusion", "centre_diffusion"):
        assert_agrees(curve(summary, name), (0.75**2 + 1.25**2) / 8)
    assert summary.note == ""
    assert "in a further short run" in drawn(runs).get_label()


# The engines' own constants


def doubted(summary, column):
    return summary.note.str.contains(f"{column} need not hold").squeeze().values.tolist()


def test_the_summary_says_where_a_constant_is_only_for_short_times():
    short = {"t_end": 30, "t_init": 0, "seeds": 1, "dt": 2e-3}
    runs = study(N=[2, 3], u=[0, 0.3], exponent=[2, 4], **short)
    assert doubted(summarise(runs), "centre_diffusion") == [
        [[False, False], [False, False]],
        [[False, False], [False, True]],
    ]
    assert "set frames" in summarise(runs).note.values[1, 1, 1]
    assert "lost the key" in summarise(runs.sel(exponent=2, drop=True)).note.values[1, 1]

    summary = summarise(study(N=[2, 3], u=[0, 0.3], spreads=[0.5, 1.5], **short))
    assert doubted(summary, "centre_diffusion") == [[False, False], [True, True]]
    assert doubted(summary, "price_diffusion") == [[False, True], [False, True]]
    summary = summarise(study(N=2, trend=[0, 1], record="prices", **short))
    assert doubted(summary, "centre_diffusion") == doubted(summary, "price_diffusion") == [0, 1]


@pytest.mark.systems
def test_a_harmonic_formula_gets_no_such_note():
    keys = {"potential": "3 + r^2 + a*r^4", "constants": {"a": [0, 0.01]}, "dt": 2e-3}
    summary = summarise(study(N=[2, 3, 6], t_end=5, seeds=1, **keys))
    assert doubted(summary, "centre_diffusion") == [[False, False], [False, True], [False, True]]


def test_a_run_without_a_transaction_has_no_diffusion_of_the_price():
    runs = study(N=2, spreads=[0.9, 1.1], t_end=2, seeds=16, scheme="continuous")
    assert 0 < (runs.transactions == 0).sum() < 16
    assert (runs.price_diffusion.isnull() == (runs.transactions == 0)).all()
    for each in (runs, runs.assign(price_diffusion=runs.price_diffusion.fillna(0.25))):  # as before
        summary = summarise(each)
        assert summary.price_diffusion.isnull() and "and so no price" in summary.note.item()
        claims = check({"s": each})
        assert claims[claims.claim.str.contains("price diffuses")].verdict.item() == "unresolved"


# The figure


def drawn(runs, width=None):
    runs = as_study(runs)
    listed = list_figures(Dealer, grid_of(runs), runs.attrs)
    (planned,) = (x for x in listed if x.name == "time_series")
    figure = draw_one(runs, planned._replace(width=width))
    assert faults_of(figure) == []
    assert_table_is_drawing(figure)
    return figure


def test_the_figure_plots_what_the_functions_give(market):
    figure = drawn(market)
    table = table_of(figure).set_index(["panel", "series"]).sort_index()
    three = market.sel(N=3)
    for place, found, name in (
        (("b", "N = 3"), mean_squared_displacement(three, "price"), "msd"),
        (("c", "N = 3"), mean_squared_displacement(three, "price"), "diffusion"),
        (("d", "N = 3"), autocorrelation(three).sel(lag=[1, 2]), "autocorrelation"),
        (("e", "interval, N = 3"), autocorrelation(three, "interval", [1, 2]), "autocorrelation"),
    ):
        np.testing.assert_allclose(table.loc[place].y[:2], found[name][:2])
        np.testing.assert_allclose(table.loc[place].error[:2], found[f"{name}_se"][:2])
    constant = long_time_diffusion(three).long_time_diffusion.item()
    np.testing.assert_allclose(table.loc["c", "long_time_diffusion, N = 3"].y, constant)
    assert "in a further short run" in figure.get_label()
    assert "time_series" not in [x.name for x in list_figures(Dealer, {"N": [2], "u": [0]}, {})]


@pytest.mark.systems
@pytest.mark.parametrize(("N", "t_end", "frames"), [(5, 400, 50), (20, 300, 600)])
def test_the_picture_shows_traders_hop_between_wells(N, t_end, frames):
    runs = study(N=N, t_end=t_end, frames=frames, seeds=2, **WELLS)
    for width in (None, 8.6 / 2.54):
        figure = drawn(runs, width)
    assert ("in the first run" in figure.get_label()) == (N == 20)
    table = table_of(figure)
    r = np.array([table[table.series == f"trader {i}"].y for i in range(3)])
    hops = sum(np.count_nonzero(np.diff(np.sign(x[abs(x) > 0.3]))) for x in r)
    assert 5 < hops < r.size / 15 and (abs(r) > 0.25).mean() > 0.8


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 3, "frames": 1},
        {"N": 3, "frames": 4, "seeds": 1},
        {"N": [2, 30], "frames": 10, "t_end": 1, "keep_trades": 0},
        {"N": [2, 7], "spreads": ["equal", "gamma"], "trend": [0, 3], "frames": 200},
        {"N": 3, "potential": np.cosh, "frames": 20, "observe": {"top": "max(r)"}},
        {"N": [2, 9], "t_end": 10, "observe": {"a": "c*max(r)"}, "constants": {"c": [1, 2]}},
    ],
)
def test_the_figure_of_odd_studies(keys, tmp_path):
    runs = open_store(stored(tmp_path, **{"t_end": 100, "seeds": 3} | keys))
    for width in (None, 8.6 / 2.54):
        drawn(runs, width)
    assert summarise(runs).long_time_diffusion.dims
