"""What a token allows."""

import hashlib
from dataclasses import dataclass
from typing import Literal, get_args

from framesearch_app.errors import NotAllowedError

Role = Literal["viewer", "worker", "owner"]  # Each may do all that those before it may.
TOKEN_PREFIX = "fs_"  # It tells a token of the database from FRAMESEARCH_TOKEN, for the server and for secret scanners.


@dataclass(frozen=True)
class Access:
    """What the token of this request allows."""

    role: Role
    session: str | None = None  # The only one that it may use.
    name: str | None = None  # FRAMESEARCH_TOKEN has none.

    def require(self, role: Role, session: str | None) -> None:
        """No `session` stands for the whole server."""
        if self.session not in (None, session):
            raise NotAllowedError(
                f"The token {self.name} is only for the session {self.session}. Ask an owner for another token."
            )
        if get_args(Role).index(self.role) < get_args(Role).index(role):
            raise NotAllowedError(
                f"The token {self.name} has the role {self.role}, and this needs the role {role}. "
                "Ask an owner to do it, or for another token."
            )


def hash_of(token: str) -> str:
    """A token that the server made is random and long, so a slow hash would add nothing."""
    return hashlib.sha256(token.encode()).hexdigest()
