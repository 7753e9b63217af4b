"""Signs and functions that work on numbers, and on lists entry by entry."""

import math
import operator
from collections.abc import Callable

import numpy as np

from framesearch_formats.formulas import OF_NUMBERS, Node
from framesearch_formats.wording import brief

from ...arrays import Vector
from .terms import Quantity, Scope, Term, Undefined, finite, joined, mismatch

# For numbers, and for lists.
_ENTRYWISE: dict[str, tuple[Callable[..., float], Callable[..., Vector]]] = {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
    "/": (operator.truediv, np.divide),
    "**": (math.pow, np.power),
    "<=": (lambda one, other: float(one <= other), lambda one, other: 1.0 * (one <= other)),
    ">=": (lambda one, other: float(one >= other), lambda one, other: 1.0 * (one >= other)),
    "negative": (operator.neg, np.negative),
    "abs": (abs, np.abs),
    "min": (min, np.minimum),
    "max": (max, np.maximum),
    **{name: (getattr(math, name), getattr(np, name)) for name in OF_NUMBERS},
}
OF_LISTS = {word: of_lists for word, (_, of_lists) in _ENTRYWISE.items()}


def entrywise(node: Node, parts: list[Term]) -> Term:
    names = list(node.word) if node.kind == "chain" else ["negative" if node.kind == "negative" else node.word]
    what, first = brief(node.text), parts[0].at
    # With one part there is one step, which has no second operand.
    others = [part.at for part in parts[1:]] or [None]  # type: ignore[list-item]
    steps = [(*_ENTRYWISE[names[place % len(names)]], other) for place, other in enumerate(others)]

    def at(scope: Scope) -> Quantity:
        value = first(scope)
        for of_numbers, of_lists, other in steps:
            operands = (value,) if other is None else (value, other(scope))
            if type(value) is float and type(operands[-1]) is float:
                try:
                    value = of_numbers(*operands)
                except (ArithmeticError, ValueError):
                    value = math.nan
                if not math.isfinite(value):
                    raise Undefined(f"{what} has no finite value, from {' and '.join(f'{x:g}' for x in operands)}")
                continue
            lengths = {len(operand) for operand in operands if type(operand) is not float}
            if term.length is not None:
                lengths.add(term.length)
            if len(lengths) > 1:
                raise Undefined(mismatch(node, sorted(lengths)))
            scope.spend(*lengths)
            value = finite(of_lists(*operands), what, term.gaps)
        return value

    term = joined(at, node, parts)
    return term
