"""Errors as RFC 9457 problem documents. Every route's errors are turned into answers here."""

import logging
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from framesearch_app import errors
from framesearch_app.api.prefix import relative
from framesearch_formats.errors import FormatError, NotTextError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[errors.RequestError], int] = {
    errors.UnreadableError: 400,
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InvalidError: 422,
    errors.UnavailableError: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class Problem(BaseModel):
    """Why a request was refused. It has changed nothing."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the fix.")
    code: str | None = Field(None, description="The kind of error, for those that a program may act on.")
    cause: str | None = Field(None, description="`detail` without the field in front.")
    field: str | None = Field(None, description="Where in the request the fault is, such as `results[0].id`.")
    unknown_ids: list[int] | None = Field(None, description="The ids in a tell that the session does not have.")
    differences: list[str] | None = Field(None, description="How the session of that name differs from the spec.")


def problem_response(status: int, detail: str, headers: dict[str, str] | None = None, **data: Any) -> Response:
    title = HTTPStatus(status).phrase
    problem = Problem(title=title, status=status, detail=detail, **data)
    body = problem.model_dump_json(exclude_none=True) + "\n"
    return Response(body, status, headers or _HEADERS.get(status), media_type=MEDIA_TYPE)


def refusal(request: Request, error: errors.RequestError) -> Response:
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    level = logging.WARNING if status in (401, 403, 503) else logging.INFO
    # The path is logged without its query, where someone may have put a token.
    log.log(level, "%s %r refused with %d: %r", request.method, request.scope["path"][:200], status, str(error))
    return problem_response(status, str(error), code=error.code, cause=error.message, field=error.field, **error.data)


def answer_errors_as_problems(app: FastAPI) -> None:
    @app.exception_handler(errors.RequestError)
    async def refused(request: Request, error: errors.RequestError) -> Response:
        return refusal(request, error)

    @app.exception_handler(FormatError)
    async def bad_file(request: Request, error: FormatError) -> Response:
        kind = errors.UnreadableError if isinstance(error, NotTextError) else errors.InvalidError
        return refusal(request, kind(error.message, error.place or "body"))

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return refusal(request, errors.InvalidError(first["msg"].removeprefix("Input "), str(first["loc"][-1])))

    @app.exception_handler(HTTPException)
    async def no_such_route(request: Request, error: HTTPException) -> Response:
        path = request.scope["path"].rstrip("/")
        if error.status_code == 404 and path != request.scope["path"] and _methods_for(app, request, path):
            return RedirectResponse(f"{relative(request, quote(path))}?{request.url.query}".removesuffix("?"))
        if error.status_code != 405:
            return problem_response(error.status_code, "There is no such route. /docs lists them.")
        allowed = ", ".join(_methods_for(app, request, request.scope["path"]))
        return problem_response(405, f"This route takes {allowed}, not {request.method}.", headers={"Allow": allowed})

    @app.exception_handler(ClientDisconnect)
    async def cut_short(request: Request, error: ClientDisconnect) -> Response:
        return refusal(request, errors.UnreadableError("The connection closed before the body's end. Send it again."))

    @app.exception_handler(Exception)
    async def our_fault(request: Request, error: Exception) -> Response:
        return problem_response(500, "The server has a fault; its log has the details. The request is safe to retry.")


def _methods_for(app: FastAPI, request: Request, path: str) -> list[str]:
    scopes = ({**request.scope, "method": verb, "path": path} for verb in ("GET", "POST", "PUT", "PATCH", "DELETE"))
    return [scope["method"] for scope in scopes if any(route.matches(scope)[0] is Match.FULL for route in app.routes)]
