"""The ASGI application, put together."""

from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from framesearch_app.api import file_routes, openapi, pages, routes, session_routes, sheet_routes, token_routes
from framesearch_app.api.answers import Health, json_response
from framesearch_app.api.guard import Guard
from framesearch_app.api.problems import answer_errors_as_problems
from framesearch_app.api.roles import authorize
from framesearch_app.service.service import Service

operations = APIRouter(tags=["operations"], responses={503: openapi.PROBLEMS[503]})


@operations.head("/healthz", include_in_schema=False)
@operations.get("/healthz", response_model=Health, openapi_extra={"security": []})
async def check_health(request: Request) -> Response:
    """200 if the server can write to its database, and 503 if not. It needs no token."""
    await routes.service_of(request).check_health()
    return json_response(Health())


@operations.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def get_metrics(request: Request) -> Response:
    """Metrics for Prometheus."""
    metrics = await routes.service_of(request).current_metrics()
    return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)


def create_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="framesearch",
        version=version("framesearch"),
        description=openapi.DESCRIPTION,
        openapi_tags=openapi.TAGS,
        dependencies=[Depends(authorize)],
        docs_url=None,
        redoc_url=None,
        # Both would lose a proxy's path prefix. The redirect is made with the other errors.
        servers=[{"url": "."}],
        redirect_slashes=False,
        # Generated clients name their methods after these, so a route's function keeps its name for good.
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.include_router(routes.router)
    app.include_router(session_routes.router)
    app.include_router(sheet_routes.router)
    app.include_router(file_routes.router)
    app.include_router(token_routes.router)
    app.include_router(operations)
    app.include_router(pages.router)
    app.add_middleware(Guard, service=service)
    answer_errors_as_problems(app)
    openapi.complete_document(app)
    return app
