"""What takes a list whole: reductions, entries, slices and interpolation."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from framesearch_formats.formulas import Node
from framesearch_formats.wording import brief

from .terms import Quantity, Scope, Term, Undefined, finite, inputs_of, joined

_OVERHANG = 0.01  # Of its last interval, by which a sweep may fall short through rounding.


def reduced(node: Node, part: Term) -> Term:
    if part.gaps is not None and part.gaps.all():
        raise node.mistake(f"every entry of {brief(node.text)} rests on a gap in the data; fill some in")
    of_list: Callable[[Any], Any] = len if node.word == "count" else operator.methodcaller(node.word)

    def at(scope: Scope) -> float:
        value = part.at(scope)
        if isinstance(value, float):  # A list of one entry may well come as a number.
            return {"std": 0.0, "count": 1.0}.get(node.word, value)
        scope.spend(len(value))
        if not math.isfinite(total := float(of_list(part.without_gaps(value)))):
            raise Undefined(f"{brief(node.text)} has no finite value")
        return total

    return Term(at, part.inputs, is_number=True)


def entry(node: Node, whole: Term, index: Term, known: Mapping[str, Term]) -> Term:
    what, listed = brief(node.text), node.parts[0]
    if whole.is_number:
        raise node.mistake(f"{brief(listed.text)} is a number, not a list; remove the index")
    if index.is_number and not index.inputs and (own := _entry_of_a_variable(listed, whole, index.at(Scope()))):
        return known[own]
    entries_at = _unchecked(listed, whole, known)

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

    return Term(at, inputs_of([whole, index]), is_number=True)


def sliced(node: Node, whole: Term, ends: list[Term], known: Mapping[str, Term]) -> Term:
    what, listed = brief(node.text), node.parts[0]
    if whole.is_number:
        raise node.mistake(f"{brief(listed.text)} is a number, not a list; remove the slice")
    if any(end.inputs or not end.is_number for end in ends):
        raise node.mistake("the ends of a slice must be fixed numbers; to pick by a value, multiply by a comparison")
    picked, entries_at = node.as_slice([end.at(Scope()) for end in ends]), _unchecked(listed, whole, known)
    length = None if whole.length is None else len(range(whole.length)[picked])
    if length == 0:
        raise node.mistake(f"{what} picks none of the {whole.length} entries; the first index is 0")
    gaps = None if whole.gaps is None or not whole.gaps[picked].any() else whole.gaps[picked]

    def at(scope: Scope) -> Quantity:
        entries = np.atleast_1d(entries_at(scope))
        if not len(some := entries[picked]):
            raise Undefined(f"{what} picks none of the {len(entries)} entries; the first index is 0")
        scope.spend(len(some))
        return finite(some, what, gaps)

    return Term(at, whole.inputs, length, gaps)


def interpolated(node: Node, where: Term, xs: Term, ys: Term) -> Term:
    what = brief(node.text)
    if xs.is_number or ys.is_number:
        raise node.mistake("interp(at, xs, ys) needs lists as xs and ys; check their order")
    table = joined(xs.at, node, [xs, ys])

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
        values = finite(np.interp(np.atleast_1d(places), knots, heights), what, where.gaps)
        return float(values[0]) if isinstance(places, float) else values

    return Term(at, inputs_of([where, xs, ys]), where.length, where.gaps, where.is_number)


def _entry_of_a_variable(listed: Node, whole: Term, place: float) -> str | None:
    """Its name. `t[0]` rests on that one entry, and not on all of `t`."""
    is_variable = listed.kind == "name" and whole.inputs[:1] == (f"{listed.word}[0]",)
    return whole.inputs[int(place)] if is_variable and place in range(-len(whole.inputs), len(whole.inputs)) else None


def _unchecked(listed: Node, whole: Term, known: Mapping[str, Term]) -> Callable[[Scope], Any]:
    """Of an output, only the entries that are picked need a value."""
    return operator.itemgetter(listed.word) if listed.kind == "name" and listed.word not in known else whole.at
