"""Whether the database can be used. For as long as it can, a thread keeps the lease clock going."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from framesearch_app.errors import UnavailableError
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.store.database import Database, unavailable

log = logging.getLogger(__name__)

_INTERVAL = 0.5
_LONGEST_CHECK = 5.0


class Uptime:
    def __init__(self, database: Database, clock: LeaseClock) -> None:
        self.database_is_up = True
        self._database = database
        self._clock = clock
        self._checks = ThreadPoolExecutor(1, "framesearch-health")  # Checks that hang then hold up only each other.
        self._stopping = threading.Event()
        self._tick()
        self._thread = threading.Thread(target=self._keep_ticking, name="framesearch-uptime", daemon=True)
        self._thread.start()

    async def check(self) -> None:
        """Raise UnavailableError, and soon, unless a result could be stored now."""
        with self._noting_the_outcome():
            try:
                async with asyncio.timeout(_LONGEST_CHECK):
                    await asyncio.get_running_loop().run_in_executor(self._checks, self._check)
            except TimeoutError:
                raise unavailable(f"it has taken no write for {_LONGEST_CHECK:g} s") from None

    def close(self) -> None:
        self._stopping.set()
        self._checks.shutdown(cancel_futures=True)
        self._thread.join()

    def _check(self) -> None:
        self._database.check()
        self._clock.tick()

    def _keep_ticking(self) -> None:
        while not self._stopping.wait(_INTERVAL):
            self._tick()

    def _tick(self) -> None:
        with suppress(UnavailableError), self._noting_the_outcome():
            if self._database.has_failed or not self.database_is_up:
                self._database.check()
            self._clock.tick()

    @contextmanager
    def _noting_the_outcome(self) -> Iterator[None]:
        try:
            yield
        except UnavailableError as error:
            if self.database_is_up:
                log.error("%s", error)
            self.database_is_up = False
            raise
        if not self.database_is_up:
            log.warning("the database can be used again")
        self.database_is_up = True
