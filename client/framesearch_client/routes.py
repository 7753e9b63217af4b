"""One session's REST routes, call for call. `Session` and the worker go through these."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Self

from framesearch_formats.workbooks import MEDIA_TYPE as WORKBOOK_TYPE
from framesearch_formats.worker_terms import SETUP_PATTERN

from .connection import Connection
from .errors import RequestError
from .records import Receipt, SessionState, Tally, Trial, TrialRecord

Json = Mapping[str, Any]
_LONG_SECONDS = 3600.0  # For a call that may have the server go through every trial.


@dataclass(frozen=True)
class Routes:
    connection: Connection
    name: str

    def __post_init__(self) -> None:
        # Anything else would address another route.
        if not re.fullmatch(r"[A-Za-z0-9._-]+", self.name) or not self.name.strip("."):
            raise RequestError(f"There is no session {self.name!r}: a name has only letters, digits and ._-", 404)

    def limited(self, at_most: Callable[[], float]) -> Self:
        """The same routes, giving up on a silent server after `at_most()` seconds."""
        return type(self)(self.connection.limited(at_most), self.name)

    def read(self) -> dict[str, Any]:
        return dict(self.connection.call("GET", self.path()))

    def state(self) -> SessionState:
        return SessionState._from_json(self.read())

    def analysis(self) -> dict[str, Any]:
        return dict(self.connection.call("GET", self.path("/analysis")))

    def outlook(self, runs: int | None) -> dict[str, Any]:
        return dict(self.connection.call("GET", self.path("/outlook"), params={} if runs is None else {"runs": runs}))

    def update(self, fields: Json) -> SessionState:
        return SessionState._from_json(self.connection.call("PATCH", self.path(), fields))

    def delete(self) -> None:
        self.connection.call("DELETE", self.path())

    def ask(self, ask: Json) -> tuple[Json, list[Trial]]:
        """The whole answer, and its trials."""
        wait = ask.get("wait")
        seconds = min(wait, 3600) if isinstance(wait, int | float) and wait > 0 else 0
        answer = self.connection.call("POST", self.path("/ask"), ask, wait=seconds)
        return answer, _trials(answer)

    def tell(self, results: Sequence[Json], ask: Json | None = None) -> tuple[Receipt, list[Trial]]:
        body = {"results": results, "ask": ask} if ask else {"results": results}
        answer = self.connection.call("POST", self.path("/tell"), body)
        return Receipt._from_json(answer), _trials(answer)

    def heartbeat(self, worker: str, release: Sequence[int] = ()) -> None:
        self.connection.call("POST", self.path("/heartbeat"), {"worker": worker, "release": list(release)})

    def trials(self, status: str | None = None) -> Iterator[TrialRecord]:
        rows = read_pages(self.connection, self.path("/trials"), "trials", {"status": status} if status else {})
        return map(TrialRecord._from_json, rows)

    def front(self) -> list[TrialRecord]:
        return list(map(TrialRecord._from_json, self.connection.call("GET", self.path("/front"))["trials"]))

    def add(self, results: Sequence[Json]) -> SessionState:
        return SessionState._from_json(self.connection.call("POST", self.path("/trials"), {"results": results}))

    def import_csv(self, data: bytes) -> dict[str, Any]:
        return self._post_csv("/trials", data)

    def sheet(self, limit: int, workbook: bool) -> AbstractContextManager[Iterator[bytes]]:
        return self.connection.download(self.path(f"/sheet?limit={limit}"), WORKBOOK_TYPE if workbook else "text/csv")

    def tell_sheet(self, data: bytes, replace: bool, check: bool) -> Tally:
        session = self._post_csv(f"/sheet?replace={replace}&check={check}", data)
        told, replaced, _, notes = (session.pop(key) for key in ("told", "replaced", "still_open", "import_notes"))
        notes += [f"trial {id} has a new result, and its earlier one is kept as excluded" for id in replaced]
        taken, skipped = len(told) + len(replaced) + session.pop("imported"), session.pop("repeated")
        return Tally(taken, skipped, SessionState._from_json(session), notes)

    def set_excluded(self, id: int, excluded: bool) -> TrialRecord:
        path = self.path(f"/trials/{id}")
        return TrialRecord._from_json(self.connection.call("PATCH", path, {"excluded": excluded}, wait=_LONG_SECONDS))

    def set_setup_excluded(self, digest: str, excluded: bool) -> SessionState:
        if not re.fullmatch(SETUP_PATTERN, digest):
            raise RequestError(f"{digest!r:.80} is no setup. Give a digest such as 3fa2c1d0, as a trial has it.", 422)
        path = self.path(f"/setups/{digest}")
        return SessionState._from_json(self.connection.call("PATCH", path, {"excluded": excluded}, wait=_LONG_SECONDS))

    def enqueue(self, points: Sequence[Json]) -> Tally:
        return tally(self.connection.call("POST", self.path("/queue"), {"points": points}), "enqueued")

    def enqueue_csv(self, data: bytes) -> Tally:
        return tally(self._post_csv("/queue", data), "enqueued")

    def revise(self, spec: Json) -> SessionState:
        return SessionState._from_json(self.connection.call("PUT", self.path("/spec"), spec, wait=_LONG_SECONDS))

    def export_csv(self, front: bool = False) -> AbstractContextManager[Iterator[bytes]]:
        return self.connection.download(self.path("/front" if front else "/trials"), "text/csv")

    def report(self) -> AbstractContextManager[Iterator[bytes]]:
        return self.connection.download(self.path("/report"), "text/html")

    def _post_csv(self, route: str, data: bytes) -> dict[str, Any]:
        options: dict[str, Any] = {"content": data, "headers": {"Content-Type": "text/csv"}}
        return dict(self.connection.call("POST", self.path(route), wait=_LONG_SECONDS, **options))

    def path(self, route: str = "") -> str:
        return f"/v1/sessions/{self.name}{route}"


def read_pages(connection: Connection, path: str, field: str, query: Json | None = None) -> Iterator[Json]:
    query = dict(query or {})
    while True:
        page = connection.call("GET", path, params=query)
        yield from page[field]
        if page["next"] is None:
            return
        query["after"] = page["next"]


def tally(answer: Json, taken: str) -> Tally:
    """From a session's document that also has the counts `skipped` and, under the name in `taken`, the other."""
    session = dict(answer)
    counts, notes = (session.pop(taken), session.pop("skipped")), session.pop("import_notes", None) or []
    return Tally(*counts, SessionState._from_json(session), notes)


def _trials(answer: Json) -> list[Trial]:
    return [Trial._from_json(trial) for trial in answer.get("trials") or ()]
