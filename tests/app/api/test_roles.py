import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from framesearch_app.api import app, file_routes, pages, routes, session_routes, sheet_routes, token_routes
from tests.app.driving import Session, connect, eventually, metric, problem, strict

ROLES = ["nobody", "viewer", "worker", "owner"]
# The least role that may use each route.
TABLE = {
    "nobody": "check_health dashboard api_reference icon static_file",
    "viewer": """list_sessions get_session get_analysis get_outlook get_queue list_trials get_front get_sheet
        get_blackbox get_blackbox_file list_files get_file get_access get_overview get_changes get_details get_report
        get_metrics""",
    "worker": "ask tell heartbeat put_file tell_sheet",
    "owner": """create_session update_session delete_session revise_spec update_trial update_setup withdraw_point
        add_trials enqueue_points put_blackbox put_blackbox_file create_token list_tokens revoke_token""",
}
NEEDED = {route: role for role, names in TABLE.items() for route in names.split()}
ROUTERS = [each.router for each in (routes, session_routes, sheet_routes, file_routes, token_routes, pages)]
ROUTES = [route for router in [*ROUTERS, app.operations] for route in router.routes]


@pytest.fixture
def owner(serving):
    return serving(token="boss")


def bearer(owner, role, session=None):
    token = strict(owner.post("/v1/tokens", json={"name": f"{role}-{session}", "role": role, "session": session}))
    return {"Authorization": f"Bearer {token['token']}"}


def status_of(http, route, headers, name="absent"):
    path = route.path_format.format(name=name, id=1, digest="a1", sha256="a" * 64, path="a", file="icon.svg")
    return http.request(min(route.methods), path, headers=headers).status_code


def test_the_table_has_every_route(owner):
    documented = {
        each["operationId"] for path in owner.get("/openapi.json").json()["paths"].values() for each in path.values()
    }

    assert {route.name for route in ROUTES} | documented == NEEDED.keys()


@pytest.mark.parametrize("role", ROLES)
def test_every_route_under_every_role(owner, role):
    headers = {"Authorization": ""} if role == "nobody" else bearer(owner, role)

    statuses = {route.name: status_of(owner, route, headers) for route in ROUTES}

    refused = {name for name, needed in NEEDED.items() if ROLES.index(needed) > ROLES.index(role)}
    refusal = 401 if role == "nobody" else 403
    assert {name: status for name, status in statuses.items() if status in (401, 403, 500)} == dict.fromkeys(
        refused, refusal
    )


def test_a_token_for_one_session_can_do_nothing_to_another_or_to_the_server(owner):
    Session.create(owner, name="ours").ask()
    Session.create(owner, name="theirs").ask()
    headers = bearer(owner, "owner", "ours")

    passed = {route.name for route in ROUTES if status_of(owner, route, headers, "theirs") != 403}

    assert passed == {*TABLE["nobody"].split(), "list_sessions", "get_overview", "get_access", "create_session"}
    assert owner.delete("/v1/tokens/ours", headers=headers).status_code == 403
    for name in "new", None:
        problem(owner.post("/v1/sessions", json={"name": name, "x0": [1.0]}, headers=headers), 403)
    assert [each["name"] for each in strict(owner.get("/v1/sessions", headers=headers))["sessions"]] == ["ours"]
    overview = strict(owner.get("/v1/overview", headers=headers))
    assert (len(overview["sessions"]), overview["ids"], list(overview["pending"])) == (1, [1], ["1"])
    assert strict(owner.patch("/v1/sessions/ours", json={"stopped": True}, headers=headers))["status"] == "finished"


def test_a_worker_cannot_replace_a_result_through_a_sheet(owner):
    session = Session.create(owner)

    refused = problem(session.post("sheet?replace=true", content="id,value\n", headers=bearer(owner, "worker")), 403)

    assert refused["code"] == "not_allowed"


def test_only_the_hash_of_a_token_is_stored_or_logged(start_server):
    server = start_server(token="boss", env={"FRAMESEARCH_LOG_LEVEL": "debug"})
    with connect(server) as owner:
        headers = bearer(owner, "viewer")
        access = strict(owner.get("/v1/access", headers=headers))
        listed = owner.get("/v1/tokens").text

    with closing(sqlite3.connect(server.db)) as database:
        dump = "\n".join(database.iterdump())
    assert access == {"role": "viewer", "session": None, "name": "viewer-None"}
    assert "viewer-None" in dump
    assert headers["Authorization"][-40:] not in dump + listed + server.output


def test_a_token_ends_at_once_on_every_replica_even_in_an_ask_that_waits(db, serving):
    one, other = serving(db, token="boss"), serving(db, token="boss")
    session, headers = Session.create(one, max_evals=1), bearer(one, "worker")
    session.ask(worker="first")
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(other.post, f"{session.path}/ask", json={"wait": 100}, headers=headers)
        eventually(lambda: metric(other, "waiting_asks"))

        assert one.delete("/v1/tokens/worker-None").status_code == 204

        assert "revoked" in problem(waiting.result(30), 401)["detail"]
    problem(other.get(session.path, headers=headers), 401)
    assert strict(other.get("/v1/tokens"))["tokens"] == []


def test_a_token_keeps_its_role_on_a_server_that_needs_none(serving):
    http = serving()
    session, headers = Session.create(http), bearer(http, "viewer")

    problem(session.post("ask", headers=headers), 403)
    http.delete("/v1/tokens/viewer-None")

    problem(http.get(session.path, headers=headers), 401)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"name": "anna", "role": "admin"}, 422, "viewer"),
        ({"name": "a/b", "role": "viewer"}, 422, "letters, digits"),
        ({"name": "..", "role": "viewer"}, 422, "letters, digits"),
        ({"name": "anna", "role": "viewer", "session": "a\0"}, 422, "letters, digits"),
        ({"name": "anna", "role": "viewer", "sesion": "a"}, 422, "session"),
        ({"name": "viewer-None", "role": "owner"}, 409, "Revoke it"),
    ],
)
def test_a_bad_request_for_a_token_is_explained(owner, body, status, words):
    bearer(owner, "viewer")

    assert words in problem(owner.post("/v1/tokens", json=body), status)["detail"]
    assert [each["role"] for each in strict(owner.get("/v1/tokens"))["tokens"]] == ["viewer"]
