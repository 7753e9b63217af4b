"""What every request passes first: the checks of host, origin and token, and the clock for the metrics."""

import ipaddress
import logging
import time
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from framesearch_app.api.problems import refusal
from framesearch_app.api.roles import authenticate
from framesearch_app.errors import ForbiddenError, RequestError
from framesearch_app.service.service import Service

log = logging.getLogger(__name__)

# These hold no data. Any other path needs a token, whether or not it has a route.
_OPEN_PATHS = ("/", "/healthz", "/docs", "/openapi.json", "/favicon.ico")
_OPEN_FOLDER = "/static/"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        settings = service.settings
        self._app = app
        self._metrics = service.metrics
        self._allowed_hosts = {_host_name(host) for host in settings.allowed_hosts} - {""}
        self._checks_host = is_loopback(settings.host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        status = 500

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
            await send(message)

        # A parameter left empty, as in `?after=&limit=`, is absent.
        if query := scope["query_string"]:
            scope["query_string"] = b"&".join(part for part in query.split(b"&") if part.partition(b"=")[2])
        app = self._app
        try:
            self._check_site(Headers(scope=scope))
            if scope["path"] not in _OPEN_PATHS and not scope["path"].startswith(_OPEN_FOLDER):
                scope["access"] = await authenticate(Request(scope))
        except RequestError as error:
            app = refusal(Request(scope), error)
        try:
            await app(scope, receive, send_and_note)
        finally:
            seconds = time.perf_counter() - started
            operation = getattr(scope.get("route"), "name", None) or "other"
            self._metrics.requests.labels(operation, status).inc()
            self._metrics.request_seconds.labels(operation).observe(seconds)
            log.debug("%s %r %d in %.1f ms", scope["method"], scope["path"], status, 1000 * seconds)

    def _check_site(self, headers: Headers) -> None:
        host, origin = headers.get("host", ""), headers.get("origin")
        # A page elsewhere can have its own name resolve to 127.0.0.1, and then it is of the same origin.
        if self._checks_host and host:
            name = _host_name(host)
            if not (is_loopback(name) or name in self._allowed_hosts):
                raise ForbiddenError(
                    f"this server listens on loopback, and does not answer to {name[:100]!r}. Use 127.0.0.1, or add "
                    "the name of your proxy to FRAMESEARCH_ALLOWED_HOSTS.",
                    "Host",
                )
        if origin is None or origin.lower().partition("://")[2] == host.lower() != "":
            return
        if _host_name(origin) not in self._allowed_hosts:
            raise ForbiddenError(
                f"pages from {origin[:100]!r} may not use this server. If that is its own address behind a proxy, add "
                "the name to FRAMESEARCH_ALLOWED_HOSTS.",
                "Origin",
            )


def _host_name(address: str) -> str:
    """The name in an origin, or in a host and port; empty if it is malformed."""
    with suppress(ValueError):
        return urlsplit(address if "://" in address else f"//{address}").hostname or ""
    return ""
