"""A session's files: those of its black box, and those of some trials, within one quota."""

import asyncio
import hashlib
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, filterfalse
from typing import Any, TypeVar

from framesearch_app.errors import (
    ConflictError,
    InvalidError,
    NotFoundError,
    NotWantedError,
    RequestError,
    TooLargeError,
    UnavailableError,
    UnknownSessionError,
    UnknownTrialError,
)
from framesearch_app.records import SessionRecord, StoredFile
from framesearch_app.service.kept_files import CANDIDATE, FRONT, LATEST_FAILURES, ranks
from framesearch_app.store.files import PART_BYTES
from framesearch_app.store.store import Store
from framesearch_formats.sharing import MOST_FILES_OF_A_TRIAL, MOST_SHARED_FILES

T = TypeVar("T")

_IDLE_SECONDS = 600  # After so long without a part, a transfer counts as cut.
_SHARING_SECONDS = 3600  # So long a file may wait for the table that names it.


@dataclass(frozen=True)
class Holdings:
    files: list[StoredFile]
    wanted: bool
    room: int


class Files:
    """A `trial_id` of None stands for the black box, whose files have their hash for a path."""

    def __init__(self, store: Store, quota: int) -> None:
        self._store = store
        self._quota = quota
        # Each part takes its turn, and so few threads leave the database to the workers' results.
        self._threads = ThreadPoolExecutor(2, "framesearch-files")

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    async def of_trial(self, name: str, trial_id: int) -> Holdings:
        def read() -> Holdings:
            session = self._session_with(name, trial_id)
            rank = ranks(self._store, session, trial_id)
            own = list(self._store.files.of_trial(session.id, trial_id).values())
            if trial_id not in rank:
                return Holdings(own, False, 0)
            whole = (each for each in self._store.files.of_session(session.id) if each.sha256)
            used = _size(each for each in whole if not _yields(each, rank, trial_id))
            return Holdings(own, True, max(self._quota - used, 0))

        return await self._run(read)

    async def blackbox(self, session: SessionRecord) -> dict[str, Any]:
        if document := await self._run(self._store.files.blackbox, session.id):
            return document
        raise NotFoundError(
            f"There is no shared black box in session {session.name}. Give the worker a spec file, or have an owner "
            "run `framesearch share SPEC.toml --server URL`."
        )

    async def check_whole(self, session: SessionRecord, listed: list[dict[str, Any]]) -> None:
        stored = await self._run(self._store.files.of_trial, session.id, None)
        for each in listed:
            if each["sha256"] not in stored or stored[each["sha256"]].size != each["size"]:
                raise ConflictError(f"{each['path']!r} has not come. PUT it to blackbox/files/SHA256 first.", "files")

    async def drop_shared(self, session: SessionRecord, digests: set[str]) -> None:
        stored = await self._run(self._store.files.of_trial, session.id, None)
        await self._run(self._store.files.remove, [stored[digest] for digest in digests & stored.keys()])

    async def drop_all(self, session: SessionRecord) -> None:
        for file in await self._run(self._store.files.of_session, session.id):
            await self._run(self._store.files.remove, [file])

    async def open(self, name: str, trial_id: int | None, path: str) -> tuple[StoredFile, AsyncIterator[bytes]]:
        session = await self._run(self._session_with, name, trial_id)
        if not (file := (await self._run(self._store.files.of_trial, session.id, trial_id)).get(path)):
            owner = "The black box" if trial_id is None else f"Trial {trial_id}"
            raise NotFoundError(f"There is no file {path[:200]!r} here. {owner} lists those that it has.")

        async def parts() -> AsyncIterator[bytes]:
            for number in count():
                if not (part := await self._run(self._store.files.part, file, number)):
                    return  # If it was removed meanwhile, the answer is shorter than it said, which clients notice.
                yield part

        return file, parts()

    async def receive(
        self, name: str, trial_id: int | None, path: str, size: int, chunks: AsyncIterator[bytes]
    ) -> StoredFile:
        """A file that is there already stands, so that a repeat does no harm."""
        file = await self._run(self._admit, name, trial_id, path, size)
        if file.sha256:
            return file
        digest, numbers, waiting = hashlib.sha256(), count(), bytearray()

        def store(data: bytes, is_last: bool) -> None:
            digest.update(data)
            if is_last and trial_id is None and digest.hexdigest() != path:
                raise InvalidError("its SHA-256 is not the one in the address. Was the file changed meanwhile?", "body")
            if not self._store.files.add_part(file, next(numbers), data, digest.hexdigest() if is_last else None):
                raise NotWantedError("Meanwhile another file has taken its place, or its session was deleted.")

        try:
            async for chunk in chunks:
                waiting += chunk
                while len(waiting) > PART_BYTES:
                    await self._run(store, bytes(waiting[:PART_BYTES]), False)
                    del waiting[:PART_BYTES]
            await self._run(store, bytes(waiting), True)
        except Exception:
            with suppress(UnavailableError):  # It is then removed once it has been idle.
                await self._run(self._store.files.remove, [file])
            raise
        return replace(file, sha256=digest.hexdigest())

    def _admit(self, name: str, trial_id: int | None, path: str, size: int) -> StoredFile:
        session, stored = self._session_with(name, trial_id), self._store.files
        own = stored.of_trial(session.id, trial_id)
        if path in own:
            return own[path]
        if clash := next((each for each in own if each.startswith(f"{path}/") or path.startswith(f"{each}/")), None):
            raise InvalidError(f"no folder could hold both it and {clash!r}; give it another name", "path")
        most = MOST_FILES_OF_A_TRIAL if trial_id else 2 * MOST_SHARED_FILES
        if len(own) >= most:
            raise TooLargeError(f"There are {most:,} files here already, the most allowed. Send them in one archive.")
        self._check_room(0, size)
        # It is entered first, so that of two which begin together, the later one sees the earlier.
        if not (file := stored.begin(session.id, trial_id, path, size)):
            raise UnknownSessionError(name)
        try:
            stored.remove(self._in_the_way_of(file, session))
        except RequestError:
            stored.remove([replace(file, size=0)])
            raise
        return file

    def _in_the_way_of(self, new: StoredFile, session: SessionRecord) -> list[StoredFile]:
        """The files that are of no more use, and as many others as must give way."""
        files = [each for each in self._store.files.of_session(session.id) if each.id < new.id]
        # Read after the files, so that none is judged by a state from before its trial's result.
        rank = ranks(self._store, self._store.session(session.name), new.trial_id)
        if new.trial_id not in rank:
            raise NotWantedError(
                f"The files of trial {new.trial_id} are not kept. Those of the best and the front are, and those of "
                f"the latest {LATEST_FAILURES} failures. Tell a result before you send its files."
            )
        listed = {each["sha256"] for each in (self._store.files.blackbox(session.id) or {"files": []})["files"]}

        def is_useless(file: StoredFile) -> bool:
            idle = time.time() - file.touched_at
            if file.sha256 is None and (idle > _IDLE_SECONDS or (file.trial_id, file.path) == (new.trial_id, new.path)):
                return True
            is_stray = file.trial_id is None and file.path not in listed and idle > _SHARING_SECONDS
            return is_stray or file.trial_id not in rank

        going, staying = list(filter(is_useless, files)), list(filterfalse(is_useless, files))
        self._check_room(_size(each for each in staying if not _yields(each, rank, new.trial_id)), new.size)
        excess = _size(staying) + new.size - self._quota
        for file in sorted(staying, key=lambda each: (rank[each.trial_id], each.trial_id or 0)):
            if excess > 0 and _yields(file, rank, new.trial_id):
                going.append(file)
                excess -= file.size
        return going

    def _check_room(self, used: int, size: int) -> None:
        if used + size > self._quota:
            raise TooLargeError(
                f"{size:,} bytes do not fit beside the {used:,} that this session keeps, in this server's limit of "
                f"{self._quota:,}. Send less, or start the server with a higher FRAMESEARCH_MAX_FILE_BYTES.",
                "body",
            )

    def _session_with(self, name: str, trial_id: int | None) -> SessionRecord:
        session = self._store.session(name)
        if trial_id is not None and list(self._store.trial_ids(session.id, None, trial_id - 1, 1)) != [trial_id]:
            raise UnknownTrialError(name, trial_id)
        return session

    async def _run(self, work: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)


def _yields(file: StoredFile, rank: dict[int | None, int], trial_id: int | None) -> bool:
    """Whether it gives way to a file of that trial. Among failures and among candidates, the older one does."""
    theirs, ours = rank.get(file.trial_id, CANDIDATE - 1), rank[trial_id]
    return theirs < ours or (theirs == ours < FRONT and (file.trial_id or 0) < (trial_id or 0))


def _size(files: Iterable[StoredFile]) -> int:
    return sum(each.size for each in files)
