"""Traders of the user's own do what their formulas say."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.traders import exact_cases, two_traders_exactly
from dealermodel import DealerModelError, sample_path, simulate, theory
from dealermodel._helpers.paper import widened_spread
from dealermodel.analysis import summarise
from dealermodel.claims import check
from dealermodel.engine import faults, programs
from dealermodel.engine.tables import BINARY, UNARY, evaluate_in_floats
from dealermodel.models import Dealer
from dealermodel.runs import Recipe

from .helpers import plain_traders
from .helpers.samples import assert_agrees, point, study

pytestmark = pytest.mark.filterwarnings("ignore::dealermodel.DealerModelWarning")


def raw_runs(seeds=16, **keys):
    """Each number that the engine returns, as an array over seeds. That is quicker than a study."""
    compute = Recipe.of(
        Dealer.from_user({"N": 2, "scheme": "continuous", "keep_trades": 0} | keys)
    ).computer()
    runs = [compute(seed, lambda: None) for seed in range(seeds)]
    found = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    return found | {"rate": found["transactions"] / found["sampled_time"]}


def mean_of(samples):
    return samples.mean(axis=0), stats.sem(samples)


# Exact results


@pytest.mark.systems
@pytest.mark.parametrize(("keys", "ratio"), exact_cases()[1::2], ids=lambda x: str(x)[:40])
def test_exact_cases_and_their_sum_rule(keys, ratio):
    runs = point(16, scheme="continuous", t_end=1e4 / keys["N"], keep_trades=0, **keys)
    assert_agrees(ratio(runs), 1)
    assert_agrees(runs.sum_rule_loss - runs.sum_rule_gain, 0)


def test_very_unequal_volatilities_give_the_exact_interval_at_any_step():
    """The price would be far off if a touch moved both traders alike."""
    runs = raw_runs(N=2, volatility="max(12*rank - 7, 0)", dt=0.5, t_end=2000)
    assert_agrees(mean_of(runs["rate"]), 1)
    assert not runs["price_change_square"].max() > 1.0001  # the still trader is always L/2 away
    assert runs["price_change_square"].min() > 0.9999


def test_a_requote_enters_the_sum_rule_even_where_it_brings_about_more_transactions():
    runs = raw_runs(N=6, requote="0.5*noise + r/4", t_end=1500)
    assert runs["interval_counts"][:, 0].min() > 0
    assert_agrees(mean_of(runs["sum_rule_loss"]), 5)


def test_the_papers_scheme_keeps_its_widened_spread_while_it_leaps():
    runs = raw_runs(volatility=2, scheme="paper", dt=5e-4, t_end=2000)
    spread = widened_spread(5e-4, 2, 2)
    assert_agrees(mean_of(runs["rate"]), 1 / theory.mean_interval(L=spread, sigma=2))
    assert_agrees(mean_of(runs["overshoot"]), spread - 2)


@pytest.mark.parametrize("keys", [{"u": 1}, {"drift": "-r"}, {"potential": "r^2/2"}], ids=str)
def test_a_drift_and_a_potential_are_the_same_force(keys):
    runs = raw_runs(requote=0, t_end=1500, **keys)
    interval, mean_square = two_traders_exactly("1", "-r")
    assert interval == pytest.approx(theory.mean_interval(u=1))
    assert_agrees(mean_of(runs["rate"]), 1 / interval)
    assert_agrees(mean_of(runs["mean_square"]), mean_square)


@pytest.mark.systems
@pytest.mark.parametrize(
    ("scheme", "dt", "spreads"), [("paper", 8e-3, (0.6, 1, 1.5)), ("continuous", 4e-3, (1, 1, 1))]
)
def test_every_name_means_what_it_does_in_a_plain_simulator(scheme, dt, spreads):
    keys = {"N": 3, "spreads": spreads, "scheme": scheme, "dt": dt, "t_end": 500}
    runs = [simulate(seed=seed, **keys, **plain_traders.KEYS) for seed in range(16)]
    in_price = plain_traders.L * np.array(spreads, float)
    plain = [plain_traders.plain_run(x, in_price, dt, 500.0, scheme != "paper") for x in range(16)]
    ours = [plain_traders.same_measures(run) for run in runs]
    assert_agrees(mean_of(np.array(ours)), *mean_of(np.array(plain)))


# The names, in markets without noise


def test_a_market_without_noise_follows_its_formulas_to_the_letter():
    """Trader 1 gains on trader 0 at the speed `v`, and both move up with `w`."""
    run = simulate(
        volatility=0,
        drift="v*(2*rank - 1) + w",
        requote="side*age/8",
        memory={"v": {"start": "L/2", "update": "v + w"}, "w": "v*last_interval/4 + last_change"},
        scheme="continuous",
        dt=1e-4,
        t_init=0,
        t_end=3.9,
    )
    # First v = 1 and w = 0, so they meet after 2, at the price 0, and requote 0.5 apart.
    # Then v = 1 and w = 0.5: they meet after 1.5, at 0.75, and requote 0.375 apart.
    np.testing.assert_allclose(run.trade_time, [2, 3.5], atol=2e-4)
    np.testing.assert_allclose(run.trade_price, [0, 0.75], atol=1e-9)


def test_traders_who_meet_at_the_same_instant_all_transact():
    drift = "clip(100*(rank - 0.5), -1, 1)"
    run = simulate(6, volatility=0, drift=drift, scheme="continuous", dt=7e-4, t_init=0, t_end=3.5)
    np.testing.assert_allclose(run.trade_time, np.repeat([1, 2, 3], 3), atol=1e-3)
    np.testing.assert_allclose(run.trade_price, 0, atol=1e-9)


def test_before_the_first_transaction_the_names_have_their_stated_values():
    drift = "last_interval + last_change + side + rank + wait - age + m"
    path = sample_path(
        N=5, L=4, volatility=0, drift=drift, memory={"m": 7}, dt=0.01, t_end=1, frames=2
    )
    np.testing.assert_allclose(path.bid[-1] + 2, 16 / (2 * 4) + (np.arange(5) + 0.5) / 5)


def test_noise_is_one_number_within_a_formula():
    runs = raw_runs(2, requote="5*(noise - noise)", t_end=200)
    np.testing.assert_allclose(runs["sum_rule_loss"], 2 * runs["rate"])


@pytest.mark.parametrize("word", [*UNARY, *BINARY])
def test_the_engine_computes_each_operation_as_a_potential_does(word):
    formula = f"r {word}" if word in UNARY else f"r 0.3 r - {word} r 3.0 {word} +"
    r = np.array([0.1, 0.5, 0.9])
    program = programs.assemble(3, "1.0", formula, "0.0", [], np.zeros(1))
    program.values[programs.R] = r
    fault = _execute(program)
    assert fault == faults.NONE
    np.testing.assert_allclose(program.values[program.drift], evaluate_in_floats(formula, r), 1e-14)


def _execute(program):
    """Run the interpreter as plain Python, which spares compiling a caller."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "keep_out_of_line", lambda: None)
        patch.setattr(programs, "_function", programs._function.py_func)
        last = len(program.code)
        return programs.execute.py_func(program.code, program.values, program.slopes, 0, last, 0, 3)


# Runs that fail


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"volatility": "rank - 0.5"},
            r"volatility = rank - 0.5 is negative.* 0, where rank = 0.25",
        ),
        ({"volatility": "0.01*(1 - wait)"}, r"is negative.* time 1(\.0\d*)?, where wait = 1"),
        ({"volatility": "max(log(side), 1)"}, r"= max\(log\(side\), 1\) has no value.*side = -1"),
        ({"drift": "1/last_change"}, "drift = 1/last_change is infinite at the time 0"),
        ({"requote": "sqrt(noise)"}, r"requote = sqrt\(noise\) has no value.*noise = -"),
        ({"requote": "0*m", "memory": {"m": "1 + m^2"}}, r"memory.m = 1 \+ m\^2 has run away"),
        ({"drift": "5*last_change"}, r"ran away at the time \d.*centre of mass.*5\*last_change"),
        ({"requote": "side*L"}, r"ran away at the time \d.*the rate.*requote = side\*L"),
        (
            {"volatility": "1.002^n", "memory": {"n": "n + 1"}},
            r"ran away at the time \d.*, where n = ",
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", ["paper", "continuous"])
def test_a_run_that_fails_names_the_formula_and_the_time(keys, message, scheme):
    with pytest.raises(DealerModelError, match=message):
        simulate(scheme=scheme, dt=1e-3, t_init=0, t_end=1000, **keys)


def test_a_failure_is_explained_on_a_worker_and_in_a_path():
    recipe = Recipe.of(Dealer(N=2, volatility="a - rank", constants=(("a", 0.5),)))
    with pytest.raises(DealerModelError, match=r"a - rank is negative.*in the warm-up"):
        Recipe.from_data(recipe.as_data()).compute(0)
    with pytest.raises(DealerModelError, match="-1 is negative"):
        sample_path(volatility=-1)


def test_a_formula_needs_no_value_where_no_trader_gets():
    run = simulate(drift="sqrt(1 - r^2)*r/9", scheme="continuous", t_end=200)
    assert run.transactions > 50


def test_a_requote_onto_a_steep_wall_does_not_catapult_a_trader():
    """The potential is steep enough for that only where no trader would climb."""
    keys = {"potential": "(r/0.4)^20", "requote": "-side*0.8"}
    keys |= {"volatility": "1 + 3000*(1 - side^2)", "t_init": 0, "t_end": 1, "dt": 2e-5}
    runs = raw_runs(4, **keys)
    assert np.all(runs["transactions"] == 1)
    assert np.all(runs["mean_square"] < 0.4**2)


# The step


def note_of(**keys):
    return summarise(simulate(t_end=100, **keys)).note.item()


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"drift": "-m*r", "memory": {"m": {"start": 0, "update": 0}}}, None),
        ({"N": 5, "requote": "0.8*noise", "scheme": "paper"}, None),
        ({"N": 3, "volatility": "1 + 5*exp(-20*age)"}, None),
        ({"volatility": "1 + r^2", "dt": 0.01}, "change within a step"),
        ({"drift": "max(n - 40, 0)*r", "memory": {"n": "min(n + 1, 60)"}}, "change within a step"),
        ({"volatility": "1 + max(n - 40, 0)", "memory": {"n": "min(n + 1, 60)"}}, "a step holds"),
        ({"volatility": 4, "scheme": "paper", "dt": 1e-3}, "quotes cross by"),
    ],
    ids=str,
)
def test_the_summary_names_a_step_that_suits_what_a_run_met(keys, problem):
    keys = {"scheme": "continuous", "t_init": 100} | keys
    note = note_of(**keys)
    assert ("too long" in note) == bool(problem)
    if problem:
        assert problem in note
        dt = float(note.split("Try dt = ")[1].split(";")[0])
        assert "too long" not in note_of(**keys | {"dt": max(dt, 1e-5)})


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"volatility": "exp(-m)", "memory": {"m": "m + 0.002"}}, "no steady state"),
        ({"volatility": "abs(r)", "dt": 0.01}, "the volatility was 0 throughout"),
        ({"volatility": "exp(m)", "memory": {"m": "m/2 + noise/5"}}, None),
    ],
    ids=str,
)
def test_the_summary_tells_of_a_market_that_never_settles_or_never_starts(keys, note):
    found = summarise(point(8, N=2, scheme="continuous", t_end=1000, **keys)).note.item()
    assert note in found if note else found == ""


@pytest.mark.systems
def test_the_fano_factor_allows_for_a_slow_memory():
    """With v = 4a², it is (5/3) e^v - 1 + 2 Σ (exp(v kⁿ) - 1). Short windows give 0.68."""
    keys = {"volatility": "exp(m/20)", "memory": {"m": "0.98*m + sqrt(1 - 0.98^2)*noise"}}
    runs = point(32, N=2, scheme="continuous", t_init=500, t_end=3e4, record="counts", **keys)
    exact = 5 / 3 * math.exp(0.01) - 1 + 2 * np.expm1(0.01 * 0.98 ** np.arange(1, 2000)).sum()
    summary = summarise(runs)
    assert_agrees((summary.fano_factor, summary.fano_factor_se), exact)
    assert summary.fano_factor_se < 0.15


def test_the_automatic_step_follows_what_can_be_foreseen():
    def step(**keys):
        return Dealer.from_user({"N": 2, "scheme": "continuous"} | keys).step

    assert step(volatility="sigma") == step()
    assert step(volatility="sigma", scheme="paper") == step(scheme="paper")
    assert step(volatility=8) == step() / 64
    assert step(drift="-50*r") < 0.02 / 50 < step(drift="-r")
    assert step(volatility="1 + r^2") < 3e-4  # 0.016 biases ⟨r²⟩ by 3 %
    assert step(volatility="1 + 5*exp(-wait/0.001)") < 0.001
    assert math.isfinite(step(volatility="log(-age)"))


@pytest.mark.parametrize("name", ["wait", "age"])
def test_restless_traders_are_not_judged_by_waits_that_they_never_reach(name):
    keys = {"N": 2, "scheme": "continuous", "volatility": f"exp({name})", "t_end": 300}
    assert Dealer.from_user(keys).step > 1e-3
    # The paper's interval T has passed on their clock when exp(2τ) - 1 = 2T.
    T = np.geomspace(1e-3, 60, 4000)
    exact = np.trapezoid(theory.interval_density(T) * np.log1p(2 * T) / 2, T)
    assert_agrees(mean_of(raw_runs(**keys)["rate"]), 1 / exact)


def test_a_market_like_clockwork_is_noted_and_not_held_to_the_sum_rule():
    keys = {"N": 2, "drift": "40*rank", "volatility": "s", "scheme": "continuous", "t_end": 200}
    sampling = {"seeds": 4, "max_seeds": 4, "precision": {"mean_interval": 0.01}}
    runs = study(constants={"s": [0, 0.05]}, **keys, **sampling).sel(u=0, N=2)
    periodic, noisy = (summarise(runs).sel(s=s) for s in (0, 0.05))
    assert abs(periodic.mean_square - 1 / 3) > 0.01 and "repeat itself" in periodic.note.item()
    assert abs(noisy.mean_square - 1 / 3) < 0.01 and "repeat itself" not in noisy.note.item()
    assert check({"s": runs.sel(s=0)}).verdict.item() == "unresolved"


def test_the_bound_on_the_bias_holds_for_a_volatility_that_depends_on_r():
    runs = point(
        16, N=2, volatility="1 + r^2", scheme="continuous", dt=0.016, t_end=3000, keep_trades=0
    )
    bias = runs.mean_square.mean() / two_traders_exactly("1 + r^2", "0")[1] - 1
    assert 0.01 < bias < runs.step_bias.mean() < 0.1
