"""HTTP calls that are tried again until the server answers."""

import json
import logging
import os
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

import httpx

from framesearch_formats.text import printable

from .errors import ClientError, RequestError, UnreachableError

log = logging.getLogger("framesearch_client")

# A server that has answered before is probably restarting. One that never has is probably a wrong address.
RETRY_SECONDS = 600.0
FIRST_CONTACT_RETRY_SECONDS = 30.0
_ANSWER_SECONDS = 120.0
_LONGEST_PAUSE_SECONDS = 2.0
_QUIET_SECONDS = 2.0
_JITTER = random.SystemRandom()  # The shared generator may be seeded for the user's own function.


@dataclass
class _Contact:
    """What all threads of a client know of its server."""

    made: bool = False
    outage_reported: bool = False


@dataclass(frozen=True)
class Connection:
    http: httpx.Client
    url: str
    retry_for: float | None
    # Asked before each new attempt, so that a worker that is told to stop need not sit out `retry_for`.
    at_most: Callable[[], float] = lambda: float("inf")
    _contact: _Contact = field(default_factory=_Contact)

    @classmethod
    def open(cls, url: str, token: str | None, retry_for: float | None, transport: httpx.BaseTransport | None) -> Self:
        address = _parse_address(url)
        token = (token or os.environ.get("FRAMESEARCH_TOKEN") or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ClientError("The token has characters that HTTP cannot carry: use printable ASCII only.")
        http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            transport=transport,
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=None),
            # A cluster's HTTP_PROXY cannot reach this machine's loopback.
            trust_env=not re.fullmatch(r"localhost|::1|127(\.\d+){3}", address.host),
        )
        return cls(http, str(address.copy_with(userinfo=b"")).rstrip("/"), retry_for)

    def limited(self, at_most: Callable[[], float]) -> Self:
        return replace(self, at_most=at_most)

    def call(self, method: str, path: str, body: Any = None, *, wait: float = 0, **options: Any) -> Any:
        """The JSON answer. `wait` is how long the server may rightly hold it back."""
        if body is not None:
            options |= {"content": _to_json(body), "headers": {"Content-Type": "application/json"}}
        response = self._send(method, path, wait=wait, **options)
        try:
            return response.json() if response.status_code != httpx.codes.NO_CONTENT else None
        except ValueError:
            raise ClientError(f"{self.url} does not answer like a framesearch server. Check the address.") from None

    @contextmanager
    def download(self, path: str, accept: str) -> Iterator[Iterator[bytes]]:
        response = self._send("GET", path, stream=True, headers={"Accept": accept})
        try:
            yield response.iter_bytes()
        except httpx.HTTPError as error:
            raise UnreachableError(f"The download from {self.url} broke off ({error}). Try again.") from error
        finally:
            response.close()

    def _send(self, method: str, path: str, *, wait: float = 0, stream: bool = False, **options: Any) -> httpx.Response:
        started = time.monotonic()
        pause = 0.05
        repeated = False
        while True:
            # A short patience also shortens the wait for an answer, but leaves a busy server time to give one.
            answer_seconds = min(_ANSWER_SECONDS, max(self.at_most(), 10)) + wait
            timeout = httpx.Timeout(answer_seconds, connect=10)
            try:
                request = self.http.build_request(method, path, timeout=timeout, **options)
                response = self.http.send(request, stream=stream)
                if not response.is_success:
                    response.read()
            except httpx.RequestError as error:
                trouble = str(error) or type(error).__name__
                if "SSL" in trouble and "EOF" not in trouble:
                    raise UnreachableError(f"No secure connection to {self.url}: {trouble}") from None
            else:
                if not (response.is_server_error or response.status_code in (408, 429)):
                    return self._accept(response, repeated)
                trouble = self._refusal(response).detail
            self._give_up_or_report(time.monotonic() - started, trouble)
            time.sleep(pause * _JITTER.uniform(0.5, 1))  # So that 200 workers do not come back in step.
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            repeated = True

    def _accept(self, response: httpx.Response, repeated: bool) -> httpx.Response:
        self._contact.made = True
        if self._contact.outage_reported:
            self._contact.outage_reported = False
            log.warning("The server answers again.")
        if repeated and response.request.method == "DELETE" and response.status_code == httpx.codes.NOT_FOUND:
            return httpx.Response(httpx.codes.NO_CONTENT)  # The attempt whose answer was lost did it.
        if not response.is_success:
            raise self._refusal(response)
        return response

    def _give_up_or_report(self, waited: float, trouble: str) -> None:
        usual = RETRY_SECONDS if self._contact.made else FIRST_CONTACT_RETRY_SECONDS
        limit = min(usual if self.retry_for is None else self.retry_for, self.at_most())
        if waited >= limit:
            raise UnreachableError(
                f"No answer from the server at {self.url} ({trouble}). "
                "Check the address, and that `framesearch serve` runs there."
            )
        if waited >= _QUIET_SECONDS and limit > 2 * _QUIET_SECONDS and not self._contact.outage_reported:
            self._contact.outage_reported = True
            log.warning("No answer from %s (%s). Trying again for up to %g s.", self.url, trouble, limit)

    def _refusal(self, response: httpx.Response) -> RequestError:
        status = response.status_code
        try:
            problem = response.json()
            detail, field = printable(str(problem["detail"])), problem.get("field")
        except (ValueError, KeyError, TypeError):
            detail, field = f"{self.url} answered {status} {response.reason_phrase}", None
            if response.is_redirect:
                detail += f", pointing to {response.headers.get('location')}. Use that server's address."
            elif response.is_client_error:
                detail += ", not like a framesearch server. Check the address."
        if status == httpx.codes.UNAUTHORIZED:
            sent = "refused the token" if "authorization" in response.request.headers else "needs a token"
            detail = f"The server at {self.url} {sent}. Set FRAMESEARCH_TOKEN to the server's token."
        return RequestError(detail, status, field)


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
