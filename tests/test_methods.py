"""The methods text tells of what was run, and of nothing else."""

import re
import shutil
import subprocess

import pytest

from dealermodel.analysis import summarise
from dealermodel.config.grids import read_study
from dealermodel.report.methods import methods_text
from dealermodel.sweep.stores.reading import open_store
from dealermodel.workflow.steps import write_table

from .helpers.project import need
from .helpers.samples import stored


def methods_of(folder, **studies):
    for name, keys in studies.items():
        runs = open_store(stored(folder / name, **keys))
        write_table(summarise(runs), folder / name / "summary.csv")
    return methods_text([read_study(name, keys) for name, keys in studies.items()], folder)


def methods(folder, **keys):
    return methods_of(folder, s=keys)


def test_the_papers_scheme_with_a_precision_that_is_not_reached(tmp_path):
    keys = {"precision": {"tail_mass": 0.001}, "seeds": 4, "max_seeds": 12}
    text = methods(tmp_path, N="2..5", L=4, dt=0.002, t_init=1, t_end=30, **keys)
    for words in (
        "There is no potential.",
        "which here is 0.92 % more than $L$",
        r"$N$ = 2 to 5, $u$ = 0, $L$ = 4, $\sigma$ = 1, scheme = paper and $\Delta t$ = 0.002.",
        "a time of 30, after a warm-up of 1.",
        "0.1 % in `tail_mass`. That took 4 to 12 runs.",
        "Of the 4 points, 3 did not reach the target.",
        "started with 4 runs (seeds 0 to 3)",
        "The added runs have the seeds 4 to 11",
        "Runs are independent",
        "In the study s, at each depth that the runs reached",
        "Warning: t_init",
        "one transaction in $10^5$",
        "leaping 0c10b5a711dd",
        "(2023), arXiv:2205.15558",
    ):
        assert words in text
    assert not any(word in text for word in ("continuous", "splitting", "direct", "trend"))


def test_a_formula_and_a_market_in_the_continuous_scheme(tmp_path):
    keys = {"potential": "a*r^4", "constants": {"a": [1, 2]}, "spreads": [1, 2], "trend": 1}
    text = methods(tmp_path, N=3, scheme="continuous", engine="direct", t_end=5, seeds=1, **keys)
    for words in (r"$U(r)$ = a\*r\^4", "a = 1, 2", "spreads = (1, 2)", "$c$ = 1", "direct engine"):
        assert words in text
    assert "A single run leaves it unknown" in text
    assert not any(word in text for word in ("0.5826", "leap", "u^2", "$u$ = 0", "bootstrap"))


def test_points_that_share_their_runs_are_not_called_independent(tmp_path):
    keys = {"N": 2, "t_init": 0, "t_end": 1}
    powers = keys | {"u": [0, 1], "exponent": [2, 4], "seeds": [0, 1]}
    text = methods_of(
        tmp_path, a=powers, b=keys | {"seeds": [1, 2], "bins": 60}, c=keys | {"seeds": [3, 4]}
    )
    runs = open_store(tmp_path / "a/runs.zarr")
    assert len({tuple(x) for x in runs.mean_square.values.reshape(4, 2)}) == 3
    assert "the 4 points have only 3 distinct sets of runs" in text
    assert "(u = 0, exponent = 2) shares those of (u = 0, exponent = 4)" in text
    assert "for the seeds that both have: a and b at 1 point." in text
    assert r"study a:* Only the direct engine ran the points with $u > 0$ and $p \ne 2$." in text
    assert "Runs are independent" not in text
    assert text.count("(seeds 1, 2)") == text.count("bins = 60") == text.count("600 bins") == 1


def test_a_harmonic_formula_is_not_called_exact(tmp_path):
    keys = {"potential": "U = c*r^2/2 + u*t*r^4", "constants": {"c": 1, "t": 2}, "trend": 3}
    text = methods(tmp_path, N=2, scheme="continuous", dt=0.1, t_end=1.04, seeds=2, **keys)
    for words in (
        "even a harmonic one, is tabulated",
        "In the study s, a single step can be longer than that rule allows",
        r"A trend adds $c_\mathrm{trend} \tanh",
        "$u$ = 0,",
        "$U(r)$ = c",
        r"$c_\mathrm{trend}$ = 3, $\Delta p^{*}$ = 1",
        "The constants in $U(r)$ are c = 1; t = 2.",
        "The constant t is unrelated",
        "changes the times by up to 3.85 %",
    ):
        assert words in text
    assert "same process" not in text


def test_too_few_runs_give_no_bootstrap_and_no_fit(tmp_path):
    keys = {"N": [3, 4, 5], "dt": [1e-3, 2e-3], "t_init": 0, "t_end": 2}
    three = methods(tmp_path / "three", seeds=3, **keys)
    assert "bootstrap" not in three
    assert "has no interval where a point has fewer than 4 runs" in three
    assert r"of the `paper` scheme is linear in $\Delta t^{1/2}$." in three
    assert "extrapolation" not in methods(tmp_path / "one", seeds=1, **keys)


def test_each_ensemble_has_its_own_start_and_times(tmp_path):
    text = methods(tmp_path, model="transient", L=[2, 4], markets=1, seeds=list(range(0, 40, 3)))
    assert r"$r(0)$ = $L/4$; times = (0.02, 0.1, 0.3, 1, 2) $\times L^2/(4\sigma^2)$" in text
    assert "Each run follows 1 market." in text
    assert "14 runs (seeds 0 to 39 in steps of 3)" in text


FORMULAS = ["a_*r^2*r^2", "|r|^3*a_ + 2*|r|**2"]


@pytest.fixture(scope="module")
def several(tmp_path_factory):
    """The methods of studies that share some settings, and whose names look like Markdown."""
    short = {"t_init": 0.5, "t_end": 2, "seeds": 2}
    growing = {"seeds": 4, "max_seeds": 6, "precision": {"mean_square": 1e-5}}
    studies = {
        "_one_": short | {"N": 2, "potential": FORMULAS, "constants": {"a_": [1e-7, 1]}},
        "a--b": short | {"N": [2, 3], "u": 1, "L": 3, "trend": 1, "scheme": "continuous"},
        "third": short | {"N": 3, "u": 1, "dt": [1e-3, 2e-3], "trend": 1} | growing,
        "hops": short | {"model": "lattice", "n_b": 2},
    }
    return methods_of(tmp_path_factory.mktemp("several"), **studies)


def test_what_the_studies_share_is_said_once_and_the_rest_is_in_one_table(several):
    for words in ("$L$ = 2", r"$\sigma$ = 1", "a time of 2, after a warm-up of 0.5", "600 bins"):
        assert several.count(words) == 1
    headings, _, *rows = [line for line in several.splitlines() if line.startswith("|")]
    assert headings == r"| Study | Parameters | Engine, scheme | $\Delta t$ | Runs per point |"
    assert [("$L$ = 3" in row) for row in rows] == [False, True, False, False]
    assert rows[2].endswith("| 6 (start 4, limit 6, target 0.001 % in mean square) |")
    assert rows[3] == "| hops | $n_b$ = 2 | lattice | – | 2 |"
    assert "Of the 2 points, 2 did not reach the target." in several
    # A study without a trend does not list it, so a trend is never stated for the majority.
    assert several.count("$c$ = 1") == "".join(rows).count("$c$ = 1") == 2


def pandoc(source, *options):
    need(shutil.which("pandoc"), "Pandoc")
    command = ["pandoc", "--fail-if-warnings", "--wrap=none", "--output=-", *options]
    return subprocess.run(command, input=source, capture_output=True, check=True).stdout


@pytest.mark.parametrize("target", ["docx", "html"])
def test_the_methods_survive_pandoc(several, target):
    converted = pandoc(several.encode(), f"--to={target}")
    page = pandoc(converted, f"--from={target}", "--to=html", "--mathml").decode()
    text = re.sub("<annotation.*?</annotation>|<.*?>", "", page)
    for words in (*FORMULAS, "_one_", "a--b", "a_ = ", "(2023)", "[1] K. Kanazawa", "σ"):
        assert words in text
    assert not re.findall(r".{0,30}[$\\].{0,30}", text)
    assert (page.count("<table"), page.count("<tr"), page.count("<td")) == (1, 5, 20)


def test_the_methods_become_plain_latex(several):
    """Pandoc cannot read all of its own LaTeX, so this looks at the source."""
    latex = pandoc(several.encode(), "--to=latex").decode()
    assert latex.isascii()  # pdfLaTeX stops at a Greek letter
    assert r"a\_*r\^{}2*r\^{}2, \textbar r\textbar\^{}3*a\_ + 2*\textbar r\textbar**2" in latex
    assert r"\(\sigma\) = 1" in latex
    assert (latex.count(r"\begin{longtable}"), latex.count(r"\$")) == (1, 0)
