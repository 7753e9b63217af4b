"""Tells a framesearch server's own answers from those of whatever stands in front of it, or in its place."""

import re
from typing import Any

import httpx

from framesearch_formats.text import printable

from .errors import RequestError

_PROBLEM_TYPE = "application/problem+json"
_NO_ENTRY = (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN, httpx.codes.PROXY_AUTHENTICATION_REQUIRED)
# A gateway may answer 200 in JSON too, and that must never pass for the receipt of a result.
_FIELD_OF_ROUTE = {
    r"(GET|PATCH) /v1/sessions/[^/]+": "spec",
    r"POST /v1/sessions(/[^/]+/trials)?": "spec",
    r"GET /v1/sessions(/[^/]+/trials)?": "next",
    r"POST /v1/sessions/[^/]+/ask": "trials",
    r"POST /v1/sessions/[^/]+/tell": "already_told",
    r"(GET|PUT) /v1/sessions/[^/]+/blackbox": "digest",
    r"PUT /v1/sessions/[^/]+/(blackbox|trials/\d+)/files/.+": "sha256",
}


def read_success(response: httpx.Response, method: str, path: str) -> Any:
    """The JSON of a 2xx. Raises ValueError if that is not what this route gives."""
    if method == "DELETE" and response.status_code == httpx.codes.NO_CONTENT:
        return None
    answer = response.json()
    fields = (field for route, field in _FIELD_OF_ROUTE.items() if re.fullmatch(route, f"{method} {path}"))
    if not isinstance(answer, dict) or not all(field in answer for field in fields):
        raise ValueError
    return answer


def has_type(response: httpx.Response, media_type: str) -> bool:
    return bool(response.headers.get("content-type", "").lower().startswith(media_type))


def is_own_problem(response: httpx.Response) -> bool:
    """Gateways write problem documents too, so a 401 or a 404, on which most depends, must also be in our words."""
    problem = _document(response)
    if not (problem and has_type(response, _PROBLEM_TYPE)) or "instance" in problem:
        return False
    if response.status_code == httpx.codes.UNAUTHORIZED:
        return "FRAMESEARCH_TOKEN" in problem["detail"]
    if response.status_code != httpx.codes.NOT_FOUND:
        return True
    return _code(problem) in ("unknown_session", "unknown_trial") or problem["detail"].startswith("There is no ")


def refusal(response: httpx.Response, url: str, advice: str = "") -> RequestError:
    """`advice` is added to an answer that is not the server's own."""
    status, problem, own = response.status_code, _document(response), is_own_problem(response)
    detail = printable(problem["detail"]) if problem else f"{url} answered {status} {response.reason_phrase}"
    if status == httpx.codes.UNAUTHORIZED and own:
        detail = f"The server at {url} {_token_trouble(response, detail)}"
    elif status in _NO_ENTRY and not own:
        detail = _turned_away(response, url, problem.get("detail"))
    elif response.has_redirect_location:
        detail += f", pointing to {printable(response.headers['location'])}. Use that server's address."
    elif status == httpx.codes.REQUEST_ENTITY_TOO_LARGE and not own:
        detail += ". Raise the limit on a request's size in the proxy in front of the server."
    elif not own:
        detail += ", not like a framesearch server. Check the address."
    if not own:
        return RequestError(detail + advice, status, problem.get("field"))
    cause = printable(str(problem.get("cause") or "")) or None
    differences = [printable(str(sentence)) for sentence in problem.get("differences") or ()]
    return RequestError(detail, status, problem.get("field"), code=_code(problem), cause=cause, differences=differences)


def _token_trouble(response: httpx.Response, detail: str) -> str:
    scheme = response.request.headers.get("authorization", "").partition(" ")[0]
    if scheme == "Basic":
        return "needs a token, but the user and password in its address are sent in the token's place. Leave them out."
    if scheme and detail.startswith("This server needs its token"):
        return "did not get the token that was sent. Have the proxy in front of it pass on the Authorization header."
    if "revoked" in detail:
        return "refused the token: it was revoked, or is another server's. Set FRAMESEARCH_TOKEN to a new one."
    return f"{'refused the token' if scheme else 'needs a token'}. Set FRAMESEARCH_TOKEN to one of its tokens."


def _turned_away(response: httpx.Response, url: str, words: str | None) -> str:
    words = words or response.headers.get("www-authenticate") or response.headers.get("proxy-authenticate")
    said = f" ({printable(words[:200])})" if words else ""
    return (
        f"{url} answered {response.status_code} {response.reason_phrase}{said}, not like a framesearch server. "
        "A proxy on the way wants a sign-in of its own, or bars this machine. Have it let framesearch's requests "
        "through, or check the address."
    )


def _document(response: httpx.Response) -> dict[str, Any]:
    try:
        problem = response.json()
    except ValueError:
        return {}
    return problem if isinstance(problem, dict) and isinstance(problem.get("detail"), str) else {}


def _code(problem: dict[str, Any]) -> str | None:
    """A server of version 0.1 gives no codes, so the two that a worker needs are read from what it does say."""
    if problem.get("unknown_ids"):
        return "unknown_trial"
    return "unknown_session" if problem["detail"].startswith("There is no session named") else problem.get("code")
