"""The clock by which leases run out. It counts only the time in which a worker could have been heard.

The time of day will not do: it may be set back or forward, differs between replicas, and runs on through an outage.
So the database keeps a reading, and each server carries that forward by its own monotonic clock and stores it again.
While no server can store it, or no lease is running, the clock stands still.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from framesearch_app.store.database import unavailable
from framesearch_app.store.store import Store

_LONGEST_RUN = 1.0  # Seconds that the clock runs on after it was last set. An outage costs a lease no more than this.
_PATIENCE = 10.0


class LeaseClock:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._reading, self._set_at = 0.0, time.monotonic() - _LONGEST_RUN
        self._last_used = 0.0  # The clock never goes back behind a reading by which a lease was given or judged.
        self._lock = threading.Lock()
        self._setting = threading.Lock()

    def now(self) -> float:
        """It does not block. Call `catch_up` first if a lease is to start at this time."""
        with self._lock:
            self._last_used = max(self._last_used, self._running())
            return self._last_used

    def time_of_day(self, reading: float) -> float:
        """When the clock will show this, if it keeps running. Of a reading in the past, it tells only that it is."""
        with self._lock:
            return time.time() + reading - self._running()

    def catch_up(self) -> None:
        """If this server has been cut off from the database, the others may have moved the clock on."""
        if self._has_stopped():
            with self._alone():
                if self._has_stopped():
                    self._set()

    def tick(self) -> None:
        with self._alone():
            self._set()

    def _set(self) -> None:
        stored, last_start, last_end = self._store.lease_times()
        read_at = time.monotonic()
        # A server may have died after it gave a lease, and before it stored the reading at which that began.
        reading = max(stored, last_start, self.now() if last_end > stored else self._last_used)
        if reading > stored:  # So an idle server writes nothing.
            self._store.advance_lease_clock(reading)
        with self._lock:
            self._reading, self._set_at = max(reading, self._last_used - (time.monotonic() - read_at)), read_at

    def _running(self) -> float:
        return self._reading + min(time.monotonic() - self._set_at, _LONGEST_RUN)

    def _has_stopped(self) -> bool:
        return time.monotonic() - self._set_at >= _LONGEST_RUN

    @contextmanager
    def _alone(self) -> Iterator[None]:
        # Otherwise, behind a database that is locked, each request would wait out all those before it.
        if not self._setting.acquire(timeout=_PATIENCE):
            raise unavailable("it is busy")
        try:
            yield
        finally:
            self._setting.release()
