"""Every command talks HTTP: to the server of `--server`, or to the real one, started on loopback over `--db`."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from framesearch_client import Client, RequestError, Session
from framesearch_formats.wording import suggestion

from . import shell
from .errors import CommandError

_BRIEF_RETRY_SECONDS = 4.0  # Someone is waiting at a prompt.
# A password can stand after the user's name, or in the query under several names. This form has neither place.
_URL_WITHOUT_SECRETS = re.compile(r"[\w+]+://([\w.-]+@)?[\w.:\[\]-]*(/[\w./-]*)?")


@dataclass(frozen=True)
class Connected:
    client: Client
    place: str  # The database or the server, as the user knows it.
    flags: tuple[str, ...]  # Those that lead there.

    def hint(self, *arguments: object) -> str:
        """A command to copy, which goes to the same database or server as this one."""
        return f"`{shell.join(['framesearch', *map(str, arguments), *self.flags])}`"


@contextmanager
def connect(
    db: str | None,
    server: str | None,
    *,
    create: bool = False,
    retry_for: float | None = _BRIEF_RETRY_SECONDS,
) -> Iterator[Connected]:
    if db is not None and server is not None:
        raise CommandError("Give --db or --server, not both: a server has its own database.")
    with ExitStack() as stack:
        if server is None:
            url, token, place = stack.enter_context(_local_server(db, create))
        else:
            url, token, place = server, None, None
        client = stack.enter_context(Client(url, token, retry_for=retry_for))
        flags = ("--server", client.url) if server is not None else ("--db", _repeatable(db)) if db else ()
        yield Connected(client, place or client.url, flags)


@contextmanager
def open_session(
    name: str, db: str | None, server: str | None, retry_for: float | None = _BRIEF_RETRY_SECONDS
) -> Iterator[tuple[Session, Connected]]:
    with connect(db, server, retry_for=retry_for) as connected:
        try:
            session = connected.client.session(name)
        except RequestError as error:
            if error.status != 404:
                raise
            names = [state.name for state in connected.client.sessions()]
            advice = suggestion(name, names) if names else f"{connected.hint('run', 'SPEC.toml')} creates one."
            raise CommandError(f"There is no session {name!r} in {connected.place}. {advice}") from None
        yield session, connected


def _repeatable(db: str) -> str:
    return db if "://" not in db or _URL_WITHOUT_SECRETS.fullmatch(db) else "URL"


@contextmanager
def _local_server(db: str | None, create: bool) -> Iterator[tuple[str, str | None, str]]:
    from ..settings import load_settings

    if db and db.lower().startswith(("http://", "https://")):
        raise CommandError(f"--db takes a database. For a running server, write --server {_repeatable(db)}.")
    settings = load_settings(db=db)
    is_file = "://" not in settings.db
    if is_file and not create and not Path(settings.db).expanduser().exists():
        raise CommandError(
            f"There is no database {settings.db}. Go to the folder where you ran `framesearch run`, "
            "or give --db PATH or --server URL."
        )

    from ..server import local_server

    with local_server(settings) as server:
        yield server.url, server.token, settings.db if is_file else "the database"  # A URL may hold a password.
