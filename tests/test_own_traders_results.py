"""What follows the runs of the user's own traders: their claim, estimates, figures and methods."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy import integrate

from benchmarks.legibility import faults_of
from dealermodel import figures, theory
from dealermodel.analysis import price_tail, summarise
from dealermodel.analysis.own_traders import measured_widening
from dealermodel.claims import check
from dealermodel.claims.own_traders import SUM_RULE
from dealermodel.config.grids import read_study
from dealermodel.figures.catalogue import list_figures
from dealermodel.figures.plotted_numbers import as_csv

from .helpers.project import ROOT
from .helpers.samples import assert_agrees, point, study

CONTINUOUS = {"scheme": "continuous", "keep_trades": 0}
#: Any of these in a figure would be the paper's theory under another name.
THEORY = r"theory|exact|master|mean field|formula,|reach|paper's 7|widened|^tent"


def verdict(runs):
    (row,) = check({"s": runs}).itertuples()
    assert row.claim == SUM_RULE
    return row.verdict


def figure_names(**keys):
    outline = read_study("s", keys)
    planned = list_figures(type(outline.points[0]), outline.grid, outline.settings)
    return {x.name: x.selection for x in planned if x.is_usual}


# The theory of the forecast


@pytest.mark.parametrize("power", [0.3, 1, 2.5, 30])
def test_the_moments_of_the_intervals_are_those_of_their_density(power):
    t = np.geomspace(1e-3, 2e3, 20001)
    integral = integrate.simpson(t**power * theory.interval_density(t, 3, 1.5), x=t)
    assert theory.interval_moment(power, 3, 1.5) == pytest.approx(integral, rel=1e-6)


def test_the_exponent_of_a_forecast():
    tau = theory.mean_interval(0, 3, 2)
    for exponent, moment in ((1, 1), (2, 5 / 3), (3, 61 / 15)):
        d = moment ** (-1 / exponent) / tau
        assert theory.forecast_exponent(-d, 3, 2) == pytest.approx(exponent)
    assert theory.forecast_exponent(1e-9) == pytest.approx(math.e * math.pi**2 / 16e-9, rel=1e-5)
    assert theory.forecast_exponent(0) == math.inf
    with pytest.raises(ValueError, match=r"grow without bound.*under 0\.6"):
        theory.forecast_exponent(1)


def test_the_measured_exponent_of_a_power_law_with_bursts():
    runs = point(N=2, drift=0, t_end=1, seeds=32, **CONTINUOUS)
    edges = np.r_[-np.inf, runs.change_upper.values[:-1], np.inf]
    rng = np.random.default_rng(0)
    changes = rng.choice([-1, 1], (32, 2000)) * (1 + rng.pareto(2.5, (32, 2000)))
    counts = xr.DataArray([np.histogram(x, edges)[0] for x in changes], dims=("seed", "change"))
    tail = price_tail(runs.assign(price_change_counts=counts)).sel(threshold=slice(1, 5))
    assert_agrees((tail.tail_exponent, tail.tail_exponent_se), 2.5)
    assert_agrees((tail.share, tail.share_se), tail.threshold**-2.5)
    # A change that comes nine times over tells no more than it does once.
    bursts = price_tail(runs.assign(price_change_counts=9 * counts)).sel(threshold=slice(1, 5))
    assert bursts.tail_exponent_se.values == pytest.approx(tail.tail_exponent_se.values)
    assert tail.tail_exponent_se[0] < 0.02
    with pytest.raises(ValueError, match="vary threshold, which is also the name of a result"):
        price_tail(runs.expand_dims(threshold=[1]))
    assert price_tail(runs.assign_coords(threshold=1)).equals(price_tail(runs))


def test_a_forecast_gives_the_predicted_tail():
    runs = point(N=2, drift="0.42*last_change", t_end=8000, seeds=16, **CONTINUOUS)
    far = price_tail(runs).sel(threshold=20, method="nearest")
    assert far.tail_exponent_se < 0.25
    assert_agrees((far.tail_exponent, far.tail_exponent_se), theory.forecast_exponent(0.42))
    assert "heavy tail" in summarise(runs).note.item()


# The sum rule


def test_the_sum_rule_agrees_and_finds_a_planted_bug():
    keys = {"volatility": "0.5 + rank", "drift": "0.3*side", "requote": "0.3*noise"}
    runs = study(N=5, t_end=1000, seeds=16, **keys, **CONTINUOUS)
    assert verdict(runs) == "agrees"
    # This is the loss of an engine that forgets the offsets of the requotes.
    forgetful = runs.transactions / runs.sampled_time * runs.L**2 / 2
    assert verdict(runs.assign(sum_rule_loss=forgetful)) == "differs"
    assert verdict(runs.isel(seed=slice(3))) == "unresolved"


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 100, "volatility": 0.2, "t_init": 0, "t_end": 40, "seeds": 32},  # not yet steady
        {"N": 3, "drift": "-4*r", "t_end": 100},  # hardly a transaction
        {"N": 3, "volatility": 0, "drift": "rank", "t_end": 1000},  # all seeds alike
        {"N": 3, "volatility": "1 + 5*exp(-20*age)", "dt": 0.05, "t_end": 500},  # a long step
        {"N": 3, "drift": "10*side", "dt": 1e-3, "t_end": 100, "scheme": "paper"},  # Euler's term
    ],
)
def test_right_runs_do_not_contradict_the_sum_rule(keys):
    assert verdict(study(**{"seeds": 8, **CONTINUOUS, **keys})) != "differs"


def test_no_other_claim_is_applied():
    runs = study(N=3, spreads=["equal", "gamma"], trend=[0, 1], drift="0.1*side", t_end=20, seeds=2)
    table = check({"s": runs})
    assert table.claim.tolist() == [SUM_RULE]
    assert table.tests.tolist() == [2]  # one for each trend, with equal spreads


# The paper's scheme


def test_the_tail_is_corrected_for_the_true_noise():
    keys = {"N": 3, "dt": 1e-4, "t_end": 30, "seeds": 16, "keep_trades": 0}
    runs = point(volatility=6, **keys)
    expected = theory.effective_spread(1e-4, sigma=6) / runs.L - 1
    assert measured_widening(runs).item() == pytest.approx(expected, rel=0.03)
    summary = summarise(runs)
    exact = theory.tail_mass(3, depth_in_L=0.5)
    assert_agrees((summary.corrected_tail_mass, summary.corrected_tail_mass_se), exact)
    assert summary.tail_mass > exact + 8 * summary.tail_mass_se


# Numbers that the traders make unreliable


def test_a_long_memory_leaves_the_fano_factor_unknown():
    keys = {"volatility": "exp(k*m)", "memory": {"m": "0.99*m + noise/7"}, "t_init": 500}
    keys |= {"constants": {"k": [0, 0.3]}, "record": ["counts"]}
    runs = study(N=2, t_end=3000, **keys, **CONTINUOUS)
    summary = summarise(runs).squeeze()
    assert_agrees((summary.fano_factor[0], summary.fano_factor_se[0]), 2 / 3)
    assert summary.fano_factor[1].isnull()
    assert ["remember for too long" in x for x in summary.note.values] == [False, True]
    assert not any("too rare" in x or "heavy tail" in x for x in summary.note.values)


# Figures and the report


def test_which_figures_they_get():
    mixed = figure_names(N="2..4", volatility=["1", "1 + a*rank"], constants={"a": [0, 1]})
    assert {"profiles", "turnover", "traders-N4", "intervals", "trend"} <= set(mixed)
    assert mixed["turnover-against-a"]["volatility"] == "1 + a*rank"
    assert mixed["turnover-against-volatility"]["a"] == 1
    remembered = figure_names(
        N="2..4", drift=["0", "m"], memory={"m": "g*last_change"}, constants={"g": [0, 0.1]}
    )
    assert remembered["turnover-against-g"]["drift"] == "m"
    for name in ("drift", "volatility", "requote", "memory"):
        named = figure_names(N="2..4", potential=f"{name}*r^2", constants={name: [0, 1]})
        plain = figure_names(N="2..4", potential="k*r^2", constants={"k": [0, 1]})
        assert {x.replace(name, "k") for x in named} == set(plain)


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {
            "N": [2, 3, 100],
            "volatility": ["1", "sigma*(0.5 + rank) + 0.01*min(abs(last_change), 1) + 0.1*tanh(m)"],
            "memory": {"m": {"start": "c", "update": "(m + last_change)/2"}},
            "constants": {"c": 0.5},
            "record": ["counts"],
        },
        {"N": 3, "spreads": "gamma", "trend": 1, "requote": "0.1*noise", "scheme": "paper"},
    ],
)
def test_their_figures_are_legible_and_have_no_theory(keys):
    runs = study(**{"t_end": 40, "seeds": 4, "scheme": "continuous", **keys})
    for name, figure in figures.draw(runs):
        assert not faults_of(figure), name
        series = {row.split(",")[1] for row in as_csv(figure).splitlines()}
        assert not any(re.search(THEORY, x) for x in (*series, figure.get_label())), name
        assert "requote = 0.1 noise" in figure.get_label() or "updated to" in figure.get_label()


@pytest.mark.systems
def test_the_examples_through_the_workflow(project):
    config = yaml.safe_load((ROOT / "config/traders.yaml").read_text())
    small = {"t_end": 100, "t_init": 20, "seeds": 4}
    studies = {name: keys | small for name, keys in config["studies"].items()}
    studies["unequal"]["N"] = [2, 5, 20]
    studies["forecast"]["t_end"] = 1000
    studies["clustering"]["frames"] = 100
    # Formulas that read as numbers, and a step that is too long for one of them
    studies["texts"] = {"N": 3, "volatility": ["1", "1e1"], "dt": 0.01, "figures": "none"} | small
    project.configure(studies, top={"defaults": config["defaults"]})
    project.run()

    assert set(pd.read_csv(project.results / "claims.csv").claim) == {SUM_RULE}
    methods = (project.results / "methods.md").read_text().replace("\\*", "*")
    assert "volatility = 1 or 1e1" in methods and "drift = d*last_change" in methods
    assert "recent (from 2, updated to 0.8*recent + 0.2*last_interval)" in methods
    assert "leaping engine" not in methods and "0.5826" not in methods
    report = (project.results / "report.html").read_text()
    assert "volatility = 1e1" in report and "the traders are not the paper's" in report
    for text in (methods, report):
        assert "at 1 of the 2 points the step was too long" in text

    # The page's own figure is drawn from those runs.
    page = (ROOT / "docs/traders-examples.md").read_text()
    project.python(*re.findall(r"```python\n(.*?)```", page, re.S))
    series = set(pd.read_csv(project.folder / "forecast.csv").series)
    assert {"d = 0.39", "predicted, d = 0.39"} <= series
