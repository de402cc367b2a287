"""Every figure can be read, at its own width and at a journal's."""

import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from benchmarks.legibility import faults_of
from benchmarks.odd_studies import figure_faults
from dealermodel import ConfigError
from dealermodel.config import load_config, parse_config
from dealermodel.config.grids import read_study
from dealermodel.engine.tables import evaluate
from dealermodel.figures import canvas, draw, save
from dealermodel.figures.catalogue import figures_of
from dealermodel.figures.drawing import draw_one
from dealermodel.figures.fitting import fit_words
from dealermodel.figures.mathematics import as_latex, as_unicode
from dealermodel.potentials.formulas import read_formula
from dealermodel.workflow.staleness import outline_of

from .helpers.project import ROOT
from .helpers.samples import study
from .test_plotted_numbers import panels

COLUMN = 8.6 / 2.54


def crowded_ticks(ax):
    ax.set_xticks(np.linspace(0, 1, 41))


def long_title(ax):
    ax.set_title(
        "A title that goes on, and on, and on, and is then longer than the whole figure is wide"
    )


def legend_on_the_data(ax):
    ax.legend(loc="center")


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (crowded_ticks, "'0.000' overlaps '0.025'"),
        (long_title, "is cut off"),
        (legend_on_the_data, "has data under its legend"),
        (lambda ax: ax.set_xlim(2, 3), "is empty, and does not say why"),
        (lambda ax: ax.set_box_aspect(0.1), "has collapsed"),
        (lambda ax: ax.set_xlabel("x", size=6), "smaller than 7 points"),
        (lambda ax: ax.text(0.97, 0.2, "too far right"), "across its frame"),
    ],
)
def test_the_check_finds_a_fault_and_fitting_mends_those_of_words(spoil, fault):
    def faults(*changes):
        with canvas() as (figure, (ax,)):
            ax.plot(*[np.linspace(0, 1)] * 2, label="line")
            for change in changes:
                change(ax)
            return " ".join(faults_of(figure))

    assert faults() == ""
    assert fault in faults(spoil)
    if spoil in (crowded_ticks, long_title, legend_on_the_data):
        assert faults(spoil, lambda ax: fit_words(ax.figure)) == ""


def test_a_panel_spans_its_key_although_some_estimates_are_unknown():
    wells = {"potential": "a*(r^2 - 0.25)^2", "constants": {"a": [2, 10, 30]}}
    axes = panels(study(N=2, t_end=200, seeds=4, **wells), "against-a")
    assert faults_of(axes[0].figure) == []
    assert len({ax.get_xlim() for ax in axes}) == 1
    assert [tick.get_text() for tick in axes[0].get_xticklabels()] == ["2", "10", "30"]
    assert "Where mean_interval has no point, it is unknown" in axes[0].figure.get_label()


@pytest.mark.systems
@pytest.mark.parametrize("name", list(load_config(ROOT / "config/config.yaml").studies))
def test_the_figures_of_the_default_run_from_shorter_runs(name):
    default = load_config(ROOT / "config/config.yaml").studies[name]
    wanted = [
        x for x in figures_of(outline_of(default)) if any(map(x.is_called, default.figures.names))
    ]
    keys = default.keys | {"seeds": 4, "precision": None}
    keys.pop("max_seeds", None)
    if "t_end" in keys:
        keys["t_end"] /= 20
    assert wanted or default.figures.only
    runs = study(**keys) if wanted else None
    for planned in wanted:
        for width in (None, COLUMN):
            assert faults_of(draw_one(runs, planned._replace(width=width))) == [], planned.name


@pytest.mark.systems
@pytest.mark.parametrize("number", [91, 109, 501])
def test_the_figures_of_an_odd_study(number):
    faults = figure_faults(number)
    assert faults == {name: [] for name in faults} != {}


@pytest.mark.parametrize("width", ["8.6cm", "86 mm", "3.385826771654in", "243.779527559pt"])
def test_a_figure_has_exactly_the_width_and_its_heading_is_in_the_caption(width):
    runs = study(N=3, t_end=1, seeds=2, bins=30)
    with canvas(runs, columns=3, width=width) as (figure, axes):
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf")
    points = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf.getvalue())[1]
    assert float(points) == pytest.approx(72 * COLUMN, abs=1e-6)
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in axes] == [(3, 1)] * 3
    assert figure.get_suptitle() == ""
    assert re.search("N = 3, .* 2 seeds of time 1, coarse bins", figure.get_label())


def test_a_width_lasts_only_for_its_own_figures(tmp_path):
    runs = study(N=[2, 3], t_end=5, seeds=2)
    narrow = draw(runs, width="8.6cm")
    _, figure = next(narrow)
    save(figure, tmp_path / "narrow")
    assert figure.get_figwidth() == pytest.approx(COLUMN)
    assert faults_of(figure) == []
    with canvas(columns=2) as (usual, _):
        assert usual.get_figwidth() == 7.2


@pytest.mark.parametrize(
    ("width", "message"),
    [(8.6, "with the unit"), ("8.6px", "with the unit"), ("8,6cm", "write 8.6"), ("8.6mm", "6cm")],
)
def test_a_width_that_is_not_clear_is_refused(width, message):
    with pytest.raises(ConfigError, match=f"studies.s.figure_width = .*{message}"):
        parse_config({"studies": {"s": {"N": 2, "figure_width": width}}})
    with pytest.raises(ConfigError, match=message), canvas(width=width):
        pass


def test_the_width_survives_a_studys_keys():
    keys = read_study("s", {"N": 2, "figure_width": "86mm"}).keys
    assert read_study("s", keys).figure_width == "86mm"


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("u^2*abs(r)", "u² |r|"),
        ("-a*r**2/2 + 1e-5*np.log(1 + r^2)", "−a r²/2 + 10⁻⁵ ln(1 + r²)"),
        ("a - (b - r)/(2*L)", "a − (b − r)/(2 L)"),
        ("(-r)^2*2*sqrt(lambda)", "(−r)² × 2 √(λ)"),
        ("r^(3/2)/k_1*depth", "(r^(3/2)/k_1) depth"),
    ],
)
def test_a_formula_is_set_as_in_print(formula, printed):
    assert as_unicode(formula) == printed


FORMULAS = st.recursive(
    st.sampled_from(["r", "a", "2", "0.5", "3e-7"]),
    lambda x: (
        st.builds("({}){}({})".format, x, st.sampled_from("+-*/^"), x)
        | st.builds("{}({})".format, st.sampled_from(["-", "exp", "sqrt"]), x)
    ),
    max_leaves=6,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(FORMULAS)
def test_a_formula_keeps_its_value_in_print(formula):
    def value(text):
        return evaluate(read_formula(text).postfix({"a": 1.3}), np.array([0.7]))

    with_times = re.sub(r"(?<![-+−×]) (?![-+−×])", "*", as_unicode(formula))
    np.testing.assert_allclose(value(with_times.replace("×", "*")), value(formula), rtol=1e-9)
    MathTextParser("path").parse(as_latex(formula))
