"""Replicas behind a real PgBouncer with its default settings: sessions are kept, in a pool of 20."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.app.driving import Session, connect, eventually, problem
from tests.app.postgresql import running_postgresql
from tests.client.support import require


@pytest.fixture
def postgresql():
    with running_postgresql() as running:
        yield running


@pytest.fixture
def pooled_url(postgresql):
    program = shutil.which("pgbouncer", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])) or "pgbouncer"
    require(program)
    folder = postgresql.folder
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\npostgres = host={folder} user=postgres\n"
        f"[pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = 6432\nauth_type = any\n"
        "query_wait_timeout = 10\n"  # So that a pool that is used up fails the test, and does not hang it.
    )
    with subprocess.Popen([program, "pgbouncer.ini"], cwd=folder, user=postgresql.user) as pooler:
        try:
            eventually((folder / ".s.PGSQL.6432").exists)
            yield f"{postgresql()}&port=6432"
        finally:
            pooler.kill()


def test_two_busy_replicas_share_the_pool_and_leave_room_for_another_client(pooled_url, start_server):
    replicas = [start_server(pooled_url, wait=False) for _ in range(2)]
    for replica in replicas:
        replica.wait_until_up()
    clients = [connect(replica) for replica in replicas]
    names = [Session.create(clients[0], max_evals=20, tolerance=0).name for _ in range(24)]
    sessions = [Session(http, name) for name in names for http in clients]

    with ThreadPoolExecutor(len(sessions)) as threads:
        workers = [threads.submit(session.work, f"worker-{number}") for number, session in enumerate(sessions)]
        eventually(lambda: sessions[0].read()["evaluations"] > 3)
        with psycopg.connect(pooled_url, autocommit=True) as other:
            most = 0
            while not all(worker.done() for worker in workers):
                query = "SELECT count(*), pg_sleep(0.05) FROM pg_stat_activity WHERE backend_type = 'client backend'"
                most = max(most, other.execute(query).fetchone()[0])

    assert sum(len(worker.result()) for worker in workers) == 24 * 20
    assert 10 < most < 20


def test_a_postgresql_that_is_frozen_behind_the_pooler(postgresql, pooled_url, start_server):
    session = Session.create(connect(start_server(pooled_url)))

    with postgresql.frozen():
        problem(session.post("ask"), 503)
        problem(session.http.get("/healthz"), 503)

    eventually(lambda: session.http.get("/healthz").status_code == 200)
    assert len(session.evaluate(2)) == 2
