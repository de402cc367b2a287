"""The methods of a set of results, as paragraphs for a paper. Only what was used is described.

Each function whose name starts with `about` yields sentences.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import theory
from .._helpers.wording import the_studies, told_apart
from ..config import Study
from ..models import KEYS, Dealer, Parameters, System, Transient
from ..models.base import Stepped
from ..models.formula_keys import names_in
from ..models.warnings import warnings_about
from ..models.white_noise import WhiteNoise
from ..potentials.notation import LEFT_SIDE
from ..potentials.shapes import LEAP_BIAS
from ..provenance import EDITED, UNKNOWN, UP_TO_0_3, versions
from ..sweep.stores.reading import open_store
from .seeds_and_errors import SampledStudy, about_errors, about_seeds, all_values

_DEALER_MODEL = (
    "We simulated the stochastic dealer model [1]. Each of N traders quotes a bid and an ask, a "
    "spread L apart, around a midprice z_i. With r_i its distance from the mean of all midprices, "
    "dz_i = −U′(r_i) dt + σ dW_i, where the W_i are independent Wiener processes. When the highest "
    "bid meets the lowest ask, those two traders transact and move their midprices to that price."
)
_OTHER_SYSTEMS = {
    System.RELAXING_PAIR: (
        "An ensemble consists of independent markets of two traders, all of which start with the "
        "traders at the same ±r."
    ),
    System.LATTICE_PAIR: (
        "In the lattice version of the dealer model [1], which has no potential, the relative "
        "price of two traders hops at the rate 2(σ n_b/L)² between sites L/(2n_b) apart, and "
        "returns to 0 when it reaches ±L/2. It is simulated hop by hop, with no time step."
    ),
    System.COLOURED_PAIR: (
        "In the version of the dealer model with coloured noise [1], two traders are driven by "
        "Ornstein–Uhlenbeck noise of correlation time ε. The noise is drawn exactly over each step "
        "of length Δt, while any potential and the transactions are applied once a step."
    ),
}
_PAPER = (
    "K. Kanazawa, H. Takayasu and M. Takayasu, *Exact solution to two-body financial dealer model: "
    "revisited from the viewpoint of kinetic theory*, Journal of Statistical Physics, "
    "arXiv:2205.15558."
)

#: How the text writes a key, where that is not the key's own name
_SYMBOLS = {
    "sigma": "σ",
    "epsilon": "ε",
    "dt": "Δt",
    "exponent": "p",
    "trend": "c",
    "trend_scale": "Δp*",
    "potential": "U(r)",
    "depth": "depth/L",
    "start": "initial r",
}
#: The further symbols of the text that a user may give to a constant
_OTHER_SYMBOLS = ("i", "t", "z", "U", "W", "z_i", "r_i", "W_i", "n_b", "Δp")
#: A study's list of parameters leaves these keys out. They have a phrase, or change no result.
_UNLISTED_KEYS = ("dt", "t_init", "t_end", "markets", "bins", "keep_trades", "record", "engine")
#: The text tells if rounding to whole steps changes a time by more than this share.
_NOTABLE_ROUNDING = 1e-3
#: A paper gives so many digits of a commit. The stores have them all.
_COMMIT_DIGITS = 12

#: The version of each library, and the commit of this package, as `provenance.versions` gives them
Versions = Mapping[str, str]


def methods_text(studies: Sequence[Study], results: Path, analyses: Sequence[Versions] = ()) -> str:
    """Write the text of methods.md.

    Args:
        studies: The studies to describe.
        results: The folder that has the store and the summary of each.
        analyses: The versions that made each summary; by default, those of this process.

    Returns:
        Markdown, with one paragraph for each topic and each study, and then the references.
    """
    stores = [open_store(results / study.name / "runs.zarr").attrs for study in studies]
    samples = [SampledStudy.read(study, results / study.name / "summary.csv") for study in studies]
    symbols = _symbols(studies)
    topics = {
        "Model": _about_models(studies, symbols),
        "Time steps": _about_schemes(_of_the_paper(studies)),
        "Algorithm": _about_engines(studies),
    }
    for sample in samples:
        topics[f"Study {sample.study.name}"] = _about_study(sample, symbols)
    topics["Errors"] = about_errors(samples)
    topics["Software"] = about_software(stores, analyses)

    paragraphs = ["# Methods"]
    for heading, sentences in topics.items():
        text = " ".join(sentences)
        if text:
            paragraphs.append(f"**{_escaped(heading)}.** {_escaped(text)}")
    paragraphs += [f"[1] {_PAPER}", f"[2] {citation()}"]
    return "\n\n".join(paragraphs) + "\n"


def _escaped(text: str) -> str:
    """Escape the * of a product, and the _ at the end of a name, which would start italics."""
    outer_underscores = r"\b_+|_+\b"
    return re.sub(outer_underscores, lambda x: r"\_" * len(x[0]), text).replace("*", r"\*")


def _values(studies: Iterable[Study], key: str) -> set[Any]:
    """Return all values of a key or a property, in the studies whose model has it."""
    return {getattr(x, key) for study in studies for x in study.points if hasattr(x, key)}


def _constants(study: Study) -> dict[str, list[float]]:
    given = study.settings.get("constants", {})
    return {name: x if isinstance(x, list) else [x] for name, x in given.items()}


def _symbols(studies: Sequence[Study]) -> dict[str, str]:
    """Return each key's symbol. One that a formula has taken for a constant gets a subscript."""
    taken = {name for study in studies for name in _constants(study)}
    return {
        key: f"{x}_{key}" if x in taken and x in ("c", "p") else x for key, x in _SYMBOLS.items()
    }


# The model, the schemes and the engines


def _of_the_paper(studies: Sequence[Study]) -> list[Study]:
    """Leave out a user's own models. What their keys do is for their `description` to say."""
    return [study for study in studies if study.points[0].system is not None]


def _about_models(studies: Sequence[Study], symbols: Mapping[str, str]) -> Iterator[str]:
    models = dict.fromkeys(type(study.points[0]) for study in studies)
    if {model.system for model in models} & {System.STEADY_MARKET, System.RELAXING_PAIR}:
        yield _DEALER_MODEL
    for model in models:
        if model.system is None:
            yield model.description or f"(Describe your own model, {model.model}, here.)"
        elif model.system in _OTHER_SYSTEMS:
            yield _OTHER_SYSTEMS[model.system]
    yield from _about_power_laws(_of_the_paper(studies), symbols)
    yield from _about_traders(_of_the_paper(studies), symbols)


def _about_power_laws(studies: Sequence[Study], symbols: Mapping[str, str]) -> Iterator[str]:
    powers = [study for study in studies if not any(_values([study], "has_formula"))]
    has_formulas = len(powers) < len(studies)
    if any(_values(powers, "u")):
        p = symbols["exponent"]
        is_harmonic = _values(powers, "exponent") <= {2}
        formula = "u²r²/2" if is_harmonic else f"u²|r|^{p}/{p}, with {p} = 2 unless it is given"
        others = ", where a study names no other" if has_formulas else ""
        yield f"The potential is U(r) = {formula}{others}."
    elif _values(powers, "u"):
        yield f"There is no potential{', where a study names none' if has_formulas else ''}."


def _about_traders(studies: Sequence[Study], symbols: Mapping[str, str]) -> Iterator[str]:
    spreads = _values(studies, "spreads") - {"equal"}
    if spreads:
        yield (
            "Where traders have spreads of their own, the price is the mean of the bid and the ask "
            "that meet."
        )
    if "gamma" in spreads:
        yield "Gamma spreads are the mid-quantiles of the gamma law of shape 4 and mean L."
    if spreads - {"gamma"}:
        yield "A list of spreads is in units of L, and is repeated to fill N."
    if any(_values(studies, "trend")):
        yield (
            f"A trend adds {symbols['trend']} tanh(Δp/Δp*) dt to every dz_i, where Δp is the last "
            "change of price."
        )


def _about_schemes(studies: Sequence[Study]) -> Iterator[str]:
    points: list[Any] = [x for study in studies for x in study.points if hasattr(x, "scheme")]
    paper = [x for x in points if x.scheme == "paper"]
    if paper:
        excess = [100 * (theory.effective_spread(x.step, x.L, x.sigma) / x.L - 1) for x in paper]
        rounded = [float(f"{percent:.2g}") for percent in (min(excess), max(excess))]
        ends = dict.fromkeys(f"{percent:g}" for percent in rounded)
        yield (
            "The scheme of [1], called `paper` below, takes Euler steps of length Δt, and looks "
            "for a transaction after each. It misses crossings within a step, and so to leading "
            "order acts as if the spread were L + 0.5826 σ√(2Δt), which here is "
            f"{' to '.join(ends)} % more than L."
        )
        if any(getattr(x, "spreads", "equal") != "equal" for x in paper):
            yield "Unequal spreads are each widened by that same length."
        yield (
            "Estimates keep that bias unless they are called corrected or extrapolated. A theory "
            "that is held against them has the widened spread."
        )
    if len(paper) < len(points):
        yield (
            "The `continuous` scheme takes steps of length Δt, and finds the crossings within a "
            "step from the Brownian bridge, so its error is of order Δt and not √Δt."
        )


def _engine_of(point: Parameters) -> str:
    """Name the engine as the text does. The paper's ensembles take the direct engine's steps."""
    return "direct" if point.system is System.RELAXING_PAIR else point.engine_name


def _is_tabulated(point: Parameters) -> bool:
    return isinstance(point, WhiteNoise) and point.is_tabulated


def _about_engines(studies: Sequence[Study]) -> Iterator[str]:
    points = [point for study in studies for point in study.points]
    leaping = [x for x in points if _engine_of(x) in ("leaping", "splitting")]
    if leaping:
        yield (
            "The leaping engine draws the positions many steps ahead, and fills in the path by "
            "Brownian bridges only where a transaction is possible."
        )
    yield from _about_exact_leaps([x for x in leaping if not _is_tabulated(x)])
    yield from _about_held_force(studies)
    direct = [x for x in points if _engine_of(x) == "direct"]
    if any(map(_is_tabulated, direct)):
        yield (
            "The direct engine takes every step of every trader. It reads the force of a formula "
            "from a table, and otherwise adds no bias to the scheme's."
        )
    elif direct:
        yield (
            "The direct engine takes every step of every trader, and adds no bias to the scheme's."
        )
    if any("wall_foot" in x.arguments for x in points):
        yield "While a trader is on a steep wall of the potential, each step is taken in parts."
    if any(_engine_of(x) == "splitting" for x in points):
        yield (
            "The far tail is sampled by RESTART splitting of leaping runs. Its thresholds come "
            "from a separate pilot run, so the splitting adds no bias."
        )


def _about_exact_leaps(points: Sequence[Any]) -> Iterator[str]:
    """Describe the points that leap without a table. A formula is among them only if it is 0."""
    if not points:
        return
    harmonic = [x for x in points if x.u and not x.has_formula]
    cases = []
    if len(harmonic) < len(points):
        cases.append("without a potential")
    if harmonic:
        cases.append("in the built-in harmonic potential")
    yield (
        f"{' and '.join(cases).capitalize()}, it samples the same process as taking every step, "
        "except that it misses fewer than one transaction in 10⁵."
    )
    if any(getattr(x, "spreads", "equal") != "equal" for x in points):
        yield (
            "For unequal spreads that bound counts one requote at a time, and chains of them "
            "within a leap are tested but not bounded."
        )
    if any(isinstance(x, Dealer) for x in harmonic):
        yield (
            "In that potential the price of a transaction within a leap is approximate, which "
            "affects neither the order book nor the intervals."
        )


def _about_held_force(studies: Sequence[Study]) -> Iterator[str]:
    def held(study: Study) -> list[Any]:
        return [x for x in study.points if _is_tabulated(x) and _engine_of(x) == "leaping"]

    if not any(map(held, studies)):
        return
    yield (
        "A potential that is given as a formula, even a harmonic one, is tabulated, and the "
        "leaping engine holds its force constant through a leap. The leap is chosen by a rule, "
        "calibrated and not proven, that keeps the bias of the mean interval and of ⟨r²⟩ under "
        f"{100 * LEAP_BIAS:g} %."
    )
    coarse = [
        study.name
        for study in studies
        if any(x.step > x.table.shape.longest_leap for x in held(study))
    ]
    if coarse:
        yield (
            f"In {the_studies(coarse)}, a single step can be longer than that rule allows, so the "
            "bias may be larger."
        )


# One study


def _about_study(sample: SampledStudy, symbols: Mapping[str, str]) -> Iterator[str]:
    study = sample.study
    engines = sorted({_engine_of(point) for point in study.points})
    parts = [f"{symbols.get(key, key)} = {text}" for key, text in _worded_parameters(study).items()]
    noun = "engines" if len(engines) > 1 else "engine"
    yield f"We used the {' and '.join(engines)} {noun}, with {'; '.join(parts)}."
    constants = _constants(study)
    if constants:
        parts = [f"{name} = {all_values(values)}" for name, values in constants.items()]
        yield f"The constants in U(r) are {'; '.join(parts)}."
        for name in sorted(constants.keys() & {*symbols.values(), *_OTHER_SYMBOLS}):
            yield f"That {name} is unrelated to any other {name} of this text."
    if len(engines) > 1:
        is_forced = any(
            x.engine_name == "direct" and x.value("engine") == "auto" for x in study.points
        )
        if is_forced:
            yield f"Only the direct engine ran the points with u > 0 and {symbols['exponent']} ≠ 2."
        if len(study.grid.get("engine", ())) > 1:
            yield f"Both engines ran all the {'other ' if is_forced else ''}points."
    yield from _about_lengths(study)
    yield from about_seeds(sample)
    yield from (f"Warning: {text}" for text in warnings_about(study.points))


def _worded_parameters(study: Study) -> dict[str, str]:
    """Return the keys that decide the dynamics, each with its values in words."""
    first = study.points[0]
    keys = [*study.grid, *study.settings]
    if any(_values([study], "trend")):
        keys.append("trend_scale")  # which the settings leave out while it has its default
    unlisted = {*_UNLISTED_KEYS, "constants", *_constants(study), *_idle_keys(study)}
    texts = {}
    for key in keys:
        if key in KEYS and key not in unlisted:
            value = study.settings.get(key, first.value(key))
            if key not in study.grid and isinstance(value, list):
                texts[key] = f"({', '.join(f'{x:.12g}' for x in value)})"
            else:
                texts[key] = all_values(study.grid.get(key, [value]))
    if "potential" in texts:  # the text puts U(r) = before it
        formulas = study.grid.get("potential", [first.value("potential")])
        texts["potential"] = ", ".join(re.sub(f"^{LEFT_SIDE} *", "", x) for x in formulas)
    if isinstance(first, Transient):
        texts |= _start_and_times(study, first)
    if isinstance(first, Stepped):
        steps = sorted(_values([study], "step"))
        if first.dt != "auto":
            texts["dt"] = all_values(steps)
        else:
            ends = dict.fromkeys(f"{x:.6g}" for x in (steps[0], steps[-1]))
            texts["dt"] = " to ".join(ends) + (", depending on the point" if len(ends) > 1 else "")
    elif "dt" in first.declared():
        texts["dt"] = all_values(study.grid.get("dt", [first.value("dt")]))
    return texts


def _idle_keys(study: Study) -> set[str]:
    """Return the keys that do not vary, and whose one value says nothing."""
    idle = set()
    if _values([study], "exponent") == {2}:
        idle.add("exponent")
    if _values([study], "spreads") == {"equal"}:
        idle.add("spreads")
    if not any(_values([study], "trend")):
        idle |= {"trend", "trend_scale"}
    if any(_values([study], "has_formula")):
        is_used = "u" in names_in(_values([study], "potential"))
        if not is_used and not any(_values([study], "u")):
            idle.add("u")
    return {key for key in idle if len(study.grid.get(key, ())) < 2}


def _start_and_times(study: Study, first: Transient) -> dict[str, str]:
    """Word an ensemble's start and times. By default they follow L and σ, and so may vary."""
    starts = sorted(_values([study], "initial_r"))
    follows_L = first.start == "auto" and len(starts) > 1
    texts = {"start": "L/4" if follows_L else all_values(starts)}
    if len(_values([study], "snapshots")) == 1:
        return texts | {"times": all_values(first.snapshots)}
    shares = told_apart([time / first.time_scale for time in first.snapshots])
    return texts | {"times": f"({', '.join(shares)}) × L²/(4σ²)"}


def _about_lengths(study: Study) -> Iterator[str]:
    def worded(key: str) -> str:
        values = sorted(_values([study], key))
        text = all_values(values)
        is_a_list = text.count(", ") == len(values) - 1
        return " or ".join(text.rsplit(", ", 1)) if is_a_list else text

    if _values([study], "markets"):
        count = worded("markets")
        yield f"Each run follows {count} {'market' if count == '1' else 'markets'}."
    elif _values([study], "t_end"):
        warm_up = worded("t_init")
        yield f"Each run samples a time of {worded('t_end')}, after a warm-up of {warm_up}."
    rounding = max(map(_rounding, study.points))
    if rounding > _NOTABLE_ROUNDING:
        yield f"Rounding to whole steps changes those times by up to {100 * rounding:.3g} %."
    if _values([study], "bins"):
        yield f"Histograms of r have {worded('bins')} bins on [−1.5 L, 1.5 L)."


def _rounding(point: Any) -> float:
    """Return the largest share by which a time that was asked for differs from its whole steps."""
    if not isinstance(point, Stepped):
        return 0.0
    asked = [getattr(point, key, 0) for key in ("t_init", "t_end")]
    steps = [time / point.step for time in (*asked, *getattr(point, "snapshots", ())) if time]
    return max((abs(round(x) / x - 1) for x in steps), default=0.0)


# The software


def about_software(
    stores: Sequence[Mapping[Any, Any]], analyses: Sequence[Versions] = ()
) -> Iterator[str]:
    """Name the code, from the attributes of the stores and the versions behind each summary.

    Without those `analyses`, this process is taken to have made the summaries.
    """
    runs = [_versions_of_runs(attrs) for attrs in stores]
    analyses = analyses or [versions("scipy", "xarray")]
    yield (
        f"The runs were computed by {_worded_release(runs)} [2], "
        f"with Numba {_worded_versions(runs, 'numba')} and NumPy {_worded_versions(runs, 'numpy')}."
    )
    yield (
        f"They were analysed by {_worded_release(analyses)}, "
        f"with SciPy {_worded_versions(analyses, 'scipy')} and "
        f"xarray {_worded_versions(analyses, 'xarray')}."
    )
    engines = [attrs["engines"] for attrs in stores]
    names = sorted(set().union(*engines))
    codes = ", ".join(f"{name} {_worded_versions(engines, name)}" for name in names)
    yield f"The fingerprint of each engine's code is: {codes}."


def citation() -> str:
    """Return the reference to the code that is running."""
    ours = versions()
    commit = "" if ours["commit"] == UNKNOWN else f", {_worded_commit(ours['commit'])}"
    return (
        f"The dealermodel developers, *dealermodel*, version {ours['dealermodel']}{commit} "
        "(software)."
    )


def _versions_of_runs(attrs: Mapping[Any, Any]) -> dict[str, str]:
    found = dict(attrs["versions"])
    if "commit" not in found and attrs["format_version"] == 2:  # release 0.3.0 wrote this store
        found["dealermodel"] = found["dealermodel"].replace("0.2.0", UP_TO_0_3)
    return {"commit": UNKNOWN} | found


def _versions_of(records: Sequence[Versions], name: str) -> set[str]:
    """Return every version of a library. A store joins them with commas if its runs differ."""
    return {x for record in records if name in record for x in record[name].split(", ")}


def _worded_versions(records: Sequence[Versions], name: str) -> str:
    return " and ".join(sorted(_versions_of(records, name)))


def _worded_release(records: Sequence[Versions]) -> str:
    """Return a text such as "dealermodel 0.4.0 (commit 0123456789ab)"."""
    releases = _versions_of(records, "dealermodel")
    if UP_TO_0_3 in releases:
        releases -= {"0.1.0", "0.2.0", "0.3.0"}
    text = f"dealermodel {' and '.join(sorted(releases))}"
    commits = _versions_of(records, "commit")
    parts = [_worded_commit(x) for x in sorted(commits - {UNKNOWN})]
    if not parts:
        return text
    if UNKNOWN in commits:
        parts.append("for some, no commit is known")
    return f"{text} ({'; '.join(parts)})"


def _worded_commit(commit: str) -> str:
    edits = " with uncommitted edits" if commit.endswith(EDITED) else ""
    return f"commit {commit[:_COMMIT_DIGITS]}{edits}"
