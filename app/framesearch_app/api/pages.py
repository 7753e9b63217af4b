"""The dashboard's and the API reference's routes. They belong to those pages, and are no part of the API."""

import gzip
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from framesearch_app.api.answers import json_response
from framesearch_app.api.roles import access_of
from framesearch_app.api.routes import After, Name, service_of
from framesearch_app.api.streams import streamed
from framesearch_app.dashboard import assets
from framesearch_app.dashboard.changes import changes, overview
from framesearch_app.dashboard.details import Details
from framesearch_app.dashboard.report import report
from framesearch_app.records import LARGEST_ID
from framesearch_engine.service_api import parse_spec

router = APIRouter(include_in_schema=False)

_OWN_SERVER_ONLY = "connect-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_PAGE_HEADERS = {
    "Content-Security-Policy": assets.policy("'self'", "'self'", _OWN_SERVER_ONLY),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}
_NOT_STORED = {"Cache-Control": "no-store"}


@router.get("/")
def dashboard(request: Request) -> Response:
    return static_file("index.html", request)


@router.get("/docs")
def api_reference(request: Request) -> Response:
    return static_file("docs.html", request)


@router.get("/favicon.ico")
def icon(request: Request) -> Response:
    return static_file("icon.svg", request)


@router.get("/static/{file}")
def static_file(file: str, request: Request) -> Response:
    asset = assets.asset(file)
    headers = _PAGE_HEADERS | {"ETag": asset.etag}
    if request.headers.get("if-none-match") == asset.etag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.compressed, 200, headers | {"Content-Encoding": "gzip"}, asset.media_type)
    return Response(gzip.decompress(asset.compressed), 200, headers, asset.media_type)


@router.get("/v1/overview")
async def get_overview(request: Request, cursor: Annotated[float, Query(allow_inf_nan=False)] = 0.0) -> Response:
    service = service_of(request)
    run = service.off_loop if cursor else service.in_bulk  # The first look lists every session.
    only = access_of(request).session
    return await run(lambda: json_response(overview(service.read, cursor, only), headers=_NOT_STORED))


@router.get("/v1/sessions/{name}/changes")
async def get_changes(name: Name, request: Request, cursor: After = 0) -> Response:
    service = service_of(request)
    session = await service.session_with_its_best(name)
    cursor = min(cursor, session.progress.last_position)
    run = service.in_bulk if service.read.has_much_news(session, cursor) else service.off_loop
    return await run(lambda: json_response(changes(service.read, session, cursor), headers=_NOT_STORED))


@router.get("/v1/sessions/{name}/details/{id}")
async def get_details(name: Name, id: Annotated[int, Path(ge=1, le=LARGEST_ID)], request: Request) -> Response:
    service = service_of(request)
    session = await service.session(name)

    def answer() -> Response:
        details = Details(parse_spec(session.spec)).in_full(service.read.stored_trial(session, id))
        return json_response(details, headers=_NOT_STORED)

    return await service.off_loop(answer)


@router.get("/v1/sessions/{name}/report")
async def get_report(name: Name, request: Request) -> Response:
    service = service_of(request)
    download = {"Content-Disposition": f'attachment; filename="{name}.html"'}
    session = await service.session(name)
    parts = report(service.read, session, await service.read.analyst.in_turn(session))
    return await streamed(service, parts, "text/html", download | _NOT_STORED)
