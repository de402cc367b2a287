"""A user's text stays text in every table, and different points never get one name."""

import io

import pandas as pd
import pytest

from dealermodel._helpers.wording import as_text_cell, from_text_cell
from dealermodel.analysis import summarise
from dealermodel.analysis.axes import as_study, grid_of
from dealermodel.analysis.points import label, points_of
from dealermodel.config.grids import read_study
from dealermodel.figures.catalogue import list_figures
from dealermodel.figures.drawing import draw_one
from dealermodel.figures.mathematics import as_unicode
from dealermodel.figures.plotted_numbers import as_csv
from dealermodel.models import MODELS
from dealermodel.report.findings import read_table
from dealermodel.report.page import render
from dealermodel.sweep.stores.reading import open_store
from dealermodel.workflow.steps import write_csv, write_table

from .helpers.samples import stored, study

LONG = "-r^2/2 + 0.001*r^4 + 0.001*r^6 + 0.001*r^8 + 0.001*r^10 + 0.001*r^12 + "
FORMULAS = [f"{LONG}1*r^4", f"{LONG}2*r^4"]


@pytest.fixture(scope="module")
def wells():
    return study(N=3, potential=FORMULAS, t_init=0, t_end=2, seeds=2)


def figure_of(runs, name):
    every = list_figures(MODELS[runs.model], grid_of(runs), runs.attrs)
    return draw_one(runs, next(entry for entry in every if entry.is_called(name)))


def table_of(figure):
    return pd.read_csv(io.StringIO(as_csv(figure)))


@pytest.mark.parametrize("text", ["-r^2", "+r", "=A1", "@a", " -r", "\tr", "'-r", "'r", "r", ""])
def test_text_can_be_had_back(text):
    assert not as_text_cell(text).lstrip(" ").startswith(tuple("=+-@\t"))
    assert from_text_cell(as_text_cell(text)) == text


def test_only_text_that_starts_like_a_formula_is_marked(tmp_path):
    table = pd.DataFrame({"-a": [-1.5, None], "b": ["-r^2", "r - 1"], "c": [-1, "=1"], "d": True})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'-a,b,c,d\n-1.5,'-r^2,-1,True\nNaN,r - 1,'=1,True\n"
    assert table.b[0] == "-r^2"


def test_a_formula_comes_back_from_the_summary(wells, tmp_path):
    write_table(summarise(wells), tmp_path / "summary.csv")
    cells = pd.read_csv(tmp_path / "summary.csv").potential
    assert cells.str.startswith("'").all()
    assert cells.str.removeprefix("'").tolist() == FORMULAS
    assert [row["potential"] for row in read_table(tmp_path / "summary.csv")] == FORMULAS
    assert read_study("s", {"N": 3, "potential": list(cells)}).grid["potential"] == tuple(FORMULAS)


def test_long_formulas_differ_in_the_legend_and_are_whole_in_the_table(wells):
    figure = figure_of(wells, "potential")
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"$U_{1}$", "$U_{2}$"} < set(legend)
    assert f"U_2 = {as_unicode(FORMULAS[1])};" in figure.get_label()
    assert {f"U = {formula}" for formula in FORMULAS} < set(table_of(figure).series)
    alone = figure_of(as_study(wells.isel(potential=1)), "potential")
    assert f"U = {as_unicode(FORMULAS[1])}," in alone.get_label()
    assert set(table_of(figure_of(wells, "against")).x) == {f"'{x}" for x in FORMULAS}


ALIKE = [0.3, 0.1 + 0.2, 0.30000001]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("potential", {"N": 3, "u": ALIKE}),
        ("prices", {"N": [3, 4], "u": ALIKE}),
        ("trend", {"N": 3, "trend": ALIKE}),
        ("coloured_noise", {"model": "coloured", "epsilon": ALIKE}),
    ],
)
def test_values_that_round_alike_have_different_names(name, keys):
    figure = figure_of(study(t_init=0, t_end=2, seeds=2, **keys), name)
    legend = figure.axes[0].get_legend_handles_labels()[1]
    values = [text.strip("$").split(" = ")[1] for text in legend if " = " in text]
    assert list(map(float, values)) == ALIKE


def test_nor_do_the_claims_or_the_page_round_points_together(tmp_path):
    keys = {"N": 2, "u": [1.0000001, 1.0000002], "t_end": 1, "seeds": 1}
    runs = open_store(stored(tmp_path / "s", **keys))
    assert len({label(point) for point in points_of(runs)}) == 2
    write_table(summarise(runs), tmp_path / "s/summary.csv")
    (tmp_path / "claims.csv").write_text("claim\n")
    page = render([read_study("s", keys)], tmp_path)
    assert ">1.0000001</td>" in page
    assert ">1.0000002</td>" in page
