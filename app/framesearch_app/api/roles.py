"""Which role each route needs. A route that is not listed is an owner's."""

from fastapi import Request

from framesearch_app.access import Access, Role
from framesearch_app.service.service import Service

_ROUTES: dict[Role, str] = {
    "viewer": """
        list_sessions get_session get_analysis get_outlook get_queue list_trials get_front get_sheet get_metrics
        get_blackbox get_blackbox_file list_files get_file get_access get_overview get_changes get_details get_report
    """,
    "worker": "ask tell heartbeat put_file tell_sheet",
}
_NEEDED = {route: role for role, routes in _ROUTES.items() for route in routes.split()}
# These name no session in their path, and see for themselves to a token that is bound to one.
_FOR_ANY_SESSION = ("list_sessions", "get_overview", "get_access", "create_session")


async def authenticate(request: Request) -> Access:
    service: Service = request.app.state.service
    scheme, _, rest = request.headers.get("authorization", "").partition(" ")
    token = rest.strip() if scheme.lower() == "bearer" else None
    return service.tokens.without_database(token) or await service.off_loop(service.tokens.look_up, token)


async def authorize(request: Request) -> None:
    if access := request.scope.get("access"):  # The pages that hold no data have none.
        route = request.scope["route"].name
        session = request.path_params.get("name") if request.scope["path"].startswith("/v1/sessions/") else None
        access.require(_NEEDED.get(route, "owner"), access.session if route in _FOR_ANY_SESSION else session)


def access_of(request: Request) -> Access:
    return request.scope["access"]
