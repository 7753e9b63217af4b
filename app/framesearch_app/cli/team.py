"""The commands for a team and for its server's operator."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from framesearch_client import BlackBoxError
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from . import consent
from .connecting import connect, open_session
from .errors import CommandError
from .flags import AsJson, Db, Name, Revise, Server, SessionName, SpecPath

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
        joined = lead(connected, file, revise, sys.stderr if as_json else sys.stdout, None, resumes=False)
        for start in file.starts:
            joined.enqueue(start)
        try:
            shared = joined.share(file.command)
        except BlackBoxError as error:
            raise CommandError(f"{spec}: {error}") from None
    if as_json:
        print(json.dumps({"session": file.name, "digest": shared.digest, "files": shared.files}, indent=2))
    else:
        print(f"Session {file.name} in {connected.place} shares this:", *consent.account(shared), sep="\n")
        print(f"A machine joins it with {consent.join_command(joined, shared, connected)}")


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
    """List or save the files that the server keeps of a trial."""
    with open_session(name, db, server) as (session, _):
        if id is None:
            if not (best := session.state().best):
                raise CommandError(f"Session {name} has no best trial yet. Give the id of a trial.")
            id = best.id
        listed = session.files(id, output)
    if as_json:
        print(json.dumps(listed, indent=2))
    elif not listed:
        raise CommandError(
            f"Trial {id} has no files on the server. It keeps those that `upload` names in [blackbox], of the best and "
            "the front, and the logs of the latest failures. They come soon after the result."
        )
    else:
        print(f"{'Saved ' * bool(output)}{counted(len(listed), 'file')} of trial {id}{f' in {output}' * bool(output)}:")
        print(*(f"  {printable(each['path'])}, {each['size']:,} bytes" for each in listed), sep="\n")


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
    print(f"Give it to {name} for FRAMESEARCH_TOKEN, or for the dashboard. It is shown only now.", file=sys.stderr)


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
