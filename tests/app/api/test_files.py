import gzip
import hashlib
import random
import socket
from pathlib import Path
from urllib.parse import quote

import pytest

from tests.app.driving import Session, eventually, problem, strict

LARGE = random.Random(1).randbytes(2 * 2**20 + 5)


def told(session, **result):
    (trial,) = session.ask()
    session.tell(trial["id"], **result)
    return trial["id"]


def put(session, id, path="job.frd", content=b"12345", **options):
    return session.http.put(f"{session.path}/trials/{id}/files/{path}", content=content, **options)


def listed(session, id):
    return strict(session.http.get(f"{session.path}/trials/{id}/files"))


def holders(session):
    return [trial["id"] for trial in session.trials() if listed(session, trial["id"])["files"]]


def share(session, *contents, paths=None):
    files = []
    for number, content in enumerate(contents):
        sha256 = hashlib.sha256(content).hexdigest()
        strict(session.http.put(f"{session.path}/blackbox/files/{sha256}", content=content))
        files.append({"path": paths[number] if paths else f"deck{number}", "size": len(content), "sha256": sha256})
    return session.http.put(f"{session.path}/blackbox", json={"table": {"command": ["solver"]}, "files": files})


@pytest.mark.parametrize("content", [b"", LARGE[: 2**20], LARGE], ids=len)
def test_a_file_sent_to_one_replica_comes_whole_from_another(db, serving, content):
    session, other = Session.create(serving(db)), serving(db)
    id = told(session, value=1)

    stored = strict(put(session, id, "out/größe 1%25.frd", content))

    assert stored == {"path": "out/größe 1%.frd", "size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    assert listed(Session(other, session.name), id)["files"] == [stored]
    assert other.get(f"{session.path}/trials/{id}/files/{quote(stored['path'])}").content == content
    assert strict(put(session, id, "out/größe 1%25.frd", b"other")) == stored


def test_a_page_is_served_only_as_a_download(http):
    session = Session.create(http)
    name = quote('a";b<c>.html')
    strict(
        put(
            session,
            id := told(session, value=1),
            name,
            b"<script>alert(1)</script>",
            headers={"Content-Type": "text/html"},
        )
    )

    headers = http.get(f"{session.path}/trials/{id}/files/{name}", headers={"Accept": "text/html"}).headers

    assert headers["content-type"] == "application/octet-stream"
    assert headers["content-disposition"] == "attachment; filename*=UTF-8''a%22%3Bb%3Cc%3E.html"
    assert (headers["x-content-type-options"], "sandbox" in headers["content-security-policy"]) == ("nosniff", True)


@pytest.mark.parametrize(
    "path", ["../a", "a/../../b", "/etc/a", "a//b", "..\\a", "C:a", ".. /a", "a\0", "a\rb", "a" * 256]
)
def test_a_path_that_could_leave_its_folder_is_refused(http, path):
    session = Session.create(http)
    id = told(session, value=1)

    assert problem(put(session, id, quote(path, safe="").replace(".", "%2E")), 422)["field"] == "path"
    assert problem(share(session, b"1", paths=[path]), 422)["field"] == "files"
    assert (holders(session), session.read()["blackbox"]) == ([], None)


@pytest.mark.parametrize(("first", "second"), [("a", "a/b"), ("a/b", "a")])
def test_a_name_cannot_be_both_a_file_and_a_folder(http, first, second):
    session = Session.create(http)
    id = told(session, value=1)

    assert put(session, id, first).is_success
    assert problem(put(session, id, second), 422)["field"] == "path"


def test_an_archive_is_never_unpacked(http):
    session, swelling = Session.create(http), gzip.compress(bytes(10**7))
    id = told(session, value=1)

    assert (
        "unpacks nothing"
        in problem(put(session, id, "a", swelling, headers={"Content-Encoding": "gzip"}), 400)["detail"]
    )
    assert strict(put(session, id, "a.gz", swelling))["size"] == len(swelling)
    assert problem(put(session, id, "b", iter([b"of no stated length"])), 400)["field"] == "Content-Length"


def test_the_best_and_the_latest_failures_keep_their_files(either_http):
    session = Session.create(either_http, max_evals=100)
    strict(put(session, told(session, value=5)))
    worse, (open_trial,) = told(session, value=6), session.ask()

    for id in worse, open_trial["id"]:
        assert (listed(session, id)["wanted"], problem(put(session, id), 409)["code"]) == (False, "not_wanted")
    session.tell(open_trial["id"], value=4)
    strict(put(session, open_trial["id"]))
    failures = []
    for _ in range(22):
        failures.append(told(session, failed="no mesh"))
        strict(put(session, failures[-1], "stderr.log"))

    assert holders(session) == [open_trial["id"], *failures[2:]]
    assert problem(put(session, 10**9), 404)["code"] == "unknown_trial"


def test_the_front_keeps_its_files(http):
    session = Session.create(http, method="auto", objectives=["a", "b"], lower=[0, 0], upper=[3, 3])
    ids = []
    for a, b in (1, 9), (9, 1), (6, 6), (5, 5):
        ids.append(told(session, outputs={"a": a, "b": b}))
        strict(put(session, ids[-1]))

    assert holders(session) == [ids[0], ids[1], ids[3]]


def test_every_case_of_the_best_design_keeps_its_files(http):
    cases = [{"name": f"load{load}", "load": load} for load in (1, 2, 3)]
    spec = {"objective": "case_max(stress)", "cases": cases, "max_evals": 30, "lower": [0, 0], "upper": [3, 3]}
    session = Session.create(http, method="auto", **spec)
    while trials := session.ask():
        session.tell(trials[0]["id"], outputs={"stress": trials[0]["params"]["load"] * sum(trials[0]["x"])})
        put(session, trials[0]["id"])
    best = session.read()["best"]

    strict(put(session, best["id"], "last"))

    runs = [trial["id"] for trial in session.trials() if trial["x"] == best["x"]]
    assert (holders(session), len(runs)) == (runs, 3)


def test_within_the_quota_logs_give_way_to_the_best_and_nothing_to_what_cannot_fit(serving):
    session = Session.create(serving(max_file_bytes=100))
    strict(share(session, bytes(20)))
    older, newer = (told(session, failed="no mesh") for _ in range(2))
    best = told(session, value=1)
    for id in older, newer:
        strict(put(session, id, content=bytes(30)))

    assert listed(session, best)["room"] == 80
    for size in 81, 101:
        assert "FRAMESEARCH_MAX_FILE_BYTES" in problem(put(session, best, content=bytes(size)), 413)["detail"]
    assert holders(session) == [older, newer]
    strict(put(session, best, content=bytes(50)))

    assert holders(session) == [newer, best]
    problem(put(session, older, content=bytes(30)), 413)


def test_a_cut_transfer_leaves_nothing_and_can_be_repeated(serving):
    http = serving(max_file_bytes=len(LARGE))
    session = Session.create(http)
    id = told(session, value=1)
    with socket.create_connection((http.base_url.host, http.base_url.port)) as cut:
        head = f"PUT {session.path}/trials/{id}/files/a HTTP/1.1\r\nHost: localhost\r\n"
        cut.sendall(f"{head}Content-Length: {len(LARGE)}\r\n\r\n".encode() + LARGE[:-1])

        assert holders(session) == []
        problem(http.get(f"{session.path}/trials/{id}/files/a"), 404)

    eventually(lambda: put(session, id, "b", LARGE).is_success)
    assert ([each["path"] for each in listed(session, id)["files"]], session.read()["evaluations"]) == (["b"], 1)


def test_deleting_a_session_frees_its_files(serving, new_database):
    db = Path(new_database("sqlite"))
    session = Session.create(serving(str(db)))
    strict(put(session, told(session, value=1), content=LARGE * 10))
    full = db.stat().st_size

    session.http.delete(session.path)

    assert db.stat().st_size < len(LARGE) < full / 5


def test_a_black_box_needs_its_files_and_drops_those_of_the_one_before(either_http):
    session = Session.create(either_http)
    first = strict(share(session, b"deck", b"mesh"))
    route = f"{session.path}/blackbox"

    second = strict(share(session, b"deck", b"finer mesh"))

    assert first["digest"] != second["digest"] == session.read()["blackbox"] == strict(session.post("ask"))["blackbox"]
    assert [either_http.get(f"{route}/files/{each['sha256']}").status_code for each in first["files"]] == [200, 404]
    del first["digest"]
    assert "'deck1' has not come" in problem(either_http.put(route, json=first), 409)["detail"]
    assert "SHA-256" in problem(either_http.put(f"{route}/files/{'0' * 64}", content=b"1"), 422)["detail"]
    assert "one file on Windows" in problem(share(session, b"1", b"2", paths=["a", "A"]), 422)["detail"]
    assert strict(either_http.get(route)) == second
