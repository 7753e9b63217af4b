"""How one spec is another problem than a second."""

from typing import TYPE_CHECKING, NamedTuple

from framesearch_formats.wording import brief, counted

if TYPE_CHECKING:
    from .spec import Spec


class Difference(NamedTuple):
    what: str
    ours: object
    theirs: object

    def __str__(self) -> str:
        return f"{self.what} {'are' if self.what == 'variables' else 'is'} {brief(self.ours)}, not {brief(self.theirs)}"


def differences(spec: "Spec", given: "Spec") -> list[Difference]:
    found = []
    if spec.variable_names != given.variable_names:
        found.append(Difference("variables", spec.variable_names, given.variable_names))
    ours, theirs = _identity(spec), _identity(given)
    if given.seed is None:
        del theirs["seed"]
    for what, value in theirs.items():
        if ours.get(what, value) != value:
            found.append(Difference(what + " (in x0)" * bool(spec.x0 and what.startswith("start")), ours[what], value))
    return found + _entry_by_entry(_goal_identity(spec), _goal_identity(given))


def _entry_by_entry(ours: dict[str, object], theirs: dict[str, object]) -> list[Difference]:
    """A long list would be cut short before the place where it differs."""
    found = []
    for what in ours | theirs:
        old, new = ours.get(what), theirs.get(what)
        if old == new:
            continue
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            place = next(place for place, number in enumerate(old) if number != new[place])
            found.append(Difference(f"{what}[{place}]", old[place], new[place]))
        else:
            sides = (counted(len(side), "number") if isinstance(side, list) else side for side in (old, new))
            found.append(Difference(what, *sides))
    return found


def _goal_identity(spec: "Spec") -> dict[str, object]:
    fields = spec.formulas().objective
    identity: dict[str, object] = {
        f"objective[{k}]" if k else "objective": text for k, text in enumerate(fields.values())
    }
    if spec.objectives:
        identity = dict(fields)
        for field, objective in zip(fields, spec.all_objectives, strict=True):
            settings = objective.model_dump(exclude={"of"}, exclude_defaults=True)
            identity |= {f"{field}.{name}": value for name, value in settings.items()}
    for place, rule in enumerate(spec.rules):
        identity[f"constraints[{place}]"] = rule.rule
        identity |= {f"constraints[{place}].{field}": getattr(rule, field) for field in ("name", "tolerance")}
        identity[f"constraints[{place}].cases"] = rule.cases and ", ".join(rule.cases)
    for field in ("derived", "units", "data"):
        identity |= {f"{field}.{name}": value for name, value in getattr(spec, field).items()}
    for case, data in spec.case_data.items():
        identity |= {f"data.{name} in {case}": column for name, column in data.items()}
    identity |= {f"the case {each.name}": each.values for each in spec.conditions.cases}
    for place, each in enumerate(spec.conditions.fidelities):
        identity[f"fidelities[{place}]"] = {"name": each.name, **each.values, "cost": each.cost}
    return identity


def _identity(spec: "Spec") -> dict[str, object]:
    identity: dict[str, object] = {}
    for variable in spec.all_variables:
        for field in ("type", "choices", "values", "lower", "upper", "periodic", "log", "step", "scale"):
            identity[f"{field} of {variable.name}"] = getattr(variable, field)
        identity[f"start of {variable.name}"] = variable.first_value
    identity |= {field: getattr(spec, field) for field in ("method", "norm", "maximize", "noisy", "all_cases", "seed")}
    identity["constraints"] = [] if spec.takes_outputs else spec.constraint_names
    return identity | {f"options.{option}": value for option, value in spec.method_options}
