import json
import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Client, Command, RequestError, UnreachableError
from tests.client.support import Network, script, sphere
from tests.client.work.driving import call, recording, results_on_disk, revise, work

FORMAT_1 = Path(__file__).with_name("format_1")
START = [3.0, -2.0]


def leave_a_result_on_disk(server, session, value):
    calls = []
    network = Network(lambda request: "request" if calls else None)
    with Client(server.url, transport=network, retry_for=0) as cut_off, pytest.raises(UnreachableError):
        cut_off.session(session.name).run(recording(lambda x: value, calls))
    return calls[0]


def test_a_short_first_result_does_not_cost_the_complete_ones(create):
    session = create(norm="squares", method="auto", max_evals=40)

    result = session.run(lambda x: [0.0] * 3 if x == START else [x[0] - 1, x[1] - 2] * 4)

    assert result.best.x == pytest.approx([1, 2], abs=1e-4)
    assert all(len(row.residuals) == (3 if row.x == START else 8) for row in session.trials())


def test_unfit_results_are_stored_and_keep_their_folders_and_ten_stop_the_worker(create, caplog):
    session = create(norm="l1", max_evals=500)
    session.tell(session.ask()[0].id, [1.0, 2.0, 3.0])

    with pytest.raises(BlackBoxError, match="The last 10 results did not fit the session") as stop:
        session.run(Command([script(Path.cwd() / "sim", "echo 4 5")]))

    unfit = [row for row in call(session, "GET", "/trials")["trials"] if row["unfit"]]
    assert [row["residuals"] for row in unfit] == [[4.0, 5.0]] * 10
    assert len(list(Path().glob("*.trials/*/stdout.log"))) == caplog.text.count("does not count") == 10
    assert unfit[-1]["unfit"] in str(stop.value)


def test_results_over_a_limit_wait_on_disk_and_are_told_once_it_is_raised(start_server):
    server, calls = start_server(), []
    too_long = recording(lambda x: [0.5] * 20_001, calls)
    with Client(server.url) as client:
        session = client.create(name="long", x0=START, norm="l1", method="paper", max_evals=1)
        for _ in range(2):
            with pytest.raises(BlackBoxError, match=r"(?s)FRAMESEARCH_MAX_RESIDUALS.*kept in .*\.json"):
                session.run(too_long)
        assert (session.state().evaluations, session.state().pending, len(results_on_disk())) == (0, 1, 1)
    server.stop()

    with Client(start_server(server.db, env={"FRAMESEARCH_MAX_RESIDUALS": "30000"}).url) as client:
        result = client.session("long").run(too_long)

    assert (result.best.value, calls, results_on_disk()) == (10_000.5, [START], [])


def test_a_lone_refused_result_does_not_end_the_run_and_is_added_later(proxy, create):
    session, calls = create(max_evals=5), []
    small = proxy(lambda path, body: (413, {}, b"") if b'"value": -7.0' in body else None)
    with Client(small.url) as client:
        client.session(session.name).run(recording(lambda x: -7.0 if len(calls) == 3 else sphere(x), calls))
        session.update(max_evals=6)
        client.session(session.name).run(recording(sphere, calls))
    ((kept,), (failed,)) = results_on_disk(), session.trials("failed")
    assert (str(kept) in failed.failed, len(calls)) == (True, 6)

    result = session.run(sphere)

    assert (result.best.x, result.best.value, results_on_disk()) == (calls[2], -7.0, [])


def test_a_result_stays_at_its_point_when_a_restore_has_given_its_id_out_again(start_server, tmp_path):
    server, backup = start_server(), tmp_path / "backup.db"
    with Client(server.url) as client:
        session = client.create(x0=START, seed=1, max_evals=50)
        with closing(sqlite3.connect(server.db)) as live, closing(sqlite3.connect(backup)) as copy:
            live.backup(copy)
        for _ in range(7):
            (trial,) = session.ask()
            session.tell(trial.id, sphere(trial.x))
        x = leave_a_result_on_disk(server, session, -1.0)
        server.stop()
        backup.replace(server.db)
        server.start()
        again = session.ask(12, worker="others")
        assert again[7].x != x

        result = session.run(sphere, max_time=0)

    assert (result.best.x, result.best.value, result.pending, results_on_disk()) == (x, -1.0, 12, [])


@pytest.mark.parametrize("seed", [7, 8])
def test_an_outbox_of_format_1_is_delivered_even_after_a_new_seed(start_server, tmp_path, seed):
    shutil.copytree(FORMAT_1 / "results", Path(os.environ["FRAMESEARCH_STATE_DIR"], "results"))
    server = start_server(shutil.copy(FORMAT_1 / "sessions.sqlite3", tmp_path))
    with Client(server.url) as client:
        session = client.session("night")
        if seed != session.state().spec["seed"]:
            revise(session, seed=seed)

        result = session.run(sphere, max_time=0)

    assert (result.best.x, result.best.value, result.evaluations, results_on_disk()) == (START, 13.25, 1, [])


def test_an_outbox_of_format_2_is_delivered(start_server, tmp_path):
    sample = FORMAT_1.with_name("format_2")
    shutil.copytree(sample / "results", Path(os.environ["FRAMESEARCH_STATE_DIR"], "results"))
    server = start_server(shutil.copy(sample / "sessions.sqlite3", tmp_path))

    with Client(server.url) as client:
        result = client.session("night").run(sphere, max_time=0)

    assert (result.best.x, result.best.outputs, results_on_disk()) == (START, {"mass": 13.25, "v": [0.5, 2.0]}, [])


def test_a_result_on_disk_outlasts_a_new_seed_and_a_new_variable(server, create):
    session = create(seed=123_456_789)
    leave_a_result_on_disk(server, session, 13.0)
    revise(session, seed=5, x0=[*START, 4.0])

    result = session.run(sphere, max_time=0)

    assert (result.best.x, result.best.value, result.evaluations) == ([*START, 4.0], 13.0, 1)


def test_a_worker_goes_on_under_new_bounds_however_many_results_they_rule_out(create):
    session, calls = create(x0=[3.0] * 8, max_evals=20), []
    narrow = {"x0": [0.5] * 8, "lower": [0.0] * 8, "upper": [1.0] * 8, "seed": 2}
    all_under_way = threading.Barrier(12, lambda: revise(session, **narrow), timeout=120)
    session.tell(session.ask()[0].id, 32.0)

    def f(x):
        if max(x) > 1 and len(calls) <= 12:
            all_under_way.wait()
        return sphere(x)

    result = session.run(recording(f, calls), workers=12)

    assert (result.evaluations, max(result.best.x) <= 1) == (20, True)


def test_a_worker_that_lacks_a_new_variable_tells_its_result_and_stops(create):
    session = create()

    with pytest.raises(BlackBoxError, match=r"was revised, and now has the variables \['x1', 'x2', 'x3'\]"):
        work(session, lambda x: revise(session, x0=[*START, 4.0]) or 13.0, lease=3600)

    (handed_back,) = session.trials("pending")
    assert (session.state().best.value, handed_back.worker) == (13.0, None)


def test_a_fault_in_the_optimizer_ends_the_worker_in_the_servers_words_after_its_results(proxy, create):
    session, calls = create(), []
    session.tell(session.ask()[0].id, 13.0)
    fault = json.dumps({"detail": "The method raises. Revise it.", "code": "optimizer_fault"}).encode()
    refused = threading.Event()

    def refuses_the_second_slot(path, body):
        if path.endswith("/ask") and b'"node.2"' in body and under_way.wait(120):
            refused.set()
            return 409, {"Content-Type": "application/problem+json"}, fault
        return None

    under_way = threading.Event()
    with Client(proxy(refuses_the_second_slot).url) as client, pytest.raises(RequestError) as stop:
        f = recording(lambda x: under_way.set() or (refused.wait(120) and 1.0), calls)
        client.session(session.name).run(f, workers=2, name="node")

    assert str(stop.value) == "The method raises. Revise it."
    assert session.state().evaluations == 1 + len(calls)
