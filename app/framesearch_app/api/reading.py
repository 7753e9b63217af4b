"""Reading a request within the server's limits, and in whatever way curl or a shell happened to send it."""

import json
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request
from pydantic_core import from_json

from framesearch_app.errors import TooLargeError, UnreadableError
from framesearch_app.settings import Settings
from framesearch_formats.text import BYTE_ORDER_MARK, unicode_encoding

# Parsed, a list or an object takes some thirty times its shortest text, so their number has a limit of its own.
_BYTES_FOR_EACH_CONTAINER = 16
_MOST_VALUES_IN_A_SMALL_BODY = 100_000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_CHANGE = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


async def read_body(request: Request, settings: Settings) -> bytes:
    declared = request.headers.get("content-length", "")
    size = int(declared) if declared.isdecimal() else 0
    chunks: list[bytes] = []
    if size <= settings.max_body_bytes:
        size = 0
        async for chunk in request.stream():
            size += len(chunk)
            if size > settings.max_body_bytes:
                break
            chunks.append(chunk)
    if size > settings.max_body_bytes:
        raise TooLargeError(settings.over_limit("max_body_bytes", size), "body")
    return b"".join(chunks)


def as_utf8(body: bytes) -> bytes:
    """The same text without a byte-order mark, from UTF-16 too, which is what PowerShell writes."""
    if (encoding := unicode_encoding(body)) != "utf-8":
        body = body.decode(encoding, errors="replace").encode()
    return body.removeprefix(BYTE_ORDER_MARK.encode())


def content_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def charset(request: Request) -> str | None:
    declared = re.search(r'charset="?([\w.:-]+)', request.headers.get("content-type", ""), re.IGNORECASE)
    return declared[1] if declared else None


def is_json(request: Request, body: bytes) -> bool:
    """Judged by the body first, since `curl -d` calls everything a form, and `fetch` everything plain text."""
    return re.match(rb"\s*[\[{]", body) is not None or content_type(request).endswith("json")


def prefers(request: Request, media_type: str) -> bool | None:
    """Whether Accept puts this type above JSON; None if it names neither."""
    weights = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        weight = re.search(r";\s*q=([01](?:\.\d*)?)", entry)
        weights[entry.partition(";")[0].strip()] = float(weight[1]) if weight else 1.0
    if media_type not in weights and "application/json" not in weights:
        return None
    return weights.get(media_type, 0.0) > weights.get("application/json", 0.0)


def parse_json(body: bytes, settings: Settings, holds_results: bool = False) -> dict[str, Any]:
    """A JSON object, in which NaN and the infinities are allowed. An empty body is an empty object."""
    if not body.strip():
        return {}
    if not holds_results and body.count(b",") - _numbers_of_data(body) > _MOST_VALUES_IN_A_SMALL_BODY:
        raise TooLargeError(
            f"has over {_MOST_VALUES_IN_A_SMALL_BODY:,} values, which only a list of results or a spec's data may. "
            f"A spec may have {settings.max_variables:,} variables.",
            "body",
        )
    if body.count(b"[") + body.count(b"{") > settings.max_json_depth:
        _check_nesting(body, settings)
    try:
        # Bytes that are not UTF-8 can only be inside text, such as a failure's reason, which is worth keeping.
        document = from_json(body if body.isascii() else body.decode(errors="replace"))
    except ValueError as error:
        document = _parse_with_half_characters(body, error)
    if not isinstance(document, dict):
        raise UnreadableError("should be a JSON object: fields with their names, inside { and }", "body")
    return document


def _numbers_of_data(body: bytes) -> int:
    """About how many there are in a spec's tables of lists, which have a limit of their own."""
    tables = re.findall(rb'"(?:case_)?data"\s*:\s*\{((?:[^{}]++|\{[^{}]*+\})*+)', body) if b'data"' in body else []
    return sum(numbers.count(b",") for table in tables for numbers in re.findall(rb'\[[^"\[\]]*+\]', table))


def _parse_with_half_characters(body: bytes, complaint: ValueError) -> Any:
    """Python writes a program's undecodable output as lone surrogates, which a strict parser refuses."""
    try:
        return from_json(json.dumps(json.loads(body), ensure_ascii=False).encode(errors="replace"))
    except (ValueError, RecursionError):
        raise UnreadableError(f"is not JSON ({complaint}); check its quotes, commas and brackets", "body") from None


def _check_nesting(body: bytes, settings: Settings) -> None:
    containers = max(body.count(b"[") + body.count(b"{"), body.count(b"]") + body.count(b"}"))
    if containers > max(1000, settings.max_body_bytes // _BYTES_FOR_EACH_CONTAINER):
        raise TooLargeError(
            f"has {containers:,} lists and objects, too many or too deeply nested. Send it in parts.", "body"
        )
    structure = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = b"".join(structure.split(b'"')[::2])  # Those between quotes are text.
    depth = max(accumulate(map(_DEPTH_CHANGE.__getitem__, brackets)), default=0)
    if depth > settings.max_json_depth:
        raise UnreadableError(settings.over_limit("max_json_depth", depth), "body")


def fields_anywhere(request: Request, body: bytes, settings: Settings) -> dict[str, Any]:
    """The query's fields, and over them the body's, which is JSON or a form."""
    in_query = typed_fields(request.query_params.items())
    if is_json(request, body):
        return in_query | parse_json(body, settings)
    return in_query | typed_fields(_form_fields(body.decode(errors="replace")))


def _form_fields(text: str) -> list[tuple[str, str]]:
    try:
        return parse_qsl(text.strip(), keep_blank_values=True, strict_parsing=True, max_num_fields=50)
    except ValueError:
        raise UnreadableError(
            'should be JSON such as {"worker": "me"}, a form such as worker=me, or empty', "body"
        ) from None


def typed_fields(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The fields of a query or a form, with numbers as numbers. One that is left empty is absent."""
    return {name: text if name == "worker" else _number_or_text(text) for name, text in pairs if text}


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
