"""The command line's own error."""


class CommandError(Exception):
    """A mistake that the user can mend. Its text is all that they see."""
