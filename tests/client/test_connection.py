import httpx
import pytest

from framesearch_client import Client, ClientError, RequestError, UnreachableError
from tests.client.support import Network

EMPTY_PAGE = {"sessions": [], "next": None}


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


def test_the_token_comes_from_the_environment_and_is_never_shown(monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "secret\n")
    client, requests = answering(httpx.Response(401, json={"detail": "no"}))

    with pytest.raises(RequestError, match="refused the token") as refusal:
        client.sessions()

    assert requests[0].headers["Authorization"] == "Bearer secret"
    assert "secret" not in str(refusal.value)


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
