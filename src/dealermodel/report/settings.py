"""The part of the methods on the studies: what they share, once, and one table of the rest.

All text here is Markdown, with mathematics in TeX.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from .._helpers.wording import joined, told_apart
from ..config import Study
from ..models import KEYS, Parameters, System, Transient, trader_keys
from ..models.base import Stepped
from ..models.formula_keys import names_in
from ..models.warnings import warnings_about
from ..potentials.notation import LEFT_SIDE
from . import markdown
from .own_traders import worded_formulas
from .seeds_and_errors import (
    SampledStudy,
    about_runs_column,
    about_seeds,
    about_targets,
    all_values,
    runs_cell,
    studies_named,
)
from .tables import warning_on_step

#: How the text writes a key in TeX, where that is not the key's own name
_SYMBOLS = {
    "N": "N",
    "u": "u",
    "L": "L",
    "n_b": "n_b",
    "sigma": r"\sigma",
    "epsilon": r"\varepsilon",
    "dt": r"\Delta t",
    "exponent": "p",
    "trend": "c",
    "trend_scale": r"\Delta p^{*}",
    "potential": "U(r)",
    "depth": r"\mathrm{depth}/L",
    "start": "r(0)",
}
#: The symbols of the text that a user may also give to a constant
_REUSABLE_SYMBOLS = ("i", "t", "z", "U", "W", "z_i", "r_i", "W_i", "n_b", "σ", "ε", "Δt", "Δp")
#: A study's list of parameters leaves these keys out. They have a phrase, or change no result.
_UNLISTED_KEYS = (
    "dt",
    "t_init",
    "t_end",
    "markets",
    "bins",
    "keep_trades",
    "record",
    "engine",
    "frames",
    "observe",
)
#: The text tells if rounding to whole steps changes a time by more than this share.
_NOTABLE_ROUNDING = 1e-3

#: The columns of the table after the parameters: the heading for each setting that one holds
_COLUMNS = (
    {"engine": "engine", "scheme": "scheme"},
    {"dt": r"$\Delta t$"},
    {"t_end": "sampled time"},
    {"seeds": "runs per point"},
)
#: What most studies have of these keys is said once. Any other key is left out where it is idle,
#: and a reader would then assume the value of the majority.
_ALWAYS_LISTED = ("L", "sigma", "t_init", "bins")
#: The names of the settings that are not called by a key or its symbol
_LABELS = {"t_init": "warm-up", "markets": "markets per run"}
#: The settings that have a sentence of their own
_PHRASED = ("engine", "constants", "markets", "t_end", "t_init", "bins", "seeds")

#: This follows a range of time steps. The table leaves it out of its cells, and says it once.
_BY_POINT = ", depending on the point"

#: The values of a study in words, by their keys
Settings = dict[str, str]
#: The TeX for each key that has a symbol
Symbols = Mapping[str, str]


def values_in(studies: Iterable[Study], key: str) -> set[Any]:
    """Return all values of a key or a property, in the studies whose model has it."""
    return {getattr(x, key) for study in studies for x in study.points if hasattr(x, key)}


def _constants(study: Study) -> dict[str, list[float]]:
    given = study.settings.get("constants", {})
    return {name: x if isinstance(x, list) else [x] for name, x in given.items()}


def _has_only_constants_of_U(study: Study) -> bool:
    return _constants(study).keys() <= names_in(values_in([study], "potential"))


def symbols_for(studies: Sequence[Study]) -> Symbols:
    """Return each key's symbol. One that a formula has taken for a constant gets a subscript."""
    taken = {name for study in studies for name in _constants(study)} & {"c", "p"}
    return {key: rf"{x}_\mathrm{{{key}}}" if x in taken else x for key, x in _SYMBOLS.items()}


def engine_of(point: Parameters) -> str:
    """Name the engine as the text does. The paper's ensembles take the direct engine's steps."""
    return "direct" if point.system is System.RELAXING_PAIR else point.engine_name


def about_studies(samples: Sequence[SampledStudy], symbols: Symbols) -> list[str]:
    """Describe the studies.

    Args:
        samples: Each study and its runs.
        symbols: The result of `symbols_for`.

    Returns:
        Up to three blocks of Markdown: what the studies share, the table of what they do not, and
        the notes on single studies.
    """
    settings = {sample.study.name: _settings(sample) for sample in samples}
    shared = _shared(list(settings.values()))
    sentences = list(_in_sentences(shared, symbols, samples))
    notes = _all_notes(samples, symbols)
    if len(samples) == 1:
        heading = f"**Study {markdown.literal(samples[0].study.name)}.**"
        return [" ".join([heading, *sentences, *notes])]

    opening = f"**Studies.** The table lists the {len(samples)} studies."
    if sentences:
        opening += " What follows holds wherever it applies, unless the table says otherwise."
    if "seeds" not in shared:
        sentences += about_runs_column(samples)
    blocks = [" ".join([opening, *sentences]), _table(settings, shared, symbols), " ".join(notes)]
    return [block for block in blocks if block]


# What is shared, and what is not


def _shared(settings: Sequence[Settings]) -> Settings:
    """Return what all studies agree in, and what most do of the keys that are always listed."""
    shared = {}
    for key in dict.fromkeys(key for own in settings for key in own):
        texts = [own[key] for own in settings if key in own]
        ((commonest, count),) = Counter(texts).most_common(1)
        is_usual = key in _ALWAYS_LISTED and count > max(len(texts) / 2, 1)
        if count == len(settings) or is_usual:
            shared[key] = commonest
    return shared


def _label(key: str, symbols: Symbols) -> str:
    return f"${symbols[key]}$" if key in symbols else _LABELS.get(key, markdown.literal(key))


def _in_sentences(
    shared: Settings, symbols: Symbols, samples: Sequence[SampledStudy]
) -> Iterator[str]:
    parts = [f"{_label(key, symbols)} = {x}" for key, x in shared.items() if key not in _PHRASED]
    has_lists = any(", " in part for part in parts)
    used = ["; ".join(parts) if has_lists else joined(parts)] if parts else []
    if "engine" in shared:
        noun = "engines" if " and " in shared["engine"] else "engine"
        used.insert(0, f"the {shared['engine']} {noun}")
    if used:
        yield f"We used {', with '.join(used)}."
    if "constants" in shared:
        are_of_U = all(_has_only_constants_of_U(sample.study) for sample in samples)
        formulas = "$U(r)$" if are_of_U else "the formulas"
        yield f"The constants in {formulas} are {shared['constants']}."
    if "markets" in shared:
        count = shared["markets"]
        yield f"Each run follows {count} {'market' if count == '1' else 'markets'}."
    if "t_end" in shared:
        warm_up = f", after a warm-up of {shared['t_init']}" if "t_init" in shared else ""
        yield f"Each run samples a time of {shared['t_end']}{warm_up}."
    elif "t_init" in shared:
        yield f"Each run starts with a warm-up of {shared['t_init']}."
    if "bins" in shared:
        yield f"Histograms of $r$ have {shared['bins']} bins on $[-1.5L, 1.5L)$."
    elif any(values_in([sample.study], "bins") for sample in samples):
        yield "Histograms of $r$ have their bins on $[-1.5L, 1.5L)$."
    if "seeds" in shared:
        yield from about_seeds(samples[0])


def _table(settings: Mapping[str, Settings], shared: Settings, symbols: Symbols) -> str:
    cells: dict[str, list[str]] = {"Study": [markdown.literal(name) for name in settings]}
    cells["Parameters"] = [_parameters_cell(own, shared, symbols) for own in settings.values()]
    for column in _COLUMNS:
        keys = [key for key in column if any(key in own for own in settings.values())]
        keys = [key for key in keys if key not in shared]
        heading = ", ".join(column[key] for key in keys)
        texts = [", ".join(own[key] for key in keys if key in own) for own in settings.values()]
        cells[heading[:1].upper() + heading[1:]] = [x.removesuffix(_BY_POINT) for x in texts]
    cells = {heading: [x or "–" for x in texts] for heading, texts in cells.items() if any(texts)}
    layout = markdown.table(list(cells), list(zip(*cells.values(), strict=True)))
    caption = "The settings in which the studies differ."
    if "dt" not in shared and any(x.get("dt", "").endswith(_BY_POINT) for x in settings.values()):
        caption += " Within a range, the time step depends on the point."
    return f"{layout}\n\nTable: {caption}"


def _parameters_cell(own: Settings, shared: Settings, symbols: Symbols) -> str:
    """List the settings of a study that are not shared, and have no column of their own."""
    parts = []
    for key, text in own.items():
        if shared.get(key) != text and not any(key in column for column in _COLUMNS):
            parts.append(text if key == "constants" else f"{_label(key, symbols)} = {text}")
    return "; ".join(parts)


def _all_notes(samples: Sequence[SampledStudy], symbols: Symbols) -> list[str]:
    """Give each note once, after the studies to which it applies."""
    studies_by_note: dict[str, list[str]] = {}
    for sample in samples:
        for note in _notes(sample, symbols):
            studies_by_note.setdefault(note, []).append(sample.study.name)
    if len(samples) == 1:
        return list(studies_by_note)
    notes_by_studies: dict[str, list[str]] = {}
    for note, names in studies_by_note.items():
        notes_by_studies.setdefault(studies_named(names), []).append(note)
    return [f"*In {names}:* {' '.join(notes)}" for names, notes in notes_by_studies.items()]


# One study


def _notes(sample: SampledStudy, symbols: Symbols) -> Iterator[str]:
    """Yield what is to be said of a study besides its settings."""
    study = sample.study
    for name in map(markdown.literal, sorted(_constants(study).keys() & {*_REUSABLE_SYMBOLS})):
        yield f"The constant {name} is unrelated to any other {name} of this text."
    if len({engine_of(point) for point in study.points}) > 1:
        is_forced = any(
            x.engine_name == "direct" and x.value("engine") == "auto" for x in study.points
        )
        if is_forced:
            condition = rf"$u > 0$ and ${symbols['exponent']} \ne 2$"
            yield f"Only the direct engine ran the points with {condition}."
        if len(study.grid.get("engine", ())) > 1:
            yield f"Both engines ran all the {'other ' if is_forced else ''}points."
    rounding = max(map(_rounding, study.points))
    if rounding > _NOTABLE_ROUNDING:
        yield f"Rounding to whole steps changes the times by up to {100 * rounding:.3g} %."
    yield from about_targets(sample)
    about_step = warning_on_step([each.rows[0] for each in sample.points])
    if about_step:
        yield f"Warning: {about_step}"
    for warning in warnings_about(study.points):
        yield f"Warning: {markdown.prose(warning)}"


def _settings(sample: SampledStudy) -> Settings:
    study = sample.study
    engines = sorted({engine_of(point) for point in study.points})
    settings = {"engine": markdown.literal(joined(engines))}
    if study.points[0].system is None:  # the engine tells which of the paper's models it is
        settings["model"] = markdown.literal(study.model)
    settings |= _worded_parameters(study) | worded_formulas(study)
    constants = [f"{markdown.literal(x)} = {_worded(own)}" for x, own in _constants(study).items()]
    if constants:
        settings["constants"] = "; ".join(constants)
    lengths = ["markets"] if values_in([study], "markets") else ["t_end", "t_init"]
    for key in (*lengths, "bins"):
        values = sorted(values_in([study], key))
        if values:
            text = _worded(values)
            is_a_list = text.count(", ") == len(values) - 1
            settings[key] = " or ".join(text.rsplit(", ", 1)) if is_a_list else text
    return settings | {"seeds": runs_cell(sample)}


def _worded(values: Sequence[Any]) -> str:
    text = all_values(values)
    return markdown.literal(text) if isinstance(values[0], str) else markdown.numbers(text)


def _worded_parameters(study: Study) -> dict[str, str]:
    """Return the keys that decide the dynamics, each with its values in words."""
    first = study.points[0]
    keys = [*study.grid, *study.settings]
    if any(values_in([study], "trend")):
        keys.append("trend_scale")  # which the settings leave out while it has its default
    unlisted = {*_UNLISTED_KEYS, "constants", *_constants(study), *_idle_keys(study)}
    unlisted |= set(trader_keys.KEYS)  # `worded_formulas` has those
    texts = {}
    for key in keys:
        if key in KEYS and key not in unlisted:
            value = study.settings.get(key, first.value(key))
            if key not in study.grid and isinstance(value, list):
                texts[key] = markdown.numbers(f"({', '.join(f'{x:.12g}' for x in value)})")
            else:
                texts[key] = _worded(study.grid.get(key, [value]))
    if "potential" in texts:  # the text puts U(r) = before it
        formulas = study.grid.get("potential", [first.value("potential")])
        right_sides = [re.sub(f"^{LEFT_SIDE} *", "", formula) for formula in formulas]
        texts["potential"] = markdown.literal(", ".join(right_sides))
    if isinstance(first, Transient):
        texts |= _start_and_times(study, first)
    if isinstance(first, Stepped):
        steps = sorted(values_in([study], "step"))
        if first.dt != "auto":
            texts["dt"] = _worded(steps)
        else:
            ends = dict.fromkeys(f"{x:.6g}" for x in (steps[0], steps[-1]))
            texts["dt"] = markdown.numbers(" to ".join(ends))
            if len(ends) > 1:
                texts["dt"] += _BY_POINT
    elif "dt" in first.declared():
        texts["dt"] = _worded(study.grid.get("dt", [first.value("dt")]))
    return texts


def _idle_keys(study: Study) -> set[str]:
    """Return the keys that do not vary, and whose one value says nothing."""
    idle = set()
    if values_in([study], "exponent") == {2}:
        idle.add("exponent")
    if values_in([study], "spreads") == {"equal"}:
        idle.add("spreads")
    if not any(values_in([study], "trend")):
        idle |= {"trend", "trend_scale"}
    if any(values_in([study], "has_formula")):
        is_used = "u" in names_in(values_in([study], "potential"))
        if not is_used and not any(values_in([study], "u")):
            idle.add("u")
    return {key for key in idle if len(study.grid.get(key, ())) < 2}


def _start_and_times(study: Study, first: Transient) -> dict[str, str]:
    """Word an ensemble's start and times. By default they follow L and σ, and so may vary."""
    starts = sorted(values_in([study], "initial_r"))
    follows_L = first.start == "auto" and len(starts) > 1
    texts = {"start": "$L/4$" if follows_L else _worded(starts)}
    if len(values_in([study], "snapshots")) == 1:
        return texts | {"times": _worded(first.snapshots)}
    shares = told_apart([time / first.time_scale for time in first.snapshots])
    return texts | {"times": rf"({markdown.numbers(', '.join(shares))}) $\times L^2/(4\sigma^2)$"}


def _rounding(point: Any) -> float:
    """Return the largest share by which a time that was asked for differs from its whole steps."""
    if not isinstance(point, Stepped):
        return 0.0
    asked = [getattr(point, key, 0) for key in ("t_init", "t_end")]
    steps = [time / point.step for time in (*asked, *getattr(point, "snapshots", ())) if time]
    return max((abs(round(x) / x - 1) for x in steps), default=0.0)
