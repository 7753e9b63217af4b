"""Results as rows of smooth pieces, and the objective and the limits as the arithmetic on top of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.composition import (
    Composition,
    Fixed,
    Larger,
    Layout,
    Part,
    Piece,
    Reduced,
    Smooth,
    Square,
    negated,
    norm_of,
    worked_out,
)
from ..problem.decomposing import Decomposition
from ..problem.variable import Value
from ..spec import Spec
from ..spec.results import Result

Told = Sequence[tuple[list[Value], Result]]


@dataclass(frozen=True, eq=False)
class Pieces:
    """The objective is to be minimized, and each side of a limit is met at or below 0. A fit's residuals come first."""

    layout: Layout
    rows: Matrix
    kept: Mask  # Which of the results have a row.

    @classmethod
    def of(cls, spec: Spec, told: Told) -> Self:
        """The first result sets the pattern. If too few follow it, the formulas are taken whole."""
        cut = Decomposition(spec.goal, spec.norm, spec.maximize) if spec.takes_outputs else None
        has_residuals = told[0][1].residuals is not None
        objective = norm_of(spec.norm if has_residuals else None, [(Piece(0), None)])
        objective = negated(objective) if spec.maximize else objective
        if cut and (own := cut.composition):
            composition = Composition(objective if spec.norm else own.objective, own.limits, own.leading)
            pieces = cls._matching(composition, [_cut(spec, cut, x, result) for x, result in told])
            if pieces.kept[0] and pieces.kept.mean() > 0.9:
                return pieces
        limits = tuple(Piece(1 + side) for side in range(spec.constraint_count))
        return cls._matching(Composition(objective, limits, 1), [_whole(spec, *each, has_residuals) for each in told])

    @classmethod
    def _matching(cls, composition: Composition, results: list[list[Vector]]) -> Self:
        lengths = list(map(len, results[0]))
        kept = np.array([bool(pieces) and list(map(len, pieces)) == lengths for pieces in results])
        rows = [np.concatenate(pieces) for pieces, is_kept in zip(results, kept, strict=True) if is_kept]
        return cls(Layout(composition, lengths), np.array(rows), kept)


def objectives(layout: Layout, rows: Matrix) -> Vector:
    return _values(layout, layout.composition.objective, rows)[:, 0]


def excesses(layout: Layout, rows: Matrix) -> Matrix:
    """A column for each side of a limit, with its worst entry."""
    sides = [_values(layout, side, rows).max(axis=1) for side in layout.composition.limits]
    return np.array(sides).reshape(len(sides), len(rows)).T


def _values(layout: Layout, part: Part, rows: Matrix) -> Matrix:
    match part:
        case Piece(place):
            return rows[:, layout.slices[place]]
        case Fixed(values):
            return np.broadcast_to(values, (len(rows), len(values)))
        case Smooth(word, parts):
            return worked_out(word, [_values(layout, each, rows) for each in parts])
        case Square(inner):
            return np.square(_values(layout, inner, rows))
        case Larger(parts):
            return reduce(np.maximum, [_values(layout, each, rows) for each in parts])
        case Reduced(word, inner, gaps):
            entries = _values(layout, inner, rows)
            return getattr(entries if gaps is None else entries[:, ~gaps], word)(axis=1, keepdims=True)


def _cut(spec: Spec, cut: Decomposition, x: list[Value], result: Result) -> list[Vector]:
    if result.outputs is None or cut.composition is None or not (pieces := cut.pieces(x, result.outputs)):
        return []
    if result.residuals is not None:
        pieces[: cut.composition.leading] = [result.residuals, *[np.empty(0)] * (cut.composition.leading - 1)]
    for side, excess in _hidden_excesses(spec, x).items():
        if isinstance(piece := cut.composition.limits[side], Piece):
            pieces[piece.place] = np.array([excess])
    return pieces


def _whole(spec: Spec, x: list[Value], result: Result, has_residuals: bool) -> list[Vector]:
    leading = result.residuals if has_residuals else np.array([result.value])
    if result.value is None or leading is None:
        return []
    limits = np.empty(0) if result.constraints is None else result.constraints.copy()
    for side, excess in _hidden_excesses(spec, x).items():
        limits[side] = excess
    return [leading, *limits[:, None]]


def _hidden_excesses(spec: Spec, x: list[Value]) -> dict[int, float]:
    """By side. A method is not shown the true ones of an equality that is known beforehand."""
    goal, found, first = spec.goal, dict[int, float](), 0
    for limit in goal.limits:
        if limit.is_thin and limit in goal.known_limits:
            found |= enumerate(limit.excesses(goal.scope_beforehand(x)), first)
        first += len(limit.sides)
    return found
