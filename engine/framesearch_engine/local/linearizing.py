"""A convex model of a composition inside the unit ball: its pieces are linear there, and its kinks stay.

A kink that makes a valley becomes a hinge, or one more unknown that hinges hold above each of its branches. A kink
that makes a ridge keeps the branch that it is on, so the model never lies below the composition of the linear pieces.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.composition import Fixed, Larger, Layout, Part, Piece, Reduced, Smooth, Square, Values, worked_out

MOST_LEVELS = 60  # Further unknowns. Past that, kinks keep the branch that they are on.
# The first columns of a row: its value less its part's, how far the ball can change it, and the model's doubt about it.
OFFSET, REACH, DOUBT, SLOPES = range(4)
_TINY = 1e-100

Credit = Callable[[Matrix], None]  # Passes the multipliers of some rows on to the pieces behind them.


@dataclass(frozen=True, eq=False)
class Branches:
    """For each entry of a part, the rows whose largest it is."""

    rows: np.ndarray  # By branch, entry and column.
    credit: Credit


@dataclass(frozen=True, eq=False)
class Kinks:
    """Rows that cost as much as they are above 0."""

    rows: Matrix
    credit: Callable[[Vector], None]
    units: Vector | None = None  # Of the levels that they hold up. None for hinges of the objective itself.


@dataclass(eq=False)
class Linearization:
    layout: Layout
    values: Values
    pieces: Matrix  # A row for each.
    multipliers: Vector
    curvature: Matrix  # Of the squares.
    kinks: list[Kinks] = field(default_factory=list)
    squares: list[tuple[Matrix, Credit]] = field(default_factory=list)  # The curvature is the sum of their A'A.
    levels: int = 0

    @classmethod
    def of(cls, layout: Layout, outputs: Vector, jacobian: Matrix, deviations: Vector) -> "Linearization":
        pieces, size = np.zeros((len(outputs), SLOPES + jacobian.shape[1])), jacobian.shape[1]
        pieces[:, SLOPES:], pieces[:, REACH] = jacobian, np.sqrt(np.einsum("ij,ij->i", jacobian, jacobian))
        pieces[len(outputs) - len(deviations) :, DOUBT] = deviations
        return cls(layout, Values(layout, outputs), pieces, np.zeros(len(outputs)), np.zeros((size, size)))

    def objective(self) -> Branches:
        """One row. The hinges that go with it are among the `kinks`."""
        return self._single(self._model(self.layout.composition.objective, np.ones(1), True), True)

    def limit(self, part: Part) -> Branches:
        return self._model(part, np.ones(len(self.values[part])), False)

    def padded(self, rows: np.ndarray) -> np.ndarray:
        """With a column for each level so far."""
        missing = self.pieces.shape[1] + self.levels - rows.shape[-1]
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], missing))], axis=-1) if missing else rows

    def _model(self, part: Part, weights: Vector, adds: bool) -> Branches:
        """Of `weights * part`. With `adds`, that goes straight into the objective, and not into a further kink."""
        match part:
            case Piece(place):
                return self._piece(self.layout.slices[place], weights)
            case Fixed():
                return Branches(np.zeros((1, len(weights), self.pieces.shape[1])), lambda _: None)
            case Smooth(word, parts):
                slopes = _slopes(word, [self.values[each] for each in parts])
                varying = [pair for pair in zip(parts, slopes, strict=True) if not isinstance(pair[0], Fixed)]
                terms = [self._model(each, weights * slope, adds) for each, slope in varying]
                return self._sum(terms or [self._model(parts[0], weights, adds)], adds)
            case Square(inner):
                if adds:
                    # Under a negative weight, the kinks of what is squared keep their branches.
                    root = self._single(self._model(inner, -np.sqrt(2 * np.maximum(weights, 0)), False), False)
                    jacobian = root.rows[0, :, SLOPES : self.pieces.shape[1]]
                    self.curvature += jacobian.T @ jacobian
                    self.squares.append((jacobian, root.credit))
                return self._model(inner, 2 * weights * self.values[inner], adds)
            case Larger(parts):
                return self._larger(part, weights)
        if len(weights) > 1:  # A number among lists.
            ends = [(np.maximum(sign * weights, 0), sign) for sign in (1.0, -1.0) if (sign * weights > 0).any()]
            return self._sum([self._spread(part, sign, sizes) for sizes, sign in ends or [(weights, 1.0)]], adds)
        return self._reduced(part, weights[0], adds)

    def _piece(self, places: slice, weights: Vector) -> Branches:
        rows = weights[:, None] * self.pieces[places]
        rows[:, :SLOPES] = np.abs(rows[:, :SLOPES])
        # Through `self`, the credit would close a cycle, and keep megabytes for each step until the collector comes.
        own = self.multipliers[places]

        def credit(shares: Matrix) -> None:
            own[:] += shares[0] * weights if len(own) == len(weights) else shares[0] @ weights

        return Branches(rows[None], credit)

    def _sum(self, terms: list[Branches], adds: bool) -> Branches:
        """The term with the most branches keeps them."""
        if len(terms) == 1:
            return terms[0]
        first, *others = sorted(terms, key=lambda term: -len(term.rows))
        others = [self._single(term, adds) for term in others]

        def credit(shares: Matrix) -> None:
            first.credit(shares)
            for term in others:
                term.credit(shares.sum(axis=0, keepdims=True))

        return Branches(sum((self.padded(term.rows) for term in others), self.padded(first.rows)), credit)

    def _larger(self, part: Larger, weights: Vector) -> Branches:
        models = [self._model(each, weights, False) for each in part.parts]
        behind = np.array([np.broadcast_to(self.values[each] - self.values[part], len(weights)) for each in part.parts])
        offsets = _offsets(behind, weights)
        rows = np.concatenate([self.padded(model.rows) for model in models])
        counts = [len(model.rows) for model in models]
        rows[..., OFFSET] += np.repeat(offsets, counts, axis=0)

        def credit(shares: Matrix) -> None:
            for model, end, count in zip(models, np.cumsum(counts), counts, strict=True):
                model.credit(shares[end - count : end])

        return Branches(rows, credit)

    def _reduced(self, part: Reduced, weight: float, adds: bool) -> Branches:
        entries = self.values[part.part]
        counts = np.ones(len(entries), dtype=bool) if part.gaps is None else ~part.gaps
        if part.word != "max":
            weights = counts * (weight / counts.sum() if part.word == "mean" else weight)
            terms = self._single(self._model(part.part, weights, adds), adds)
            total = terms.rows.sum(axis=1, keepdims=True)
            return Branches(total, lambda shares: terms.credit(np.full((1, len(entries)), shares[0, 0])))
        model = self._model(part.part, np.full(len(entries), weight), False)
        behind = np.where(counts, entries - self.values[part], -np.inf)
        model.rows[..., OFFSET] += _offsets(behind[:, None], np.array([weight]))[:, 0]
        rows = model.rows.reshape(-1, 1, model.rows.shape[2])
        kept = np.flatnonzero(_in_reach(rows))

        def credit(shares: Matrix) -> None:
            model.credit(np.bincount(kept, shares[:, 0], len(rows)).astype(float).reshape(model.rows.shape[:2]))

        return Branches(rows[kept], credit)

    def _spread(self, part: Reduced, sign: float, sizes: Vector) -> Branches:
        model = self._single(self._reduced(part, sign, False), False)
        return Branches(model.rows * sizes[:, None], lambda shares: model.credit(shares @ sizes[:, None]))

    def _single(self, model: Branches, adds: bool) -> Branches:
        """One row for each entry. The branches that might overtake it become kinks."""
        if len(model.rows) == 1:
            return model
        table, entries = model.rows, np.arange(model.rows.shape[1])
        active, rivals = table[..., OFFSET].argmax(axis=0), _in_reach(table)
        rows, counts = table[active, entries], rivals.sum(axis=0)

        def credit(*shares: tuple[np.ndarray, np.ndarray, Vector]) -> None:
            table_of_shares = np.zeros(table.shape[:2])
            for branches, places, amounts in shares:
                table_of_shares[branches, places] += amounts
            model.credit(table_of_shares)

        if len(pairs := np.flatnonzero((counts == 2) & adds)):
            rivals[active[pairs], pairs] = False
            other = rivals[:, pairs].argmax(axis=0)
            hinges = table[other, pairs] - rows[pairs]
            self.kinks.append(
                Kinks(hinges, lambda duals: credit((other, pairs, duals), (active[pairs], pairs, -duals)))
            )
        plain = np.ones(len(entries), dtype=bool)
        if len(held := np.flatnonzero(counts > 1 + adds)[: MOST_LEVELS - self.levels]):
            plain[held], first = False, self.pieces.shape[1] + self.levels
            self.levels += len(held)
            branch, level = np.nonzero(rivals[:, held])
            below, rows = self.padded(table[branch, held[level]]), self.padded(rows)
            rows[held] = 0
            rows[held, :SLOPES] = np.where(rivals[:, held, None], table[:, held, :SLOPES], 0).max(axis=0)
            rows[held, OFFSET], units = 0, rows[held, REACH] + _TINY
            rows[held, first + np.arange(len(held))] = units
            below[np.arange(len(below)), first + level] = -units[level]
            self.kinks.append(Kinks(below, lambda duals: credit((branch, held[level], duals)), units[level]))
        return Branches(rows[None], lambda shares: credit((active, entries, shares[0] * plain)))


def _offsets(behind: Matrix, weights: Vector) -> Matrix:
    """Of branches that lie so far behind the largest. Under a negative weight, only that one is left."""
    is_active = np.arange(len(behind))[:, None] == behind.argmax(axis=0)
    return np.where(is_active, 0, np.where(weights > 0, behind * np.maximum(weights, _TINY), -np.inf))


def _in_reach(rows: np.ndarray) -> np.ndarray:
    offsets, reaches = rows[..., OFFSET], rows[..., REACH]
    return offsets + reaches >= (offsets - reaches).max(axis=0)


def _slopes(word: str, operands: list[Vector]) -> list[Vector | float]:
    """Of an operation, by each of its operands. A step along the imaginary axis gives them with no cancellation."""
    if word in ("+", "negative"):
        return [1.0 if word == "+" else -1.0] * len(operands)
    slopes: list[Vector | float] = []
    for place, operand in enumerate(operands):
        step = 1e-20 * (np.abs(operand) + 1e-100)
        moved = [*operands[:place], operand + 1j * step, *operands[place + 1 :]]
        slopes.append(np.nan_to_num(worked_out(word, moved).imag / step))
    return slopes
