"""Formulas over named numbers and lists. They are parsed by `ast`, checked against a whitelist, and never run as code."""

from .parsing import Node, parse_comparison, parse_formula
from .terms import Quantity, Scope, Term, Undefined, compile_formula

__all__ = ["Node", "Quantity", "Scope", "Term", "Undefined", "compile_formula", "parse_comparison", "parse_formula"]
