"""The one error that the engine raises for bad input."""

from framesearch_formats.wording import suggest

__all__ = ["InputError", "suggest"]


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
