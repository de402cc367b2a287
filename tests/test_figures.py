import io
from pathlib import Path

import pandas as pd
import pytest

from dealermodel import ConfigError, DealerModelWarning
from dealermodel.config import load_config, parse_config
from dealermodel.figures import canvas, draw, save
from dealermodel.figures.catalogue import KINDS, kind_of
from dealermodel.figures.layout import our_style
from dealermodel.sweep.layout import Layout
from dealermodel.workflow.staleness import products_of

from .helpers.project import ROOT
from .helpers.samples import study
from .test_plotted_numbers import assert_table_is_drawing, panels

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def drawn(**keys):
    """Each figure's legend entries, after it has been rendered and its numbers read back."""
    labels = {}
    for name, figure in draw(study(**keys)):
        with our_style():
            figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert kind_of(name) in KINDS
        assert "From runs with" in figure.get_label() or "No runs of" in figure.get_label()
        assert "$" not in figure.get_label()
        assert_table_is_drawing(figure)
        labels[name] = " ".join(
            label for ax in figure.axes for label in ax.get_legend_handles_labels()[1]
        )
    return labels


def usual(**keys):
    products = products_of(parse_config({"studies": {"s": keys}}), Layout(Path("nowhere")))
    return {x.wildcards["figure"] for x in products.values() if x.step == "figures" and x.wanted}


def test_a_grid_over_N():
    labels = drawn(N=[2, 3, 5, 20, 100], t_end=30, seeds=4)
    assert set(labels) == {
        "profiles",
        "turnover",
        "large_N",
        "intervals",
        "market",
        "prices",
        "against-N",
    }
    assert "tent" in labels["profiles"]
    assert "formula, $N$ = 100" in labels["profiles"]
    assert "master equation" in labels["profiles"]
    assert "exact" in labels["intervals"]


def test_theory_is_drawn_only_where_it_applies():
    labels = drawn(N=[3, 12], u=[0.5, 1], t_end=30, seeds=2)
    assert {"profiles-u0p5", "turnover-u1p0", "potential-N12"} < set(labels)
    assert not any(
        word in text for text in labels.values() for word in ("exact", "formula", "sech", "paper's")
    )
    assert "tent" not in labels["profiles-u0p5"]


def test_nor_is_the_papers_theory_drawn_for_other_traders():
    labels = drawn(N=[2, 3], spreads=[0.5, 1], trend=1, t_end=30, seeds=2)
    assert set(labels) == {"order_book", "trend", "against-N"}
    assert not any(word in text for text in labels.values() for word in ("theory", "mean field"))


def test_a_single_point_with_one_seed_and_no_transaction():
    labels = drawn(N=2, u=3, t_end=10, seeds=1)
    assert set(labels) == {"profiles", "potential", "intervals", "market"}
    assert "exact" in labels["potential"]


@pytest.mark.systems
@pytest.mark.parametrize(
    "keys",
    [
        {"N": [2, 3], "u": [0, 50], "t_end": 1, "t_init": 0, "keep_trades": 0, "bins": 7},
        {"N": [2, 40], "L": 0.01, "sigma": 3, "t_end": 1e-4, "t_init": 1e-5},
        {
            "N": 3,
            "L": "1..5",
            "dt": [1e-4, 1e-3, 2e-3, 5e-3, 1e-2],
            "scheme": ["paper", "continuous"],
            "t_end": 5,
        },
        {"N": [2, 3], "t_end": 10, "precision": {"tail_mass": 0.2}, "max_seeds": 20},
        {"model": "far_tail", "N": [2, 3, 9], "depth": [0.6, 0.7], "t_end": 5},
        {"N": [3, 9], "spreads": ["equal", "gamma"], "trend": [0, 1], "t_end": 5},
        {"N": 2, "u": 9, "spreads": [1, 2], "t_end": 1, "keep_trades": 0},
        {"model": "lattice", "n_b": 1, "t_end": 10},
        {"model": "coloured", "epsilon": [0.1, 1], "u": 5, "t_end": 10},
        {"model": "transient", "u": 4, "exponent": 1, "markets": [3, 4], "times": 0.1, "start": 0},
    ],
    ids=str,
)
def test_unusual_studies_are_drawn(keys):
    assert drawn(seeds=2, **keys)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"N": 7}, "profiles intervals market"),
        ({"N": [2, 7]}, "profiles"),
        ({"N": [2, 7], "dt": [1e-3, 1e-2]}, "profiles time_step"),
        ({"N": 2, "u": [0, 1, 2]}, "potential against-u"),
        ({"N": 3, "scheme": ["paper", "continuous"]}, "profiles against-scheme"),
        ({"N": "2..4", "figures": ["market"]}, "profiles turnover against-N market"),
        (
            {"N": "2..4", "u": [0, 1], "figures": {"only": "turnover"}},
            "turnover-u0p0 turnover-u1p0",
        ),
        ({"N": [2, 3], "figures": "all"}, "profiles turnover intervals market prices against-N"),
        ({"N": 2, "figures": "none"}, ""),
    ],
    ids=str,
)
def test_a_study_gets_the_figures_that_its_grid_supports_or_that_it_asks_for(keys, names):
    assert usual(**keys) == set(names.split())


def test_a_figure_that_cannot_be_had_is_named():
    with pytest.raises(ConfigError, match="has no figure turnover; it has profiles, intervals"):
        usual(N=2, figures="turnover")
    with pytest.raises(ConfigError, match="must be all, none, a list"):
        usual(N=2, figures={"but": "market"})
    studies = {"a": {"N": 2}, "b": {"model": "lattice", "n_b": 2}}
    config = parse_config({"defaults": {"figures": ["prices"]}, "studies": studies})
    assert products_of(config, Layout(Path("nowhere")))["figures", "a", "prices"].wanted


def test_the_default_run_draws_few_and_can_be_asked_for_the_rest():
    products = products_of(load_config([ROOT / "config/config.yaml"]), Layout(Path("nowhere")))
    figures = [x for x in products.values() if x.step == "figures"]
    kinds = [kind_of(x.wildcards["figure"]) for x in figures if x.wanted]
    assert len(kinds) <= 22 < 50 < len(figures)
    assert [kinds.count(x) for x in ("market", "prices", "profiles", "turnover")] == [1] * 4


def test_no_panel_is_all_zero_or_repeats_another():
    axes = panels(study(N=2, u=[0, 1], t_end=50, seeds=2), "against-u")
    assert not any("P(" in ax.get_ylabel() for ax in axes)
    axes = panels(study(N=[3, 4], scheme="continuous", t_end=50, seeds=2), "against-N")
    assert sum("P(" in ax.get_ylabel() for ax in axes) == 1
    (ax,) = panels(study(model="far_tail", N=[3, 4], depth=0.6, t_end=5, seeds=2), "against-N")
    assert "0.6" in ax.get_ylabel()


def test_a_figure_of_ones_own_gets_its_numbers_and_spares_another_table(tmp_path):
    with canvas(study(N=3, t_end=1, seeds=2), columns=2) as (figure, (left, right)):
        left.errorbar([1, 2], [3, 4], [0.5, 0.25], label="$\\sigma$, twice")
        right.scatter([5], [6])
    save(figure, tmp_path / "mine")
    assert (tmp_path / "mine.csv").read_text().splitlines() == [
        "panel,series,x,y,error",
        'a,"σ, twice",1,3,0.5',
        'a,"σ, twice",2,4,0.25',
        "b,series 1,5,6,NaN",
    ]
    assert ("$N$ = 3" in figure.get_suptitle(), left.xaxis.label.get_family()) == (
        True,
        ["STIXGeneral"],
    )
    pd.DataFrame({"kurtosis": [2.4]}).to_csv(tmp_path / "mine.csv")
    with pytest.warns(DealerModelWarning, match="so it is kept"):
        save(figure, tmp_path / "mine")
    assert "kurtosis" in (tmp_path / "mine.csv").read_text()
