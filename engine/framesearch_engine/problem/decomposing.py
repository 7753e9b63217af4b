"""Cuts a spec's formulas at their kinks and squares, into smooth pieces and the composition on top of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Vector
from .composition import Composition, Fixed, Larger, Part, Piece, Reduced, Smooth, Square, absolute, negated, norm_of
from .formulas import Node, Scope, Term, Undefined
from .goal import Goal, Outputs
from .joint_scores import deviations_in
from .limits import Limit, Side
from .norms import Norm
from .variable import Value

MOST_PARTS = 1500  # That a method goes through for each step. Larger formulas are modelled whole.
MOST_NUMBERS = 20_000  # In all the pieces of a result.
_DEEPEST = 60
_KINKS = ("abs", "min", "max")
_OPEN_REDUCTIONS = ("min", "max", "sum", "mean")
_RISING = ("sqrt", "log", "log10")  # Such as the root of a mean square.


class _TooLarge(Exception):
    pass


class Decomposition:
    """`composition` is None if the formulas are too large."""

    def __init__(self, goal: Goal, norm: Norm | None, maximize: bool) -> None:
        self._goal, self._terms, self._parts = goal, list[Term](), 0
        self._has_kink: dict[Node, bool] = {}
        self._has_square: dict[tuple[Node, float, bool], bool] = {}
        self.composition: Composition | None = None
        try:
            objective, leading = self._objective(norm, maximize), len(self._terms)
            limits = [self._side(limit, side) for limit in goal.limits for side in limit.sides]
        except (_TooLarge, RecursionError):
            return
        self.composition = Composition(objective, tuple(limits), leading)

    def pieces(self, x: Sequence[Value], outputs: Outputs) -> list[Vector] | None:
        """None if they are too many, or not all there."""
        try:
            with np.errstate(all="ignore"):
                scope = self._goal.scope(x, outputs)
                pieces = [np.atleast_1d(_filled(term, term.at(scope))) for term in self._terms]
        except (Undefined, KeyError):
            return None
        return pieces if self.composition and sum(map(len, pieces)) <= MOST_NUMBERS else None

    def _objective(self, norm: Norm | None, maximize: bool) -> Part:
        trees, sign = self._goal.objective_trees, -1.0 if maximize else 1.0
        if norm:
            lists = [(self._part(tree, 0), self._goal.compile(tree).gaps) for tree in trees]
            return negated(norm_of(norm, lists)) if maximize else norm_of(norm, lists)
        if not self._is_cut(trees[0], sign, is_whole=True):
            term = self._goal.objective[0]
            return self._piece(replace(term, at=lambda scope: sign * term.at(scope)))
        part = self._part(trees[0], sign, is_whole=True)
        return negated(part) if maximize else part

    def _side(self, limit: Limit, side: Side) -> Part:
        if limit.is_thin and limit in self._goal.known_limits:
            place = limit.sides.index(side)
            return self._piece(Term(lambda scope: self._goal.excesses_of(limit, scope)[place]))
        if not self._kinked(side.tree):
            return self._piece(Term(lambda scope: limit.misses(side, scope) / (limit.size or 1.0)))
        gap = self._part(side.tree, 0)
        allowed = Term(partial(limit.allowed, side), side.bound.inputs * limit.is_equality, gaps=side.bound.gaps)
        miss = Smooth("-", (gap if side.sign > 0 else negated(gap), self._leaf(allowed)))
        excess = Smooth("/", (miss, Fixed(np.array([limit.size or 1.0]))))
        return excess if side.gap.gaps is None else Reduced("max", excess, side.gap.gaps)

    def _part(self, node: Node, sign: float, is_whole: bool = False, depth: int = 0) -> Part:
        """`sign` is that of its effect on the objective if that is linear, and else 0."""
        node = self._goal.behind(node)
        self._parts += 1
        if self._parts > MOST_PARTS or depth > _DEEPEST:
            raise _TooLarge
        if not self._is_cut(node, sign, is_whole):
            return self._leaf(self._goal.compile(node))
        if node.is_score:
            return self._score(node)
        before = self._parts
        inner = zip(node.parts, self._signs(node, sign, is_whole), strict=True)
        parts = tuple(self._part(each, own, is_whole and len(node.parts) == 1, depth + 1) for each, own in inner)
        if node.word == "abs":
            self._parts += self._parts - before  # It is gone through with either sign.
            return absolute(parts[0])
        if node.word in _OPEN_REDUCTIONS:
            parts = tuple(map(negated, parts)) if node.word == "min" else parts
            word = node.word.replace("min", "max")
            whole = Larger(parts) if parts[1:] else Reduced(word, parts[0], self._goal.compile(node.parts[0]).gaps)
            return negated(whole) if node.word == "min" else whole
        if node.kind == "chain":
            return _chained(node.word, parts)
        if self._is_square(node):
            return Square(parts[0])
        return Smooth({"negative": "negative", "power": "**"}.get(node.kind, node.word), parts)

    def _score(self, node: Node) -> Part:
        lists = deviations_in(self._goal, node)
        misfit: Part
        misfit, *ratios = (Reduced("sum", Square(self._piece(each))) for each in lists)
        if node.word == "rmse":
            return Smooth("sqrt", (misfit,))
        if node.word == "kge":
            misfit = Smooth("sqrt", (Smooth("+", (Square(misfit), *ratios)),))
        return negated(Smooth("+", (misfit, Fixed(np.array([-1.0])))))

    def _is_cut(self, node: Node, sign: float, is_whole: bool) -> bool:
        """A square is cut only where its curvature is sure to be that of a bowl."""
        node = self._goal.behind(node)
        if self._kinked(node) or not (sign and self._goal.varies(node)):
            return self._kinked(node)
        if node.is_score:
            return (sign > 0) == (node.word == "rmse")
        if (key := (node, sign, is_whole)) not in self._has_square:
            inner = zip(node.parts, self._signs(node, sign, is_whole), strict=True)
            within = (self._is_cut(each, own, is_whole and len(node.parts) == 1) for each, own in inner)
            self._has_square[key] = (sign > 0 and self._is_square(node)) or any(within)
        return self._has_square[key]

    def _signs(self, node: Node, sign: float, is_whole: bool) -> list[float]:
        if node.kind == "negative":
            return [-sign]
        if node.kind == "call" and (node.word in ("sum", "mean") or (is_whole and node.word in _RISING)):
            return [sign]
        if node.kind == "chain" and set(node.word) <= set("+-"):
            return [sign] + [sign if word == "+" else -sign for word in node.word]
        varying = [self._goal.varies(each) for each in node.parts]
        if node.kind == "chain" and set(node.word) <= set("*/") and sum(varying) == 1:
            for each in (each for each, varies in zip(node.parts, varying, strict=True) if not varies):
                factors = self._goal.compile(each).at(Scope())
                sign *= float(np.any(factors > 0)) - float(np.any(factors < 0))
            return [sign * (word == "*") for word in "*" + node.word]
        return [0.0] * len(node.parts)

    def _kinked(self, node: Node) -> bool:
        """Whether it has a kink that can be cut out. One behind an index, `interp`, `std` and the like cannot."""
        node = self._goal.behind(node)
        if node not in self._has_kink:
            is_closed = node.kind == "comparison" or (node.takes_whole_lists and node.word not in _OPEN_REDUCTIONS)
            is_open = not is_closed and self._goal.varies(node)
            is_kink = node.kind == "call" and node.word in _KINKS
            self._has_kink[node] = is_open and (is_kink or any(map(self._kinked, node.parts)))
        return self._has_kink[node]

    @staticmethod
    def _is_square(node: Node) -> bool:
        return node.kind == "power" and node.parts[1].kind == "number" and float(node.parts[1].word) == 2

    def _leaf(self, term: Term) -> Part:
        return self._piece(term) if term.inputs else Fixed(np.atleast_1d(_filled(term, term.at(Scope()))))

    def _piece(self, term: Term) -> Piece:
        self._terms.append(term)
        return Piece(len(self._terms) - 1)


def _chained(words: str, parts: tuple[Part, ...]) -> Part:
    """A long sum stays flat, so that nothing goes deep to work it out."""
    if set(words) <= set("+-"):
        signed = (part if word == "+" else negated(part) for word, part in zip("+" + words, parts, strict=True))
        return Smooth("+", tuple(signed))
    if len(words) > _DEEPEST:
        raise _TooLarge
    whole = parts[0]
    for word, part in zip(words, parts[1:], strict=True):
        whole = Smooth(word, (whole, part))
    return whole


def _filled(term: Term, values: Vector | float) -> Vector | float:
    """With any number in the gaps, which are left out further up."""
    return values if term.gaps is None or np.ndim(values) == 0 else np.where(term.gaps, 1.0, values)
