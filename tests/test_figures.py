import io

import pytest

from dealermodel.figures import draw
from dealermodel.figures.style import our_style
from dealermodel.report.captions import CAPTIONS, kind_of

from .samples import study

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def drawn(**keys):
    """Each figure's legend entries, after it has been rendered."""
    labels = {}
    for name, figure in draw(study(**keys)):
        with our_style():
            figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert kind_of(name) in CAPTIONS
        labels[name] = " ".join(
            label for ax in figure.axes for label in ax.get_legend_handles_labels()[1]
        )
    return labels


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
    assert "NLO" in labels["profiles"]
    assert "master equation" in labels["profiles"]
    assert "exact" in labels["intervals"]


def test_theory_is_drawn_only_where_it_applies():
    labels = drawn(N=[3, 12], u=[0.5, 1], t_end=30, seeds=2)
    assert {"profiles-u0p5", "turnover-u1p0", "potential-N12"} < set(labels)
    assert not any(
        word in text for text in labels.values() for word in ("exact", "NLO", "sech", "paper's")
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
