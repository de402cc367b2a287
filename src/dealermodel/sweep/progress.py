"""Show how far the runs are: live in a terminal or a notebook, and elsewhere as occasional lines.

The reporter only reads the results folder, so it does not matter where the runs are computed.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .._helpers.wording import spelled
from ..config import Config
from ..models.observables import why_unknown
from .batches import cost_of, count_runs
from .layout import Layout
from .plan import Plan, Survey, duration
from .precision import samplers_of
from .waiting import read_cause

#: The seconds between two updates of a live display, two printed lines, and two measurements
LIVE_SECONDS = 0.5
LINE_SECONDS = 30.0
MEASURE_SECONDS = 2.0
#: One measurement finds the first errors of at most this many points of each study.
MOST_POINTS_MEASURED = 20
#: A terminal with fewer columns than this gets each study's errors on a line of their own.
WIDE_TERMINAL = 110


class Row(NamedTuple):
    """The progress of one study."""

    name: str
    done: float  # in estimated CPU seconds, so that an expensive run counts for more
    left: float
    counter: str  # such as "3/8 runs"
    remark: str = ""

    @property
    def share_done(self) -> float:
        return self.done / (self.done + self.left) if self.left else 1.0


class View(NamedTuple):
    """What a display shows at one moment."""

    rows: list[Row]
    sentence: str


class ProgressReporter:
    """Follows the runs of a config, for `run_study` and for the workflow.

    Attributes:
        console: Where it prints. Whatever else is printed there appears above a live display.
        rate: The estimated CPU seconds done per second, at the last measurement.
    """

    def __init__(self, config: Config, layout: Layout) -> None:
        self.config = config
        self.layout = layout
        self.console = new_console()
        self.rate = 0.0

    @contextmanager
    def reporting(self, shows_display: bool = True) -> Iterator[None]:
        """Keep measuring the progress within this block, and show it unless told not to."""
        self._began = time.monotonic()
        self._last_gain = self._began
        self._done_at_start = sum(row.done for row in rows_of(quick_plan(self.config, self.layout)))
        self._most_done = self._done_at_start
        with ExitStack() as stack:
            stack.enter_context(repeating(self.measure, MEASURE_SECONDS))
            if shows_display:
                stack.enter_context(self._displaying())
            yield

    def measure(self) -> None:
        """Update the `rate`, and the errors of points that no job has got to yet."""
        plan = quick_plan(self.config, self.layout)
        for survey in plan.surveys.values():
            _measure_first_errors(survey, self.layout)
        self.rate = self._rate_since_start(rows_of(plan))

    def view(self) -> View:
        """Return what the display should show now."""
        rows = rows_of(quick_plan(self.config, self.layout))
        done = sum(row.done for row in rows)
        left = sum(row.left for row in rows)
        if done > self._most_done:
            self._most_done = done
            self._last_gain = time.monotonic()
        cause = read_cause(self.layout, of_any_process=bool(self.config.scheduler))
        if left and cause:
            return View(rows, f"{_describe_share(rows)}; waiting for {cause}.")
        rate = self._rate_since_start(rows)
        # No time is promised before a run has come in, or once the promised time has run out.
        seconds_idle = time.monotonic() - self._last_gain
        if left and (not rate or seconds_idle > max(left / rate, 2)):
            return View(rows, f"{_describe_share(rows)}; {self.describe_wait()}")
        return View(rows, describe_time_left(rows, rate))

    def describe_wait(self) -> str:
        """Say why no run has come in lately, as far as that is known."""
        if self.config.scheduler:
            return "waiting for runs from the Dask cluster."
        return "waiting for runs. An engine compiles at its first use."

    def _rate_since_start(self, rows: Iterable[Row]) -> float:
        gained = max(sum(row.done for row in rows) - self._done_at_start, 0)
        return gained / max(self.seconds_at_work(), 1e-3)

    def seconds_at_work(self) -> float:
        """Return the time over which the `rate` is measured."""
        return time.monotonic() - self._began

    @contextmanager
    def _displaying(self) -> Iterator[None]:
        console = self.console
        if not (console.is_jupyter or console.is_interactive):
            with repeating(self._print_line, LINE_SECONDS):
                yield
            return

        with ExitStack() as stack:
            first = as_table(self.view(), console)
            if console.is_jupyter:  # rich's own live display would need ipywidgets there
                from IPython.display import display

                handle: Any = display(first, display_id=True)
                show = handle.update
            else:
                live = stack.enter_context(Live(first, console=console, auto_refresh=False))
                show = partial(live.update, refresh=True)

            def refresh() -> None:
                show(as_table(self.view(), console))

            stack.callback(refresh)
            stack.enter_context(repeating(refresh, LIVE_SECONDS))
            yield

    def _print_line(self) -> None:
        view = self.view()
        busy_studies = []
        for row in view.rows:
            if 0 < row.share_done < 1:
                remark = f", {row.remark}" if row.remark else ""
                busy_studies.append(f"{row.name} {row.counter}{remark}")
        line = f"[{time.strftime('%H:%M:%S')}] {view.sentence} {'; '.join(busy_studies)}"
        self.console.print(line.rstrip(), soft_wrap=True)


def quick_plan(config: Config, layout: Layout) -> Plan:
    """Make a plan that lists the cached runs without reading them."""
    return Plan(config, layout, dict.fromkeys(config.studies, math.inf))


def _measure_first_errors(survey: Survey, layout: Layout) -> None:
    """Measure the points whose first seeds are in, long before a job comes to add more seeds."""
    lacking_runs = {batch.recipe.key for batch in survey.missing}
    ready = [
        index
        for index in survey.unsettled
        if not survey.convergence[index].seeds_measured
        and survey.wanted[index].recipe.key not in lacking_runs
    ]
    if ready:
        for sampler in samplers_of(survey.study, layout, ready[:MOST_POINTS_MEASURED]):
            sampler.status(remember=True)


def rows_of(plan: Plan) -> list[Row]:
    """Return a row for each study of a plan."""
    rows = []
    for name, survey in plan.surveys.items():
        missing_seconds = plan.seconds_left(survey.missing)
        done = cost_of(survey.wanted) - missing_seconds
        left = missing_seconds + survey.further_seconds(at_most=False)
        wanted = str(count_runs(survey.wanted))
        if survey.unsettled:  # the study may need more runs, so it is never shown as finished
            left = max(left, 0.01 * cost_of(survey.wanted))
            wanted += "+"
        counter = f"{survey.runs_cached}/{wanted} runs"
        rows.append(Row(name, done, left, counter, _describe_errors(survey)))
    return rows


def _describe_errors(survey: Survey) -> str:
    """Give the largest relative error of each column that has a target."""
    parts = []
    for column, target in survey.study.precision.items():
        errors = [status.errors[column] for status in survey.convergence if column in status.errors]
        reached = _as_percent(max(errors)) if errors else "not yet known"
        parts.append(f"{column} {reached} (target {_as_percent(target)})")
    return ", ".join(parts)


def _as_percent(error: float) -> str:
    return f"±{100 * error:.3g} %" if math.isfinite(error) else "has no events or no scatter"


def describe_time_left(rows: list[Row], rate: float) -> str:
    """Say how far the runs are. With a `rate` of zero, only the CPU time that is left is known."""
    left = sum(row.left for row in rows)
    if not left:
        return "All runs are done."
    if not rate:
        return f"{_describe_share(rows)}; {duration(left)} of CPU time left."
    return f"{_describe_share(rows)}; {duration(left / rate)} left."


def _describe_share(rows: list[Row]) -> str:
    done = sum(row.done for row in rows)
    left = sum(row.left for row in rows)
    return f"{math.floor(100 * done / (done + left))} % of the simulation is done"


def describe_unconverged(surveys: Iterable[Survey]) -> Iterator[str]:
    """Yield a line for each point that has stopped short of its precision."""
    for survey in surveys:
        for status in survey.convergence:
            if not status.is_settled or status.is_converged:
                continue
            point = spelled({key: status.batch.point.value(key) for key in survey.study.grid})
            if status.unknown_targets:
                yield f"{survey.study.name}, {point}: {why_unknown(status.unknown_targets[0])}."
                continue
            worst = max(status.targets, key=lambda name: status.errors[name] / status.targets[name])
            is_known = status.seeds_needed < math.inf
            needed = f"about {status.seeds_needed}" if is_known else "an unknown number of"
            yield (
                f"{survey.study.name}, {point}: after {status.seeds_measured} seeds, "
                f"{worst} {_as_percent(status.errors[worst])} "
                f"(target {_as_percent(status.targets[worst])}). It would need {needed} seeds."
            )


def new_console(stderr: bool = True) -> Console:
    """Make a console that prints text as it is given."""
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def as_table(view: View, console: Console, with_all_rows: bool = False) -> Table:
    """Lay out a view. A live display must fit the screen, so by default rows may be left out."""
    rows = view.rows
    most_rows = max(console.height // 2 - 2, 4)
    if len(rows) > most_rows and not with_all_rows:
        unfinished_first = sorted(rows, key=lambda row: not row.left)
        rows = unfinished_first[:most_rows]
    is_wide = console.width >= WIDE_TERMINAL
    name_width = min(max(len(row.name) for row in rows), console.width // 3)
    count_width = max(len(row.counter) for row in rows)
    bar_width = min(max(console.width - name_width - count_width - 14, 4), 30)
    overflow: Any = "crop" if console.options.ascii_only else "ellipsis"

    table = Table.grid()
    for row in rows:
        line = Table.grid(padding=(0, 2))
        for width in (name_width, bar_width, 5, count_width):
            line.add_column(width=width, no_wrap=True, overflow=overflow)
        line.add_row(
            Text(row.name),
            ProgressBar(1, row.share_done, width=bar_width, complete_style="blue"),
            Text(f"{math.floor(100 * row.share_done)} %", justify="right"),
            Text(row.counter, justify="right"),
            Text(row.remark if is_wide else "", style="dim"),
        )
        table.add_row(line)
        if row.remark and not is_wide:
            table.add_row(Text(f"  {row.remark}", style="dim"))
    table.add_row(Text(view.sentence, style="bold"))
    return table


@contextmanager
def repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """Call `action` in a thread every so many seconds, for at most a twentieth of the time."""
    ended = threading.Event()

    def repeat() -> None:
        # The faster of the last two calls sets the pace, since one call may be slowed by imports.
        last_cost = 0.0
        cost_before = 0.0
        while not ended.wait(max(seconds, 20 * min(last_cost, cost_before))):
            began = time.thread_time()
            with suppress(OSError):  # a full or a slow disk is for the jobs to report
                action()
            cost_before = last_cost
            last_cost = time.thread_time() - began

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
