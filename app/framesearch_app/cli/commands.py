"""The commands and their flags. The engine and the server are imported only by the commands that need them."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from framesearch_client import ClientError
from framesearch_formats.wording import counted
from framesearch_formats.worker_terms import LEASE_SECONDS

from ..errors import StartupError
from . import changing, report, team
from .connecting import connect, open_session
from .errors import CommandError, blaming
from .flags import AsJson, Db, MaxTime, Name, Outage, Revise, Server, SessionName, SpecPath, Workers, check_seconds
from .running import RunOptions, run_shared, run_spec

app = typer.Typer(
    help="Optimize a slow simulation in few evaluations, and never lose one.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


app.add_typer(team.commands)
app.add_typer(team.token_commands, name="token")


def run_command_line() -> None:
    try:
        app(prog_name="framesearch", windows_expand_args=False)  # Or `*`, `~` and `$x` in a value would be replaced.
    except (CommandError, ClientError, StartupError) as error:
        sys.exit(f"Error: {error}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in (
            "framesearch_engine",
            "framesearch_app",
            "pydantic",
            "pydantic_core",
        ):
            raise
        sys.exit(
            "Error: This is framesearch's light worker, which joins shared sessions. Give it --server URL. "
            "For spec files, `serve` and --db, install all of framesearch in an environment of its own: pip install ."
        )
    except OSError as error:
        sys.exit(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(f"framesearch {version('framesearch')}")
        except PackageNotFoundError:
            print(f"framesearch {version('framesearch-worker')}, the light worker")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    spec: SpecPath,
    workers: Workers = 1,
    max_time: MaxTime = None,
    as_json: AsJson = False,
    db: Db = None,
    server: Server = None,
    session: SessionName = None,
    revise: Revise = False,
    outage: Outage = None,
    max_evals: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The whole budget, instead of the file's.")
    ] = None,
) -> None:
    """Optimize the simulator of a spec file. Run again, it carries on."""
    options = RunOptions(
        leads=True,
        workers=workers,
        max_time=max_time,
        outage=outage,
        revise=revise,
        as_json=as_json,
        max_evals=max_evals,
    )
    run_spec(spec, options, db, server, session)


@app.command()
def check(
    spec: SpecPath,
    as_json: AsJson = False,
    read: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Read a folder that was kept, and run nothing.")
    ] = None,
    case: Annotated[str | None, typer.Option(metavar="NAME", help="The case to run.  [default: the first]")] = None,
    all_cases: Annotated[bool, typer.Option("--all-cases", help="Run every case, and judge the design.")] = False,
    fidelity: Annotated[str | None, typer.Option(metavar="NAME", help="[default: the last]")] = None,
) -> None:
    """Run a spec file's start once, and show what is read from it.

    It needs no session, and keeps the run's folder.
    """
    from .checking import check_spec

    if sum(map(bool, (read, case, all_cases))) > 1:
        raise typer.BadParameter("give only one of --read, --case and --all-cases.")
    check_spec(spec, as_json, read, case, all_cases, fidelity)


@app.command()
def ask(
    spec: SpecPath,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many, with those that are still open.")] = 1,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .xlsx, instead of standard output.")
    ] = None,
    revise: Revise = False,
    db: Db = None,
    server: Server = None,
    session: SessionName = None,
) -> None:
    """Write a sheet of experiments to run by hand.

    It creates the session if need be. The spec file needs no [blackbox].
    """
    from . import by_hand

    by_hand.ask(spec, count, output, revise, db, server, session)


@app.command()
def tell(
    spec: SpecPath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The sheet that `ask` wrote, filled in.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Take corrected rows; their old results are excluded.")
    ] = False,
    db: Db = None,
    server: Server = None,
    session: SessionName = None,
) -> None:
    """Take back a sheet of experiments. Blank rows stay open."""
    from . import by_hand

    by_hand.tell(spec, file, _read(file), replace, db, server, session)


@app.command()
def serve(
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.  [default: 127.0.0.1]")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="0 picks a free one.  [default: 8000]")] = None,
    db: Db = None,
) -> None:
    """Start the server and its dashboard.

    Its settings are also FRAMESEARCH_* variables, and its token is FRAMESEARCH_TOKEN.
    """
    from ..server import serve
    from ..settings import load_settings

    serve(load_settings(host=host, port=port, db=db))


@app.command()
def worker(
    server: Annotated[str, typer.Option(metavar="URL", help="The server. Its token is FRAMESEARCH_TOKEN.")],
    spec: Annotated[
        Path | None, typer.Argument(metavar="[SPEC.toml]", help="Without one, it runs what --session shares.")
    ] = None,
    accept: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="Agree to run the shared commands that have this digest.")
    ] = None,
    workers: Workers = 1,
    max_time: MaxTime = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="This worker's name.  [default: from the host's]")
    ] = None,
    session: SessionName = None,
    lease: Annotated[
        float,
        typer.Option(min=1, metavar="SECONDS", callback=check_seconds, help="How long a dead worker keeps its trials."),
    ] = LEASE_SECONDS,
    retry_for: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=check_seconds,
            help="How long to wait for the server.  [default: 600; 30 at first]",
        ),
    ] = None,
    outage: Outage = None,
) -> None:
    """Evaluate points for a session on a server.

    With a spec file, it creates the session if need be. With none, it fetches the program's files from the session.
    """
    options = RunOptions(
        leads=False, workers=workers, max_time=max_time, outage=outage, name=name, lease=lease, retry_for=retry_for
    )
    if spec and accept is not None:
        raise typer.BadParameter("--accept is for a shared session. Leave out either it or the spec file.")
    if spec:
        run_spec(spec, options, None, server, session)
    elif session:
        run_shared(session, options, server, accept)
    else:
        raise typer.BadParameter("give a spec file, or --session NAME for a session that was shared.")


@app.command("list")
def list_sessions(db: Db = None, server: Server = None, as_json: AsJson = False) -> None:
    """List the sessions."""
    with connect(db, server) as connected:
        sessions = connected.client.sessions()
    if as_json:
        print(json.dumps([state.to_json() for state in sessions], indent=2))
    else:
        print(report.table(sessions, connected))


@app.command()
def show(
    name: Name,
    db: Db = None,
    server: Server = None,
    as_json: AsJson = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the dashboard's view as one file.")] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only say what N more evaluations are likely to gain.")
    ] = None,
) -> None:
    """Show a session: its best point, its progress and its failures."""
    with open_session(name, db, server) as (session, connected):
        if html:
            session.export_html(html)
        if runs:
            ahead = session.outlook(runs)
            print(json.dumps(ahead, indent=2) if as_json else ahead["note"])
        elif as_json:
            print(json.dumps(session.state().to_json(), indent=2))
        elif html:
            print(f"Wrote {html}.")
        else:
            print(report.summary(session, session.state(), connected))


@app.command()
def export(
    name: Name,
    db: Db = None,
    server: Server = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Instead of standard output.")
    ] = None,
    front: Annotated[bool, typer.Option("--front", help="Only those that no other beats in every objective.")] = False,
) -> None:
    """Print a session's trials as CSV."""
    with open_session(name, db, server) as (session, _):
        session.export_csv(output or sys.stdout.buffer, front=front)
    sys.stdout.buffer.flush()


@app.command("import")
def import_results(
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE.csv", help="A column for each variable and output.")],
    db: Db = None,
    server: Server = None,
) -> None:
    """Add earlier results to a session. They cost none of its budget.

    `framesearch run SPEC.toml --max-time 0` creates a session and evaluates nothing.
    """
    data = _read(file)
    with open_session(name, db, server) as (session, _), blaming(file):
        tally = session.import_csv(io.BytesIO(data))
    skipped = f", and skipped {counted(tally.skipped, 'row')}" if tally.skipped else ""
    print(f"Imported {counted(tally.taken, 'result')} into {name}{skipped}.")
    for note in tally.notes:
        print(f"Note: {file}: {note}", file=sys.stderr)
    print(report.best_point(tally.state))
    for note in tally.state.notes:
        print(f"Note: {note}", file=sys.stderr)


@app.command()
def exclude(
    name: Name,
    ids: Annotated[
        list[int] | None, typer.Argument(metavar="ID...", min=1, help="Trials' ids, as show and export give them.")
    ] = None,
    setup: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="Instead of ids: all results made with these input files.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Let these results count again.")] = False,
    db: Db = None,
    server: Server = None,
) -> None:
    """Strike out wrong results.

    They stay in the history, but are never the best, and the search forgets them.
    """
    if bool(ids) == (setup is not None):
        raise typer.BadParameter("give either the ids of trials, or --setup DIGEST.")
    with open_session(name, db, server) as (session, connected):
        if setup is None:
            changing.exclude(session, ids or [], undo, connected)
        else:
            changing.exclude_setup(session, setup, undo, connected)


@app.command()
def enqueue(
    name: Name,
    point: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="VARIABLE=VALUE... | FILE.csv", help="One point, as in span=31, or a file with one in each row."
        ),
    ] = None,
    db: Db = None,
    server: Server = None,
    probes: Annotated[bool, typer.Option("--probes", help="The points that would complete the analysis.")] = False,
) -> None:
    """Have points of your own evaluated next.

    Variables that you leave out take the best point's values.
    """
    if probes == bool(point):
        raise CommandError("Give one of these: a point such as span=31, a CSV file, or --probes.")
    if not point:
        with open_session(name, db, server) as (session, connected):
            changing.enqueue_probes(session, connected)
    elif file := changing.file_among(point):
        data = _read(file)
        with open_session(name, db, server) as (session, connected), blaming(file):
            tally = session.enqueue_csv(io.BytesIO(data))
        print(changing.enqueued(tally, connected))
    else:
        params = changing.read_assignments(point)
        with open_session(name, db, server) as (session, connected):
            changing.enqueue(session, params, connected)


@app.command()
def stop(name: Name, db: Db = None, server: Server = None) -> None:
    """Stop a session. Evaluations under way are still recorded."""
    with open_session(name, db, server) as (session, _):
        print(report.headline(session.update(stopped=True)))


@app.command()
def extend(
    name: Name,
    max_evals: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The new budget, counting what is spent.")
    ] = None,
    max_cost: Annotated[
        float | None, typer.Option(metavar="RUNS", help="The same for the work, in runs at the last fidelity.")
    ] = None,
    db: Db = None,
    server: Server = None,
) -> None:
    """Set a session's budget, and undo a stop."""
    if max_evals is None and max_cost is None:
        raise typer.BadParameter("give --max-evals, or with fidelities --max-cost.")
    with open_session(name, db, server) as (session, connected):
        changing.extend(session, max_evals, max_cost, connected)


@app.command()
def delete(
    name: Name,
    db: Db = None,
    server: Server = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask, even on a terminal.")] = False,
) -> None:
    """Delete a session with all its results and files."""
    with open_session(name, db, server) as (session, _):
        what = f"{name} and its {report.contents(session.state())}"
        if not yes and sys.stdin.isatty() and sys.stdout.isatty():
            typer.confirm(f"Delete {what}?", abort=True)
        session.delete()
    print(f"Deleted {what}.")


def _read(file: Path) -> bytes:
    return sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
