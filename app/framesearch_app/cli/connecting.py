"""Every command talks HTTP: to the server of `--server`, or to the real one, started on loopback over `--db`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from framesearch_client import RequestError
from framesearch_client.connection import Connection
from framesearch_client.routes import Routes, read_pages
from framesearch_formats.wording import suggestion

from .errors import CommandError

_BRIEF_RETRY_SECONDS = 4.0  # Someone is waiting at a prompt.


@dataclass(frozen=True)
class Connected:
    connection: Connection
    place: str  # The database or the server, as the user knows it.

    def read_sessions(self) -> list[Any]:
        return list(read_pages(self.connection, "/v1/sessions", "sessions"))


@contextmanager
def connect(
    db: str | None,
    server: str | None,
    *,
    create: bool = False,
    retry_for: float | None = _BRIEF_RETRY_SECONDS,
    body_bytes: int = 0,
) -> Iterator[Connected]:
    if db is not None and server is not None:
        raise CommandError("Give --db or --server, not both: a server has its own database.")
    with ExitStack() as stack:
        if server is None:
            url, token, place = stack.enter_context(_local_server(db, create, body_bytes))
        else:
            url, token, place = server, None, None
        connection = Connection.open(url, token, retry_for, transport=None)
        stack.callback(connection.http.close)
        yield Connected(connection, place or connection.url)


@contextmanager
def open_session(name: str, db: str | None, server: str | None, *, body_bytes: int = 0) -> Iterator[Routes]:
    with connect(db, server, body_bytes=body_bytes) as connected:
        try:
            routes = Routes(connected.connection, name)
            routes.read()
        except RequestError as error:
            if error.status != 404:
                raise
            names = [session["name"] for session in connected.read_sessions()]
            advice = suggestion(name, names) if names else "`framesearch run SPEC.toml` creates one."
            raise CommandError(f"There is no session {name!r} in {connected.place}. {advice}") from None
        yield routes


@contextmanager
def _local_server(db: str | None, create: bool, body_bytes: int) -> Iterator[tuple[str, str | None, str]]:
    from ..settings import load_settings

    if db and db.lower().startswith(("http://", "https://")):
        raise CommandError(f"--db takes a database. For a running server, write --server {db}.")
    settings = load_settings(db=db)
    is_file = "://" not in settings.db
    if is_file and not create and not Path(settings.db).expanduser().exists():
        raise CommandError(
            f"There is no database {settings.db}. Go to the folder where you ran `framesearch run`, "
            "or give --db PATH or --server URL."
        )
    if body_bytes > settings.max_body_bytes:  # The limit guards a server against strangers, not a user's own file.
        settings = load_settings(db=db, max_body_bytes=body_bytes)

    from ..server import local_server

    with local_server(settings) as server:
        yield server.url, server.token, settings.db if is_file else "the database"  # A URL may hold a password.
