"""The one error that the engine raises for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. `field` says where it is, and `message` gives the cause and the fix."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    @property
    def cause(self) -> str:
        """The message without its fix, which follows the last semicolon."""
        return self.message.rpartition("; ")[0] or self.message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


def suggest(name: str, known: Iterable[str]) -> str:
    """The fix for a name that is not among `known`."""
    names = list(known)
    nearest = get_close_matches(name[:100].lower(), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    if not names:
        return "remove it"
    return f"use one of {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
