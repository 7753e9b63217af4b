"""A session's trials as CSV, a page at a time, so that memory does not grow with the session."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from framesearch_app.records import SessionRecord, ShownTrial
from framesearch_app.service.reader import Reader
from framesearch_app.spreadsheets import output_columns
from framesearch_app.spreadsheets.columns import own_column
from framesearch_engine.service_api import parse_spec
from framesearch_formats.cells import guarded

# A spreadsheet may be set to split at semicolons or tabs, and a formula could then start in the middle of our cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def export_csv(
    read: Reader, session: SessionRecord, pages: Iterable[list[ShownTrial]], with_errors: bool = False
) -> Iterator[bytes]:
    spec, residual_count = parse_spec(session.spec), read.most_residuals(session)
    # Only where they say something, so that programs which read the first release's columns go on working.
    remarks = [name for name in ("excluded", "unfit") if getattr(session.progress, name)]
    shapes = dict.fromkeys(spec.output_names) | (session.progress.output_shapes or {})
    numbers = {name: None for name, length in shapes.items() if length is None and spec.takes_outputs}
    others = {name: length for name, length in shapes.items() if name not in numbers}
    derived, limits = spec.goal.placeholders, output_columns.constraint_headings(spec, shapes)
    reported = spec.goal.reported_numbers([name for name, length in shapes.items() if length is not None])
    objectives = output_columns.objective_headings(spec, shapes)
    errors = [f"error:{each.title}" for each in spec.all_objectives if with_errors]
    setup = [output_columns.setup_heading(spec, shapes)] if session.progress.setups else []
    # Runs in cases or at fidelities that the spec has dropped must not pass for plain ones.
    dropped = [kind for kind in ("case", "fidelity") if kind not in spec.conditions.kinds]
    dropped = dropped if session.progress.unfit and read.has_conditions(session) else []
    conditions = output_columns.condition_headings(spec)
    verdicts = ["value", "feasible"] if spec.cases else []
    header = [
        *("id", "status", *session.variable_names, *conditions, *(f"trial:{kind}" for kind in dropped)),
        *(*output_columns.derived_headings(derived), *(f"design:{name}" for name in verdicts), "value"),
        *(*objectives, *errors, *output_columns.headings(numbers, spec), *limits),
        *("feasible", "failed", "worker", "asked_at", "told_at", *(own_column(name, spec) for name in remarks)),
        *(f"residual_{number}" for number in range(1, residual_count + 1)),
        *output_columns.headings(others, spec),
        *setup,
        *output_columns.derived_headings(reported),
    ]

    def row(shown: ShownTrial) -> list[object]:
        trial, design = shown.trial, shown.trial.design or {}
        condition = trial.condition | trial.condition["values"] if trial.condition else {}
        return [
            *(trial.id, trial.status, *trial.x, *map(condition.get, conditions + dropped)),
            *(*map(shown.derived.get, derived), *map(design.get, verdicts), trial.value),
            *(*_padded(trial.values or design.get("values"), len(objectives)), *_padded(shown.errors, len(errors))),
            *(*output_columns.cells(numbers, trial.outputs), *_padded(trial.constraints, len(limits))),
            *(trial.feasible, trial.failed, trial.worker, _time(trial.asked_at), _time(trial.told_at)),
            *(getattr(trial, name) for name in remarks),
            *_padded(trial.residuals, residual_count),
            *output_columns.cells(others, trial.outputs),
            *[trial.setup] * len(setup),
            *map(shown.derived.get, reported),
        ]

    def parts() -> Iterator[bytes]:
        yield (order_mark(str([session.spec, shapes])) + csv_line(header)).encode()
        for trials in pages:
            yield "".join(csv_line(row(trial)) for trial in trials).encode()

    return parts()


def order_mark(text: str) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which trips simpler programs: so only where it is needed."""
    return "" if text.isascii() else "\ufeff"


def _padded(numbers: list[float] | None, count: int) -> list[float | None]:
    return [*(numbers or ()), *[None] * (count - len(numbers or ()))][:count]


def csv_line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\r\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = guarded(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    return "" if value is None else repr(value).lower()


def _time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
