"""Databases of both kinds, and servers on a thread of the tests' process, which start much sooner than a process."""

import uuid
from contextlib import ExitStack, contextmanager

import psycopg
import pytest

from framesearch_app.server import local_server
from framesearch_app.settings import Settings
from tests.app.driving import connect
from tests.app.postgresql import running_postgresql


@pytest.fixture(scope="session")
def postgres_url():
    with running_postgresql() as url:
        yield url


@pytest.fixture(scope="session")
def new_database(request, tmp_path_factory):
    def new(kind, encoding="UTF8"):
        if kind == "sqlite":
            return str(tmp_path_factory.mktemp("db") / "framesearch.db")
        url, name = request.getfixturevalue("postgres_url"), f"test_{uuid.uuid4().hex}"
        with psycopg.connect(url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return url(name)

    return new


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def kind(request):
    return request.param


@pytest.fixture
def db(kind, new_database):
    """An empty database of each kind in turn."""
    return new_database(kind)


@contextmanager
def _serving(**settings):
    with local_server(Settings(**{"token": None, **settings})) as server, connect(server) as http:
        yield http


@pytest.fixture(scope="session")
def http(new_database):
    """A client of one shared server."""
    with _serving(db=new_database("sqlite")) as http:
        yield http


@pytest.fixture(scope="session")
def either_http(kind, new_database):
    """A client of a shared server on each kind of database in turn."""
    with _serving(db=new_database(kind)) as http:
        yield http


@pytest.fixture
def serving(new_database):
    """Starts a server of the test's own with these settings, and gives a client of it."""
    with ExitStack() as stack:
        yield lambda db=None, **settings: stack.enter_context(_serving(db=db or new_database("sqlite"), **settings))
