"""What a shared black box would do on this machine, and a person's agreement to it."""

import json
import sys

import typer

from framesearch_client import BlackBoxError, Command, Session, Shared
from framesearch_formats.wording import counted

from . import shell
from .connecting import Connected
from .errors import CommandError

_MOST_FILES_SHOWN = 40


def accepted_command(session: Session, digest: str | None, connected: Connected) -> Command:
    shared = session.shared()
    try:
        if digest is None or digest.strip().lower() != shared.digest:
            _ask(session, shared, digest, connected)
        return shared.accept(shared.digest)
    except BlackBoxError as error:
        raise CommandError(f"{session.name}: {error}") from None


def _ask(session: Session, shared: Shared, digest: str | None, connected: Connected) -> None:
    lines = [f"Session {session.name} would have this machine run the following, with your rights.", *account(shared)]
    lines += [f"You can read the files in {shared.folder}"] if shared.files else []
    if digest is not None:
        cause = "Give all of it." if len(digest.strip()) < len(shared.digest) else "It may have been shared anew."
        lines.append(f"That is not the digest that you accepted, {_plain(digest[:80])}. {cause}")
    print("\n".join(lines), flush=True)
    if not (sys.stdin.isatty() and sys.stdout.isatty() and typer.confirm("Run it?")):
        raise CommandError(f"Nothing was run. If you trust it, run {join_command(session, shared, connected)}.")


def join_command(session: Session, shared: Shared, connected: Connected) -> str:
    server = connected.client.url if "--server" in connected.flags else "URL"
    words = ["framesearch", "worker", "--server", server, "--session", session.name, "--accept", shared.digest]
    return f"`{shell.join(words)}`"


def account(shared: Shared) -> list[str]:
    """All of the table, since any field may change what is run."""
    lines = ["[blackbox]", *(f"  {_plain(name)} = {_spelt(value)}" for name, value in shared.table.items())]
    if shared.texts:
        lines.append(f"Words of its choices, cases and fidelities, which may be filled in: {_spelt(shared.texts)}")
    # Programs come first, since those are what a long list must not hide.
    files = sorted(shared.files, key=lambda each: not each["executable"])
    lines += ["Files:"] if files else []
    for each in files[:_MOST_FILES_SHOWN]:
        lines.append(f"  {_plain(each['path'])}, {each['size']:,} bytes{', a program' * each['executable']}")
    if others := files[_MOST_FILES_SHOWN:]:
        lines.append(f"  and {counted(len(others), 'more file')}")
    return [*lines, f"Digest: {shared.digest}"]


def _spelt(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)


def _plain(text: str) -> str:
    return text if text.isprintable() else ascii(text)
