"""The words of a figure: its heading, its caption, and the names of its keys and its series."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from .._helpers.wording import listed, number_name, shown
from ..analysis.axes import (
    as_attributes,
    constants_of,
    grid_of,
    model_of,
    own_seeds,
    seed_counts,
    setting,
    with_seeds,
)
from ..analysis.points import parameters_of, telling_axes
from ..models import KEYS
from ..models.formula_keys import FUNCTION
from ..potentials.notation import for_figures
from ..provenance import Entries
from .catalogue import MOST_SERIES, Grid, a_few, is_formula
from .mathematics import as_latex, as_unicode

R_LABEL = "$r$ [price]"
PHI_LABEL = r"$\phi(r)$ [1/price]"
TAU_LABEL = r"$\langle\tau\rangle$ [time]"
SEE_THE_NOTES = "The notes of summary.csv say why."

#: With fewer bins, a point is visibly an average over its bin, and the heading says so.
FINE_BINS = 120
#: A formula with more characters is spelled out only in the caption.
LONGEST_IN_LEGEND = 32
LONGEST_IN_HEADING = 55
#: A heading gives these keys even where they have their default.
_MAIN_KEYS = ("L", "sigma", "scheme", "depth")

#: The commands of LaTeX in our labels, other than Greek letters that Unicode spells alike
_SIGNS = {
    "geq": "≥",
    "infty": "∞",
    "lambda": "λ",
    "langle": "⟨",
    "leq": "≤",
    "ln": "ln",
    "mathrm": "",
    "rangle": "⟩",
    "sqrt": "√",
    "to": "→",
    "varepsilon": "ε",
}


# Headings and captions


def heading(runs: xr.Dataset, shows_runs: bool, width: int) -> str:
    """Return the parameters of the runs, in lines of about `width` characters."""
    parts = _shared_parameters(runs)
    if shows_runs:
        parts += _sampling(runs)
    lines = [parts[0]]
    for part in parts[1:]:
        if len(plain_text(f"{lines[-1]}, {part}")) > width:
            lines.append(part)
        else:
            lines[-1] += f", {part}"
    return ",\n".join(lines)


def add_caption(
    figure: Figure,
    runs: xr.Dataset,
    drawn: str,
    to_see: str,
    *,
    shows_runs: bool = True,
    widened: bool = True,
) -> Figure:
    """Give a figure its caption, and return the figure.

    Args:
        figure: The finished figure.
        runs: Its runs, whose parameters end the caption.
        drawn: Sentences that say what is drawn.
        to_see: Sentences that say what to look for, if there are any.
        shows_runs: False if the figure shows only theory, at the parameters of the runs.
        widened: Whether it has any theory that depends on the spread, which the paper's scheme
            widens.
    """
    if shows_runs:
        origin = origin_of(runs)
        if _has_error_bars(figure):
            origin += " Error bars are one standard error across seeds."
    else:
        origin = f"No runs of the study are shown. The parameters are {_all_parameters(runs)}."
    has_scheme = "scheme" in runs.attrs or "scheme" in runs.coords
    if widened and has_scheme and (setting(runs, "scheme") == "paper").any():
        origin += (
            " The paper's scheme misses crossings within a step, so for it the theory has the "
            "widened spread L + 0.5826 σ√(2Δt)."
        )
    figure.set_label(sentences(drawn, to_see, origin))
    return figure


def origin_of(runs: xr.Dataset) -> str:
    """Return the sentence of a caption that gives all that a heading would."""
    return f"From runs with {_all_parameters(runs)}; {plain_text(', '.join(_sampling(runs)))}."


def left_out(runs: xr.Dataset, shown: Grid, subject: str = "The figure") -> str:
    """Return a sentence that names the values which are not `shown`, or "" if there are none.

    Args:
        runs: All the runs from which some were chosen.
        shown: The chosen values of some keys.
        subject: What the sentence is about, such as "Panel (a)".
    """
    missing = []
    for key, values in grid_of(runs).items():
        kept = set(shown.get(key, values))
        rest = [value for value in values if value not in kept]
        if rest:
            missing.append(key_in_words(runs, key, rest))
    return f"{subject} leaves out {'; '.join(missing)}." if missing else ""


def series_left_out(runs: xr.Dataset, all_series: Sequence["NamedRuns"], subject: str) -> str:
    """Return `left_out` for series that each stand for a combination of keys."""
    grid = grid_of(runs)
    keys = all_series[0].place if all_series else ()
    text = left_out(runs, {key: [x.place[key] for x in all_series] for key in keys}, subject)
    varied = [key for key in keys if len(grid[key]) > 1]
    if len(varied) > 1 and len(all_series) < math.prod(len(grid[key]) for key in varied):
        symbols = " and ".join(plain_text(key_symbol(runs, key)) for key in varied)
        text += f" {subject} has only the combinations of {symbols} that its legend names."
    return text.strip()


def sentences(*texts: str) -> str:
    """Join the texts that are not empty."""
    return " ".join(filter(None, texts))


def by_panel(descriptions: Sequence[str]) -> str:
    """Join one description for each panel, with (a), (b) and so on if there are several."""
    if len(descriptions) == 1:
        return descriptions[0].strip()
    lettered = zip(ascii_lowercase, descriptions, strict=False)
    return " ".join(f"({letter}) {text.strip()}" for letter, text in lettered)


def _has_error_bars(figure: Figure) -> bool:
    containers = [container for ax in figure.axes for container in ax.containers]
    return any(isinstance(x, ErrorbarContainer) and x.has_yerr for x in containers)


def _all_parameters(runs: xr.Dataset) -> str:
    """Name the keys that vary, and then those that all the runs share, in plain text."""
    parts = []
    for key, values in grid_of(runs).items():
        if is_formula(key, values[0]) and len(values) > 1:
            for x in values:
                parts.append(f"{plain_text(_numbered(key, x, values))} = {formula_in_words(x)}")
        elif len(values) > 1:
            parts.append(key_in_words(runs, key, values))
    shared = map(plain_text, _shared_parameters(runs, in_full=True))
    return "; ".join([*parts, ", ".join(shared)])


def key_in_words(runs: xr.Dataset, key: str, values: Sequence[Any]) -> str:
    if is_formula(key, values[0]):
        name = plain_text(_formula_symbol(key))
        return "; ".join(f"{name} = {formula_in_words(formula)}" for formula in values)
    return f"{plain_text(key_symbol(runs, key))} = {listed(values)}"


def _sampling(runs: xr.Dataset) -> list[str]:
    parts = [_sample_size(runs)]
    if runs.attrs.get("bins", FINE_BINS) < FINE_BINS:
        parts.append(f"coarse bins of {3 / runs.bins:.2g} $L$")
    return parts


def _shared_parameters(runs: xr.Dataset, in_full: bool = False) -> list[str]:
    """Name the keys that all the runs share: the main ones, and any other that has been set.

    With `in_full`, formulas are plain text, and even long ones are spelled out.
    """
    model = model_of(runs)
    parts = []
    for axis in telling_axes(runs):
        if axis in runs.coords and runs[axis].size == 1:
            parts.append(key_equals(runs, axis, runs[axis]))
    named_elsewhere = (*model.axes, "t_end", "markets")
    for name, key in model.declared().items():
        if name in runs.attrs and name not in named_elsewhere and key.sweeps:
            is_set = runs.attrs[name] != model.model_fields[name].default
            # Which keys of a user's own model matter is not known, so all are named.
            if is_set and in_full and is_formula(name, runs.attrs[name]):
                parts.append(key_in_words(runs, name, [runs.attrs[name]]))
            elif is_set or name in _MAIN_KEYS or model.system is None:
                parts.append(key_equals(runs, name, runs.attrs[name]))
    parts += _memories(runs, in_full)
    for name, value in constants_of(runs).items():
        if name not in runs.dims:
            parts.append(key_equals(runs, name, value))
    if "time" in runs.coords and runs.time.size == 1:
        parts.append(f"$t$ = {runs.time.item():g}")
    return parts


def _memories(runs: xr.Dataset, in_full: bool) -> list[str]:
    """Give each memory of the user's own traders with its formulas, or only refer to them."""
    if "memory" not in runs.attrs or not parameters_of(runs).has_own_traders:
        return []
    if not in_full:
        return ["memory as in the caption"]
    return [
        f"the memory {as_unicode(name)} (from {as_unicode(x['start'])}, "
        f"updated to {as_unicode(x['update'])})"
        for name, x in Entries.of(runs.attrs["memory"]).items()
    ]


def _sample_size(runs: xr.Dataset) -> str:
    """Say how many runs each point has, and how large they are."""
    counts = seed_counts(with_seeds(runs))
    fewest = counts.min().item()
    most = counts.max().item()
    size = ""
    if "markets" in runs.attrs:
        size = f" of {runs.markets} markets"
    elif "t_end" in runs.attrs:
        size = f" of time {runs.t_end:g}"
    if most == 1:
        return f"one seed{size} (errors unknown)"
    if fewest == most:
        return f"{most} seeds{size}"
    return f"{fewest} to {most} seeds{size}"


# Keys and their values


def _is_constant(runs: xr.Dataset, key: str) -> bool:
    """A constant of the potential may have the name of another model's key."""
    return key not in KEYS or key in constants_of(runs)


def key_symbol(runs: xr.Dataset, key: str) -> str:
    """Return the symbol of a key or a constant, in LaTeX, or else its name."""
    if _is_constant(runs, key):
        is_symbol = len(as_unicode(key).partition("_")[0]) == 1
        return as_latex(key) if is_symbol else key
    symbol = KEYS[key].symbol
    is_free = symbol == key or symbol not in constants_of(runs)  # a constant may be called c
    return f"${symbol}$" if symbol and is_free else key


def key_units(runs: xr.Dataset, key: str) -> str:
    """Return the units of a key or a constant, or "1" if it has none or only the user knows."""
    if _is_constant(runs, key) or (key == "u" and parameters_of(runs).has_formula):
        return "1"
    if key == "u":
        is_harmonic = "exponent" not in runs.dims and runs.attrs.get("exponent", 2) == 2
        return "time^(-1/2)" if is_harmonic else "(price^(2-p)/time)^(1/2)"
    return KEYS[key].units


def axis_label(name: str, units: str) -> str:
    """Return a name with its units in brackets, and the powers in those units raised."""
    if units == "1":
        return name
    raised = re.sub(r"\^\(?((?<=\()[^)]*|\d+)\)?", r"$^{\1}$", units)
    return f"{name} [{raised}]"


def key_label(runs: xr.Dataset, key: str) -> str:
    """Return the label of an axis along which a key varies."""
    return axis_label(key_symbol(runs, key), key_units(runs, key))


def key_equals(runs: xr.Dataset, key: str, value: Any, values: Sequence[Any] = ()) -> str:
    """Return a name for one value of a key, which no other of its `values` has."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, list | tuple):
        return f"{key} {shown(list(value))}"
    if is_formula(key, value):
        return _formula_equals(key, value, values)
    if key == "depth" and not _is_constant(runs, key):
        return f"down to the depth {number_name(value, values)} $L$"
    if isinstance(value, str):
        return f"{value} {key}"
    return f"{key_symbol(runs, key)} = {number_name(value, values)}"


def _formula_equals(key: str, formula: str, formulas: Sequence[str]) -> str:
    """Several formulas are numbered. One that is too long is spelled out only in the caption."""
    length = len(formula_in_words(formula))
    if len(formulas) < 2:
        is_short = length <= LONGEST_IN_HEADING
        symbol = _formula_symbol(key)
        return f"{symbol} = {_typeset(formula)}" if is_short else f"{symbol} as in the caption"
    symbol = _numbered(key, formula, formulas)
    return f"{symbol} = {_typeset(formula)}" if length <= LONGEST_IN_LEGEND else symbol


def _formula_symbol(key: str) -> str:
    return "$U$" if key == "potential" else key


def formula_tick(key: str, formula: str, formulas: Sequence[str]) -> str:
    """Return a formula's number among others. It must not pass for a formula that is a number."""
    number = formulas.index(formula) + 1
    return f"$U_{{{number}}}$" if key == "potential" else f"#{number}"


def _numbered(key: str, formula: str, formulas: Sequence[str]) -> str:
    tick = formula_tick(key, formula, formulas)
    return tick if key == "potential" else f"{key} {tick}"


def formula_in_words(formula: str) -> str:
    """Return a formula as a caption has it. A Python function has only its name."""
    return formula if formula.startswith(FUNCTION) else as_unicode(formula)


def _typeset(formula: str) -> str:
    return formula if formula.startswith(FUNCTION) else as_latex(formula)


def typed_labels(runs: xr.Dataset) -> dict[str, str]:
    """Return each formula and constant as it was typed, by its label. A CSV names them so."""
    labels = {}
    for key, values in grid_of(runs).items():
        for x in reversed(values):  # so that #12 is replaced before #1
            if is_formula(key, x):
                labels[_formula_equals(key, x, values)] = (
                    f"{_formula_symbol(key)} = {for_figures(x)}"
                )
    return labels | {f"{key_symbol(runs, name)} = ": f"{name} = " for name in constants_of(runs)}


# Series


class NamedRuns(NamedTuple):
    """The runs of one series of a figure."""

    runs: xr.Dataset
    name: str  # the values that tell it from the other series; empty if there are no others
    place: Mapping[str, Any] = {}  # those values, by their keys

    @property
    def label(self) -> str:
        """The label of its simulated points."""
        return self.name or "simulation"

    def hidden_label(self, what: str) -> str:
        """Return a label for a line that goes with it. The CSV shows it, and no legend does."""
        return f"_{what}, {self.name}" if self.name else f"_{what}"


def named_cell(runs: xr.Dataset, cell: Mapping[Any, int]) -> NamedRuns:
    """Select the runs at these indexes of some keys, and name them."""
    names = []
    place = {}
    for key, index in cell.items():
        values = runs[key].values.tolist()
        place[key] = values[index]
        if len(values) > 1:
            names.append(key_equals(runs, key, values[index], values))
    return NamedRuns(as_attributes(own_seeds(runs.isel(cell))), ", ".join(names), place)


def named_series(
    runs: xr.Dataset, along: str | None = None, most: int = MOST_SERIES
) -> list[NamedRuns]:
    """Split the runs at a few combinations of the keys. The key `along` stays whole in each."""
    keys = [key for key in grid_of(runs) if key != along]
    cells = list(np.ndindex(*(runs.sizes[key] for key in keys)))
    return [named_cell(runs, dict(zip(keys, cell, strict=True))) for cell in a_few(cells, most)]


def plain_text(text: str) -> str:
    r"""Return a label without its LaTeX. What is not between dollars stays as it is.

    >>> plain_text(r"$\langle\tau\rangle$ at $\Delta t = 0$")
    '⟨τ⟩ at Δt = 0'
    >>> plain_text("$U_{1}$ = abs(r)^{3/2}")
    'U_1 = abs(r)^{3/2}'
    """

    def plain_command(match: re.Match[str]) -> str:
        name = match[1]
        with suppress(KeyError):
            case = "CAPITAL" if name[0].isupper() else "SMALL"
            return unicodedata.lookup(f"GREEK {case} LETTER {name}")
        return _SIGNS.get(name, name)

    def plain_maths(match: re.Match[str]) -> str:
        signs = re.sub(r"\\([a-zA-Z]+)(?: (?=[a-zA-Z]\b))?", plain_command, match[1])
        return re.sub(r"[{}]|\\[, ]", "", signs)

    between_dollars = r"(?<!\\)\$(.*?)(?<!\\)\$"
    text = re.sub(between_dollars, plain_maths, text).replace(r"\$", "$")
    return " ".join(text.split())
