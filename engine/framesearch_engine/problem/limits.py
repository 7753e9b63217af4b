"""A constraint that is a comparison: as the user sees it, and as the numbers that a method sees."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field

from framesearch_formats.wording import brief

from ..checking import Checked, Finite
from ..errors import InputError
from .formulas import Node, Rounding, Scope, Term, Undefined
from .variable import check_name

EQUALITY_TOLERANCE = 1e-6  # Times the larger of 1 and the right side.
_THIN = 1e-3  # A band narrower than this share of its limit has no room to search across.
_HUGE = 1e300
_CLEAR = 1e-3  # Times the larger of 1 and the limit. A miss of this size is never put down to rounding.


class Rule(Checked):
    """A constraint as a table."""

    rule: str = Field(description="A comparison, such as 'gain >= 26'.")
    name: Annotated[str, AfterValidator(check_name)] | None = None
    tolerance: Annotated[Finite, Field(ge=0)] | None = Field(default=None, description="By how much it may be missed.")
    cases: Annotated[list[str], Field(min_length=1)] | None = Field(default=None, description="It holds only in these.")


@dataclass(frozen=True, eq=False)
class Side:
    """One end of a limit."""

    sign: float  # 1 for the upper, and -1 for the lower.
    bound: Term
    gap: Term  # The value less the bound.
    tree: Node  # The gap's.


@dataclass(frozen=True, eq=False)
class Limit:
    name: str
    rule: str
    subject: Node
    value: Term
    sides: list[Side]  # The lower comes first.
    is_equality: bool
    tolerance: float | None
    rounding: Rounding

    @classmethod
    def of(cls, rule: Rule, nodes: list[Node], sign: str, compiled: Callable[[Node], Term], rounding: Rounding) -> Self:
        terms = list(map(compiled, nodes))
        if not any(term.inputs for term in terms):
            raise InputError("", f"{brief(rule.rule)} has no variable or output, so nothing can change it; remove it")
        way = -1.0 if sign == ">=" else 1.0
        if len(nodes) == 3:
            middle, ends = 1, {-way: 0, way: 2}
        else:
            middle = 0 if terms[0].inputs else 1  # "26 <= gain" is about the gain.
            ends = dict.fromkeys([-1.0, 1.0] if sign == "==" else [-way if middle else way], 1 - middle)
        sides = []
        for direction, end in sorted(ends.items()):
            gap = Node("chain", "-", (nodes[middle], nodes[end]), rule.rule, 0, len(rule.rule))
            sides.append(Side(direction, terms[end], compiled(gap), gap))
            if (gaps := sides[-1].gap.gaps) is not None and gaps.all():
                raise InputError("", f"every entry of {brief(rule.rule)} rests on a gap in the data; fill some in")
        fixed = [side.bound.at(Scope()) for side in sides if not side.bound.inputs and side.bound.is_number]
        if len(fixed) == 2 and fixed[0] > fixed[1]:
            raise InputError("", f"nothing is in the range {brief(rule.rule)}; swap its ends")
        is_equality = sign == "==" or (len(fixed) == 2 and fixed[0] == fixed[1])
        name = rule.name or " ".join(rule.rule.split())
        return cls(name, rule.rule, nodes[middle], terms[middle], sides, is_equality, rule.tolerance, rounding)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for side in self.sides for name in side.gap.inputs))

    @cached_property
    def size(self) -> float:
        """Of its fixed bounds; 0 if it has none."""
        bounds = [side.bound.without_gaps(side.bound.at(Scope())) for side in self.sides if not side.bound.inputs]
        return max((float(np.abs(bound).max()) for bound in bounds), default=0.0)

    @cached_property
    def is_thin(self) -> bool:
        return self.is_equality and (self.tolerance or 0) <= _THIN * (self.size or 1)

    def allowed(self, side: Side, scope: Scope) -> Any:
        if self.tolerance is not None or not self.is_equality:
            return self.tolerance or 0.0
        right = abs(side.bound.at(scope))
        return EQUALITY_TOLERANCE * (max(right, 1.0) if isinstance(right, float) else np.maximum(right, 1.0))

    def misses(self, side: Side, scope: Scope) -> Any:
        """By how much each entry is beyond one end and its tolerance, in the user's units. Models are made of this."""
        return side.gap.without_gaps(side.sign * side.gap.at(scope) - self.allowed(side, scope))

    def true_misses(self, side: Side, scope: Scope) -> Any:
        """The same, but 0 where rounding explains it, so that 0.1 + 0.2 lies on a limit of 0.3. Verdicts rest on it."""
        misses = self.misses(side, scope)
        is_number, is_near = isinstance(misses, float), abs(misses) < _CLEAR * max(self.size, 1.0)
        if not (is_near if is_number else is_near.any()):
            return misses
        is_rounding = is_near & (abs(misses) <= side.gap.without_gaps(self.rounding.bound(side.tree, scope)))
        return np.where(is_rounding, 0.0, misses)

    def excesses(self, scope: Scope) -> list[float]:
        """For each end, the worst entry's miss as a share of the limit. So their count never depends on a list's."""
        excesses = []
        for side in self.sides:
            miss = self.true_misses(side, scope)
            excess = (miss if isinstance(miss, float) else float(miss.max())) / (self.size or 1.0)
            excesses.append(min(max(excess, -_HUGE), _HUGE))
        return excesses

    def standing(self, scope: Scope) -> dict[str, Any]:
        """The value, the bounds and the margin, at the entry with the least margin. None where there is no value."""
        try:
            with np.errstate(all="ignore"):
                return self._standing(scope)
        except (Undefined, KeyError):
            fixed = [side for side in self.sides if side.bound.is_number and not side.bound.inputs]
            bounds = {side.sign: side.bound.at(scope) for side in fixed}
            return {"value": None, "lower": bounds.get(-1), "upper": bounds.get(1), "margin": None, "satisfied": False}

    def worst_entry(self, scope: Scope) -> tuple[float, int]:
        """The least margin, and its place in the list."""
        margin, place = np.inf, 0
        for side in self.sides:
            misses = np.atleast_1d(self.true_misses(side, scope))
            if -misses.max() < margin:
                margin, place = -float(misses.max()) + 0.0, int(misses.argmax())
                place = place if side.gap.gaps is None else int(np.flatnonzero(~side.gap.gaps)[place])
        return margin, place

    def _standing(self, scope: Scope) -> dict[str, Any]:
        margin, place = self.worst_entry(scope)
        bounds = {side.sign: _entry(side.bound, scope, place) for side in self.sides}
        ends = {"lower": bounds.get(-1), "upper": bounds.get(1)}
        return {"value": _entry(self.value, scope, place), **ends, "margin": margin, "satisfied": margin >= 0}


def _entry(term: Term, scope: Scope, place: int) -> float | None:
    value = term.at(scope)
    if isinstance(value, float):
        return value
    return float(value[place]) if place < len(value) and np.isfinite(value[place]) else None
