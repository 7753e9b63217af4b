"""The tokens that were given out, known only by their hashes."""

from dataclasses import asdict

from sqlalchemy import delete, insert, select
from sqlalchemy.exc import IntegrityError

from framesearch_app.access import Access
from framesearch_app.store.database import Database
from framesearch_app.store.schema import tokens

_ACCESS = select(tokens.c.role, tokens.c.session, tokens.c.name)


class StoredTokens:
    def __init__(self, database: Database) -> None:
        self._database = database

    def insert(self, access: Access, hash: str, now: float) -> bool:
        """False if the name is taken."""
        with self._database.writing() as connection:
            try:
                connection.execute(insert(tokens), asdict(access) | {"hash": hash, "created_at": now})
            except IntegrityError:
                connection.rollback()
                return False
        return True

    def find(self, hash: str) -> Access | None:
        with self._database.reading() as connection:
            row = connection.execute(_ACCESS.where(tokens.c.hash == hash)).first()
        return None if row is None else Access(*row)

    def all(self) -> list[tuple[Access, float]]:
        """Each with the time when it was made, oldest first."""
        query = _ACCESS.add_columns(tokens.c.created_at).order_by(tokens.c.created_at)
        with self._database.reading() as connection:
            return [(Access(*row[:3]), row.created_at) for row in connection.execute(query)]

    def delete(self, name: str) -> bool:
        with self._database.writing() as connection:
            return bool(connection.execute(delete(tokens).where(tokens.c.name == name)).rowcount)
