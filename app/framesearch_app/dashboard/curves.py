"""A fit as people draw it: the model over the data. Both are found in the objective, or in a derived score."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from framesearch_engine.service_api import PLAIN, Condition, Node, Scope, Spec, Undefined, Vector

MOST_POINTS = 2000
_MOST_CURVES = 12
_LOGS = ("log", "log10")
_AROUND_A_DIFFERENCE = ("abs", "sqrt", "sum", "mean", "max")


@dataclass(frozen=True)
class _Comparison:
    model: Node
    data: Node
    sigma: Node | None = None
    is_log: bool = False


class Curves:
    def __init__(self, spec: Spec, condition: Condition = PLAIN) -> None:
        self._spec, self._goal = spec, spec.goal_in(condition)
        self._data = spec.data | spec.case_data.get(condition.case or "", {})
        trees = self._goal.objective_trees if self._data and len(self._goal.objective_trees) <= _MOST_CURVES else []
        found = [[(part, self._comparison_in(part)) for part in self._scores_in(tree) or [tree]] for tree in trees]
        self._found = [(part, comparison) for parts in found for part, comparison in parts if comparison]
        self.cover_the_objective = bool(found) and all(comparison for parts in found for _, comparison in parts)
        fitted = {each.data.text for _, each in self._found}
        self._held_out: dict[Node, str] = {}  # The derived formula that each score on other data is in.
        for name in self._goal.reported if self._data else ():
            for score in self._scores_in(self._goal.derived_tree(name)):
                if (comparison := self._comparison_in(score)) and comparison.data.text not in fitted:
                    fitted.add(comparison.data.text)
                    self._found.append((score, comparison))
                    self._held_out[score] = name
        del self._found[_MOST_CURVES:]

    def at(self, scope: Scope) -> Iterator[dict[str, Any]]:
        for tree, comparison in self._found:
            with suppress(Undefined, KeyError, ValueError):  # The trial lacks an output, or has one of another length.
                yield self._curve(tree, comparison, scope)

    def _curve(self, tree: Node, found: _Comparison, scope: Scope) -> dict[str, Any]:
        data = self._values(found.data, scope)
        model = np.broadcast_to(self._values(found.model, scope), data.shape)
        residuals = self._values(tree, scope) if self._spec.norm and not tree.is_score else model - data
        across, is_log_across = self._across(found, len(data))
        places = np.arange(1.0, len(data) + 1) if across is None else self._values(across, scope)
        sigma = np.broadcast_to(self._values(found.sigma, scope), data.shape) if found.sigma else None
        call, knots, heights, sweep = self._goal.behind(found.model), None, found.model, None
        if call.kind == "call" and call.word == "interp" and self._is_data(call.parts[0]):
            # The simulator's own points show the model between the data.
            knots, heights = self._without_log(call.parts[1]) if is_log_across else call.parts[1], call.parts[2]
            sweep = knots and _beside(places, *(self._values(part, scope) for part in (knots, heights)))
        return {
            "score": {"name": tree.word, "value": self._values(tree, scope)[0]} if tree.is_score else None,
            "held_out": self._held_out.get(tree) if tree not in self._judged else None,
            "across": self._axis(across, knots) | {"is_log": is_log_across},
            "up": self._axis(found.data, heights) | {"is_log": found.is_log},
            "places": spaced(places),
            "data": spaced(data),
            "model": spaced(model),
            "sigma": None if sigma is None else spaced(np.abs(sigma)),
            "residuals": spaced(residuals) if residuals.shape == data.shape else None,
            "sweep": sweep,
            "count": len(data),
        }

    def _scores_in(self, node: Node) -> list[Node]:
        return [part for part in self._walk(node) if part.is_score]

    @cached_property
    def _judged(self) -> set[Node]:
        """The scores that a limit rests on, which are not held out."""
        return {score for limit in self._goal.limits for side in limit.sides for score in self._scores_in(side.tree)}

    def _comparison_in(self, node: Node) -> _Comparison | None:
        node = self._goal.behind(node)
        if node.is_score:
            return self._pair(*node.parts)
        if inside := self._without_log(node):
            found = self._ratio(inside)
            return replace(found, is_log=True) if found else self._comparison_in(inside)
        if node.kind in ("negative", "power") or (
            node.word.removeprefix("case_") in _AROUND_A_DIFFERENCE and len(node.parts) == 1
        ):
            return self._comparison_in(node.parts[0])
        if node.kind != "chain":
            return None
        # A chain is worked from the left, so its last sign is the outermost.
        left, sign, right = _all_but_last(node), node.word[-1], node.parts[-1]
        if sign in "+-":
            return self._difference(_terms(node))
        found = self._comparison_in(left) or (self._comparison_in(right) if sign == "*" else None)
        # An error bar is in the data's units only if the plain difference is divided by it.
        if found and sign == "/" and self._is_data(right) and not found.is_log:
            is_plain = len(_terms(self._goal.behind(left))) > 1 and not self._data_in(right) & self._data_in(found.data)
            return replace(found, sigma=right) if is_plain else found
        return found

    def _difference(self, terms: list[tuple[str, Node]]) -> _Comparison | None:
        """The data are the last list that is set against the model, and the model is all the rest."""
        leading = next((sign for sign, term in terms if self._goal.varies(term)), None)
        data = next((term for sign, term in reversed(terms) if sign != leading and self._is_data(term)), None)
        if data is None:
            rest = [term for _, term in terms if term.word != "1"]
            return self._ratio(rest[0]) if len(rest) == 1 else None
        signs, parts = zip(
            *((("+" if sign == leading else "-"), term) for sign, term in terms if term is not data), strict=True
        )
        zero = replace(data, kind="number", word="0", parts=())
        total = replace(data, kind="chain", word="".join(signs), parts=(zero, *parts))
        return self._pair(parts[0] if signs == ("+",) else total, data)

    def _ratio(self, node: Node) -> _Comparison | None:
        node = self._goal.behind(node)
        return (
            self._pair(_all_but_last(node), node.parts[-1]) if node.kind == "chain" and node.word[-1] == "/" else None
        )

    def _pair(self, *sides: Node) -> _Comparison | None:
        model, data = sides if self._goal.varies(sides[0]) else sides[::-1]
        if not (self._goal.varies(model) and self._is_data(data)):
            return None
        bare_model, bare_data = self._without_log(model), self._without_log(data)
        if bare_model and bare_data and self._goal.behind(model).word == self._goal.behind(data).word:
            return _Comparison(bare_model, bare_data, is_log=True)
        return _Comparison(model, data)

    def _across(self, found: _Comparison, length: int) -> tuple[Node | None, bool]:
        """What the data were measured against, and whether the formula takes its logarithm."""
        parts = list(self._walk(found.model))
        asked = [part.parts[0] for part in parts if part.kind == "call" and part.word == "interp"]
        compared = {name for _, each in self._found for part in (each.data, each.sigma) for name in self._data_in(part)}
        in_model = [part for part in parts if part.kind == "name" and part.word in self._data]
        tables = {name.rpartition(".")[0] for name in self._data_in(found.data)}
        unused = [
            Node("name", name, (), name, 0, len(name))
            for name, column in self._data.items()
            if name not in compared
            and name.rpartition(".")[0] in tables
            and _is_in_order(np.array(column, dtype=float))
        ]
        for node in [*asked, *in_model, *unused]:
            if self._is_data(node) and self._goal.compile(node).length == length:
                bare = self._without_log(node)
                return bare or node, bare is not None
        return None, False

    def _axis(self, node: Node | None, simulated: Node | None) -> dict[str, Any]:
        """Data with no unit of their own have that of the output which they are compared with."""
        units = [self._spec.units.get(_label(each)) for each in (node, simulated) if each]
        return {"name": _label(node) if node else "row", "unit": next(filter(None, units), None)}

    def _values(self, node: Node, scope: Scope) -> Vector:
        with np.errstate(all="ignore"):
            return np.atleast_1d(np.asarray(self._goal.compile(node).at(scope), dtype=float))

    def _without_log(self, node: Node) -> Node | None:
        node = self._goal.behind(node)
        return node.parts[0] if node.kind == "call" and node.word in _LOGS else None

    def _is_data(self, node: Node) -> bool:
        return not self._goal.varies(node) and self._goal.compile(node).length is not None

    def _data_in(self, node: Node | None) -> set[str]:
        return {part.word for part in self._walk(node) if part.word in self._data} if node else set()

    def _walk(self, node: Node) -> Iterator[Node]:
        """Its parts, and once each those of the derived formulas that it uses."""
        waiting, seen = [node], set()
        for tree in waiting:
            for part in tree.walk():
                yield part
                if (formula := self._goal.behind(part)) is not part and part.word not in seen:
                    seen.add(part.word)
                    waiting.append(formula)


def spaced(values: Vector, most: int = MOST_POINTS) -> list[float]:
    """At most so many, evenly spread, with both ends."""
    places = np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)
    return values[places].tolist()


def _beside(places: Vector, knots: Vector, heights: Vector) -> list[list[float]]:
    """The part of a sweep that spans the data, which may be one period of several, with a point beyond each end."""
    is_near = np.convolve((knots >= np.nanmin(places)) & (knots <= np.nanmax(places)), [1, 1, 1])[1:-1] > 0
    return [spaced(each[is_near] if is_near.any() else each) for each in (knots, heights)]


def _all_but_last(chain: Node) -> Node:
    if len(chain.parts) == 2:
        return chain.parts[0]
    return replace(chain, word=chain.word[:-1], parts=chain.parts[:-1], end=chain.parts[-2].end)


def _terms(node: Node) -> list[tuple[str, Node]]:
    """The parts of a sum, with their signs."""
    terms = []
    while node.kind == "chain" and node.word[-1] in "+-":
        terms.append((node.word[-1], node.parts[-1]))
        node = _all_but_last(node)
    return [("-", node.parts[0]) if node.kind == "negative" else ("+", node), *reversed(terms)]


def _label(node: Node) -> str:
    return node.word if node.kind == "name" else node.text


def _is_in_order(values: Vector) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).all() or (steps < 0).all())
