"""The command line's own error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from framesearch_client import RequestError


class CommandError(Exception):
    """A mistake that the user can mend. Its text is all that they see."""


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """For a request whose body is the user's file."""
    try:
        yield
    except RequestError as error:
        if error.field is None:
            raise
        raise CommandError(f"{file}: {error.cause if error.field == 'body' else error}") from None
