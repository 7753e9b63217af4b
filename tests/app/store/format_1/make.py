"""Makes sessions.sqlite3, the sample of format version 1: python -m tests.app.store.format_1.make

Once that version is released, the file must never be made again: it stands for the databases that users have.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from framesearch_app.server import local_server
from framesearch_app.service.live import LiveOptimizer
from framesearch_app.settings import Settings
from tests.app.driving import Session, connect

SAMPLE = Path(__file__).with_name("sessions.sqlite3")

WING = [
    {"name": "span", "start": 30.0, "lower": 20.0, "upper": 40.0},
    {"name": "ribs", "type": "int", "start": 12, "lower": 4, "upper": 20},
    {"name": "skin", "choices": ["steel", "carbon fibre"]},
]


def bowl(x):
    return {"value": x[0] ** 2 + 3 * abs(x[1])}


def wing(x):
    span, ribs, skin = x
    return {"residuals": [span - 25, ribs - 9, 2.0 if skin == "steel" else 0.0], "constraints": [8 - ribs]}


def evaluate(session, f, count):
    for _ in range(count):
        (trial,) = session.ask(worker="maker")
        session.tell(trial["id"], **f(trial["x"]))


def fill(http):
    evaluate(Session.create(http, name="finished", max_evals=10, tolerance=0), bowl, 10)
    deleted = Session.create(http, name="deleted")
    for method in ("paper", "auto"):
        session = Session.create(http, name=method, method=method, variables=WING, norm="l1", constraints=["stiffness"])
        # Each optimizer is a snapshot from mid-run, and a journal with every kind of call.
        with patch.object(LiveOptimizer, "snapshot_is_due", True):
            evaluate(session, wing, 5)
        session.add({"x": [39.0, 4, "steel"], **wing([39.0, 4, "steel"])})
        evaluate(session, lambda x: {"failed": "no licence"}, 1)
        session.update(max_evals=40, tolerance=0)
        evaluate(session, wing, 2)
        session.ask(worker="node-1")
    evaluate(deleted, bowl, 1)  # It had the highest trial id, which must not come back.
    http.delete(deleted.path)


def main():
    SAMPLE.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as folder, patch.object(LiveOptimizer, "snapshot_is_due", False):
        with local_server(Settings(db=f"{folder}/new.db")) as server, connect(server) as http:
            fill(http)
        with closing(sqlite3.connect(f"{folder}/new.db")) as database:
            database.execute("VACUUM INTO ?", [str(SAMPLE)])


if __name__ == "__main__":
    main()
