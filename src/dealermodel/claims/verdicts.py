"""The kinds of test, and the rule that turns their numbers into a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from .._helpers.wording import first_to_last, joined, some_N
from ..analysis.tails import FEWEST_SEEDS, Peak, find_peak
from ..models.variables import DEPTH_STEP

#: The chance that noise alone makes any row of the whole table say `differs`
FALSE_ALARM = 0.01
#: To agree, a test must be able to see an error of this share of the prediction.
RESOLUTION = 0.05
#: To agree, a test of a distribution must be able to see this error in a cumulative probability.
PROBABILITY_RESOLUTION = 0.02
#: The verdicts, from the best to the worst
VERDICTS = ("agrees", "unresolved", "differs")

_NO_BOUND = "the bias of the step, of a short run or of a grid has no bound here"


class Outcome(NamedTuple):
    """The result of one test. Its fields are columns of claims.csv."""

    where: str
    predicted: float
    measured: float
    stderr: float
    margin: float  # the deviation that noise and the known systematic errors can explain
    verdict: str
    reason: str = ""  # how the verdict follows from the numbers


class Test(Protocol):
    """A comparison of runs with a prediction."""

    @property
    def comparisons(self) -> int:
        """The number of chances that noise has to make this test differ."""

    def outcome(self, level: float) -> Outcome:
        """Judge the test, so that noise fails each comparison with the probability `level`."""


class Claim(NamedTuple):
    """A statement, and the tests that it must pass."""

    text: str
    source: str  # "paper" or "derived"
    tests: Sequence[Test]
    tested_by: str = "runs"  # or "solver", if no run enters its tests

    def at(self, place: str) -> "Claim":
        """Return the claim with each of its tests said to be at this place of a study's grid."""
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
        """Return the deviation that noise exceeds with probability `level`; NaN if unknown."""
        if self.seeds is None:
            return 0.0
        # Seeds that all agree exactly have seen no event, which says nothing about the error.
        if self.seeds < FEWEST_SEEDS or not self.stderr > 0:
            return math.nan
        return float(-special.stdtrit(self.seeds - 1, level / 2) * self.stderr)

    def with_scatter(self, least: float) -> "Measured":
        """Raise the error to that of runs which each scatter by `least`, if these scatter less."""
        floor = least / math.sqrt(self.seeds or 1)
        return self._replace(stderr=floor) if 0 < self.stderr < floor else self


def across_seeds(samples: xr.DataArray) -> Measured:
    """Do what `estimate` does, for one number. Claims ask for thousands, so this avoids xarray."""
    values = samples.values.reshape(samples.sizes["seed"])
    if "exists" in samples.coords:
        values = values[samples.coords["exists"].values]
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Measured(float(values.mean()), float(error), len(values))


def difference(a: Measured, b: Measured) -> Measured:
    """Return a − b, for two independent estimates."""
    seeds = min(a.seeds or 0, b.seeds or 0)
    return Measured(a.value - b.value, math.hypot(a.stderr, b.stderr), seeds)


def _outcome(
    where: str, predicted: float, measured: Measured, margin: float, verdict: str, reason: str
) -> Outcome:
    return Outcome(where, predicted, measured.value, measured.stderr, margin, verdict, reason)


def _why_untestable(measured: Measured, allowance: float) -> str:
    """Say why a test can have no verdict, whatever its numbers. The text is empty if it can."""
    if measured.seeds is not None and measured.seeds < FEWEST_SEEDS:
        return f"there are fewer than {FEWEST_SEEDS} seeds"
    if not math.isfinite(measured.value):
        return "the number could not be measured"
    if measured.seeds is not None and not measured.stderr > 0:
        return "the seeds do not tell the error"
    if not math.isfinite(allowance):
        return _NO_BOUND
    return ""


@dataclass(frozen=True)
class Equals:
    """Tests that a measured number equals its prediction."""

    where: str
    predicted: float
    measured: Measured
    allowance: float = 0.0  # a bound on the known systematic error
    resolution: float | None = None  # the error that it must be able to see, in order to agree
    comparisons = 1

    def outcome(self, level: float) -> Outcome:
        margin = self.measured.noise(level) + self.allowance
        resolution = self.resolution or RESOLUTION * abs(self.predicted)
        deviation = abs(self.measured.value - self.predicted)
        if margin < deviation < math.inf:
            verdict = "differs"
            reason = "the deviation exceeds the margin"
        elif deviation <= margin <= resolution:
            verdict = "agrees"
            reason = "the deviation is within the margin"
        elif deviation <= margin < math.inf:
            verdict = "unresolved"
            reason = f"the margin is over {resolution:.2g}, so it could hide an error"
        else:
            verdict = "unresolved"
            reason = _why_untestable(self.measured, self.allowance) or "there is no prediction"
        return _outcome(self.where, self.predicted, self.measured, margin, verdict, reason)


@dataclass(frozen=True)
class Exceeds:
    """Tests that a measured number is larger than a bound."""

    where: str
    bound: float
    measured: Measured
    allowance: float = 0.0  # a bound on the known systematic error
    comparisons = 1

    def outcome(self, level: float) -> Outcome:
        margin = self.measured.noise(level) + self.allowance
        excess = self.measured.value - self.bound
        if excess > margin:
            verdict = "agrees"
            reason = "the prediction is a lower bound, and is exceeded by more than the margin"
        elif excess < -margin:
            verdict = "differs"
            reason = "the prediction is a lower bound, and is missed by more than the margin"
        else:
            verdict = "unresolved"
            reason = _why_untestable(self.measured, self.allowance)
            reason = reason or "the prediction is a lower bound, and lies within the margin"
        return _outcome(self.where, self.bound, self.measured, margin, verdict, reason)


@dataclass(frozen=True)
class Never:
    """Tests that a probability is exactly 0 in every run."""

    where: str
    measured: Measured
    comparisons = 0  # noise cannot make it fail

    def outcome(self, level: float) -> Outcome:
        if self.measured.value > 0:
            verdict = "differs"
            reason = "it happened in a run"
        elif self.measured.value == 0 and (self.measured.seeds or 0) >= FEWEST_SEEDS:
            verdict = "agrees"
            reason = "it happened in no run"
        else:
            verdict = "unresolved"
            reason = _why_untestable(self.measured, 0.0)
        return _outcome(self.where, 0.0, self.measured, 0.0, verdict, reason)


@dataclass(frozen=True)
class PeaksAt:
    """Tests that the mean over seeds is largest at one of the `claimed` N."""

    where: str
    claimed: Sequence[int]
    samples: xr.DataArray  # over N and seed
    peak: Peak | None = None  # if it has already been found
    allowance: float = 0.0  # for the difference of two means, as a share of the largest

    @property
    def comparisons(self) -> int:
        return self.samples.sizes["N"]

    def candidates(self, level: float) -> list[int]:
        """Return all the N whose mean is not significantly below the largest."""
        N = self.samples.N.values.tolist()
        means = [across_seeds(self.samples.isel(N=place)) for place in range(len(N))]
        best = max(means, key=lambda x: x.value)
        bias = self.allowance * best.value
        gaps = [difference(best, mean) for mean in means]
        return [
            n for n, gap in zip(N, gaps, strict=True) if not gap.value > gap.noise(level) + bias
        ]

    def outcome(self, level: float) -> Outcome:
        peak = self.peak or find_peak(self.samples)
        largest = peak.largest_at
        candidates = self.candidates(level)
        nearest = min(self.claimed, key=lambda n: abs(n - largest))
        margin = np.abs(np.array(candidates) - largest).max()
        allowed = f"the largest may be at N {_equals_some(min(candidates), max(candidates))}"
        are_near = all(min(self.claimed) - 1 <= n <= max(self.claimed) + 1 for n in candidates)

        verdict = "unresolved"
        if not set(candidates) & set(self.claimed):
            verdict = "differs"
            reason = f"N = {nearest} is significantly below the largest"
            # Noise may reach further on the other side of the peak, which explains nothing.
            low, high = sorted([largest, nearest])
            on_the_way = [n for n in candidates if low <= n <= high]
            margin = max((abs(n - largest) for n in on_the_way), default=0)
        elif math.isinf(self.allowance):
            reason = _NO_BOUND
        elif peak.status != "resolved":
            reason = f"the peak is {peak.status}"
        elif not are_near:
            reason = f"{allowed}, which is too wide a range"
        elif not any(peak.low <= n <= peak.high for n in self.claimed):
            reason = f"the peak's 95 % interval lacks N = {nearest}, which is not ruled out either"
        else:
            verdict = "agrees"
            reason = allowed
        return Outcome(self.where, nearest, largest, peak.N_star_se, margin, verdict, reason)


def _equals_some(low: int, high: int) -> str:
    """Return the words after an N, such as "= 5 or 6" and "between 5 and 8"."""
    return some_N(low, high) if high - low > 1 else f"= {some_N(low, high)}"


class _AtOneDepth(Enum):
    """What N* is, beside the claimed N. Each value is the words for it."""

    EQUAL = "is {}"
    SMALLER = "is smaller"
    POSSIBLE = "may be {}"
    LARGER = "is larger"
    UNKNOWN = "is unknown"


@dataclass(frozen=True)
class PeaksAtSomeDepth:
    """Tests a peak in N for which no depth is named, such as the paper's N* ≈ 7.

    It agrees exactly if its outcome's `where` names a depth at which N* is the claimed N. Both are
    read from the intervals that turnover.csv has, so that the table bears the verdict out.
    """

    where: str
    claimed: int
    samples: xr.DataArray  # over N, seed and depth
    peaks: Sequence[Peak]  # at each depth
    allowance: float = 0.0

    @property
    def comparisons(self) -> int:
        return self.samples.sizes["N"] * self.samples.sizes["depth"]

    def outcome(self, level: float) -> Outcome:
        peaks = dict(zip(self.samples.depth.values.tolist(), self.peaks, strict=True))
        found = {depth: self._found_at(depth, peak) for depth, peak in peaks.items()}
        where = self.where + self._in_words(found)
        errors = [peaks[depth].N_star_se for depth in peaks if found[depth] is _AtOneDepth.EQUAL]
        if errors:
            reason = f"at some depth the peak's 95 % interval holds only {self.claimed}"
            return Outcome(where, self.claimed, self.claimed, min(errors), 0.0, "agrees", reason)

        verdict = "unresolved"
        if math.isinf(self.allowance):
            reason = _NO_BOUND
        elif {_AtOneDepth.POSSIBLE, _AtOneDepth.UNKNOWN} & set(found.values()):
            reason = f"{self.claimed} is singled out at no depth, and is not ruled out at some"
        elif len(set(found.values())) == 1:
            reason = f"N* may be {self.claimed} outside this range of depths"
        elif any(b - a > DEPTH_STEP + 1e-9 for a, b in pairwise(peaks)):
            reason = f"the bins are coarse, so N* may be {self.claimed} between two depths"
        elif not all(self._is_ruled_out(depth, level) for depth in peaks):
            reason = f"{self.claimed} is not ruled out, given the number of comparisons"
        else:
            verdict = "differs"
            reason = f"N* jumps past {self.claimed}"
        return Outcome(where, self.claimed, math.nan, math.nan, math.nan, verdict, reason)

    def _is_ruled_out(self, depth: float, level: float) -> bool:
        test = PeaksAt("", [self.claimed], self.samples.sel(depth=depth), None, self.allowance)
        return self.claimed not in test.candidates(level)

    def _found_at(self, depth: float, peak: Peak) -> _AtOneDepth:
        if math.isnan(peak.low) or math.isinf(self.allowance):
            return _AtOneDepth.UNKNOWN
        samples = self.samples.sel(depth=depth)
        means = {n: across_seeds(samples.sel(N=n)).value for n in samples.N.values.tolist()}
        # The bias of the warm-up could make any of these the largest.
        threshold = (1 - self.allowance) * max(means.values())
        tied = [n for n, mean in means.items() if mean >= threshold]
        low = min([peak.low, *tied])
        high = max([peak.high, *tied])
        if high < self.claimed:
            return _AtOneDepth.SMALLER
        if low > self.claimed:
            return _AtOneDepth.LARGER
        is_alone = low == high and peak.status == "resolved"
        return _AtOneDepth.EQUAL if is_alone else _AtOneDepth.POSSIBLE

    def _in_words(self, found: Mapping[float, _AtOneDepth]) -> str:
        """Say first at which depths the claim holds, and then what N* is at the others."""
        ranges: dict[_AtOneDepth, list[str]] = {}
        for finding, depths in groupby(found, found.__getitem__):
            ranges.setdefault(finding, []).append(f"{first_to_last(list(depths))} L")
        holding = ranges.pop(_AtOneDepth.EQUAL, [])
        text = f"N* = {self.claimed} is found at {joined(holding) or 'no depth'}"
        others = [
            f"It {finding.value.format(self.claimed)} at {joined(depths)}"
            for finding, depths in ranges.items()
        ]
        return ". ".join([text, *others])


def judge(claims: Sequence[tuple[str, Claim]]) -> pd.DataFrame:
    """Return a row for each study's claim, with its worst verdict and the test that decided it.

    The level is shared out over all comparisons (Bonferroni), which holds however they correlate.
    """
    comparisons = sum(test.comparisons for _, claim in claims for test in claim.tests)
    level = FALSE_ALARM / max(1, comparisons)
    rows = []
    for study, claim in claims:
        tested = [(test, test.outcome(level)) for test in claim.tests]
        _, decisive = max(tested, key=lambda pair: _severity(*pair))
        rows.append((claim.text, claim.source, study, len(claim.tests), *decisive, claim.tested_by))
    columns = ["claim", "source", "study", "tests", *Outcome._fields, "tested_by"]
    return pd.DataFrame(rows, columns=columns)


def _severity(test: Test, outcome: Outcome) -> tuple[int, float]:
    """Rank an outcome by its verdict, and then by how much of its margin it uses."""
    if isinstance(test, PeaksAtSomeDepth):
        # It claims that 7 is found somewhere, so a place that cannot tell takes nothing from that.
        return ("unresolved", "agrees", "differs").index(outcome.verdict), len(test.peaks)
    strain = (outcome.measured - outcome.predicted) / outcome.margin if outcome.margin else 0.0
    strain = -strain if isinstance(test, Exceeds) else abs(strain)
    return VERDICTS.index(outcome.verdict), math.inf if math.isnan(strain) else strain
