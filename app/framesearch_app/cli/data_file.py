"""The tables that a spec file names under `cases` and `data`. The server never sees them: it gets their contents."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from framesearch_engine.service_api import InputError, cases_in, suggest
from framesearch_formats.cases import read_cases
from framesearch_formats.data import LARGEST_FILE, Columns, read_record
from framesearch_formats.dates import DATE
from framesearch_formats.errors import FormatError
from framesearch_formats.formulas import names_in
from framesearch_formats.records import Record
from framesearch_formats.wording import spell, suggestion

T = TypeVar("T")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def take_in_tables(fields: dict[str, Any], folder: Path, placeholders: list[str]) -> list[str]:
    """Puts their contents in place of the paths, and gives notes on what was passed over.

    `placeholders` are the names that the black box uses, which settle how a heading is spelt.
    """
    formulas = _texts([fields.get(field) for field in ("objective", "objectives", "constraints", "derived")])
    files = _Files(folder, [name for formula in formulas for name in names_in(formula)])
    tables, lists = _tables_in(fields.get("data"))
    if isinstance(path := fields.get("cases"), str):
        words = files.names + placeholders + _PLACEHOLDER.findall(" ".join(_texts(tables)))
        fields["cases"] = files.read("cases", path, partial(read_cases, known_words=list(dict.fromkeys(words))))
    elif "cases" in fields:
        fields["cases"] = _with_dates_as_text(fields["cases"])
    by_case: dict[str, Columns] = {}
    for name, table in tables.items():
        if fields.get("cases") and _PLACEHOLDER.search(" ".join(_texts(table))):
            own = {case: files.columns(name, filled) for case, filled in _tables_by_case(table, fields["cases"])}
            # Only what formulas use has to be in every case's file.
            for case, columns in own.items():
                by_case.setdefault(case, {}).update({key: columns[key] for key in files.names if key in columns})
        else:
            lists |= files.columns(name, table)
    if tables:
        fields |= {"data": lists or None} | ({"case_data": by_case} if by_case else {})
    if files.dates and isinstance(units := fields.get("units", {}), dict):
        fields["units"] = dict.fromkeys(files.dates, DATE) | units
    return list(dict.fromkeys(files.notes))


class _Files:
    def __init__(self, folder: Path, names: list[str]) -> None:
        self.names = list(dict.fromkeys(names))  # Those in the formulas.
        self.notes: list[str] = []
        self.dates: list[str] = []  # The names of the columns of dates.
        self._folder = folder
        self._record_columns = cache(self._read_record)  # Many cases may share one.

    def read(self, field: str, name: str, reader: Callable[[bytes], tuple[T, list[str]]]) -> T:
        name = name.removeprefix("{spec_dir}/")
        path = self._folder / Path(name.replace("\0", "")).expanduser()
        try:
            contents, notes = reader(_bytes_of(field, path))
        except FormatError as error:
            raise InputError(field, f"{path}{', ' if error.place else ' '}{error}") from None
        self.notes += [f"{name}: {note}." for note in notes]
        return contents

    def columns(self, name: str, table: Mapping[str, Any]) -> Columns:
        """By the names that formulas have for them. The one table of a spec may have no `name`."""
        try:
            return self._record_columns(name, Record.from_table(table))
        except FormatError as error:
            raise InputError(".".join(filter(None, ["data", name, error.place])), error.message) from None

    def _read_record(self, name: str, record: Record) -> Columns:
        prefix = f"{name}." * bool(name)
        words = [each.removeprefix(prefix) for each in self.names if each.startswith(prefix)]
        reader = partial(read_record, known_words=words, record=record, is_named=bool(name))
        columns, dates = self.read(f"data.{name}".rstrip("."), record.file, reader)
        self.dates += [prefix + column for column in dates]
        return {prefix + column: numbers for column, numbers in columns.items()}


def _tables_in(data: object) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """Those that name a file, and the lists that are written out."""
    if isinstance(data, str) or (isinstance(data, dict) and isinstance(data.get("file"), str)):
        data = {"": data}
    if not isinstance(data, dict):
        return {}, {}
    entries = {name: {"file": each} if isinstance(each, str) else each for name, each in data.items()}
    tables = {
        name: each
        for name, each in entries.items()
        if isinstance(each, dict) and not all(isinstance(column, list) for column in each.values())
    }
    if wrong := [name for name in tables if name and not name.isidentifier()]:
        raise InputError("data", f"{wrong[0]!r} cannot name a table in a formula; use letters, digits and _")
    tables = {name: each | {"file": _without_spec_dir(each.get("file"))} for name, each in tables.items()}
    return tables, {name: each for name, each in data.items() if name not in tables}


def _without_spec_dir(path: object) -> object:
    return path.removeprefix("{spec_dir}/") if isinstance(path, str) else path


def _tables_by_case(table: Mapping[str, Any], cases: object) -> Iterator[tuple[str, dict[str, Any]]]:
    for case in cases_in(cases):
        values = {"case": case.name, "name": case.name} | case.values
        if unknown := [name for name in _PLACEHOLDER.findall(" ".join(_texts(table))) if name not in values]:
            raise InputError("data", f"{{{unknown[0]}}} is not a value of the cases; {suggest(unknown[0], values)}")
        yield (
            case.name,
            {field: _filled(each, values) if isinstance(each, str) else each for field, each in table.items()},
        )


def _filled(text: str, values: Mapping[str, Any]) -> str:
    return _PLACEHOLDER.sub(lambda match: spell(values[match[1]]), text)


def _with_dates_as_text(value: Any) -> Any:
    """A case may have the dates of its storm, which TOML has a type for."""
    if isinstance(value, dict):
        return {name: _with_dates_as_text(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_with_dates_as_text, value))
    return value.isoformat() if isinstance(value, date) else value


def _bytes_of(field: str, path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            body = file.read(LARGEST_FILE + 1)
    except OSError as error:
        neighbours = [other.name for other in path.parent.glob(f"*{path.suffix or '.csv'}")]
        advice = f" {suggestion(path.name, neighbours)}" if neighbours and not path.exists() else ""
        raise InputError(field, f"cannot read {path}: {error.strerror}.{advice}") from None
    if len(body) > LARGEST_FILE:
        raise InputError(field, f"{path} has more than {LARGEST_FILE:,} bytes. Leave out what is not needed.")
    return body


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _texts(entry)
