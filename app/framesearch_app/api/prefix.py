"""Addresses that stay right when a proxy offers the server under a path prefix, which the server cannot see."""

import re

from fastapi import Request

_SIGNS_OF_A_PROXY = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")


def relative(request: Request, path: str) -> str:
    """One of our paths, as a reference from the request's own."""
    return ("../" * (request.scope["path"].count("/") - 1) or "./") + path.removeprefix("/")


def location(request: Request, path: str) -> str:
    """The whole path where that is known to be right, since programs may simply append it to the server's address."""
    if prefix := re.fullmatch(r"((?:/[\w.~%-]+)+)/?", request.headers.get("x-forwarded-prefix", ""), re.ASCII):
        return prefix[1] + path
    is_direct = (
        request.scope["http_version"] != "1.0"  # What nginx speaks by default.
        and request.headers.get("host", "").endswith(f":{request.scope['server'][1]}")
        and not any(header in request.headers for header in _SIGNS_OF_A_PROXY)
    )
    return path if is_direct else relative(request, path)
