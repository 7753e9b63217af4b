"""Files, kept in the database so that replicas and backups have them.

Each part is written, read or removed on its own, so a large file neither fills memory nor holds up other writers.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from framesearch_app.records import StoredFile
from framesearch_app.store.columns import read_columns, select_columns
from framesearch_app.store.database import Database
from framesearch_app.store.schema import blackboxes, file_parts, files, trials

PART_BYTES = 2**20
_PARTS_IN_A_REMOVAL = 8
_FILES = select(*(files.c[field.name] for field in fields(StoredFile))).order_by(files.c.id)
_WHOLE = _FILES.where(files.c.sha256.is_not(None))


class StoredFiles:
    def __init__(self, database: Database) -> None:
        self._database = database

    def of_session(self, session_id: int) -> list[StoredFile]:
        with self._database.reading() as connection:
            return [StoredFile(*row) for row in connection.execute(_FILES.where(files.c.session_id == session_id))]

    def of_trial(self, session_id: int, trial_id: int | None) -> dict[str, StoredFile]:
        """The whole ones, by path. Those of no trial are the black box's."""
        query = _WHOLE.where(files.c.session_id == session_id, files.c.trial_id == trial_id)
        with self._database.reading() as connection:
            return {row.path: StoredFile(*row) for row in connection.execute(query)}

    def blackbox(self, session_id: int) -> dict[str, Any] | None:
        with self._database.reading() as connection:
            return connection.scalar(select(blackboxes.c.document).where(blackboxes.c.session_id == session_id))

    def trial_columns(self, session_id: int, more_ids: Sequence[int]) -> dict[str, Sequence[Any]]:
        """Of the trials that have files, and of some more."""
        with_files = select(files.c.trial_id).where(files.c.session_id == session_id)
        query = select_columns("id", "x", "status", "condition", "excluded")
        query = query.where(trials.c.session_id == session_id, trials.c.id.in_(with_files) | trials.c.id.in_(more_ids))
        with self._database.reading() as connection:
            return read_columns(connection, query)

    def latest_failures(self, session_id: int, count: int) -> Sequence[int]:
        query = select(trials.c.id).where(trials.c.session_id == session_id, trials.c.status == "failed")
        with self._database.reading() as connection:
            return connection.scalars(query.order_by(trials.c.position.desc()).limit(count)).all()

    def begin(self, session_id: int, trial_id: int | None, path: str, size: int) -> StoredFile | None:
        """None if the session is gone."""
        row = {"session_id": session_id, "trial_id": trial_id, "path": path, "size": size, "touched_at": time.time()}
        with self._database.writing() as connection:
            try:
                key: Any = connection.execute(insert(files), row).inserted_primary_key
            except IntegrityError:
                connection.rollback()
                return None
        return StoredFile(key.id, trial_id, path, size, None, time.time())

    def add_part(self, file: StoredFile, number: int, data: bytes, sha256: str | None) -> bool:
        """The last part comes with the hash, which makes the file whole. False if the file was removed meanwhile."""
        touch = update(files).where(files.c.id == file.id).values(touched_at=time.time(), sha256=sha256)
        with self._database.writing() as connection:
            if not connection.execute(touch.where(files.c.touched_at > 0)).rowcount:
                return False
            connection.execute(insert(file_parts), {"file_id": file.id, "number": number, "data": data})
        return True

    def part(self, file: StoredFile, number: int) -> bytes | None:
        query = select(file_parts.c.data).where(file_parts.c.file_id == file.id, file_parts.c.number == number)
        with self._database.reading() as connection:
            return connection.scalar(query)

    def remove(self, unwanted: Iterable[StoredFile]) -> None:
        """A file is first marked as a transfer that ended long ago, so a crash never leaves half of it on offer."""
        file = None
        for file in unwanted:
            with self._database.writing() as connection:
                connection.execute(update(files).where(files.c.id == file.id).values(sha256=None, touched_at=0))
            for first in reversed(range(_PARTS_IN_A_REMOVAL, file.size // PART_BYTES, _PARTS_IN_A_REMOVAL)):
                with self._database.writing() as connection:
                    own = delete(file_parts).where(file_parts.c.file_id == file.id)
                    connection.execute(own.where(file_parts.c.number >= first))
            with self._database.writing() as connection:
                connection.execute(delete(files).where(files.c.id == file.id))
        if file:
            self._database.free_space()
