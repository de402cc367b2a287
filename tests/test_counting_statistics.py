"""What `record` keeps, the counting statistics, and the smeared tent."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from dealermodel import ConfigError, simulate, theory
from dealermodel.analysis import cumulant_ratios, points, price_density, summarise
from dealermodel.analysis.distributions import folded_mass_below
from dealermodel.claims import check
from dealermodel.config.grids import read_study

from .helpers.samples import assert_agrees, point, study
from .test_plotted_numbers import assert_drawn, assert_scatter_about, curves, dots, panels

#: c₂/c₁, c₃/c₁ and c₄/c₁ from an independent lattice, good to about 1e-4
RATIOS = {
    3: (0.57966, 0.17378, -0.05976),
    5: (0.50216, 0.11402, -0.04022),
    7: (0.46495, 0.09290, -0.03044),
}


def well(r):
    return 2 * (r**2 - 0.25) ** 2


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 14, "u": 1.5},  # a market of its own would search this one with a margin
        {"N": 2, "scheme": "continuous"},
        {"N": 3, "engine": "direct", "dt": 1e-3},
        {"N": 5, "spreads": "gamma", "trend": 1},
        pytest.param({"N": 4, "potential": "r^4/4"}, marks=pytest.mark.systems),
    ],
    ids=str,
)
def test_recording_keeps_the_path_and_counts_its_transactions(keys):
    plain = simulate(t_end=203.3, **keys)
    run = simulate(t_end=203.3, record=["prices", "counts"], **keys)
    for name in plain:
        np.testing.assert_array_equal(run[name], plain[name])
    times, changes = run.trade_time.values - run["dt"].item() / 2, np.diff(run.trade_price)
    for window, cumulants in zip(run.window.values[:9], run.window_cumulants.values, strict=False):
        counts = (
            np.histogram(times, window * np.arange(203.3 // window + 1))[0] if window < 203 else []
        )
        expected = [stats.kstat(counts, k) if k <= len(counts) else np.nan for k in (1, 2, 3, 4)]
        np.testing.assert_allclose(cumulants, expected, rtol=1e-9, atol=1e-9)
    assert run.price_change_counts.sum() == run.transactions
    assert run.price_change_square == pytest.approx(np.mean(changes**2), rel=0.1)


def test_record_describes_one_point():
    both = read_study("s", {"N": 2, "record": ["Prices", "counts"]})
    assert (list(both.grid), both.points[0].record) == (["N", "u"], ("counts", "prices"))
    assert read_study("s", {"N": 2, "record": []}) == read_study("s", {"N": 2})
    for keys, message in (
        ({"record": ["count"]}, "must be counts or prices"),
        ({"record": "counts", "model": "far_tail"}, "does not take it"),
        ({"record": "counts", "dt": 3}, "too long to record counts"),
        ({"precision": {"fano_factor": 0.01}}, r"needs record: \[counts\]"),
    ):
        with pytest.raises(ConfigError, match=message):
            read_study("s", {"N": 2} | keys)


def test_the_fano_factor_of_short_runs_has_no_bias_and_its_errors_cover():
    """One window would give 0.73 here."""
    runs = point(N=2, scheme="continuous", record="counts", t_init=2, t_end=100, seeds=480, bins=6)
    summary = summarise(runs)
    assert_agrees((summary.fano_factor, summary.fano_factor_se), 2 / 3)
    assert summary.fano_factor_se < 0.012
    groups = [cumulant_ratios(runs.isel(seed=slice(k, k + 12))) for k in range(0, 480, 12)]
    strains = [((mean - 2 / 3) / error).sel(order=2).item() for mean, error in groups]
    assert np.mean(np.abs(strains) < stats.t.isf(0.025, 11)) >= 0.85
    assert np.std(strains) > 0.7


def test_a_fano_factor_that_cannot_be_measured_is_nan_with_a_note():
    summary = summarise(study(N=2, u=[0, 2.5], t_end=[20, 300], record="counts", seeds=4)).sel(N=2)
    assert summary.fano_factor.isnull().values.tolist() == [[True, False], [True, True]]
    assert "t_end is too short to measure the Fano" in summary.note.sel(u=0, t_end=20).item()
    assert "too rare to measure the Fano" in summary.note.sel(u=2.5, t_end=300).item()


@pytest.mark.systems
def test_the_fano_factor_in_a_potential_to_a_precision():
    keys = {"scheme": "continuous", "t_end": 1e4, "keep_trades": 0, "record": "counts"}
    runs = study(N=2, potential="-r^2", precision={"fano_factor": 0.005}, **keys)
    summary, exact = summarise(runs), theory.count_cumulants(potential=lambda r: -(r**2))
    assert summary.converged.item() and summary.seeds.item() > 8
    assert_agrees(tuple(x[..., 1:] for x in cumulant_ratios(runs)), exact[1:] / exact[0])


def test_two_traders_generating_function_and_its_transform():
    chi = np.array([-20, -1, 1e-8, 0.5, 6])
    exact = (np.arccosh(np.exp(chi) + 0j) ** 2).real * (0.7 / 3) ** 2
    np.testing.assert_allclose(theory.count_generating_function(chi, L=3, sigma=0.7), exact, 1e-6)
    np.testing.assert_allclose(theory.count_cumulants(2) * 2, [1, 2 / 3, 4 / 15, -8 / 105], 1e-7)

    c, t = theory.count_cumulants(potential=well), np.linspace(0, 400, 8001)
    assert 1 / c[0] == pytest.approx(12.29951)
    square = 2 * np.trapezoid(t * theory.ReducedEquation(well).interval_survival(t), t)
    assert c[1] / c[0] == pytest.approx(square * c[0] ** 2 - 1, rel=1e-3)
    series = sum(c[k] * 0.1 ** (k + 1) / math.factorial(k + 1) for k in range(4))
    assert theory.count_generating_function(0.1, well) == pytest.approx(series)
    best = optimize.minimize_scalar(
        lambda x: theory.count_generating_function(x, well) - 0.2 * x, bounds=(0, 2)
    )
    assert theory.count_rate_function([c[0], 0.2], well) == pytest.approx([0, -best.fun], abs=1e-8)
    rare = theory.count_cumulants(potential=lambda r: 20 * r**2) * theory.mean_interval(40**0.5)
    assert rare == pytest.approx([1] * 4, rel=1e-5)


@pytest.mark.parametrize("N", RATIOS)
def test_the_tilted_master_equation(N):
    c = theory.count_cumulants(N, L=3, sigma=2)
    assert c[0] == pytest.approx(1 / theory.sum_rule_interval(N, L=3, sigma=2))
    np.testing.assert_allclose(c[1:] / c[0], RATIOS[N], rtol=0.002)
    square = theory.ManyTraders(N, books=100_000).mean_square()
    assert theory.fano_factor(N, square) == pytest.approx(RATIOS[N][0], rel=3e-4)


def test_the_solvers_refuse_what_they_cannot_give():
    for N, keys in ((30, {}), (5, {"rtol": 1e-6, "books": 3000})):
        with pytest.raises(theory.BeyondLatticeError, match="record"):
            theory.count_cumulants(N, **keys)
    for keys in ({"N": 1}, {"N": 2.5}, {"order": 0}, {"N": 3, "potential": well}):
        with pytest.raises(ValueError, match=next(iter(keys))):
            theory.count_cumulants(**keys)
    with pytest.raises(ValueError, match="cannot resolve"):
        theory.count_cumulants(potential=lambda r: np.cos(300 * r))


def test_the_solved_profile_is_the_tent_smeared_by_the_solved_price():
    solver, m = theory.ManyTraders(5, L=3, books=100_000), np.linspace(-1, 1, 2001)
    density, r = np.nan_to_num(solver.price_density(m)[0]), np.array([0, 0.4, 1.2, 1.5, 1.7])
    smeared = np.trapezoid(theory.tent(r[:, None] - m, L=3) * density, m)
    np.testing.assert_allclose(smeared, solver.profile(r)[0], rtol=5e-3)
    mass = theory.smeared_tail_mass(solver.mean_square(), L=3)
    assert mass == pytest.approx(solver.tail_mass(), rel=1e-3)


@pytest.fixture(scope="module")
def counted():
    keys = {"L": 3, "sigma": 1.5, "t_init": 4, "keep_trades": 0, "record": "counts"}
    return study(N=[2, 3, 5, 12], scheme="continuous", t_end=2000, seeds=24, **keys)


def test_runs_obey_the_identities_and_their_claims_can_fail(counted):
    for each in points.points_of(counted.sel(N=[3, 12])):
        assert_agrees(each.tail_mass - theory.smeared_tail_mass(each.mean_square, 3), 0)
        assert_agrees(folded_mass_below(each, [0.2, 0.5]), [0.2, 0.5])

    def verdicts(runs):
        claims = check({"s": runs.sel(N=[12])})
        return list(claims[claims.claim.str.startswith("For every N")].verdict)

    assert verdicts(counted)[:2] == ["agrees"] * 2
    assert verdicts(counted)[2] != "differs"
    wrong = counted.assign(
        mean_square=1.01 * counted.mean_square,
        profile=counted.profile * (1 + 0.02 * np.cos(4 * np.pi * counted.r / 3)),
        count_cumulants=counted.count_cumulants * 1.2**counted.order,
    )
    assert verdicts(wrong) == ["differs"] * 3


def test_the_identities_allow_for_the_papers_scheme():
    claims = check({"s": study(N=4, dt=2e-3, t_end=1e4, seeds=24, keep_trades=0, record="counts")})
    assert "differs" not in set(claims.verdict)
    assert claims[claims.claim.str.contains("Fano")].verdict.item() == "agrees"


def test_the_figures_of_the_counts_and_the_price(counted):
    means, errors = (x.sel(u=0) for x in cumulant_ratios(counted))
    for order, ax in enumerate(panels(counted, "counts"), 2):
        expected = [counted.N, means.sel(order=order), errors.sel(order=order)]
        np.testing.assert_allclose(dots(ax), expected)
        solved, two, limit = curves(ax)
        assert solved[1, 3] == pytest.approx(RATIOS[5][order - 2], rel=0.01)
        assert two[1, 0] == pytest.approx((2 / 3, 4 / 15, -8 / 105)[order - 2])
        assert limit[1, 0] == pytest.approx((1 / 3, 1 / 15, -1 / 105)[order - 2])

    law, tail, sizes = panels(counted, "price_law")
    solver = theory.ManyTraders(5, L=3, books=100_000)
    assert_drawn(law, lambda m: solver.price_density(m)[0])
    assert_scatter_about(dots(law, 1), lambda m: np.nan_to_num(solver.price_density(m)[0]), 0.01)
    assert_scatter_about(dots(tail, 1), lambda y: np.nan_to_num(solver.profile(1.5 + y)[0]), 1e-4)
    for series in (0, 1):
        assert_agrees(tuple(x[2] for x in dots(sizes, series)[1:]), solver.tail_mass())
    with pytest.raises(ValueError, match="N = 2"):
        price_density(counted.sel(N=2, u=0))
