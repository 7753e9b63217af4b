"""`Client`: the way in to a server's sessions."""

import re
import secrets
from typing import Any, Self

import httpx

from .connection import Connection, log, log_notes
from .errors import RequestError
from .records import SessionState
from .routes import Routes, read_pages
from .session import Session


class Client:
    """A connection to a framesearch server, safe to share between threads.

    `token` defaults to FRAMESEARCH_TOKEN. A call that gets no answer is tried again for `retry_for` seconds: by
    default 600, or 30 if the server has never answered. `transport` stands in for the network.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        retry_for: float | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._connection = Connection.open(url, token, retry_for, transport)

    @property
    def url(self) -> str:
        """The server's address, without any password."""
        return self._connection.url

    def create(self, **spec: Any) -> Session:
        """Creates the session, or joins the one that has this name and the same problem."""
        if spec.get("name") is None:
            spec["name"] = f"session-{secrets.token_hex(4)}"  # Made up here, so that a retry cannot create two.
        state = SessionState._from_json(self._connection.call("POST", "/v1/sessions", spec))
        if state.revision:  # The server also lets in a spec that the session has left behind.
            log.warning("Session %s has been revised, and goes on under its latest spec.", state.name)
        log_notes(state.notes)
        budget = state.spec["max_evals"]
        if budget is not None and (spec.get("max_evals") or 0) > budget:
            log.warning(
                "Session %s exists with a budget of %d. session.update(max_evals=...) raises it.", spec["name"], budget
            )
        return Session(Routes(self._connection, spec["name"]))

    def session(self, name: str) -> Session:
        """A session that exists."""
        session = Session(Routes(self._connection, name))
        session.state()
        return session

    def sessions(self) -> list[SessionState]:
        return [SessionState._from_json(row) for row in read_pages(self._connection, "/v1/sessions", "sessions")]

    def create_token(self, name: str, role: str, session: str | None = None) -> str:
        """A token for a viewer, a worker or an owner, of all sessions or of one. The server keeps only its hash."""
        return str(
            self._connection.call("POST", "/v1/tokens", {"name": name, "role": role, "session": session})["token"]
        )

    def tokens(self) -> list[dict[str, Any]]:
        """The `name`, `role`, `session` and `created_at` of each."""
        return list(self._connection.call("GET", "/v1/tokens")["tokens"])

    def revoke_token(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._@-]+", name) or not name.strip("."):  # Or it would address another route.
            raise RequestError(f"There is no token named {name!r}.", 404)
        self._connection.call("DELETE", f"/v1/tokens/{name}")

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
