"""A potential as it is typed: what it means, what names its runs, and how it is refused."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dealermodel import ConfigError, analysis, run_study, simulate
from dealermodel.analysis.tails import Peak
from dealermodel.config import parse_config
from dealermodel.config.grids import read_study
from dealermodel.config.readers import STUDY_KEYS
from dealermodel.config.studies import overridden
from dealermodel.engine.tables import evaluate
from dealermodel.figures.labels import key_equals
from dealermodel.models import KEYS, Dealer
from dealermodel.models.warnings import warnings_about
from dealermodel.potentials.formulas import LONGEST_FORMULA, Formula
from dealermodel.potentials.notation import CALLS
from dealermodel.report import page
from dealermodel.runs import Recipe
from dealermodel.sweep.layout import Layout
from dealermodel.sweep.plan import Plan
from dealermodel.sweep.stores.checks import Contents

WELL = "a*(r^2 - b^2)^2"
RANDOM = np.random.default_rng(0)


def key(potential, N=3, **keys):
    return Recipe.of(Dealer.from_user({"N": N, "potential": potential, **keys})).key


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-r^2", -0.25),
        ("2^3^2*r**2", 128),
        ("1 - r^2 - 1/4/2", 0.625),
        ("2^-2 + +r^2 - -1", 1.5),
        ("u*L*sigma*N*r^2", 7 * 3 * 2 * 5 / 4),
        ("ln(cosh(pi*r)) + sqrt(1 + r^2)", math.log(math.cosh(math.pi / 2)) + 1.25**0.5),
        ("max(abs(r), 0.75) + 010 + 1e-1 + .5", 11.35),
        ("\N{MINUS SIGN}abs(r)^1.5", -(0.5**1.5)),
    ],
)
def test_a_formula_means_what_it_says(formula, value):
    point = Dealer.from_user({"N": 5, "u": 7, "L": 3, "sigma": 2, "potential": formula})
    assert point.U(0.5) == pytest.approx(value)


NAMES = {"a": 2, "w": 0.5, "u": 3, "sigma": 0.7, "pi": math.pi}


@pytest.mark.parametrize(
    ("typeset", "plain"),
    [
        ("1 \N{EN DASH} r\N{NO-BREAK SPACE}\N{EM DASH} 1e\N{MINUS SIGN}3\u200b", "1 - r - 1e-3"),
        ("a·r × w ⋅ 2 ÷ 3", "a*r*w*2/3"),
        ("U(r) = ½u²r²", "1/2*u^2*r^2"),
        ("u²|r|^a/a", "u^2*abs(r)^a/a"),
        ("-2·10⁻³r¹²", "-2*10^-3*r^12"),
        ("cos²(2πr) + sin^2(π*r)/σ²", "cos(2*pi*r)^2 + sin(pi*r)^2/sigma^2"),
        ("√(1 + r²)³ + r/√2", "sqrt(1 + r^2)^3 + r/sqrt(2)"),
        ("||r| - w| + a|r| - ln|r|", "abs(abs(r) - w) + a*abs(r) - log(abs(r))"),
        ("a*[1 - e^{-r^2}]", "a*(1 - exp(-r^2))"),
        ("lambda r: np.exp(-pow(r, 2))*math.pi", "exp(-r^2)*pi"),
        ("ArcTan[Abs[r]]*Pi + r.^2./w", "atan(abs(r))*pi + r^2/w"),
        ("np.maximum(r, w) + min(r, a, 1)", "max(r, w) + min(min(r, a), 1)"),
        ("𝑢＊（𝑟＋𝜎）", "u*(r + sigma)"),
    ],
)
def test_a_formula_from_a_paper_or_another_tool_is_the_plain_one(typeset, plain):
    assert Formula(typeset).postfix(NAMES) == Formula(plain).postfix(NAMES)


@pytest.mark.parametrize("name", CALLS)
def test_every_function_has_its_usual_values(name):
    usual = {"min": min, "max": max, "arsinh": np.asinh, "arcosh": np.acosh, "artanh": np.atanh}
    function = usual.get(name) or getattr(np, name, None) or getattr(mpmath, name)
    arguments = [1.7 if "cosh" in name else 0.7, 0.2, 0.5][: CALLS[name].count("#")]
    postfix = Formula(f"{name}({str(arguments)[1:-1]})").postfix({})
    assert evaluate(postfix, np.zeros(1))[0] == pytest.approx(float(function(*arguments)), 1e-12)


def test_a_constant_keeps_a_name_that_also_has_a_usual_meaning():
    constants = {"σ": 2, "π": 3, "e": 4, "pow": 5}
    assert Formula("σ*π*e^r*pow").postfix(NAMES | constants) == "2.0 3.0 * 4.0 r ^ * 5.0 *"


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("r² + step(r)", "step", "tanh"),
        ("½·r² + a(r)", "a(r)", r"write a\*\("),
        ("r² + coshh(r)", "coshh", "did you mean cosh"),
        ("np.sinc(r)", "np.sinc", "tools differ"),
        ("LOG(r)", "LOG", "ln or log10"),
        ("log(r, 2)", "log", r"log\(x\)/log\(b\)"),
        ("np.where(r > 1, r, 0)", ">", "min and max"),
        ("r if a else 0", "if", "min and max"),
        ("\\frac{r^2}{2}", "\\", "LaTeX"),
        ("r²/2π", "2π", "where the divisor ends"),
        ("r²/5×10⁻³", "5×", "where the divisor ends"),
        ("r²/2w", "2w", "where the divisor ends"),
        ("√1 + r²", "√", "where the root ends"),
        ("√2π", "2π", "operator is missing"),
        ("r^2π", "2π", "operator is missing"),
        ("r²^3", "²", "needs brackets"),
        ("cos⁻¹(r)", "cos", r"acos\(…\) or 1/cos"),
        ("tanh^(-1)(r)", "tanh", r"atanh\(…\) or 1/tanh"),
        ("|r|³⁄²", "³", r"r\^\(3/2\)"),
        ("E^(r^2)", "E", r"exp\(x\) for E\^x"),
        ("2.d0*r^2", "2", "power of ten"),
        ("besselj(0, r)", "besselj", "from Python"),
        ("ln|r|²", "ln", "with brackets"),
        ("|a|r|w|", "|r", "operator is missing"),
        ("0·5*r", "0·5", r"0.5 or 0\*5"),
        ("max(0,5, r)", "0,5", "decimal point"),
        ("π*(r²]", "(", "never closed"),
        ("σ²*x²", "x", "did you mean r"),
        ("e^2*r", "e", r"exp\(1\)"),
        ("ar²", "ar", r"did you mean a\*r"),
        ("F(r) = -r", "=", "right-hand side"),
    ],
)
def test_what_is_in_doubt_gets_advice_at_its_place(text, place, advice):
    with pytest.raises(ValueError, match=f"^at character {text.index(place) + 1} .*{advice}"):
        Formula(text).postfix(NAMES)


def test_a_run_is_named_by_the_meaning_of_its_formula():
    same = key(WELL, constants={"a": -2, "b": 0.5})
    assert same == key("-2 * (r**2-0.50**2)**2.0")
    assert same == key("lambda*(r^2 - β^2)^2", constants={"lambda": "-2", "β": 0.5})
    assert same == key("-2*(r^2 - u^2)^2", u=0.5)
    assert same != key(WELL, constants={"a": -2, "b": 0.5000001})
    assert key("u^2*r^4/4") == key("7") == key(None) != key("u^2*r^4/4", u=1)


def test_a_function_is_named_by_its_values():
    assert key(np.cosh) == key(math.cosh) == key(lambda r: np.cosh(r) * (1 + 4e-16) - 1)
    assert key(np.cosh) != key(lambda r: np.cosh(r) + 1e-5 * np.exp(-1e4 * r**2))
    scale = [1]
    first, scale[0] = key(changing := lambda r: scale[0] * r**2), 2
    assert key(changing) != first


def bowl(r):
    return 0 if r == 0 else r**2 / 2


def in_place(r):
    r *= r
    return r / 2


@pytest.mark.parametrize(
    "function",
    [
        np.vectorize(bowl),
        lambda r: np.vectorize(bowl)(r) / 2 + r**2 / 4,
        np.vectorize(lambda r: bool(r) and r**2 / 2),
        np.frompyfunc(bowl, 1, 1),
        lambda r: np.piecewise(r, [r == 0], [0, lambda r: r**2 / 2]),
        lambda r: np.sum(r**2) / 2,
        lambda r: r**2 / 2 - np.mean(r**2 / 2),
        lambda r: -((1j * r) ** 2) / 2,
        lambda r: np.ma.array(r**2 / 2),
        lambda r: np.float32(r**2 / 2),
        in_place,
    ],
)
def test_a_function_runs_as_it_was_meant(function):
    assert key(function) == key(lambda r: r**2 / 2)


def test_a_narrow_well_survives_np_vectorize():
    def well(r):
        return (
            0 if abs(abs(r) - 0.5) > 0.02 else -(math.cos(25 * math.pi * (abs(r) - 0.5)) ** 4) / 9
        )

    assert key(np.vectorize(well)) == key(well) != key(None)


@pytest.mark.parametrize(("L", "offset"), [(2, -2e5), (1e-4, 0)])
def test_different_functions_are_different_points(L, offset):
    depths = [0.01, 0.02, 0.03]
    wells = [lambda r, a=a: offset - a * np.maximum(1 - (2 * r / L) ** 2, 0) ** 3 for a in depths]
    study = read_study("s", {"N": 2, "L": L, "potential": [*wells, wells[0]]})
    assert len(set(study.grid["potential"])) == 3
    assert [x.U(L / 2) - x.U(0) for x in study.points] == pytest.approx(depths)
    assert [Recipe.of(x).key for x in study.points] == [key(x, N=2, L=L) for x in wells]
    alone = [read_study("s", {"N": 2, "L": L, "potential": x}) for x in wells]
    assert len({Contents(x).hash() for x in alone}) == 3


@pytest.mark.parametrize("model", [{"N": 2}, {"model": "transient"}])
def test_a_constant_may_have_the_name_of_another_model_s_key(model):
    declared = read_study("s", model).points[0].declared()
    for name in set(KEYS) - {*declared, "N"}:
        study = read_study("s", model | {"potential": f"{name}*r^2", "constants": {name: [1, 2]}})
        assert [x.U(1) for x in study.points] == pytest.approx([1, 2])
        assert read_study("s", study.keys) == study


def test_a_constant_is_not_taken_for_the_key_of_its_name(tmp_path):
    keys = {
        "potential": "depth*r^2 + epsilon*r^4",
        "constants": {"depth": [0.1, 1], "epsilon": [1]},
    }
    runs = run_study(N=[2, 3], t_end=5, seeds=2, results=tmp_path, progress=False, **keys)
    masses = analysis.tail_masses(runs)
    assert list(masses.constant_depth) == [0.1, 1]
    assert masses.notnull().all()
    assert runs.epsilon.units == "1"
    assert key_equals(runs, "depth", 0.1) == "depth = 0.1"
    assert key_equals(runs, "potential", "r⁴·e^{-r²}") == r"$U$ = $r^{4}\,e^{-r^{2}}$"
    with pytest.raises(ConfigError, match="to set the constant of that name"):
        parse_config(overridden({"studies": {"s": {"N": 2} | keys}}, {"epsilon": 2}))


def test_the_report_tells_close_values_of_a_constant_depth_apart(tmp_path):
    keys = {"N": [2, 3, 4], "potential": "depth*r^2", "constants": {"depth": [1.000001, 1.000002]}}
    path = tmp_path / "turnover.csv"
    path.write_text("constant_depth,depth,low\n1.000001,0.5,3\n1.000002,0.5,3\n")
    rows = page._table(read_study("s", keys), path).rows
    assert [page._cell(row["constant_depth"]) for row in rows] == ["1.000001", "1.000002"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"potential": "r^2 + q"}, r"character 7 .* unknown name q"),
        ({"potential": "sigm*r^2"}, "did you mean sigma"),
        ({"potential": "aa*r^2", "constants": {"a": 1}}, "unknown name aa"),
        ({"potential": "1 + 2r"}, r"character 5 .* write 2\*r"),
        ({"potential": "a(r^2)"}, "unknown function a"),
        ({"potential": "(r^2"}, "character 1 .* never closed"),
        ({"potential": "|r"}, r"abs\(r\)"),
        ({"potential": "0,5*r^2"}, "decimal point"),
        ({"potential": "__import__('os').getcwd()"}, "cannot hold '"),
        ({"potential": "r.real"}, "cannot hold ."),
        ({"potential": "$r$"}, r"cannot hold \$"),
        ({"potential": "r^2 + 1e-3*r"}, "must be even"),
        ({"potential": lambda r: r**3}, "must be even"),
        ({"potential": "r^2.5"}, r"r\^2.5 is undefined .* abs\(r\)"),
        ({"potential": "r^2 + log(abs(r))"}, r"log\(abs\(r\)\) is undefined .* r = 0$"),
        ({"potential": "-log(1.44 - r^2)", "N": [2, 3]}, r"r = 1.2.* N = 3"),
        ({"potential": "r^2 + 9^9^9"}, r"but 9\^9\^9 is undefined or too large"),
        ({"potential": "r+" * LONGEST_FORMULA + "r"}, f"limit is {LONGEST_FORMULA}"),
        ({"potential": lambda a, b: 0}, "raised TypeError"),
        ({"potential": "100*r^2", "dt": 0.01}, "too stiff for dt = 0.01.* try dt"),
        ({"potential": "0.2*cos(88.86*r)", "dt": 0.01}, "too stiff for dt"),
        (
            {"potential": "cos(2048*pi*r)/100"},
            "too stiff",
        ),  # level at each point of the first table
        ({"potential": "1e9*r^2"}, "too stiff for any dt"),
        ({"potential": "r^2", "constants": {"a": 1}}, "constants.a: no formula"),
        ({"constants": {"a": 1}}, "constants.a: no formula"),
        ({"potential": "L*r^2", "constants": {"L": 1}}, "constants.L: that is the name"),
        ({"potential": "a*r^2", "constants": {"a": "big"}}, "a = big: must be a number"),
        ({"potential": "r^2", "exponent": 2}, "exponent = 2: cannot go with potential"),
        ({"potential": ["power", "r^2"]}, "power cannot be on an axis"),
        ({"potential": "r^2", "model": "far_tail"}, "far_tail model does not take it"),
        ({"potential": "None", "u": 1}, "none: cannot go with u = 1"),
        ({"potential": False, "u": [0, 1]}, "none: cannot go with u = 1"),
        ({"potential": "off", "u": 1, "model": "far_tail"}, "none: cannot go with u = 1"),
        ({"potential": "harmonic"}, "power for the paper's"),
        ({"potential": {"r^2", "r^4"}}, "several as a list"),
        ({"potential": "epsilon*r^2", "epsilon": [1]}, "put it under `constants`"),
        ({"potential": "1e17 + r^2"}, "lost its digits"),
        ({"potential": "1e18*(1 - cos(1e-9*r))"}, "its terms cancel"),
        ({"potential": "1e10 + r^2 + r/10"}, "must be even"),
        ({"potential": lambda r: r**2 - 1e20}, "lost its digits"),
        ({"potential": lambda r: np.float32(r**2 + 1e5)}, "lost its digits.*float64"),
        ({"potential": lambda r: np.emath.sqrt(0.25 - r**2)}, "one real number"),
        ({"potential": lambda r: None}, "one real number, but gives None"),
        ({"potential": lambda r: np.ma.masked_greater(r**2, 0.25)}, "undefined .* r = 0.5"),
        ({"potential": lambda r: r**2 / np.max(r**2)}, "must depend on r alone"),
        ({"potential": lambda r: r**2 * RANDOM.uniform(1, 2)}, "must depend on r alone"),
        ({"potential": lambda r: r**2 if np.isscalar(r) else r**4}, "must depend on r alone"),
        ({"potential": lambda r: np.array([x**2 / 2 for x in r], int)}, "array of integers"),
        ({"potential": np.vectorize(lambda r: r**2 / 2, otypes=[int])}, "array of integers"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(keys, message):
    with pytest.raises(ConfigError, match=message):
        read_study("s", {"N": 2} | keys)
    if "model" not in keys and not any(isinstance(x, list) for x in keys.values()):
        with pytest.raises(ConfigError, match=message):
            simulate(**keys)


def test_no_constant_can_take_the_name_of_a_key_or_a_result():
    run = simulate(potential="r^2", record=["counts", "prices"], t_end=1)
    columns = {*analysis.summarise(run).data_vars, *Peak._fields, "mass", "mass_se"}
    for name in {
        *STUDY_KEYS.keys() - {"figure_width"},  # a released config may have that constant
        *Dealer.declared_beside(Dealer.later_keys),
        *run.variables,
        *run.attrs,
        *columns,
        "pi",
        "cos",
    }:
        with pytest.raises(ConfigError, match=f"constants.{name}: that is the name"):
            read_study("s", {"N": 2, "potential": "r^2", "constants": {name: 1}})


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*"r2.e+-*/^(), |²√π[]", "abs", "max", "**", "if"])).map("".join))
@example("-" * (LONGEST_FORMULA - 1) + "r")
@example("(" * 240 + "r" + ")" * 240)
def test_any_text_is_a_formula_or_a_plain_error(text):
    try:
        postfix = Formula(text).postfix({})
    except ValueError as error:
        assert str(error).startswith(("at ", "is "))
    else:
        assert evaluate(postfix, np.ones(3)).shape == (3,)


def test_defaults_reach_only_the_studies_that_can_take_them():
    defaults = {"N": 2, "exponent": 2, "potential": WELL, "constants": {"a": 1, "b": [0.5, 0.75]}}
    studies = {
        "wells": {"constants": {"a": 2}},
        "other": {"potential": "a*r^4"},
        "tail": {"model": "far_tail", "potential": "power"},
    }
    wells, other, _ = parse_config({"defaults": defaults, "studies": studies}).studies.values()
    assert (wells.grid["b"], wells.points[1].constants) == ((0.5, 0.75), (("a", 2), ("b", 0.75)))
    assert (list(other.grid), other.settings["constants"]) == (["N", "u"], {"a": 1})
    assert read_study("wells", wells.keys) == wells
    tree = overridden({"defaults": defaults, "studies": studies}, {"constants": {"b": 0.1}})
    assert parse_config(tree).studies["wells"].settings["constants"] == {"a": 2, "b": 0.1}
    with pytest.raises(ConfigError, match=r"lattice model does not take it.*potential: power"):
        parse_config({"defaults": defaults, "studies": {"s": {"model": "lattice", "n_b": 2}}})
    with pytest.raises(ConfigError, match=r"defaults.constants.b: no study"):
        parse_config({"defaults": defaults, "studies": {"s": studies["other"]}})


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"potential": "u^2*r^4/4", "u": [0, 1]}, None),
        ({"potential": "2*(r^2 - 0.25)^2"}, None),
        ({"potential": "u^2*r^4/4"}, "u = 0, so"),
        ({"potential": np.cosh, "u": 1}, "u = 1 has no effect"),
        ({"potential": 0, "u": 1}, "u = 1 has no effect"),
        ({"potential": "none"}, None),
        ({"potential": ["none", "r^2"]}, None),
        ({"potential": "power", "u": 1}, None),
        ({"potential": None, "u": 1}, "potential is empty, so u = 1"),
        ({"potential": "", "u": [0, 1]}, "potential is empty, so u = 1"),
        ({"potential": 4}, "potential = 4 does not vary"),
        ({"exponent": 4}, "exponent = 4 has no effect"),
        ({"potential": [lambda r: a * r**2 for a in (1, 2)]}, "function lambda"),  # noqa: B023
        (
            {"potential": "20*(r^2 - 0.25)^2", "scheme": "continuous"},
            "t_init = 20 is short for the barrier",
        ),
        ({"potential": "r^4", "dt": 0.02}, "dt = 0.02 is long for the potential"),
    ],
)
def test_what_may_mislead_gets_a_warning(keys, warning):
    given = list(warnings_about(read_study("s", {"N": 2} | keys).points))
    assert [text[: len(warning)] for text in given] == ([warning] if warning else [])


def test_the_table_names_the_formula_for_a_slow_exponent(tmp_path):
    studies = {"slow": {"exponent": 4}, "brief": {"exponent": 4, "t_end": 1}, "harmonic": {}}
    config = parse_config({"defaults": {"N": 7, "u": 1}, "studies": studies})
    table = Plan(config, Layout(tmp_path)).table()
    assert table.count("times as fast") == 1
    assert "slow: `exponent` takes every step. `potential: u^2*abs(r)^4/4`" in table
