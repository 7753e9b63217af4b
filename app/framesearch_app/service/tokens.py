"""Who may use the server. A token is looked up at each request, so a revoked one ends at once on every replica."""

import hmac
import logging
import secrets
import time

from framesearch_app.access import TOKEN_PREFIX, Access, hash_of
from framesearch_app.errors import ConflictError, NotFoundError, UnauthorizedError
from framesearch_app.store.tokens import StoredTokens

log = logging.getLogger(__name__)


class Tokens:
    """`own` is FRAMESEARCH_TOKEN. Without one the server is open, but a token of the database still has its role."""

    def __init__(self, stored: StoredTokens, own: str | None) -> None:
        self._stored = stored
        self._own_hash = hash_of(own) if own else None

    def without_database(self, token: str | None) -> Access | None:
        """None for a token that `look_up` has to judge. It is the only method that does not block."""
        # Hashes all have one length, so comparing them does not give away the token's.
        if self._own_hash and hmac.compare_digest(hash_of(token or ""), self._own_hash):
            return Access("owner")
        if token and token.startswith(TOKEN_PREFIX):
            return None
        if self._own_hash is None:
            return Access("owner")
        if token is None:
            raise UnauthorizedError(
                "This server needs its token. Send the header `Authorization: Bearer TOKEN`, or set FRAMESEARCH_TOKEN."
            )
        raise UnauthorizedError("The token is wrong. Use the server's FRAMESEARCH_TOKEN, or the one that it printed.")

    def look_up(self, token: str) -> Access:
        if access := self._stored.find(hash_of(token)):
            return access
        raise UnauthorizedError("The token was revoked, or is another server's. Set FRAMESEARCH_TOKEN to a new one.")

    def create(self, access: Access) -> str:
        token = TOKEN_PREFIX + secrets.token_hex(24)
        if not self._stored.insert(access, hash_of(token), time.time()):
            raise ConflictError(f"there is a token {access.name} already. Revoke it, or choose another name.", "name")
        log.info("token %s created: %s of %s", access.name, access.role, access.session or "all sessions")
        return token

    def all(self) -> list[tuple[Access, float]]:
        return self._stored.all()

    def revoke(self, name: str) -> None:
        if not (name.isascii() and name.isprintable() and self._stored.delete(name)):
            raise NotFoundError(f"There is no token named {name[:200]!r}. `framesearch token list` lists them.")
        log.info("token %s revoked", name)
