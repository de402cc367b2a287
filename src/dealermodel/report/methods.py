"""The methods of a set of results, as paragraphs for a paper. Only what was used is described.

Each function whose name starts with `about` yields sentences. They are Markdown, with mathematics
in TeX, which has no roots and no fractions because Pandoc's plain HTML cannot show those.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from .. import theory
from ..config import Study
from ..models import Dealer, Parameters, System
from ..models.white_noise import WhiteNoise
from ..potentials.shapes import LEAP_BIAS
from ..provenance import EDITED, UNKNOWN, UP_TO_0_3, versions
from ..sweep.stores.reading import open_store
from . import markdown, own_traders
from .frames import about_frames
from .seeds_and_errors import SampledStudy, about_errors, studies_named
from .settings import Symbols, about_studies, engine_of, symbols_for, values_in

_DEALER_MODEL = (
    "We simulated the stochastic dealer model [1]. Each of $N$ traders quotes a bid and an ask, a "
    "spread $L$ apart, around a midprice $z_i$. With $r_i$ its distance from the mean of all "
    r"midprices, $dz_i = -U'(r_i)\,dt + \sigma\,dW_i$, where the $W_i$ are independent Wiener "
    "processes. When the highest bid meets the lowest ask, those two traders transact and move "
    "their midprices to that price."
)
_OTHER_SYSTEMS = {
    System.RELAXING_PAIR: (
        "An ensemble consists of independent markets of two traders, all of which start with the "
        r"traders at the same $\pm r(0)$."
    ),
    System.LATTICE_PAIR: (
        "In the lattice version of the dealer model [1], which has no potential, the relative "
        r"price of two traders hops at the rate $2(\sigma n_b/L)^2$ between sites $L/(2n_b)$ "
        r"apart, and returns to 0 when it reaches $\pm L/2$. It is simulated hop by hop, with no "
        "time step."
    ),
    System.COLOURED_PAIR: (
        "In the version of the dealer model with coloured noise [1], two traders are driven by "
        r"Ornstein–Uhlenbeck noise of correlation time $\varepsilon$. The noise is drawn exactly "
        r"over each step of length $\Delta t$, while any potential and the transactions are "
        "applied once a step."
    ),
}
_PAPER = (
    "K. Kanazawa, H. Takayasu and M. Takayasu, *Exact solution to two-body financial dealer model: "
    "revisited from the viewpoint of kinetic theory*, Journal of Statistical Physics **190** "
    "(2023), arXiv:2205.15558."
)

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
        Markdown, with a paragraph for each topic, a table of the studies, and the references.
    """
    stores = [open_store(results / study.name / "runs.zarr") for study in studies]
    samples = [SampledStudy.read(study, results / study.name / "summary.csv") for study in studies]
    symbols = symbols_for(studies)
    blocks = [
        "# Methods",
        _paragraph("Model", _about_models(studies, symbols)),
        _paragraph("Traders", own_traders.about_traders(studies)),
        _paragraph("Time steps", _about_schemes(_of_the_paper(studies), stores)),
        _paragraph("Algorithm", _about_engines(studies)),
        *about_studies(samples, symbols),
        _paragraph("Frames", about_frames(studies)),
        _paragraph("Errors", about_errors(samples)),
        _paragraph("Software", about_software([runs.attrs for runs in stores], analyses)),
        f"[1] {_PAPER}",
        f"[2] {citation()}",
    ]
    return "\n\n".join(block for block in blocks if block) + "\n"


def _paragraph(heading: str, sentences: Iterable[str]) -> str:
    text = " ".join(sentences)
    return f"**{heading}.** {text}" if text else ""


# The model, the schemes and the engines


def _of_the_paper(studies: Sequence[Study]) -> list[Study]:
    """Leave out a user's own models. What their keys do is for their `description` to say."""
    return [study for study in studies if study.points[0].system is not None]


def _about_models(studies: Sequence[Study], symbols: Symbols) -> Iterator[str]:
    models = dict.fromkeys(type(study.points[0]) for study in studies)
    if {model.system for model in models} & {System.STEADY_MARKET, System.RELAXING_PAIR}:
        yield _DEALER_MODEL
    for model in models:
        if model.system is None:
            text = model.description or f"(Describe your own model, {model.model}, here.)"
            yield markdown.prose(text)
        elif model.system in _OTHER_SYSTEMS:
            yield _OTHER_SYSTEMS[model.system]
    yield from _about_power_laws(_of_the_paper(studies), symbols)
    yield from _about_traders(_of_the_paper(studies), symbols)


def _about_power_laws(studies: Sequence[Study], symbols: Symbols) -> Iterator[str]:
    powers = [study for study in studies if not any(values_in([study], "has_formula"))]
    has_formulas = len(powers) < len(studies)
    if any(values_in(powers, "u")):
        p = symbols["exponent"]
        is_harmonic = values_in(powers, "exponent") <= {2}
        general = f"$U(r) = u^2 |r|^{{{p}}}/{p}$, with ${p} = 2$ unless it is given"
        formula = "$U(r) = u^2 r^2/2$" if is_harmonic else general
        others = ", where a study names no other" if has_formulas else ""
        yield f"The potential is {formula}{others}."
    elif values_in(powers, "u"):
        yield f"There is no potential{', where a study names none' if has_formulas else ''}."


def _about_traders(studies: Sequence[Study], symbols: Symbols) -> Iterator[str]:
    spreads = values_in(studies, "spreads") - {"equal"}
    if spreads:
        yield (
            "Where traders have spreads of their own, the price is the mean of the bid and the ask "
            "that meet."
        )
    if "gamma" in spreads:
        yield "Gamma spreads are the mid-quantiles of the gamma law of shape 4 and mean $L$."
    if spreads - {"gamma"}:
        yield "A list of spreads is in units of $L$, and is repeated to fill $N$."
    if any(values_in(studies, "trend")):
        yield (
            rf"A trend adds ${symbols['trend']} \tanh(\Delta p/\Delta p^{{*}})\,dt$ to every "
            r"$dz_i$, where $\Delta p$ is the last change of price."
        )


def _about_schemes(studies: Sequence[Study], stores: Sequence[xr.Dataset]) -> Iterator[str]:
    points: list[Any] = [x for study in studies for x in study.points if hasattr(x, "scheme")]
    paper = [x for x in points if x.scheme == "paper"]
    if paper:
        yield from _about_papers_scheme(paper, stores)
    continuous = [x for x in points if x.scheme != "paper"]
    if continuous:
        # What a step costs the user's own traders is said with their engine.
        has_order = not all(x.has_own_traders for x in continuous)
        order = r", so its error is of order $\Delta t$ and not $\Delta t^{1/2}$"
        yield (
            r"The `continuous` scheme takes steps of length $\Delta t$, and finds the crossings "
            f"within a step from the Brownian bridge{order if has_order else ''}."
        )


def _about_papers_scheme(points: Sequence[Any], stores: Sequence[xr.Dataset]) -> Iterator[str]:
    yield (
        r"The scheme of [1], called `paper` below, takes Euler steps of length $\Delta t$, and "
        "looks for a transaction after each."
    )
    usual = [x for x in points if not x.has_own_traders]
    if usual:
        excess = [theory.effective_spread(x.step, x.L, x.sigma) / x.L - 1 for x in usual]
        yield (
            "It misses crossings within a step, and so to leading order acts as if the spread were "
            r"$L + 0.5826\,\sigma (2\Delta t)^{1/2}$, "
            f"which here is {markdown.percentages(excess)} % more than $L$."
        )
    else:
        yield "It misses crossings within a step, and so acts as if the spread were wider."
    if any(getattr(x, "spreads", "equal") != "equal" for x in usual):
        yield "Unequal spreads are each widened by that same length."
    if len(usual) < len(points):
        yield own_traders.about_widening(stores)
    yield "Estimates keep that bias unless they are called corrected or extrapolated."
    if usual:
        yield "A theory that is held against them has the widened spread."


def _is_tabulated(point: Parameters) -> bool:
    return isinstance(point, WhiteNoise) and point.is_tabulated


def _about_engines(studies: Sequence[Study]) -> Iterator[str]:
    points = [point for study in studies for point in study.points]
    leaping = [x for x in points if engine_of(x) in ("leaping", "splitting")]
    if leaping:
        yield (
            "The leaping engine draws the positions many steps ahead, and fills in the path by "
            "Brownian bridges only where a transaction is possible."
        )
    yield from _about_exact_leaps([x for x in leaping if not _is_tabulated(x)])
    yield from _about_held_force(studies)
    direct = [x for x in points if engine_of(x) == "direct"]
    if any(map(_is_tabulated, direct)):
        yield (
            "The direct engine takes every step of every trader. It reads the force of a formula "
            "from a table, and otherwise adds no bias to the scheme's."
        )
    elif direct:
        yield (
            "The direct engine takes every step of every trader, and adds no bias to the scheme's."
        )
    yield from own_traders.about_engine(studies)
    if any("wall_foot" in x.arguments for x in points):
        yield "While a trader is on a steep wall of the potential, each step is taken in parts."
    if any(engine_of(x) == "splitting" for x in points):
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
        "except that it misses fewer than one transaction in $10^5$."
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
        return [x for x in study.points if _is_tabulated(x) and engine_of(x) == "leaping"]

    if not any(map(held, studies)):
        return
    yield (
        "A potential that is given as a formula, even a harmonic one, is tabulated, and the "
        "leaping engine holds its force constant through a leap. The leap is chosen by a rule, "
        "calibrated and not proven, that keeps the bias of the mean interval and of "
        rf"$\langle r^2\rangle$ under {100 * LEAP_BIAS:g} %."
    )
    coarse = [
        study.name
        for study in studies
        if any(x.step > x.table.shape.longest_leap for x in held(study))
    ]
    if coarse:
        yield (
            f"In {studies_named(coarse)}, a single step can be longer than that rule allows, so "
            "the bias may be larger."
        )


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
    yield f"The fingerprint of each engine's code is: {markdown.literal(codes)}."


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
