"""Write the parts of the manual that follow from the code. `make reference` runs this.

They are reference.md, from the docstrings, and the tables of keys in config/README.md. Both are
kept in the repository, so that they can be read without building the site.
"""

import ast
import inspect
import pkgutil
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dealermodel.config.readers import CONFIG_KEYS, DEFAULTS, STUDY_KEYS
from dealermodel.config.signatures import keys_of
from dealermodel.models import KEYS, MODELS, Dealer

ROOT = Path(__file__).parents[1]
#: For each topic, its package within `dealermodel`, and the names in that package
TOPICS = {
    "Studies": ("", "run_study open_store"),
    "Single runs": (
        "",
        "simulate sample_path simulate_far_tail simulate_transient simulate_lattice "
        "simulate_coloured",
    ),
    "Estimates and their errors": (
        "analysis",
        "summarise estimate observe extrapolate tail_masses turnover cumulant_ratios price_density "
        "price_tail potential_of parameters_of",
    ),
    "Time series": ("analysis", "mean_squared_displacement autocorrelation long_time_diffusion"),
    "Claims": ("claims", "check"),
    "Figures": ("figures", "draw canvas save"),
    "Theory of the order book": (
        "theory",
        "tent profile profile_in_potential bid_profile ask_profile power_potential "
        "harmonic_normalisation effective_spread",
    ),
    "Theory of intervals and prices": (
        "theory",
        "mean_interval mean_interval_in_potential sum_rule_interval interval_density "
        "interval_survival coloured_mean_interval centre_diffusion price_change_density "
        "price_change_cdf interval_moment forecast_exponent",
    ),
    "Theory of many traders": (
        "theory",
        "tail_mass ManyTraders nlo_profile nlo_tail_mass smeared_tail_mass price_variance "
        "tail_growth edge_exponent BeyondLatticeError",
    ),
    "Theory of counts": (
        "theory",
        "count_cumulants fano_factor large_N_cumulants count_generating_function "
        "count_rate_function",
    ),
    "Theory of unequal spreads": (
        "theory",
        "spread_sum_rule price_diffusion mean_field_rate mean_field_asks",
    ),
    "Kinetic equations": (
        "theory",
        "ReducedEquation Currents FullEquation relaxation_rate lattice_equation "
        "lattice_occupation UnresolvedError",
    ),
    "Configs": ("config", "load_config parse_config Config Study"),
    "Errors and warnings": ("", "DealerModelError ConfigError FormatError DealerModelWarning"),
}
INTRODUCTION = """\
# Python reference

Every name here is within `dealermodel`. `help()` gives the same text, with the meaning of each key.
Units are the model's own "price" and "time": the paper has L = 2 and σ = 1.

Unless they take N, the functions of `theory` are for two traders. They describe the continuous
model, so for runs of the paper's scheme give them `effective_spread` as L.\
"""
_LISTS = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises", "Warns": "Warns"}


def names_in(topic: str) -> list[str]:
    package, names = TOPICS[topic]
    return [f"{package}.{name}".lstrip(".") for name in names.split()]


def page() -> str:
    """Return the text of reference.md."""
    parts = [INTRODUCTION, _contents()]
    aliases: dict[str, str] = {}
    for topic in TOPICS:
        parts.append(f"## {topic}")
        for name in names_in(topic):
            parts += _entry(name, pkgutil.resolve_name(f"dealermodel:{name}"), aliases)
    parts += ["## Types", "These names stand in the signatures above."]
    parts.append(_code("\n".join(aliases[name] for name in sorted(aliases))))
    parts.append("`make reference` writes this page from the docstrings.")
    return "\n\n".join(parts) + "\n"


def _contents() -> str:
    rows = ["| Topic | Names |", "|---|---|"]
    for topic in TOPICS:
        links = [f"[`{name.split('.')[-1]}`](#{_anchor(name)})" for name in names_in(topic)]
        rows.append(f"| [{topic}](#{_anchor(topic)}) | {', '.join(links)} |")
    return "\n".join(rows)


def _anchor(heading: str) -> str:
    return heading.lower().replace(".", "").replace(" ", "-")


def _entry(name: str, item: Any, aliases: dict[str, str]) -> Iterator[str]:
    yield f"### `{name}`"
    if inspect.isfunction(item):
        yield _signature(item.__name__, item, aliases)
    elif _is_ours(vars(item).get("__init__")):
        yield _signature(item.__name__, item.__init__, aliases)
    yield from _docstring(item)
    if not inspect.isclass(item):
        return
    for member_name in _members(item):
        member = getattr(item, member_name)
        full_name = f"{item.__name__}.{member_name}"
        yield f"#### `{full_name}`"
        if inspect.isroutine(member) and callable(member):
            yield _signature(full_name, member, aliases)
        yield from _docstring(member)


def _members(cls: type) -> list[str]:
    """List the public methods and properties that a class has from our own code."""
    names = {}
    for parent in filter(_is_ours, cls.__mro__):
        for name, member in vars(parent).items():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if not name.startswith("_") and _is_ours(getattr(function, "__func__", function)):
                names[name] = None
    return list(names)


def _is_ours(item: Any) -> bool:
    """Whether we wrote it. A dataclass's `__init__` is generated, and has no file."""
    if not (inspect.isfunction(item) or inspect.isclass(item)):
        return False
    is_generated = inspect.isfunction(item) and item.__code__.co_filename.startswith("<")
    return item.__module__.startswith("dealermodel") and not is_generated


def _signature(name: str, function: Any, aliases: dict[str, str]) -> str:
    """Write a signature with its types as they stand in the source, and note their aliases."""
    source = textwrap.dedent(inspect.getsource(function))
    definition = ast.parse(source).body[0]
    written = {x.arg: x.annotation for x in ast.walk(definition.args) if isinstance(x, ast.arg)}
    parts = []
    has_star = False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and not has_star:
            parts.append("*")
        has_star |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        parts.append(_parameter(parameter, written[parameter.name]))
    returned = "" if function.__name__ == "__init__" else f" -> {_type(definition.returns)}"
    for annotation in filter(None, [*written.values(), definition.returns]):
        _note_aliases(annotation, inspect.unwrap(function).__module__, aliases)
    line = f"{name}({', '.join(parts)}){returned}"
    if len(line) > 88:
        line = "".join([f"{name}(\n", *(f"    {part},\n" for part in parts), f"){returned}"])
    return _code(line)


def _parameter(parameter: inspect.Parameter, annotation: ast.expr) -> str:
    stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    text = f"{stars}{parameter.name}: {_type(annotation)}"
    if parameter.default is parameter.empty:
        return text
    return f"{text} = {getattr(parameter.default, '__name__', None) or repr(parameter.default)}"


def _type(annotation: ast.expr) -> str:
    is_quoted = isinstance(annotation, ast.Constant) and isinstance(annotation.value, str)
    return annotation.value if is_quoted else ast.unparse(annotation)


def _note_aliases(annotation: ast.AST, module: str, aliases: dict[str, str]) -> None:
    """Add the definition of each of our own type aliases that an annotation uses."""
    used = {x.id for x in ast.walk(annotation) if isinstance(x, ast.Name)} - set(aliases)
    if not used:
        return
    source = inspect.getsource(sys.modules[module])
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            package = sys.modules[module].__package__.rsplit(".", node.level - 1)[0]
            home = ".".join(filter(None, [package, node.module]))
            for name in used & {x.name for x in node.names}:
                _note_aliases(ast.Name(name), home, aliases)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in used:
            aliases[ast.unparse(node.targets[0])] = ast.unparse(node)
            _note_aliases(node.value, module, aliases)
        elif isinstance(node, ast.ClassDef) and node.name in used and _is_typed_dict(node):
            aliases[node.name] = f"\n\n{ast.get_source_segment(source, node)}\n\n"
            _note_aliases(node, module, aliases)


def _is_typed_dict(node: ast.ClassDef) -> bool:
    return "TypedDict" in map(ast.unparse, node.bases)


def _docstring(item: Any) -> Iterator[str]:
    """Turn a Google-style docstring into paragraphs of Markdown."""
    text = inspect.getdoc(item) or ""
    # A section is a title, and the indented or empty lines below it.
    for part in re.split(r"(^\w+:\n(?: .*\n|\n)+)", f"{text}\n", flags=re.MULTILINE):
        section = re.fullmatch(r"(\w+):\n( .*)", part, re.DOTALL)
        if section:
            yield from _section(section[1], textwrap.dedent(section[2]).strip("\n"), item)
        else:
            yield from _prose(part)


def _section(title: str, body: str, item: Any) -> Iterator[str]:
    yield f"**{_LISTS.get(title, title)}**"
    if title == "Args":
        yield _arguments(body, item)
    elif title in _LISTS:
        yield _bullets(_entries(body))
    else:
        yield from _prose(body)


def _prose(text: str) -> Iterator[str]:
    for paragraph in filter(None, text.strip("\n").split("\n\n")):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif re.match(r" +[\w(), ]+: ", paragraph):
            yield _variables(textwrap.dedent(paragraph))
        elif paragraph.startswith(" "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        else:
            yield _with_links(paragraph)


def _entries(text: str) -> dict[str, str]:
    """Read lines of the form `name: meaning`, whose continuations are indented."""
    lines = re.sub(r"\n +", " ", text).splitlines()
    return dict(line.split(": ", 1) for line in lines if line)


def _bullets(entries: dict[str, str]) -> str:
    return "\n".join(f"- `{name}`: {_with_links(meaning)}" for name, meaning in entries.items())


def _arguments(text: str, function: Any) -> str:
    """The config's keys are described in one place, so here they are links to it."""
    entries = _entries(text)
    keys = keys_of(function) if getattr(function, "takes_keys", False) else []
    others = _bullets({name: x for name, x in entries.items() if name not in keys})
    if not keys:
        return others
    links = [f"[`{key}`](../config/README.md#{_section_of(key)})" for key in keys]
    return f"- The config's keys {', '.join(links)}.\n{others}"


def _section_of(key: str) -> str:
    return "other-models" if key in KEYS and key not in Dealer.model_fields else "keys"


def _variables(text: str) -> str:
    rows = [f"| `{name}` | {_cell(meaning)} |" for name, meaning in _entries(text).items()]
    return "\n".join(["| [Variable](results.md#stores) | Meaning [units] |", "|---|---|", *rows])


def _with_links(text: str) -> str:
    """Make a link of each path of the manual, such as docs/results.md#stores."""

    def link(match: re.Match[str]) -> str:
        target = f"../{match[0]}".removeprefix("../docs/")
        return f"[{match[1]}]({target})"

    return re.sub(r"((?:docs|config)/[\w-]+\.md)(#[\w-]+)?", link, text)


def _cell(text: str) -> str:
    return text.replace("|", r"\|")


def _code(text: str) -> str:
    double_quoted = text.replace("'", '"')  # as the formatter wants it
    return f"```python\n{double_quoted.strip()}\n```"


def config_page() -> str:
    """Return the text of config/README.md, with its three tables of keys brought up to date."""
    dealer = Dealer.declared()
    tables = iter(
        [
            _key_table(CONFIG_KEYS),
            _key_table([*STUDY_KEYS, *dealer]),
            _key_table(name for name in KEYS if name not in dealer),
        ]
    )
    text = (ROOT / "config/README.md").read_text("utf-8")
    return re.sub(r"\| Key \| Default \|.*\n(\|.*\n)+", lambda _: next(tables), text)


def _key_table(names: Iterable[str]) -> str:
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name in names:
        meaning = (CONFIG_KEYS | STUDY_KEYS | KEYS)[name].meaning
        meaning = meaning.replace("(docs/", "(../docs/").replace("(config/README.md", "(")
        rows.append(f"| `{name}` | {_default(name)} | {_cell(meaning)} |")
    return "\n".join(rows) + "\n"


def _default(key: str) -> str:
    in_words = {"studies": "required", "figures": "the usual ones"}
    if key in in_words:
        return in_words[key]
    default = DEFAULTS.get(key, ())
    if key in KEYS:
        field = next(x.model_fields[key] for x in MODELS.values() if key in x.model_fields)
        default = None if field.is_required() else field.default
    if default is None:
        return "required"
    if default == ():
        return "none"
    return f"`{default:g}`" if isinstance(default, float) else f"`{default}`"


if __name__ == "__main__":
    (ROOT / "docs/reference.md").write_text(page(), "utf-8")
    (ROOT / "config/README.md").write_text(config_page(), "utf-8")
