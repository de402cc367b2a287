"""What a set of results shows, in a few sentences and figures. It is read from the tables."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .._helpers.paper import GENERAL_CLAIM, HARMONIC_CLAIM, N_STAR_CLAIM
from .._helpers.wording import joined, the_studies
from ..config import Study
from ..figures.catalogue import KINDS, kind_of
from ..models.warnings import warnings_about
from .captions import kind_of_picture
from .estimates import about_estimates
from .peaks import Peaks
from .tables import Row, read_table, varied_keys, warning_on_step

#: The report is headed by so many figures of different kinds, and by any further `_AGAINST_A_KEY`.
MOST_MAIN_FIGURES = 4
#: The report is headed by the findings of at most so many studies. The others have theirs below.
MOST_MAIN_FINDINGS = 4
#: The figures whose names start like this show N* against a key. Each of them is a main figure.
_AGAINST_A_KEY = "turnover-against-"
#: This comes after the `headline_rank` of every kind of figure that has one.
_LAST_RANK = len(KINDS) + 1


def picture_study(picture: Path) -> str:
    """Return the name of the study in whose folder `figures` a picture lies."""
    return picture.parents[1].name


class ClaimSummary(NamedTuple):
    """One claim, over all the studies that test it."""

    claim: str
    group: str  # "paper" or "derived" if runs test it, and otherwise "solver"
    verdict: str
    details: list[str]  # what the report's line says below the claim
    evidence: list[Row]  # its rows of claims.csv


class Findings:
    """The claims, the main figures and the sentences that head a report.

    Args:
        studies: The studies to report on.
        results: Their results folder.
        inputs: The tables and pictures in that folder that may be used.
    """

    def __init__(self, studies: Sequence[Study], results: Path, inputs: Sequence[Path]) -> None:
        self.studies = {study.name: study for study in studies}
        self.results = results
        self.inputs = set(inputs)
        #: The PNGs of our own figures, in the order of the report
        self.pictures = list(filter(self._is_our_picture, inputs))
        self.pictures.sort(key=lambda picture: list(KINDS).index(kind_of(picture.stem)))

    def _is_our_picture(self, path: Path) -> bool:
        is_of_a_kind = path.suffix == ".png" and kind_of(path.stem) in KINDS
        return is_of_a_kind and picture_study(path) in self.studies

    @cached_property
    def claims(self) -> list[ClaimSummary]:
        """Every claim that was tested. The paper's come first, and N* first among those."""
        evidence: dict[str, list[Row]] = {}
        for row in read_table(self.results / "claims.csv"):
            evidence.setdefault(row["claim"], []).append(row)
        summaries = [self._summarise(claim, rows) for claim, rows in evidence.items()]
        return sorted(summaries, key=lambda x: (x.group != "paper", x.claim != N_STAR_CLAIM))

    def _summarise(self, claim: str, rows: list[Row]) -> ClaimSummary:
        """A claim differs if any study differs, else agrees if any agrees, else is unresolved."""
        verdicts = {row["verdict"] for row in rows}
        verdict = next(x for x in ("differs", "agrees", "unresolved") if x in verdicts)
        details = []
        if claim == N_STAR_CLAIM:
            deciding = [row for row in rows if row["verdict"] == verdict]
            deciding.sort(key=lambda row: not self._locates_N_best(row["study"]))
            for row in deciding:
                details.append(f"In the study {row['study']}, without a potential: {row['where']}.")
        group = "solver" if rows[0].get("tested_by") == "solver" else rows[0]["source"]
        return ClaimSummary(claim, group, verdict, details, rows)

    @cached_property
    def main_figures(self) -> list[Path]:
        """Every figure of N* against a key, and then the best of the kinds that say most."""
        against_keys = [x for x in self.pictures if x.stem.startswith(_AGAINST_A_KEY)]
        others = [x for x in self.pictures if x not in against_keys]
        best_of_kind: dict[str, Path] = {}
        for picture in sorted(others, key=self._headline_order):
            best_of_kind.setdefault(kind_of(picture.stem), picture)
        room = max(MOST_MAIN_FIGURES - len(against_keys), 1)
        return against_keys + list(best_of_kind.values())[:room]

    def _headline_order(self, picture: Path) -> tuple[float, ...]:
        """Sort the kinds by their rank, and the pictures of one kind by how much they show."""
        study = self.studies[picture_study(picture)]
        kind = kind_of_picture(picture)
        rank = kind.headline_rank or math.inf
        count_of_N = len(study.grid.get("N", ()))
        if kind.name == "profiles":
            if count_of_N <= 1:
                rank = _LAST_RANK
            lacks_whole_book = study.points[0].is_splitting
            return rank, lacks_whole_book, -count_of_N
        if kind.name == "widest_tail":
            return rank, -count_of_N
        if kind.name == "turnover":
            return rank, not self._locates_N_best(study.name), -count_of_N
        is_harmonic = study.settings.get("exponent") == 2
        # The kinds `potential` and `trend` have the name of the key that they vary.
        return rank, not is_harmonic, -len(study.grid.get(kind.name, ()))

    def _locates_N_best(self, study: str) -> bool:
        located = [name for name, peaks in self._peaks.items() if peaks.are_located]
        return study == max(located, key=lambda name: self._peaks[name].sharpness, default=None)

    def _table(self, study: str, name: str) -> list[Row]:
        path = self.results / study / name
        return read_table(path, self.studies[study]) if path in self.inputs else []

    @cached_property
    def _peaks(self) -> dict[str, Peaks]:
        """The peaks of each study that has a turnover."""
        peaks = {}
        for name, study in self.studies.items():
            rows = self._table(name, "turnover.csv")
            if rows:
                peaks[name] = Peaks(study, rows, self._table(name, "tails.csv"))
        return peaks

    def _has_peaks(self, study: str) -> bool:
        return study in self._peaks and self._peaks[study].are_located

    def of_study(self, name: str) -> str:
        """Say what a study found across all its keys, in at most three sentences.

        Args:
            name: The study's name.

        Returns:
            How N* changes, if the study locates it, and otherwise how the estimates do. The text
            is empty if the study's tables are not among the inputs.
        """
        study = self.studies[name]
        if self._has_peaks(name):
            sentences = self._peaks[name].sentences()
        else:
            sentences = about_estimates(study, self._table(name, "summary.csv"))
            if sentences and name in self._peaks:
                sentences.append(self._peaks[name].why_unlocated())
        return " ".join(sentences)

    @cached_property
    def main_studies(self) -> list[str]:
        """The studies whose findings head the report. Of many, one stands for all its like."""

        def order(name: str) -> tuple[bool, bool, bool, bool]:
            count_of_keys = len(varied_keys(self.studies[name]))
            has_shifts = self._has_peaks(name) and count_of_keys > 1
            is_best = self._locates_N_best(name)
            return not has_shifts, not is_best, not self._has_peaks(name), not count_of_keys

        names = sorted(self.studies, key=order)
        if len(names) <= MOST_MAIN_FINDINGS:
            return names
        first_of_topic: dict[frozenset[str], str] = {}
        for name in names:
            first_of_topic.setdefault(frozenset(varied_keys(self.studies[name])), name)
        return list(first_of_topic.values())[: MOST_MAIN_FINDINGS - 1]

    def sentences(self) -> list[str]:
        """Return what the studies found, the tally of the claims, and any warnings.

        Returns:
            Short paragraphs, for the top of the report and for the closing text of a run.
        """
        paragraphs = [text for text in map(self.of_study, self.main_studies) if text]
        if len(self.main_studies) < len(self.studies):
            paragraphs.append("What each other study found is in its own section of the report.")
        paragraphs.extend(self._about_claims())
        paragraphs.extend(self._about_potentials())
        for name, study in self.studies.items():
            warnings = list(warnings_about(study.points))
            if study.points[0].has_own_traders:
                warnings.append(warning_on_step(self._table(name, "summary.csv")))
            for warning in filter(None, warnings):
                paragraphs.append(f"Warning for the study {name}: {warning}")
        return paragraphs

    def _about_claims(self) -> Iterator[str]:
        parts = []
        for group, whose in (("paper", "the paper's claims"), ("derived", "our own derivations")):
            tested = [summary for summary in self.claims if summary.group == group]
            if tested:
                parts.append(_tally(tested, whose))
        by_runs = [summary for summary in self.claims if summary.group != "solver"]
        if any(summary.verdict == "unresolved" for summary in by_runs):
            parts.append("An undecided claim needs more or longer runs, or a finer grid or step.")
        yield " ".join(parts) or "No claim applies to these runs."
        checks = [summary for summary in self.claims if summary.group == "solver"]
        if checks:
            yield _tally_of_checks(checks)

    def _about_potentials(self) -> Iterator[str]:
        verbs = {"agrees": "agrees with", "differs": "differs from"}
        potentials = {
            HARMONIC_CLAIM: "a harmonic potential",
            GENERAL_CLAIM: "a potential given by a formula",
        }
        for summary in self.claims:
            verdict = summary.verdict
            if summary.claim in potentials and verdict in verbs:
                studies = [row["study"] for row in summary.evidence if row["verdict"] == verdict]
                yield (
                    f"In {potentials[summary.claim]}, the order book of two traders "
                    f"{verbs[verdict]} the paper's exact solution, in {the_studies(studies)}."
                )


def _tally(tested: Sequence[ClaimSummary], whose: str) -> str:
    agreeing = len(_with_verdict(tested, "agrees"))
    text = f"Of {whose}, these runs test {len(tested)} and confirm {agreeing}."
    return text + _about_the_rest(tested, leaving="They leave", differing="They contradict")


def _tally_of_checks(checks: Sequence[ClaimSummary]) -> str:
    agreeing = len(_with_verdict(checks, "agrees"))
    text = f"Apart from the runs, our solvers pass {agreeing} of {len(checks)} checks."
    return text + _about_the_rest(checks, leaving="Their grids leave", differing="They fail")


def _with_verdict(summaries: Sequence[ClaimSummary], verdict: str) -> list[str]:
    return [f"“{summary.claim}”" for summary in summaries if summary.verdict == verdict]


def _about_the_rest(summaries: Sequence[ClaimSummary], leaving: str, differing: str) -> str:
    """Count the undecided claims, and name those that differ, after these words for each."""
    undecided = _with_verdict(summaries, "unresolved")
    contradicted = _with_verdict(summaries, "differs")
    text = f" {leaving} {len(undecided)} undecided." if undecided else ""
    if contradicted:
        text += f" {differing} {joined(contradicted)}."
    return text
