"""A spec file's `data = "file.csv"`, which the server never sees: it gets the columns."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from framesearch_engine.service_api import InputError
from framesearch_formats.data import LARGEST_FILE, read_data
from framesearch_formats.errors import FormatError
from framesearch_formats.wording import suggestion


def take_in_data(fields: dict[str, Any], folder: Path) -> list[str]:
    """Puts the columns in place of the path, and gives notes on what was passed over."""
    name = fields.get("data")
    if not isinstance(name, str):
        return []
    path = folder / Path(name.removeprefix("{spec_dir}/").replace("\0", "")).expanduser()
    try:
        with path.open("rb") as file:
            body = file.read(LARGEST_FILE + 1)
    except OSError as error:
        neighbours = [other.name for other in path.parent.glob(f"*{path.suffix or '.csv'}")]
        advice = f" {suggestion(path.name, neighbours)}" if neighbours and not path.exists() else ""
        raise InputError("data", f"cannot read {path}: {error.strerror}.{advice}") from None
    if len(body) > LARGEST_FILE:
        raise InputError("data", f"{path} has more than {LARGEST_FILE:,} bytes. Leave out what is not needed.")
    formulas = " ".join(_texts([fields.get(field) for field in ("objective", "objectives", "constraints", "derived")]))
    names = ["".join(match) for match in re.findall(r"`([^`]+)`|(?<![\w.])([^\W\d]\w*)", formulas)]
    try:
        fields["data"], notes = read_data(body, list(dict.fromkeys(names)))
    except FormatError as error:
        raise InputError("data", f"{path}{', ' if error.place else ' '}{error}") from None
    return [f"{name}: {note}." for note in notes]


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _texts(entry)
