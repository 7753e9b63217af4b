"""Format version 3: a result remembers what it was run with, and there are files and tokens."""

import json

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

_Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    connection = op.get_bind()
    _extend_trials(connection)
    for name in "placeholders", "assumptions", "setups", "remarks", "list_lengths", "work", "blackbox":
        op.add_column("sessions", sa.Column(name, sa.Text))
    op.add_column("sessions", sa.Column("revised_at", sa.BigInteger, nullable=False, server_default="0"))
    # Format 2 does not tell when a session was revised, so the outlook assumes that it was just now.
    op.execute("UPDATE sessions SET revised_at = evaluations WHERE revision > 0")
    _remark_on_earlier_revisions(connection)
    _create_tables()


def _create_tables() -> None:
    def of_a(table: str) -> sa.ForeignKey:
        return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")

    op.create_table(
        "blackboxes",
        sa.Column("session_id", _Id, of_a("sessions"), primary_key=True, autoincrement=False),
        sa.Column("document", sa.Text, nullable=False),
    )
    op.create_table(
        "session_files",
        sa.Column("id", _Id, primary_key=True),
        sa.Column("session_id", _Id, of_a("sessions"), nullable=False),
        sa.Column("trial_id", sa.BigInteger),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("sha256", sa.Text),
        sa.Column("touched_at", sa.Double, nullable=False),
        sa.Index("files_by_trial", "session_id", "trial_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "session_file_parts",
        sa.Column("file_id", _Id, of_a("session_files"), primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "role_tokens",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("hash", sa.Text, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("session", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
    )


def _extend_trials(connection: sa.Connection) -> None:
    """SQLite gets the table anew, so that the long columns stay last."""
    is_sqlite = connection.dialect.name == "sqlite"
    last_id = connection.scalar(sa.text("SELECT seq FROM sqlite_sequence WHERE name = 'trials'")) if is_sqlite else None
    with op.batch_alter_table(
        "trials", recreate="always" if is_sqlite else "never", table_kwargs={"sqlite_autoincrement": True}
    ) as table:
        for column in (
            sa.Column("derived", sa.Text),
            sa.Column("outdated", sa.Text),
            sa.Column("names_its_placeholders", sa.Boolean, nullable=False, server_default=sa.false()),
            sa.Column("setup", sa.Text),
            sa.Column("condition", sa.Text, quote=True),
            sa.Column("design", sa.Text),
            sa.Column("corrects", sa.BigInteger),
        ):
            table.add_column(column, insert_before="x" if is_sqlite else None)
    if last_id is not None:  # It may have been a deleted session's, and must not be given out again.
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'trials'")
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES ('trials', :id)"), {"id": last_id})


def _remark_on_earlier_revisions(connection: sa.Connection) -> None:
    """Format 2 does not tell which trials came before a revision, so all that can be done is to say so."""
    query = "SELECT id, sessions.spec, earlier_specs.spec FROM sessions JOIN earlier_specs ON session_id = id"
    changed: dict[int, set[str]] = {}
    for session_id, *specs in connection.execute(sa.text(query)).all():
        now, then = (json.loads(spec).get("derived") or {} for spec in specs)
        changed.setdefault(session_id, set()).update(name for name in now if then.get(name, now[name]) != now[name])
    for session_id, names in changed.items():
        if names:
            remark = (
                f"Version 0.2 revised {', '.join(sorted(names))} without keeping the values that trials were given. "
                "Its results are shown with the present values. Exclude any that the simulator ran with others."
            )
            statement = sa.text("UPDATE sessions SET remarks = :remarks WHERE id = :session")
            connection.execute(statement, {"remarks": json.dumps([remark]), "session": session_id})
