"""A database that cannot store a result gives a 503 and never a false 200, and the server recovers by itself."""

import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

from framesearch_app.service import uptime
from framesearch_app.store import watchdog
from tests.app.driving import Session, connect, eventually, metric, problem


def assert_refused_for_now(session, trial):
    refused = session.post("tell", {"results": [{"id": trial["id"], "value": -1.0}]})
    assert "Send the same request again" in problem(refused, 503)["detail"]
    assert refused.headers["retry-after"] == "1"


def assert_carries_on(session, trial):
    eventually(lambda: session.http.get("/healthz").status_code == 200)
    answer = session.tell(trial["id"], value=0.5)
    assert (answer["already_told"], answer["evaluations"], answer["best"]["value"]) == ([], 1, 0.5)


def name_of(db):
    return db.partition("?")[0].rpartition("/")[2]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can change another process's limits")
def test_a_full_disk(start_server):
    import resource

    def let_files_grow(to=resource.RLIM_INFINITY):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (to, resource.RLIM_INFINITY))

    server = start_server()
    session, wide = Session.create(connect(server)), Session.create(connect(server), x0=[1.0] * 100)

    # No request has failed yet, and no lease is running.
    let_files_grow(to=4096)
    problem(session.http.get("/healthz"), 503)
    let_files_grow()
    (trial,) = session.ask()

    let_files_grow(to=4096)
    assert_refused_for_now(session, trial)
    problem(session.http.get("/healthz"), 503)
    assert session.read()["evaluations"] == 0
    let_files_grow()
    assert_carries_on(session, trial)

    # There is room for a small write, but not for what the users send.
    let_files_grow(to=2**20)
    assert session.http.get("/healthz").status_code == 200
    results = [{"x": [number / 7] * 100, "value": number} for number in range(1000)]
    problem(wide.post("trials", {"results": results}), 503)
    problem(session.http.get("/healthz"), 503)
    let_files_grow()
    eventually(lambda: metric(session.http, "database_up") == 1)


def test_an_sqlite_file_that_another_program_keeps_locked(serving, new_database, monkeypatch):
    db = new_database("sqlite")
    session = Session.create(serving(db))
    (trial,) = session.ask()

    with closing(sqlite3.connect(db)) as other, monkeypatch.context() as impatient:
        impatient.setattr(uptime, "_LONGEST_CHECK", 0.1)
        other.execute("BEGIN IMMEDIATE")
        problem(session.http.get("/healthz"), 503)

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
    session, name = Session.create(serving(db)), name_of(db)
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


def test_a_postgresql_database_that_is_read_only_for_a_while(serving, new_database, postgres_url):
    db = new_database("postgres")
    session, name = Session.create(serving(db)), name_of(db)

    @contextmanager
    def read_only():
        with psycopg.connect(postgres_url(), autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
            admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
            eventually(lambda: "read-only" in session.http.get("/healthz").text)
            yield
            admin.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        eventually(lambda: session.http.get("/healthz").status_code == 200)

    with read_only():
        problem(session.http.get("/healthz"), 503)
        problem(session.post("ask"), 503)
    (trial,) = session.ask()
    with read_only():
        assert_refused_for_now(session, trial)
        assert session.read()["pending"] == 1
    assert_carries_on(session, trial)


@pytest.mark.slow
def test_a_postgresql_that_is_frozen_for_a_while(serving, new_database, postgres_url, monkeypatch):
    monkeypatch.setattr(watchdog, "_PATIENCE", 1)
    session = Session.create(serving(f"{new_database('postgres')}&connect_timeout=2"))
    (trial,) = session.ask()

    with ThreadPoolExecutor(40) as threads, postgres_url.frozen():
        calls = [(session.http.get, "/healthz"), (session.http.get, session.path), (session.post, "ask")] * 13
        for answer in [threads.submit(*call) for call in calls]:
            problem(answer.result(timeout=60), 503)
        assert_refused_for_now(session, trial)
        assert "has not answered" in session.http.get("/healthz").text
        assert metric(session.http, "database_up") == 0

    assert_carries_on(session, trial)
