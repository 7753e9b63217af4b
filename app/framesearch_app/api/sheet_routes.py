"""The routes for experiments that people run by hand."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from framesearch_app.api import openapi
from framesearch_app.api.answers import json_response
from framesearch_app.api.reading import charset, prefers, read_body
from framesearch_app.api.roles import access_of
from framesearch_app.api.routes import Name, service_of
from framesearch_app.documents import Session
from framesearch_app.spreadsheets.sheets import Sheet, read_sheet
from framesearch_engine.service_api import parse_spec
from framesearch_formats import workbooks

router = APIRouter(prefix="/v1/sessions", responses=openapi.PROBLEMS, tags=["trials"])


class SessionAfterSheet(Session):
    """The session, and what became of the rows."""

    told: list[int] = Field(description="Trials that now have their result.")
    still_open: list[int] = Field(description="Trials whose rows have no result yet.")
    replaced: list[int] = Field(description="Trials whose earlier result is now excluded.")
    repeated: int = Field(description="Rows that the session had already.")
    imported: int = Field(description="New rows with no id.")
    import_notes: list[str]


@router.get("/{name}/sheet", response_model=Sheet, openapi_extra=openapi.SHEET)
async def get_sheet(
    name: Name,
    request: Request,
    limit: Annotated[int, Query(ge=1, description="At most so many open trials.")] = 1000,
    results: Annotated[int, Query(ge=0, le=1000, description="So many of the latest results come after them.")] = 0,
) -> Response:
    """List the open trials that were asked for `by_hand`, as a table to fill in: JSON, CSV or a workbook."""
    service = service_of(request)
    session = await service.session(name)

    def answer() -> Response:
        trials = service.read.by_hand(session, limit, results)
        sheet = Sheet.of(parse_spec(session.spec), session.progress.residual_count, trials)
        for media_type, suffix, write in (
            ("text/csv", "csv", sheet.as_csv),
            (workbooks.MEDIA_TYPE, "xlsx", sheet.as_workbook),
        ):
            if prefers(request, media_type):
                return Response(
                    write(), 200, {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}, media_type
                )
        return json_response(sheet)

    return await service.in_bulk(answer)


@router.post("/{name}/sheet", response_model=SessionAfterSheet, openapi_extra=openapi.TELL_SHEET)
async def tell_sheet(
    name: Name,
    request: Request,
    replace: Annotated[bool, Query(description="Take corrected rows, and exclude their earlier results.")] = False,
    check: Annotated[bool, Query(description="Store nothing, and answer 409 if there is anything to store.")] = False,
) -> Response:
    """Take a sheet back, as CSV or .xlsx. A blank row stays open, and a changed setting is stored as it was run."""
    service = service_of(request)
    if replace:
        access_of(request).require("owner", name)
    body, spec = await read_body(request, service.settings), parse_spec((await service.session(name)).spec)
    rows, notes = await service.off_loop(read_sheet, body, charset(request), spec, service.settings)
    session, receipt = await service.tell_sheet(name, rows, replace, check)
    fields = asdict(receipt)
    notes += fields.pop("notes")
    return json_response(SessionAfterSheet.of(session, imported=fields.pop("added"), **fields, import_notes=notes))
