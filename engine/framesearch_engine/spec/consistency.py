"""What must hold between the fields of a spec."""

from itertools import count
from typing import TYPE_CHECKING

from framesearch_formats.wording import brief

from ..errors import InputError
from ..problem.variable import check_label, check_name
from .cases import check_conditions

if TYPE_CHECKING:
    from .spec import Spec

MOST_MODELLED_VARIABLES = 200  # With `noisy` or `objectives`. A few hundred sites could tell nothing about more.


def check_consistency(spec: "Spec") -> None:
    _check_names(spec)
    _check_objectives(spec)
    check_conditions(spec)
    _check_goal(spec)
    _check_models(spec)


def _check_names(spec: "Spec") -> None:
    for field, check in (("derived", check_name), ("data", check_label), ("units", check_label)):
        for name in getattr(spec, field):
            try:
                check(name)
            except InputError as error:
                raise InputError(field, f"a name {error.message}".replace("a name '", "'")) from None
    named = [rule.name for rule in spec.rules if rule.name] if spec.takes_outputs else spec.constraint_names
    places = ("variables" if spec.sizes else f"variables[{index}].name" for index in count())
    fields = list(zip(places, spec.variable_names, strict=False))
    fields += [("variables", name) for name in spec.sizes]
    for field, kind in ("cases", spec.conditions.cases), ("fidelities", spec.conditions.fidelities):
        fields += [(field, name) for each in kind[:1] for name in each.values]
    taken: set[str] = set()
    for field, name in [*fields, *(("derived", name) for name in spec.derived)]:
        _take(name, taken, field)
    # A limit is often named after the formula that it limits.
    taken = {name.casefold() for name in spec.variable_names}
    for name in named:
        _take(name, taken, "constraints")
    if twice := sorted(spec.formulas().data.keys() & {*(name for _, name in fields), *spec.derived}):
        raise InputError("data", f"{twice[0]!r} is also a variable or a derived formula; rename one of them")


def _check_models(spec: "Spec") -> None:
    """Only `auto` has a form for each of these, and it must not run under another method's name."""
    lacks = {"noisy": "takes every result as exact", "objectives": "has only one objective"}
    for field in (field for field in lacks if getattr(spec, field)):
        if spec.method != "auto":
            raise InputError(field, f'the method {spec.method} {lacks[field]}; use method = "auto"')
        if len(spec.all_variables) > MOST_MODELLED_VARIABLES:
            raise InputError(field, f"works with up to {MOST_MODELLED_VARIABLES} variables; use fewer")


def _check_objectives(spec: "Spec") -> None:
    instead = {
        "objective": "keep one of the two",
        "norm": "write it in the formula, such as sum(r^2)",
        "maximize": 'say it of each, as in { of = "gain", maximize = true }',
        "target": "remove it, and use max_evals",
    }
    for field, fix in instead.items() if spec.objectives else ():
        if getattr(spec, field) is not None and getattr(spec, field) is not False:
            raise InputError(field, f"cannot stand beside objectives; {fix}")
    if spec.objectives and (spec.min_gain or 0) >= 1:
        raise InputError("min_gain", "beside objectives is a share of the hypervolume, under 1; for 1%, give 0.01")
    titles = [each.title for each in spec.all_objectives]
    if twice := [title for place, title in enumerate(titles) if title in titles[:place]]:
        raise InputError("objectives", f"{brief(twice[0])} is there twice; remove one, or give it another name")


def _check_goal(spec: "Spec") -> None:
    terms = spec.goal.objective
    if len(set(names := spec.constraint_names)) < len(names):
        twice = next(name for place, name in enumerate(names) if name in names[:place])
        raise InputError("constraints", f"{brief(twice)} is there twice; remove one, or give it another name")
    if not terms:
        return
    for field, term in zip(spec.objective_fields, terms, strict=True) if spec.objectives else ():
        if (term.length or 1) > 1:
            raise InputError(field, "is a list; reduce it with sum or max")
        if not term.inputs:
            raise InputError(field, "has no variable or output, so nothing can change it; remove it")
    if spec.norm is None and not spec.objectives and (len(terms) > 1 or (terms[0].length or 1) > 1):
        raise InputError("objective", "is a list; set norm to make it residuals, or reduce it with sum or max")
    if all(term.gaps is not None and term.gaps.all() for term in terms):
        raise InputError("objective", "rests on a gap in the data in every entry; fill some in")
    for field, term in zip(spec.objective_fields, terms, strict=True):
        if not term.inputs and (listed := [name for name in spec.goal.mentions[field] if name in spec.data]):
            fix = f"if the program too has a {listed[0]!r}, give one of the two another name"
            raise InputError(field, f"uses data but no output or variable, so it never changes; {fix}")


def _take(name: str, taken: set[str], field: str) -> None:
    if name.casefold() in taken:
        raise InputError(field, f"{name!r} is used twice; names must differ by more than letter case")
    taken.add(name.casefold())
