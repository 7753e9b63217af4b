"""Ends the wait for a PostgreSQL that has stopped answering.

A frozen server's kernel still acknowledges every packet, so no TCP time-out fires. Nor can a statement have a short
deadline, since it may rightly wait for another replica's step. So one connection keeps asking for a sign of life.
"""

import selectors
import socket
import threading
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import psycopg

_INTERVAL = 0.5
_PATIENCE = 3  # Seconds. libpq counts only whole ones.


class Watchdog:
    """Opens the pool's connections. While the database is silent, it cuts them and refuses new ones."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self.silence: str | None = None  # The reason to give, while it lasts.
        self._parameters = parameters
        self._own_parameters: dict[str, Any] = parameters | {"connect_timeout": _PATIENCE}
        # Duplicates, since libpq may close its own socket at any time, and the number then goes to another file.
        self._sockets = WeakKeyDictionary[psycopg.Connection[Any], socket.socket]()
        self._lock = threading.Lock()
        self._own: psycopg.Connection[Any] | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="framesearch-watchdog", daemon=True)
        self._thread.start()

    def connect(self) -> psycopg.Connection[Any]:
        if silence := self.silence:
            raise psycopg.OperationalError(silence)
        connection = psycopg.connect(**self._parameters)
        with self._lock:
            self._sockets[connection] = socket.socket(fileno=socket.dup(connection.fileno()))
        return connection

    def forget(self, connection: psycopg.Connection[Any]) -> None:
        """Call this when a connection is closed."""
        with self._lock:
            if duplicate := self._sockets.pop(connection, None):
                duplicate.close()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._hang_up()

    def _watch(self) -> None:
        while not self._closing.wait(_INTERVAL):
            try:
                self._ping()
                self.silence = None
            except (TimeoutError, psycopg.errors.ConnectionTimeout):
                self.silence = f"it has not answered for {_PATIENCE} s"
                self._hang_up()
                self._cut_all()
            except (psycopg.Error, OSError):  # A refusal is an answer, and each request gets its own.
                self.silence = None
                self._hang_up()

    def _ping(self) -> None:
        self._own = self._own or psycopg.connect(**self._own_parameters)
        link = self._own.pgconn
        link.send_query(b"SELECT 1")
        with selectors.DefaultSelector() as selector:
            selector.register(link.socket, selectors.EVENT_READ)
            while link.is_busy() or link.get_result():
                if link.is_busy():
                    if not selector.select(_PATIENCE):
                        raise TimeoutError
                    link.consume_input()

    def _hang_up(self) -> None:
        if self._own:
            self._own.close()
        self._own = None

    def _cut_all(self) -> None:
        with self._lock:
            for duplicate in self._sockets.values():
                with suppress(OSError):
                    duplicate.shutdown(socket.SHUT_RDWR)
