"""One job of the workflow: ``python -m dealermodel.workflow.job``, which only the rules call.

It is told its files by its rule, and all else by its recipe. It imports what it needs only when it
needs it, because imports are most of a small job's time.
"""

import gc
import os
import signal
import sys
from typing import NoReturn

from . import environment, warm


def perform(arguments: list[str]) -> int:
    """Do a job in this process, and return its exit status."""
    import argparse
    import errno
    import logging
    from pathlib import Path

    from ..errors import DealerModelError
    from . import recipes

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("compute", "derive"))
    parser.add_argument("--input", type=Path, nargs="+", help="the recipe, and then the others")
    parser.add_argument("--output", type=Path, nargs="+")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--log", type=Path, required=True)
    args = parser.parse_args(arguments)

    log = logging.getLogger("dealermodel")
    log.setLevel(logging.DEBUG)
    logging.raiseExceptions = False  # a full disk is reported once, by the write that needed it
    if environment.DISPLAY_VARIABLE not in os.environ:  # the display reads the log instead
        log.addHandler(terminal := logging.StreamHandler())
        terminal.setLevel(logging.INFO)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        log.addHandler(details := logging.FileHandler(args.log, encoding="utf-8"))
        # Dask's tracebacks are for the log alone: a filter that returns nothing drops its record.
        logging.getLogger("distributed.client").addFilter(details.emit)  # type: ignore[arg-type]
        path, *inputs = args.input
        if args.kind == "compute":
            from .simulating import compute

            compute(recipes.read(path), args.output, args.threads)
        else:
            from .steps import derive

            derive(recipes.read(path), inputs, args.output, args.threads)
        recipes.mark_done(path)
    except KeyboardInterrupt:
        log.error("Error: stopped. The same command goes on from here.")
    except (DealerModelError, OSError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = ". The disk is full: free some space and rerun. Finished runs are kept."
        log.error("Error: %s%s", error, advice if full else "")
    except Exception:
        log.exception("Error: the job that makes %s met a fault in the code", args.output[0])
    else:
        return 0
    return 1


def _interrupt(number: int, frame: object) -> NoReturn:
    """Stop once. A second signal must not cut short the saving of the runs in flight."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> NoReturn:
    arguments, status = sys.argv[1:], None
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if arguments[:1] == ["derive"]:
        status = warm.delegate(arguments)
    if status is None:
        from ..sweep.schedulers import when_ended

        gc.set_threshold(environment.RARE_COLLECTIONS)
        environment.prepare_for_jobs()
        when_ended(os.getppid(), lambda: os.kill(os.getpid(), signal.SIGTERM))
        status = perform(arguments)
    os._exit(status)  # all is written, and tearing down the libraries takes tenths of a second


if __name__ == "__main__":
    main()
