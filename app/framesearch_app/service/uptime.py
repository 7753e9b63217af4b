"""Keeps time for which no server was up, or the database was not, from being held against a lease."""

import logging
import threading
import time

from framesearch_app.errors import UnavailableError
from framesearch_app.store.store import Store

log = logging.getLogger(__name__)

_INTERVAL = 0.5
_SHORTEST_OUTAGE = 1.5


class Uptime:
    """Notes in the database, twice a second, that a server is up. A gap in those notes is an outage."""

    def __init__(self, store: Store) -> None:
        self.database_is_up = True
        self._store = store
        self._alive_at = 0.0
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_noting, name="framesearch-uptime", daemon=True)
        self._thread.start()

    def make_up_for_any_outage(self) -> None:
        """Call this before judging leases: the thread may not have had its turn since the outage ended."""
        if time.time() - self._alive_at >= _SHORTEST_OUTAGE:
            self.note()

    def note(self) -> None:
        with self._lock:
            now = time.time()
            try:
                outage = self._store.record_uptime(now, self._alive_at, _SHORTEST_OUTAGE)
            except UnavailableError as error:
                if self.database_is_up:
                    log.error("%s", error)
                self.database_is_up = False
                raise
            self._alive_at = now
            if not self.database_is_up:
                log.warning("the database can be used again")
            self.database_is_up = True
        if outage:
            log.info("open leases were extended by the %.1f s for which the service was down", outage)

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _keep_noting(self) -> None:
        while not self._stopping.wait(_INTERVAL):
            try:
                self.note()
            except UnavailableError:
                continue
