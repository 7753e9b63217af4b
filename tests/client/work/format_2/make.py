"""Makes a database, and the outbox that a worker of version 0.2 left for it.

The files must never be made again: they stand for what users have.
"""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

from framesearch_app.server import local_server
from framesearch_app.settings import Settings
from framesearch_client import Client, UnreachableError

HERE = Path(__file__).parent

with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as running:
    os.environ["FRAMESEARCH_STATE_DIR"] = folder
    server = running.enter_context(local_server(Settings(db=f"{folder}/live.db")))
    session = Client(server.url, server.token, retry_for=0).create(name="night", x0=[3.0, -2.0], objective="mass")
    with contextlib.suppress(UnreachableError):
        session.run(lambda x: running.close() or {"mass": 13.25, "v": [0.5, 2.0]}, name="node")
    shutil.copytree(f"{folder}/results", HERE / "results")
    with contextlib.closing(sqlite3.connect(f"{folder}/live.db")) as database:
        database.execute("VACUUM INTO ?", [str(HERE / "sessions.sqlite3")])
