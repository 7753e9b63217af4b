"""`run` and `worker`: from a spec file to the summary."""

import json
import signal
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from framesearch_client import BlackBoxError, ClientError, Command, Session
from framesearch_formats.text import printable
from framesearch_formats.worker_terms import LEASE_SECONDS

from . import report, shell
from .connecting import Connected, connect, open_session
from .consent import accepted_command
from .errors import CommandError

if TYPE_CHECKING:
    from .spec_file import SpecFile

_LAST_WORDS_SECONDS = 2.0  # A run that was told to end does not wait long for a summary.


@dataclass(frozen=True)
class RunOptions:
    # `run` leads: it brings the session up to date with the file. A worker, perhaps queued long ago, only joins.
    leads: bool
    workers: int
    max_time: float | None
    outage: float | None
    revise: bool = False
    as_json: bool = False
    max_evals: int | None = None
    name: str | None = None
    lease: float = LEASE_SECONDS
    retry_for: float | None = None


def run_spec(path: Path, options: RunOptions, db: str | None, server: str | None, name: str | None) -> None:
    from .joining import began_without_fidelities, follow, lead
    from .spec_file import read_spec_file

    file = read_spec_file(path, name)
    file.print_notices()
    with connect(db, server, create=True, retry_for=options.retry_for) as connected:
        if file.is_nomad and not options.revise and began_without_fidelities(connected, file):
            print(f"Note: Session {file.name} began without the surrogate. `run --revise` adds it.", file=sys.stderr)
            file = read_spec_file(path, name, with_surrogate=False)
        if options.max_evals:
            file = replace(file, spec=file.spec | {"max_evals": options.max_evals})
        if options.leads:
            session = lead(connected, file, options.revise, _text_stream(options), options.max_evals)
        else:
            session = follow(connected, file)
        if file.starts and (options.leads or not session.state().evaluations):
            for start in file.starts:
                session.enqueue(start)
        if options.max_time is None:
            options = replace(options, max_time=file.max_time)
        _run(connected, session, file.command, file, options)


def run_shared(name: str, options: RunOptions, server: str, digest: str | None) -> None:
    with open_session(name, None, server, retry_for=options.retry_for) as (session, connected):
        _run(connected, session, accepted_command(session, digest, connected), None, options)


def _run(
    connected: Connected, session: Session, command: Command, file: "SpecFile | None", options: RunOptions
) -> None:
    """There is no `file` for a shared black box."""
    signalled = _work(connected, session, command, file, options)
    try:
        session = session.limited(_LAST_WORDS_SECONDS) if signalled else session
        _conclude(connected, session, command, file, options, signalled)
    except ClientError:
        if not signalled:
            raise
    if signalled:
        sys.exit(signalled)


def _text_stream(options: RunOptions) -> TextIO:
    return sys.stderr if options.as_json else sys.stdout


def _work(
    connected: Connected, session: Session, command: Command, file: "SpecFile | None", options: RunOptions
) -> int | None:
    """The exit status, if a signal ended the work."""
    from .progress import Progress

    progress = Progress(session, _text_stream(options), options.max_time)
    try:
        with progress.shown(connected.place, connected.client.url):
            session.run(
                command,
                workers=options.workers,
                max_time=options.max_time,
                name=options.name,
                lease=options.lease,
                outage=options.outage,
                on_result=progress.note_result,
                retry_start=options.leads,
            )
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except SystemExit as terminated:  # SIGTERM or SIGHUP.
        return int(terminated.code or 1)
    except BlackBoxError as error:
        raise CommandError(
            f"{file.path if file else session.name}: {error}{_where_to_look(session, command, file)}"
        ) from None
    return None


def _conclude(
    connected: Connected,
    session: Session,
    command: Command,
    file: "SpecFile | None",
    options: RunOptions,
    signalled: int | None,
) -> None:
    state = session.state()
    if state.status == "finished":
        # The other ways to go on are fields of a spec, which a NOMAD file does not have, nor a shared worker.
        is_fixed = file is None or (file.is_nomad and state.stop_reason != "budget")
        ending = None if is_fixed else report.how_to_go_on(state, connected)
    else:
        ending = f"{'Interrupted' if signalled else 'The time is up'}. The same command carries on from here."
    if options.as_json:
        print(json.dumps(state.to_json(), indent=2))
    else:
        folder = command.best_folder(state)
        print(f"\n{report.summary(session, state, connected, folder and report.shortest(folder))}")
        if ending and (state.best or state.excluded or state.unfit):
            print(ending)
    # With no new result, as in a session that had finished, the session itself cannot know of a second setup.
    if state.best and not signalled and (changed := command.changed_since(state)):
        strike = connected.hint("exclude", state.name, "--setup", str(state.best.setup))
        print(
            f"Note: The best result was made before these changed: {printable(', '.join(changed[:5]))}. If that "
            f"matters, {strike} strikes out the results that were made so.",
            file=sys.stderr,
        )
    if state.status == "finished" and state.best is None and state.failed and not (state.excluded or state.unfit):
        reason = report.failure_counts(session).most_common(1)[0][0]
        raise CommandError(
            f"No {'design' if state.conditions else 'evaluation'} succeeded. "
            f"Most often, in this run and any before it: {reason}{_where_to_look(session, command, file)}\n"
            f"Once that is fixed, {connected.hint('delete', state.name)} lets you start afresh."
        )


def _where_to_look(session: Session, command: Command, file: "SpecFile | None") -> str:
    root = command.trials_folder(session.name)
    if not (logs := list(root.glob("[0-9]*/stderr.log"))):
        return ""
    place = f"\nThe output of any failed trials is in {report.shortest(root)}"
    if file is None:
        lack = ". If the program lacks a file here, list all its files under `copy`, and share it again."
        return place + lack if any(log.stat().st_size for log in logs) else ""
    if not file.spec.keys() & {"objective", "objectives"}:
        return place
    latest = report.shortest(max(logs, key=lambda log: log.stat().st_mtime).parent)
    again = shell.join(["framesearch", "check", str(file.path), "--read", str(latest)])
    return f"{place}. `{again}` tries the spec on one of them, and runs nothing."
