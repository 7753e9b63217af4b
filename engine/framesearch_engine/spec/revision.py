"""What may change in the spec of a run that has trials, and what its old points become."""

from collections.abc import Sequence

from framesearch_formats.wording import brief, counted

from ..errors import InputError
from ..problem.variable import Value
from .spec import Spec

_NEW_SESSION = "or start a new session and import those of these results that still hold"


def check_revision(old: Spec, new: Spec) -> None:
    """Refuse a change under which the old results would be meaningless, or be taken for something else."""
    revised = {variable.name: variable for variable in new.all_variables}
    for variable in old.all_variables:
        if variable.name not in revised:
            how = "with one value" if variable.values else "with its lower and upper bounds equal"
            how = "with one choice" if variable.choices else how
            raise InputError(
                "variables",
                f"{variable.name} is gone, and the results so far depend on it. Keep it, {how} to fix it, "
                f"{_NEW_SESSION}",
            )
    if [name for name in revised if name in set(old.variable_names)] != old.variable_names:
        raise InputError(
            "variables",
            f"are in another order, and programs take their values by it. Keep the order {brief(old.variable_names)}",
        )
    if new.takes_outputs:  # Every trial is judged again from its outputs, and one that lacks any does not count.
        return
    if old.takes_outputs:
        raise InputError(
            "objective", f"is gone, and the results so far are outputs, not values. Keep one, {_NEW_SESSION}"
        )
    if (old.norm is None) != (new.norm is None):
        told = "values, not residuals" if old.norm is None else "residuals, not values"
        raise InputError("norm", f"the results so far are {told}. Leave it as it was, {_NEW_SESSION}")
    were_numbered = isinstance(old.constraints, int) and old.constraints == len(new.constraint_names)
    if old.constraint_names != new.constraint_names and not were_numbered:
        had = brief(old.constraint_names) if old.constraint_names else counted(0, "constraint")
        raise InputError("constraints", f"the results so far have {had}. Leave them as they were, {_NEW_SESSION}")


def carried_over(x: Sequence[Value], specs: Sequence[Spec]) -> list[Value]:
    """A point of any of a run's specs, which are given oldest first, as a point of the last.

    Revisions only ever add variables, so its length tells which it has. It had the others at their start.
    """
    known: dict[str, Value] = {}
    for spec in specs:
        if len(spec.variable_names) == len(x):
            known = dict(zip(spec.variable_names, x, strict=True))
        elif known:
            known = {each.name: known.get(each.name, each.first_value) for each in spec.all_variables}
    return list(known.values() if known else x)
