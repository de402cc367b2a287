"""The methods text tells of what was run, and of nothing else."""

from dealermodel.analysis import summarise
from dealermodel.config.grids import read_study
from dealermodel.report.methods import methods_text
from dealermodel.sweep.reading import open_store
from dealermodel.workflow.steps import write_table

from .samples import stored


def methods(folder, **keys):
    write_table(summarise(open_store(stored(folder / "s", **keys))), folder / "s/summary.csv")
    return methods_text([read_study("s", keys)], folder)


def test_the_papers_scheme_with_a_precision_that_is_not_reached(tmp_path):
    keys = {"precision": {"tail_mass": 0.001}, "seeds": 4, "max_seeds": 12}
    text = methods(tmp_path, N="2..5", L=4, dt=0.002, t_init=1, t_end=30, **keys)
    for words in (
        "There is no potential.",
        "which here is 0.92 % more than L",
        "N = 2 to 5; u = 0; L = 4; σ = 1; scheme = paper; Δt = 0.002.",
        "a time of 30, after a warm-up of 1.",
        "0.1 % in `tail_mass`. That took 4 to 12 runs. Of its 4 points, 3 did not reach",
        "Warning: t_init",
        "one transaction in 10⁵",
        "leaping 0c10b5a711dd",
        "arXiv:2205.15558",
    ):
        assert words in text
    assert not any(word in text for word in ("continuous", "splitting", "direct", "trend"))


def test_a_formula_and_a_market_in_the_continuous_scheme(tmp_path):
    keys = {"potential": "a*r^4", "constants": {"a": [1, 2]}, "spreads": [1, 2], "trend": 1}
    text = methods(tmp_path, N=3, scheme="continuous", engine="direct", t_end=5, seeds=1, **keys)
    for words in ("U(r) = a\\*r^4", "a = 1, 2", "spreads = (1, 2)", "c = 1", "direct engine"):
        assert words in text
    assert "A single run leaves it unknown" in text
    assert not any(word in text for word in ("0.5826", "leap", "u²", "u = 0", "bootstrap"))
