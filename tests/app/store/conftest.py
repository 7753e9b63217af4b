import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, text

from framesearch_app.store import schema


def copy_to_postgresql(sample, url):
    """In the sample's own format version."""
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection, closing(sqlite3.connect(f"{sample.as_uri()}?immutable=1", uri=True)) as source:
        config, tables = Config(attributes={"connection": connection}), MetaData()
        config.set_main_option("script_location", str(Path(schema.__file__).with_name("migrations")))
        command.upgrade(config, source.execute("SELECT version_num FROM alembic_version").fetchone()[0])
        tables.reflect(connection)
        source.row_factory = sqlite3.Row
        for table in tables.sorted_tables:
            if table.name not in ("alembic_version", "uptime"):
                connection.execute(table.insert(), list(map(dict, source.execute(f"SELECT * FROM {table.name}"))))
        for name, last in source.execute("SELECT name, seq FROM sqlite_sequence"):
            connection.execute(text(f"SELECT setval('{name}_id_seq', {last})"))
    engine.dispose()
    return url


@pytest.fixture
def opened(serving, kind, db):
    """Serves a copy of a released SQLite sample, on either kind of database."""
    return lambda sample: serving(copy_to_postgresql(sample, db) if kind == "postgres" else shutil.copy(sample, db))
