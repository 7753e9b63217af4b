"""Format version 1: sessions, their trials, and their optimizers as a snapshot and a journal."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _of_a_session() -> sa.ForeignKey:
    return sa.ForeignKey("sessions.id", ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "sessions",
        sa.Column("id", _Id, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("snapshot_version", sa.BigInteger, nullable=False),
        sa.Column("stop_reason", sa.Text),
        sa.Column("evaluations", sa.BigInteger, nullable=False),
        sa.Column("pending", sa.BigInteger, nullable=False),
        sa.Column("failed", sa.BigInteger, nullable=False),
        sa.Column("added", sa.BigInteger, nullable=False),
        sa.Column("last_position", sa.BigInteger, nullable=False),
        sa.Column("best", sa.Text),
        sa.Column("updated_at", sa.Double, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("variable_names", sa.Text, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "trials",
        sa.Column("id", _Id, primary_key=True),
        sa.Column("session_id", _Id, _of_a_session(), nullable=False),
        sa.Column("engine_id", sa.BigInteger),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("position", sa.BigInteger),
        sa.Column("worker", sa.Text),
        sa.Column("lease", sa.Double),
        sa.Column("expires_at", sa.Double),
        sa.Column("lapses", sa.Integer, nullable=False),
        sa.Column("asked_at", sa.Double),
        sa.Column("told_at", sa.Double),
        sa.Column("value", sa.Text),
        sa.Column("feasible", sa.Boolean),
        sa.Column("failed", sa.Text),
        sa.Column("x", sa.Text, nullable=False),
        sa.Column("constraints", sa.LargeBinary),
        sa.Column("residuals", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_index("trials_by_id", "trials", ["session_id", "id"])
    op.create_index("trials_by_position", "trials", ["session_id", "position"])
    op.create_table(
        "snapshots",
        sa.Column("session_id", _Id, _of_a_session(), primary_key=True, autoincrement=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "journal",
        sa.Column("session_id", _Id, _of_a_session(), primary_key=True),
        sa.Column("version", sa.BigInteger, primary_key=True),
        sa.Column("calls", sa.LargeBinary, nullable=False),
    )
    uptime = op.create_table(
        "uptime",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("alive_at", sa.Double, nullable=False),
    )
    op.bulk_insert(uptime, [{"id": 1, "alive_at": 0.0}])
