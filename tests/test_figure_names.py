"""A figure can be had for any value of any key, and its caption names what it leaves out."""

import re
from pathlib import Path

import pytest

from dealermodel import ConfigError
from dealermodel.config import parse_config
from dealermodel.figures.names import FIGURE_NAME
from dealermodel.sweep.layout import Layout
from dealermodel.workflow.staleness import products_of

from .helpers.samples import study
from .test_plotted_numbers import panels

GRID = {
    "N": "2..30",
    "u": [0, 0.5, 1, 1.5, 2],
    "dt": [1e-5, 1e-3],
    "scheme": ["paper", "continuous"],
}
WELLS = {
    "N": [2, 3, 4],
    "potential": ["a1*r^2 + b*r^4", "r^4"],
    "constants": {"a1": [-1, 2], "b": [1, 2]},
}


def product(name, keys, **more):
    config = parse_config({"studies": {"s": keys | {"figures": [name]} | more}})
    return products_of(config, Layout(Path("nowhere")))["figures", "s", name]


@pytest.mark.parametrize(
    ("name", "keys", "selected"),
    [
        ("turnover-u1p0", GRID, {"u": 1, "dt": 1e-5}),
        ("potential-N17", GRID, {"N": 17}),
        ("market-N3-u0p5", GRID, {"N": 3, "u": 0.5}),
        ("profiles-dt1e-05-u2p0-scheme_paper", GRID, {"u": 2, "dt": 1e-5, "scheme": "paper"}),
        ("against-N-u1p5", GRID, {"u": 1.5}),
        ("turnover-against-u-dt0p001", GRID, {"dt": 1e-3, "u": [0, 0.5, 1, 1.5, 2]}),
        ("turnover-potential2", WELLS, {"potential": "r^4"}),
        ("turnover-against-b-a1_-1p0", WELLS, {"a1": -1, "b": [1, 2]}),
        ("turnover-against-exponent", GRID | {"exponent": [2, 4]}, {"u": 0.5}),
        (
            "turnover-against-b",
            WELLS | {"potential": ["0", "a1*r^2 + b*r^4"]},
            {"potential": "a1*r^2 + b*r^4"},
        ),
        ("profiles-b2p0", WELLS, {"b": 2, "a1": -1}),
    ],
)
def test_a_name_chooses_values(name, keys, selected):
    found = product(name, keys)
    assert found.wanted
    assert re.fullmatch(FIGURE_NAME, name)
    assert selected.items() <= found.arguments["figure"]["selection"].items()


@pytest.mark.parametrize("name", ["turnover-u0p7", "turnover-N5", "large_N-u1p0", "map-u-u1p0"])
def test_a_value_that_a_figure_cannot_have_is_refused_with_an_example(name):
    with pytest.raises(ConfigError, match=f"no figure {name}; it has .* such as -N30 or -u2p0"):
        product(name, GRID)


@pytest.mark.parametrize("name", ["profiles-v2", "turnover-final", "market-2026-01", "mine-u1p0"])
def test_a_users_own_figure_is_not_taken_for_ours(name):
    assert not re.fullmatch(FIGURE_NAME, name)


def test_a_figure_is_stale_if_its_width_or_what_it_leaves_out_changes():
    identity = product("profiles-u1p0", GRID).identity
    assert product("profiles-u1p0", GRID, u=[0, 1, 3]).identity == identity
    assert product("profiles-u1p0", GRID, dt=[1e-5, 1e-4]).identity != identity
    assert product("profiles-u1p0", GRID, figure_width="8.6cm").identity != identity


def test_a_caption_names_the_values_that_are_left_out():
    runs = study(N=[2, 3], u={"from": 0, "to": 0.9, "count": 10}, L=[1, 2], t_end=2, seeds=2)

    def caption(name):
        return panels(runs, name)[0].figure.get_label()

    assert "The figure leaves out L = 2." in caption("profiles-u0p0")
    assert "It leaves out u = 0.2, 0.7." in caption("turnover-against-u")
    assert "The figure leaves out u = 0.2, 0.7; L = 2." in caption("against-N")


@pytest.mark.systems
def test_a_figure_that_is_asked_for_by_its_path_stays_until_it_is_out_of_date(project):
    keys = {"N": [2, 3], "sigma": [1, 2], "t_end": 5, "seeds": 2, "figures": "none"}
    project.configure(**keys)
    path = project.folder / "results/s/figures/profiles-sigma2p0.png"
    project.run("results/s/figures/profiles-sigma2p0.png")
    project.run()
    assert path.exists()
    project.configure(**keys | {"seeds": 3})
    project.run()
    assert not path.exists()
