"""Editors and type checkers know every key, and every public name explains itself."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
import typing

import pytest
import xarray as xr

import dealermodel
from dealermodel import ConfigError, DealerModelWarning, simulate
from dealermodel._helpers.values import schema_of
from dealermodel.config import signatures
from dealermodel.config.readers import STUDY_READERS
from dealermodel.models import KEYS, MODELS, Dealer, Parameters

from .helpers.project import ROOT
from .helpers.samples import study

PACKAGES = [
    dealermodel,
    *(
        importlib.import_module(f"dealermodel.{x.name}")
        for x in pkgutil.iter_modules(dealermodel.__path__)
        if not x.name.startswith("_")
    ),
]
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in getattr(package, "__all__", ())
}


def defaults_of(function):
    return {name: x.default for name, x in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_a_function_with_its_keys_and_their_defaults(name):
    model = MODELS[name]
    function = simulate if model is Dealer else getattr(dealermodel, f"simulate_{name}")
    defaults = defaults_of(function)
    assert set(defaults) == {*model.declared(), "seed"}
    for key, field in model.model_fields.items():
        if not field.is_required():
            assert KEYS[key].read(defaults[key]) == field.default, key
    parameters = inspect.signature(function).parameters.values()
    assert {x.name for x in parameters if x.kind != x.KEYWORD_ONLY} == {*model.axes, "seed"}


def test_a_sample_path_takes_the_keys_that_shape_a_path():
    defaults = defaults_of(dealermodel.sample_path)
    assert set(defaults_of(simulate)) - set(defaults) == {
        "t_init",
        "engine",
        "bins",
        "record",
        "observe",
    }
    differing = {key for key, x in defaults.items() if defaults_of(simulate).get(key) != x}
    assert differing == {"t_end", "frames"}


def test_a_study_has_a_type_for_every_key():
    assert set(dealermodel.StudyKeys.__annotations__) == set(STUDY_READERS)


def test_the_types_offer_the_choices_that_the_readers_take():
    assert set(typing.get_args(signatures.Model)) == set(MODELS)
    for key, choices in {"scheme": signatures.Scheme, "engine": signatures.Engine}.items():
        assert list(typing.get_args(choices)) == schema_of(KEYS[key].read)["enum"]
    assert (
        list(typing.get_args(signatures.Recorded))
        == schema_of(KEYS["record"].read)["anyOf"][0]["enum"]
    )
    assert all(KEYS["spreads"].read(x) == x for x in typing.get_args(signatures.NamedSpreads))


def test_a_misspelt_key_still_gets_a_suggestion():
    for function in (simulate, dealermodel.sample_path, dealermodel.run_study):
        with pytest.raises(ConfigError, match="t_edn = 5: unknown key; did you mean t_end"):
            function(N=2, t_edn=5)


def test_an_exponent_that_is_given_is_not_taken_for_the_default():
    with pytest.raises(ConfigError, match="cannot go with potential"):
        simulate(potential="r^4", exponent=2.0)


def test_the_far_tails_function_gives_the_run_of_a_study():
    keys = {"N": 4, "depth": 0.6, "t_end": 20}
    alone = dealermodel.simulate_far_tail(seed=1, **keys)
    runs = study(model="far_tail", seeds=[1], **keys)
    xr.testing.assert_equal(runs.squeeze(["N", "u", "seed"]), alone)


@pytest.mark.parametrize(
    "call", ["simulate(t_init=0, t_end=1)", "sample_path(t_end=1, exponent=3)"]
)
def test_a_warning_names_the_callers_line(call):
    with pytest.warns(DealerModelWarning) as given:
        exec(compile(f"d.{call}", "mine.py", "exec"), {"d": dealermodel})
    assert given[0].filename == "mine.py"


def test_completion_offers_the_public_names_and_no_tools():
    assert set(dir(dealermodel)) == {*dealermodel.__all__, "__version__"}
    offered = [x for x in PACKAGES if hasattr(x, "__path__") or hasattr(x, "__all__")]
    assert [x.__name__ for x in offered if {"sys", "lazy"} & set(dir(x))] == []


def callables_of(name, item):
    """A public function, or a class with its own public methods and properties."""
    yield name, item
    for member_name, member in vars(item).items() if inspect.isclass(item) else ():
        is_inherited = any(hasattr(parent, member_name) for parent in item.__mro__[1:])
        if not member_name.startswith("_") and not is_inherited:
            member = getattr(member, "__func__", member)
            if inspect.isfunction(member) or isinstance(member, property):
                yield f"{name}.{member_name}", member


def undocumented_parts(item):
    text = inspect.getdoc(item) or ""
    if not text:
        return ["its docstring"]
    if isinstance(item, property):
        return []
    if inspect.isclass(item):
        is_record = dataclasses.is_dataclass(item) or hasattr(item, "_fields")
        if issubclass(item, Parameters) or not (is_record or "__init__" in vars(item)):
            return []
    signature = inspect.signature(item)
    names = set(signature.parameters) - {"self", "cls", "keys"}
    missing = sorted(x for x in names if not re.search(rf"^ +[\w*, ]*\b{x}\b[\w, ]*: ", text, re.M))
    returns = inspect.isfunction(item) and signature.return_annotation is not None
    return missing + (["Returns"] if returns and "\nReturns:\n" not in text else [])


def test_every_public_name_explains_its_arguments_and_what_it_returns():
    ours = {
        name: item
        for name, item in PUBLIC.items()
        if inspect.isfunction(item) or (inspect.isclass(item) and item.__module__ != "builtins")
    }
    parts = dict(pair for name, item in ours.items() for pair in callables_of(name, item))
    assert len(parts) > 100
    assert {name: undocumented_parts(x) for name, x in parts.items() if undocumented_parts(x)} == {}


PROGRAM = """
import numpy as np
import xarray as xr

import dealermodel as d

run: xr.Dataset = d.simulate(7, 1, potential=np.cosh, scheme="continuous", record=["counts"])
runs = d.run_study(N=[2, "5..7"], u=np.linspace(0, 1, 3), seeds=range(4), dt=[1e-3, "auto"])
keys: d.StudyKeys = {"model": "lattice", "n_b": 3, "L": {"from": 1, "to": 2, "count": 3}}
d.run_study(N=4, spreads=["equal", "gamma"], scheme=["paper", "continuous"], record="counts")
d.run_study(N=4, spreads=[1, 2.5], potential=["a*r^4", np.cosh], constants={"a": [1, 2.5]})
d.figures.draw(d.run_study(**keys))
d.analysis.summarise(runs).to_dataframe()
d.theory.profile(run.r, u=1)
d.simulate(N=np.int64(3), t_end=100 * d.theory.sum_rule_interval(3))
d.simulate(t_edn=1)  # wrong
d.simulate(t_end="x")  # wrong
d.simulate(scheme=7)  # wrong
d.simulate(scheme="exact")  # wrong
d.simulate(N=[2, 3])  # wrong
d.simulate_lattice(3, u=1)  # wrong
d.run_study(N=2, seed=4)  # wrong
d.run_study(N=2, model="latice")  # wrong
d.simulat()  # wrong
d.analysis.summarize(runs)  # wrong
d.figures.drw(runs)  # wrong
d.theory.tnt(0.5)  # wrong
"""


@pytest.mark.systems
def test_a_type_checker_finds_just_the_mistakes(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", tmp_path / "program.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = {int(line) for line in re.findall(r"program\.py:(\d+): error", said)}
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert found == {number for number, line in lines if line.endswith("# wrong")}, said
