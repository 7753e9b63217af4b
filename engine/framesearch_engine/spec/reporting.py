"""The derived formulas that rest on outputs, such as a validation score. They are shown wherever the outputs are."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..problem.conditions import PLAIN, Condition
from ..problem.formulas import COMBINERS, Node, Scope, Undefined
from ..problem.goal import Goal, Outputs
from ..problem.variable import Value
from .spec import Spec


def reported_at(
    spec: Spec, x: Sequence[Value], outputs: Outputs | None, condition: Condition = PLAIN
) -> dict[str, float]:
    """Of one run."""
    if not (outputs and spec.goal.reported):
        return {}
    goal = spec.goal_in(condition)
    return goal.reported_in(goal.partial_scope([*x, *condition.values.values()], outputs))


def reported_of_design(spec: Spec, x: Sequence[Value], cases: Mapping[str, Outputs]) -> dict[str, float]:
    """Those that combine the cases, from the outputs in each at the last fidelity."""
    conditions = {
        name: spec.conditions.at(spec.conditions.truth, at) for name, at in spec.conditions.case_places.items()
    }
    combined = Scope()
    nodes = [node for field, node in spec.goal.nodes() if field.startswith("derived.") and node.calls(*COMBINERS)]
    for node in nodes:
        names = [node.parts[1].word] if node.word == "in_case" else conditions
        with suppress(Undefined, KeyError), np.errstate(all="ignore"):
            runs = [_inside(node, spec.goal_in(conditions[name]), x, conditions[name], cases[name]) for name in names]
            combine = np.sum if node.word == "in_case" else getattr(np, node.word.removeprefix("case_"))
            combined[node.text] = float(combine(np.hstack(runs)))
    return spec.goal.reported_in(spec.goal.partial_scope(x, {}, combined)) if combined else {}


def _inside(node: Node, goal: Goal, x: Sequence[Value], condition: Condition, outputs: Outputs) -> np.ndarray:
    term = goal.compile(node.parts[0])
    return term.without_gaps(term.at(goal.partial_scope([*x, *condition.values.values()], outputs)))
