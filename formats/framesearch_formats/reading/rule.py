"""Where one output is to be found: an entry of a spec file's [blackbox.read]."""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import PurePath
from typing import Self

from ..dates import check_format
from ..errors import FormatError
from ..wording import brief

_CHOICES = {"rows": ("last", "first", "max", "min", "all"), "suffix": ("spice", "unit")}
_LONGEST_TEXT = 1000


@dataclass(frozen=True, kw_only=True)
class Rule:
    """With no field but `file`, the output is looked for by its name. A mistake is a `FormatError` at its field."""

    file: str | None = None
    after: str | None = None
    column: str | int | None = None
    row: str | None = None
    pattern: str | None = None
    rows: str | None = None
    blocks: str | int | None = None
    key: str | None = None
    suffix: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for field, value in self._given().items():
            _check_value(field, value)
        if self.file is not None:
            object.__setattr__(self, "file", _inside_the_folder(self.file))
        if self.dates is not None:
            check_format(self.dates)
        if self.pattern is not None:
            _check_pattern(self.pattern)
        if self.after is not None and "\n" in self.after.strip():
            raise FormatError("it must be text from one line; a `pattern` can span lines", "after")
        ways = [field for field in ("column", "pattern", "key") if field in self._given()]
        if len(ways) > 1:
            raise FormatError(f"it cannot go with `{ways[0]}`, since each says where the number is; keep one", ways[1])
        if self.key is not None and self.after is not None:
            raise FormatError("it cannot go with `key`, which reads the last JSON object that has the key", "after")
        if self.key is not None and self.rows is not None:
            raise FormatError("it cannot go with `key`; a JSON list is read whole, and a formula picks from it", "rows")
        if self.row is not None and (self.pattern or self.key):
            raise FormatError(f"it names a table's row, and cannot go with `{ways[0]}`", "row")
        if self.blocks is not None and self.pattern is not None and self.after is None:
            raise FormatError('it counts the places of `after`; to pick among matches, write rows = "all"', "blocks")
        if self.rows is not None and self.after is not None and not (ways or self.row or self.blocks):
            fix = 'add the `column` whose rows are meant, or blocks = "all" for each place of `after`'
            raise FormatError(f"`after` alone gives one number; {fix}", "rows")

    @classmethod
    def from_table(cls, table: object, place: str) -> Self:
        """The rule that a user wrote at `place`, such as "read.gain"."""
        if not isinstance(table, Mapping):
            raise FormatError(f'it must be a table, such as {{ after = "Total" }} or {{}}, not {brief(table)}', place)
        known = [field.name for field in fields(cls)]
        for field in table:
            if field not in known:
                raise FormatError(f"there is no such field. {_nearest(field, known)}", f"{place}.{field}")
        try:
            return cls(**table)
        except FormatError as error:
            raise FormatError(error.message, f"{place}.{error.place}") from None

    def as_toml(self, name: str) -> str:
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
        given = ", ".join(f"{field} = {_toml(value)}" for field, value in self._given().items())
        return f"{key} = {{ {given} }}" if given else f"{key} = {{}}"

    def _given(self) -> dict[str, str | int]:
        return {field: value for field, value in asdict(self).items() if value is not None}


def _check_value(field: str, value: object) -> None:
    is_text = isinstance(value, str) and bool(value.strip()) and len(value) <= _LONGEST_TEXT
    if field in _CHOICES:
        if value not in _CHOICES[field]:
            raise FormatError(f"{brief(value)} is unknown. {_nearest(value, _CHOICES[field])}", field)
    elif field == "column":
        if not is_text and not (type(value) is int and value >= 1):
            raise FormatError(f"it must be a header's word, or a position from 1, not {brief(value)}", field)
        if isinstance(value, str) and value.isdecimal():
            raise FormatError(f"a position has no quotes; write column = {value}", field)
    elif field == "blocks":
        if value not in ("all", "first", "last") and not (type(value) is int and value >= 1):
            raise FormatError(f'it must be "all", "first", "last" or a number from 1, not {brief(value)}', field)
    elif field == "row" and type(value) is int:
        raise FormatError(f'it is a row\'s name and not its position, so it has quotes; write row = "{value}"', field)
    elif not is_text:
        raise FormatError(f"it must be text of 1 to {_LONGEST_TEXT} characters, not {brief(value)}", field)


def _inside_the_folder(file: str) -> str:
    path = PurePath(file.removeprefix("{trial_dir}/"))
    if not path.parts or path.is_absolute() or ".." in path.parts or "\0" in file or file.startswith("{spec_dir}"):
        raise FormatError(f"it must name a file inside the trial's own folder, not {brief(file)}", "file")
    return path.as_posix()


def _check_pattern(pattern: str) -> None:
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise FormatError(f"it is not a regular expression: {error}", "pattern") from None
    if not groups:
        raise FormatError(r"it needs brackets around the number, as in 'drag = (\S+)'", "pattern")


def _nearest(word: object, known: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."


def _toml(value: str | int) -> str:
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
