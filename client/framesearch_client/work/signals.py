"""Makes SIGTERM, SIGHUP and Windows' Ctrl-Break unwind a run as Ctrl-C does, so that it hands its trials back."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..programs.statuses import ENDING_SIGNALS


class Terminated(SystemExit):
    """Unless it is caught, the process exits with the status that the signal would have given."""


@contextmanager
def termination_unwinds(stop: threading.Event) -> Iterator[None]:
    """Leaves alone a signal that the program already handles or ignores, as under `nohup`."""
    owner = os.getpid()

    def unwind(number: int, _frame: object) -> None:
        if os.getpid() != owner:  # A child that a process pool forked inherits this handler, and should simply end.
            os._exit(128 + number)
        if not stop.is_set():  # A second signal must not break into the hand-back.
            stop.set()
            raise Terminated(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = ENDING_SIGNALS - {signal.SIGINT} if in_main_thread else ()
    taken = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, unwind)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
