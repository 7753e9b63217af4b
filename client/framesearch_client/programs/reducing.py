"""`reduce`: formulas that a worker works out itself, so that a field of millions of numbers never leaves it.

They mean what the spec's formulas do. The arithmetic is written again without numpy, which a light worker lacks.
"""

import math
import operator
import statistics
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import islice, repeat
from typing import Any

from framesearch_formats.errors import FormatError
from framesearch_formats.formulas import COMBINERS, OF_NUMBERS, Node, lists_in, parse_formula
from framesearch_formats.wording import brief

from ..errors import BlackBoxError, EvaluationError

Quantity = float | Sequence[float]

_OVERHANG = 0.01  # As in the spec's `interp`.
_ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": math.pow},
    **{"<=": operator.le, ">=": operator.ge, "negative": operator.neg, "abs": abs, "min": min, "max": max},
    **{name: getattr(math, name) for name in OF_NUMBERS},
}


class Reductions:
    """A name is another of these formulas, a value of the trial, or else an output that the program gives."""

    def __init__(self, formulas: Mapping[str, str]) -> None:
        trees = {name: _parsed(name, text) for name, text in formulas.items()}
        uses = {name: [each for each in _names(tree) if each in trees] for name, tree in trees.items()}
        try:
            self.trees = {name: trees[name] for name in TopologicalSorter(uses).static_order()}
        except CycleError as error:
            fix = "If an output is meant, give the formula another name."
            raise BlackBoxError(f"reduce.{error.args[1][0]}: it uses itself. {fix}") from None
        self.inputs = [*dict.fromkeys(name for tree in trees.values() for name in _names(tree) if name not in trees)]
        self.steps = {name for names in uses.values() for name in names}  # The formulas that others use.
        self.lists: set[str] = set()  # The names that stand where a list is expected.
        for name, tree in reversed(self.trees.items()):
            self.lists.update(lists_in(tree, name in self.lists))

    def work_out(self, name: str, known: Mapping[str, Any]) -> Quantity:
        """Raises KeyError for an input that is not `known`, and EvaluationError if there is no finite value."""
        return _value(self.trees[name], known)


def _parsed(name: str, text: str) -> Node:
    try:
        for node in (tree := parse_formula(text)).walk():
            if node.calls(*COMBINERS) or node.is_column:
                raise node.mistake(f"a worker sees one run and no data; move {brief(node.text)} to the spec's formulas")
    except FormatError as error:
        raise BlackBoxError(f"reduce.{name}: {error}.") from None
    return tree


def _names(tree: Node) -> list[str]:
    return [node.word for node in tree.walk() if node.kind == "name" and node.text != "pi"]


def _value(node: Node, known: Mapping[str, Any], is_checked: bool = True) -> Any:
    """Of a list that is indexed or sliced, only the entries that are picked need a value."""
    picks = node.kind in ("index", "slice")
    parts = [_value(part, known, not (picks and at == 0)) for at, part in enumerate(node.parts)]
    try:
        value = _applied(node, parts, known)
        # A sum is quicker than a look at each entry, and is finite if they all are and none is huge.
        if not is_checked or math.isfinite(sum(entries := _listed(value))) or all(map(math.isfinite, entries)):
            return value
    except FormatError as error:
        raise EvaluationError(error.message) from None
    except IndexError:
        raise EvaluationError(f"{brief(node.text)} is not within a list of {len(_listed(parts[0]))}") from None
    except (ArithmeticError, ValueError):
        pass
    raise EvaluationError(f"{brief(node.text)} has no finite value")


def _applied(node: Node, parts: list[Any], known: Mapping[str, Any]) -> Any:
    if node.kind in ("number", "name"):
        value = (
            node.word if node.kind == "number" else known.get("pi", math.pi) if node.text == "pi" else known[node.word]
        )
        return value if isinstance(value, list | array) else float(value)
    if node.kind == "index":
        if not (isinstance(parts[1], float) and parts[1].is_integer()):
            raise IndexError
        return float(_listed(parts[0])[int(parts[1])])
    if node.kind == "slice":
        if not (picked := _listed(parts[0])[node.as_slice(parts[1:])]):
            raise IndexError
        return picked
    if node.is_reduction:
        return float(_REDUCTIONS[node.word](_listed(parts[0])))
    if node.is_score:
        return _score(node, *parts)
    if node.calls("interp"):
        return _interpolated(node, parts[0], *map(_listed, parts[1:]))
    if len(parts) == 1:
        return _entrywise(node, "negative" if node.kind == "negative" else node.word, parts[0])
    words = iter(node.word) if node.kind == "chain" else repeat(node.word)
    return reduce(lambda value, other: _entrywise(node, next(words), value, other), parts)


def _listed(value: Quantity) -> Sequence[float]:
    return [value] if isinstance(value, float) else value


def _entrywise(node: Node, word: str, *operands: Any) -> Any:
    lengths = sorted({len(each) for each in operands if not isinstance(each, float)})
    if lengths[1:]:
        raise EvaluationError(f"{brief(node.text)} has lists of {lengths[0]} and {lengths[1]} entries")
    if not lengths:
        return float(_ENTRYWISE[word](*operands))
    lists: Iterable[Any] = (repeat(each) if isinstance(each, float) else each for each in operands)
    return array("d", map(_ENTRYWISE[word], *lists))


def _mean(numbers: Sequence[float]) -> float:
    return math.fsum(numbers) / len(numbers)


def _std(numbers: Sequence[float]) -> float:
    mean = _mean(numbers)
    return math.sqrt(math.fsum((number - mean) ** 2 for number in numbers) / len(numbers))


_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    **{"min": min, "max": max, "sum": math.fsum, "mean": _mean, "std": _std, "count": len},
}


def _score(node: Node, simulated: Any, observed: Any) -> float:
    error = math.sqrt(_mean(_listed(_entrywise(node, "**", _entrywise(node, "-", simulated, observed), 2.0))))
    own, theirs = _listed(simulated), _listed(observed)
    if node.word != "kge":
        return error if node.word == "rmse" else 1 - (error / _std(theirs)) ** 2
    correlation = statistics.correlation(own, theirs) if _std(own) else 0.0
    return 1 - math.hypot(correlation - 1, _std(own) / _std(theirs) - 1, _mean(own) / _mean(theirs) - 1)


def _interpolated(node: Node, places: Quantity, knots: Sequence[float], heights: Sequence[float]) -> Quantity:
    if knots[0] > knots[-1]:
        knots, heights = knots[::-1], heights[::-1]
    if not 1 < len(knots) == len(heights) or any(map(operator.gt, knots, islice(knots, 1, None))):
        raise EvaluationError(f"{brief(node.text)} needs as many xs as ys, which only rise or only fall")
    low, high = knots[0] - _OVERHANG * (knots[1] - knots[0]), knots[-1] + _OVERHANG * (knots[-1] - knots[-2])

    def height(place: float) -> float:
        if not low <= place <= high:
            raise EvaluationError(f"{brief(node.text)} needs {place:g}, but its xs span {knots[0]:g} to {knots[-1]:g}")
        if not 0 < (above := bisect_right(knots, place)) < len(knots):
            return heights[max(above - 1, 0)]
        share = (place - knots[above - 1]) / (knots[above] - knots[above - 1])
        return heights[above - 1] + share * (heights[above] - heights[above - 1])

    return height(places) if isinstance(places, float) else array("d", map(height, places))
