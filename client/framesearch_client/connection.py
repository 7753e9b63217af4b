"""HTTP calls that are tried again until the server answers."""

import contextlib
import json
import logging
import os
import random
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import httpx

from .answers import has_type, is_own_problem, read_success, refusal
from .errors import ClientError, UnreachableError
from .network import open_transport, tls_advice

log = logging.getLogger("framesearch_client")

# A server that has answered before is probably restarting. One that never has is probably a wrong address.
RETRY_SECONDS = 600.0
FIRST_CONTACT_RETRY_SECONDS = 30.0
_ANSWER_SECONDS = 120.0
_CONNECT_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 2.0
_QUIET_SECONDS = 2.0
_TRY_AGAIN = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)
_JITTER = random.SystemRandom()  # The shared generator may be seeded for the user's own function.


def log_notes(notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("%s", note, extra={"is_note": True})


@dataclass
class _Contact:
    """What all threads of a client know of its server."""

    made: bool = False
    outage_reported: bool = False


@dataclass
class _NoAnswerError(Exception):
    """An attempt that is worth repeating."""

    trouble: str
    explained: bool = False  # By the server itself, so the address is right.
    timed_out: bool = False


@dataclass(frozen=True)
class Connection:
    http: httpx.Client
    url: str
    retry_for: float | None
    # Asked before each new attempt, so that a worker that is told to stop need not sit out `retry_for`.
    at_most: Callable[[], float] = lambda: float("inf")
    # Whether to wait beyond `retry_for` for a server that is alive but slow, as during a long import.
    waits_while_busy: bool = False
    _proxy_advice: str = ""
    _contact: _Contact = field(default_factory=_Contact)

    @classmethod
    def open(cls, url: str, token: str | None, retry_for: float | None, transport: httpx.BaseTransport | None) -> Self:
        address = _parse_address(url)
        token = (token or os.environ.get("FRAMESEARCH_TOKEN") or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ClientError("The token has characters that HTTP cannot carry: use printable ASCII only.")
        transport, proxy_advice = (transport, "") if transport else open_transport(address)
        # By its name the server knows that this client can run cases.
        headers = {"User-Agent": "framesearch-client"} | ({"Authorization": f"Bearer {token}"} if token else {})
        http = httpx.Client(base_url=address, headers=headers, transport=transport, trust_env=False)
        return cls(http, str(address.copy_with(userinfo=b"")).rstrip("/"), retry_for, _proxy_advice=proxy_advice)

    def limited(self, at_most: Callable[[], float]) -> Self:
        return replace(self, at_most=at_most)

    def call(self, method: str, path: str, body: Any = None, *, wait: float = 0, **options: Any) -> Any:
        """The JSON answer. `wait` is how long the server may rightly hold it back."""
        if body is not None:
            options |= {"content": _to_json(body), "headers": {"Content-Type": "application/json"}}
        return self._send(method, path, wait=wait, **options)

    @contextlib.contextmanager
    def download(self, path: str, accept: str) -> Iterator[Iterator[bytes]]:
        response = self._send("GET", path, stream_of=accept, headers={"Accept": accept})
        try:
            yield response.iter_bytes()
        except httpx.HTTPError as error:
            raise UnreachableError(f"The download from {self.url} broke off ({error}). Try again.") from error
        finally:
            response.close()

    def _send(self, method: str, path: str, *, wait: float = 0, stream_of: str | None = None, **options: Any) -> Any:
        started = time.monotonic()
        pause = 0.05
        repeated = False
        while True:
            # A short patience also shortens the wait for an answer, but leaves a busy server time to give one.
            answer_seconds = min(_ANSWER_SECONDS, max(self.at_most(), 10)) + wait
            timeout = httpx.Timeout(answer_seconds, connect=_CONNECT_SECONDS)
            try:
                request = self.http.build_request(method, path, timeout=timeout, **options)
                return self._attempt(request, path, stream_of, repeated)
            except _NoAnswerError as error:
                failure = error
            waited = time.monotonic() - started
            if failure.timed_out and self.waits_while_busy and waited < self.at_most() and self._is_alive():
                started = time.monotonic()
                self._report("The server at %s is busy. Waiting for it.", self.url)
            else:
                self._give_up_or_report(waited, failure)
            time.sleep(pause * _JITTER.uniform(0.5, 1))  # So that 200 workers do not come back in step.
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            repeated = True

    def _attempt(self, request: httpx.Request, path: str, stream_of: str | None, repeated: bool) -> Any:
        try:
            response = self.http.send(request, stream=bool(stream_of))
            if stream_of and response.is_success and has_type(response, stream_of):
                self._note_answer()
                return response
            response.read()
        except httpx.RequestError as error:
            trouble = str(error) or type(error).__name__
            if "SSL" in trouble and "EOF" not in trouble and not self._contact.made:
                message = f"No secure connection to {self.url}: {trouble}. {tls_advice(trouble)}{self._proxy_advice}"
                raise UnreachableError(message) from None
            raise _NoAnswerError(trouble, timed_out=isinstance(error, httpx.ReadTimeout)) from None
        if response.is_success and not stream_of:
            with contextlib.suppress(ValueError):
                answer = read_success(response, request.method, path)
                self._note_answer()
                return answer
        status, refused = response.status_code, refusal(response, self.url, self._proxy_advice)
        passes = response.is_server_error or status in _TRY_AGAIN
        if is_own_problem(response):
            self._contact.made = True
            if passes:
                raise _NoAnswerError(refused.detail, explained=True)
            self._note_answer()
            if repeated and request.method == "DELETE" and refused.code == "unknown_session":
                return None  # The attempt whose answer was lost did it.
        # A proxy says all sorts of things while the server behind it restarts. Only its size limit is here to stay.
        elif passes or (self._contact.made and status != httpx.codes.REQUEST_ENTITY_TOO_LARGE):
            trouble = f"something else answered {status} {response.reason_phrase}"
            raise _NoAnswerError(trouble, timed_out=status == httpx.codes.GATEWAY_TIMEOUT)
        raise refused

    def _is_alive(self) -> bool:
        with contextlib.suppress(httpx.RequestError, ValueError):
            page = self.http.get("/v1/sessions", params={"limit": 1}, timeout=_ANSWER_SECONDS)
            return bool(read_success(page, "GET", "/v1/sessions"))
        return False

    def _note_answer(self) -> None:
        self._contact.made = True
        if self._contact.outage_reported:
            self._contact.outage_reported = False
            log.warning("The server answers again.")

    def _give_up_or_report(self, waited: float, failure: _NoAnswerError) -> None:
        usual = RETRY_SECONDS if self._contact.made else FIRST_CONTACT_RETRY_SECONDS
        limit = min(usual if self.retry_for is None else self.retry_for, self.at_most())
        if failure.explained:
            news, advice = f"The server at {self.url} cannot do its work: {failure.trouble}", ""
        else:
            news = f"No answer from the server at {self.url} ({failure.trouble}).{self._proxy_advice}"
            check = "Check" if self._contact.made else "Check the address, and"
            advice = f" {check} that `framesearch serve` runs there."
        if waited >= limit:
            raise UnreachableError(news + advice)
        if waited >= _QUIET_SECONDS and limit > 2 * _QUIET_SECONDS:
            self._report("%s Trying again for up to %g s.", news, limit)

    def _report(self, message: str, *values: object) -> None:
        if not self._contact.outage_reported:
            self._contact.outage_reported = True
            log.warning(message, *values)


def _parse_address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip() if "://" in url else f"http://{url.strip()}")
        if address.scheme in ("http", "https") and re.fullmatch(r"[\w.:-]+", address.host):
            address.host.encode("idna")  # The resolver would raise this at each request.
            if 0 < (address.port or 80) < 2**16:
                return address.copy_with(query=None, fragment=None)
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise ClientError(f"{url!r} is not a server's address. Write it like http://127.0.0.1:8000.")


def _to_json(body: Any) -> bytes:
    """NaN and the infinities go as they are: the server reads them as a failed result or as no bound."""

    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, Mapping | range):
            return dict(value) if isinstance(value, Mapping) else list(value)
        raise ClientError(f"{value!r:.80} cannot be sent: use numbers, text, lists and dictionaries.")

    return json.dumps(body, default=plain).encode()
