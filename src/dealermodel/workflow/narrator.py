"""What an invocation tells the user while it runs, and when it ends."""

import os
from collections.abc import Iterator, Sequence, Set
from contextlib import ExitStack, contextmanager

from ..config import Config
from ..report.findings import Findings
from ..sweep import progress
from ..sweep.display import View, new_console, repeating, showing
from ..sweep.plan import Plan
from . import status
from .environment import DISPLAY_VARIABLE
from .ledger import Ledger
from .products import STEPS, Product

#: Longer lists are cut.
MOST_LINES = 40
_NAMES = {
    "store": "stores",
    "figures": "figures",
    "claims": "the claims",
    "methods": "the methods",
    "page": "the report",
}


class Narrator:
    def __init__(self, config: Config, ledger: Ledger, asked: Set[Product]) -> None:
        """`asked` gains the products that the targets need, as Snakemake finds them."""
        self.config, self.ledger, self.layout, self._asked = config, ledger, ledger.layout, asked
        self.console, self.has_display = new_console(), DISPLAY_VARIABLE in os.environ
        self._rate = 0.0

    def _list(self, heading: str, items: Sequence[object], most: int = MOST_LINES) -> None:
        lines = [*items[:most], f"and {len(items) - most} more"] if len(items) > most else items
        if lines:
            self.console.print("\n  ".join([f"\n{heading}", *map(str, lines)]), soft_wrap=True)

    @contextmanager
    def telling(self, has_work: bool) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(self._conclude)
            if has_work:
                self._pace = progress.Pace(progress.rows_of(self._look()))
                stack.enter_context(status.signed_on(self.layout, self.config, lambda: self._rate))
                stack.enter_context(repeating(self._measure, status.BEAT_SECONDS))
                if self.has_display:
                    stack.enter_context(showing(self._view, self.console))
            yield

    def _look(self) -> Plan:
        return progress.look(self.config, self.layout)

    def _measure(self) -> None:
        progress.judge_some(plan := self._look())
        self._rate = self._pace.rate(progress.rows_of(plan))

    def _view(self) -> View:
        rows, due = progress.rows_of(self._look()), self.ledger.stale & self._asked
        waiting = [x.step for x in due if x.receipt().identity != x.identity]
        sentence = self._pace.outlook(rows)
        if waiting and not any(row.left for row in rows):
            names = dict.fromkeys(_NAMES.get(step, "tables") for step in STEPS if step in waiting)
            sentence += f" Still to make: {', '.join(names)}."
        return [*rows, status.row_of_products(len(due) - len(waiting), len(due))], sentence

    def _conclude(self) -> None:
        stale = self.ledger.out_of_date()
        report = self.ledger.products["page", "", ""]
        if self.has_display and report.is_fresh():
            studies = list(self.config.studies.values())
            found = Findings(studies, self.layout.root, list(self.ledger.wanted()))
            for sentence in found.sentences():
                self.console.print(f"\n{sentence}", width=min(self.console.width, 100))
            self._list("The main figures:", found.main_figures)
            self._list("The report:", self.ledger.files(report))
        elif self.has_display:
            made = [
                x for x in self.ledger.products.values() if x in self.ledger.stale and x.is_fresh()
            ]
            self._list("Made:", [path for product in made for path in self.ledger.files(product)])
        if any(study.precision for study in self.config.studies.values()):
            surveys = self._look().surveys.values()
            self._list("Not converged within max_seeds:", list(progress.unconverged(surveys)))
        # This list is never cut: each of these could be mistaken for a result.
        self._list(
            "Out of date, so not to be used until the whole workflow has run:", stale, len(stale)
        )
