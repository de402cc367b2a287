"""The part of the methods on frames and observables, in Markdown with mathematics in TeX."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from .._helpers.wording import joined
from ..analysis.diffusion import has_own_moves
from ..config import Study
from ..models import Dealer
from ..potentials.book_formulas import read_book_formula
from . import markdown
from .seeds_and_errors import studies_named

#: The names of a formula that the rest of the methods does not explain
_NAMES = {
    "bid": r"`bid` is $r_i - L_i/2$",
    "ask": r"`ask` is $r_i + L_i/2$",
    "L_i": "`L_i` is the trader's own spread",
    "rank": r"`rank` is $(i + 1/2)/N$ for $i$ from 0",
}


def about_frames(studies: Sequence[Study]) -> Iterator[str]:
    """Say which frames the runs kept, and what was measured on them."""
    with_frames = [study for study in studies if study.frame_bytes]
    if not with_frames:
        return
    yield "A frame is a snapshot of every trader. Taking it does not change the run."
    yield (
        "Where a long-time diffusion constant is given, it is half the slope of the mean squared "
        "displacement of the mean midprice, weighted by the inverse spreads. It is given only if "
        "that slope does not change significantly from a quarter of its lag on."
    )
    if any(has_own_moves(study.points[0]) for study in with_frames):
        yield (
            "For traders with a drift or a requote of their own, that test can miss a weak memory "
            "that outlasts the lag."
        )
    yield from _about_notation(with_frames)
    studies_by_sentence = defaultdict(list)
    for study in with_frames:
        for sentence in _about_one_study(study):
            studies_by_sentence[sentence].append(study.name)
    sentences_by_studies = defaultdict(list)
    for sentence, names in studies_by_sentence.items():
        sentences_by_studies[tuple(names)].append(sentence)
    for group, sentences in sentences_by_studies.items():
        if len(studies) > 1:
            yield f"*In {studies_named(group)}:*"
        yield from sentences


def _about_one_study(study: Study) -> Iterator[str]:
    points = [point for point in study.points if isinstance(point, Dealer)]
    counts = _span((x.frame_count for x in points), "d")
    if counts == "1":
        yield "Each run kept one frame, at its end."
    else:
        gaps = _span((x.leaps // x.frame_count * x.leap * x.step for x in points), ".3g")
        yield f"Each run kept {counts} evenly spaced frames, a time of {gaps} apart."
    for name, formula in points[0].observe:
        yield f"The observable `{name}` is the mean of `{formula}` over a run's frames."


def _span(numbers: Iterable[float], style: str) -> str:
    """Write the least and the largest of some numbers, or just one if they read alike."""
    ordered = sorted(numbers)
    ends = dict.fromkeys(format(x, style) for x in (ordered[0], ordered[-1]))
    return markdown.numbers(" to ".join(ends))


def _about_notation(studies: Sequence[Study]) -> Iterator[str]:
    formulas = [x for study in studies for x in study.settings.get("observe", {}).values()]
    if not formulas:
        return
    used = {name for formula in formulas for name in read_book_formula(formula).names}
    meanings = ["`r` is $r_i$", *(text for name, text in _NAMES.items() if name in used)]
    yield (
        f"In an observable, {joined(meanings)}. With one argument, `max`, `min`, `mean` and `sum` "
        "run over the traders."
    )
