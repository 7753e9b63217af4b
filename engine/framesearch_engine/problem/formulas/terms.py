"""A formula's tree as closures, made once. Numbers stay Python's floats, which are far quicker than numpy's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from framesearch_formats.formulas import Node
from framesearch_formats.wording import brief

from ...arrays import Mask, Vector

Quantity = float | Vector

MOST_ENTRIES = 20_000_000  # That the formulas may go through for one trial.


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


def joined(at: Callable[[Scope], Any], node: Node, parts: Sequence[Term]) -> Term:
    """The term that goes through these parts entry by entry."""
    lengths = sorted({part.length for part in parts if part.length is not None})
    if len(lengths) > 1:
        raise node.mistake(mismatch(node, lengths))
    gaps = [part.gaps for part in parts if part.gaps is not None]
    length, is_number = lengths[0] if lengths else None, all(part.is_number for part in parts)
    return Term(at, inputs_of(parts), length, reduce(np.logical_or, gaps) if gaps else None, is_number)


def inputs_of(parts: Sequence[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in parts for name in part.inputs))


def mismatch(node: Node, lengths: Sequence[int]) -> str:
    return f"{brief(node.text)} has lists of {lengths[0]} and {lengths[1]} entries; make them as long, or use interp"


def finite(value: Vector, what: str, gaps: Mask | None) -> Vector:
    is_sound = np.isfinite(value) if gaps is None else np.isfinite(value) | gaps
    if not is_sound.all():
        raise Undefined(f"{what} has no finite value at index {is_sound.argmin()} (of 0 to {len(value) - 1})")
    return value
