"""The routes for tokens."""

import re
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Body, Path, Request, Response
from pydantic import BaseModel, Field, field_validator

from framesearch_app.access import Access, Role
from framesearch_app.api import openapi
from framesearch_app.api.answers import json_response
from framesearch_app.api.json_route import JsonRoute
from framesearch_app.api.roles import access_of
from framesearch_app.service.service import Service
from framesearch_engine.service_api import Checked, InputError
from framesearch_formats.wording import brief

router = APIRouter(prefix="/v1", responses=openapi.PROBLEMS, route_class=JsonRoute, tags=["tokens"])

_NAME = r"^[A-Za-z0-9._@-]{1,100}$"


class TokenRequest(Checked):
    """A viewer reads. A worker also asks, tells and uploads. An owner does everything."""

    name: str = Field(json_schema_extra={"pattern": _NAME}, description="Whose it is.")
    role: Role
    session: str | None = Field(None, description="The name of the only session that it may use.")

    @field_validator("name", "session")
    @classmethod
    def _is_a_name(cls, name: str | None) -> str | None:
        if name is not None and not (re.fullmatch(_NAME, name) and name.strip(".")):
            raise InputError("", f"should be up to 100 letters, digits and ._@-, not {brief(name)}")
        return name


class _Token(BaseModel):
    name: str
    role: Role
    session: str | None


class NewToken(_Token):
    """Keep it now: the server stores only its hash."""

    token: str


class ListedToken(_Token):
    """A token that is in force."""

    created_at: datetime


class TokenList(BaseModel):
    """Oldest first. FRAMESEARCH_TOKEN is not among them."""

    tokens: list[ListedToken]


@router.post("/tokens", response_model=NewToken, status_code=201)
async def create_token(
    request: Request, wanted: Annotated[TokenRequest, Body(openapi_examples=openapi.TOKENS)]
) -> Response:
    """Make a token with a role, for all sessions or for one."""
    service: Service = request.app.state.service
    access = Access(wanted.role, wanted.session, wanted.name)
    token = await service.off_loop(service.tokens.create, access)
    return json_response(NewToken(**asdict(access), token=token), 201, {"Cache-Control": "no-store"})


@router.get("/tokens", response_model=TokenList)
async def list_tokens(request: Request) -> Response:
    """List the tokens' names and roles."""
    service: Service = request.app.state.service
    found = await service.off_loop(service.tokens.all)
    tokens = [ListedToken(**asdict(access), created_at=datetime.fromtimestamp(at, UTC)) for access, at in found]
    return json_response(TokenList(tokens=tokens))


@router.delete("/tokens/{name}", status_code=204)
async def revoke_token(
    name: Annotated[str, Path(description="The token's name.", examples=["cluster"])], request: Request
) -> Response:
    """End a token at once."""
    service: Service = request.app.state.service
    await service.off_loop(service.tokens.revoke, name)
    return Response(status_code=204)


@router.get("/access", response_model=Access)
async def get_access(request: Request) -> Response:
    """Read the role of the token that is sent."""
    return json_response(access_of(request), headers={"Cache-Control": "no-store"})
