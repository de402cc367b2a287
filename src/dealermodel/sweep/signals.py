"""The signals that end a process, and how runs get the time to save themselves first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: A closed terminal, Ctrl-C, Ctrl-\, kill, and the warnings of batch systems and of limits
_ENDING = [
    signal.Signals[f"SIG{name}"]
    for name in ("HUP", "INT", "QUIT", "TERM", "USR1", "USR2", "XCPU", "ALRM", "VTALRM", "PROF")
]


@contextmanager
def saving_first() -> Iterator[None]:
    """Raise KeyboardInterrupt at a signal that would end the process, and end it on leaving.

    A signal that is ignored, as under nohup, or that has a handler, is left as it is.
    """
    in_charge = threading.current_thread() is threading.main_thread()
    fatal = [x for x in _ENDING if in_charge and signal.getsignal(x) == signal.SIG_DFL]
    caught: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        is_first = not caught  # asked now, since the next signal may be handled within this call
        caught.append(number)
        if is_first:  # a second must not cut the saving short
            raise KeyboardInterrupt

    try:
        for number in fatal:
            signal.signal(number, interrupt)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
