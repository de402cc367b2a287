"""The part of the methods on traders of the user's own, in Markdown with mathematics in TeX."""

from collections.abc import Iterator, Sequence

import xarray as xr

from .._helpers.wording import joined
from ..analysis.own_traders import measured_widening
from ..config import Study
from ..models import Dealer
from ..models.formula_keys import names_in
from ..models.trader_keys import NONE, PAPERS
from . import markdown
from .seeds_and_errors import studies_named

#: What each name stands for, if a formula uses it
_NAMES = {
    "r": "`r` is $r_i$, which in a requote is taken just before the transaction",
    "sigma": r"`sigma` is $\sigma$",
    "rank": "`rank` is $(i + 1/2)/N$ for $i$ from 0",
    "age": "`age` is the time since the trader's own last transaction",
    "wait": "`wait` is the time since the market's last transaction",
    "side": "`side` is +1 if the trader last bought, −1 if it sold, and 0 before that",
    "last_interval": (
        "`last_interval` is the time between the last two transactions, and "
        r"$L^2/(2\sigma^2(N - 1))$ at first"
    ),
    "last_change": "`last_change` is the change of price at the last transaction, and 0 at first",
    "noise": "`noise` is a standard normal number, drawn afresh for each requote and each update",
}


def own_points(studies: Sequence[Study]) -> list[Dealer]:
    """Return the points whose traders are the user's own."""
    points = (point for study in studies for point in study.points)
    return [x for x in points if isinstance(x, Dealer) and x.has_own_traders]


def worded_formulas(study: Study) -> dict[str, str]:
    """Return a study's settings for the keys of its traders, with each formula as it was typed."""
    points = own_points([study])
    texts = {}
    for key in PAPERS:
        formulas = dict.fromkeys(getattr(x, key) for x in points if getattr(x, key) != NONE)
        if formulas:
            texts[key] = " or ".join(map(markdown.literal, formulas))
    memories = [
        markdown.literal(f"{name} (from {formulas.start}, updated to {formulas.update})")
        for point in points[:1]
        for name, formulas in point.memory
    ]
    if memories:
        texts["memory"] = joined(memories)
    return texts


def about_traders(studies: Sequence[Study]) -> Iterator[str]:
    """Say how the formulas replace the paper's traders. Each study's settings give the formulas."""
    points = own_points(studies)
    if not points:
        return
    names = [study.name for study in studies if own_points([study])]
    subject = "Our traders"
    if len(names) < len(studies):
        subject = f"The traders of {studies_named(names)}"
    yield (
        f"{subject} are not those of [1], but follow the formulas that are given below: "
        r"$dz_i = (\mathrm{drift}_i - U'(r_i))\,dt + \mathrm{volatility}_i\,dW_i$, in Itô's "
        "sense, and any trend is added to the drift. "
        "After a transaction, each of its two traders moves its midprice to the price plus "
        r"its own requote. Where no formula is given, the volatility is $\sigma$, and the drift "
        "and the requote are 0. Every run starts with all midprices at 0."
    )
    if any(point.memory for point in points):
        yield (
            "A memory is a number that the whole market shares. At each transaction all memories "
            "are updated at once, from their old values and that transaction, before the requotes."
        )
    if any(point.memory and "counts" in point.record for point in points):
        yield (
            "With a memory, the Fano factor comes from the growth of the counts' variance between "
            "two windows, of about a hundredth of a run and of twice that."
        )
    formulas = {x for point in points for x in point.formulas_as_typed.values()}
    if not any(point.volatility != NONE for point in points):
        formulas.discard(PAPERS["volatility"])
    used = names_in(formulas)
    meanings = [text for name, text in _NAMES.items() if name in used]
    if meanings:
        yield f"In the formulas, {'; '.join(meanings)}."


def about_widening(stores: Sequence[xr.Dataset]) -> str:
    """Say by how much the paper's scheme widened the spread, which only the runs can tell."""
    shares = [measured_widening(runs) for runs in stores if "overshoot" in runs.data_vars]
    known = [float(x) for share in shares for x in share.values.flat if x > 0]
    text = "For traders who follow formulas, it adds the mean distance by which two quotes crossed"
    if known:
        text += f", which we measured as {markdown.percentages(known)} % of $L$"
    return f"{text}."


def about_engine(studies: Sequence[Study]) -> Iterator[str]:
    """Say how the engine moves such traders, and what that costs in bias."""
    points = own_points(studies)
    if not points:
        return
    schemes = {point.scheme for point in points}
    targets = {
        "continuous": "to the time of the touch in the `continuous` scheme",
        "paper": "to its step in the `paper` scheme",
    }
    yield (
        "The traders engine moves everyone with a constant volatility and drift up to the next "
        "transaction, which it finds by bisecting Brownian bridges: "
        f"{joined([text for scheme, text in targets.items() if scheme in schemes])}."
    )
    yield from _about_steady([x for x in points if x.is_steady])
    yield from _about_held([x for x in points if not x.is_steady])
    if any(point.is_tabulated for point in points):
        yield "That engine reads the force of a potential's formula from a table."
    with_requote = [x for x in points if x.own_traders.requote != PAPERS["requote"]]
    yield from _about_chains({point.scheme for point in with_requote})


def _about_steady(points: Sequence[Dealer]) -> Iterator[str]:
    if not points:
        return
    leaps = "it leaps over many steps, and " if any(x.leap > 1 for x in points) else "it "
    yield (
        "Where there is no potential, and the volatility and the drift change only at "
        f"transactions, {leaps}adds no bias to the scheme's."
    )
    if any(point.scheme == "continuous" for point in points):
        yield (
            r"The `continuous` scheme is then exact, and $\Delta t$ only sets the resolution of "
            "the recorded times."
        )


def _about_held(points: Sequence[Dealer]) -> Iterator[str]:
    if not points:
        return
    yield (
        "Where there is a potential, or the volatility or the drift depends on $r_i$ or on a time "
        "since a transaction, they are held for one step, with $r_i$ from its start."
    )
    if any(point.scheme == "continuous" for point in points):
        yield (
            "The `continuous` scheme reads those times at the middle of the step, and corrects a "
            "drift or a force that depends on $r_i$ by Heun's method."
        )
    yield "Each run estimates the bias of that from how much they changed within its steps."


def _about_chains(schemes: set[str]) -> Iterator[str]:
    times = {
        "continuous": "at the same instant in the `continuous` scheme",
        "paper": "in a later step of the `paper` scheme, if the quotes still cross",
    }
    when = [text for scheme, text in times.items() if scheme in schemes]
    if when:
        yield f"A requote that crosses another trader's quote makes a transaction {joined(when)}."
        yield "The highest bid and the lowest ask go first, at the price halfway between them."
