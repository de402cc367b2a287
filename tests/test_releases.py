"""An upgrade costs no run and breaks no program."""

import importlib
import inspect
import pkgutil
import re
import sys
from functools import cache as remembered

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dealermodel
from dealermodel import engine
from dealermodel.config import load_config, parse_config
from dealermodel.engine.fingerprinting import hash_reachable_code, read_texts
from dealermodel.engine.releases import RELEASED, Correction
from dealermodel.runs import Recipe
from dealermodel.runs.checkpoint import Saver
from dealermodel.sweep import cache
from dealermodel.sweep.layout import Layout
from dealermodel.sweep.plan import Plan

from .helpers.released import (
    CONFIG,
    DATA,
    PINNED_FOLDERS,
    PINS,
    RELEASES,
    assert_same_table,
    has_the_same_maths_library,
    unpack_results,
    untar,
)

STUDIES = load_config([CONFIG]).studies
PINNED = {
    name: x
    for each in PINNED_FOLDERS
    for name, x in load_config([each / "config.yaml"]).studies.items()
}


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    return Layout(unpack_results(tmp_path_factory.mktemp("released")))


@remembered
def tolerance():
    """Bit for bit, unless this machine's exp and log differ in their last bits."""
    return 0 if has_the_same_maths_library() else 1e-9


@pytest.mark.parametrize("name", RELEASED)
def test_each_engine_is_recorded_and_pinned(name):
    assert RELEASED[name].source == engine.source_hash(name), (
        f"The {name} engine's code has changed. If it gives the same numbers, set its source to "
        f'"{engine.source_hash(name)}" in engine/releases.py. docs/development.md has the details.'
    )
    assert any(x.engine_name == name for study in PINNED.values() for x in study.points)


@pytest.mark.parametrize("name", PINNED)
def test_a_seed_gives_the_numbers_that_are_cached_under_its_fingerprint(name, old):
    for point in PINNED[name].points:
        recipe = Recipe.of(point)
        for seed in PINNED[name].seeds:
            then, now = cache.load(recipe, seed, old), recipe.compute(seed)
            assert set(then) - {"run"} == set(now)
            for variable in set(now) - {"versions"}:
                np.testing.assert_allclose(now[variable], then[variable], rtol=tolerance())


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("0.2.0", "leaping"),
        ("0.2.0", "direct"),
        ("0.2.0", "coloured"),
        ("0.3.0", "leaping"),
        ("0.3.0", "direct"),
    ],
)
def test_a_run_goes_on_from_a_released_checkpoint(release, name, tmp_path, caplog):
    untar(DATA.parent / f"release-{release}/checkpoints.tar.xz", tmp_path)
    (point,) = load_config([tmp_path / "config.yaml"]).studies[name].points
    recipe = Recipe.of(point)
    with caplog.at_level("DEBUG", "dealermodel"):
        resumed = recipe.compute(0, Saver(tmp_path, recipe, 0, 60, lambda: False))
    assert "resumed" in caplog.text
    np.testing.assert_allclose(resumed["mass"], recipe.compute(0)["mass"], rtol=tolerance())


def test_every_engine_says_whose_checkpoints_it_reads():
    """Without a `state`, any edit of shared code would drop that engine's released checkpoints."""
    assert [name for name, released in RELEASED.items() if not released.state] == []


def test_a_stored_formula_opens_with_its_potential_and_its_counts(old):
    runs = dealermodel.open_store(old.store("wells"))
    U = dealermodel.analysis.potential_of(runs.isel(N=0, u=0, b=1, scheme=0))
    assert U(0.25) == pytest.approx((0.25**2 - 0.75**2) ** 2)
    then = pd.read_csv(old.root / "wells/summary.csv")
    now = dealermodel.analysis.summarise(runs).fano_factor.values.ravel()
    np.testing.assert_allclose(now, then.fano_factor, rtol=1e-9)


def test_a_sample_path_is_the_released_one():
    path = dealermodel.sample_path(3, 0.5, 2, t_end=5, frames=20)
    np.testing.assert_allclose(path.bid[-1], PINS["sample_path"], rtol=tolerance())


@pytest.mark.parametrize("name", STUDIES)
def test_a_released_store_opens_whole_and_gives_its_tables(name, old):
    runs = dealermodel.open_store(old.store(name)).load()
    xr.testing.assert_identical(runs, xr.open_zarr(old.store(name), decode_timedelta=False))
    then = pd.read_csv(old.root / name / "summary.csv", dtype={"note": str})
    assert_same_table(runs, then)


def test_a_released_folder_lacks_no_run_and_its_stores_are_mended(project):
    unpack_results(project.folder)
    project.config.write_text(CONFIG.read_text())
    store = project.results / "quiet/runs.zarr"
    before = project.store("quiet")
    assert not (store / "transactions/0.0.0").exists()
    assert project.run("results/quiet/summary.csv") == []
    assert [project.table(name)[1] for name in STUDIES] == [0] * len(STUDIES)
    # Zarr 2 reads uninitialised memory for a chunk of whole numbers that is left out.
    assert all(
        (store / x).exists() for x in ("transactions/0.0.0", "seed/0", "interval_counts/0.0.0.0")
    )
    added = ["trade", "trade_span", "settings_hash", "run_seed"]
    xr.testing.assert_equal(project.store("quiet").drop_vars(added), before)


def engines_changed_by(module, old, new):
    sources = read_texts()
    assert old.encode() in sources[module]
    edited = sources | {module: sources[module].replace(old.encode(), new.encode())}
    return {
        name for name in RELEASED if hash_reachable_code(edited, name) != engine.source_hash(name)
    }


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("normals", "LANES = 64", "LANES = (\n    64  # a comment\n)"),
        ("normals", '"""Draw a unit exponential', '"""Draw one exponential'),
        ("normals", "\n", "\r\n"),
        ("tally", '"mass"', "'mass'"),
        ("stepping", "gap_before: float", "gap_before: 'np.float64'"),
        ("stepping", "import Floats, inline", "import inline, Floats"),
        ("direct", "midprice[row] =", "midprice[row, :] ="),  # no run calls `trace`
        ("jit", "def inline(", "def unused():\n    return 1\n\n\ndef inline("),
        ("jit", "except Exception:", "except BaseException:"),  # in the cache of machine code
    ],
)
def test_an_edit_that_changes_no_computation_costs_no_run(module, old, new):
    assert engines_changed_by(module, old, new) == set()


@pytest.mark.parametrize(
    ("module", "old", "new", "changed"),
    [
        ("tally", "+= weight * squares", "+= squares", "direct leaping coloured traders"),
        ("tree", "// 2", "// 3", "leaping splitting"),
        ("splitting", "FALL = 4.0", "FALL = 3.0", "splitting"),
        ("direct", "exponent - 1", "exponent - 2", "direct transient"),
        ("direct", "2**21 // N", "2**20 // N", "direct"),
        ("stepping", "NEGLIGIBLE = 16.0", "NEGLIGIBLE = 1.0", "direct leaping transient splitting"),
        ("normals", "LAYERS = 1024", "LAYERS = 512", " ".join(RELEASED)),
        ("jit", '"nnan", ', "", " ".join(RELEASED)),
        (
            "scales",
            "INTERVAL_BINS = 400",
            "INTERVAL_BINS = 200",
            "direct leaping coloured splitting traders",
        ),
        ("pair", "CONTACT = 1e-12", "CONTACT = 1e-12\nCONTACT *= 2", "leaping splitting"),
        (
            "tally",
            "class Tally",
            "from . import normals\nnormals.WIDTH[0] = 1\nclass Tally",
            "direct leaping coloured transient splitting traders",
        ),
    ],
)
def test_an_edit_of_a_computation_reaches_just_the_engines_that_use_it(module, old, new, changed):
    assert engines_changed_by(module, old, new) == set(changed.split())


@pytest.mark.parametrize(
    "statement",
    ["from .mine import x", "from . import mine as x", "import dealermodel.engine.mine as x"],
)
def test_a_users_own_module_counts_however_it_is_imported(statement):
    engine_text = f"def run():\n    {statement}\n    return x".encode()
    hashes = {hash_reachable_code({"e": engine_text, "mine": b"x = %d" % n}, "e") for n in (1, 2)}
    assert len(hashes) == 2


@pytest.mark.parametrize(
    "statement",
    ["from .rules import requote as x", "from . import rules as x", "from .jit import record as x"],
)
def test_a_users_engine_that_imports_an_old_name_is_retired_by_any_edit(statement):
    texts = {"e": f"{statement}\ndef run():\n    return x".encode(), "jit": b""}
    hashes = {hash_reachable_code(texts | {"heir": b"y = %d" % n}, "e") for n in (1, 2)}
    assert len(hashes) == 2


def test_a_correction_retires_the_runs_that_it_affects_and_says_why(old, monkeypatch):
    correction = Correction("0123456789ab", "9.9", "the pull was wrong", lambda x: x["u"] > 0)
    monkeypatch.setitem(
        RELEASED, "leaping", RELEASED["leaping"]._replace(corrections=(correction,))
    )
    tree = load_config([CONFIG]).tree
    table = Plan(parse_config(tree), old).table()
    assert re.search(r"^paper +4 +4 ", table, re.M)
    assert re.search(r"^direct +4 +0 ", table, re.M)
    assert (
        "paper: release 9.9 retires 4 cached runs of the leaping engine, "
        "because the pull was wrong."
    ) in table


@pytest.mark.parametrize(
    "statement",
    [
        "import dealermodel.jobs",
        "from dealermodel.workflow import Sweep",
        "dealermodel.sweep.layout.WORK",
    ],
)
def test_an_old_name_is_deprecated_at_the_line_that_uses_it(statement, monkeypatch):
    monkeypatch.delitem(sys.modules, "dealermodel.jobs", raising=False)
    with pytest.deprecated_call(match=statement.split(".")[-1].split()[-1]) as given:
        exec(compile(statement, "mine.py", "exec"), {"dealermodel": dealermodel})
    assert given[0].filename == "mine.py"


@pytest.mark.systems
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_releases_own_rules(project, release):
    untar(release / "workflow.tar.xz", project.folder)
    for seeds, targets in ((2, []), (3, ["results/s/summary.csv"])):
        project.configure(model="lattice", n_b=2, seeds=seeds)
        project.snakemake("--configfile", project.config, "--cores=2", *targets)
        assert (project.summary().seeds[0], len(project.cache())) == (seeds, seeds)
        is_stale = not (project.results / "report.html").exists() or project.out_of_date()
        assert bool(is_stale) == bool(targets)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_takes_its_released_parameters(release):
    lines = (release / "names.txt").read_text().splitlines()
    assert len(lines) > 300
    assert [(line, fault_of(line)) for line in lines if fault_of(line)] == []


def fault_of(line):
    """Why a program that uses this line of a `names.txt` would now fail, or None."""
    module, name, parameters = re.fullmatch(r"(.*):([\w.]*)(?:\((.*)\))?", line).groups()
    try:
        importlib.import_module(module)
        found = pkgutil.resolve_name(f"{module}:{name}")
    except (ImportError, AttributeError) as error:
        return str(error)
    if parameters is None:
        return None
    then = parameters.split(", ") if parameters else []
    if then[:1] == ["*"] and hasattr(found, "model_fields"):
        return set(then[1:]) - set(found.model_fields) or None

    now = inspect.signature(getattr(found, "py_func", found)).parameters.values()
    positional = [x.name for x in now if x.kind <= x.POSITIONAL_OR_KEYWORD]
    if "*" in then:
        positional_then = then[: then.index("*")]
    else:  # the first release's list does not tell
        positional_then = [x for x in then if x in positional]
    if positional[: len(positional_then)] != positional_then:
        return f"its positional parameters are now {positional}"
    # `**settings` stood for a model's keys. test_api.py checks that each is now a parameter.
    lost = set(then) - {"*", "settings"} - {x.name for x in now}
    if lost:
        return f"it has lost {lost}"
    added = [
        x for x in now if x.name not in then and x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)
    ]
    required = [x.name for x in added if x.default is x.empty]
    return f"it now requires {required}" if required else None


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_program_written_against_the_released_jobs(tmp_path, monkeypatch):
    from dealermodel.sweep.products import products_of

    from dealermodel import jobs
    from dealermodel.sweep.plan import batches_of

    monkeypatch.chdir(tmp_path)
    config = parse_config({"studies": {"s": {"model": "lattice", "n_b": 2, "t_end": 20}}})
    for name in batches_of(config.studies.values()):
        jobs.simulate(config, name, 1)
    for step, study in products_of(config):
        if products_of(config)[step, study].wanted:
            jobs.derive(config, step, study)
            assert products_of(config)[step, study].fresh
    assert "data:image/png" in (tmp_path / "results/report.html").read_text()
