"""`ask` and `tell`: experiments that people run by hand, from a spreadsheet."""

import io
import itertools
import shutil
import sys
from pathlib import Path

from framesearch_client import RequestError, Session
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from . import report
from .connecting import Connected, connect, open_session
from .errors import CommandError, blaming
from .joining import lead
from .spec_file import read_spec_file, session_name


def ask(
    path: Path, count: int, output: Path | None, revise: bool, db: str | None, server: str | None, name: str | None
) -> None:
    if output and output.suffix.lower() in (".xls", ".ods", ".xlsm", ".numbers"):
        raise CommandError(f"Cannot write {output.suffix} files. Give --output a name that ends with .xlsx or .csv.")
    file = read_spec_file(path, name, needs_program=False)
    file.print_notices()
    with connect(db, server, create=True) as connected:
        session = lead(connected, file, revise, sys.stderr, None, "ask")
        tell = connected.hint("tell", path, output or "FILE.csv", *file.flags)
        has_results = output and output.is_file() and output.stat().st_size and _has_results(session, output, tell)
        sheet = io.BytesIO()
        trials = session.ask_sheet(sheet, count, workbook=bool(output and output.suffix.lower() == ".xlsx"))
        state = session.state()
        if not trials:
            print(f"{report.headline(state)}\n{report.best_trial(state)}", file=sys.stdout if output else sys.stderr)
            waiting = f"The search waits for {counted(state.pending, 'open trial')}."
            advice = report.how_to_go_on(state, connected) if state.status == "finished" else waiting
            print(f"There is nothing more to run. {advice or ''}".rstrip(), file=sys.stderr)
        elif output is None:
            sys.stdout.buffer.write(sheet.getvalue())
        else:
            if has_results:  # It may have remarks too, which the session does not keep.
                print(f"The earlier {output} is kept as {shutil.copy2(output, _spare_name(output))}.")
            output.write_bytes(sheet.getvalue())
            print(f"Wrote {counted(len(trials), 'experiment')} to {output}. Fill in the results, and then run {tell}.")
        if 0 < len(trials) < count:
            print("Note: The budget, or the search, has room for no more until these have results.", file=sys.stderr)


def tell(
    path: Path, sheet: Path, data: bytes, replace: bool, db: str | None, server: str | None, name: str | None
) -> None:
    """The spec file only names the session, so that no change in it can hold up a result."""
    with open_session(name or session_name(path), db, server) as (session, connected), blaming(sheet):
        try:
            tally = session.tell_sheet(io.BytesIO(data), replace=replace)
        except RequestError as error:
            if error.code != "already_told":
                raise
            raise CommandError(f"{sheet}: {error.cause} Add --replace to do so.") from None
        state, flags = tally.state, ("--session", name) if name else ()
        skipped = f" {counted(tally.skipped, 'row')} had been stored before." if tally.skipped else ""
        print(f"Stored {counted(tally.taken, 'result')} in {state.name}.{skipped}")
        for note in tally.notes:
            print(f"Note: {sheet}: {printable(note)}.", file=sys.stderr)
        print(f"{report.headline(state)}\n{report.best_trial(state)}")
        print(_next_step(session, connected, connected.hint("ask", path, "--output", "FILE", *flags)))


def _next_step(session: Session, connected: Connected, ask: str) -> str:
    state = session.state()
    if state.status == "finished":
        return report.how_to_go_on(state, connected) or "There is nothing more to run."
    again = f", starting with the {state.pending} still open" if state.pending else ""
    return f"{ask} gives the next experiments{again}."


def _has_results(session: Session, sheet: Path, tell: str) -> bool:
    """Raises CommandError unless it is a sheet of this session whose results are all stored."""
    try:
        tally = session.tell_sheet(sheet, check=True)
    except RequestError as error:
        if error.code == "not_told":
            raise CommandError(f"{sheet} is not overwritten: {error.cause}. First run {tell}.") from None
        raise CommandError(
            f"{sheet} is not overwritten, since it may have results that are not stored. Mend it and run {tell}, or "
            f"give --output another name. Reading it gave: {error}"
        ) from None
    return bool(tally.skipped or tally.notes)


def _spare_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
