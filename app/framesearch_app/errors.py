"""What can go wrong, in terms that a user can act on."""

from typing import Any


class StartupError(Exception):
    """The server cannot start, or a backup cannot be made. The message names the cause and the fix."""


class RequestError(Exception):
    """A request that is refused, and has changed nothing."""

    code: str | None = None  # For programs that act on the kind of error.

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.message = message
        self.field = field
        self.data: dict[str, Any] = {}  # Further fields of the problem document.


class UnreadableError(RequestError):
    """The body is not in the format that the route takes."""


class InvalidError(RequestError):
    """The body was read, but one of its fields is wrong."""


class OverLimitError(InvalidError):
    """A field is over a limit of the server's."""

    code = "over_limit"


class TooLargeError(RequestError):
    """The body is over a limit of the server's."""

    code = "over_limit"


class UnauthorizedError(RequestError):
    """The token is wrong or missing."""


class ForbiddenError(RequestError):
    """The request comes from another site's page, or is meant for another host."""


class NotAllowedError(ForbiddenError):
    """The token is good, but not for this."""

    code = "not_allowed"


class NotFoundError(RequestError):
    """There is no such session, trial or page."""


class UnknownSessionError(NotFoundError):
    code = "unknown_session"

    def __init__(self, name: str) -> None:
        super().__init__(
            f"There is no session named {name[:200]!r}. GET /v1/sessions lists them, and POST /v1/sessions makes one."
        )


class UnknownTrialsError(NotFoundError):
    code = "unknown_trial"

    def __init__(self, session: str, ids: list[int], field: str) -> None:
        super().__init__(
            f"session {session!r} has no trial {', '.join(map(str, ids[:20]))}. Tell the id that ask gave, to the "
            "session that gave it; a deleted session's ids are gone with it. Nothing in this request was stored.",
            field,
        )
        self.data["unknown_ids"] = ids


class UnknownTrialError(NotFoundError):
    code = "unknown_trial"

    def __init__(self, session: str, trial_id: int) -> None:
        super().__init__(f"Session {session!r} has no trial {trial_id}. Its export lists the trials with their ids.")


class ConflictError(RequestError):
    """The request is sound, but the session as it stands does not allow it."""


class AnotherProblemError(ConflictError):
    code = "another_problem"

    def __init__(self, name: str, differences: list[str]) -> None:
        super().__init__(
            f"session {name!r} exists with another problem: {differences[0].rstrip('.')}. "
            "Choose another name, revise that session's spec, or delete it first.",
            "name",
        )
        self.data["differences"] = differences


class AlreadyToldError(ConflictError):
    code = "already_told"

    def __init__(self, rows: list[tuple[str, int]]) -> None:
        listed = ", ".join(f"{place} (trial {trial_id})" for place, trial_id in rows[:10]) + ", ..." * (len(rows) > 10)
        super().__init__(
            f"Other numbers are stored already for {listed}, so nothing was stored. A corrected row can replace the "
            "earlier result, which is then kept as an excluded one."
        )


class NotToldError(ConflictError):
    code = "not_told"


class NotWantedError(ConflictError):
    code = "not_wanted"


class CannotReviseError(ConflictError):
    code = "cannot_revise"


class OptimizerFaultError(ConflictError):
    code = "optimizer_fault"


class UnavailableError(RequestError):
    """The database cannot be used just now. The same request can be sent again."""

    code = "unavailable"
