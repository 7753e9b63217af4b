"""What can go wrong, in terms that a user can act on."""


class StartupError(Exception):
    """The server cannot start. The message names the cause and the fix."""


class RequestError(Exception):
    """A request that is refused, and has changed nothing."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.message = message
        self.field = field


class UnreadableError(RequestError):
    """The body is not in the format that the route takes."""


class InvalidError(RequestError):
    """The body was read, but one of its fields is wrong."""


class TooLargeError(RequestError):
    """The body is over a limit of the server's."""


class UnauthorizedError(RequestError):
    """The token is wrong or missing."""


class ForbiddenError(RequestError):
    """The request comes from another site's page, or is meant for another host."""


class NotFoundError(RequestError):
    """There is no such session, trial or page."""


class UnknownSessionError(NotFoundError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"There is no session named {name[:200]!r}. GET /v1/sessions lists them, and POST /v1/sessions makes one."
        )


class UnknownTrialsError(NotFoundError):
    def __init__(self, session: str, ids: list[int], field: str) -> None:
        super().__init__(
            f"session {session!r} has no trial {', '.join(map(str, ids[:20]))}. Tell the id that ask gave, to the "
            "session that gave it; a deleted session's ids are gone with it. Nothing in this request was stored.",
            field,
        )
        self.ids = ids


class ConflictError(RequestError):
    """The name is taken by another problem."""


class UnavailableError(RequestError):
    """The database cannot be used just now. The same request can be sent again."""
