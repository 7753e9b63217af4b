"""How far binary rounding may have moved a formula's value from what its decimal inputs would give exactly.

It is a running error bound. Each part has a magnitude, which is its value's size had nothing in it cancelled, and
the error is a few units in the last place of that. So `a - b` is as uncertain as `a` and `b` are large.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from framesearch_formats.formulas import Node

from .entrywise import OF_LISTS
from .terms import Scope, Term

_ERROR = 4 * 2.0**-53  # Of the magnitude. It leaves room for the few operations behind a program's output.
_DEEPEST = 60

_Sized = tuple[Any, Any]  # A number or a list, and its magnitude.


class Rounding:
    def __init__(self, compiled: Callable[[Node], Term], behind: Callable[[Node], Node]) -> None:
        """`behind` gives the formula that a derived name stands for, and any other node itself."""
        self._compiled, self._behind = cache(compiled), behind

    def bound(self, node: Node, scope: Scope) -> Any:
        """For each entry of a formula that has a value in this scope."""
        # In a copy of the scope, the trial does not pay for its lists twice.
        scope, known = Scope(scope), dict[Node, _Sized]()

        def sized(part: Node, depth: int) -> _Sized:
            formula = self._behind(part)
            is_opaque = formula.takes_whole_lists and (not formula.is_reduction or formula.word == "count")
            if not formula.parts or is_opaque or formula.kind == "comparison" or depth > _DEEPEST:
                value = self._compiled(part).at(scope)
                return value, abs(value)
            if formula not in known:
                known[formula] = _worked_out(formula, [sized(each, depth + 1) for each in formula.parts])
            return known[formula]

        with np.errstate(all="ignore"):
            return _ERROR * sized(node, 0)[1]


def _worked_out(node: Node, operands: list[_Sized]) -> _Sized:
    if len(operands) == 1:
        return _of_one("negative" if node.kind == "negative" else node.word, *operands[0])
    words = node.word if node.kind == "chain" else [node.word] * (len(operands) - 1)
    result = operands[0]
    for word, operand in zip(words, operands[1:], strict=True):
        result = _of_two(word, *result, *operand)
    return result


def _of_one(word: str, operand: Any, size: Any) -> _Sized:
    """A gap in the data is NaN, and reductions leave it out."""
    if word in ("sum", "mean"):
        reduced = getattr(np, f"nan{word}")
        return reduced(operand), reduced(size)
    if word == "std":
        return np.nanstd(operand), np.nanmax(size)
    if word in ("min", "max"):
        place = getattr(np, f"nanarg{word}")(operand)
        return np.ravel(operand)[place], np.ravel(size)[place]
    value = OF_LISTS[word](operand)
    if word in ("negative", "abs", "sin", "cos", "tan"):
        return value, size
    if word in ("log", "log10"):
        return value, abs(value) + _relative(operand, size)
    return value, abs(value) * (1 + size if word == "exp" else _relative(operand, size))


def _of_two(word: str, left: Any, left_size: Any, right: Any, right_size: Any) -> _Sized:
    value = OF_LISTS[word](left, right)
    if word in ("+", "-"):
        return value, left_size + right_size
    if word in ("min", "max"):
        return value, np.where(value == left, left_size, right_size)
    return value, abs(value) * (_relative(left, left_size) + _relative(right, right_size))


def _relative(value: Any, size: Any) -> Any:
    return size / (abs(value) + (value == 0))
