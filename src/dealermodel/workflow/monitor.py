"""Tell the user how a workflow is doing: while it runs, when it ends, and from another terminal.

A running workflow keeps rewriting a heartbeat file. From that file ``dealermodel status`` learns
that it runs and how fast, on any machine that sees the results folder.
"""

import json
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypedDict

from .._helpers import files
from ..config import Config, load_config, parse_config
from ..errors import DealerModelError
from ..sweep import progress
from ..sweep.layout import Layout, is_locked
from ..sweep.progress import ProgressReporter, Row, View
from ..sweep.waiting import read_cause
from .environment import DISPLAY_VARIABLE
from .queues.watch import QueueWatch
from .staleness import Ledger, Product, ProductKey, products_of
from .steps import STEPS

#: A running workflow rewrites its heartbeat this often.
HEARTBEAT_SECONDS = 2.0
#: The closing text cuts longer lists.
MOST_LINES = 40


class WorkflowReporter(ProgressReporter):
    """A progress reporter that follows the tables and figures too, and prints the closing text.

    Args:
        ledger: The products of the config.
        asked: The products that the targets need. It grows as Snakemake finds them.
        queue: What the jobs are doing, if they go to a queue.
    """

    def __init__(
        self, ledger: Ledger, asked: Set[Product], queue: QueueWatch | None = None
    ) -> None:
        super().__init__(ledger.config, ledger.layout)
        self.ledger = ledger
        self._asked = asked
        self._queue = queue
        self._has_display = DISPLAY_VARIABLE in os.environ

    @contextmanager
    def following_workflow(self, has_work: bool) -> Iterator[None]:
        """Report the progress within this block if there is work, and then print the results."""
        with ExitStack() as stack:
            stack.callback(self._print_closing_text)
            if has_work:
                stack.enter_context(self._heartbeat())
                stack.enter_context(self.reporting(self._has_display))
            yield

    def view(self) -> View:
        rows, sentence = super().view()
        if self._queue and self._queue.is_idle:  # no time can be promised
            sentence = progress.describe_time_left(rows, rate=0)
        if self._queue and self._queue.sentence:
            sentence += f" {self._queue.sentence}"
        due = self.ledger.stale & self._asked
        waiting = [each.step for each in due if each.receipt().identity != each.identity]
        if waiting and not any(row.left for row in rows):
            labels = dict.fromkeys(step.label for name, step in STEPS.items() if name in waiting)
            sentence += f" Still to make: {', '.join(labels)}."
        return View([*rows, _row_of_products(len(due) - len(waiting), len(due))], sentence)

    def describe_wait(self) -> str:
        if self._queue and not self.config.scheduler:
            if self._queue.sentence:
                return "waiting for runs from the queue."
            return "waiting for the queue to take a job, or to answer."
        return super().describe_wait()

    def seconds_at_work(self) -> float:
        """Leave out the wait in a queue, which says nothing of how fast the jobs are."""
        return super().seconds_at_work() - (self._queue.idle_seconds if self._queue else 0)

    def _heartbeat(self) -> AbstractContextManager[None]:
        queue = self._queue
        if not queue:
            return heartbeat(self.layout, self.config, lambda: self.rate)
        return heartbeat(
            self.layout,
            self.config,
            rate=lambda: 0.0 if queue.is_idle else self.rate,
            describe_queue=lambda: queue.sentence,
        )

    def _print_closing_text(self) -> None:
        out_of_date = self.ledger.out_of_date_files()
        if self._has_display:
            report = self.ledger.products[ProductKey("page")]
            if report.is_fresh():
                self._print_findings(report)
            else:
                self._print_list("Made:", self._files_made())
        if any(study.precision for study in self.config.studies.values()):
            surveys = progress.quick_plan(self.config, self.layout).surveys.values()
            unconverged = list(progress.describe_unconverged(surveys))
            self._print_list("Not converged within max_seeds:", unconverged)
        # This list is never cut, because each of these files could be mistaken for a result.
        heading = "Out of date, so not to be used until the whole workflow has run:"
        self._print_list(heading, out_of_date, most=len(out_of_date))

    def _print_findings(self, report: Product) -> None:
        from ..report.findings import Findings

        studies = list(self.config.studies.values())
        findings = Findings(studies, self.layout.root, list(self.ledger.wanted_files()))
        for sentence in findings.sentences():
            self.console.print(f"\n{sentence}", width=min(self.console.width, 100))
        self._print_list("The main figures:", findings.main_figures)
        self._print_list("The report:", self.ledger.files(report))

    def _files_made(self) -> list[Path]:
        made = []
        for product in self.ledger.products.values():
            if product in self.ledger.stale and product.is_fresh():
                made += self.ledger.files(product)
        return made

    def _print_list(self, heading: str, items: Sequence[object], most: int = MOST_LINES) -> None:
        lines = [str(item) for item in items[:most]]
        if len(items) > most:
            lines.append(f"and {len(items) - most} more")
        if lines:
            self.console.print("\n  ".join([f"\n{heading}", *lines]), soft_wrap=True)


def _row_of_products(done: int, total: int) -> Row:
    return Row("tables, figures", done, total - done, f"{done}/{total} jobs")


class _Heartbeat(TypedDict, total=False):
    """The heartbeat file. A workflow that has ended leaves only its config there."""

    config: dict[str, Any]
    host: str
    time: float
    rate: float  # as `ProgressReporter.rate`
    queue: str  # what the jobs are doing, if they are in a queue


def _heartbeat_path(layout: Layout) -> Path:
    return layout.work / "invocation.json"


@contextmanager
def heartbeat(
    layout: Layout,
    config: Config,
    rate: Callable[[], float],
    describe_queue: Callable[[], str] = str,
) -> Iterator[None]:
    """Keep rewriting the heartbeat file within this block."""
    tree = {key: value for key, value in config.tree.items() if key != "user"}

    def write(content: _Heartbeat) -> None:
        with suppress(OSError):
            files.write(_heartbeat_path(layout), json.dumps(content, default=str))

    def beat() -> None:
        queue = describe_queue()
        host = socket.gethostname()
        write({"host": host, "time": time.time(), "rate": rate(), "queue": queue, "config": tree})

    beat()
    try:
        with progress.repeating(beat, HEARTBEAT_SECONDS):
            yield
    finally:
        write({"config": tree})


def _read_heartbeat(layout: Layout) -> _Heartbeat:
    with suppress(OSError, ValueError):
        content: Any = dict(json.loads(_heartbeat_path(layout).read_text()))
        return content
    return {}


def _is_running(beat: _Heartbeat, layout: Layout) -> bool:
    """Tell whether the workflow that wrote a heartbeat still runs, without comparing clocks."""
    if "host" not in beat:
        return False
    locked = is_locked(layout.lock)
    if locked:
        return True
    if locked is False and beat["host"] == socket.gethostname():
        return False
    # Another machine's lock may not reach this one, so wait for the heartbeat to change.
    for _ in range(30):
        time.sleep(HEARTBEAT_SECONDS / 10)
        later = _read_heartbeat(layout)
        if later != beat:
            return "host" in later
    return False


def print_status(config_path: Path | None, layout: Layout) -> None:
    """Print how far the work on a config is; by default, on the last one run. It only reads."""
    beat = _read_heartbeat(layout)
    if config_path:
        config = load_config([config_path])
    elif beat.get("config"):
        config = parse_config(beat["config"])
    else:
        raise DealerModelError(
            f"no workflow has run in {layout.root.absolute()}; go to its folder, or name a config"
        )
    is_running = _is_running(beat, layout)
    plan = progress.quick_plan(config, layout)
    rows = progress.rows_of(plan)
    sentence = progress.describe_time_left(rows, beat["rate"] if is_running else 0)
    wanted = [product for product in products_of(config, layout).values() if product.wanted]
    fresh = [product for product in wanted if product.is_fresh()]
    rows.append(_row_of_products(len(fresh), len(wanted)))

    console = progress.new_console(stderr=False)
    console.print(
        f"A workflow is running on {beat['host']}." if is_running else "No workflow is running."
    )
    console.print(progress.as_table(View(rows, sentence), console, with_all_rows=True))
    cause = read_cause(layout, of_any_process=True)
    if cause:
        console.print(f"Waiting for {cause}.", soft_wrap=True)
    for line in plan.warnings():
        console.print(line, soft_wrap=True)
    if is_running and beat.get("queue"):
        console.print(beat["queue"], soft_wrap=True)
    for line in progress.describe_unconverged(plan.surveys.values()):
        console.print(f"Not converged: {line}", soft_wrap=True)
