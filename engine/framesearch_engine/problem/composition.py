"""A goal as smooth pieces, and the arithmetic on top of them that has the kinks. A method models only the pieces."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import accumulate
from typing import Self

import numpy as np

from ..arrays import Mask, Vector
from .formulas import OF_LISTS
from .norms import Norm


@dataclass(frozen=True, eq=False)
class Piece:
    """A number or a list that each result gives."""

    place: int


@dataclass(frozen=True, eq=False)
class Fixed:
    values: Vector


@dataclass(frozen=True, eq=False)
class Smooth:
    """A sign or a function of the formulas, entry by entry."""

    word: str
    parts: tuple["Part", ...]


@dataclass(frozen=True, eq=False)
class Square:
    part: "Part"


@dataclass(frozen=True, eq=False)
class Larger:
    """The largest of its parts, entry by entry."""

    parts: tuple["Part", ...]


@dataclass(frozen=True, eq=False)
class Reduced:
    """The `sum`, `mean` or `max` of a list, less its gaps."""

    word: str
    part: "Part"
    gaps: Mask | None = None


Part = Piece | Fixed | Smooth | Square | Larger | Reduced


def negated(part: Part) -> Part:
    return Fixed(-part.values) if isinstance(part, Fixed) else Smooth("negative", (part,))


def absolute(part: Part) -> Part:
    return Larger((part, negated(part)))


def norm_of(norm: Norm | None, lists: list[tuple[Part, Mask | None]]) -> Part:
    """Of all these lists together, less their gaps."""
    if norm is None:
        return lists[0][0]
    entrywise, word = {"l1": (absolute, "sum"), "linf": (absolute, "max"), "squares": (Square, "sum")}.get(
        norm, (None, "max")
    )
    parts = tuple(Reduced(word, entrywise(part) if entrywise else part, gaps) for part, gaps in lists)
    return parts[0] if len(parts) == 1 else Larger(parts) if word == "max" else Smooth("+", parts)


@dataclass(frozen=True, eq=False)
class Composition:
    objective: Part
    limits: tuple[Part, ...]  # Each entry of each is met at or below 0.
    leading: int  # How many pieces are the objective's. They come first.

    @cached_property
    def is_never_negative(self) -> bool:
        return _is_never_negative(self.objective)

    @classmethod
    @cache
    def plain(cls, norm: Norm | None) -> Self:
        """Of two pieces: the value or the residuals, and the constraints."""
        return cls(norm_of(norm, [(Piece(0), None)]), (Piece(1),), 1)


def _is_never_negative(part: Part) -> bool:
    match part:
        case Fixed(values):
            return bool((values >= 0).all())
        case Larger((first, Smooth("negative", (second,)))) if first is second:
            return True
        case Larger(parts):
            return any(map(_is_never_negative, parts))
        case Reduced(_, inner):
            return _is_never_negative(inner)
        case Smooth("+" | "*" | "/" | "sqrt", parts):
            return all(map(_is_never_negative, parts))
    return isinstance(part, Square)


@dataclass(frozen=True, eq=False)
class Layout:
    """A composition of pieces that have these lengths, and stand in a row."""

    composition: Composition
    lengths: list[int]

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(end - size, end) for size, end in zip(self.lengths, accumulate(self.lengths), strict=True)]

    @property
    def leading(self) -> int:
        return sum(self.lengths[: self.composition.leading])

    def merit(self, outputs: Vector, penalties: Vector) -> float:
        values = Values(self, outputs)
        merit = float(values[self.composition.objective][0])
        if len(penalties):
            merit += float(
                penalties @ np.maximum(np.concatenate([values[each] for each in self.composition.limits]), 0)
            )
        return merit if merit == merit else np.inf


class Values(dict[Part, Vector]):
    """Of each part, worked out when it is first wanted."""

    def __init__(self, layout: Layout, outputs: Vector) -> None:
        self._slices, self._outputs = layout.slices, outputs

    def __missing__(self, part: Part) -> Vector:
        match part:
            case Piece(place):
                values = self._outputs[self._slices[place]]
            case Fixed():
                values = part.values
            case Smooth(word, parts):
                values = worked_out(word, [self[each] for each in parts])
            case Square(inner):
                values = np.square(self[inner])
            case Larger(parts):
                values = reduce(np.maximum, [self[each] for each in parts])
            case Reduced(word, inner, gaps):
                values = getattr(self[inner] if gaps is None else self[inner][~gaps], word)(keepdims=True)
        self[part] = values
        return values


def worked_out(word: str, operands: list[Vector]) -> Vector:
    return OF_LISTS[word](*operands) if len(operands) < 3 else reduce(OF_LISTS[word], operands)
