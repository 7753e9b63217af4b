"""What is to be optimized: variables, formulas, limits, and the scaled space that methods see."""

from .problem import FAILED, Method, Outcome, Past, Problem

__all__ = ["FAILED", "Method", "Outcome", "Past", "Problem"]
