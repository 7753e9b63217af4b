"""The problem spec of every interface: its fields, and what follows from them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from framesearch_formats.vectors import nested

from ..arrays import Matrix
from ..checking import Checked, Finite, Positive, whole
from ..errors import InputError
from ..methods import METHODS
from ..problem.combining import DesignGoal
from ..problem.conditions import PLAIN, Condition, Conditions, read_cases, read_fidelities
from ..problem.decomposing import Decomposition
from ..problem.goal import Formulas, Goal
from ..problem.limits import Rule
from ..problem.norms import Norm
from ..problem.objectives import Objective, check_objectives
from ..problem.variable import Bound, Value, Variable
from ..problem.vector import MOST_VARIABLES, VectorVariable, check_variables
from .advice import notes_on
from .cases import as_formulas
from .consistency import check_consistency
from .differences import Difference, differences
from .fields import (
    MOST_FORMULAS,
    check_constraints,
    check_data,
    check_method,
    check_min_gain,
    check_objective,
    check_session_name,
    readable_by,
)

STOPPING_FIELDS = ("max_evals", "target", "min_gain", "tolerance", "max_cost")
_SHOWN_IF_SET = ("objective", "objectives", "derived", "units", "data", "noisy", "case_data", "all_cases")


_Length = Field(min_length=1, max_length=MOST_VARIABLES)
_Column = Annotated[list[Finite | None], Field(min_length=1)]
_Data = Annotated[dict[str, _Column], BeforeValidator(check_data), Field(max_length=MOST_FORMULAS)]


class Spec(Checked):
    """An optimization problem, its method and when to stop."""

    name: Annotated[str, AfterValidator(check_session_name)] | None = Field(None, description="The session's key.")
    x0: Annotated[list[Finite | None], _Length] | None = Field(None, description="The start of x1, x2, ...")
    lower: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    upper: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    variables: Annotated[list[Variable | VectorVariable], _Length, BeforeValidator(check_variables)] | None = Field(
        None, description="Instead of x0, lower and upper."
    )
    method: Annotated[str, AfterValidator(check_method)] = Field("auto", json_schema_extra={"enum": [*METHODS]})
    options: dict[str, Any] = Field(default_factory=dict, description="The method's own options.")
    norm: Norm | None = Field(None, description="Results are vectors, and this norm of them is the objective.")
    objective: Annotated[str | list[str], BeforeValidator(check_objective)] | None = Field(
        None, description="A formula of the outputs; with a norm, the residuals. Results are then named outputs."
    )
    objectives: Annotated[list[str | Objective], BeforeValidator(check_objectives)] | None = Field(
        None, description="Instead of objective: several, whose trade-off is wanted."
    )
    constraints: Annotated[int | list[str | Rule], BeforeValidator(check_constraints)] = Field(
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
    cases: Annotated[list[dict[str, Any] | str] | dict[str, list[Any]], readable_by(read_cases)] | None = Field(
        None, description="A design is run in each: tables of a name and values, or lists of values to combine."
    )
    case_data: dict[str, _Data] = Field(default_factory=dict, description="By case, the lists that differ by case.")
    all_cases: bool = Field(False, description="Run every design in every case.")
    fidelities: Annotated[list[dict[str, Any] | str], readable_by(read_fidelities)] | None = Field(
        None, description="Cheap stand-ins, and last the truth: tables of a name, values and a cost."
    )
    maximize: bool = False
    noisy: bool = Field(False, description="The same point gives other results each time. Their mean is optimized.")
    max_evals: Annotated[int, *whole(1, 2**53)] | None = Field(None, description="Stop at this many results.")
    max_cost: Positive | None = Field(None, description="Stop at this much work, in runs at the last fidelity.")
    target: Finite | None = Field(None, description="Stop at this value.")
    min_gain: Annotated[float, Field(ge=0), BeforeValidator(check_min_gain)] | None = Field(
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
        check_consistency(self)
        _ = self.method_options, self.of_designs
        return self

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
        return Formulas(self.objective_fields, self.rules, self.derived, self.data | own_data, self.sizes)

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
    def objective_fields(self) -> dict[str, str]:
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


def parse_spec(fields: object) -> Spec:
    """Check a spec, and raise an `InputError` that names the first field at fault."""
    return Spec.check(fields)
