"""One file, used by several programs at once."""

import re
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import text

from framesearch_app.errors import UnavailableError
from framesearch_app.store import sqlite
from framesearch_app.store.store import open_database
from tests.app.driving import Session

MANUAL = Path(__file__).parents[3] / "docs" / "deployment.md"
WRITE = text("UPDATE uptime SET alive_at = alive_at + 1")


@pytest.mark.parametrize("lock_was_deleted", [False, True])
def test_no_one_commits_until_another_commit_has_returned_with_its_checkpoint(tmp_path, monkeypatch, lock_was_deleted):
    path = tmp_path / "a.db"
    with closing(open_database(str(path))) as one, closing(open_database(str(path))) as other:
        monkeypatch.setattr(sqlite, "_PATIENCE", 0.05)
        if lock_was_deleted:
            Path(f"{path}-writer").unlink()

        with one.writing() as connection:
            connection.execute(WRITE)
            connection.commit()  # SQLite's own lock is free from here on, as it is during a checkpoint.
            with pytest.raises(UnavailableError, match="locked"), other.writing() as second:
                second.execute(WRITE)

        with other.writing() as second:
            second.execute(WRITE)
            assert second.scalar(text("SELECT alive_at FROM uptime")) == 2


@pytest.mark.slow
def test_the_manuals_backup_ends_while_results_come_in_and_a_server_carries_on_from_it(serving, tmp_path):
    (recipe,) = re.findall(r"^framesearch backup .*", MANUAL.read_text(), re.MULTILINE)
    scripts = Path(sys.executable).parent
    session = Session.create(serving(str(tmp_path / "framesearch.db")), max_evals=20)
    session.evaluate(5)
    is_writing, is_over = threading.Event(), threading.Event()

    def keep_writing():
        # Far more often than a server does, so that a small file shows whether a copy starts again at each write.
        with closing(open_database(str(tmp_path / "framesearch.db"))) as database:
            while not is_over.wait(0.001):
                with database.writing() as connection:
                    connection.execute(text("UPDATE sessions SET updated_at = updated_at + 1"))
                is_writing.set()

    with closing(sqlite3.connect(tmp_path / "framesearch.db")) as database:
        database.execute("CREATE TABLE ballast AS SELECT zeroblob(30000000)")
    with ThreadPoolExecutor(2) as threads:
        load = [threads.submit(keep_writing), threads.submit(session.work, "a")]
        try:
            assert is_writing.wait(60)
            subprocess.run(f"exec {scripts}/{recipe}", shell=True, cwd=tmp_path, check=True, timeout=60)
        finally:
            is_over.set()

    assert [each.exception() for each in load] == [None, None]
    restored = Session(serving(str(tmp_path / "backup.db")), session.name)
    assert restored.read()["evaluations"] >= 5
    restored.work("a")
    assert [trial["value"] for trial in restored.trials()] == [trial["value"] for trial in session.trials()]
