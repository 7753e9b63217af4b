"""A formula's tree as closures, made once. Numbers stay Python's floats, which are far quicker than numpy's."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from framesearch_formats.wording import brief

from ...arrays import Mask, Vector
from .parsing import COMBINERS, Node

Quantity = float | Vector

MOST_ENTRIES = 20_000_000  # That the formulas may go through for one trial.
_OVERHANG = 0.01  # Of its last interval, by which a sweep may fall short through rounding.

# For numbers, and for lists.
_ENTRYWISE: dict[str, tuple[Callable[..., float], Callable[..., Vector]]] = {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
    "/": (operator.truediv, np.divide),
    "**": (math.pow, np.power),
    "negative": (operator.neg, np.negative),
    "abs": (abs, np.abs),
    "min": (min, np.minimum),
    "max": (max, np.maximum),
    **{name: (getattr(math, name), getattr(np, name)) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
}
OF_LISTS = {word: of_lists for word, (_, of_lists) in _ENTRYWISE.items()}


class Undefined(Exception):
    """A part of a formula has no finite value. The message names it."""


class Scope(dict[str, Quantity]):
    """The values of the names at one trial, and what has been spent on lists there."""

    entries = 0

    def spend(self, entries: int) -> None:
        self.entries += entries
        if self.entries > MOST_ENTRIES:
            raise Undefined(f"the formulas go through over {MOST_ENTRIES:,} entries of lists; use shorter lists")


@dataclass(frozen=True, eq=False)
class Term:
    """A compiled formula, and what the spec alone tells of its value. Call `at` with numpy's warnings off."""

    at: Callable[[Scope], Any]  # A `Quantity` that is finite but at the gaps; or it raises `Undefined`.
    inputs: tuple[str, ...] = ()  # The variables and outputs that it rests on, in order of first use.
    length: int | None = None  # If it is sure to be a list.
    gaps: Mask | None = None  # The entries that rest on a gap in the data.
    is_number: bool = False  # Sure to be no list.

    @classmethod
    def constant(cls, value: Quantity) -> Self:
        if isinstance(value, float):
            return cls(lambda _: value, is_number=True)
        gaps = np.isnan(value)
        return cls(lambda _: value, (), len(value), gaps if gaps.any() else None)

    def without_gaps(self, value: Any) -> Any:
        return value if self.gaps is None else value[~self.gaps]


def compile_formula(node: Node, known: Mapping[str, Term], constants: Scope) -> Term:
    """A name that is not `known` is an output. Parts that never change are worked out now, at `constants`' cost."""
    if node.kind == "number":
        return Term.constant(float(node.word))
    if node.kind == "name":
        return known.get(node.word) or (Term.constant(math.pi) if node.text == "pi" else _output(node.word))
    if node.kind == "call" and node.word in COMBINERS:
        return _of_all_cases(node, compile_formula(node.parts[0], known, constants))
    parts = [compile_formula(part, known, constants) for part in node.parts]
    if node.kind == "index":
        term = _entry(node, parts[0], parts[1], known)
    elif node.word == "interp":
        term = _interpolated(node, *parts)
    elif node.is_reduction:
        term = _reduced(node, parts[0])
    else:
        term = _entrywise(node, parts)
    if term.inputs:
        return term
    try:
        with np.errstate(all="ignore"):
            value = term.at(constants)
    except Undefined as error:
        raise node.mistake(str(error)) from None
    return Term.constant(value if term.gaps is None else np.where(term.gaps, np.nan, value))


def takes_lists(node: Node, is_list: bool) -> list[bool]:
    """Which of its parts are expected to be lists, given whether it is itself."""
    if node.kind == "index":
        return [True, False]
    if node.kind == "call" and node.word == "interp":
        return [is_list, True, True]
    if node.kind == "call" and node.word in COMBINERS:
        return [False] * len(node.parts)
    return [is_list or node.is_reduction] * len(node.parts)


def _joined(at: Callable[[Scope], Any], node: Node, parts: Sequence[Term]) -> Term:
    """The term that goes through these parts entry by entry."""
    lengths = sorted({part.length for part in parts if part.length is not None})
    if len(lengths) > 1:
        raise node.mistake(_mismatch(node, lengths))
    gaps = [part.gaps for part in parts if part.gaps is not None]
    length, is_number = lengths[0] if lengths else None, all(part.is_number for part in parts)
    return Term(at, _inputs(parts), length, reduce(np.logical_or, gaps) if gaps else None, is_number)


def _inputs(parts: Sequence[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in parts for name in part.inputs))


def _mismatch(node: Node, lengths: Sequence[int]) -> str:
    return f"{brief(node.text)} has lists of {lengths[0]} and {lengths[1]} entries; make them as long, or use interp"


def _finite(value: Vector, what: str, gaps: Mask | None) -> Vector:
    is_sound = np.isfinite(value) if gaps is None else np.isfinite(value) | gaps
    if not is_sound.all():
        raise Undefined(f"{what} has no finite value at index {is_sound.argmin()} (of 0 to {len(value) - 1})")
    return value


def _output(name: str) -> Term:
    what = f"the output {name!r}"

    def at(scope: Scope) -> Quantity:
        value = scope[name]
        if isinstance(value, float):
            if not math.isfinite(value):
                raise Undefined(f"{what} has no finite value")
            return value
        if len(value) == 0:
            raise Undefined(f"{what} is an empty list")
        scope.spend(len(value))
        return _finite(value, what, None)

    return Term(at, (name,))


def _of_all_cases(node: Node, part: Term) -> Term:
    """A single run cannot work it out."""
    if not part.inputs:
        raise node.mistake(f"{brief(node.parts[0].text)} never changes; remove {node.word}")

    def at(scope: Scope) -> Quantity:
        raise Undefined(f"{brief(node.text)} needs the runs of a whole design")

    return Term(at, part.inputs)


def _entrywise(node: Node, parts: list[Term]) -> Term:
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
                raise Undefined(_mismatch(node, sorted(lengths)))
            scope.spend(*lengths)
            value = _finite(of_lists(*operands), what, term.gaps)
        return value

    term = _joined(at, node, parts)
    return term


def _reduced(node: Node, part: Term) -> Term:
    if part.gaps is not None and part.gaps.all():
        raise node.mistake(f"every entry of {brief(node.text)} rests on a gap in the data; fill some in")
    of_list = operator.methodcaller(node.word)

    def at(scope: Scope) -> float:
        value = part.at(scope)
        if isinstance(value, float):  # A list of one entry may well come as a number.
            return 0.0 if node.word == "std" else value
        scope.spend(len(value))
        if not math.isfinite(total := float(of_list(part.without_gaps(value)))):
            raise Undefined(f"{brief(node.text)} has no finite value")
        return total

    return Term(at, part.inputs, is_number=True)


def _entry(node: Node, whole: Term, index: Term, known: Mapping[str, Term]) -> Term:
    what, listed = brief(node.text), node.parts[0]
    if whole.is_number:
        raise node.mistake(f"{brief(listed.text)} is a number, not a list; remove the index")
    # Of an output, only the entry that is picked needs a value.
    entries_at = operator.itemgetter(listed.word) if listed.kind == "name" and listed.word not in known else whole.at

    def at(scope: Scope) -> float:
        entries, place = np.atleast_1d(entries_at(scope)), index.at(scope)
        if not isinstance(place, float) or not place.is_integer():
            raise Undefined(f"the index of {what} is not one whole number")
        if not -len(entries) <= place < len(entries):
            raise Undefined(f"{what} is past the end of a list of {len(entries)}; the first index is 0")
        value = float(entries[int(place)])
        if not math.isfinite(value) or (whole.gaps is not None and whole.gaps[int(place)]):
            raise Undefined(f"{what} has no finite value")
        return value

    return Term(at, _inputs([whole, index]), is_number=True)


def _interpolated(node: Node, where: Term, xs: Term, ys: Term) -> Term:
    what = brief(node.text)
    if xs.is_number or ys.is_number:
        raise node.mistake("interp(at, xs, ys) needs lists as xs and ys; check their order")
    table = _joined(xs.at, node, [xs, ys])

    def at(scope: Scope) -> Quantity:
        places, knots, heights = where.at(scope), np.atleast_1d(xs.at(scope)), np.atleast_1d(ys.at(scope))
        if len(knots) != len(heights):
            raise Undefined(f"{what} has {len(knots)} xs but {len(heights)} ys")
        knots, heights = table.without_gaps(knots), table.without_gaps(heights)
        if len(knots) < 2:
            raise Undefined(f"{what} needs lists of two or more entries as xs and ys")
        scope.spend(len(knots) + np.size(places))
        if knots[0] > knots[-1]:
            knots, heights = knots[::-1], heights[::-1]
        if (knots[1:] < knots[:-1]).any():
            raise Undefined(f"the xs of {what} neither only rise nor only fall")
        low, high = knots[0] - _OVERHANG * (knots[1] - knots[0]), knots[-1] + _OVERHANG * (knots[-1] - knots[-2])
        asked = np.atleast_1d(where.without_gaps(places))
        if (outside := (asked < low) | (asked > high)).any():
            raise Undefined(f"{what} needs {asked[outside][0]:g}, but its xs only span {knots[0]:g} to {knots[-1]:g}")
        values = _finite(np.interp(np.atleast_1d(places), knots, heights), what, where.gaps)
        return float(values[0]) if isinstance(places, float) else values

    return Term(at, _inputs([where, xs, ys]), where.length, where.gaps, where.is_number)
