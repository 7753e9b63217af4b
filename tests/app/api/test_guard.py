import pytest

from tests.app.driving import Session, metric, problem


def test_a_token_guards_every_route_but_the_health_check(serving):
    http = serving(token="s3cret")
    session = Session.create(http, name="wing")
    paths = http.get("/openapi.json").json()["paths"]
    calls = [
        (method, path.format(name="wing", id=1, digest="0123abcd", sha256="5e" * 32, path="job.frd"))
        for path in paths
        for method in paths[path]
        if path != "/healthz"
    ]
    calls += [("get", "/v1/sessions/wing/report"), ("get", "/v1/sessions/wing/changes"), ("get", "/unknown")]
    right = http.headers.pop("Authorization")

    for method, path in calls:
        for header in ("", "Bearer s3cre", "Bearer s3cret2", "Basic s3cret"):
            refused = http.request(method, path, headers={"Authorization": header} if header else {})
            assert "wing" not in problem(refused, 401)["detail"]
            assert refused.headers["www-authenticate"] == "Bearer"
    problem(http.get(session.path, headers={"Authorization": b"Bearer s\xe9cret"}), 401)
    problem(http.get(session.path, params={"token": "s3cret"}), 401)
    assert len(calls) >= 14
    assert http.get("/healthz").json() == {"status": "ok"}
    assert http.get(session.path, headers={"Authorization": right.replace("Bearer", "bearer")}).status_code == 200


@pytest.mark.parametrize("host", ["elsewhere.example", "127.0.0.1.elsewhere.example:8000", "localhost.example", "["])
def test_a_loopback_server_answers_to_no_other_name(http, host):
    assert problem(http.get("/v1/sessions", headers={"Host": host}), 403)["field"] == "Host"


@pytest.mark.parametrize("host", ["localhost:9000", "LOCALHOST", "[::1]:8000", "127.0.0.1"])
def test_a_loopback_server_answers_to_its_own_names_at_any_port(http, host):
    assert http.get("/v1/sessions", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "null", "http://127.0.0.1:1", ""])
def test_a_page_from_elsewhere_cannot_drive_the_server(http, origin):
    session = Session.create(http)

    assert problem(session.post("ask", headers={"Origin": origin}), 403)["field"] == "Origin"
    assert session.trials() == []


def test_a_proxys_name_can_be_allowed(serving):
    http = serving(allowed_hosts="other.example, opt.example:8443")

    assert http.get("/v1/sessions", headers={"Host": "opt.example"}).status_code == 200
    assert http.get("/v1/sessions", headers={"Origin": "https://opt.example"}).status_code == 200
    problem(http.get("/v1/sessions", headers={"Host": "third.example"}), 403)


def test_metrics_count_requests_and_results_without_naming_sessions(serving):
    http = serving()
    session = Session.create(http, name="confidential")
    session.evaluate(3)
    session.tell(session.ask(count=2)[0]["id"], failed="why")
    http.get("/v1/sessions/absent")

    assert metric(http, 'results_total{status="done"}') == 3
    assert metric(http, 'results_total{status="failed"}') == 1
    assert metric(http, 'requests_total{operation="tell",status="200"}') == 4
    assert metric(http, 'requests_total{operation="get_session",status="404"}') == 1
    assert (metric(http, 'sessions{status="running"}'), metric(http, "pending_trials")) == (1, 1)
    assert "confidential" not in http.get("/metrics").text
