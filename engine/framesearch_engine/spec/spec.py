"""The problem spec, defined and checked here for every interface."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from framesearch_formats.vectors import nested
from framesearch_formats.wording import brief

from ..arrays import Matrix
from ..checking import Checked, Finite, Positive, whole
from ..errors import InputError, suggest
from ..methods import METHODS
from ..problem.combining import DesignGoal
from ..problem.conditions import PLAIN, Condition, Conditions, read_cases, read_fidelities
from ..problem.decomposing import Decomposition
from ..problem.goal import Formulas, Goal
from ..problem.limits import Rule
from ..problem.norms import Norm
from ..problem.objectives import Objective, check_objectives
from ..problem.variable import Bound, Value, Variable, check_label, check_name
from ..problem.vector import MOST_VARIABLES, VectorVariable, check_variables
from .advice import notes_on
from .cases import as_formulas, check_conditions
from .differences import Difference, differences

STOPPING_FIELDS = ("max_evals", "target", "min_gain", "tolerance", "max_cost")
MOST_MODELLED_VARIABLES = 200  # With `noisy` or `objectives`. A few hundred sites could tell nothing about more.
MOST_CONSTRAINTS = 10_000
MOST_FORMULAS = 1000  # In each of `objective`, `constraints` and `derived`.
MOST_DATA = 1_000_000  # Numbers, in all its lists.
_SHOWN_IF_SET = ("objective", "objectives", "derived", "units", "data", "noisy", "case_data", "all_cases")


def _check_session_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", name) or not name.strip("."):
        raise InputError("", f"should be 1 to 100 letters, digits, '.', '_' or '-' (not only dots), not {brief(name)}")
    return name


def _check_method(method: str) -> str:
    if method not in METHODS:
        raise InputError("", f"{brief(method)} is not a method; {suggest(method, METHODS)}")
    return method


def _check_objective(objective: object) -> object:
    formulas = objective if isinstance(objective, list) else [objective]
    if not 0 < len(formulas) <= MOST_FORMULAS or not all(isinstance(formula, str) for formula in formulas):
        what = f'a formula in quotes, such as "power", or with norm a list of up to {MOST_FORMULAS}'
        raise InputError("", f"should be {what}, not {brief(objective)}")
    return objective


def _check_data(data: object) -> object:
    if isinstance(data, dict):  # A table's columns are named `table.column`.
        tables = ((name, each if isinstance(each, dict) else {None: each}) for name, each in data.items())
        data = {name if key is None else f"{name}.{key}": each[key] for name, each in tables for key in each}
    if not isinstance(data, dict) or not all(isinstance(column, list) for column in data.values()):
        what = "map names to lists of numbers (only a spec file may name a CSV, and a constant goes in derived)"
        raise InputError("", f"should {what}, not {brief(data)}")
    if sum(map(len, data.values())) > MOST_DATA:
        raise InputError("", f"has over {MOST_DATA:,} numbers; leave out the columns or rows that are not needed")
    return {
        name: [None if isinstance(number, float) and math.isnan(number) else number for number in column]
        for name, column in data.items()
    }


def _check_min_gain(gain: object) -> object:
    if isinstance(gain, bool) or not isinstance(gain, int | float) or not 0 <= gain <= 1e300:
        what = "the least improvement that is worth more runs: a number, 0 or more, with no unit or quotes, such as 0.5"
        raise InputError("", f"is {brief(gain)}, but should be {what}")
    return gain


def _check_rules(constraints: object) -> object:
    if not isinstance(constraints, list) or len(constraints) > MOST_FORMULAS:
        what = f'a list of up to {MOST_FORMULAS} comparisons, such as ["gain >= 26"]'
        raise InputError("", f"beside an objective, should be {what}, not {brief(constraints)}")
    return [each if isinstance(each, str) else Rule.check(each, f"[{k}]") for k, each in enumerate(constraints)]


def _check_constraints(constraints: object, others: ValidationInfo) -> object:
    if (others.data.get("objective") is not None or others.data.get("objectives")) and constraints != 0:
        return _check_rules(constraints)
    if isinstance(constraints, list) and any(isinstance(each, dict) for each in constraints):
        raise InputError("", "can be tables only beside an objective; set objective to a formula of the outputs")
    if isinstance(constraints, list) and all(isinstance(name, str) for name in constraints):
        if len(constraints) <= MOST_CONSTRAINTS:
            return [name if name == f"constraint_{k}" else check_name(name) for k, name in enumerate(constraints, 1)]
    elif isinstance(constraints, int | float) and not isinstance(constraints, bool):
        if constraints in range(MOST_CONSTRAINTS + 1):
            return int(constraints)
    elif constraints is None:
        return 0
    raise InputError("", f"should be a count up to {MOST_CONSTRAINTS} or a list of names, not {brief(constraints)}")


def _readable_by(read: Callable[[object], object]) -> BeforeValidator:
    """The field stays as it was written."""
    return BeforeValidator(lambda given: read(given) and given)


_Length = Field(min_length=1, max_length=MOST_VARIABLES)
_Column = Annotated[list[Finite | None], Field(min_length=1)]
_Data = Annotated[dict[str, _Column], BeforeValidator(_check_data), Field(max_length=MOST_FORMULAS)]


class Spec(Checked):
    """An optimization problem, its method and when to stop."""

    name: Annotated[str, AfterValidator(_check_session_name)] | None = Field(None, description="The session's key.")
    x0: Annotated[list[Finite | None], _Length] | None = Field(None, description="The start of x1, x2, ...")
    lower: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    upper: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    variables: Annotated[list[Variable | VectorVariable], _Length, BeforeValidator(check_variables)] | None = Field(
        None, description="Instead of x0, lower and upper."
    )
    method: Annotated[str, AfterValidator(_check_method)] = Field("auto", json_schema_extra={"enum": [*METHODS]})
    options: dict[str, Any] = Field(default_factory=dict, description="The method's own options.")
    norm: Norm | None = Field(None, description="Results are vectors, and this norm of them is the objective.")
    objective: Annotated[str | list[str], BeforeValidator(_check_objective)] | None = Field(
        None, description="A formula of the outputs; with a norm, the residuals. Results are then named outputs."
    )
    objectives: Annotated[list[str | Objective], BeforeValidator(check_objectives)] | None = Field(
        None, description="Instead of objective: several, whose trade-off is wanted."
    )
    constraints: Annotated[int | list[str | Rule], BeforeValidator(_check_constraints)] = Field(
        0,
        description="With an objective, comparisons. Without, how many constraint values a result has, or their "
        "names; at or below 0 is then satisfied.",
    )
    derived: Annotated[dict[str, str], Field(max_length=MOST_FORMULAS)] = Field(
        default_factory=dict, description="Named formulas."
    )
    units: Annotated[dict[str, Annotated[str, Field(max_length=100)]], Field(max_length=MOST_VARIABLES)] = Field(
        default_factory=dict, description="Labels, by name."
    )
    data: _Data = Field(default_factory=dict, description="Lists of numbers for formulas; null is a gap.")
    cases: Annotated[list[dict[str, Any] | str] | dict[str, list[Any]], _readable_by(read_cases)] | None = Field(
        None, description="A design is run in each: tables of a name and values, or lists of values to combine."
    )
    case_data: dict[str, _Data] = Field(default_factory=dict, description="By case, the lists that differ by case.")
    all_cases: bool = Field(False, description="Run every design in every case.")
    fidelities: Annotated[list[dict[str, Any] | str], _readable_by(read_fidelities)] | None = Field(
        None, description="Cheap stand-ins, and last the truth: tables of a name, values and a cost."
    )
    maximize: bool = False
    noisy: bool = Field(False, description="The same point gives other results each time. Their mean is optimized.")
    max_evals: Annotated[int, *whole(1, 2**53)] | None = Field(None, description="Stop at this many results.")
    max_cost: Positive | None = Field(None, description="Stop at this much work, in runs at the last fidelity.")
    target: Finite | None = Field(None, description="Stop at this value.")
    min_gain: Annotated[float, Field(ge=0), BeforeValidator(_check_min_gain)] | None = Field(
        None,
        description="Stop once a larger improvement has become unlikely. It is in the objective's units, or with "
        "several objectives a share of the hypervolume.",
    )
    tolerance: Annotated[Finite, Field(ge=0)] = Field(1e-5, description="Stop at about this accuracy; 0 never stops.")
    seed: Annotated[int, *whole(0, 2**64 - 1)] | None = Field(None, description="Drawn and recorded when absent.")

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        return {key: value for key, value in fields.items() if value is not None or key not in cls.model_fields}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        self._check_objectives()
        check_conditions(self)
        self._check_goal()
        self._check_models()
        _ = self.method_options, self.of_designs
        return self

    def _check_names(self) -> None:
        for field, check in (("derived", check_name), ("data", check_label), ("units", check_label)):
            for name in getattr(self, field):
                try:
                    check(name)
                except InputError as error:
                    raise InputError(field, f"a name {error.message}".replace("a name '", "'")) from None
        named = [rule.name for rule in self.rules if rule.name] if self.takes_outputs else self.constraint_names
        places = ("variables" if self.sizes else f"variables[{index}].name" for index in count())
        fields = list(zip(places, self.variable_names, strict=False))
        fields += [("variables", name) for name in self.sizes]
        for field, kind in ("cases", self.conditions.cases), ("fidelities", self.conditions.fidelities):
            fields += [(field, name) for each in kind[:1] for name in each.values]
        taken: set[str] = set()
        for field, name in [*fields, *(("derived", name) for name in self.derived)]:
            _take(name, taken, field)
        # A limit is often named after the formula that it limits.
        taken = {name.casefold() for name in self.variable_names}
        for name in named:
            _take(name, taken, "constraints")
        if twice := sorted(self.formulas().data.keys() & {*(name for _, name in fields), *self.derived}):
            raise InputError("data", f"{twice[0]!r} is also a variable or a derived formula; rename one of them")

    def _check_models(self) -> None:
        """Only `auto` has a form for each of these, and it must not run under another method's name."""
        lacks = {"noisy": "takes every result as exact", "objectives": "has only one objective"}
        for field in (field for field in lacks if getattr(self, field)):
            if self.method != "auto":
                raise InputError(field, f'the method {self.method} {lacks[field]}; use method = "auto"')
            if len(self.all_variables) > MOST_MODELLED_VARIABLES:
                raise InputError(field, f"works with up to {MOST_MODELLED_VARIABLES} variables; use fewer")

    def _check_objectives(self) -> None:
        instead = {
            "objective": "keep one of the two",
            "norm": "write it in the formula, such as sum(r^2)",
            "maximize": 'say it of each, as in { of = "gain", maximize = true }',
            "target": "remove it, and use max_evals",
        }
        for field, fix in instead.items() if self.objectives else ():
            if getattr(self, field) is not None and getattr(self, field) is not False:
                raise InputError(field, f"cannot stand beside objectives; {fix}")
        if self.objectives and (self.min_gain or 0) >= 1:
            raise InputError("min_gain", "beside objectives is a share of the hypervolume, under 1; for 1%, give 0.01")
        titles = [each.title for each in self.all_objectives]
        if twice := [title for place, title in enumerate(titles) if title in titles[:place]]:
            raise InputError("objectives", f"{brief(twice[0])} is there twice; remove one, or give it another name")

    def _check_goal(self) -> None:
        terms = self.goal.objective
        if len(set(names := self.constraint_names)) < len(names):
            twice = next(name for place, name in enumerate(names) if name in names[:place])
            raise InputError("constraints", f"{brief(twice)} is there twice; remove one, or give it another name")
        if not terms:
            return
        for field, term in zip(self._objective_fields, terms, strict=True) if self.objectives else ():
            if (term.length or 1) > 1:
                raise InputError(field, "is a list; reduce it with sum or max")
            if not term.inputs:
                raise InputError(field, "has no variable or output, so nothing can change it; remove it")
        if self.norm is None and not self.objectives and (len(terms) > 1 or (terms[0].length or 1) > 1):
            raise InputError("objective", "is a list; set norm to make it residuals, or reduce it with sum or max")
        if all(term.gaps is not None and term.gaps.all() for term in terms):
            raise InputError("objective", "rests on a gap in the data in every entry; fill some in")
        for field, term in zip(self._objective_fields, terms, strict=True):
            if not term.inputs and (listed := [name for name in self.goal.mentions[field] if name in self.data]):
                fix = f"if the program too has a {listed[0]!r}, give one of the two another name"
                raise InputError(field, f"uses data but no output or variable, so it never changes; {fix}")

    @property
    def takes_outputs(self) -> bool:
        """Whether results are named outputs, which the spec's formulas judge."""
        return self.objective is not None or self.objectives is not None

    @cached_property
    def all_objectives(self) -> list[Objective]:
        """Empty unless there are several."""
        return [Objective(of=each) if isinstance(each, str) else each for each in self.objectives or ()]

    @cached_property
    def signs(self) -> list[float]:
        """For the objective, or for each of several, the factor that makes lower better."""
        return [-1.0 if each.maximize else 1.0 for each in self.all_objectives] or [-1.0 if self.maximize else 1.0]

    def costs(self, values: Sequence[float | None], objectives: Sequence[Sequence[float] | None]) -> Matrix:
        """A row for each result and a column for each objective, in which lower is better. A failure's are NaN."""
        failed = [math.nan] * len(self.signs)
        rows = [failed if each is None else each for each in objectives] if self.objectives else values
        return np.array(rows, dtype=float).reshape(-1, len(failed)) * self.signs

    @property
    def worst(self) -> list[float]:
        """For each of several objectives, in the terms in which lower is better."""
        pairs = zip(self.all_objectives, self.signs, strict=False)
        return [math.inf if each.worst is None else sign * each.worst for each, sign in pairs]

    @cached_property
    def goal(self) -> Goal:
        """For one run. A point has the values of its case and its fidelity after the variables."""
        return Goal([*self.all_variables, *self.conditions.variables], self.formulas())

    def goal_in(self, condition: Condition) -> Goal:
        """With the data of that case."""
        if condition.case not in self.case_data:
            return self.goal
        if condition.case not in self._goals:
            variables = [*self.all_variables, *self.conditions.variables]
            self._goals[condition.case] = Goal(variables, self.formulas(condition.case))
        return self._goals[condition.case]

    @cached_property
    def _goals(self) -> dict[str, Goal]:
        return {}

    def formulas(self, case: str | None = None) -> Formulas:
        """With the data of that case, or of any."""
        own_data = self.case_data[case] if case else next(iter(self.case_data.values()), {})
        return Formulas(self._objective_fields, self.rules, self.derived, self.data | own_data, self.sizes)

    @cached_property
    def conditions(self) -> Conditions:
        cases = [] if self.cases is None else read_cases(self.cases)
        return Conditions(cases, [] if self.fidelities is None else read_fidelities(self.fidelities))

    @cached_property
    def of_runs(self) -> "Spec":
        """The same with formulas, even if results are told as a value and constraints."""
        return (
            self
            if self.takes_outputs
            else Spec.model_construct(**{name: getattr(self, name) for name in Spec.model_fields} | as_formulas(self))
        )

    @cached_property
    def of_designs(self) -> "Spec":
        """The spec that a search over whole designs has. Its outputs are the quantities of `design_goal`."""
        if not self.conditions:
            return self
        dropped: dict[str, Any] = dict.fromkeys(["cases", "fidelities", "max_evals", "max_cost"]) | {"case_data": {}}
        spec = Spec.model_construct(**{name: getattr(self.of_runs, name) for name in Spec.model_fields} | dropped)
        vars(spec)["goal"] = self.design_goal
        return spec

    @cached_property
    def design_goal(self) -> DesignGoal:
        runs, cases = self.of_runs, self.conditions.case_places
        varying = [*(each.name for each in self.conditions.variables), *next(iter(self.case_data.values()), ())]
        given = runs.goal, self.all_variables, runs.formulas(), cases, varying, self.norm is not None
        return DesignGoal(*given, goal_in=lambda case: runs.goal_in(Condition(case)))

    @cached_property
    def decomposition(self) -> Decomposition | None:
        """None if the method has no use for one."""
        is_used = self.objective is not None and self.method == "auto"
        return Decomposition(self.goal, self.norm, self.maximize) if is_used else None

    @property
    def _objective_fields(self) -> dict[str, str]:
        if self.objectives:
            return {f"objectives[{place}]": each.of for place, each in enumerate(self.all_objectives)}
        if isinstance(self.objective, str):
            return {"objective": self.objective}
        return {f"objective[{place}]": formula for place, formula in enumerate(self.objective or [])}

    @property
    def rules(self) -> list[Rule]:
        given = self.constraints if self.takes_outputs and isinstance(self.constraints, list) else []
        return [Rule(rule=each) if isinstance(each, str) else each for each in given]

    @property
    def output_names(self) -> list[str]:
        """The outputs that the objective and the constraints need, in order of first use."""
        return self.goal.output_names

    @property
    def formula_names(self) -> dict[str, list[str]]:
        """What a worker has to know of the formulas."""
        goal, extra = self.goal, {"extra": self.goal.extra_outputs} if self.goal.extra_outputs else {}
        return {
            "outputs": goal.output_names,
            "lists": goal.lists(self.norm is not None),
            "derived": goal.placeholders,
        } | extra

    @property
    def optional_outputs(self) -> list[str]:
        """Those of them that only some of the cases need."""
        needs = [self.design_goal.outputs_needed_in(case) for case in range(len(self.conditions.cases))]
        return [name for name in self.output_names if not all(name in each for each in needs)]

    @cached_property
    def notes(self) -> list[str]:
        """Sentences on what is allowed, but may be a mistake."""
        return list(notes_on(self))

    def derived_at(self, x: Sequence[Value], condition: Condition = PLAIN) -> dict[str, int | float | None]:
        """The derived numbers that need no output, as short as a point's. One with no finite value is None."""
        return self.goal_in(condition).derived_at([*x, *condition.values.values()])

    @cached_property
    def all_variables(self) -> list[Variable]:
        """The variables, in whichever of the two forms they were given."""
        lists = {field: values for field in ("x0", "lower", "upper") if (values := getattr(self, field)) is not None}
        if self.variables is not None:
            if lists:
                raise InputError(next(iter(lists)), "cannot stand beside variables; give each its own start and bounds")
            return [one for each in self.variables for one in getattr(each, "entries", [each])]
        if not lists:
            raise InputError("x0", "is missing; give a start such as x0 = [1.0, 2.0], or a list of variables")
        leader, length = next((field, len(values)) for field, values in lists.items())
        for field, values in lists.items():
            if len(values) != length:
                raise InputError(field, f"has {len(values)} entries but {leader} has {length}; give one a variable")
        variables = []
        for index in range(length):
            fields = {"start" if field == "x0" else field: values[index] for field, values in lists.items()}
            try:
                variables.append(Variable.check({"name": f"x{index + 1}", **fields}))
            except InputError as error:
                raise InputError(f"{error.field.replace('start', 'x0')}[{index}]", error.message) from None
        return variables

    @cached_property
    def variable_names(self) -> list[str]:
        return [variable.name for variable in self.all_variables]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the variables that are lists."""
        return {each.name: each.size for each in self.variables or () if isinstance(each, VectorVariable)}

    def params_at(self, x: Sequence[Value]) -> dict[str, Any]:
        return nested(dict(zip(self.variable_names, x, strict=True)), self.sizes)

    @cached_property
    def float_ranges(self) -> list[tuple[float, ...]]:
        """The lowest and the highest floats that the variables take as they are."""
        return list(zip(*(variable.float_range for variable in self.all_variables), strict=True))

    @cached_property
    def constraint_names(self) -> list[str]:
        if self.takes_outputs:
            return [limit.name for limit in self.goal.limits]
        if isinstance(self.constraints, list):
            return list(map(str, self.constraints))
        return [f"constraint_{number}" for number in range(1, self.constraints + 1)]

    @cached_property
    def constraint_count(self) -> int:
        """How many numbers a method sees. A range or an equality has two."""
        return sum(len(limit.sides) for limit in self.goal.limits) or len(self.constraint_names)

    @cached_property
    def method_options(self) -> Checked:
        own = METHODS[self.method].Options
        for name, method in METHODS.items():
            if misplaced := sorted(self.options.keys() & method.Options.model_fields.keys() - own.model_fields.keys()):
                raise InputError(f"options.{misplaced[0]}", f"belongs to the method {name}; choose that, or remove it")
        return own.check(self.options, within="options")

    def to_json(self) -> dict[str, Any]:
        """Strict JSON that `parse_spec` takes again, without the form of variables that was not used."""
        fields = self.model_dump(exclude={"variables", *(name for name in _SHOWN_IF_SET if not getattr(self, name))})
        for field in ("objectives", "constraints"):
            if isinstance(given := getattr(self, field), list):
                fields[field] = [
                    each if isinstance(each, str) else each.model_dump(exclude_defaults=True) for each in given
                ]
        if self.variables is not None:
            fields["variables"] = [variable.model_dump(exclude_defaults=True) for variable in self.variables]
        # Release 0.2 refuses a spec that names any of the last four.
        optional = ("name", "x0", "lower", "upper", "min_gain", "cases", "fidelities", "max_cost")
        return {field: value for field, value in fields.items() if value is not None or field not in optional}

    def difference(self, given: "Spec") -> str | None:
        """The first of the `differences`, in words."""
        return next(map(str, self.differences(given)), None)

    def differences(self, given: "Spec") -> list[Difference]:
        """How `given` is another problem. The name, the stopping fields and an absent seed are not compared."""
        return differences(self, given)


def _take(name: str, taken: set[str], field: str) -> None:
    if name.casefold() in taken:
        raise InputError(field, f"{name!r} is used twice; names must differ by more than letter case")
    taken.add(name.casefold())


def parse_spec(fields: object) -> Spec:
    """Check a spec, and raise an `InputError` that names the first field at fault."""
    return Spec.check(fields)
