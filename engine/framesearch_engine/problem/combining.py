"""How the runs of a design make its verdict.

Each part of a formula that a single run can work out becomes a *quantity*. A design has a list of each, with an entry
for every case, and its own formulas are the spec's with those lists in them. So `case_max(power)` is an ordinary
`max`, a limit holds for every entry, and the methods see the kinks between cases as they see any others.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from framesearch_formats.wording import brief

from ..arrays import Mask, Vector
from ..errors import InputError
from .conditions import place_of
from .formulas import COMBINERS, Node, Scope, Term, Undefined, parse_formula
from .goal import Formulas, Goal, Outputs
from .joint_scores import combined_scores, deviations_in, joint_scores
from .limits import Rule
from .variable import Value, Variable

RESIDUALS = "the residuals"  # The name of a design's list of them, which joins those of its runs.

Cases = tuple[int, ...] | None  # None is all.
# Which entry stands for a run's list: where a formula is highest or lowest, or where the limit in that place is worst.
Pick = tuple[Node, str] | int | None


@dataclass(frozen=True, eq=False)
class Quantity:
    """A number that each run in some of the cases gives."""

    name: str
    node: Node
    applies: Mask
    pick: Pick


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A list with an entry for each case, of which only the highest counts once it is multiplied by the sign."""

    term: Term
    sign: float
    limit: int | None  # The place of the constraint that it is in, if it is in one.
    floor: float = -np.inf  # Below this, no entry counts.


class DesignGoal(Goal):
    """`own` is the spec's goal for one run. Beside outputs, the names in `varying` differ from run to run."""

    def __init__(
        self,
        own: Goal,
        variables: Sequence[Variable],
        formulas: Formulas,
        cases: Mapping[str, int],
        varying: Collection[str],
        has_norm: bool,
        goal_in: Callable[[str], Goal],
    ) -> None:
        self.quantities: list[Quantity] = []
        self.is_averaged = False  # Whether every case counts for something, as in a mean.
        self._own, self._cases, self._has_norm = own, cases, has_norm
        self._extremes: list[tuple[Node, float, int | None]] = []
        self._by_key: dict[object, Quantity] = {}
        self._varying = {*varying, *own.output_names}
        self._combining: set[str] = set()  # The derived formulas that have a combiner in them.
        needed = own.needed_by_the_goal
        for name in needed:
            self._combining |= {name} if self._combines(own.derived_tree(name)) else set()
            self._varying |= {name} if self._is_per_case(own.derived_tree(name)) else set()
        trees = dict(zip(formulas.objective, own.objective_trees, strict=True)) if has_norm else {}
        joined = [field for field, tree in trees.items() if self._is_per_case(tree) and not self._combines(tree)]
        self._joined = [place for place, field in enumerate(trees) if field in joined]
        self._joint = {} if has_norm else joint_scores(own, list(cases), goal_in, RESIDUALS)
        self._scores = [score for _, score in combined_scores(own).values()] if self._joint else []
        objective = {field: text for field, text in formulas.objective.items() if field not in joined[1:]}
        objective |= dict.fromkeys(joined[:1], f"`{RESIDUALS}`")
        self._derived_names = [name for name in needed if name in self._combining or name not in self._varying]
        derived = {name: formulas.derived[name] for name in self._derived_names}
        data = {name: column for name, column in formulas.data.items() if name not in varying}
        super().__init__(variables, replace(formulas, objective=objective, derived=derived, data=data))
        self._read |= {quantity.name for quantity in self.quantities}
        self.worst_cases = [WorstCase(self.compile(node), sign, limit) for node, sign, limit in self._extremes]
        for place, limit in enumerate(self.limits):
            sides = (side for side in limit.sides if self._is_per_case(own.limits[place].sides[0].tree))
            self.worst_cases += [WorstCase(side.gap, side.sign, place, floor=0) for side in sides]

    @property
    def has_residuals(self) -> bool:
        return bool(self._joined or self._scores)

    def measured(self, own: Goal, inputs: Sequence[Value], case: int, outputs: Outputs) -> tuple[Vector, Vector | None]:
        """One run's quantities, with NaN for those that do not apply, and its residuals. It may raise `Undefined`."""
        scope = own.scope_of(self._names_in(case), inputs, outputs)
        numbers = [_number(own, each, scope) if each.applies[case] else np.nan for each in self.quantities]
        terms = [own.objective[place] for place in self._joined]
        terms += [term for score in self._scores for term in deviations_in(own, score)]
        return np.array(numbers), np.hstack([term.without_gaps(term.at(scope)) for term in terms]) if terms else None

    def outputs_needed_in(self, case: int) -> list[str]:
        return self._own.outputs_behind(self._names_in(case))

    def _names_in(self, case: int) -> list[str]:
        trees = [each.node for each in self.quantities if each.applies[case]]
        trees += [self._own.objective_trees[place] for place in self._joined] + self._scores
        return [node.word for tree in trees for node in tree.walk() if node.kind == "name"]

    def _formula(self, field: str, text: str) -> Node:
        tree = parse_formula(text)
        if field.startswith("objective") and self._cases and not self._has_norm and self._is_per_case(tree):
            what = text if len(text) <= 40 and not self._combines(tree) else "..."
            others = f"case_min, case_mean, case_sum or in_case({what}, {next(iter(self._cases))!r})"
            raise InputError("", f"does not say how to combine the cases; write case_max({what}), or use {others}")
        return self._rewritten(tree, None, None)

    def _comparison(self, place: int, rule: Rule) -> tuple[list[Node], str]:
        nodes, sign = super()._comparison(place, rule)
        cases = None if rule.cases is None else tuple(sorted({self._place(name) for name in rule.cases}))
        if cases and not any(map(self._is_per_case, nodes)):
            raise InputError("", f"{brief(rule.rule)} is the same in every case; remove its cases")
        if any(map(self._combines, nodes)) or not any(map(self._is_per_case, nodes)):
            return [self._rewritten(node, cases, place) for node in nodes], sign
        stay = [self._own.compile(node).is_number and not self._is_per_case(node) for node in nodes]
        return [
            node if stays else self._listed(node, cases, place) for node, stays in zip(nodes, stay, strict=True)
        ], sign

    def _place(self, case: str) -> int:
        return place_of(case, self._cases, "case")

    def _combines(self, tree: Node) -> bool:
        return any(_is_combiner(node) or (node.kind == "name" and node.word in self._combining) for node in tree.walk())

    def _is_per_case(self, node: Node) -> bool:
        if node.kind == "name":
            return node.word in self._varying
        return not _is_combiner(node) and any(map(self._is_per_case, node.parts))

    def _rewritten(self, node: Node, cases: Cases, limit: int | None) -> Node:
        if _is_combiner(node):
            return self._joint.get(node.text) or self._combined(node, limit)
        if not self._combines(node):
            return self._listed(node, cases, None) if self._is_per_case(node) else node
        if node.kind == "name" and cases and self._is_per_case(node):
            raise node.mistake(f"{node.word} combines cases, so it cannot be kept to some of them; write it out here")
        if node.takes_whole_lists and self._is_per_case(node):
            raise node.mistake("this would mix the entries of a list with the cases; combine the cases outside it")
        return replace(node, parts=tuple(self._rewritten(part, cases, limit) for part in node.parts))

    def _combined(self, node: Node, limit: int | None) -> Node:
        inner, word = node.parts[0], node.word.removeprefix("case_")
        cases = (self._place(node.parts[1].word),) if word == "in_case" else None
        if not self._combines(inner):
            inner = self._listed(inner, cases, (inner, word) if word in ("max", "min") else None)
        elif self._is_per_case(inner):
            inner = self._rewritten(inner, cases, limit)
        else:
            raise node.mistake(f"the cases of {brief(inner.text)} are combined already; remove {node.word}")
        if word in ("max", "min", "in_case"):
            self._extremes.append((inner, -1.0 if word == "min" else 1.0, limit))
        else:
            self.is_averaged = True
        return replace(node, word="sum" if cases else word, parts=(inner,))  # The other cases are gaps in that sum.

    def _listed(self, node: Node, cases: Cases, pick: Pick) -> Node:
        """A quantity's name in its place. An `abs` or a square stays outside, since what is inside is smoother."""
        is_square = node.kind == "power" and node.parts[1].kind == "number" and float(node.parts[1].word) == 2
        if is_square or (node.kind == "call" and node.word == "abs"):
            return replace(node, parts=(self._listed(node.parts[0], cases, pick), *node.parts[1:]))
        if (key := (node.text, cases, pick)) not in self._by_key:
            name, count = node.word if node.kind == "name" else node.text, max(len(self._cases), 1)
            while name in self._known or name in self._derived_names:
                name += "'"
            applies = np.isin(range(count), range(count) if cases is None else cases)
            self._known[name] = Term(itemgetter(name), (name,), count, None if applies.all() else ~applies)
            self.quantities.append(self._by_key.setdefault(key, Quantity(name, node, applies, pick)))
        return replace(node, kind="name", word=self._by_key[key].name, parts=())


def _is_combiner(node: Node) -> bool:
    return node.kind == "call" and node.word in COMBINERS


def _number(own: Goal, quantity: Quantity, scope: Scope) -> float:
    value, pick = own.compile(quantity.node).at(scope), quantity.pick
    if np.size(value) == 1:
        return float(np.ravel(value)[0])
    if pick is None:
        raise Undefined(f"{brief(quantity.node.text)} is a list; reduce it with sum, mean, min, max or an index")
    if isinstance(pick, int):
        return float(value[own.limits[pick].worst_entry(scope)[1]])
    return float(value[getattr(np, f"nanarg{pick[1]}")(own.compile(pick[0]).at(scope))])
