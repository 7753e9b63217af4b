"""`run` and `worker`: from a spec file to the summary."""

import json
import signal
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from framesearch_client import BlackBoxError, ClientError, RequestError, SessionState
from framesearch_client.records import session_key
from framesearch_client.routes import Routes
from framesearch_client.work.signals import Terminated
from framesearch_client.work.worker import Worker
from framesearch_formats.worker_terms import LEASE_SECONDS

from . import report
from .connecting import Connected, connect
from .errors import CommandError

if TYPE_CHECKING:
    from .spec_file import SpecFile


@dataclass(frozen=True)
class RunOptions:
    # `run` leads: it brings the session up to date with the file. A worker, perhaps queued long ago, only joins.
    leads: bool
    workers: int
    max_time: float | None
    as_json: bool = False
    name: str | None = None
    lease: float = LEASE_SECONDS
    retry_for: float | None = None


def run_spec(path: Path, options: RunOptions, db: str | None, server: str | None, session: str | None) -> None:
    from .spec_file import read_spec_file

    file = read_spec_file(path, session)
    for notice in file.notices:
        print(f"Note: {path}: {notice}", file=sys.stderr)
    with connect(db, server, create=True, retry_for=options.retry_for) as connected:
        routes = _join(connected, file, options.leads)
        signalled = _work(connected, routes, file, options)
        try:
            _conclude(routes.limited(lambda: 2) if signalled else routes, file, options, signalled)
        except ClientError:
            if not signalled:
                raise
    if signalled:
        sys.exit(signalled)


def _join(connected: Connected, file: "SpecFile", leads: bool) -> Routes:
    try:
        state = SessionState._from_json(connected.connection.call("POST", "/v1/sessions", file.spec))
    except RequestError as error:
        if error.status == 409:
            difference = error.detail.removeprefix("name: ").rpartition(". ")[0]  # Without the server's own advice.
            raise CommandError(
                f"{file.path}: {difference}.\nTo keep both, add --session NEW_NAME. "
                f"To start afresh, first run `framesearch delete {file.name}`."
            ) from None
        raise CommandError(f"{file.path}: {error}" if error.field else str(error)) from None
    routes = Routes(connected.connection, file.name)
    if leads:
        changes = {field: value for field, value in file.stopping.items() if value != state.spec.get(field)}
        if changes.get("max_evals", 0) <= (state.spec.get("max_evals") or 0):
            changes.pop("max_evals", None)  # `extend` may have raised it beyond the file's.
        if state.stop_reason == "stopped":
            changes["stopped"] = False
        if changes:
            routes.update(changes)
    return routes


def _work(connected: Connected, routes: Routes, file: "SpecFile", options: RunOptions) -> int | None:
    """The exit status, if a signal ended the work."""
    from .progress import Progress

    max_time = file.max_time if options.max_time is None else options.max_time
    progress = Progress(routes, sys.stderr if options.as_json else sys.stdout, max_time)
    worker = Worker(
        routes,
        file.command,
        slots=options.workers,
        name=options.name,
        lease=options.lease,
        on_result=progress.note_result,
    )
    try:
        with progress.shown(connected.place):
            worker.run(max_time, retry_start=options.leads)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Terminated as terminated:
        return int(terminated.code or 1)
    except BlackBoxError as error:
        raise CommandError(f"{file.path}: {error}{_where_to_look(file)}") from None
    return None


def _conclude(routes: Routes, file: "SpecFile", options: RunOptions, signalled: int | None) -> None:
    session = routes.read()
    state = SessionState._from_json(session)
    if state.status == "finished":
        # The other ways to go on are fields of a spec, which a NOMAD file does not have.
        ending = None if file.is_nomad and state.stop_reason != "budget" else report.how_to_go_on(state)
    else:
        ending = f"{'Interrupted' if signalled else 'The time is up'}. The same command carries on from here."
    if options.as_json:
        print(json.dumps(session, indent=2))
    else:
        print(f"\n{report.summary(routes, state)}")
        if state.best and (folder := file.folders.best(session_key(state), state.best.id)):
            print(f"The best trial's files are in {_shortest(folder)}")
        if ending and state.best:
            print(ending)
    if state.status == "finished" and state.best is None and state.failed:
        reason = report.failure_counts(routes).most_common(1)[0][0]
        raise CommandError(
            f"No evaluation succeeded. Most often, in this run and any before it: {reason}{_where_to_look(file)}\n"
            f"Once that is fixed, `framesearch delete {state.name}` lets you start afresh."
        )


def _where_to_look(file: "SpecFile") -> str:
    root = file.folders.root
    return f"\nThe failed trials' output is in {_shortest(root)}" if any(root.glob("*/stderr.log")) else ""


def _shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
