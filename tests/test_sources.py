"""Nothing is cached under the name of other code."""

import sys
import threading
from pathlib import Path

import pytest

from dealermodel import sources
from dealermodel.config import parse_config
from dealermodel.sweep.layout import Layout
from dealermodel.workflow import steps
from dealermodel.workflow.products import products_of

from .samples import cached

NOTEBOOK = """
import importlib, os, pathlib, time
from IPython.core.interactiveshell import InteractiveShell

shell = InteractiveShell.instance()

def cell(code):
    answer = shell.run_cell(code)
    return str(answer.error_in_exec or answer.result)

def edit(name, old, new):
    path = pathlib.Path(shell.user_ns["d"].__file__).parent / name
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, (later := path.stat().st_mtime + 9, later))

cell("%load_ext autoreload")
cell("%autoreload 2")
cell("import dealermodel as d; from dealermodel.theory import book_lattice")
"""


@pytest.mark.systems
def test_code_that_is_reloaded_in_a_notebook(project):
    project.own_package()
    project.env["XDG_CACHE_HOME"] = str(project.folder / "caches")
    script = """
study = "d.run_study(model='lattice', n_b=2, t_end=50, seeds=%d, progress=False).sizes['seed']"
assert cell(study % 1) == "1"
edit("engine/lattice.py", "int(walker.trades)", "2 * int(walker.trades)")
assert "Restart Python" in cell(study % 2)
assert "Restart Python" in cell(study % 1)  # nor do the old runs pass for the edited ones
assert "Restart Python" in cell("d.simulate_lattice(2)")
cell("%autoreload 0")
edit("engine/lattice.py", "2 * int(", "int(")  # the file is as released, but not the module
assert "Restart Python" in cell(study % 2)

edit("theory/book_lattice.py", "[np.mean(traders", "[2 * np.mean(traders")
cell("import importlib; importlib.reload(book_lattice)")
edit("theory/book_lattice.py", "2 * np.mean(", "np.mean(")
assert cell("round(float(book_lattice.steady_shares(3, 8).sum()))") == "2"
"""
    project.python(NOTEBOOK + script)
    assert len(project.cache()) == 1
    solve = "from dealermodel.theory.book_lattice import *; print(round(steady_shares(3, 8).sum()))"
    assert project.python(solve) == "1\n"


def test_imports_are_followed_into_functions_and_across_lines():
    assert {"analysis/estimates.py", "values.py"} < set(sources.imported_by("sweep/precision.py"))
    assert "theory/market.py" in sources.imported_by("theory/__init__.py")
    assert not any("figures" in name for name in sources.imported_by("claims"))


def test_each_product_depends_on_all_the_code_that_its_step_runs(tmp_path):
    keys = {"N": [2, 3], "dt": [1e-3, 2e-3], "t_end": 20, "precision": {"mean_square": 0.5}}
    config, layout = parse_config({"studies": {"s": keys}}), Layout(cached(tmp_path, **keys))
    store, folder = layout.store("s"), tmp_path / "s"
    outputs = {
        ("store", ""): [store],
        ("summary", ""): [folder / "summary.csv"],
        ("turnover", ""): [folder / "tails.csv", folder / "turnover.csv"],
        ("extrapolation", ""): [folder / "extrapolation.csv"],
        ("figures", "market"): [
            folder / f"figures/market.{kind}" for kind in ("png", "pdf", "csv")
        ],
        ("claims", ""): [tmp_path / "claims.csv"],
        ("methods", ""): [tmp_path / "methods.md"],
        ("page", ""): [tmp_path / "report.html"],
    }
    for (step, _, figure), product in products_of(config, layout).items():
        if made := outputs.get((step, figure)):
            extra = {"obsolete": {}} if step == "page" else {}
            task = steps.Task([store], made, layout)
            ran = files_run_by(steps.STEPS[step], task, **product.arguments, **extra)
            # The kernels count through their fingerprint, and old names give no numbers.
            missed = {x for x in ran - set(product.code) if not x.startswith("engine/")}
            assert (missed, len(ran) > 3) == (set(), True), step


def files_run_by(function, *arguments, **options):
    seen = set()

    def note(frame, event, argument):
        seen.add(frame.f_code.co_filename)

    before = sys.gettrace(), threading.gettrace()
    sys.settrace(note), threading.settrace(note)
    try:
        function(*arguments, **options)
    finally:
        sys.settrace(before[0]), threading.settrace(before[1])
    ours = (Path(name) for name in seen if name.startswith(f"{sources.PACKAGE}/"))
    return {path.relative_to(sources.PACKAGE).as_posix() for path in ours}
