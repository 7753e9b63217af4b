"""Reads a spec file and checks all of it, before anything is created."""

import dataclasses
import logging
import re
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from framesearch_client import BlackBoxError, Command
from framesearch_engine.service_api import STOPPING_FIELDS, InputError, Spec, completed_point, parse_spec
from framesearch_formats.text import LEGACY_ENCODING, decode, tidy
from framesearch_formats.wording import suggestion

from . import nomad_file
from .data_file import take_in_tables
from .errors import CommandError

_LARGEST_FILE = 4_000_000
_BLACKBOX_FIELDS = [field.name for field in dataclasses.fields(Command) if field.name != "spec_dir"]
_NOT_UTF_8 = "it is not all UTF-8. If a name looks wrong, save it as UTF-8."
_TOML_HINTS = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    r'"[^"]*\\': "A backslash starts an escape between double quotes: use / or single quotes.",
    r"=\s*[-+]?\d+,\d": "Write decimals with a point.",
    r"[\s=\[,-](\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5 and 1.0.",
    r"\b(null|None)\b": "TOML has no null: leave the field out, or write inf or -inf for no bound.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"^\s*[^\s\"'=]*[()][^=]*=": 'Put a name with brackets in double quotes, as in "v(out)" = {}.',
    r"^\s*\w+\s*=\s*[A-Za-z./]": "Put text in double quotes.",
    r"^\s*\[variables\]": "Each variable starts with [[variables]], in double brackets.",
}


@dataclass(frozen=True)
class SpecFile:
    path: Path
    name: str
    spec: dict[str, Any]
    stopping: dict[str, Any]  # Only the stopping fields that the file itself gives.
    program: Command | None  # None for experiments that people run by hand.
    max_time: float | None
    notices: list[str]
    is_nomad: bool
    flags: tuple[str, ...]  # Those that lead from the file to its session.
    formulas: dict[str, list[str]]  # As its session will have them.
    starts: list[dict[str, float]]  # If it has several.

    @property
    def command(self) -> Command:
        assert self.program
        return self.program

    def print_notices(self) -> None:
        """The client would warn of the session's notes too, which these and the summary have."""
        for notice in self.notices:
            print(f"Note: {self.path}: {notice}", file=sys.stderr)
        logging.getLogger("framesearch_client").filters = [lambda record: not hasattr(record, "is_note")]


def session_name(path: Path) -> str:
    """That of a spec file, whatever is wrong with the rest of it."""
    try:
        return str(_parse_toml(_read_text(path)[0]).get("name", _name_from(path)))
    except InputError as error:
        raise CommandError(f"{path}: {error}") from None


def read_spec_file(
    path: Path,
    session: str | None = None,
    with_surrogate: bool = True,
    needs_program: bool = True,
    runs_here: bool = True,
) -> SpecFile:
    """Raises CommandError with the file and the field at fault. `with_surrogate` is about a NOMAD file's."""
    text, encoding = _read_text(path)
    is_nomad = path.suffix.lower() != ".toml" and nomad_file.recognizes(text)
    try:
        if is_nomad:
            nomad = nomad_file.translate(text, path.parent, with_surrogate)
            fields, blackbox, max_time, notices = nomad.spec, nomad.blackbox, nomad.max_time, nomad.notices
            starts = nomad.starts
        else:
            fields, max_time, notices, starts = _parse_toml(text), None, [], []
            blackbox = _take_blackbox(fields, needs_program)
            blackbox |= {"spec_dir": path.parent} if blackbox else {}
        if encoding == LEGACY_ENCODING and not repr([fields, blackbox.get("command")]).isascii():
            notices.append(_NOT_UTF_8)
        command = Command(**blackbox) if blackbox else None
        placeholders = command.placeholder_names if command and isinstance(fields.get("cases"), str) else []
        notices += take_in_tables(fields, path.parent, placeholders)
        if command and command.declared_constraints and not fields.keys() & {"objective", "objectives"}:
            fields.setdefault("constraints", command.declared_constraints)
        fields["name"] = fields.get("name", _name_from(path)) if session is None else session
        spec = parse_spec(fields)
        _check_starts(spec, starts)
        formulas = spec.formula_names | ({"optional": spec.optional_outputs} if spec.cases else {})
        notices += [*spec.notes, *(command.check(spec.to_json(), formulas, here=runs_here) if command else ())]
    except (InputError, BlackBoxError) as error:
        table = "blackbox." if isinstance(error, BlackBoxError) else ""
        message = nomad_file.reword(error) if is_nomad else f"{table}{error}"
        is_misread = "\\udc" in ascii(message) or (encoding == LEGACY_ENCODING and not message.isascii())
        raise CommandError(f"{path}: {message}" + (f"\nNote: {_NOT_UTF_8}" if is_misread else "")) from None
    stopping = {field: getattr(spec, field) for field in STOPPING_FIELDS if field in fields}
    flags = () if session is None else ("--session", session)
    return SpecFile(
        path, fields["name"], spec.to_json(), stopping, command, max_time, notices, is_nomad, flags, formulas, starts
    )


def _check_starts(spec: Spec, starts: list[dict[str, float]]) -> None:
    for number, start in enumerate(starts, 1):
        try:
            completed_point(spec, start, None)
        except InputError as error:
            raise InputError(f"X0, point {number}", error.message) from None


def _read_text(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        neighbours = [str(other) for other in (path if path.is_dir() else path.parent).glob("*.toml")]
        advice = f" {suggestion(str(path), neighbours)}" if neighbours and not path.is_file() else ""
        raise CommandError(f"Cannot read the spec file {path}: {error.strerror}.{advice}") from None
    if len(data) > _LARGEST_FILE:
        raise CommandError(f"{path}: it has more than {_LARGEST_FILE:,} bytes, too many for a spec file.")
    saved, encoding = decode(data)
    text = tidy(saved)
    if "\0" in text:
        raise CommandError(f"{path}: it is not a text file. Give a TOML spec, or a NOMAD parameter file.")
    if not text.strip():
        raise CommandError(f"{path}: it is empty. A spec needs a start, such as x0 = [1.0], and a [blackbox].")
    return text, encoding


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {error}."
        if where := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(where[1]) - 1]
            hint = next((hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line)), "")
            message += f" {hint}".rstrip() + f"\n  {where[1]} | {line.strip()[:200]}"
        raise InputError("", message) from None
    except (RecursionError, ValueError):
        raise InputError("", "not valid TOML: a value is nested too deeply, or has too many digits.") from None


def _take_blackbox(fields: dict[str, Any], is_needed: bool) -> dict[str, Any]:
    """Removes [blackbox] from the fields. A line below a table's header belongs to that table, which trips many."""
    blackbox = fields.pop("blackbox", None)
    if misplaced := next((field for field in fields if field in _BLACKBOX_FIELDS), None):
        where = "in a table [blackbox.read]" if misplaced == "read" else "below a [blackbox] line"
        raise InputError(misplaced, f"it belongs {where}.")
    if not isinstance(blackbox, dict):
        near = [field for field in fields if "'blackbox'" in suggestion(field, ["blackbox", "variables"])]
        if near:
            raise InputError(near[0], "unknown field. Did you mean [blackbox]?")
        if blackbox is None and not is_needed:
            return {}
        raise InputError(
            "blackbox",
            'the table is missing. Add a line [blackbox], then command = ["./simulate"]. For experiments that you run '
            "by hand, use `framesearch ask` and `framesearch tell`.",
        )
    variables = fields.get("variables")
    tables = {f"variables[{at}]": table for at, table in enumerate(variables if isinstance(variables, list) else [])}
    for where, table in (tables | {"blackbox": blackbox}).items():
        for field in table if isinstance(table, dict) else ():
            if field in Spec.model_fields and (table is blackbox or field not in ("name", "lower", "upper", "x0")):
                raise InputError(f"{where}.{field}", "it belongs at the top of the file, above the first [table].")
    for field, value in blackbox["read"].items() if isinstance(blackbox.get("read"), dict) else ():
        if field in [*_BLACKBOX_FIELDS, *Spec.model_fields] and not isinstance(value, dict):
            where = "above [blackbox.read]" if field in _BLACKBOX_FIELDS else "at the top of the file"
            raise InputError(f"blackbox.read.{field}", f"it belongs {where}.")
    for field in blackbox:
        if field not in _BLACKBOX_FIELDS:
            raise InputError(f"blackbox.{field}", f"unknown field. {suggestion(field, _BLACKBOX_FIELDS)}")
    if not blackbox.keys() & {"command", "commands"}:
        raise InputError("blackbox.command", 'it is missing. Give the program, as in command = ["./simulate"].')
    return blackbox


def _name_from(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9._-]+", "-", path.stem).strip(".-")[:100] or "session"
