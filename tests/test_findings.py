"""The findings say what a study shows across all its keys, and no more."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dealermodel import analysis
from dealermodel.analysis import tails
from dealermodel.claims import check
from dealermodel.config.grids import read_study
from dealermodel.report import estimates
from dealermodel.report.findings import Findings
from dealermodel.report.page import render
from dealermodel.sweep.stores.reading import open_store
from dealermodel.workflow.steps import write_csv, write_table

from .helpers.samples import stored

GEOMETRIC = [*range(2, 11), 12, 14, 18, 23, 30, 40]


def findings_in(folder, **studies):
    if not (folder / "claims.csv").exists():
        write_csv(check({}), folder / "claims.csv")
    inputs = [*folder.glob("*/*.csv"), *sorted(folder.glob("*/figures/*"))]
    return Findings([read_study(name, keys) for name, keys in studies.items()], folder, inputs)


def write_peaks(folder, peaks, axes, N=GEOMETRIC, noise=0.002):
    """Write the tables of masses that peak at these N, which lie over the axes and the depth."""
    axes = {"depth": [0.5]} | axes
    peak = xr.DataArray(np.reshape(peaks, [len(x) for x in axes.values()]), axes, list(axes))
    N = xr.DataArray(list(N), {"N": list(N)}, "N")
    means = np.exp(-(np.log(N / peak) ** 2) / 4)
    scatter = np.random.default_rng(0).normal(size=(*means.shape, 16))
    scatter -= scatter.mean(axis=-1, keepdims=True)
    masses = means + noise * xr.DataArray(scatter, dims=(*means.dims, "seed"))
    mass, error = analysis.estimate(masses)
    write_table(tails.peaks_of(masses), folder / "turnover.csv")
    write_table(xr.Dataset({"mass": mass, "mass_se": error}), folder / "tails.csv")


def on_peaks(folder, peaks, axes, keys=None, N=GEOMETRIC, **options):
    write_peaks(folder / "s", peaks, axes, N, **options)
    keys = keys or {key: values for key, values in axes.items() if key != "depth"}
    text = findings_in(folder, s={"N": list(N), **keys}).sentences()[0]
    assert ";" not in text
    assert 1 <= len(re.findall(r"\.( |$)", text)) <= 3
    return text


def test_a_shift_is_told_with_its_interval_and_a_broad_peak_as_such(tmp_path):
    text = on_peaks(tmp_path, [5, 6, 18], {"u": [0.0, 1.0, 2.0]})
    assert "rises with u, from 5 at u = 0 to about 18 (95 % interval 15 to 22) at u = 2." in text
    assert "unresolved at u = 2, and there it is broad" in text
    assert "within 5 % of its largest from N = 12 to 23." in text


def test_no_shift_is_claimed_where_the_intervals_meet(tmp_path):
    text = on_peaks(tmp_path, [5, 6], {"u": [0.0, 1.0]}, noise=0.02)
    assert list(pd.read_csv(tmp_path / "s/turnover.csv").largest_at) == [5, 6]
    assert "shows no significant change with u" in text
    assert "rises" not in text


def test_each_of_two_keys_is_told(tmp_path):
    keys = {"potential": "a*r^2", "constants": {"a": [1, 2]}, "L": [1, 2]}
    text = on_peaks(tmp_path, [[8, 8], [5, 5]], {"a": [1.0, 2.0], "L": [1.0, 2.0]}, keys)
    assert "with potential = a*r^2," in text
    assert "from 5 at (L = 1, a = 2) to 8 at (L = 1, a = 1)" in text
    assert "it falls with a, and shows no significant change with L." in text


@pytest.mark.parametrize(
    ("peaks", "axes", "words"),
    [
        ([8, 5], {"potential": ["r^2", "r^4"]}, "depends on the potential, and goes from 5 at"),
        ([5, 8, 5], {"u": [0.0, 1.0, 2.0]}, "both rises and falls with u"),
        ([5, 99], {"u": [0.0, 1.0]}, "from 5 at u = 0 to at least 31 at u = 1"),
        ([5, 5, 5, 8], {"L": [1.0, 2.0], "u": [0.0, 1.0]}, "and L in at least 1 of 2 cases"),
        ([5, 5, 7], {"depth": [0.5, 0.6, 0.7]}, "depth, from 5 at 0.5 L to 7 at 0.7 L."),
        ([5, 5.477], {"depth": [0.5, 0.6]}, "is 5 or 6 at every depth from 0.5 to 0.6 L."),
        ([5, 99, 5], {"depth": [0.5, 0.6, 0.7]}, "is 5 at 2 of the depths from 0.5 to 0.7 L."),
    ],
)
def test_the_words_follow_the_peaks(peaks, axes, words, tmp_path):
    assert words in on_peaks(tmp_path, peaks, axes)


@pytest.mark.parametrize(
    ("peak", "words"), [(99, "at least 31, and may lie above"), (2, "at most 5, and may lie below")]
)
def test_a_peak_beyond_the_grid_is_only_bounded(peak, words, tmp_path):
    N = GEOMETRIC[3:]
    write_peaks(tmp_path / "s", [peak], {}, N)
    summary = pd.DataFrame({"N": N, "mean_square": 1.0, "mean_square_se": 0.1, "seeds": 16})
    write_csv(summary, tmp_path / "s/summary.csv")
    text = findings_in(tmp_path, s={"N": N}).of_study("s")
    assert words in text
    assert "widens" not in text


def on_estimates(means, seeds, error=0.01):
    rows = [
        {"u": float(u), "mean_square": mean, "mean_square_se": error, "seeds": seeds}
        for u, mean in enumerate(means)
    ]
    study = read_study("s", {"N": 2, "u": list(range(len(means)))})
    return " ".join(estimates.about_estimates(study, rows))


def test_an_estimate_changes_only_if_its_errors_show_it():
    assert estimates.FEWEST_SEEDS == tails.FEWEST_SEEDS
    assert "falls with u, from 2.000 ± 0.010 at u = 0 to 1.000 ±" in on_estimates([2.0, 1.0], 8)
    assert "no estimate shows a significant change with u" in on_estimates([1.0, 1.03], 8)
    assert "too few to tell a change with u" in on_estimates([2.0, 1.0], 3)
    assert "a change with u cannot be judged" in on_estimates([2.0, 0.0], 8, error=0)


def test_noise_alone_seldom_makes_a_change():
    rng = np.random.default_rng(0)
    texts = [on_estimates(1 + 0.01 * rng.normal(size=30), 1000) for _ in range(100)]
    alarms = sum("no estimate shows" not in text for text in texts)
    assert alarms <= 5 + 4 * np.sqrt(5)  # 5 % of 100 studies, and four standard errors


def test_two_values_of_N_print_no_peaks(tmp_path):
    keys = {"N": [2, 7], "u": [0, 1], "t_end": 200, "seeds": 4}
    runs = open_store(stored(tmp_path / "s", **keys))
    write_table(analysis.summarise(runs), tmp_path / "s/summary.csv")
    write_table(analysis.turnover(runs), tmp_path / "s/turnover.csv")
    text = findings_in(tmp_path, s=keys).sentences()[0]
    assert "it falls with N, and rises with u." in text
    assert text.endswith("Two values of N cannot show where the tail is widest.")
    assert "unresolved:" not in render([read_study("s", keys)], tmp_path)


def test_of_many_studies_the_shift_leads_and_like_ones_are_left_to_their_sections(tmp_path):
    studies = {name: {"N": GEOMETRIC} for name in "abcd"}
    for name in studies:
        write_peaks(tmp_path / name, [5 if name == "c" else 18], {})
    studies["grid"] = {"N": GEOMETRIC, "u": [0, 1]}
    write_peaks(tmp_path / "grid", [18, 30], {"u": [0.0, 1.0]})
    findings = findings_in(tmp_path, **studies)
    assert findings.main_studies == ["grid", "c"]
    assert findings.sentences()[:2] == [findings.of_study("grid"), findings.of_study("c")]
    assert "unresolved and broad" in findings.of_study("a")


def test_the_checks_of_our_solvers_are_counted_apart(tmp_path):
    rows = [("A", "agrees", "runs"), ("B", "agrees", "solver"), ("C", "differs", "solver")]
    table = pd.DataFrame(rows, columns=["claim", "verdict", "tested_by"])
    write_csv(table.assign(source="paper", study="s"), tmp_path / "claims.csv")
    assert findings_in(tmp_path, s={"N": 2}).sentences() == [
        "Of the paper's claims, these runs test 1 and confirm 1.",
        "Apart from the runs, our solvers pass 1 of 2 checks. They fail “C”.",
    ]


def test_every_figure_of_N_star_against_a_key_comes_first(tmp_path):
    first = ["turnover-against-L", "turnover-against-u", "widest_tail", "profiles"]
    (tmp_path / "s/figures").mkdir(parents=True)
    for name in [*first, "market", "potential"]:
        (tmp_path / f"s/figures/{name}.png").touch()
    findings = findings_in(tmp_path, s={"N": "2..5", "u": [0, 1], "L": [1, 2]})
    assert [path.stem for path in findings.main_figures] == first
