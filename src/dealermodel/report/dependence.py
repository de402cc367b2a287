"""How a quantity changes along the keys of a study, as far as its intervals show it.

A change is claimed only between two points that differ in one key, and whose intervals do not meet.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._helpers.wording import joined
from ..config import Study
from .tables import value_names


class Reading(NamedTuple):
    """The quantity at one point. An end of its interval is infinite if the runs do not bound it."""

    place: dict[str, Any]  # the value of each key that varies
    value: float
    low: float
    high: float
    text: str  # its value and its error, for a sentence


class Effect(NamedTuple):
    """What one key does. A curve runs along that key, at one value of every other."""

    key: str
    is_ordered: bool  # as numbers are, and formulas are not
    curves: int  # that have two points to compare
    changing: int  # the curves that show a change
    rises: bool  # somewhere, on some curve
    falls: bool

    @property
    def is_monotonic(self) -> bool:
        return self.is_ordered and self.rises != self.falls


def effect_of(key: str, readings: Sequence[Reading]) -> Effect:
    """Find whether the quantity rises or falls along one key."""
    is_ordered = not any(isinstance(x.place[key], str) for x in readings)
    if is_ordered:
        readings = sorted(readings, key=lambda x: x.place[key])
    curves = defaultdict(list)
    for reading in readings:
        others = tuple(value for other, value in reading.place.items() if other != key)
        curves[others].append(reading)
    rising = {others for others, curve in curves.items() if _rises(curve)}
    falling = {others for others, curve in curves.items() if _rises(reversed(curve))}
    compared = sum(len(curve) > 1 for curve in curves.values())
    return Effect(key, is_ordered, compared, len(rising | falling), bool(rising), bool(falling))


def _rises(curve: Iterable[Reading]) -> bool:
    """Return whether some interval lies wholly above an earlier one."""
    lowest = math.inf
    for reading in curve:
        if reading.low > lowest:
            return True
        lowest = min(lowest, reading.high)
    return False


class Places:
    """Words for the points of a study.

    Args:
        study: The study, whose values are rounded no further than tells them apart.
    """

    def __init__(self, study: Study) -> None:
        self._names = value_names(study)

    def value(self, key: str, value: Any) -> str:
        plain = f"{value:.12g}" if isinstance(value, float) else str(value)
        return self._names.get(key, {}).get(value, plain)

    def point(self, place: dict[str, Any]) -> str:
        """Return words such as "u = 1", or "(N = 3, u = 1)" for several keys."""
        text = ", ".join(f"{key} = {self.value(key, x)}" for key, x in place.items())
        return f"({text})" if len(place) > 1 else text


def key_as_noun(key: str) -> str:
    """A key that is a word reads badly without an article, unlike a symbol."""
    nouns = ("potential", "scheme", "engine", "spreads", "trend", "exponent", "start")
    if key == "depth":  # which is not the depth at which a mass is measured
        return "the key depth"
    return f"the {key}" if key in nouns else key


def describe(subject: str, readings: Sequence[Reading], places: Places) -> str:
    """Say how a quantity changes along every key, and between which values.

    Args:
        subject: The quantity, as the sentence starts with it.
        readings: Its readings, which all have the same keys.
        places: The words for their places.

    Returns:
        One sentence, or an empty text if no key has an effect.
    """
    effects = [effect_of(key, readings) for key in readings[0].place]
    acting = [effect for effect in effects if effect.changing]
    if not acting:
        return ""
    # These two are the surest to be low and to be high. A narrow interval breaks a tie.
    first = min(readings, key=lambda x: (x.high, -x.low))
    last = max(readings, key=lambda x: (x.low, -x.high))
    is_one_way = len(effects) == 1 and effects[0].is_monotonic
    if is_one_way and effects[0].falls:
        first, last = last, first
    span = f"from {first.text} at {places.point(first.place)} "
    span += f"to {last.text} at {places.point(last.place)}"

    keys_by_wording = defaultdict(list)
    for effect in acting:
        keys_by_wording[_wording(effect)].append(key_as_noun(effect.key))
    phrases = [wording.format(joined(keys)) for wording, keys in keys_by_wording.items()]
    idle = [key_as_noun(x.key) for x in effects if x.curves and not x.changing]
    if idle:
        phrases.append(f"shows no significant change with {joined(idle, 'or')}")
    if is_one_way:
        return f"{subject} {phrases[0]}, {span}."
    if len(effects) == 1:
        return f"{subject} {phrases[0]}, and goes {span}."
    if len(phrases) > 1:
        phrases[-1] = f"and {phrases[-1]}"
    return f"{subject} goes {span}: it {', '.join(phrases)}."


def _wording(effect: Effect) -> str:
    """Return the words for an effect, with {} in place of its key."""
    if not effect.is_ordered:
        verb = "depends on"
    elif effect.is_monotonic:
        verb = "rises with" if effect.rises else "falls with"
    else:
        verb = "both rises and falls with"
    text = verb + " {}"
    if effect.changing < effect.curves:
        text += f" in at least {effect.changing} of {effect.curves} cases"
    return text
