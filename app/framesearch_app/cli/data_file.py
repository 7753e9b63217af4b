"""The tables that a spec file names under `cases` and `data`. The server never sees them: it gets their contents."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from framesearch_engine.service_api import InputError, cases_in, suggest
from framesearch_formats.cases import read_cases
from framesearch_formats.data import LARGEST_FILE, read_data
from framesearch_formats.errors import FormatError
from framesearch_formats.wording import spell, suggestion

T = TypeVar("T")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def take_in_tables(fields: dict[str, Any], folder: Path, placeholders: list[str]) -> list[str]:
    """Puts their contents in place of the paths, and gives notes on what was passed over.

    `placeholders` are the names that the black box uses, which settle how a heading is spelt.
    """
    formulas = " ".join(_texts([fields.get(field) for field in ("objective", "objectives", "constraints", "derived")]))
    names = ["".join(match) for match in re.findall(r"`([^`]+)`|(?<![\w.])([^\W\d]\w*)", formulas)]
    notes: list[str] = []

    def read(field: str, name: str, reader: Callable[[bytes, list[str]], tuple[T, list[str]]], words: list[str]) -> T:
        path = folder / Path(name.replace("\0", "")).expanduser()
        try:
            contents, own = reader(_bytes_of(field, path), list(dict.fromkeys(words)))
        except FormatError as error:
            raise InputError(field, f"{path}{', ' if error.place else ' '}{error}") from None
        notes.extend(f"{name}: {note}." for note in own)
        return contents

    cases, data = (
        path.removeprefix("{spec_dir}/") if isinstance(path := fields.get(field), str) else None
        for field in ("cases", "data")
    )
    if cases is not None:
        fields["cases"] = read("cases", cases, read_cases, names + placeholders + _PLACEHOLDER.findall(data or ""))
    if data is not None and fields.get("cases") and _PLACEHOLDER.search(data):
        paths = dict(_paths_by_case(data, fields["cases"]))
        tables = {path: read("data", path, read_data, names) for path in dict.fromkeys(paths.values())}
        # Only what formulas use has to be in every case's file.
        shared = [name for name in names if any(name in table for table in tables.values())]
        by_case = {
            case: {name: tables[path][name] for name in shared if name in tables[path]} for case, path in paths.items()
        }
        fields |= {"data": None, "case_data": by_case}
    elif data is not None:
        fields["data"] = read("data", data, read_data, names)
    return notes


def _paths_by_case(pattern: str, cases: object) -> Iterator[tuple[str, str]]:
    for case in cases_in(cases):
        values = {"case": case.name, "name": case.name} | case.values
        if unknown := [name for name in _PLACEHOLDER.findall(pattern) if name not in values]:
            raise InputError("data", f"{{{unknown[0]}}} is not a value of the cases; {suggest(unknown[0], values)}")
        parts = enumerate(_PLACEHOLDER.split(pattern))
        yield case.name, "".join(spell(values[part]) if place % 2 else part for place, part in parts)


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
