"""The server's settings. Each is also a FRAMESEARCH_* environment variable."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from framesearch_app.errors import OverLimitError, StartupError

USUAL_DB_CONNECTIONS = 9  # So that two replicas leave room in PgBouncer's default pool of 20.

_COUNTED = {
    "max_variables": "variables",
    "max_residuals": "residuals a result, or entries an output",
    "max_outputs": "names of outputs in a session",
    "max_constraints": "constraints",
    "max_ask_count": "trials an ask",
    "max_results": "results a request",
    "max_queued": "points in a session's queue",
    "max_body_bytes": "bytes a body",
    "max_json_depth": "levels of nested JSON",
}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FRAMESEARCH_", env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65535)
    db: str = Field("framesearch.db", min_length=1, repr=False)  # A URL may hold a password.
    token: str | None = Field(None, repr=False)
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    cached_sessions: PositiveInt = 64
    db_connections: int = Field(USUAL_DB_CONNECTIONS, ge=3)

    max_variables: PositiveInt = 500
    max_residuals: PositiveInt = 20_000
    max_outputs: PositiveInt = 1_000
    max_constraints: PositiveInt = 1_000
    max_ask_count: PositiveInt = 1_000
    max_results: PositiveInt = 200_000
    max_queued: PositiveInt = 1_000
    max_body_bytes: PositiveInt = 16 * 1024 * 1024
    max_file_bytes: int = Field(2 * 1024**3, ge=0)
    max_json_depth: int = Field(32, ge=6, le=128)
    max_wait: float = Field(300.0, ge=0, allow_inf_nan=False)

    def check(self, setting: str, size: float, field: str | None) -> None:
        if size > getattr(self, setting):
            raise OverLimitError(self.over_limit(setting, size), field)

    def over_limit(self, setting: str, size: float) -> str:
        """The message for a size that is over one of the limits."""
        return (
            f"{size:,} is over this server's limit of {getattr(self, setting):,} {_COUNTED[setting]}. "
            f"Send fewer, or start the server with a higher FRAMESEARCH_{setting.upper()}."
        )

    @field_validator("port", mode="before")
    @classmethod
    def _pass_over_a_service_link(cls, port: object) -> object:
        # Kubernetes sets FRAMESEARCH_PORT=tcp://10.0.0.7:80 in every pod once a Service is named framesearch.
        # That is the Service's port, which need not be the one to listen on.
        is_link = isinstance(port, str) and re.match(r"(tcp|udp|sctp)://", port)
        return cls.model_fields["port"].default if is_link else port

    @field_validator("db", mode="before")
    @classmethod
    def _path_as_text(cls, db: object) -> str:
        return str(db)

    @field_validator("token")
    @classmethod
    def _token_fits_a_header(cls, token: str | None) -> str | None:
        token = (token or "").strip()
        if not re.fullmatch(r"[!-~]*", token):
            raise ValueError("use ASCII letters, digits and punctuation, with no spaces")
        return token or None

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, hosts: object) -> object:
        return hosts.replace(",", " ").split() if isinstance(hosts, str) else hosts

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_letter_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level


def load_settings(**flags: Any) -> Settings:
    """The settings from the environment, overridden by the flags that are not None."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        reason = first["msg"].removeprefix("Value error, ")
        raise StartupError(f"The setting {name} (FRAMESEARCH_{name.upper()}) is wrong: {reason}.") from None
