"""Show progress: live in a terminal or a notebook, and elsewhere as a line now and then."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .progress import Row

#: The rows to show, and a sentence on the whole
View = tuple[list[Row], str]

LIVE_SECONDS, LINE_SECONDS = 0.5, 30.0
#: A terminal with fewer columns than this gets each study's errors on a line of their own.
WIDE = 110


def new_console(stderr: bool = True) -> Console:
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def as_table(view: View, console: Console, everything: bool = False) -> Table:
    """A live display must fit the screen, so it leaves out rows unless `everything` is set."""
    rows, sentence = view
    if len(rows) > (room := max(console.height // 2 - 2, 4)) and not everything:
        rows = sorted(rows, key=lambda row: not row.left)[:room]  # the unfinished come first
    wide = console.width >= WIDE
    name_width = min(max(len(row.name) for row in rows), console.width // 3)
    count_width = max(len(row.tally) for row in rows)
    bar_width = min(max(console.width - name_width - count_width - 14, 4), 30)
    table = Table.grid()
    cut: Any = "crop" if console.options.ascii_only else "ellipsis"
    for row in rows:
        line = Table.grid(padding=(0, 2))
        for width in (name_width, bar_width, 5, count_width):
            line.add_column(width=width, no_wrap=True, overflow=cut)
        line.add_row(
            Text(row.name),
            ProgressBar(1, row.share, width=bar_width, complete_style="blue"),
            Text(f"{math.floor(100 * row.share)} %", justify="right"),
            Text(row.tally, justify="right"),
            Text(row.remark if wide else "", style="dim"),
        )
        table.add_row(line)
        if row.remark and not wide:
            table.add_row(Text(f"  {row.remark}", style="dim"))
    table.add_row(Text(sentence, style="bold"))
    return table


def as_line(view: View) -> str:
    rows, sentence = view
    busy = [
        f"{row.name} {row.tally}" + (f", {row.remark}" if row.remark else "")
        for row in rows
        if 0 < row.share < 1
    ]
    return f"[{time.strftime('%H:%M:%S')}] {sentence} {'; '.join(busy)}".rstrip()


@contextmanager
def repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """Call `action` in a thread again and again, for at most a twentieth of the time."""
    ended = threading.Event()

    def repeat() -> None:
        took = [0.0, 0.0]  # one slow call, such as one that imports, does not count
        while not ended.wait(max(seconds, 20 * min(took))):
            began = time.thread_time()
            with suppress(OSError):  # a full or a slow disk is for the jobs to report
                action()
            took = [took[1], time.thread_time() - began]

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def showing(view: Callable[[], View], console: Console) -> Iterator[None]:
    """Keep showing what `view` returns. Whatever `console` prints meanwhile appears above it."""
    if not (console.is_jupyter or console.is_interactive):
        with repeating(lambda: console.print(as_line(view()), soft_wrap=True), LINE_SECONDS):
            yield
        return

    with ExitStack() as stack:
        first = as_table(view(), console)
        if console.is_jupyter:  # rich's own live display would need ipywidgets there
            from IPython.display import display

            handle: Any = display(first, display_id=True)
            show = handle.update
        else:
            live = stack.enter_context(Live(first, console=console, auto_refresh=False))
            show = partial(live.update, refresh=True)

        def refresh() -> None:
            show(as_table(view(), console))

        stack.callback(refresh)
        stack.enter_context(repeating(refresh, LIVE_SECONDS))
        yield
