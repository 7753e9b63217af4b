"""The routes for work and for trials. Each reads its request, calls the service once and writes the answer."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import PlainTextResponse

from framesearch_app.api import answers, openapi, plain_text
from framesearch_app.api.answers import json_response
from framesearch_app.api.reading import (
    as_utf8,
    charset,
    content_type,
    fields_anywhere,
    is_json,
    parse_json,
    prefers,
    read_body,
    typed_fields,
)
from framesearch_app.api.requests import (
    AddRequest,
    AskRequest,
    EnqueueRequest,
    HeartbeatRequest,
    TellRequest,
    check_length,
)
from framesearch_app.api.roles import authenticate
from framesearch_app.api.streams import listing, streamed
from framesearch_app.errors import InvalidError, UnknownSessionError
from framesearch_app.notes import notes_on_import
from framesearch_app.records import (
    LARGEST_ID,
    EarlierResult,
    Exchange,
    SessionRecord,
    ShownTrial,
    Told,
    TrialStatus,
    Wanted,
    WishedPoint,
)
from framesearch_app.service.service import Service
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets.export import export_csv
from framesearch_app.spreadsheets.importing import import_csv
from framesearch_app.spreadsheets.points import read_points
from framesearch_engine.service_api import parse_spec

router = APIRouter(prefix="/v1/sessions", responses=openapi.PROBLEMS)

Name = Annotated[str, Path(description="The session's name.", examples=["wing"])]
After = Annotated[int, Query(ge=0, le=LARGEST_ID, description="The `next` of the page before.")]

_ASK_BEFORE_CASES = re.compile(rb'\{("count": [^,]+, )?"worker": ".*", "(wait|lease)": [^{]*$')
_LONG_BODY = 256 * 1024  # Bytes past which a body is read on a thread.


def service_of(request: Request) -> Service:
    """The service, once the name in the path, if there is one, is known to be fit for a database to look up."""
    name = request.path_params.get("name")
    if name is not None and not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", name):
        raise UnknownSessionError(name)
    service: Service = request.app.state.service
    return service


# Routes are tried in this order, so the busiest come first. They also spare FastAPI the checking of parameters.
@router.post("/{name}/tell", response_model=answers.TellAnswer, tags=["work"], openapi_extra=openapi.TELL)
async def tell(request: Request) -> Response:
    """Record results, and optionally ask for more trials. Once the answer is 200, the results are on disk."""
    service, name = service_of(request), request.path_params["name"]
    body = as_utf8(await read_body(request, service.settings))
    if len(body) > _LONG_BODY:
        results, wanted = await service.off_loop(_read_tell, request, body, service.settings)
    else:
        results, wanted = _read_tell(request, body, service.settings)
    wanted = wanted and _of_its_client(wanted, request, body)
    exchange = await service.exchange(name, results, wanted, partial(_has_left, request))
    if _answers_in_text(request, by_default=wanted is not None and not is_json(request, body)):
        return _text_response(exchange)
    return json_response(answers.TellAnswer.of(exchange))


@router.post("/{name}/ask", response_model=answers.AskAnswer, tags=["work"], openapi_extra=openapi.ASK)
async def ask(request: Request) -> Response:
    """Get points to evaluate: the worker's own open trials, then those whose lease ran out, then new ones."""
    service, name = service_of(request), request.path_params["name"]
    body = as_utf8(await read_body(request, service.settings))
    wanted = AskRequest.read(fields_anywhere(request, body, service.settings)).wanted(service.settings)
    exchange = await service.exchange(name, (), _of_its_client(wanted, request, body), partial(_has_left, request))
    if _answers_in_text(request, by_default=content_type(request) == "text/plain" and not is_json(request, body)):
        return _text_response(exchange)
    return json_response(answers.AskAnswer.of(exchange))


@router.post(
    "/{name}/heartbeat", response_model=answers.HeartbeatAnswer, tags=["work"], openapi_extra=openapi.HEARTBEAT
)
async def heartbeat(name: Name, request: Request) -> Response:
    """Renew a worker's leases, and hand back the trials in `release`."""
    service = service_of(request)
    body = as_utf8(await read_body(request, service.settings))
    beat = HeartbeatRequest.read(fields_anywhere(request, body, service.settings))
    progress, held = await service.heartbeat(name, beat.worker, beat.release or (), beat.lease)
    return json_response(answers.HeartbeatAnswer(status=progress.status, held=held))


@router.get("/{name}/trials", response_model=answers.TrialPage, tags=["trials"], openapi_extra=openapi.LIST_TRIALS)
async def list_trials(
    name: Name,
    request: Request,
    status: TrialStatus | None = None,
    after: After = 0,
    limit: Annotated[int, Query(ge=1)] = 1000,
) -> Response:
    """List the trials, at most 10,000 a page, and fewer if they are large. With `Accept: text/csv`, get them all."""
    service = service_of(request)
    session = await service.session(name)
    if prefers(request, "text/csv"):
        return await _csv_response(service, session, service.read.all_trials(session, status), name)
    page, following = await service.off_loop(service.read.trials, session, status, after, limit)
    return await streamed(service, listing(page, next=following), "application/json")


@router.get("/{name}/front", response_model=answers.FrontTrials, tags=["trials"], openapi_extra=openapi.LIST_TRIALS)
async def get_front(name: Name, request: Request) -> Response:
    """List the feasible trials that no other beats in every objective. With `Accept: text/csv`, get them as CSV."""
    service = service_of(request)
    session = await service.session(name)
    front = service.read.front(session)
    if prefers(request, "text/csv"):
        return await _csv_response(service, session, front, f"{name}-front", bool(session.spec.get("noisy")))
    return await streamed(service, listing(front), "application/json")


@router.post("/{name}/trials", response_model=answers.SessionAfterImport, tags=["trials"], openapi_extra=openapi.ADD)
async def add_trials(name: Name, request: Request) -> Response:
    """Add earlier results. They can become the best, and cost none of the budget."""
    service = service_of(request)
    body = await read_body(request, service.settings)
    session = await service.session(name)
    results, row_count, notes = await service.off_loop(_read_earlier_results, request, body, session, service.settings)
    session, receipt = await service.add(name, results)
    notes += notes_on_import(session, receipt, len(results))
    counts = {"imported": receipt.added, "skipped": row_count - receipt.added}
    return json_response(
        answers.SessionAfterImport.of(session, **counts, kept_unfit=answers.Verdict.unfit(receipt), import_notes=notes)
    )


@router.post(
    "/{name}/queue", response_model=answers.SessionAfterEnqueue, tags=["trials"], openapi_extra=openapi.ENQUEUE
)
async def enqueue_points(name: Name, request: Request) -> Response:
    """Have points evaluated before any others, as ordinary trials."""
    service = service_of(request)
    body = await read_body(request, service.settings)
    points, notes = await service.off_loop(_read_points, request, body, await service.session(name), service.settings)
    session, enqueued = await service.enqueue(name, points)
    return json_response(
        answers.SessionAfterEnqueue.of(session, enqueued=enqueued, skipped=len(points) - enqueued, import_notes=notes)
    )


async def _has_left(request: Request) -> bool:
    await authenticate(request)  # Its token may be revoked while it waits.
    return await request.is_disconnected()


def _of_its_client(wanted: Wanted, request: Request, body: bytes) -> Wanted:
    """Our client did not name itself before 0.3. It is known by httpx's own name, and by how it wrote an ask."""
    is_httpx = request.headers.get("user-agent", "").startswith("python-httpx/")
    return replace(wanted, knows_cases=False) if is_httpx and _ASK_BEFORE_CASES.search(body[-1000:]) else wanted


def _read_tell(request: Request, body: bytes, settings: Settings) -> tuple[list[Told], Wanted | None]:
    wanted = None
    if request.scope["query_string"]:
        fields = typed_fields(request.query_params.items())
        if "ask" in fields:
            fields["count"] = fields.pop("ask")
        terms = AskRequest.read(fields)
        wanted = terms.wanted(settings, "ask") if "count" in fields else None
    if not is_json(request, body):
        results = plain_text.read_results(body.decode(errors="replace"), settings)
        if not results and wanted is None:
            raise InvalidError('is empty; send lines such as "7 1.25", or JSON with a list of results', "body")
        return results, wanted
    document = parse_json(body, settings, holds_results=True)
    check_length(document.get("results"), "max_results", "results", settings)
    tell = TellRequest.read(document)
    return tell.told(settings), tell.ask.wanted(settings, "ask.count") if tell.ask else wanted


def _read_earlier_results(
    request: Request, body: bytes, session: SessionRecord, settings: Settings
) -> tuple[list[EarlierResult], int, list[str]]:
    """The rows that hold a result, the number of all rows, and what was passed over."""
    if _is_csv(request, body):
        residual_count = session.progress.residual_count or 0
        return import_csv(body, charset(request), parse_spec(session.spec), residual_count, settings)
    document = parse_json(as_utf8(body), settings, holds_results=True)
    check_length(document.get("results"), "max_results", "results", settings)
    add = AddRequest.read(document)
    return add.earlier_results(settings), len(add.results), []


def _read_points(
    request: Request, body: bytes, session: SessionRecord, settings: Settings
) -> tuple[list[WishedPoint], list[str]]:
    if _is_csv(request, body):
        return read_points(
            body, charset(request), parse_spec(session.spec), session.progress.output_shapes or {}, settings
        )
    document = parse_json(as_utf8(body), settings, holds_results=True)
    check_length(document.get("points"), "max_queued", "points", settings)
    return EnqueueRequest.read(document).wished(settings), []


def _is_csv(request: Request, body: bytes) -> bool:
    return content_type(request) == "text/csv" or not is_json(request, as_utf8(body[:64]))


async def _csv_response(
    service: Service, session: SessionRecord, parts: Iterator[list[ShownTrial]], name: str, with_errors: bool = False
) -> Response:
    rows = await service.in_bulk(export_csv, service.read, session, parts, with_errors)
    return await streamed(service, rows, "text/csv", {"Content-Disposition": f'attachment; filename="{name}.csv"'})


def _answers_in_text(request: Request, by_default: bool) -> bool:
    preference = prefers(request, "text/plain")
    return by_default if preference is None else preference


def _text_response(exchange: Exchange) -> Response:
    headers = {"Framesearch-Status": exchange.progress.status}
    return PlainTextResponse(plain_text.write_trials(exchange.trials), headers=headers)
