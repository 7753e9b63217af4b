"""Formulas over named numbers and lists. `ast` parses them, a whitelist checks them, and nothing runs them as code."""

from framesearch_formats.formulas import COMBINERS, Node, lists_in, parse_comparison, parse_formula

from .compiling import compile_formula
from .entrywise import OF_LISTS
from .rounding import Rounding
from .scores import deviations_of
from .terms import Quantity, Scope, Term, Undefined

__all__ = [
    "COMBINERS",
    "OF_LISTS",
    "Node",
    "Quantity",
    "Rounding",
    "Scope",
    "Term",
    "Undefined",
    "compile_formula",
    "deviations_of",
    "lists_in",
    "parse_comparison",
    "parse_formula",
]
