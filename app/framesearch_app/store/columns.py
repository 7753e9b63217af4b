"""Which columns make a record, and many trials read as a list for each column."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, Select, Text, and_, select, type_coerce

from framesearch_app.records import Progress, TrialRecord
from framesearch_app.store.schema import JsonText, sessions, trials

# They stand in the order of the records' fields, so a row unpacks into its record.
PROGRESS_COLUMNS = [sessions.c[field.name] for field in fields(Progress)]
TRIAL_COLUMNS = [trials.c[field.name] for field in fields(TrialRecord)]

IS_OPEN = trials.c.position.is_(None)  # Unlike the stage, this has an index.
COUNTS = and_(~IS_OPEN, trials.c.unfit.is_(None), ~trials.c.excluded, trials.c.stage != "withdrawn")


def select_columns(*names: str) -> Select[Any]:
    """A query for `read_columns`."""
    return select(
        *(type_coerce(trials.c[name], Text).label(name) if _is_json(name) else trials.c[name] for name in names)
    )


def read_columns(connection: Connection, query: Select[Any]) -> dict[str, Sequence[Any]]:
    rows, columns = connection.execute(query).all(), dict[str, Sequence[Any]]()
    for index, name in enumerate(query.selected_columns.keys()):
        columns[name] = [row[index] for row in rows]
        if _is_json(name):  # Parsed all at once, which is many times quicker than one by one.
            columns[name] = from_json(f"[{','.join([text or 'null' for text in columns[name]])}]")
    return columns


def _is_json(name: str) -> bool:
    return isinstance(trials.c[name].type, JsonText)
