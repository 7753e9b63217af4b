"""`Session`: one optimization on a server."""

import io
import operator
import os
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any, Self

from framesearch_formats.worker_terms import LEASE_SECONDS

from . import transfers
from .connection import log_notes
from .errors import ClientError
from .files import replace_file
from .importing import import_csv
from .problem import Evaluation
from .programs.command import Command
from .records import Receipt, SessionState, Tally, Trial, TrialRecord
from .routes import Routes
from .sharing import Shared, fetch_shared, share
from .work.black_boxes import executor_size
from .work.worker import Worker

File = str | os.PathLike[str] | IO[bytes]
_NUMBERED_FORM = ("x0", "lower", "upper")


class Session:
    """Comes from `Client.create` or `Client.session`. Every call is safe through a restart of the server."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes

    def __repr__(self) -> str:
        return f"<Session {self.name!r} at {self._routes.connection.url}>"

    @property
    def name(self) -> str:
        return self._routes.name

    def limited(self, retry_for: float) -> Self:
        """The same session, whose calls wait no longer than this for a lost server. It suits a status display."""
        return type(self)(self._routes.limited(lambda: retry_for))

    def run(
        self,
        f: Callable[..., Any],
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        max_time: float | None = None,
        name: str | None = None,
        lease: float = LEASE_SECONDS,
        outage: float | None = None,
        on_result: Callable[[Trial, Mapping[str, Any]], object] | None = None,
        retry_start: bool = True,
    ) -> SessionState:
        """Evaluates `f(x)` until the session finishes, and returns its final state.

        `f` is a `Command`, or a function that returns a mapping of named outputs; for a spec with no `objective`, the
        value or the residuals, or `(value, constraints)`. If it raises, or returns None or NaN, the trial fails and
        the run goes on. `workers` evaluations run at once, in threads or in the `executor`: by default one, or as many
        as the executor runs. None starts after `max_time` seconds. `name` is the worker's name, and `lease` the
        seconds after which a dead worker's trials go to others.
        `outage` is how many seconds to wait for an `f` that has begun to fail everywhere, as with a lost licence.

        With `cases` or `fidelities`, `f` gets their values as keywords, and `case` and `fidelity` if it takes those.

        `on_result(trial, result)` is called, in any thread, for each result that the server has taken. `result` has
        `outputs`, or `value` or `residuals` and `constraints`; and `failed` if it did. With `retry_start`, a start
        that failed is evaluated again if nothing has succeeded since.

        Raises BlackBoxError if `f` fails at every point, or at one that is known to work.
        """
        if workers is None:
            workers = executor_size(executor) if executor else 1
        if on_result is not None and not callable(on_result):
            raise ClientError(f"on_result must be a function of a trial and its result, not {on_result!r:.80}.")

        def note(trial: Trial, outcome: Evaluation) -> None:
            if on_result:
                on_result(trial, outcome.result | ({"failed": outcome.reason} if outcome.reason else {}))

        worker = Worker(
            self._routes,
            f,
            slots=workers,
            executor=executor,
            name=name,
            lease=lease,
            outage=outage,
            on_result=note,
        )
        state = worker.run(max_time, retry_start=retry_start)
        log_notes(note for note in state.notes if note not in worker.notes_at_the_start)
        return state

    def ask(
        self, count: int = 1, *, worker: str | None = None, lease: float | None = None, wait: float = 0
    ) -> list[Trial]:
        """Up to `count` trials, waiting up to `wait` seconds for one. A `worker` gets its open trials again first."""
        # A name used just once makes a retry give the same trials, where it would otherwise lose them.
        ask = {"count": count, "worker": worker or f"ask-{secrets.token_hex(6)}", "wait": wait}
        return self._routes.ask(ask if lease is None else ask | {"lease": lease})[1]

    def tell(
        self,
        id: int,
        value: Any = None,
        constraints: Any = None,
        *,
        residuals: Any = None,
        outputs: Mapping[str, Any] | None = None,
        failed: str | None = None,
        x: Sequence[Any] | None = None,
        case: str | None = None,
        fidelity: str | None = None,
    ) -> Receipt:
        """Records a trial's `outputs`, value or residuals, or why it `failed`. A value of None or NaN has failed.

        With the trial's `x`, the result stays at that point even if a restored database has given the id to another.
        If the trial has a `case` or a `fidelity`, give those with it.
        """
        trial = {"id": id} | _given(x=x, case=case, fidelity=fidelity)
        return self._routes.tell([trial | _result(value, constraints, residuals, outputs, failed)])[0]

    def add(
        self,
        x: Sequence[Any] | Mapping[str, Any],
        value: Any = None,
        constraints: Any = None,
        *,
        residuals: Any = None,
        outputs: Mapping[str, Any] | None = None,
        failed: str | None = None,
        case: str | None = None,
        fidelity: str | None = None,
    ) -> SessionState:
        """Records a result that was not asked for. It can become the best, and it costs none of the budget."""
        run = _point(x) | _given(case=case, fidelity=fidelity)
        return self._routes.add([run | _result(value, constraints, residuals, outputs, failed)])

    def exclude(self, id: int) -> TrialRecord:
        """Strikes out a trial's result. It stays in the history, but is never the best, and the search forgets it."""
        return self._routes.set_excluded(_trial_id(id), True)

    def include(self, id: int) -> TrialRecord:
        """Undoes `exclude`."""
        return self._routes.set_excluded(_trial_id(id), False)

    def exclude_setup(self, digest: str) -> SessionState:
        """Strikes out every result that was made with these input files, and any that is yet to come."""
        return self._routes.set_setup_excluded(str(digest), True)

    def include_setup(self, digest: str) -> SessionState:
        """Undoes `exclude_setup`."""
        return self._routes.set_setup_excluded(str(digest), False)

    def enqueue(self, x: Sequence[Any] | Mapping[str, Any]) -> Tally:
        """Has a point given out before the method's own. Variables that a mapping leaves out are the best point's.

        It is skipped if it is queued or open, or has a result that counts.
        """
        return self._routes.enqueue([_point(x)])

    def revise(self, **fields: Any) -> SessionState:
        """Goes on with all trials under a spec in which these fields are replaced. None removes a field.

        `variables` also removes `x0`, `lower` and `upper`, and the reverse. Another `method` removes the `options`.
        `objectives` removes `objective`, `norm`, `maximize` and `target`, and `objective` removes `objectives`.
        A change between the two also removes `min_gain`, whose units differ.
        """
        spec = dict(self.state().spec)
        if fields.get("variables") is not None:
            spec |= dict.fromkeys(_NUMBERED_FORM)
        if any(fields.get(field) is not None for field in _NUMBERED_FORM):
            spec["variables"] = None
        if fields.get("objective" if spec.get("objectives") else "objectives") is not None:
            spec.pop("min_gain", None)
        if fields.get("objectives") is not None:
            spec |= dict.fromkeys(("objective", "norm", "maximize", "target"))
        if fields.get("objective") is not None:
            spec["objectives"] = None
        if fields.get("method", spec["method"]) != spec["method"]:
            spec["options"] = None
        if not (spec | fields).get("cases"):
            spec |= dict.fromkeys(["all_cases", "case_data"] + ["max_cost"] * (not (spec | fields).get("fidelities")))
        state = self._routes.revise(_given(**spec | fields))
        log_notes(state.notes)
        return state

    def import_csv(self, file: File) -> Tally:
        """Adds the results in a CSV file, which is a path or a binary stream. Those that it has are skipped.

        A file that is too large for one request is sent in parts.
        """
        return import_csv(self._routes, _read(file))

    def enqueue_csv(self, file: File) -> Tally:
        """Enqueues each row of a CSV file that has a column for some of the variables."""
        return self._routes.enqueue_csv(_read(file))

    def ask_sheet(self, file: File, count: int = 1, *, workbook: bool = False) -> list[Trial]:
        """Writes trials for people to run, as CSV or a workbook. They never lapse, and open ones come again first."""
        trials = self._routes.ask({"count": count, "by_hand": True})[1]
        if trials:
            _write(self._routes.sheet(count, workbook), file)
        return trials

    def tell_sheet(self, file: File, *, replace: bool = False, check: bool = False) -> Tally:
        """Takes such a file back. A corrected row needs `replace`, which keeps the earlier result as an excluded one.

        With `check`, nothing is stored, and a file that has a new result raises RequestError with the code `not_told`.
        """
        return self._routes.tell_sheet(_read(file), replace, check)

    def export_csv(self, file: File, *, front: bool = False) -> None:
        """Writes all trials, or those of the `front`, to a path or a binary stream."""
        _write(self._routes.export_csv(front), file)

    def export_html(self, file: File) -> None:
        """Writes the dashboard's view of the session, as one page that needs no server."""
        _write(self._routes.report(), file)

    def share(self, command: Command) -> Shared:
        """Stores the command with the session, and the files that it names in its `spec_dir`, for other machines."""
        return share(self._routes, command)

    def shared(self) -> Shared:
        """Fetches what was shared, and runs nothing. `run(shared().accept(digest))` works on it."""
        return fetch_shared(self._routes)

    def files(self, id: int, folder: str | os.PathLike[str] | None = None) -> list[dict[str, Any]]:
        """The `path`, `size` and `sha256` of each file that is kept of a trial. They are saved in any `folder`."""
        route = f"/trials/{_trial_id(id)}/files"
        listed: list[dict[str, Any]] = self._routes.connection.call("GET", self._routes.path(route))["files"]
        for each in listed:
            if folder is not None:
                transfers.fetch(self._routes, f"{route}/{each['path']}", each, Path(folder))
        return listed

    def heartbeat(self, worker: str, release: Sequence[int] = ()) -> None:
        """Renews that worker's leases, and hands back the trials whose ids are in `release`."""
        self._routes.heartbeat(worker, release)

    def state(self) -> SessionState:
        return self._routes.state()

    def analysis(self) -> dict[str, Any]:
        """What the trials say about the best point: `variables`, `constraints`, `minima`, `notes` and more."""
        return self._routes.analysis()

    def outlook(self, runs: int | None = None) -> dict[str, Any]:
        """What so many more results would gain: `outlook` has `runs`, `expected` and `bound`, and `note` says it."""
        return self._routes.outlook(runs)

    def trials(self, status: str | None = None) -> list[TrialRecord]:
        """All trials, oldest first, or those that are pending, done or failed."""
        return list(self._routes.trials(status))

    def front(self) -> list[TrialRecord]:
        """The feasible trials that no other beats in every objective, from the best in the first on."""
        return self._routes.front()

    def update(self, **fields: Any) -> SessionState:
        """Changes `max_evals`, `max_cost`, `target`, `min_gain`, `tolerance` or `stopped`. None clears a limit."""
        return self._routes.update(fields)

    def delete(self) -> None:
        """Removes the session with all its results and files."""
        self._routes.delete()


def _trial_id(id: int) -> int:
    if isinstance(id, bool) or not hasattr(id, "__index__"):
        raise ClientError(f"A trial's id is a whole number, such as state().best.id, not {id!r:.80}.")
    return operator.index(id)


def _point(x: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    return {"params" if isinstance(x, Mapping) else "x": x}


def _given(**fields: Any) -> dict[str, Any]:
    return {name: entry for name, entry in fields.items() if entry is not None}


def _read(file: File) -> bytes:
    return Path(file).read_bytes() if isinstance(file, str | os.PathLike) else _binary(file).read()


def _write(download: AbstractContextManager[Iterator[bytes]], file: File) -> None:
    with download as chunks:
        if isinstance(file, str | os.PathLike):
            replace_file(Path(file), chunks)
        else:
            _binary(file).writelines(chunks)


def _binary(stream: IO[bytes]) -> IO[bytes]:
    if isinstance(stream, io.TextIOBase) or not hasattr(stream, "read"):
        raise ClientError(f"Give a path, or a binary stream such as io.BytesIO, not {stream!r:.80}.")
    return stream


def _result(value: Any, constraints: Any, residuals: Any, outputs: Any, failed: str | None) -> dict[str, Any]:
    if isinstance(value, Mapping) and outputs is None:  # As `Optimizer.tell` takes them.
        value, outputs = None, value
    result = _given(value=value, residuals=residuals, constraints=constraints, outputs=outputs, failed=failed)
    return result if result.keys() - {"constraints"} else {"value": None}
