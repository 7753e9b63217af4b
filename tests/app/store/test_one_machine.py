import socket
from contextlib import closing

import pytest

from framesearch_app.errors import StartupError, UnavailableError
from framesearch_app.store import one_machine
from framesearch_app.store.store import Store, open_database
from tests.app.driving import eventually


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(one_machine, "_BEAT_SECONDS", 0.02)


def test_a_second_machine_is_refused_while_the_first_runs_but_not_once_it_has_died(tmp_path, monkeypatch):
    db = str(tmp_path / "a.db")
    with closing(open_database(db)):
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        with pytest.raises(StartupError, match=r"in use on another machine.*--server"):
            open_database(db)
        (mark,) = tmp_path.glob("*-open-*")

    mark.write_text("first-node\n1\n")  # A crash leaves it behind.
    monkeypatch.setattr(one_machine, "_WATCH_SECONDS", 0.1)
    with closing(open_database(db)) as database:
        assert Store(database).sessions(0, 1) == []
    assert list(tmp_path.glob("*-open-*")) == []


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
