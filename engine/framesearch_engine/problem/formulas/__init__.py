"""Formulas over named numbers and lists. `ast` parses them, a whitelist checks them, and nothing runs them as code."""

from .parsing import COMBINERS, Node, parse_comparison, parse_formula
from .rounding import Rounding
from .terms import OF_LISTS, Quantity, Scope, Term, Undefined, compile_formula, takes_lists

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
    "parse_comparison",
    "parse_formula",
    "takes_lists",
]
