"""Values and counts as they stand in messages and in a program's input."""

import difflib
import re
from collections.abc import Iterable

_LONG_NUMBER = re.compile(r"\d++\.\d+(e[+-]?\d+)?|(?<=[/\\_-])\w*\d\w*|\d{4,}", re.IGNORECASE)


def brief(value: object) -> str:
    """A user's value as it may stand in a message, however long it is."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def spell(value: bool | int | float | str) -> str:
    """The shortest text that reads back as the same value."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def kind_of_failure(reason: str) -> str:
    """The same for reasons that differ only in a long number, such as a trial's folder or a value."""
    return _LONG_NUMBER.sub("#", reason)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = list(names.values())
    return f"Use one of: {', '.join(listed[:15])}{', ...' if len(listed) > 15 else '.'}"


def suggest(name: str, known: Iterable[str]) -> str:
    """The same as the end of a message, after its semicolon."""
    names = list(known)
    nearest = difflib.get_close_matches(name[:100].lower(), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    if not names:
        return "remove it"
    return f"use one of {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
