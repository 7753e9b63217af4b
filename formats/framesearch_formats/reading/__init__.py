"""Named outputs, read from what a program prints and writes. docs/reading.md has the rules."""

from .reader import OutputReader, read_outputs
from .results import LONGEST_LIST, STANDARD_OUTPUT, Hint, Reading, Readings, Source, Unread, as_output
from .rule import Rule
from .scan import LOG
from .values import differ_in_scale

__all__ = [
    "LOG",
    "LONGEST_LIST",
    "STANDARD_OUTPUT",
    "Hint",
    "OutputReader",
    "Reading",
    "Readings",
    "Rule",
    "Source",
    "Unread",
    "as_output",
    "differ_in_scale",
    "read_outputs",
]
