"""Splitting is unbiased, and its error bars cover."""

import math

import numpy as np
import pytest
from scipy import stats

from dealermodel import ConfigError, theory
from dealermodel.analysis import estimate, summarise, tail_masses, turnover
from dealermodel.claims import check
from dealermodel.engine import splitting

from .helpers.samples import assert_agrees, point, study

FAR = {"model": "far_tail", "scheme": "continuous", "t_init": 4}


@pytest.mark.systems
def test_against_the_solver_at_every_depth():
    masses = tail_masses(point(N=4, depth=0.7, t_end=600, **FAR))
    assert masses.depth.values.tolist() == [round(0.5 + k / 40, 3) for k in range(9)]
    solver = theory.ManyTraders(4, books=400_000)
    solved = [solver.tail_mass(depth) for depth in masses.depth.values]
    assert_agrees(masses, solved, [x.error for x in solved])
    assert (estimate(masses)[1] < 0.01 * np.array(solved)).all()


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 6, "u": 1.5, "scheme": "continuous"},
        {"N": 5, "u": 0.5, "scheme": "paper", "dt": 2e-3, "L": 3, "sigma": 2},
        {"N": 30, "scheme": "paper"},
    ],
    ids=str,
)
def test_against_ordinary_runs(keys):
    split = tail_masses(point(24, **FAR | keys, depth=0.65, t_end=1000 / keys["N"]))
    ordinary = tail_masses(point(**keys, t_init=4, t_end=6e4 / keys["N"], keep_trades=0))
    assert_agrees(split, *estimate(ordinary.sel(depth=split.depth)))


@pytest.mark.systems
def test_against_the_edge_law_where_nothing_else_reaches():
    """For four traders, the mass falls by 2^4.826 as the distance to the edge at 0.75 L halves."""
    (far, far_error), (near, near_error) = (
        estimate(point(24, N=4, depth=0.75 - gap, t_end=600, **FAR).tail_mass)
        for gap in (0.012, 0.006)
    )
    error = math.hypot(far_error / far, near_error / near) / math.log(2)
    assert near < 1e-9
    assert error < 0.1
    assert_agrees((math.log2(far / near), error), theory.edge_exponent(4))


def test_against_another_program_at_a_mass_of_one_in_a_hundred_million():
    assert_agrees(point(16, N=8, depth=0.8, t_end=300, **FAR).tail_mass, 1.37e-8, 0.033 * 1.37e-8)


@pytest.mark.systems
def test_error_bars_cover():
    """Each of 60 intervals, from 8 seeds, should hold the solved mass with probability 0.95."""
    masses = point(480, N=3, depth=0.625, t_end=60, **FAR).tail_mass.values.reshape(60, 8)
    deviations = abs(masses.mean(axis=1) - theory.tail_mass(3, 0.625)) / stats.sem(masses, axis=1)
    assert (deviations < stats.t.ppf(0.975, 7)).sum() >= stats.binom.ppf(1e-4, 60, 0.95)
    assert 0.5 < np.median(deviations) / stats.t.ppf(0.75, 7) < 2


def test_past_the_edge_the_mass_is_zero_and_needs_no_more_seeds():
    runs = study(N=[2, 4, 5], depth=0.75, t_end=30, precision={"tail_mass": 0.2}, **FAR)
    summary = summarise(runs).squeeze()
    assert (summary.tail_mass == 0).values.tolist() == [True, True, False]
    assert summary.converged.all()
    assert summary.seeds.sel(N=4) == 8
    assert "past the edge" in summary.note.sel(N=4).item()
    assert estimate(tail_masses(runs))[0].sel(N=4, depth=0.725) > 0


def test_a_depth_out_of_reach_is_reported(monkeypatch):
    with pytest.raises(ConfigError, match=r"depth = 0\.7495 is out of reach"):
        study(N=4, depth=0.7495, **FAR)
    monkeypatch.setattr(splitting, "MOST_LEVELS", 2)
    summary = summarise(study(N=9, depth=0.85, t_end=1, seeds=2, **FAR)).squeeze()
    assert summary.tail_mass.isnull()
    assert "out of reach" in summary.note.item()


@pytest.mark.systems
def test_the_turnover_and_the_claims_with_depth_as_an_axis():
    runs = study(N="3..8", depth=[0.55, 0.65], t_end=300, seeds=12, **FAR)
    peaks = turnover(runs).squeeze()
    assert "beyond the depth" in peaks.status.sel(deepest=0.55, depth=0.6).item()
    assert peaks.largest_at.sel(deepest=0.65, depth=0.65) in (5, 6, 7)
    rows = check({"s": runs})
    assert "differs" not in set(rows.verdict)
    assert (
        rows.claim.str.contains("master equation gives the mass|Near that edge|No trader").sum()
        == 3
    )
    wrong = check({"s": runs.assign(profile=runs.profile * 1.3)})
    assert "differs" in set(wrong.verdict[wrong.claim.str.contains("gives the mass")])
