import json
import socket

import pytest

from tests.app.driving import Session, problem, strict


@pytest.fixture(scope="module")
def session(either_http):
    return Session.create(either_http)


@pytest.mark.parametrize(
    ("route", "body", "field", "fix"),
    [
        ("ask", {"cuont": 2}, "cuont", "did you mean 'count'"),
        ("ask", {"count": -1}, "count", "greater than or equal to 0"),
        ("ask", {"count": True}, "count", "an integer"),
        ("ask", {"count": 1001}, "count", "FRAMESEARCH_MAX_ASK_COUNT"),
        ("ask", {"lease": 0}, "lease", "greater than 0"),
        ("ask", {"wait": float("nan")}, "wait", "finite"),
        ("ask", {"worker": "a\0b"}, "worker", "printable"),
        ("ask?count=many", {}, "count", "an integer"),
        ("tell", {}, "results", "is missing"),
        ("tell", {"results": [{"value": 1}]}, "results[0].id", "is missing"),
        ("tell", {"results": [{"id": "ID"}]}, "results[0].value", "give value, residuals, outputs, or failed"),
        ("tell", {"results": [{"id": "ID", "vaule": 1}]}, "results[0].vaule", "did you mean 'value'"),
        ("tell", {"results": [{"id": "ID", "value": "inf"}]}, "results[0].value", "is not a number"),
        ("tell", {"results": [{"id": "ID", "value": True}]}, "results[0].value", "is not a number"),
        ("tell", {"results": [{"id": "ID", "value": {"a": 1}}]}, "results[0].value", "is not a number"),
        ("tell", {"results": [{"id": "ID", "residuals": [1, 2]}]}, "results[0].value", "set norm"),
        ("tell", {"results": [{"id": "ID", "value": 1, "constraints": [0]}]}, "results[0].constraints", "declares 0"),
        ("tell", {"results": [{"id": "ID", "value": 1, "failed": "why"}]}, "results[0].failed", "one or the other"),
        ("tell", {"results": [{"id": "ID", "value": 1}], "ask": {"count": 1.5}}, "ask.count", "an integer"),
        ("tell", {"results": [{"id": "ID", "residuals": [[1], [2]]}]}, "results[0].residuals", "one flat list"),
        ("heartbeat", {"release": [1]}, "worker", "is missing"),
        ("trials", {"results": [{"value": 1}]}, "results[0].x", "give x, or params"),
        ("trials", {"results": [{"x": [0, 0], "value": 0}, {"x": [1], "value": 1}]}, "results[1].x", "2 values"),
        ("trials", {"results": [{"params": {"x1": 0, "x22": 0}, "value": 0}]}, "results[0].params", "'x2'"),
    ],
)
def test_a_wrong_field_is_named_with_its_fix_and_changes_nothing(session, route, body, field, fix):
    (trial,) = session.ask(worker="a")
    before = session.read()

    refused = problem(session.post(route, content=json.dumps(body).replace('"ID"', str(trial["id"]))), 422)

    assert refused["field"] == field
    assert fix in refused["detail"]
    assert session.read() == before


def test_a_bare_value_is_not_taken_for_the_one_residual_of_a_fit(http):
    session = Session.create(http, norm="l1")

    refused = problem(session.post("tell", {"results": [{"id": session.ask()[0]["id"], "value": 3.5}]}), 422)

    assert "tell a list, as `residuals`" in refused["detail"]


def test_a_wrong_spec_or_update_is_named_too(session):
    http = session.http

    assert "'max_evals'" in problem(http.post("/v1/sessions", json={"x0": [1], "max_eval": 5}), 422)["detail"]
    assert problem(http.post("/v1/sessions", content='{"x0": [NaN]}'), 422)["field"] == "x0[0]"
    assert problem(http.post("/v1/sessions", json={"x0": [1], "name": "../a"}), 422)["field"] == "name"
    assert problem(http.patch(session.path, json={"max_evals": 0, "stopped": True}), 422)["field"] == "max_evals"
    assert problem(http.get(f"{session.path}/trials?after={2**64}"), 422)["field"] == "after"
    assert problem(http.get(f"{session.path}/trials?status=open"), 422)["field"] == "status"
    assert session.read()["status"] == "running"


@pytest.mark.parametrize("body", [b"{x0: [1]}", b"[1, 2]", b'{"x0": [1]', b"\xff\xfe\x00", b"x0=1", b'{"x0": [1]} {}'])
def test_a_body_that_is_not_a_json_object_gets_a_400(http, body):
    assert problem(http.post("/v1/sessions", content=body), 400)["field"] == "body"


@pytest.mark.parametrize("name", ["missing", "a%00b", "%F0%9F%99%82", "a" * 5000])
def test_an_unknown_session_gets_a_404(either_http, name):
    for response in (either_http.get(f"/v1/sessions/{name}"), either_http.post(f"/v1/sessions/{name}/ask")):
        assert "There is no session named" in problem(response, 404)["detail"]


def test_unknown_routes_and_methods_get_problem_documents(http):
    wrong_method = http.get("/v1/sessions/a/ask")

    assert "takes POST, not GET" in problem(wrong_method, 405)["detail"]
    assert wrong_method.headers["allow"] == "POST"
    problem(http.get("/v2/sessions"), 404)


@pytest.mark.parametrize(
    ("content", "content_type"),
    [
        (b'{"count": 2}', "application/x-www-form-urlencoded"),
        (b'{"count": 2.0, "worker": null, "lease": null}', "text/plain;charset=UTF-8"),
        (b"count=2&worker=7", "application/x-www-form-urlencoded"),
        ('{"count": 2}'.encode("utf-16"), "application/json"),
    ],
)
def test_an_ask_is_understood_however_a_tool_labels_it(http, content, content_type):
    session = Session.create(http)
    session.evaluate(1)

    assert len(strict(session.post("ask", content=content, headers={"Content-Type": content_type}))["trials"]) == 2


@pytest.mark.parametrize(
    ("route", "content", "status", "setting"),
    [
        ("", json.dumps({"x0": [0] * 501}), 422, "MAX_VARIABLES"),
        ("", json.dumps({"x0": [0], "constraints": 1001}), 422, "MAX_CONSTRAINTS"),
        ("/a/tell", json.dumps({"results": [{"id": 1, "residuals": [0] * 20_001}]}), 422, "MAX_RESIDUALS"),
        ("/a/tell", "1" + " 0" * 30_000, 422, "MAX_RESIDUALS"),
        ("/a/tell", json.dumps({"results": [{}] * 200_001}), 422, "MAX_RESULTS"),
        ("/a/tell", '{"results":' + "[" * 100_000, 400, "MAX_JSON_DEPTH"),
        ("/a/tell", " " * (16 * 2**20 + 1), 413, "MAX_BODY_BYTES"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_input_past_a_limit_is_refused_with_the_setting_that_raises_it(http, route, content, status, setting):
    assert f"FRAMESEARCH_{setting}" in problem(http.post(f"/v1/sessions{route}", content=content), status)["detail"]


def test_the_limits_are_settings_and_hold_for_a_body_of_undeclared_length(serving):
    http = serving(max_variables=2, max_body_bytes=1000, max_residuals=3)
    session = Session.create(http, norm="l1")

    problem(http.post("/v1/sessions", json={"x0": [0, 0, 0]}), 422)
    problem(http.post("/v1/sessions", content=iter([b" " * 600] * 2)), 413)
    problem(session.post("tell", content=f"{session.ask()[0]['id']} 1 2 3 4"), 422)


def test_headers_that_never_end_are_cut_off(http):
    with socket.create_connection((http.base_url.host, http.base_url.port), timeout=60) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Padding: ".ljust(64 * 1024 + 1, b"a"))

        assert connection.recv(1000).startswith(b"HTTP/1.1 400")


def test_brackets_inside_text_do_not_count_as_nesting(http):
    session = Session.create(http)

    session.tell(session.ask()[0]["id"], failed='\\"' + "[{" * 100)

    assert session.read()["failed"] == 1
