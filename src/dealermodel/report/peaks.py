"""What a study's turnover.csv shows about N*, in two or three sentences."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from .._helpers.paper import PEAK_IN_A_GAP
from .._helpers.wording import first_to_last, joined, some_N
from ..config import Study
from ..figures.catalogue import FEWEST_FOR_A_PEAK
from ..models.trader_keys import PAPERS
from .dependence import Places, Reading, describe, effect_of, key_as_noun
from .tables import Row, varied_keys

#: The top of a peak is where the mass is within this share of its largest.
TOP_OF_A_PEAK = 0.05
#: A peak is called broad if it is unresolved, and the ends of its top are at least so far apart.
BROAD_TOP = 6
#: A sentence names at most so many values of a key, and otherwise counts them.
_MOST_NAMED = 3


class _Curve(NamedTuple):
    """N* against the depth, at one value of every other key."""

    place: dict[str, Any]  # those values
    rows: list[Row]  # of turnover.csv, from the depth L/2 on

    def peaks(self, statuses: Sequence[str] = ("resolved", PEAK_IN_A_GAP)) -> list[Row]:
        """Return the rows whose peak stands out of the noise; by default, however roughly."""
        return [row for row in self.rows if row["status"] in statuses]

    def resolved_peaks(self) -> list[Row]:
        return self.peaks(["resolved"])


class Peaks:
    """The N with the widest tail, over all the other keys of a study and the depth.

    Args:
        study: A study that varies N.
        rows: Its turnover.csv.
        masses: Its tails.csv. Without that, no peak is called broad.
    """

    def __init__(self, study: Study, rows: Sequence[Row], masses: Sequence[Row]) -> None:
        self._study = study
        self._masses = masses
        self._keys = [key for key in varied_keys(study) if key != "N"]
        self._places = Places(study)
        curves: dict[tuple[Any, ...], _Curve] = {}
        for row in rows:
            if row["depth"] >= 0.5:  # coarse bins may have moved the first depth out of the tail
                place = self._place_of(row)
                curves.setdefault(tuple(place.values()), _Curve(place, [])).rows.append(row)
        self._curves = list(curves.values())

    def _place_of(self, row: Row) -> dict[str, Any]:
        # The table's own column `depth` is the one along which a curve runs.
        renamed = {"depth": self._study.points[0].depth_column}
        return {key: row[renamed.get(key, key)] for key in self._keys}

    @cached_property
    def are_located(self) -> bool:
        """Whether a peak stands out of the noise, or the intervals bound it or show a shift."""
        if len(self._study.grid["N"]) < FEWEST_FOR_A_PEAK:
            return False
        has_shift = any(effect_of(key, self._readings).changing for key in self._keys)
        is_bounded = any(math.isfinite(x.high - x.low) for x in self._readings)
        return (
            has_shift
            or (is_bounded and bool(self._keys))
            or any(curve.peaks() for curve in self._curves)
        )

    @cached_property
    def sharpness(self) -> tuple[float, ...]:
        """This is largest for the study that best locates N* against the depth."""
        return max(map(self._sharpness, self._curves))

    def _sharpness(self, curve: _Curve) -> tuple[float, ...]:
        """Prefer a peak, then a resolved one, no potential, more depths, and narrow intervals."""
        resolved = len(curve.resolved_peaks())
        is_free = not curve.rows[0].get("u") and "potential" not in self._study.settings
        found = len(curve.peaks())
        width = sum(row["high"] - row["low"] for row in curve.peaks())
        return found > 0, resolved > 0, is_free, resolved, found, -width

    def sentences(self) -> list[str]:
        """Say what the study found, if its peaks `are_located`.

        Returns:
            At most three sentences, of which the first names the study.
        """
        opening = f"In the study {self._study.name}{self._fixed_formulas()}, "
        best = max(self._curves, key=self._sharpness)
        if self._keys:
            sentences = [opening + self._about_keys(), self._about_unresolved()]
            changes_with_depth = effect_of("depth", self._along_depth(best)).changing
            # That N* stays the same is said only where it lengthens a finding of one sentence.
            if changes_with_depth or (best.peaks() and not sentences[1]):
                subject = f"At {self._places.point(best.place)}, N*"
                sentences.append(self._about_depths(best, subject))
        else:
            sentences = [
                f"{opening}the order book's tail widens and then narrows as traders are added.",
                self._about_depths(best, "The number N* with the most mass beyond a given depth"),
                self._about_resolution(best),
            ]
        return [sentence for sentence in sentences if sentence]

    def why_unlocated(self) -> str:
        """Say in one sentence why the study has not found a peak.

        Returns:
            The reason that most curves have, at the least depth.
        """
        N = self._study.grid["N"]
        if len(N) < FEWEST_FOR_A_PEAK:
            return "Two values of N cannot show where the tail is widest."
        subject = f"The number of traders with the most mass beyond {self._least_depth}"
        rows = [curve.rows[0] for curve in self._curves]
        bounds = {reading.text for reading in self._readings}
        for end, side in ((max(N), "above"), (min(N), "below")):
            is_at_end = all(row["largest_at"] == end for row in rows)
            if is_at_end and len(bounds) == 1 and "unknown" not in bounds:
                return f"{subject} is {bounds.pop()}, and may lie {side} the values that were run."
        ((status, _),) = Counter(row["status"] for row in rows).most_common(1)
        return f"{subject} is unresolved ({status.removeprefix('unresolved: ')})."

    def _fixed_formulas(self) -> str:
        """Name a potential or traders that all points share, because they move the peak."""
        settings = self._study.settings
        fixed = {key: settings[key] for key in ("potential", *PAPERS) if settings.get(key)}
        if "u" not in self._keys and self._curves[0].rows[0].get("u"):
            fixed["u"] = self._curves[0].rows[0]["u"]
        words = [self._places.point({key: value}) for key, value in fixed.items()]
        return f", with {joined(words)}" if words else ""

    # N* against the keys, at the least depth

    @property
    def _least_depth(self) -> str:
        depth = self._curves[0].rows[0]["depth"]
        return "L/2" if depth == 0.5 else f"{depth:.3g} L"

    @cached_property
    def _readings(self) -> list[Reading]:
        return [self._reading(curve.place, curve.rows[0]) for curve in self._curves]

    def _reading(self, place: dict[str, Any], row: Row) -> Reading:
        """Word a peak's interval. Where it reaches an end of the grid, it has no bound."""
        has_low = row["low"] > min(self._study.grid["N"])
        low = row["low"] if has_low else -math.inf
        high = row["high"] if math.isfinite(row["high"]) else math.inf
        if math.isinf(high):
            text = f"at least {low:.0f}" if has_low else "unknown"
        elif not has_low:
            text = f"at most {high:.0f}"
        elif high - low <= 1:
            text = some_N(low, high)
        else:
            text = f"about {row['largest_at']:.0f} (95 % interval {low:.0f} to {high:.0f})"
        return Reading(place, row["largest_at"], low, high, text)

    def _about_keys(self) -> str:
        subject = f"the number of traders N* with the most mass beyond {self._least_depth}"
        shift = describe(subject, self._readings, self._places)
        if shift:
            return shift
        keys = joined([key_as_noun(key) for key in self._keys], "or")
        text = f"{subject} shows no significant change with {keys}"
        bounded = [x for x in self._readings if math.isfinite(x.high - x.low)]
        if not bounded:
            return f"{text}."
        values = some_N(min(x.low for x in bounded), max(x.high for x in bounded))
        if len(bounded) == len(self._readings):
            return f"{text}, and is {values} throughout."
        cases = f"{len(bounded)} of {len(self._readings)} cases"
        return f"{text}: it is {values} in {cases}, and the grid does not bound it in the rest."

    def _about_unresolved(self) -> str:
        unresolved = [curve for curve in self._curves if curve.rows[0]["status"] != "resolved"]
        if not unresolved:
            return ""
        if len(unresolved) == len(self._curves):
            where = "in every case"
        elif len(unresolved) == 1:
            where = f"at {self._places.point(unresolved[0].place)}"
        elif len(self._keys) == 1 and len(unresolved) <= _MOST_NAMED:
            (key,) = self._keys
            values = [self._places.value(key, curve.place[key]) for curve in unresolved]
            where = f"at {key} = {joined(values)}"
        else:
            where = f"in {len(unresolved)} of {len(self._curves)} cases"
        text = f"That peak is unresolved {where}"

        broadest = max(unresolved, key=lambda curve: len(self._top(curve)))
        breadth = self._breadth(broadest)
        if not breadth:
            return f"{text}."
        place = "there" if len(unresolved) == 1 else f"at {self._places.point(broadest.place)}"
        return f"{text}, and {place} it is broad: {breadth}."

    @cached_property
    def _masses_by_place(self) -> dict[tuple[Any, ...], list[Row]]:
        """The rows of tails.csv at the least depth, along N."""
        depth = self._curves[0].rows[0]["depth"]
        masses: dict[tuple[Any, ...], list[Row]] = {}
        for row in self._masses:
            if row["depth"] == depth:
                masses.setdefault(tuple(self._place_of(row).values()), []).append(row)
        return masses

    def _top(self, curve: _Curve) -> range:
        """Return the N around the peak whose measured mass is nearly the largest."""
        masses = self._masses_by_place.get(tuple(curve.place.values()), [])
        masses = sorted(masses, key=lambda row: row["N"])
        N = [row["N"] for row in masses]
        if curve.rows[0]["largest_at"] not in N[1:-1]:
            return range(0)
        first = last = N.index(curve.rows[0]["largest_at"])
        slack = TOP_OF_A_PEAK * masses[first]["mass"]
        threshold = masses[first]["mass"] - slack
        # A noisy mass may be near the largest by chance.
        is_on_top = [x["mass"] >= threshold and x["mass_se"] <= slack / 2 for x in masses]
        while first > 0 and is_on_top[first - 1]:
            first -= 1
        while last + 1 < len(N) and is_on_top[last + 1]:
            last += 1
        return range(int(N[first]), int(N[last]) + 1)

    def _breadth(self, curve: _Curve) -> str:
        """Say how broad the peak at the least depth is. The text is empty if it is not broad."""
        top = self._top(curve)
        if len(top) <= BROAD_TOP:
            return ""
        return (
            f"the measured mass stays within {100 * TOP_OF_A_PEAK:g} % of its largest "
            f"from N = {top[0]} to {top[-1]}"
        )

    # N* against the depth

    def _along_depth(self, curve: _Curve) -> list[Reading]:
        return [self._reading({"depth": row["depth"]}, row) for row in curve.peaks()]

    def _about_depths(self, curve: _Curve, subject: str) -> str:
        rows = curve.peaks()
        readings = self._along_depth(curve)
        effect = effect_of("depth", readings)
        if not effect.changing:
            values = some_N(min(x["low"] for x in rows), max(x["high"] for x in rows))
            depths = first_to_last([row["depth"] for row in rows])
            if len(rows) == 1:
                return f"{subject} is {values} at the depth {depths} L."
            if rows == curve.rows[curve.rows.index(rows[0]) :][: len(rows)]:
                return f"{subject} is {values} at every depth from {depths} L."
            return f"{subject} is {values} at {len(rows)} of the depths from {depths} L."

        # Of the depths that are equally sure to have a large N*, the deepest says most.
        lowest = min(readings, key=lambda x: x.high)
        highest = max(reversed(readings), key=lambda x: x.low)
        ends = sorted([lowest, highest], key=lambda x: x.place["depth"])
        first, last = (f"{x.text} at {x.place['depth']:.3g} L" for x in ends)
        verb = "changes"
        if effect.is_monotonic:
            verb = "rises" if effect.rises else "falls"
        return f"{subject} {verb} with the depth, from {first} to {last}."

    def _about_resolution(self, curve: _Curve) -> str:
        """Say what a study over N alone leaves open."""
        breadth = self._breadth(curve) if curve.rows[0]["status"] != "resolved" else ""
        if breadth:
            return f"At {self._least_depth} the peak is unresolved and broad: {breadth}."
        resolved = curve.resolved_peaks()
        if not resolved:
            return "The peak is unresolved, because the grid lacks values of N near it."
        if len(resolved) == len(curve.rows):
            return ""
        return f"The peak is resolved at {len(resolved)} of the {len(curve.rows)} depths."
