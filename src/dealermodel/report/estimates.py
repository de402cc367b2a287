"""What a study's summary.csv shows, in one or two sentences."""

import math
from collections.abc import Sequence
from functools import cache

from .._helpers.paper import FEWEST_SEEDS
from .._helpers.wording import joined
from ..config import Study
from .dependence import Places, Reading, describe, effect_of, key_as_noun
from .tables import Row, varied_keys

#: The chance that noise alone makes a study's sentences claim any change
FALSE_ALARM = 0.05

#: The words for a column. Any other, as of a user's own model, goes by its name.
_SUBJECTS = {
    "mean_interval": "the mean interval between transactions",
    "mean_square": "the order book's mean square ⟨r²⟩",
    "tail_mass": "the mass of the tail",
    "corrected_tail_mass": "the corrected mass of the tail",
    "centre_diffusion": "the short-time diffusion constant of the centre of mass",
    "price_change_square": "the mean square change of the price",
    "price_diffusion": "the short-time diffusion constant of the price",
    "long_time_diffusion": "the long-time diffusion constant",
    "fano_factor": "the Fano factor of the transactions",
    "mean_r": "the mean of r",
    "mean_transactions": "the number of transactions so far",
}


def about_estimates(study: Study, rows: Sequence[Row]) -> list[str]:
    """Say how up to two estimates change along all the keys of a study.

    Args:
        study: The study.
        rows: Its summary.csv.

    Returns:
        At most two sentences, of which the first names the study.
    """
    keys = varied_keys(study)
    opening = f"In the study {study.name}, "
    if study.points[0].is_ensemble and keys:
        # The times follow L and σ, so two points need not have one in common.
        rows = list({tuple(row[key] for key in keys): row for row in rows}.values())
        opening += "at the last time, "
    elif study.points[0].is_ensemble:
        keys = ["time"]
    readings = _readings(keys, rows) if rows else {}
    if not readings:
        return []
    if len(rows) == 1:
        values = [f"{subject} is {each[0].text}" for subject, each in readings.items()]
        return [f"{opening}{joined(values[:2])}."]

    sentences = [describe(x, readings[x], Places(study)) for x in _most_telling(readings)]
    sentences = sentences or _without_changes(readings, Places(study))
    return [opening + sentences[0], *map(_capitalised, sentences[1:])]


def _capitalised(sentence: str) -> str:
    """The name of a user's column keeps its spelling."""
    return "The" + sentence[3:] if sentence.startswith("the ") else sentence


def _readings(keys: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Reading]]:
    """Return the known values of each estimate, with intervals that hold all at once."""
    columns = [name for name in rows[0] if f"{name}_se" in rows[0]]
    level = FALSE_ALARM / max(len(columns) * len(rows), 1)
    readings: dict[str, list[Reading]] = {}
    for column in columns:
        for row in rows:
            value = row[column]
            error = row[f"{column}_se"]
            if not math.isfinite(value):
                continue
            # Seeds that all agree exactly say nothing about the error, unless nothing ever happens.
            has_error = row["seeds"] >= FEWEST_SEEDS and (error > 0 or error == value == 0)
            margin = error * _quantile(int(row["seeds"]), level) if has_error else math.inf
            place = {key: row[key] for key in keys}
            reading = Reading(
                place, value, value - margin, value + margin, with_error(value, error)
            )
            readings.setdefault(_SUBJECTS.get(column, column), []).append(reading)
    return readings


@cache
def _quantile(seeds: int, level: float) -> float:
    from scipy import special  # which a run that has no findings to print need not load

    return float(-special.stdtrit(seeds - 1, level / 2))


def with_error(value: float, error: float) -> str:
    """Write an estimate as far as the first digit of its standard error, or two if that is a 1.

    >>> with_error(2.018737, 0.001774), with_error(3.14159e-9, 2.7e-10), with_error(1234.5, 150)
    ('2.0187 ± 0.0018', '(3.1 ± 0.3)e-09', '1230 ± 150')
    """
    if not 0 < error < math.inf:
        return f"{value:.3g}"
    power = math.floor(math.log10(max(abs(value), error)))
    if not -5 < power < 6:
        return f"({with_error(value / 10**power, error / 10**power)})e{power:+03d}"
    decimals = -math.floor(math.log10(error / 2))
    return " ± ".join(f"{round(x, decimals):.{max(decimals, 0)}f}" for x in (value, error))


def _most_telling(readings: dict[str, list[Reading]]) -> list[str]:
    """Choose the first estimate that changes, and then the one that answers to most other keys."""
    acting = {}
    for subject, each in readings.items():
        keys = {key for key in each[0].place if effect_of(key, each).changing}
        if keys:
            acting[subject] = keys
    if len(acting) < 2:
        return list(acting)
    first, *others = acting
    return [first, max(others, key=lambda subject: len(acting[subject] - acting[first]))]


def _without_changes(readings: dict[str, list[Reading]], places: Places) -> list[str]:
    """Say that no change is shown, and what was measured all the same."""
    subject, each = next(iter(readings.items()))
    keys = joined([key_as_noun(key) for key in each[0].place], "or")
    if all(math.isinf(x.high) for own in readings.values() for x in own):
        sentences = [f"the runs are too few to tell a change with {keys} from noise."]
    elif any(math.isinf(x.high) for x in each):
        sentences = [f"a change with {keys} cannot be judged, since some errors are not known."]
    else:
        sentences = [f"no estimate shows a significant change with {keys}."]
    least = min(each, key=lambda x: x.value)
    most = max(each, key=lambda x: x.value)
    if least.value < most.value:
        sentences.append(
            f"{subject} came out between {least.text} at {places.point(least.place)} "
            f"and {most.text} at {places.point(most.place)}."
        )
    return sentences
