"""Makes sessions.sqlite3, the sample of format version 2: python -m tests.app.store.format_2.make

Once that version is released, the files must never be made again: they stand for the databases that users have.
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from framesearch_app.server import local_server
from framesearch_app.settings import Settings
from tests.app.driving import Session, connect
from tests.app.store.format_1.make import WING, evaluate

SAMPLE = Path(__file__).with_name("sessions.sqlite3")
SEEN = SAMPLE.with_name("seen.json")  # What that release's server showed of it.

LIMITS = {"constraints": ["lift >= 20", "span + ribs <= 55"], "units": {"mass": "kg"}}
GOALS = {
    "paper": {"method": "paper", "objective": "mass"},
    "fit": {"objective": "sag - measured", "norm": "squares", "data": {"measured": [2.0, None, 6.0]}},
    "noisy": {"objective": "mass", "noisy": True},
    "front": {"objectives": ["mass", {"of": "lift", "maximize": True}]},
}


def wing(x):
    span, ribs, skin = x
    mass = (span + ribs) * (2 if skin == "steel" else 1)
    return {"outputs": {"mass": mass, "lift": span - 2, "sag": [share * span / ribs for share in (1, 2, 3)]}}


def fill(session):
    evaluate(session, wing, 6)
    session.add({"x": [39.5, 4, "steel"], **wing([39.5, 4, "steel"])})
    evaluate(session, lambda x: {"failed": "no licence"}, 1)
    session.exclude(session.trials()[1]["id"])
    session.revise(variables=[WING[0] | {"upper": 39.0}, *WING[1:]])
    evaluate(session, wing, 2)
    session.ask(worker="node-1")
    session.enqueue([23.5, 7, "carbon fibre"])


def main():
    SAMPLE.unlink(missing_ok=True)
    seen = {}
    with tempfile.TemporaryDirectory() as folder:
        with local_server(Settings(db=f"{folder}/new.db")) as server, connect(server) as http:
            for name, goal in GOALS.items():
                fill(session := Session.create(http, **{"method": "auto"} | goal, name=name, variables=WING, **LIMITS))
                seen[name] = {"session": session.read(), "trials": session.trials()}
        with closing(sqlite3.connect(f"{folder}/new.db")) as database:
            database.execute("VACUUM INTO ?", [str(SAMPLE)])
    SEEN.write_text(json.dumps(seen) + "\n")


if __name__ == "__main__":
    main()
