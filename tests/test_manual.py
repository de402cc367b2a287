"""The manual's code runs, and its lists are complete."""

import inspect
import re
import runpy
import textwrap
import tomllib
from typing import Annotated

import jsonschema
import pandas as pd
import pytest
import yaml

import dealermodel
from dealermodel.analysis import summarise
from dealermodel.analysis.tails import Peak
from dealermodel.claims.verdicts import judge
from dealermodel.config import parse_config
from dealermodel.config.schema import as_text, schema
from dealermodel.models import MODELS, Key, Lattice
from dealermodel.models.own_traders import OWN_TRADERS
from dealermodel.models.trader_keys import STATE_NAMES
from dealermodel.potentials.formulas import FUNCTIONS
from dealermodel.sweep.layout import Layout
from dealermodel.workflow.staleness import products_of
from dealermodel.workflow.steps import STEPS

from .helpers.project import ROOT, TINY, edit
from .helpers.samples import assert_agrees, study

PACKAGE = ROOT / "src/dealermodel"


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return [textwrap.dedent(x) for x in re.findall(rf"```{language}\n(.*?) *```", text, re.S)]


@pytest.mark.systems
def test_the_tutorial(project):
    config, wells, watched = blocks("tutorial.md", "yaml")
    plot, quantity = blocks("tutorial.md", "python")
    project.config.write_text(wells)
    project.command("run", project.config, "results/wells/figures/potential-N2.png")
    assert list(project.store("wells").b) == [0.5, 0.75]
    project.config.write_text(config)
    project.command("run", project.config, "results/mine/summary.csv")
    cached = project.cache()
    project.env["MPLBACKEND"] = "agg"
    project.python(plot)
    assert (project.folder / "profiles.png").exists()
    assert project.cache() == cached

    project.config.write_text(watched)
    project.command("run", project.config, "results/watched/figures/time_series.png")
    cached = project.cache()
    project.write("watched.yaml", watched.replace("min(r))}", "min(r)), fourth: mean(r^4)}"))
    project.write("majority.py", quantity)
    project.write("Snakefile", *blocks("tutorial.md", "snakemake"))
    project.finish(project.spawn("snakemake", "--cores=all"))
    assert project.cache() == cached
    free_pair = project.store("watched").sel(N=2, a=0)
    assert_agrees(free_pair.spread, 4 / 3)
    assert_agrees(free_pair.fourth, 1 / 15)
    table = pd.read_csv(project.results / "watched/majority.csv", index_col=["N", "a"])
    assert (table.share[2] == 0).all()
    assert table.share[5, 0] - table.share[5, 20] > 4 * table.share_se[5].sum()


def test_the_python_examples_beside_the_papers_results(capsys):
    exec("\n".join(blocks("paper.md", "python")), {})
    assert "wall_current" in capsys.readouterr().out


@pytest.mark.systems
def test_the_examples_of_potentials_and_counts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("potentials.md", "python"), {})
    assert capsys.readouterr().out.startswith("1.1276")
    for text in (*blocks("potentials.md", "yaml"), *blocks("counting.md", "yaml")):
        assert len(parse_config(yaml.safe_load(text)).studies) == 1
    page = (ROOT / "docs/potentials.md").read_text()
    assert all(f"`{name}`" in page for name in set(FUNCTIONS.values()))


def test_the_examples_of_traders(capsys):
    exec(*blocks("traders.md", "python"), {})
    assert float(capsys.readouterr().out) == pytest.approx(0.463, abs=0.012)
    for text in blocks("traders.md", "yaml"):
        for each in parse_config(yaml.safe_load(text)).studies.values():
            assert each.points[0].has_own_traders
    page = (ROOT / "docs/traders.md").read_text()
    assert all(f"`{name}`" in page for name in (*STATE_NAMES, *OWN_TRADERS))


@pytest.mark.systems
def test_the_recipe_for_an_observable(project):
    package = project.own_package()
    for change in "".join(blocks("extending.md", "diff")).split("--- ")[1:]:
        name, *lines = change.splitlines()
        old, new = ("\n".join(x[1:] for x in lines if x[0] == sign) for sign in "-+")
        edit(package / name, old, new)
    keys = {"N": [2, 5], "scheme": "continuous", "t_end": 500, "seeds": 16}
    project.configure(**keys, precision={"mean_width": 0.01}, observe={"width": "max(r) - min(r)"})
    project.run("results/s/summary.csv")
    ours = project.summary()
    assert abs(ours.mean_width[0] - 2 / 3) < 4 * ours.mean_width_se[0]
    assert (abs(ours.mean_width - ours.width) < 4 * ours.width_se).all()


#: It records a book, but for all that the package can know its traders are not the paper's.
VARIANT = """
from .dealer import Dealer

class Variant(Dealer):
    model = "variant"
    axes = ("u", "sigma")
"""


@pytest.mark.systems
def test_a_new_model_gets_all_that_applies_to_it_and_nothing_else(project):
    package = project.own_package()
    for name, code in zip(("engine", "models"), blocks("extending.md", "python"), strict=True):
        (package / name / "idle.py").write_text(code)
    (package / "models/variant.py").write_text(VARIANT)
    studies = {
        "idle": {"model": "idle", "N": [2, 3, 7], "u": [1, 2], "t_end": 500, "seeds": 16},
        "variant": {"model": "variant", "N": [2, 3, 7], "dt": [1e-3, 2e-3], "seeds": 4},
    }
    project.configure(studies, top={"defaults": TINY | {"figures": "all"}})
    project.run()

    idle = project.summary("idle")
    exact = (1 - 1 / idle.N) / (2 * idle.u**2)
    assert (abs(idle.mean_square - exact) < 4 * idle.mean_square_se).all()
    made = {name.removesuffix(".csv") for name in project.files() if name.endswith(".csv")}
    assert made == {
        "claims",
        *(f"idle/{name}" for name in ("summary", "figures/against-N", "figures/against-u")),
        *(f"variant/{name}" for name in ("summary", "tails", "turnover", "extrapolation")),
        *(f"variant/figures/{x}" for x in ("turnover", "time_step", "against-N", "against-dt")),
        *(f"variant/figures/{x}" for x in ("widest_tail", "turnover-against-dt")),
    }
    assert pd.read_csv(project.results / "claims.csv").empty
    figures = pd.concat(map(pd.read_csv, project.results.glob("*/figures/*.csv")))
    assert not figures.series.str.contains("theory|exact|paper's|master|reach").any()
    methods = (project.results / "methods.md").read_text()
    assert "and never transact." in methods and "(Describe your own model, variant," in methods
    assert not re.search(r"stochastic dealer model|U\(r\) =|theory that", methods)
    report = (project.results / "report.html").read_text()
    assert "and never transact." in report and "a bid meets an ask" not in report


def test_two_models_cannot_give_one_key_two_meanings():
    class Walk(Lattice):
        model = "walk"
        start: Annotated[int, Key(int, "How many walkers start awake.")] = 1

    with pytest.raises(TypeError, match="transient and walk declare the key start differently"):
        dealermodel.models._keys_of([*MODELS.values(), Walk])


def test_every_step_has_its_rule():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    for name in STEPS:
        assert f"\nrule {name}:" in rules and f"dealermodel.workflow.steps.{name})" in rules


def test_the_walk_through_the_architecture_names_real_places():
    text = (ROOT / "docs/architecture.md").read_text()
    stops = re.findall(r"^\| `(\S+)`( \(rules\))? \| `(.+?)` \|", text, re.M)
    assert 20 < len(stops) <= 30
    for file, is_a_rule, name in stops:
        code = (ROOT / file if is_a_rule else PACKAGE / file).read_text()
        assert re.search(rf"^(def |class )?{name}\b", code, re.M), (file, name)


def test_every_source_file_that_a_page_names_exists():
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"`(\w+/[\w/]+\.(?:py|smk))`", pages))
    absent = {name for name in named if not ((ROOT / name).exists() or (PACKAGE / name).exists())}
    assert absent == {"engine/idle.py", "models/idle.py"}  # which the reader is told to write


def test_every_column_is_described():
    described = set(re.findall(r"`(\w+)`", (ROOT / "docs/tables.md").read_text()))
    summary = summarise(study(N=2, t_end=5, precision={"mean_square": 1}))
    columns = {name for model in MODELS.values() for name in model.columns(model.recorded)}
    columns |= {*summary.data_vars, *Peak._fields, *judge([]).columns, "depth", "mass"}
    assert {name.removesuffix("_se") for name in columns} <= described


def test_the_reference_is_current_and_has_every_public_function():
    reference = runpy.run_path(ROOT / "docs/reference.py")
    assert (ROOT / "docs/reference.md").read_text() == reference["page"](), "run make reference"
    keys = (ROOT / "config/README.md").read_text()
    assert keys == reference["config_page"](), "run make reference"

    listed = {name for topic in reference["TOPICS"] for name in reference["names_in"](topic)}
    for prefix in ("", "analysis.", "claims.", "figures.", "theory."):
        package = getattr(dealermodel, prefix[:-1], dealermodel)
        for name in set(package.__all__) - {"StudyKeys"}:  # which stands among the types
            item = getattr(package, name)
            if inspect.isfunction(item) or inspect.isclass(item):
                assert prefix + name in listed


@pytest.mark.systems
def test_the_example_of_time_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(*blocks("time-series.md", "python"), names)
    assert (names["constant"].status == "plateau").all()


def test_the_example_of_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("figures.md", "python"), {})
    table = pd.read_csv("interval.csv")
    assert (set(table.series), table.error.count()) == ({"simulation", "sum rule"}, 5)
    for text in blocks("figures.md", "yaml"):
        assert products_of(parse_config(yaml.safe_load(text)), Layout(tmp_path))


def test_the_schema_is_current_and_takes_our_configs():
    assert (ROOT / "workflow/schemas/config.schema.yaml").read_text() == as_text(), (
        "run make schema"
    )
    for path in (ROOT / "config").glob("*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text()), schema())
    for mistake in ({"N": 1}, {"sigm": 1}, {"scheme": "exact"}, {"precision": {"tail": 0.1}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"studies": {"s": mistake}}, schema())


def test_the_metadata_agree():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    environment = yaml.safe_load((ROOT / "workflow/envs/dealermodel.yaml").read_text())
    assert environment["dependencies"][-1]["pip"] == requirements
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == dealermodel.__version__
    assert f"## {dealermodel.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
