"""The test of a peak in N for which no depth is named, as for the paper's N* ≈ 7."""

import math
from dataclasses import dataclass
from itertools import groupby

import xarray as xr

from .verdicts import Outcome, PeaksAt


@dataclass(frozen=True)
class PeaksAtSomeDepth:
    """It agrees if it does at some depth. `where` then says what was found at each."""

    where: str
    claimed: int
    samples: xr.DataArray  # over N, seed and depth

    @property
    def comparisons(self) -> int:
        return self.samples.sizes["N"] * self.samples.sizes["depth"]

    def outcome(self, level: float) -> Outcome:
        outcomes = {
            depth: PeaksAt("", [self.claimed], self.samples.sel(depth=depth)).outcome(level)
            for depth in self.samples.depth.values
            if self.samples.sel(depth=depth).notnull().any()
        }
        found = {depth: self._in_words(outcome) for depth, outcome in outcomes.items()}
        spans = [(words, list(depths)) for words, depths in groupby(found, found.__getitem__)]
        where = self.where + "; ".join(f"{words} at {_span(depths)} L" for words, depths in spans)
        if agreeing := [outcome for outcome in outcomes.values() if outcome.verdict == "agrees"]:
            best = min(agreeing, key=lambda x: (abs(x.measured - self.claimed), x.stderr))
            return best._replace(where=where)
        # Without any depth at which it may lie, N* has jumped past the claimed value.
        nowhere = set(found.values()) == {"N* is smaller", "N* is larger"}
        unknown = (math.nan,) * 3
        return Outcome(where, self.claimed, *unknown, "differs" if nowhere else "unresolved")

    def _in_words(self, outcome: Outcome) -> str:
        if outcome.verdict == "differs":
            return "N* is smaller" if outcome.measured < self.claimed else "N* is larger"
        if outcome.verdict == "unresolved":
            return "unresolved"
        is_alone = outcome.measured == self.claimed and outcome.margin == 0
        return f"N* = {self.claimed}" if is_alone else f"N* may be {self.claimed}"


def _span(depths: list[float]) -> str:
    return f"{depths[0]:.3g} to {depths[-1]:.3g}" if len(depths) > 1 else f"{depths[0]:.3g}"
