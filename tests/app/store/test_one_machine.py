import socket
from contextlib import closing

import pytest

from framesearch_app.errors import StartupError, UnavailableError
from framesearch_app.store import one_machine
from framesearch_app.store.store import Store, open_database
from tests.app.driving import eventually


@pytest.fixture
def elsewhere(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "another-node")


def test_a_second_machine_is_refused_while_the_first_runs_but_not_once_it_has_died(
    start_server, elsewhere, monkeypatch
):
    server = start_server()

    with pytest.raises(StartupError, match=r"in use on another machine.*--server"):
        open_database(str(server.db))

    server.kill()
    monkeypatch.setattr(one_machine, "_WATCH_SECONDS", 0.3)
    with closing(open_database(str(server.db))) as database:
        assert Store(database).sessions(0, 1) == []
    assert list(server.db.parent.glob("*-open-*")) == []


def test_a_process_that_was_taken_for_dead_gives_way(tmp_path):
    def is_refused():
        try:
            Store(database).sessions(0, 1)
        except UnavailableError as error:
            return "'another-node'" in str(error)
        for own in set(tmp_path.glob("*-open-*")) - {theirs}:
            own.unlink()
        return False

    with closing(open_database(str(tmp_path / "a.db"))) as database:
        (theirs := tmp_path / "a.db-open-00000000-00000000").write_text("another-node\n1\n")

        assert eventually(is_refused)
