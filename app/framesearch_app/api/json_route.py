"""Routes whose body is only JSON. FastAPI checks and describes it; this reads it as leniently as any other."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from framesearch_app.api.reading import as_utf8, parse_json, read_body
from framesearch_app.errors import InvalidError
from framesearch_engine.service_api import InputError


class _ReadRequest(Request):
    """The same request, with its body parsed already and labelled as JSON, whatever `curl -d` called it."""

    def __init__(self, request: Request, document: dict[str, Any]) -> None:
        headers = [(name, value) for name, value in request.scope["headers"] if name != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._document = document

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> dict[str, Any]:
        return self._document


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()
        model: Any = self.body_field and self.body_field.field_info.annotation

        async def read_and_handle(request: Request) -> Response:
            settings = request.app.state.service.settings
            document = parse_json(as_utf8(await read_body(request, settings)), settings)
            try:
                return await handle(_ReadRequest(request, document))
            except RequestValidationError:
                try:
                    model.check(document)  # For its plainer words.
                except InputError as error:
                    raise InvalidError(error.message, error.field or "body") from None
                raise

        return read_and_handle if model else handle
