"""Makes a database whose program has a `derived` placeholder, and the outbox that a worker of version 0.2 left for it.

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
from framesearch_client import Client, Command, UnreachableError

HERE = Path(__file__).parent
PROGRAM = ["sh", "-c", "echo stress = $(({width} * {mesh}))"]
SPEC = {"variables": [{"name": "width", "type": "int", "lower": 1, "upper": 99}], "objective": "stress", "seed": 1}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as running:
        os.environ["FRAMESEARCH_STATE_DIR"] = folder
        server = running.enter_context(local_server(Settings(db=f"{folder}/live.db")))
        client, program = Client(server.url, server.token, retry_for=0), Command(PROGRAM, trials_dir=f"{folder}/trials")

        revised = client.create(name="revised", derived={"mesh": "20"}, max_evals=3, **SPEC)
        revised.run(program)
        revised.revise(derived={"mesh": "8"}, max_evals=6)
        revised.run(program)

        night = client.create(name="night", derived={"mesh": "20"}, **SPEC)
        with contextlib.suppress(UnreachableError):
            night.run(program, name="node", on_result=lambda trial, result: running.close())
        shutil.copytree(f"{folder}/results", HERE / "results")
        with contextlib.closing(sqlite3.connect(f"{folder}/live.db")) as database:
            database.execute("VACUUM INTO ?", [str(HERE / "sessions.sqlite3")])
