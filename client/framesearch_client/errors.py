"""What the client raises."""

from collections.abc import Iterable


class ClientError(Exception):
    """The base of this package's errors. Its text names the cause and, where there is one, the fix."""


class RequestError(ClientError):
    """The server refused a request, which therefore changed nothing.

    `code` names the kind of refusal, such as `unknown_session`, and is None for most. `cause` is `detail` without the
    `field` in front. `differences` says how a spec differs from that of the session which has its name.
    """

    def __init__(
        self,
        detail: str,
        status: int,
        field: str | None = None,
        *,
        code: str | None = None,
        cause: str | None = None,
        differences: Iterable[str] = (),
    ) -> None:
        super().__init__(detail, status, field)
        self.detail = detail
        self.status = status
        self.field = field
        self.code = code
        self.cause = cause or (detail.removeprefix(f"{field}: ") if field else detail)
        self.differences = list(differences)

    def __str__(self) -> str:
        return self.detail


class UnreachableError(ClientError):
    """The server gave no answer for as long as the client was to keep trying."""


class BlackBoxError(ClientError):
    """The black box cannot work here, whatever the point: it is missing, set up wrongly, or fails everywhere."""


class EvaluationError(ClientError):
    """The black box failed at one point. In a run this is a failed trial, and the text is its reason."""
