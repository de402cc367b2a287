"""Both engines against exact results, independent simulations, and each other."""

import numba
import numpy as np
import pytest
from scipy import special

from dealermodel import simulate, theory
from dealermodel.analysis import estimate, points
from dealermodel.analysis.distributions import price_changes_below, survival
from dealermodel.analysis.estimates import mean_interval
from dealermodel.analysis.masses import mass_below, mass_beyond
from dealermodel.analysis.points import parameters_of
from dealermodel.analysis.predictions import exact_mass_below, exact_survival
from dealermodel.engine import normals, pair, scales

from .helpers.samples import assert_agrees, point

ENGINES = ["auto", "direct"]

# From an independent C program of the paper's scheme, at L = 2 and σ = 1: N, u, Δt, and then the
# mean interval, the mean square and the tail mass, each with its standard error.
PAPER_SCHEME = [
    (3, 0, "auto", (1.00377, 0.0029), (0.195115, 0.00027), (0.0138322, 6.6e-05)),
    (4, 0, "auto", (0.668327, 0.0017), (0.200998, 0.00019), (0.0170167, 7.8e-05)),
    (5, 0, "auto", (0.503551, 0.0011), (0.202126, 0.00026), (0.0175607, 6.4e-05)),
    (6, 0, "auto", (0.402298, 0.00098), (0.201774, 0.00015), (0.0173378, 5.1e-05)),
    (7, 0, "auto", (0.335846, 0.00045), (0.200431, 0.00014), (0.0166737, 5.6e-05)),
    (8, 0, "auto", (0.286828, 0.00033), (0.199105, 0.00011), (0.0160703, 2.2e-05)),
    (2, 1, "auto", (4.57768, 0.022), (0.139641, 0.00022), (0, 0)),
    (5, 1, "auto", (0.926965, 0.0036), (0.182458, 0.00023), (0.0124834, 6.6e-05)),
    (2, 0, 0.01, (2.17147, 0.00082), (0.179228, 3.7e-05), (0, 0)),
    (4, 0, 0.01, (0.72422, 0.00024), (0.214414, 3.2e-05), (0.0222329, 9.9e-06)),
    (7, 1, 0.01, (0.65792, 0.00032), (0.194769, 3.3e-05), (0.0164977, 1e-05)),
]
# From an independent simulation of the continuous model: N, and then the mean square, the tail
# mass and P(|r| > 1.2), each with its standard error.
CONTINUOUS = [
    (3, (0.19313, 7.4e-05), (0.0132613, 1.7e-05), (0.00054451, 2e-06)),
    (5, (0.200801, 3.3e-05), (0.0170799, 1.1e-05), (0.00180632, 3.6e-06)),
    (7, (0.199251, 3.4e-05), (0.0162985, 8.2e-06), (0.00169671, 2.1e-06)),
    (20, (0.186707, 3.5e-05), (0.0100256, 7e-06), (0.000506872, 1.2e-06)),
    (100, (0.173277, 4.2e-05), (0.00329211, 4.6e-06), (7.03148e-06, 1.7e-07)),
]


@pytest.mark.parametrize("engine", ["auto", pytest.param("direct", marks=pytest.mark.systems)])
@pytest.mark.parametrize(("N", "u", "dt", "interval", "square", "tail"), PAPER_SCHEME)
def test_the_papers_scheme(engine, N, u, dt, interval, square, tail):
    slow = engine == "direct" and dt == "auto"
    runs = point(N=N, u=u, dt=dt, engine=engine, t_init=4, t_end=40 if slow else 5000)
    assert_agrees(mean_interval(runs), *interval)
    assert_agrees(runs.mean_square, *square)
    assert_agrees(runs.tail_mass, *tail)


@pytest.mark.parametrize(
    ("engine", "N", "square", "tail", "beyond"),
    [("auto", *row) for row in CONTINUOUS] + [("direct", *row) for row in CONTINUOUS[:3]],
)
def test_the_continuous_scheme(engine, N, square, tail, beyond):
    t_end = (3e4 if engine == "auto" else 1e3) / N
    runs = point(N=N, scheme="continuous", engine=engine, t_init=4, t_end=t_end)
    assert_agrees(mean_interval(runs), theory.sum_rule_interval(N))
    assert_agrees(runs.mean_square, *square)
    assert_agrees(runs.tail_mass, *tail)
    assert_agrees(mass_beyond(runs, [1.2]), *beyond)


@pytest.mark.parametrize(
    "keys",
    [
        *(
            {"engine": "auto", "scheme": s, "u": u, "t_end": 2e4}
            for s in ("paper", "continuous")
            for u in (0, 1.3)
        ),
        {"engine": "auto", "scheme": "continuous", "u": 2, "L": 0.6, "sigma": 0.7, "t_end": 3e3},
        {"engine": "direct", "scheme": "continuous", "u": 0, "dt": 4e-3, "t_end": 4e3},
        {"engine": "direct", "scheme": "paper", "u": 1, "dt": 1e-3, "t_end": 2e3},
        {
            "engine": "direct",
            "scheme": "continuous",
            "u": 1,
            "exponent": 4,
            "dt": 2e-3,
            "t_end": 2e3,
        },
        {
            "engine": "auto",
            "scheme": "continuous",
            "u": 0.6,
            "exponent": 1,
            "dt": 2e-3,
            "t_end": 2e3,
        },
    ],
    ids=str,
)
def test_two_traders_follow_the_exact_solution(keys):
    runs = point(N=2, **keys)
    tau, x = theory.mean_interval(**points.physics(runs)), runs.L * np.array([0.1, 0.2, 0.3, 0.4])
    assert_agrees(mean_interval(runs), tau)
    assert_agrees(mass_below(runs, x), exact_mass_below(runs, x))
    assert_agrees(runs.centre_diffusion, runs.sigma**2 / 4)
    longer = survival(runs).sel(interval_lower=tau * np.array([0.3, 1, 2]), method="nearest")
    assert_agrees(longer, exact_survival(runs, longer.interval_lower.values))
    if keys["u"] == 0:
        changes = np.array([-1.5, -0.3, 0.7])
        exact = theory.price_change_cdf(changes, parameters_of(runs).effective_spread)
        assert_agrees(price_changes_below(runs, changes), exact)


@pytest.mark.parametrize(
    ("engine", "N", "u", "L", "sigma", "t_end"),
    [
        ("auto", 3, 1.5, 2, 1, 1e4),
        ("auto", 12, 0.4, 5, 1.5, 5e3),
        ("auto", 1000, 1, 2, 1, 10),
        ("auto", 4, 30, 2, 25, 10),
        ("direct", 4, 1, 1, 0.6, 200),
    ],
)
def test_the_sum_rule(engine, N, u, L, sigma, t_end):
    keys = {"N": N, "u": u, "L": L, "sigma": sigma, "t_init": (L / sigma) ** 2, "t_end": t_end}
    runs = point(scheme="continuous", engine=engine, **keys)
    removed = runs.transactions / runs.sampled_time * L**2 / 2 + 2 * u**2 * N * runs.mean_square
    assert_agrees(removed, sigma**2 * (N - 1))


@pytest.mark.systems
@pytest.mark.parametrize("scheme", ["paper", "continuous"])
@pytest.mark.parametrize(("N", "u"), [(2, 0), (2, 1.2), (6, 0), (6, 1.2), (25, 0.7)])
def test_leaping_gives_the_direct_engines_distributions(N, u, scheme):
    dt = 1e-3 if N < 10 else 5e-4
    assert scales.leap_steps(N, u, 2, 1, dt) >= 15
    keys = {"N": N, "u": u, "dt": dt, "scheme": scheme, "t_init": 4, "t_end": 3000 / N}
    fast, slow = point(seeds=96, **keys), point(engine="direct", **keys)
    t = mean_interval(slow)[0].item() * np.array([0.15, 0.3, 0.6, 1, 2, 3])
    changes = np.array([-1, -0.3, 0.1, 0.6]) / np.sqrt(N)
    for measure in (
        lambda runs: survival(runs).sel(interval_lower=t, method="nearest"),
        lambda runs: price_changes_below(runs, changes),
        lambda runs: mass_beyond(runs, [0.3, 0.7, 1.0]),
    ):
        assert_agrees(measure(fast), *estimate(measure(slow)))


@pytest.mark.parametrize("gap_after", [0.4, 0.0, -0.7])
def test_first_passage_times_follow_the_bridges_law(gap_after):
    @numba.njit
    def shares(stream, gap_after):
        return np.array([pair.passage_share(stream, 0.5, gap_after, 0.3) for _ in range(200_000)])

    drawn = shares(normals.new_stream(np.random.SeedSequence(0), 2), gap_after)
    # By reflection, a bridge that touches has the passage time of one that ends at -|gap_after|.
    s, a, b, variance = np.array([0.1, 0.3, 0.5, 0.8]), 0.5, abs(gap_after), 0.6
    width = np.sqrt(variance * s * (1 - s))
    exact = special.ndtr((b * s - a * (1 - s)) / width)
    exact += np.exp(2 * a * b / variance) * special.ndtr(-(b * s + a * (1 - s)) / width)
    error = np.sqrt(exact * (1 - exact) / drawn.size)
    assert_agrees(((drawn[:, None] < s).mean(axis=0), error), exact)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dt", [1e-3, 0.7])
def test_everything_is_counted(engine, dt):
    run = simulate(N=9, t_end=123.456, dt=dt, engine=engine, keep_trades=50)
    assert run.interval_counts.sum() == run.transactions > 50 == run.sizes["trade"]
    assert (run.profile.sum() * 0.01 + run.outside_mass).item() == pytest.approx(1)
    assert run.sampled_time.item() == pytest.approx(123.456, abs=dt / 2)
    assert (np.diff(run.trade_time) > 0).all()
    assert run.tail_mass.item() == pytest.approx(mass_beyond(run, [1.0]).item())
