"""A database that is full or lost gives a 503 and never a false 200, and the server recovers by itself."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from tests.app.driving import Session, connect, eventually, problem


def assert_refused_for_now(session, trial):
    refused = session.post("tell", {"results": [{"id": trial["id"], "value": -1.0}]})
    assert "Send the same request again" in problem(refused, 503)["detail"]
    assert refused.headers["retry-after"] == "1"


def assert_carries_on(session, trial):
    eventually(lambda: session.http.get("/healthz").status_code == 200)
    answer = session.tell(trial["id"], value=0.5)
    assert (answer["already_told"], answer["evaluations"], answer["best"]["value"]) == ([], 1, 0.5)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can change another process's limits")
def test_a_full_disk(start_server):
    import resource

    server = start_server()
    session = Session.create(connect(server))
    (trial,) = session.ask()

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    assert_refused_for_now(session, trial)
    problem(session.http.get("/healthz"), 503)
    assert session.read()["evaluations"] == 0

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert_carries_on(session, trial)


def test_an_sqlite_folder_that_goes_away_and_comes_back(serving, tmp_path):
    (folder := tmp_path / "data").mkdir()
    session = Session.create(serving(str(folder / "a.db")))
    (trial,) = session.ask()

    folder.rename(tmp_path / "away")
    assert_refused_for_now(session, trial)
    problem(session.http.get(session.path), 503)

    (tmp_path / "away").rename(folder)
    assert_carries_on(session, trial)


def test_an_sqlite_file_that_is_deleted_and_restored_from_a_backup(serving, new_database, tmp_path):
    db = Path(new_database("sqlite"))
    session = Session.create(serving(str(db)))
    (trial,) = session.ask()
    with closing(sqlite3.connect(db)) as live, closing(sqlite3.connect(tmp_path / "backup.db")) as backup:
        live.backup(backup)
    session.tell(trial["id"], value=0.1)

    for file in db.parent.iterdir():
        file.unlink()
    assert_refused_for_now(session, trial)
    assert not db.exists()

    shutil.move(tmp_path / "backup.db", db)
    assert_carries_on(session, trial)


def test_a_postgresql_database_that_is_cut_off_for_a_while(serving, new_database, postgres_url):
    db = new_database("postgres")
    session, name = Session.create(serving(db)), db.partition("?")[0].rpartition("/")[2]
    (trial,) = session.ask()

    # Other tests share this PostgreSQL, so only this database is cut off.
    with psycopg.connect(postgres_url(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s", [name])
        assert_refused_for_now(session, trial)
        problem(session.http.get("/healthz"), 503)
        assert "framesearch_database_up 0.0" in session.http.get("/metrics").text

        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert_carries_on(session, trial)
