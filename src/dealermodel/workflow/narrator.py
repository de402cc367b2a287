"""What an invocation tells the user while it runs, and when it ends."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..config import Config
from ..report.findings import Findings
from ..sweep import progress
from ..sweep.display import View, new_console, repeating, showing
from . import status
from .environment import DISPLAY_VARIABLE
from .host import Host
from .ledger import Ledger

#: Longer lists are cut.
MOST_LINES = 40


class Narrator:
    def __init__(self, config: Config, ledger: Ledger, host: Host) -> None:
        self.config, self.ledger, self.layout = config, ledger, ledger.layout
        self.console, self.has_display = new_console(), DISPLAY_VARIABLE in os.environ
        self._said: set[str] = set()
        if self.has_display:
            host.divert_output(self._explain)

    def _say(self, text: str = "") -> None:
        self.console.print(text, soft_wrap=True)

    def _list(self, heading: str, items: Sequence[object]) -> None:
        if items:
            self._say("\n  ".join([f"\n{heading}", *map(str, items[:MOST_LINES])]))
        if len(items) > MOST_LINES:
            self._say(f"  and {len(items) - MOST_LINES} more")

    def _explain(self, message: str, logs: list[str]) -> None:
        """Show the cause of a failure: the job's own last word, or else Snakemake's."""
        for log in logs:
            with suppress(OSError):
                _, found, cause = f"\n{Path(log).read_text('utf-8', 'replace')}".rpartition(
                    "\nError: "
                )
                message = f"Error: {cause.strip()}" if found else f"{message} Its log is {log}."
        if message not in self._said:
            self._said.add(message)
            self._say(message)

    @contextmanager
    def telling(self, has_work: bool) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(self._conclude)
            if has_work:
                self._waiting = {product for product in self.ledger.stale if product.wanted}
                self._products = len(self._waiting)
                self._pace = progress.Pace(self._rows())
                stack.callback(status.sign_off, self.layout)
                self._beat()
                stack.enter_context(repeating(self._beat, status.BEAT_SECONDS))
                if self.has_display:
                    stack.enter_context(showing(self._view, self.console))
            yield

    def _rows(self) -> list[progress.Row]:
        return progress.rows_of(progress.look(self.config, self.layout))

    def _beat(self) -> None:
        with suppress(OSError):
            status.sign_on(self.layout, self.config, self._pace.rate(self._rows()))

    def _view(self) -> View:
        rows = self._rows()
        sentence = progress.outlook(rows, self._pace.rate(rows))
        self._waiting = {x for x in self._waiting if x.receipt().identity != x.identity}
        left, total = len(self._waiting), self._products
        derived = progress.Row(
            "tables, figures", total - left, left, f"{total - left}/{total} jobs"
        )
        return [*rows, derived], sentence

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
            surveys = progress.look(self.config, self.layout).surveys.values()
            self._list("Not converged within max_seeds:", list(progress.unconverged(surveys)))
        if stale:  # this list is never cut: each of these could be mistaken for a result
            heading = "\nOut of date, so not to be used until the whole workflow has run:"
            self._say("\n  ".join([heading, *map(str, stale)]))
