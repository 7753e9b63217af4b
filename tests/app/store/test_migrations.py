import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from framesearch_app.errors import StartupError
from framesearch_app.store import schema
from framesearch_app.store.store import open_database


def test_the_migrations_make_the_tables_that_the_code_expects(db):
    with closing(open_database(db)) as database, database.reading() as connection:
        context = MigrationContext.configure(connection)

        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION
    assert ScriptDirectory(str(Path(schema.__file__).with_name("migrations"))).get_current_head() == schema.REVISION


def test_a_database_from_a_newer_release_is_refused(db):
    with closing(open_database(db)) as database, database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '99'"))

    with pytest.raises(StartupError, match=r"newer release.*'99'.*Upgrade framesearch"):
        open_database(db)


def test_every_sqlite_connection_syncs_in_full(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/a 100%.db")) as database:
        for use in (database.reading, database.writing):
            with use() as connection:
                assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_another_programs_database_is_left_as_it_is(tmp_path):
    with closing(sqlite3.connect(tmp_path / "theirs.db")) as theirs:
        theirs.execute("CREATE TABLE trials (theirs)")

    with pytest.raises(StartupError, match="table 'trials' of another program's"):
        open_database(str(tmp_path / "theirs.db"))

    with closing(sqlite3.connect(tmp_path / "theirs.db")) as theirs:
        assert theirs.execute("SELECT name FROM sqlite_master").fetchall() == [("trials",)]
        assert theirs.execute("PRAGMA journal_mode").fetchone() == ("delete",)


@pytest.mark.parametrize(
    ("location", "complaint"),
    [
        ("{}/notes.txt", "file is not a database"),
        ("{}/absent/a.db", "does not exist"),
        ("{}", "is a folder"),
        (":memory:", "would lose every result"),
        ("mysql://user:hunter2@127.0.0.1/a", "--db takes the path of an SQLite file"),
        ("postgresql://user:hunter2@/a?host={}", r"Cannot open the database postgresql://user:\*\*\*@"),
    ],
)
def test_a_database_that_cannot_be_used_gets_a_message_with_no_password(tmp_path, location, complaint):
    (tmp_path / "notes.txt").write_text("Not a database. " * 100)

    with pytest.raises(StartupError, match=complaint) as refused:
        open_database(location.format(tmp_path))

    assert "hunter2" not in str(refused.value)
