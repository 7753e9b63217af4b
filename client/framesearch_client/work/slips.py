"""Stops a run whose every result fails in the same way, as with a misspelt output, before it spends the budget."""

import re
import threading

from framesearch_formats.wording import counted

from ..errors import BlackBoxError
from ..problem import Evaluation
from .joined import JoinedSession

_VALUE = re.compile(r"[-+]?\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+)")  # A whole number may be the place of a residual.


class Slips:
    """The black box runs, so there is no outage to wait for. Once any result counts, failures are the points' own."""

    def __init__(self, session: JoinedSession) -> None:
        self._session = session
        self._kind: str | None = None
        self._count = 0
        self._lock = threading.Lock()

    def note(self, stored: Evaluation) -> None:
        kind = _VALUE.sub("#", stored.reason.partition("\n")[0]) if stored.reason and stored.tries else None
        with self._lock:
            if stored.reason and not kind:
                return  # A crash in between proves nothing either way.
            count = self._count = self._count + 1 if kind == self._kind else 1
            self._kind = kind
        if kind and stored.tries and count >= stored.tries and not self._session.state().best:
            raise BlackBoxError(
                f"No result counts yet, and {counted(count, 'trial')} in a row failed in this way: {stored.reason}\n"
                "Fix that and run again. If only these points are bad, running again goes on to others."
            )
