"""What must hold between a spec's cases and fidelities and its other fields."""

from typing import TYPE_CHECKING, Any

from framesearch_formats.wording import brief

from ..errors import InputError, suggest
from ..problem.conditions import RESERVED, Condition
from ..problem.formulas import COMBINERS
from ..problem.limits import Rule

if TYPE_CHECKING:
    from .spec import Spec

MOST_CASE_DATA = 1_000_000  # Numbers, in all the cases.


def check_conditions(spec: "Spec") -> None:
    conditions = spec.conditions
    if spec.max_cost is not None and not conditions:
        raise InputError("max_cost", "counts the work of cases or fidelities, and the spec has none; use max_evals")
    if conditions and (taken := [name for name in (*spec.variable_names, *spec.derived) if name.lower() in RESERVED]):
        raise InputError("variables", f"{taken[0]!r} is a field of each trial here; choose another name")
    if conditions.cases:
        _check_cases(spec)
        return
    for field in ("all_cases", "case_data"):
        if getattr(spec, field):
            raise InputError(field, "is about cases, and the spec has none; add cases, or remove it")
    for place, rule in enumerate(spec.rules):
        if rule.cases:
            raise InputError(
                f"constraints[{place}].cases", "names cases, and the spec has none; add them, or remove it"
            )
    for field, node in spec.goal.nodes():
        if node.kind == "call" and node.word in COMBINERS:
            raise InputError(field, f"{node.word} combines cases, and the spec has none; add cases, or remove it")


def _check_cases(spec: "Spec") -> None:
    names = spec.conditions.case_places
    if not spec.takes_outputs and spec.norm is None:
        fix = 'tell named outputs, and set a formula such as "case_max(power)" or "case_mean(power)"'
        raise InputError("objective", f"is missing, so nothing says how to combine the cases; {fix}")
    if unknown := [name for name in spec.case_data if name not in names]:
        raise InputError("case_data", f"{brief(unknown[0])} is not a case; {suggest(unknown[0], names)}")
    if sum(len(column) for data in spec.case_data.values() for column in data.values()) > MOST_CASE_DATA:
        raise InputError("case_data", f"has over {MOST_CASE_DATA:,} numbers; leave out those that are not needed")
    lists = {name for data in spec.case_data.values() for name in data}
    if twice := sorted(lists & spec.data.keys()):
        raise InputError("case_data", f"{twice[0]!r} is in data too; keep one of the two")
    for case in names if lists else ():
        if missing := sorted(lists - spec.case_data.get(case, {}).keys()):
            raise InputError("case_data", f"the case {case!r} has no {missing[0]!r}, which others have; give it one")
        try:
            spec.goal_in(Condition(case))
        except InputError as error:
            raise InputError(error.field, f"in the case {case!r}, {error.message}") from None


def as_formulas(spec: "Spec") -> dict[str, Any]:
    """The fields by which a told value and told constraints are outputs, with these names."""
    rules = [Rule(rule=f"constraint_{number} <= 0") for number in range(1, len(spec.constraint_names) + 1)]
    named = [rule.model_copy(update={"name": name}) for rule, name in zip(rules, spec.constraint_names, strict=True)]
    return {"objective": "residuals" if spec.norm else "value", "constraints": named}
