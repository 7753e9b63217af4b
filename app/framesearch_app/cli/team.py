"""The commands for a team and for its server's operator."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from framesearch_client import BlackBoxError, Session, SessionState, Shared
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from . import consent, report
from .connecting import Connected, connect, open_session
from .errors import CommandError
from .flags import AsJson, Db, Name, Revise, Server, SessionName, SpecPath

if TYPE_CHECKING:
    from .spec_file import SpecFile

_NO_INPUT = re.compile(r"^\.|^__pycache__$|^framesearch\.db|\.trials$")

commands = typer.Typer()
token_commands = typer.Typer(help="Give out, list and revoke tokens.", no_args_is_help=True)

TokenName = Annotated[str, typer.Argument(metavar="NAME", help="Whose token it is, such as anna or cluster.")]


@commands.command()
def share(
    spec: SpecPath,
    server: Server = None,
    db: Db = None,
    session: SessionName = None,
    revise: Revise = False,
    as_json: AsJson = False,
) -> None:
    """Store a spec's program and files with its session, for workers that have none.

    It creates the session if need be, and runs nothing.
    """
    from .joining import lead
    from .spec_file import read_spec_file

    file = read_spec_file(spec, session, runs_here=False)
    file.print_notices()
    with connect(db, server, create=True) as connected:
        joined = lead(connected, file, revise, sys.stderr if as_json else sys.stdout, None, "share")
        for start in file.starts:
            joined.enqueue(start)
        before = joined.state()
        try:
            shared = joined.share(file.command)
        except BlackBoxError as error:
            raise CommandError(f"{spec}: {error}") from None
    if as_json:
        print(json.dumps({"session": file.name, "digest": shared.digest, "files": shared.files}, indent=2))
    else:
        print(f"Session {file.name} in {connected.place} shares this:", *consent.account(shared), sep="\n")
        print(f"A machine joins it with {consent.join_command(joined, shared, connected)}")
    for note in _notes_on_sharing(file, shared, before, connected):
        print(f"Note: {printable(note)}", file=sys.stderr)


def _notes_on_sharing(file: "SpecFile", shared: Shared, before: SessionState, connected: Connected) -> Iterator[str]:
    sent = {file.path.name, *(each["path"].partition("/")[0] for each in shared.files)}
    # With `templates` or `copy`, a run on this machine would not have seen them either.
    neighbours = () if file.command.lists_its_files else sorted(each.name for each in shared.folder.iterdir())
    if left := [name for name in neighbours if name not in sent and not _NO_INPUT.search(name)]:
        yield (
            f"Not shared: {', '.join(left[:8])}{', ...' * (len(left) > 8)}. If the program reads any of those, list "
            "all its files under `copy`."
        )
    if before.best and before.blackbox not in (None, shared.digest):
        yield (
            f"This is not what was shared before, and the {report.contents(before)} so far still count. If it gives "
            "other values, exclude those, or share it with --session NEW_NAME."
        )
    if before.status == "finished":
        extend = connected.hint("extend", before.name, "--max-evals", "N")
        yield f"The session has finished ({before.stop_reason}), so workers get no trials. {extend} sets its budget."
    if "--server" not in connected.flags:
        yield f"No --server was given. Workers can join once {connected.hint('serve')} offers {connected.place}."


@commands.command()
def files(
    name: Name,
    id: Annotated[
        int | None, typer.Argument(metavar="[ID]", min=1, help="A trial's id.  [default: the best trial's]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Save them there, instead of listing them.")
    ] = None,
    db: Db = None,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """List or save the files that the server keeps of a trial.

    With cases and no ID, they are those of all the best design's runs, each in a folder that is named by its id.
    """
    listed, lines = [], []
    with open_session(name, db, server) as (session, _):
        runs = {id: None} if id else _runs_of_the_best(session)
        for id, case in runs.items():
            folder = output / str(id) if output and case else output
            if own := session.files(id, folder):
                listed += [each | {"trial": id} for each in own]
                what = f"{counted(len(own), 'file')} of trial {id}{f' (case {case})' * bool(case)}"
                lines += [f"Saved {what} in {folder}:" if folder else f"{what}:"]
                lines += [f"  {each['path']}, {each['size']:,} bytes" for each in own]
    if not (listed or as_json):
        raise CommandError(
            f"Trial {id} has no files on the server. A worker sends those that `upload` names in [blackbox], soon "
            "after a result, if that is then the best or on the front. They stay while it is. If none will come, look "
            "in the worker's folder of trials, or give the spec this point as its start and run `framesearch check`."
        )
    print(json.dumps(listed, indent=2) if as_json else "\n".join(map(printable, lines)))


def _runs_of_the_best(session: Session) -> dict[int, str | None]:
    """The case of each, by its trial's id."""
    if not (best := session.state().best):
        raise CommandError(f"Session {session.name} has no best trial yet. Give the id of a trial.")
    if not best.cases:
        return {best.id: None}
    runs = [run for run in session.trials("done") if run.x == best.x and not run.excluded]
    truth = next((run.fidelity for run in runs if run.id == best.id), None)
    return {run.id: run.case for run in runs if run.fidelity == truth}


@commands.command()
def backup(file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")], db: Db = None) -> None:
    """Copy the whole database, with its files and tokens, while the server goes on."""
    from ..server import back_up
    from ..settings import load_settings

    back_up(load_settings(db=db), file)
    print(f"Wrote {file}, {file.stat().st_size:,} bytes.")


@token_commands.command("create")
def create_token(
    name: TokenName,
    role: Annotated[
        str, typer.Option("--role", metavar="ROLE", help="A viewer reads, a worker also works, an owner does all.")
    ],
    session: Annotated[
        str | None, typer.Option("--session", metavar="NAME", help="The only session that it may use.")
    ] = None,
    db: Db = None,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Print a new token. It cannot be shown again."""
    with connect(db, server) as connected:
        token = connected.client.create_token(name, role := role.lower(), session)
        if session and session not in (state.name for state in connected.client.sessions()):
            print(f"Note: There is no session {session} yet.", file=sys.stderr)
    print(json.dumps({"name": name, "role": role, "session": session, "token": token}, indent=2) if as_json else token)
    use = f"Give it to {name} for FRAMESEARCH_TOKEN, or for the dashboard."
    print(f"It is a token of {connected.place}, and is shown only now. {use}", file=sys.stderr)


@token_commands.command("list")
def list_tokens(db: Db = None, server: Server = None, as_json: AsJson = False) -> None:
    """List the tokens' names and roles."""
    with connect(db, server) as connected:
        tokens = connected.client.tokens()
    if as_json:
        print(json.dumps(tokens, indent=2))
    elif not tokens:
        print(f"There are no tokens. {connected.hint('token', 'create', 'NAME', '--role', 'viewer')} makes one.")
    else:
        rows = [("NAME", "ROLE", "CREATED", "SESSION")]
        rows += [(each["name"], each["role"], each["created_at"][:10], each["session"] or "all") for each in tokens]
        width = max(len(row[0]) for row in rows)
        print(*(f"{name:{width}}  {role:6}  {day:10}  {session}" for name, role, day, session in rows), sep="\n")


@token_commands.command("revoke")
def revoke_token(name: TokenName, db: Db = None, server: Server = None) -> None:
    """End a token at once. Its workers keep their untold results."""
    with connect(db, server) as connected:
        connected.client.revoke_token(name)
    print(f"Revoked the token {name}.")
