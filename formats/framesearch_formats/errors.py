"""What is raised for text that cannot be read."""


class FormatError(ValueError):
    """`message` gives the cause and the fix, and `place` says where, such as "row 3". No place means the whole."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class NotTextError(FormatError):
    """The bytes are not text at all, or not in their declared encoding."""
