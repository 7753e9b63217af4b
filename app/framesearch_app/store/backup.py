"""A copy of a database as it is at one moment, made while servers work on it. It never upgrades the original."""

import os
import secrets
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL

from framesearch_app.errors import StartupError
from framesearch_app.store.store import place_of


def back_up(location: str, target: Path) -> None:
    if os.path.lexists(target):
        raise StartupError(f"{target} exists. Give the backup a new name.")
    if not target.parent.is_dir():
        raise StartupError(f"The folder {target.parent} does not exist. Make it, or give the backup another path.")
    draft = target.with_name(f".{secrets.token_hex(4)}.part")
    try:
        draft.touch(mode=0o600)
        place = place_of(location)
        if isinstance(place, URL):
            _dump_postgres(place, draft)
        else:
            _copy_sqlite(place.expanduser().resolve(), draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.rename(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_sqlite(path: Path, target: Path) -> None:
    if not path.is_file():
        raise StartupError(f"There is no database {path}. Go to the server's folder, or give --db PATH.")
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=10)) as connection:
            connection.execute("VACUUM INTO ?", [str(target.absolute())])
    except sqlite3.Error as error:
        raise StartupError(f"Cannot back up {path}: {error}. Check --db, and the room on the disk.") from error


def _dump_postgres(url: URL, target: Path) -> None:
    # Other users of the machine can read a program's arguments, but not its environment.
    password = url.password or url.query.get("password")
    public = URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    address = public.difference_update_query(["password"]).render_as_string()
    command = ["pg_dump", "--format=custom", "--no-password", f"--file={target}", f"--dbname={address}"]
    env = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    try:
        ended = subprocess.run(command, env=env, capture_output=True, text=True, errors="replace", check=False)
    except FileNotFoundError:
        raise StartupError("A backup of PostgreSQL needs its program pg_dump. Install postgresql-client.") from None
    if ended.returncode:
        raise StartupError(f"The backup failed: {ended.stderr.strip()}")
