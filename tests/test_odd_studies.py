"""Off the default config, nothing false is said."""

import numpy as np
import pytest

from benchmarks.odd_studies import audit
from dealermodel import analysis
from dealermodel.analysis import summarise
from dealermodel.claims import check
from dealermodel.config.grids import read_study
from dealermodel.report.findings import Findings
from dealermodel.workflow.steps import write_table

from .helpers.samples import study


@pytest.mark.systems
@pytest.mark.parametrize("number", [*range(4, 10), 500, 501, 800, 801])
def test_an_odd_study(number):
    found = audit(number)
    assert (found.faults, found.differing.claim.tolist(), found.missed) == ([], [], 0), found.keys


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {"model": "transient", "u": 0.25, "markets": 100, "seeds": 4},
        {"model": "transient", "dt": 0.01, "markets": 100, "seeds": 4},
        {"model": "transient", "markets": 1, "start": 0, "seeds": 5},
        {"model": "transient", "dt": 1e-3, "start": 0.022, "markets": 5, "seeds": 1},
        {"model": "transient", "u": 7, "exponent": 1.5, "times": 0.1, "markets": 5, "seeds": 1},
        {"N": [3, 20, 100], "t_init": 2, "t_end": 30, "seeds": 12},
        {"N": [2, 3, 5, 50, 300], "dt": 0.07, "t_end": 100, "seeds": 6},
        {"N": 2, "u": 7, "exponent": 1, "spreads": [1], "dt": 1e-3, "t_end": 30},
        {"N": "5..9", "bins": 10, "t_end": 300},
    ],
    ids=[
        "two grids agree by chance",
        "and so for a coarse step",
        "seeds agree but for rounding",
        "the start lies between two sites",
        "the barrier is past the precision of a float",
        "the grid steps over the peak",
        "transactions queue",
        "the step is wider than the well",
        "bins hide the depths between",
    ],
)
def test_no_claim_differs_although(keys):
    claims = check({"s": study(**keys)})
    differing = claims.claim[claims.verdict == "differs"]
    assert len(claims) > 0
    assert [claim for claim in differing if "next-to-leading-order" not in claim] == []


def test_a_peak_is_known_only_to_within_its_neighbours_on_the_grid(tmp_path):
    peaks = analysis.turnover(study(N=[2, 5, 20], t_end=1000))
    path = tmp_path / "s/turnover.csv"
    write_table(peaks, path)
    sentence = Findings([read_study("s", {"N": [2, 5, 20]})], tmp_path, [path]).of_study("s")
    peaks = peaks.sel(depth=slice(0.7))
    assert (peaks.N_star.isnull() & (peaks.largest_at == 5)).all()
    assert ((peaks.low == 3) & (peaks.high == 19)).all()
    assert "is between 3 and 19 at every depth from 0.5 to " in sentence
    assert "the grid lacks values of N" in sentence


@pytest.mark.parametrize(
    ("keys", "column"),
    [
        ({"N": 100, "t_init": 2, "t_end": 20}, "corrected_tail_mass"),
        ({"N": 4, "dt": 5e-3, "t_end": 2000}, "corrected_tail_mass"),
        ({"model": "transient", "markets": 300, "times": 0.05, "start": 0.3}, "mean_square"),
        ({"model": "transient", "markets": 300, "times": 0.01, "start": 0.3}, "mean_r"),
    ],
    ids=str,
)
def test_what_is_read_from_bins_is_right_or_says_that_they_are_too_coarse(keys, column):
    fine, *others = (summarise(study(bins=n, **keys)).squeeze() for n in (6000, 600, 100, 50, 6))
    for other in others:
        if f"too coarse to give {column}" in other.note.item():
            assert other[column].isnull()
        else:
            assert abs(other[column] - fine[column]) < fine[f"{column}_se"]
    assert [bool(x[column].notnull()) for x in (fine, others[0], others[-1])] == [True, True, False]


def test_a_point_that_does_not_record_the_target_has_converged():
    runs = study(N=3, spreads=["equal", "gamma"], t_end=20, precision={"price_diffusion": 0.06})
    summary = summarise(runs).squeeze()
    assert summary.converged.all()
    assert summary.seeds[0] == 8 < summary.seeds[1]
    assert "max_seeds" not in summary.note[0].item()
    assert "record no price" in summary.note[0].item()


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 2, "t_end": 20, "precision": {"tail_mass": 0.01, "corrected_tail_mass": 0.01}},
        {"N": 5, "spreads": [0.5], "t_end": 20, "precision": {"tail_mass": 0.01}},
        {"model": "lattice", "n_b": 1, "t_end": 20, "precision": {"mean_square": 0.01}},
        {"model": "transient", "markets": 5, "start": 0, "precision": {"mean_r": 0.01}},
    ],
    ids=str,
)
def test_a_quantity_that_is_exactly_zero_needs_no_more_seeds(keys):
    summary = summarise(study(**keys))
    assert (summary.converged & (summary.seeds == 8)).all()


def test_a_selection_is_a_study():
    runs = study(N=[3, 5, 12], t_end=30, precision={"tail_mass": 0.04})
    first = summarise(runs.isel(seed=0))
    np.testing.assert_array_equal(first.tail_mass, runs.tail_mass.isel(seed=0))
    assert not first.converged.any()
    assert "max_seeds" not in " ".join(first.note.values.flat)
    assert "none of the selected seeds" in " ".join(summarise(runs.isel(seed=-1)).note.values.flat)
    assert set(check({"s": runs.sel(u=0, N=5, seed=0)}).verdict) == {"unresolved"}
    assert "fewer than 4" in analysis.turnover(runs.isel(seed=0)).status.values.flat[0]
    backwards = analysis.turnover(runs.isel(seed=slice(None, None, -1), N=[2, 0, 1]))
    assert backwards.high[0, 0] == analysis.turnover(runs).high[0, 0]


def test_single_precision_values_are_read_as_they_print():
    runs = study(N=2, u=np.array([0.1, 0.2], "f4"), L=np.float32(0.3), t_end=1, seeds=1)
    assert (runs.sel(u=0.1).u, runs.L) == (0.1, 0.3)
