"""Leases run out by the time for which a server could hear their workers, whatever the time of day is."""

import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from sqlalchemy import text

from framesearch_app.errors import UnavailableError
from framesearch_app.server import local_server
from framesearch_app.service import lease_clock
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.settings import Settings
from framesearch_app.store.store import Store, open_database
from tests.app.driving import Session, connect, strict


@pytest.fixture
def set_the_time(monkeypatch):
    true_time = time.time
    return lambda step: monkeypatch.setattr(time, "time", lambda: true_time() + step)


@contextmanager
def server_on(db):
    with local_server(Settings(db=db, token=None)) as server, connect(server) as http:
        yield http


def one_live_and_one_dead_worker(http):
    session = Session.create(http, max_evals=3)
    session.evaluate(1)
    return session, session.ask(worker="live", lease=600), session.ask(worker="dead", lease=0.2)


def assert_only_the_dead_one_loses_its_trial(session, live, dead):
    assert session.ask(worker="next", count=2, wait=30) == dead
    assert session.heartbeat("live")["held"] == [live[0]["id"]]
    shown = strict(session.http.get(f"{session.path}/changes"))
    assert 500 < shown["pending"][0]["expires_at"] - shown["now"] < 601


@pytest.mark.parametrize("step", [-3600, 3600])
def test_when_the_time_of_day_steps(either_http, set_the_time, step):
    session, live, dead = one_live_and_one_dead_worker(either_http)

    set_the_time(step)

    assert_only_the_dead_one_loses_its_trial(session, live, dead)


@pytest.mark.slow
@pytest.mark.parametrize(("database", "step"), [("sqlite", -3600), ("postgres", 3600)])
def test_when_it_steps_between_a_stop_and_a_start(new_database, set_the_time, database, step):
    with server_on(db := new_database(database)) as http:
        session, live, dead = one_live_and_one_dead_worker(http)

    set_the_time(step)

    with server_on(db) as http:
        assert_only_the_dead_one_loses_its_trial(Session(http, session.name), live, dead)


@pytest.mark.slow
def test_when_a_replica_judges_the_leases_that_another_gave_an_hour_ahead(new_database, serving, set_the_time):
    db = new_database("postgres")
    one, other = serving(db), serving(db)
    set_the_time(3600)
    session, live, dead = one_live_and_one_dead_worker(one)

    set_the_time(0)

    assert_only_the_dead_one_loses_its_trial(Session(other, session.name), live, dead)


def test_it_counts_the_time_once_for_as_long_as_any_server_is_up_and_a_lease_runs(db, monkeypatch):
    def started():
        (clock := LeaseClock(store)).catch_up()
        return clock

    def run(seconds, *clocks):
        for _ in range(2 * seconds):
            passed.append(0.5)
            for clock in clocks:
                clock.tick()

    def refuse(reading):
        raise UnavailableError("The disk is full.")

    with server_on(db) as http:
        Session.create(http).ask(lease=20)
    with closing(open_database(db)) as database:
        with database.writing() as connection:
            connection.execute(text("UPDATE trials SET expires_at = 120"))  # So the lease began at 100.
        store, passed = Store(database), []
        monkeypatch.setattr(lease_clock, "time", SimpleNamespace(monotonic=lambda: sum(passed)))

        one, other = started(), started()
        run(3, one, other)
        assert (one.now(), other.now()) == (103, 103)

        run(5, other)  # The first is cut off from the database.
        one.catch_up()
        assert one.now() == 108

        passed.append(3600)  # Both are down.
        restarted = started()
        assert restarted.now() == 108

        with monkeypatch.context() as full_disk:
            full_disk.setattr(store, "advance_lease_clock", refuse)
            for _ in range(20):
                with pytest.raises(UnavailableError):
                    run(1, restarted)
        run(2, restarted)
        assert restarted.now() == 110.5  # The 10 s of the outage have cost half a second.

        run(15, restarted)
        assert (restarted.now(), started().now()) == (120, 120)
