"""Answers that grow with a session. They are made and sent a part at a time, so that memory does not grow too."""

from collections.abc import AsyncIterator, Iterable, Iterator

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from framesearch_app.api.answers import Trial
from framesearch_app.records import ShownTrial
from framesearch_app.service.service import Service

_BYTES_IN_A_PART = 64 * 1024  # At least, but for the last.


async def streamed(
    service: Service, pieces: Iterator[bytes], media_type: str, headers: dict[str, str] | None = None
) -> Response:
    """The first part is made before the answer starts, so that a failure there still gets its own status."""
    first = await service.in_bulk(_next_part, pieces)
    if len(first) < _BYTES_IN_A_PART:
        return Response(first, 200, headers, media_type)

    async def parts(part: bytes) -> AsyncIterator[bytes]:
        while part:
            yield part
            part = await service.in_bulk(_next_part, pieces)

    return StreamingResponse(parts(first), 200, headers, media_type)


def listing(parts: Iterable[list[ShownTrial]], **other_fields: object) -> Iterator[bytes]:
    """A JSON object whose first field is the list `trials`."""
    opening, _, closing = to_json({"trials": []} | other_fields).partition(b"[]")
    yield opening + b"["
    for number, part in enumerate(filter(None, parts)):
        entries = to_json(list(map(Trial.of, part)), inf_nan_mode="null")[1:-1]
        yield b"," + entries if number else entries
    yield b"]" + closing


def _next_part(pieces: Iterator[bytes]) -> bytes:
    taken, size = [], 0
    while size < _BYTES_IN_A_PART and (piece := next(pieces, None)) is not None:
        taken.append(piece)
        size += len(piece)
    return b"".join(taken)
