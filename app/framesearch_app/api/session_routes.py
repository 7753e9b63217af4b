"""The routes for sessions, and for changing one's mind about them."""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, Path, Query, Request, Response

from framesearch_app.api import answers, openapi
from framesearch_app.api.answers import json_response
from framesearch_app.api.json_route import JsonRoute
from framesearch_app.api.prefix import location
from framesearch_app.api.requests import Digest, TrialChange, UpdateRequest
from framesearch_app.api.roles import access_of
from framesearch_app.api.routes import After, Name, service_of
from framesearch_app.documents import Session
from framesearch_engine.service_api import Analysis, OutlookInWords, Spec

router = APIRouter(prefix="/v1/sessions", responses=openapi.PROBLEMS, route_class=JsonRoute, tags=["sessions"])

_USUAL_PAGE = 100


async def _check_size(request: Request) -> None:
    """Refuse an oversized spec before any work is spent on it."""
    settings, fields = service_of(request).settings, await request.json()
    limits = dict.fromkeys(("x0", "lower", "upper", "variables"), "max_variables")
    for field, setting in (limits | {"constraints": "max_constraints"}).items():
        given = fields.get(field)
        size = sum(map(_entries_of, given)) if isinstance(given, list) else given if field == "constraints" else None
        if isinstance(size, int | float):
            settings.check(setting, size, field)


def _entries_of(table: object) -> float:
    size = table.get("size") if isinstance(table, dict) else None
    return size if isinstance(size, int | float) and size > 1 else 1


@router.post(
    "", response_model=Session, status_code=201, responses=openapi.CREATED, dependencies=[Depends(_check_size)]
)
async def create_session(request: Request, spec: Annotated[Spec, Body(openapi_examples=openapi.SPECS)]) -> Response:
    """Start a session, or find the one of this name if it has the same problem, or had it before a revision."""
    access_of(request).require("owner", spec.name)
    session, is_new = await service_of(request).create(spec)
    headers = {"Location": location(request, f"/v1/sessions/{session.name}")}
    return json_response(Session.of(session), 201 if is_new else 200, headers)


@router.get("", response_model=answers.SessionPage)
async def list_sessions(
    request: Request, after: After = 0, limit: Annotated[int, Query(ge=1)] = _USUAL_PAGE
) -> Response:
    """List the sessions, at most 1,000 a page."""
    service = service_of(request)

    def page() -> Response:
        sessions, following = service.read.sessions(after, limit, access_of(request).session)
        return json_response(answers.SessionPage(sessions=list(map(Session.of, sessions)), next=following))

    return await (service.in_bulk if limit > _USUAL_PAGE else service.off_loop)(page)


@router.get("/{name}", response_model=Session)
async def get_session(name: Name, request: Request) -> Response:
    """Read a session's progress and its best point."""
    return json_response(Session.of(await service_of(request).session_with_its_best(name)))


@router.get("/{name}/analysis", response_model=Analysis)
async def get_analysis(name: Name, request: Request) -> Response:
    """Explain the best point from the trials alone: what matters, what holds it back, and how sure a fit is."""
    service = service_of(request)
    return json_response(await service.read.analyst.in_turn(await service.session(name)))


@router.get("/{name}/outlook", response_model=OutlookInWords)
async def get_outlook(
    name: Name,
    request: Request,
    runs: Annotated[int | None, Query(ge=1, le=10**9, description="By default 10(n+1), for n variables.")] = None,
) -> Response:
    """Say how much the next `runs` results are likely to improve the best value."""
    service = service_of(request)
    return json_response(await service.read.analyst.outlook(await service.session(name), runs))


@router.patch("/{name}", response_model=Session)
async def update_session(
    name: Name, request: Request, update: Annotated[UpdateRequest, Body(openapi_examples=openapi.UPDATES)]
) -> Response:
    """Stop a session, or change when it stops. With a raised budget, it carries on where it ended."""
    return json_response(Session.of(await service_of(request).update(name, update.changes())))


@router.delete("/{name}", status_code=204)
async def delete_session(name: Name, request: Request) -> Response:
    """Delete a session with all its trials and files."""
    await service_of(request).delete(name)
    return Response(status_code=204)


@router.put("/{name}/spec", response_model=Session, dependencies=[Depends(_check_size)])
async def revise_spec(
    name: Name, request: Request, spec: Annotated[Spec, Body(openapi_examples=openapi.REVISIONS)]
) -> Response:
    """Go on under another spec, with all the trials and open leases. An absent name or seed stays as it is."""
    return json_response(Session.of(await service_of(request).revise(name, spec)))


@router.patch("/{name}/trials/{id}", response_model=answers.Trial)
async def update_trial(
    name: Name,
    id: Annotated[int, Path(description="The trial's id.", examples=[6])],
    request: Request,
    change: Annotated[TrialChange, Body(openapi_examples=openapi.TRIAL_CHANGES)],
) -> Response:
    """Exclude a result, or include it again. It stays, but is never the best, and the search forgets it."""
    return json_response(answers.Trial.of(await service_of(request).set_excluded(name, id, change.excluded)))


@router.patch("/{name}/setups/{digest}", response_model=Session)
async def update_setup(
    name: Name,
    digest: Annotated[Digest, Path(description="As a trial's `setup`.", examples=["3fa2c1d0"])],
    request: Request,
    change: Annotated[TrialChange, Body(openapi_examples=openapi.TRIAL_CHANGES)],
) -> Response:
    """Exclude all results that were made with these input files, and any to come; or include them again."""
    return json_response(Session.of(await service_of(request).set_setup_excluded(name, digest, change.excluded)))


@router.get("/{name}/queue", response_model=answers.Queue)
async def get_queue(name: Name, request: Request) -> Response:
    """List the enqueued points that have not been given out yet."""
    service = service_of(request)
    session = await service.session(name)
    return await service.in_bulk(lambda: json_response(answers.Queue.of(session, service.read.queue(session))))


@router.delete("/{name}/queue/{id}", response_model=Session)
async def withdraw_point(
    name: Name, id: Annotated[int, Path(description="The point's id in the queue.", examples=[1])], request: Request
) -> Response:
    """Take a point out of the queue. If it is not there any more, nothing changes."""
    return json_response(Session.of(await service_of(request).withdraw(name, id)))
