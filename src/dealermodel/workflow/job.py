"""One job of the workflow: ``python -m dealermodel.workflow.job``, which only the rules call."""

import os
import signal
import sys
from typing import NoReturn

from . import environment, warm


def main() -> NoReturn:
    arguments = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = warm.delegate(arguments) if arguments[:1] == ["derive"] else None
    if status is None:
        from ..sweep.schedulers import when_ended
        from .performing import perform

        environment.prepare_for_jobs()
        when_ended(os.getppid(), lambda: os.kill(os.getpid(), signal.SIGTERM))
        status = perform(arguments)
    os._exit(status)  # all is written, and tearing down the libraries takes tenths of a second


if __name__ == "__main__":
    main()
