"""The tables as they are today. A change here needs a migration, and a test compares the two."""

import json
from array import array
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from framesearch_app.records import Outputs

REVISION = "3"


class JsonText(TypeDecorator[Any]):
    """JSON kept as written. SQLite's REAL and PostgreSQL's JSONB would both lose the sign of -0.0."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        if value is None or type(value) is float:
            return value if value is None else repr(value)  # Equal values have equal text, in every release.
        text = to_json(value)  # Many times quicker, but not ASCII, which alone suits every database.
        return text.decode() if text.isascii() else json.dumps(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else from_json(value)


class UserText(TypeDecorator[str]):
    """Text in any script. A database whose encoding may lack its letters gets it as ASCII, behind a mark."""

    impl = Text
    cache_ok = True
    _ESCAPED = "\x01json:"

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None:
            return None
        may_not_fit = not value.isascii() and not getattr(dialect, "stores_unicode", True)
        return self._ESCAPED + json.dumps(value) if may_not_fit or value.startswith(self._ESCAPED) else value

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return json.loads(value[len(self._ESCAPED) :]) if value and value.startswith(self._ESCAPED) else value


class Floats(TypeDecorator[list[float]]):
    """A vector as 8-byte floats: a third of the size of text, and far quicker for thousands of residuals."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: list[float] | None, dialect: Dialect) -> bytes | None:
        return None if value is None else array("d", value).tobytes()

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> list[float] | None:
        return None if value is None else array("d", value).tolist()


class NamedNumbers(TypeDecorator[Outputs]):
    """A line of JSON with the numbers and the lengths of the lists, and then all the lists as 8-byte floats."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Outputs | None, dialect: Dialect) -> bytes | None:
        if value is None:
            return None
        head = {name: [len(each)] if isinstance(each, list) else each for name, each in value.items()}
        lists = (np.array(each, dtype="<f8").tobytes() for each in value.values() if isinstance(each, list))
        return b"".join([to_json(head), b"\n", *lists])

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Outputs | None:
        if value is None:
            return None
        head, _, lists = value.partition(b"\n")
        outputs, entries = from_json(head), np.frombuffer(lists, "<f8")
        for name, each in outputs.items():
            if isinstance(each, list):
                own, entries = entries[: each[0]], entries[each[0] :]
                outputs[name] = np.where(np.isnan(own), np.array(None), own).tolist()
        return outputs


class NumbersAlone(TypeDecorator[Outputs]):
    """Reads `NamedNumbers` without the lists."""

    impl = LargeBinary
    cache_ok = True

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Outputs | None:
        if value is None:
            return None
        head = from_json(value[: value.index(b"\n")])
        return {name: each for name, each in head.items() if not isinstance(each, list)}


# SQLite counts up, and never reuses an id, only in a column that is declared INTEGER. It has 64 bits there too.
_Id = BigInteger().with_variant(Integer, "sqlite")

metadata = MetaData()

sessions = Table(
    "sessions",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("version", BigInteger, nullable=False),
    Column("snapshot_version", BigInteger, nullable=False),
    Column("stop_reason", Text),
    Column("evaluations", BigInteger, nullable=False),
    Column("pending", BigInteger, nullable=False),
    Column("failed", BigInteger, nullable=False),
    Column("added", BigInteger, nullable=False),
    Column("last_position", BigInteger, nullable=False),
    Column("best", JsonText),
    Column("updated_at", Double, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("variable_names", JsonText, nullable=False),
    Column("spec", JsonText, nullable=False),
    *(Column(name, BigInteger, nullable=False) for name in ("revision", "edition", "excluded", "unfit", "queued")),
    Column("residual_count", BigInteger),
    Column("fault", UserText),
    Column("output_shapes", JsonText),
    Column("about", JsonText),
    Column("findings", JsonText),
    Column("front", JsonText),
    *(Column(name, JsonText) for name in ("placeholders", "assumptions", "setups", "remarks", "list_lengths", "work")),
    Column("revised_at", BigInteger, nullable=False, server_default="0"),
    Column("blackbox", Text),
    sqlite_autoincrement=True,
)

trials = Table(
    "trials",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), nullable=False),
    Column("engine_id", BigInteger),
    Column("status", Text, nullable=False),
    Column("position", BigInteger),
    Column("worker", UserText),
    Column("lease", Double),
    Column("expires_at", Double),
    Column("lapses", Integer, nullable=False),
    Column("asked_at", Double),
    Column("told_at", Double),
    Column("value", JsonText),
    Column("feasible", Boolean),
    Column("failed", UserText),
    Column("stage", Text, nullable=False),
    Column("excluded", Boolean, nullable=False),
    Column("unfit", UserText),
    Column("value_of", UserText),
    Column("enqueued_as", JsonText),
    Column("told_as_failed", Boolean, nullable=False),
    Column("residual_count", BigInteger),
    Column("values", JsonText, quote=True),
    Column("derived", JsonText),
    Column("outdated", JsonText),
    Column("names_its_placeholders", Boolean, nullable=False),
    Column("setup", Text),
    Column("condition", JsonText, quote=True),
    Column("design", JsonText),
    Column("corrects", BigInteger),
    Column("x", JsonText, nullable=False),
    Column("constraints", Floats),
    # Last, so that SQLite reads the other columns without passing over these.
    Column("residuals", Floats),
    Column("outputs", NamedNumbers),
    Index("trials_by_id", "session_id", "id"),
    Index("trials_by_position", "session_id", "position"),  # Also finds the pending ones, whose position is NULL.
    sqlite_autoincrement=True,
)

earlier_specs = Table(
    "earlier_specs",
    metadata,
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("revision", BigInteger, primary_key=True),
    Column("spec", JsonText, nullable=False),
)

queue = Table(
    "queue",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), nullable=False),
    Column("x", JsonText, nullable=False),
    Column("enqueued_as", JsonText, nullable=False),
    Index("queue_by_id", "session_id", "id"),
    sqlite_autoincrement=True,
)

blackboxes = Table(
    "blackboxes",
    metadata,
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True, autoincrement=False),
    Column("document", JsonText, nullable=False),
)

files = Table(
    "session_files",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), nullable=False),
    Column("trial_id", BigInteger),
    Column("path", UserText, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("sha256", Text),
    Column("touched_at", Double, nullable=False),
    Index("files_by_trial", "session_id", "trial_id"),
    sqlite_autoincrement=True,
)

file_parts = Table(
    "session_file_parts",
    metadata,
    Column("file_id", _Id, ForeignKey("session_files.id", ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

tokens = Table(
    "role_tokens",
    metadata,
    Column("name", Text, primary_key=True),
    Column("hash", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("session", Text),  # By name, so that it can be made before its session.
    Column("created_at", Double, nullable=False),
)

# These two are only a cache. A session's optimizer is its snapshot, then the journal's entries since, in the order of
# their versions. Where they are missing or cannot be used, it is rebuilt from the trials.
snapshots = Table(
    "snapshots",
    metadata,
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True, autoincrement=False),
    Column("version", BigInteger, nullable=False),
    Column("state", LargeBinary, nullable=False),
    Column("made_by", Text, nullable=False),
    Column("checksum", BigInteger, nullable=False),
)

journal = Table(
    "journal",
    metadata,
    Column("session_id", _Id, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("version", BigInteger, primary_key=True),
    Column("calls", LargeBinary, nullable=False),
)

# One row: the lease clock's last reading. A trial's expires_at is on that clock too.
uptime = Table(
    "uptime",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("alive_at", Double, nullable=False),
)
