"""The rule that turns numbers into a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ..analysis.tails import FEWEST_SEEDS, Peak, find_peak

#: The chance that noise alone makes any row of the whole table say `differs`.
FALSE_ALARM = 0.01
#: To agree, a test must be able to see an error of this share of the prediction...
RESOLUTION = 0.05
#: ... or, for a distribution, of this much in a cumulative probability.
PROBABILITY_RESOLUTION = 0.02

VERDICTS = ("agrees", "unresolved", "differs")


class Outcome(NamedTuple):
    where: str
    predicted: float
    measured: float
    stderr: float
    margin: float
    verdict: str


class Test(Protocol):
    @property
    def comparisons(self) -> int: ...

    def outcome(self, level: float) -> Outcome: ...


class Claim(NamedTuple):
    text: str
    source: str
    tests: Sequence[Test]

    def at(self, place: str) -> "Claim":
        """The same claim, with each of its tests said to be at this place of a study's grid."""
        tests: list[Any] = [*self.tests]
        if place:
            tests = [replace(test, where=f"{place}, {test.where}") for test in tests]
        return self._replace(tests=tests)


class Measured(NamedTuple):
    """A number from runs. With `seeds` None it comes from a solver, and has no noise."""

    value: float
    stderr: float = 0.0
    seeds: int | None = None

    def noise(self, level: float) -> float:
        """The deviation that noise exceeds with probability `level`; NaN if that is unknown."""
        if self.seeds is None:
            return 0.0
        # Seeds that all agree exactly have seen no event, which says nothing about the error.
        if self.seeds < FEWEST_SEEDS or not self.stderr > 0:
            return math.nan
        return float(-special.stdtrit(self.seeds - 1, level / 2) * self.stderr)

    def with_scatter(self, least: float) -> "Measured":
        """With the error of runs that each scatter by `least`, if these happen to scatter less."""
        floor = least / math.sqrt(self.seeds or 1)
        return self._replace(stderr=floor) if 0 < self.stderr < floor else self


def across_seeds(samples: xr.DataArray) -> Measured:
    """Like `estimate`, for a single number. Claims ask for thousands, so this avoids xarray."""
    values = samples.values.reshape(samples.sizes["seed"])
    if "exists" in samples.coords:
        values = values[samples.coords["exists"].values]
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Measured(float(values.mean()), float(error), len(values))


def difference(a: Measured, b: Measured) -> Measured:
    """Of two independent estimates."""
    return Measured(
        a.value - b.value, math.hypot(a.stderr, b.stderr), min(a.seeds or 0, b.seeds or 0)
    )


@dataclass(frozen=True)
class Equals:
    """`allowance` bounds the known systematic error; `resolution` is what the test must resolve."""

    where: str
    predicted: float
    measured: Measured
    allowance: float = 0.0
    resolution: float | None = None
    comparisons = 1

    def outcome(self, level: float) -> Outcome:
        margin = self.measured.noise(level) + self.allowance
        resolution = self.resolution or RESOLUTION * abs(self.predicted)
        deviation = abs(self.measured.value - self.predicted)
        verdict = "unresolved"
        if margin < deviation < math.inf:
            verdict = "differs"
        elif deviation <= margin <= resolution:
            verdict = "agrees"
        return Outcome(self.where, self.predicted, *self.measured[:2], margin, verdict)


@dataclass(frozen=True)
class Exceeds:
    where: str
    bound: float
    measured: Measured
    allowance: float = 0.0
    comparisons = 1

    def outcome(self, level: float) -> Outcome:
        margin = self.measured.noise(level) + self.allowance
        excess = self.measured.value - self.bound
        verdict = "agrees" if excess > margin else "differs" if excess < -margin else "unresolved"
        return Outcome(self.where, self.bound, *self.measured[:2], margin, verdict)


@dataclass(frozen=True)
class Never:
    """A probability that must be exactly 0 in every run."""

    where: str
    measured: Measured
    comparisons = 0  # noise cannot make it fail

    def outcome(self, level: float) -> Outcome:
        verdict = "agrees" if (self.measured.seeds or 0) >= FEWEST_SEEDS else "unresolved"
        verdict = "differs" if self.measured.value > 0 else verdict
        return Outcome(self.where, 0.0, *self.measured[:2], 0.0, verdict)


@dataclass(frozen=True)
class PeaksAt:
    """The mean of `samples`, over N and seed, is largest at one of the `claimed` N."""

    where: str
    claimed: Sequence[int]
    samples: xr.DataArray
    peak: Peak | None = None  # if it has already been found
    allowance: float = 0.0  # for the difference of two means, as a share of the largest

    @property
    def comparisons(self) -> int:
        return self.samples.sizes["N"]

    def outcome(self, level: float) -> Outcome:
        N, peak = self.samples.N.values, self.peak or find_peak(self.samples)
        each = [across_seeds(self.samples.isel(N=place)) for place in range(len(N))]
        best = max(each, key=lambda x: x.value)
        # The candidates are all the N that are not significantly below the largest.
        gaps = [difference(best, x) for x in each]
        bias = self.allowance * best.value
        candidates = N[[not gap.value > gap.noise(level) + bias for gap in gaps]]
        near = (
            min(self.claimed) - 1 <= candidates.min() and candidates.max() <= max(self.claimed) + 1
        )
        within_interval = any(peak.low <= n <= peak.high for n in self.claimed)
        verdict = "unresolved"
        if not set(candidates) & set(self.claimed):
            verdict = "differs"
        elif near and peak.status == "resolved" and within_interval:
            verdict = "agrees"
        margin = np.abs(candidates - peak.largest_at).max()
        return Outcome(
            self.where,
            float(np.mean(self.claimed)),
            peak.largest_at,
            peak.N_star_se,
            margin,
            verdict,
        )


def judge(claims: Sequence[tuple[str, Claim]]) -> pd.DataFrame:
    """Each claim takes its worst verdict, and shows the test that decided it.

    The level is shared out over all comparisons (Bonferroni), which holds however they correlate.
    """
    level = FALSE_ALARM / max(
        1, sum(test.comparisons for _, claim in claims for test in claim.tests)
    )
    rows = []
    for study, claim in claims:
        decisive = max(((test, test.outcome(level)) for test in claim.tests), key=_severity)[1]
        rows.append((claim.text, claim.source, study, len(claim.tests), *decisive))
    return pd.DataFrame(rows, columns=["claim", "source", "study", "tests", *Outcome._fields])


def _severity(tested: tuple[Test, Outcome]) -> tuple[int, float]:
    test, outcome = tested
    strain = (outcome.measured - outcome.predicted) / outcome.margin if outcome.margin else 0.0
    strain = -strain if isinstance(test, Exceeds) else abs(strain)
    return VERDICTS.index(outcome.verdict), math.inf if math.isnan(strain) else strain
