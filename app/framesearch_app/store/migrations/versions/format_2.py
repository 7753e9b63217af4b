"""Format version 2: the trials are the record, with named outputs, exclusions, a queue and revised specs."""

import json
import math
import zlib
from array import array
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_FIELDS_OF_A_CALL = {
    "ask": ("x",),
    "tell": ("id", "value", "constraints"),
    "add": ("x", "value", "constraints"),
    "update": ("changes",),
}


def _of_a_session() -> sa.ForeignKey:
    return sa.ForeignKey("sessions.id", ondelete="CASCADE")


def upgrade() -> None:
    connection = op.get_bind()
    _extend_trials(connection)
    for name in "revision", "edition", "excluded", "unfit", "queued":
        op.add_column("sessions", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("sessions", sa.Column("residual_count", sa.BigInteger))
    for name in "fault", "output_shapes", "about", "findings", "front":
        op.add_column("sessions", sa.Column(name, sa.Text))
    op.add_column("snapshots", sa.Column("made_by", sa.Text, nullable=False, server_default=""))
    op.add_column("snapshots", sa.Column("checksum", sa.BigInteger, nullable=False, server_default="0"))
    op.create_table(
        "earlier_specs",
        sa.Column("session_id", _Id, _of_a_session(), primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("spec", sa.Text, nullable=False),
    )
    op.create_table(
        "queue",
        sa.Column("id", _Id, primary_key=True),
        sa.Column("session_id", _Id, _of_a_session(), nullable=False),
        sa.Column("x", sa.Text, nullable=False),
        sa.Column("enqueued_as", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("queue_by_id", "queue", ["session_id", "id"])
    for session_id, spec, best in connection.execute(sa.text("SELECT id, spec, best FROM sessions")).all():
        _describe_results(connection, session_id, json.loads(spec), best and json.loads(best))
        if json.loads(spec)["method"] == "paper":  # It never changes. Any other is rebuilt from its trials.
            _keep_optimizer(connection, session_id)


def _extend_trials(connection: sa.Connection) -> None:
    """SQLite gets the table anew, so that the long columns stay last."""
    is_sqlite = connection.dialect.name == "sqlite"
    last_id = connection.scalar(sa.text("SELECT seq FROM sqlite_sequence WHERE name = 'trials'")) if is_sqlite else None
    with op.batch_alter_table(
        "trials", recreate="always" if is_sqlite else "never", table_kwargs={"sqlite_autoincrement": True}
    ) as table:
        for column in (
            sa.Column("stage", sa.Text, nullable=False, server_default="told"),
            sa.Column("excluded", sa.Boolean, nullable=False, server_default=sa.false()),
            sa.Column("unfit", sa.Text),
            sa.Column("value_of", sa.Text),
            sa.Column("enqueued_as", sa.Text),
            sa.Column("told_as_failed", sa.Boolean, nullable=False, server_default=sa.false()),
            sa.Column("residual_count", sa.BigInteger),
            sa.Column("values", sa.Text, quote=True),
        ):
            table.add_column(column, insert_before="x" if is_sqlite else None)
    op.add_column("trials", sa.Column("outputs", sa.LargeBinary))
    op.execute("UPDATE trials SET residual_count = length(residuals) / 8 WHERE residuals IS NOT NULL")
    if last_id is not None:  # It may have been a deleted session's, and must not be given out again.
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'trials'")
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES ('trials', :id)"), {"id": last_id})
    op.execute("UPDATE trials SET stage = 'added' WHERE engine_id IS NULL")
    op.execute("UPDATE trials SET stage = 'open' WHERE position IS NULL")
    op.execute("UPDATE trials SET stage = 'abandoned' WHERE stage = 'told' AND told_at IS NULL")


def _describe_results(
    connection: sa.Connection, session_id: int, spec: dict[str, object], best: dict[str, object] | None
) -> None:
    def run(statement: str, **values: object) -> sa.Result[Any]:
        return connection.execute(sa.text(statement), {"session": session_id, **values})

    if best:
        stored = run("SELECT constraints FROM trials WHERE id = :id", id=best["id"]).scalar()
        constraints: array[float] = array("d", stored or b"")
        best["violation"] = math.fsum(min(excess, 1e300) for excess in constraints if excess > 0)
        run("UPDATE sessions SET best = :best WHERE id = :session", best=json.dumps(best))
    if norm := spec.get("norm"):
        bare = "session_id = :session AND value IS NOT NULL AND residuals IS NULL"
        run(f"UPDATE trials SET value_of = :norm WHERE {bare}", norm=norm)
        count = "SELECT max(residual_count) FROM trials WHERE session_id = :session"
        run(f"UPDATE sessions SET residual_count = ({count}) WHERE id = :session")


def _keep_optimizer(connection: sa.Connection, session_id: int) -> None:
    session = {"session": session_id}
    entries = connection.execute(sa.text("SELECT version, calls FROM journal WHERE session_id = :session"), session)
    state = connection.scalar(sa.text("SELECT state FROM snapshots WHERE session_id = :session"), session)
    try:
        checksum = zlib.crc32(state)
        rows = [session | {"version": version, "calls": _named(calls)} for version, calls in entries.all()]
    except (ValueError, LookupError, TypeError):
        return  # It is damaged, so it too is rebuilt.
    if rows:
        where = "session_id = :session AND version = :version"
        connection.execute(sa.text(f"UPDATE journal SET calls = :calls WHERE {where}"), rows)
    connection.execute(
        sa.text("UPDATE snapshots SET made_by = 'paper', checksum = :checksum WHERE session_id = :session"),
        session | {"checksum": checksum},
    )


def _named(entry: bytes) -> bytes:
    """A call was a list, and is now an object."""
    calls = [
        {"call": verb, **dict(zip(_FIELDS_OF_A_CALL[verb], rest, strict=True))} for verb, *rest in json.loads(entry)
    ]
    return json.dumps(calls).encode()
