"""Whether a trial was run with the placeholder values, the case and the fidelity that the spec gives now."""

import math
from collections.abc import Sequence
from functools import cached_property

from framesearch_app.records import Coordinate, Derived, Origin, Progress, TrialRecord
from framesearch_engine.service_api import PLAIN, Condition, Spec, carried_over

_FEWEST_DIGITS = 3  # To which a person's table may have rounded a value.


class Placeholders:
    """A trial's `derived` is stored only once it may differ from the spec's. Until then it is None.

    A placeholder is used if any worker of the session has said so. For a result whose worker did not say, so is one
    that no formula needs, since it can only be there for the black box.
    """

    def __init__(self, spec: Spec, progress: Progress) -> None:
        self._spec, self._progress = spec, progress

    @cached_property
    def in_formulas(self) -> set[str]:
        """The derived names that the objective or the constraints rest on."""
        mentions, found = self._spec.goal.mentions, set[str]()
        waiting = [name for field, names in mentions.items() if not field.startswith("derived.") for name in names]
        while waiting:
            if (name := waiting.pop()) in self._spec.derived and name not in found:
                found.add(name)
                waiting += mentions[f"derived.{name}"]
        return found

    @cached_property
    def _inputs(self) -> set[str]:
        return {*self._spec.variable_names, *(each.name for each in self._spec.conditions.variables)}

    def record(self, trial: TrialRecord, origin: Origin) -> None:
        given, progress = origin.derived, self._progress
        if given and not origin.names_all_used:  # A table's values may be rounded.
            present = derived_at(self._spec, trial)
            given = {
                name: value
                for name, value in given.items()
                if name in origin.used or (name in present and not _is_rounded(value, present[name]))
            }
        if given:
            trial.derived = (trial.derived or {}) | given
        trial.names_its_placeholders = origin.names_all_used
        if new := [name for name in origin.used if name not in (progress.placeholders or ())]:
            progress.placeholders = [*(progress.placeholders or ()), *new]

    def outdated(self, trial: TrialRecord) -> Derived | None:
        """The values that its black box used, and that the spec no longer gives. Any assumption is noted."""
        if not trial.derived:
            return None
        present, outdated = derived_at(self._spec, trial), Derived()
        for name, value in trial.derived.items():
            is_used, assumption = name in (self._progress.placeholders or ()), None
            if name in self._inputs or (name in present and _is_same(value, present[name])):
                continue
            if name not in present:
                assumption = "gone" if is_used else None
            elif not (is_used or trial.names_its_placeholders):
                is_used = name not in self.in_formulas
                assumption = "used" if is_used else "unused"
            if is_used and name in present:
                outdated[name] = value
            if assumption and trial.stage in ("told", "added") and not trial.excluded:
                self._progress.assumptions = (self._progress.assumptions or {}) | {name: assumption}
        return outdated or None

    def why_outdated(self, trial: TrialRecord) -> str | None:
        if not trial.outdated:
            return None
        present = derived_at(self._spec, trial)
        then = ", ".join(f"{name} = {value}" for name, value in trial.outdated.items())
        now = ", ".join(str(present[name]) for name in trial.outdated)
        return f"it was run with {then}, and the spec now gives {now}"


def carried_point(x: Sequence[Coordinate], specs: Sequence[Spec], given: Derived | None) -> list[Coordinate]:
    """A point under the last spec. Where a placeholder has become a variable, it has the value that it was given."""
    carried = carried_over(x, specs)
    if not given or len(carried) == len(x) or len(carried) != len(names := specs[-1].variable_names):
        return carried
    values = map(given.get, names)
    return [start if value is None else value for start, value in zip(carried, values, strict=True)]


def leave_dropped_kinds(trial: TrialRecord, old: Spec, new: Spec) -> None:
    """Where a revision drops all the cases or all the fidelities, a run in one may stand as a plain run.

    It does if it was the truth, or if the new spec has all its values as formulas or variables. They are then
    placeholders like any others, and the run counts only if the spec gives the same.
    """
    if (condition := condition_of(old, trial)) is None or trial.condition is None:
        return
    truth = old.conditions.at(old.conditions.truth, 0).fidelity
    for kind, names in old.conditions.kinds.items():
        is_known = bool(names) and all(name in new.derived or name in new.variable_names for name in names)
        if kind not in new.conditions.kinds and (is_known or (kind, condition.fidelity) == ("fidelity", truth)):
            values = {name: value for name, value in trial.condition["values"].items() if name not in names}
            numbers = {name: value for name in names if not isinstance(value := condition.values[name], str)}
            trial.condition, trial.derived = (
                trial.condition | {kind: None, "values": values},
                (trial.derived or {}) | numbers or None,
            )
    if not any(trial.condition.values()):
        trial.condition = None


def derived_at(spec: Spec, trial: TrialRecord) -> Derived:
    if not (spec.derived and suits_formulas(spec, trial.x)):
        return {}
    return spec.derived_at(trial.x, condition_of(spec, trial) or PLAIN)


def present_condition(spec: Spec, trial: TrialRecord) -> Condition | str:
    """The spec's case and fidelity that it was run in, or else why there is none."""
    if not (spec.conditions or trial.condition):
        return PLAIN
    return spec.conditions.present_form(Condition(**trial.condition or {}), trial.derived or {})


def condition_of(spec: Spec, trial: TrialRecord) -> Condition | None:
    return None if isinstance(condition := present_condition(spec, trial), str) else condition


def suits_formulas(spec: Spec, x: list[Coordinate]) -> bool:
    """A trial from before a revision may have a word where a formula needs a number."""
    return str not in map(type, x) or not any(
        isinstance(value, str) and not any(isinstance(choice, str) for choice in variable.choices or ())
        for variable, value in zip(spec.all_variables, x, strict=True)
    )


def _is_same(one: float | None, other: float | None) -> bool:
    """A formula that was only written another way may differ in its last digits."""
    return one == other or (one is not None and other is not None and math.isclose(one, other, rel_tol=1e-12))


def _is_rounded(written: float | None, exact: float | None) -> bool:
    if written is None or exact is None:
        return True
    digits = len(f"{written:.15e}".partition("e")[0].replace(".", "").strip("-0"))
    # The point is rounded too, so the last digits of a long number say nothing.
    return math.isclose(written, exact, rel_tol=1e-6) or float(f"{exact:.{max(digits, _FEWEST_DIGITS)}g}") == written
