"""The routes for a shared black box and for the files of trials. The server opens and runs none of them."""

import json
from collections.abc import AsyncIterator
from typing import Annotated, Any, Self
from urllib.parse import quote

from fastapi import APIRouter, Body, Path, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from framesearch_app.api import openapi
from framesearch_app.api.answers import json_response
from framesearch_app.api.json_route import JsonRoute
from framesearch_app.api.roles import authenticate
from framesearch_app.api.routes import Name, service_of
from framesearch_app.errors import InvalidError, UnreadableError
from framesearch_app.records import LARGEST_ID, StoredFile
from framesearch_engine.service_api import Checked
from framesearch_formats.errors import FormatError
from framesearch_formats.sharing import BYTES, MOST_SHARED_FILES, SHA256_PATTERN, check_path, check_paths, digest_of

router = APIRouter(prefix="/v1/sessions", responses=openapi.PROBLEMS, route_class=JsonRoute, tags=["files"])

TrialId = Annotated[int, Path(ge=1, le=LARGEST_ID, description="The trial's id.", examples=[6])]
FilePath = Annotated[str, Path(description="From the trial's folder, with forward slashes.", examples=["job.frd"])]
Sha256 = Annotated[str, Path(pattern=f"^{SHA256_PATTERN}$", description="Of the file's bytes.", examples=["5e" * 32])]


class SharedFile(Checked):
    """A file of a black box."""

    path: str = Field(description="From the spec's folder, with forward slashes.")
    size: int = Field(ge=0)
    sha256: str = Field(pattern=f"^{SHA256_PATTERN}$")
    executable: bool = False


class BlackBox(Checked):
    """A program and its input files, for workers that have none of their own."""

    table: dict[str, Any] = Field(description="A spec file's [blackbox] table.")
    files: list[SharedFile] = Field(default_factory=list, max_length=MOST_SHARED_FILES)
    folders: list[str] = Field(default_factory=list, max_length=MOST_SHARED_FILES, description="The empty ones.")
    texts: list[str] = Field(default_factory=list, description="All that choices, cases and fidelities may fill in.")


class SharedBlackBox(BlackBox):
    """The same, as it is shared."""

    digest: str = Field(description="Of all the other fields. A worker computes it for itself.")


class ListedFile(BaseModel):
    """A file that the server keeps."""

    path: str
    size: int
    sha256: str

    @classmethod
    def of(cls, file: StoredFile) -> Self:
        return cls(path=file.path, size=file.size, sha256=file.sha256 or "")


class TrialFiles(BaseModel):
    """The files of one trial."""

    files: list[ListedFile]
    wanted: bool = Field(description="Whether more would be kept: it is the best, on the front, or a recent failure.")
    room: int = Field(description="How many more bytes fit.")


@router.get("/{name}/blackbox", response_model=SharedBlackBox)
async def get_blackbox(name: Name, request: Request) -> Response:
    """Read the black box that the session shares."""
    service = service_of(request)
    return json_response(await service.files.blackbox(await service.session(name)))


@router.put("/{name}/blackbox", response_model=SharedBlackBox)
async def put_blackbox(
    name: Name, request: Request, blackbox: Annotated[BlackBox, Body(openapi_examples=openapi.BLACKBOXES)]
) -> Response:
    """Share a black box, once its files have been sent. Workers that accepted an earlier one stop."""
    document = blackbox.model_dump()
    try:
        check_paths([*(each.path for each in blackbox.files), *blackbox.folders])
        json.dumps(document, allow_nan=False)
    except FormatError as error:
        raise InvalidError(error.message, "files") from None
    except ValueError:
        raise InvalidError("has a number that is not finite; leave it out", "table") from None
    document["digest"] = digest_of(document)
    await service_of(request).share(name, document)
    return json_response(document)


@router.get("/{name}/blackbox/files/{sha256}", response_class=Response, openapi_extra=openapi.DOWNLOAD)
async def get_blackbox_file(name: Name, sha256: Sha256, request: Request) -> Response:
    """Download a file of the black box."""
    return _download(*await service_of(request).files.open(name, None, sha256))


@router.put("/{name}/blackbox/files/{sha256}", response_model=ListedFile, openapi_extra=openapi.UPLOAD)
async def put_blackbox_file(name: Name, sha256: Sha256, request: Request) -> Response:
    """Send a file for the black box. It is dropped if no black box lists it within an hour."""
    return await _upload(request, name, None, sha256)


@router.get("/{name}/trials/{id}/files", response_model=TrialFiles)
async def list_files(name: Name, id: TrialId, request: Request) -> Response:
    """List the files that are kept of a trial."""
    held = await service_of(request).files.of_trial(name, id)
    return json_response(TrialFiles(files=list(map(ListedFile.of, held.files)), wanted=held.wanted, room=held.room))


@router.get("/{name}/trials/{id}/files/{path:path}", response_class=Response, openapi_extra=openapi.DOWNLOAD)
async def get_file(name: Name, id: TrialId, path: FilePath, request: Request) -> Response:
    """Download a trial's file."""
    return _download(*await service_of(request).files.open(name, id, path))


@router.put("/{name}/trials/{id}/files/{path:path}", response_model=ListedFile, openapi_extra=openapi.UPLOAD)
async def put_file(name: Name, id: TrialId, path: FilePath, request: Request) -> Response:
    """Send a file of a trial whose result was told. If it has one of this path already, that one stands."""
    try:
        check_path(path)
    except FormatError as error:
        raise InvalidError(error.message, "path") from None
    return await _upload(request, name, id, path)


async def _upload(request: Request, name: str, trial_id: int | None, path: str) -> Response:
    size = request.headers.get("content-length", "")
    if not size.isdecimal() or "transfer-encoding" in request.headers:
        raise UnreadableError("is needed, so that a file past the quota is refused at once", "Content-Length")
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise UnreadableError(
            "is refused, since the server unpacks nothing; send the file as it is", "Content-Encoding"
        )

    async def chunks() -> AsyncIterator[bytes]:
        async for chunk in request.stream():
            yield chunk
        await authenticate(request)  # Its token may have been revoked meanwhile.

    file = await service_of(request).files.receive(name, trial_id, path, int(size), chunks())
    return json_response(ListedFile.of(file))


def _download(file: StoredFile, parts: AsyncIterator[bytes]) -> Response:
    """A worker wrote it, so no browser may take it for a page of ours."""
    name = quote(file.path.rpartition("/")[2], safe="")
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{name}",
        "Content-Length": str(file.size),
        "Content-Security-Policy": "sandbox; default-src 'none'",
        "Cache-Control": "no-store",
    }
    return StreamingResponse(parts, 200, headers, BYTES)
