import numpy as np
import pytest
import xarray as xr

from dealermodel.analysis.tails import find_peaks
from dealermodel.claims import check
from dealermodel.claims.verdicts import (
    Claim,
    Equals,
    Exceeds,
    Measured,
    Never,
    PeaksAt,
    PeaksAtSomeDepth,
    across_seeds,
    judge,
)

from .helpers.samples import mislabelled, study

ENOUGH = {"N": 2, "u": [0, 1], "t_end": 1e4, "seeds": 24}


def verdicts(runs):
    table = check({"s": runs})
    return lambda words: set(table.verdict[table.claim.str.contains(words, regex=False)])


@pytest.mark.parametrize(
    "keys", [{"scheme": "continuous"}, {"scheme": "paper", "dt": 2e-3}], ids=str
)
def test_true_runs_agree_whatever_their_time_step(keys):
    of = verdicts(study(**ENOUGH, **keys))
    assert "differs" not in of("")
    assert (
        of("is the tent")
        == of("erfi")
        == of("L²/(2σ²)")
        == of("Z/s²")
        == of("sum rule")
        == {"agrees"}
    )


def test_the_time_steps_bias_is_seen_if_it_is_not_allowed_for():
    runs = mislabelled(study(**ENOUGH, dt=2e-3), scheme="continuous")
    assert verdicts(runs)("L²/(2σ²)") == {"differs"}


def test_a_wrong_sigma_differs():
    of = verdicts(mislabelled(study(**ENOUGH, sigma=1.05), sigma=1.0))
    assert of("L²/(2σ²)") == of("diffuses") == of("sum rule") == of("first-passage") == {"differs"}


def test_a_wrong_L_differs():
    of = verdicts(mislabelled(study(**ENOUGH, L=2.1), L=2.0))
    assert of("is the tent") == of("L²/(2σ²)") == of("sech") == {"differs"}


def test_a_wrong_u_differs():
    of = verdicts(study(**ENOUGH | {"u": [0, 1.1]}).assign_coords(u=[0, 1.0]))
    assert of("erfi") == of("Z/s²") == of("sum rule") == {"differs"}
    assert of("is the tent") == {"agrees"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "lattice", "n_b": [3, 12], "t_end": 1e4}, "n_b²/λ"),
        ({"model": "coloured", "epsilon": 0.03, "t_end": 5e3}, "lengthens"),
        (
            {"model": "transient", "scheme": "continuous", "u": 1, "times": [0.3], "markets": 3000},
            "time-dependent",
        ),
    ],
)
def test_the_other_models_claims_can_agree_and_differ(keys, words):
    runs = study(seeds=24, **keys)
    of = verdicts(runs)
    assert of(words) == {"agrees"}
    assert "differs" not in of("")
    assert verdicts(mislabelled(runs, sigma=0.9))(words) == {"differs"}


def test_the_checks_of_our_solvers_are_those_that_no_run_enters():
    keys = {"model": "transient", "times": [0.3], "markets": 50}
    one, other = (check({"s": study(seeds=x, **keys)}) for x in ([0, 1, 2, 3], [4, 5, 6, 7]))
    assert set(one.tested_by) == {"runs", "solver"}
    assert list(one.measured == other.measured) == list(one.tested_by == "solver")


def test_the_tail_grows_as_derived_and_not_as_the_large_N_formula_says():
    runs = study(N=[50, 400], scheme="continuous", t_init=5, t_end=100, seeds=24, keep_trades=0)
    assert verdicts(runs)("grows as ln") == {"agrees"}
    as_in_the_formula = runs.tail_mass / runs.tail_mass.mean("seed") * 0.5 / runs.N
    assert verdicts(runs.assign(tail_mass=as_in_the_formula))("grows as ln") == {"differs"}


@pytest.mark.parametrize(("t_end", "seeds"), [(3000, 1), (3000, 2), (2, 4)])
def test_too_little_data_is_unresolved(t_end, seeds):
    assert verdicts(study(N="2..8", u=[0, 1], t_end=t_end, seeds=seeds))("") == {"unresolved"}


def test_a_config_gets_only_the_claims_that_it_can_test():
    of = verdicts(study(N=5, u=1, t_end=100, seeds=4))
    assert of("sum rule")
    assert not of("the tent") | of("N*") | of("lattice")


def test_noise_alone_seldom_makes_a_large_table_differ():
    rng = np.random.default_rng(0)

    def table():
        samples = xr.DataArray(1 + 0.01 * rng.normal(size=(100, 8)), dims=("claim", "seed"))
        means, errors = samples.mean("seed").values, samples.std("seed", ddof=1).values / np.sqrt(8)
        template = across_seeds(samples[0])
        measured = [
            template._replace(value=m, stderr=e) for m, e in zip(means, errors, strict=True)
        ]
        return judge([("s", Claim("", "", [Equals("", 1.0, x)])) for x in measured])

    alarms = sum((table().verdict == "differs").any() for _ in range(200))
    assert alarms <= 2 + 4 * np.sqrt(2)  # 1 % of 200 tables, and four standard errors


@pytest.mark.parametrize(
    ("peak", "noise", "verdict"), [(7, 0.01, "agrees"), (5, 0.01, "differs"), (7, 9, "unresolved")]
)
def test_a_claimed_peak(peak, noise, verdict):
    N = np.arange(3, 11)
    values = 100 - (N[:, None] - peak) ** 2 + noise * np.random.default_rng(0).normal(size=(8, 16))
    assert (
        PeaksAt("", (7,), xr.DataArray(values, {"N": N}, ("N", "seed"))).outcome(1e-4).verdict
        == verdict
    )


def masses(peaks, noise=0.01):
    """Parabolas in N with a peak for each depth, whose noise leaves their means exact."""
    N = np.arange(2, 15)
    scatter = np.random.default_rng(0).normal(size=(len(peaks), len(N), 16))
    scatter -= scatter.mean(axis=2, keepdims=True)
    values = 500 - (N[:, None] - np.reshape(peaks, (-1, 1, 1))) ** 2 + noise * scatter
    depths = (0.5 + 0.025 * np.arange(len(peaks))).round(3)
    return xr.DataArray(values, {"depth": depths, "N": N}, ("depth", "N", "seed"))


def on_N_star(samples, level=1e-4, allowance=0.0):
    return PeaksAtSomeDepth("", 7, samples, find_peaks(samples), allowance).outcome(level)


@pytest.mark.parametrize(
    ("peaks", "verdict", "words"),
    [
        ([5, 7, 7, 9], "agrees", "at 0.525 to 0.55 L. It is smaller at 0.5 L. It is larger at"),
        ([5, 6.499], "unresolved", "at no depth. It is smaller at 0.5 L. It may be 7 at 0.525 L"),
        ([5, 6], "unresolved", "at no depth. It is smaller at 0.5 to 0.525 L"),
        ([6, 8], "differs", "at no depth. It is smaller at 0.5 L. It is larger at 0.525 L"),
    ],
)
def test_the_verdict_on_N_star_follows_from_its_depths(peaks, verdict, words):
    outcome = on_N_star(masses(peaks))
    assert outcome.verdict == verdict
    assert outcome.where.startswith(f"N* = 7 is found {words}")
    assert (outcome.measured == 7) == (verdict == "agrees")


def test_a_noisy_value_of_another_key_does_not_hide_where_7_is_found():
    def at(place, samples):
        return PeaksAtSomeDepth(place, 7, samples, find_peaks(samples))

    tests = [at("noisy: ", masses([7], noise=1e3)), at("clear: ", masses([7]))]
    (row,) = judge([("s", Claim("N*", "paper", tests))]).itertuples()
    assert (row.verdict, row.where) == ("agrees", "clear: N* = 7 is found at 0.5 L")


def test_N_star_agrees_whenever_it_is_found_however_large_the_table():
    outcome = on_N_star(masses([7], noise=0.5), level=1e-15)
    assert (outcome.where, outcome.verdict) == ("N* = 7 is found at 0.5 L", "agrees")


@pytest.mark.parametrize("allowance", [0.01, np.inf])
def test_N_star_is_not_found_where_a_bias_could_have_made_the_peak(allowance):
    outcome = on_N_star(masses([7]), allowance=allowance)
    assert outcome.verdict == "unresolved"
    assert "found at no depth" in outcome.where


def test_a_peak_differs_only_by_more_than_its_margin():
    samples = masses([5]).isel(depth=0, drop=True)
    samples.loc[{"N": 2}] += 30 * (-1) ** np.arange(16)  # noise on the far side of the peak
    outcome = PeaksAt("", (7, 8), samples).outcome(1e-4)
    assert (outcome.verdict, outcome.predicted, outcome.measured) == ("differs", 7, 5)
    assert outcome.margin < 2


@pytest.mark.parametrize(
    ("test", "verdict", "reason"),
    [
        (Equals("", 1, Measured(1, 0.1, 8)), "unresolved", "the margin is over 0.05"),
        (Equals("", 1, Measured(1, 1e-4, 3)), "unresolved", "fewer than 4 seeds"),
        (Equals("", 1, Measured(1, 1e-4, 8), np.inf), "unresolved", "has no bound"),
        (Exceeds("", 0, Measured(1, 1e-4, 8)), "agrees", "lower bound"),
        (Never("", Measured(np.nan, np.nan, 8)), "unresolved", "could not be measured"),
    ],
)
def test_a_row_gives_the_reason_that_its_numbers_do_not_show(test, verdict, reason):
    row = judge([("s", Claim("", "", [test]))]).iloc[0]
    assert row.verdict == verdict
    assert reason in row.reason
