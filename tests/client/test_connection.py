import json
import pickle

import httpx
import pytest

from framesearch_app.server import local_server
from framesearch_app.settings import Settings
from framesearch_client import Client, ClientError, RequestError, UnreachableError
from tests.client.proxy import NOT_FOUND
from tests.client.support import Network

EMPTY_PAGE = {"sessions": [], "next": None}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with local_server(Settings(db=tmp_path_factory.mktemp("guarded") / "a.db", token="right")) as server:
        yield server


def answering(*answers, **options):
    """A client whose server gives these answers in turn, and the requests that it got."""
    requests = []

    def handle(request):
        requests.append(request)
        answer = answers[min(len(requests), len(answers)) - 1]
        if isinstance(answer, Exception):
            raise answer
        return answer

    return Client("http://127.0.0.1:1", transport=httpx.MockTransport(handle), **options), requests


def losing_each_first_answer():
    seen = set()

    def fault(request):
        key = request.method, request.url.path, request.content
        first = key not in seen
        seen.add(key)
        return "answer" if first else None

    return Network(fault)


def test_a_call_is_tried_again_after_a_lost_connection_and_a_503():
    client, requests = answering(
        httpx.ConnectError("refused"), httpx.Response(503), httpx.Response(200, json=EMPTY_PAGE)
    )

    assert client.sessions() == []
    assert len(requests) == 3


def test_a_server_that_never_answers_is_named_with_the_cause():
    client, _ = answering(httpx.ConnectError("refused"), retry_for=0.1)

    with pytest.raises(UnreachableError, match=r"http://127\.0\.0\.1:1 \(refused\)"):
        client.sessions()


def test_a_refusal_is_not_tried_again_and_keeps_its_field():
    client, requests = answering(httpx.Response(422, json={"detail": "x0: is missing", "field": "x0"}))

    with pytest.raises(RequestError, match="x0: is missing") as refusal:
        client.create()

    assert (refusal.value.status, refusal.value.field, len(requests)) == (422, "x0", 1)


@pytest.mark.parametrize("answer", [httpx.Response(200, text="<html>"), httpx.Response(404, text="<html>")])
def test_some_other_web_server_is_recognized_as_such(answer):
    with pytest.raises(ClientError, match="like a framesearch server"):
        answering(answer)[0].sessions()


@pytest.mark.parametrize(
    ("user", "token", "passed_on", "cause"),
    [
        ("", "", True, "needs a token. Set FRAMESEARCH_TOKEN"),
        ("", "secret\n", True, "refused the token"),
        ("", "secret", False, "did not get the token.*Authorization header"),
        ("me:secret@", "secret", True, "user and password in its address"),
    ],
)
def test_the_servers_401_names_its_cause_and_never_the_token(guarded, monkeypatch, user, token, passed_on, cause):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", token)

    class Stripping(httpx.HTTPTransport):
        def handle_request(self, request):
            headers = {name: value for name, value in request.headers.items() if passed_on or name != "authorization"}
            return super().handle_request(httpx.Request(request.method, request.url, headers=headers))

    url = guarded.url.replace("//", f"//{user}")
    with Client(url, transport=Stripping(verify=False)) as client, pytest.raises(RequestError, match=cause) as refusal:
        client.sessions()

    assert "secret" not in str(refusal.value)


def test_the_token_comes_from_the_environment(guarded, monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", f"{guarded.token}\n")

    with Client(guarded.url) as client:
        assert client.sessions() == []


@pytest.mark.parametrize("url", ["", "ftp://127.0.0.1", "http://", "127.0.0.1:port", "127.0.0.1:99999", "a b", "a..b"])
def test_what_is_no_address_is_refused_at_once(url):
    with pytest.raises(ClientError, match="is not a server's address"):
        Client(url)


def test_a_proxy_is_not_used_for_loopback_and_the_scheme_is_optional(server, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "http://127.0.0.1:1")
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.delenv("no_proxy", raising=False)

    with Client(f"127.0.0.1:{server.port}/", retry_for=0) as client:
        assert client.create(x0=[1.0]).state().status == "running"


def test_no_call_does_its_work_twice_when_its_answer_is_lost(server, client):
    with Client(server.url, transport=losing_each_first_answer()) as unlucky:
        session = unlucky.create(x0=[1.0, 2.0], seed=987654)
        (trial,) = session.ask()
        receipt = session.tell(trial.id, 5.0)
        state = session.add([0.0, 0.0], 7.0)
        copies = [other for other in client.sessions() if other.spec["seed"] == 987654]
        rows = session.trials()
        session.delete()

    assert (trial.x, receipt.already_told) == ([1.0, 2.0], [trial.id])
    assert (len(copies), len(rows), state.evaluations, state.pending) == (1, 2, 1, 0)
    assert session.name not in [other.name for other in client.sessions()]


def problem(status, **fields):
    document = {"type": "about:blank", "title": "", "status": status, **fields}
    return status, {"Content-Type": "application/problem+json"}, json.dumps(document).encode()


@pytest.mark.parametrize(
    "answer",
    [
        NOT_FOUND,
        (404, {"Content-Type": "application/json"}, b'{"detail": "Not Found"}'),
        problem(404, detail="No route matched."),
        problem(403, detail="Denied.", instance="/v1"),
        (401, {}, b""),
        (403, {}, b"<html>"),
        (502, {}, b"<html>"),
        (302, {"Location": "/sign-in"}, b""),
        (200, {"Content-Type": "text/html"}, b"<html>Back soon"),
        (200, {"Content-Type": "application/json"}, b'{"status": "maintenance"}'),
        (204, {}, b""),
    ],
)
def test_whatever_a_proxy_says_for_a_server_that_has_answered_is_an_outage(proxy, create, answer):
    (trial,), bad = create().ask(), []
    with Client(proxy(lambda path, body: bad.pop() if bad else None).url) as client:
        session = client.session(create().name)
        bad += [answer] * 2

        assert (session.tell(trial.id, 1.5).best.value, bad) == (1.5, [])


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ((401, {"WWW-Authenticate": 'Basic realm="lab"'}, b"<html>"), '401 Unauthorized (Basic realm="lab")'),
        ((401, {"Content-Type": "application/json"}, b'{"detail": "Sign in"}'), "401 Unauthorized (Sign in)"),
        (problem(401, detail="JWT expired"), "401 Unauthorized (JWT expired)"),
        ((403, {}, b""), "403 Forbidden, not"),
        ((407, {"Proxy-Authenticate": "NTLM"}, b""), "407 Proxy Authentication Required (NTLM)"),
    ],
)
def test_a_proxys_own_refusal_is_not_blamed_on_the_token(proxy, answer, said):
    with Client(proxy(lambda path, body: answer).url, "right") as client, pytest.raises(RequestError) as refusal:
        client.sessions()

    assert said in str(refusal.value) and "A proxy on the way" in str(refusal.value)
    assert "token" not in str(refusal.value).lower()


def test_a_proxys_page_is_not_taken_for_an_export(proxy, create):
    bad = []
    with Client(proxy(lambda path, body: bad.pop() if bad else None).url) as client:
        routes = client.session(create().name)._routes
        bad.append((200, {"Content-Type": "text/html"}, b"<html>"))

        with routes.export_csv() as chunks:
            assert b"x1,x2" in b"".join(chunks)


def test_a_refusal_carries_the_data_of_its_problem_document(proxy, client):
    answer = problem(409, detail="name: taken", field="name", code="another_problem", differences=["x is new"])
    with Client(proxy(lambda path, body: answer).url) as refusing, pytest.raises(RequestError) as conflict:
        refusing.create()
    with pytest.raises(RequestError) as missing:
        client.session("never-made")

    error = pickle.loads(pickle.dumps(conflict.value))
    assert (error.code, error.cause, error.differences) == ("another_problem", "taken", ["x is new"])
    assert missing.value.code == "unknown_session"


def test_a_fault_that_the_server_explains_is_not_blamed_on_the_address(proxy):
    url = proxy(lambda path, body: problem(503, detail="The disk is full.")).url

    with Client(url, retry_for=0) as client, pytest.raises(UnreachableError) as error:
        client.sessions()

    assert str(error.value) == f"The server at {url} cannot do its work: The disk is full."
