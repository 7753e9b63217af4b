"""The problem spec, defined and checked here for every interface."""

import re
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from framesearch_formats.wording import brief

from .checking import Checked, Finite, whole
from .errors import InputError, suggest
from .methods import METHODS
from .norms import Norm
from .variable import Bound, Variable, check_name, is_reserved_column

__all__ = ["Spec", "is_reserved_column", "parse_spec"]

STOPPING_FIELDS = ("max_evals", "target", "tolerance")
MOST_VARIABLES = 10_000
MOST_CONSTRAINTS = 10_000


def _check_session_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", name) or not name.strip("."):
        raise InputError("", f"should be 1 to 100 letters, digits, '.', '_' or '-' (not only dots), not {brief(name)}")
    return name


def _check_method(method: str) -> str:
    if method not in METHODS:
        raise InputError("", f"{brief(method)} is not a method; {suggest(method, METHODS)}")
    return method


def _check_constraints(constraints: object) -> object:
    if isinstance(constraints, list) and all(isinstance(name, str) for name in constraints):
        if len(constraints) <= MOST_CONSTRAINTS:
            return [name if name == f"constraint_{k}" else check_name(name) for k, name in enumerate(constraints, 1)]
    elif isinstance(constraints, int | float) and not isinstance(constraints, bool):
        if constraints in range(MOST_CONSTRAINTS + 1):
            return int(constraints)
    elif constraints is None:
        return 0
    raise InputError("", f"should be a count up to {MOST_CONSTRAINTS} or a list of names, not {brief(constraints)}")


_Length = Field(min_length=1, max_length=MOST_VARIABLES)


class Spec(Checked):
    """An optimization problem, its method and when to stop."""

    name: Annotated[str, AfterValidator(_check_session_name)] | None = Field(None, description="The session's key.")
    x0: Annotated[list[Finite | None], _Length] | None = Field(None, description="The start of x1, x2, ...")
    lower: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    upper: Annotated[list[Bound], _Length] | None = Field(None, description="Bounds of x1, x2, ...; null is none.")
    variables: Annotated[list[Variable], _Length] | None = Field(None, description="Instead of x0, lower and upper.")
    method: Annotated[str, AfterValidator(_check_method)] = Field("auto", json_schema_extra={"enum": [*METHODS]})
    options: dict[str, Any] = Field(default_factory=dict, description="The method's own options.")
    norm: Norm | None = Field(None, description="Results are vectors, and this norm of them is the objective.")
    constraints: Annotated[int | list[str], BeforeValidator(_check_constraints)] = Field(
        0, description="How many constraint values a result has, or their names. At or below 0 is satisfied."
    )
    maximize: bool = False
    max_evals: Annotated[int, *whole(1, 2**53)] | None = Field(None, description="Stop at this many results.")
    target: Finite | None = Field(None, description="Stop at this value.")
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
        taken: set[str] = set()
        for index, name in enumerate(self.variable_names + self.constraint_names):
            if name.casefold() in taken:
                field = f"variables[{index}].name" if index < len(self.all_variables) else "constraints"
                raise InputError(field, f"{name!r} is used twice; names must differ by more than letter case")
            taken.add(name.casefold())
        _ = self.method_options
        return self

    @cached_property
    def all_variables(self) -> list[Variable]:
        """The variables, in whichever of the two forms they were given."""
        lists = {field: values for field in ("x0", "lower", "upper") if (values := getattr(self, field)) is not None}
        if self.variables is not None:
            if lists:
                raise InputError(next(iter(lists)), "cannot stand beside variables; give each its own start and bounds")
            return self.variables
        if not lists:
            raise InputError("x0", "is missing; give a start such as x0 = [1.0, 2.0], or a list of variables")
        leader, count = next((field, len(values)) for field, values in lists.items())
        for field, values in lists.items():
            if len(values) != count:
                raise InputError(field, f"has {len(values)} entries but {leader} has {count}; give one a variable")
        variables = []
        for index in range(count):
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
    def constraint_names(self) -> list[str]:
        if isinstance(self.constraints, list):
            return self.constraints
        return [f"constraint_{number}" for number in range(1, self.constraints + 1)]

    @cached_property
    def method_options(self) -> Checked:
        own = METHODS[self.method].Options
        for name, method in METHODS.items():
            if misplaced := sorted(self.options.keys() & method.Options.model_fields.keys() - own.model_fields.keys()):
                raise InputError(f"options.{misplaced[0]}", f"belongs to the method {name}; choose that, or remove it")
        return own.check(self.options, within="options")

    def to_json(self) -> dict[str, Any]:
        """Strict JSON that `parse_spec` takes again, without the form of variables that was not used."""
        fields = self.model_dump(exclude={"variables"})
        if self.variables is not None:
            fields["variables"] = [variable.model_dump(exclude_defaults=True) for variable in self.variables]
        optional = ("name", "x0", "lower", "upper")
        return {field: value for field, value in fields.items() if value is not None or field not in optional}

    def difference(self, given: "Spec") -> str | None:
        """The first of the `differences`, in words."""
        return next(map(str, self.differences(given)), None)

    def differences(self, given: "Spec") -> list["Difference"]:
        """How `given` is another problem. The name, the stopping fields and an absent seed are not compared."""
        found = []
        if self.variable_names != given.variable_names:
            found.append(Difference("variables", self.variable_names, given.variable_names))
        ours, theirs = self._identity(), given._identity()
        if given.seed is None:
            del theirs["seed"]
        for what, value in theirs.items():
            if ours.get(what, value) != value:
                found.append(
                    Difference(what + " (in x0)" * bool(self.x0 and what.startswith("start")), ours[what], value)
                )
        return found

    def _identity(self) -> dict[str, object]:
        identity: dict[str, object] = {}
        for variable in self.all_variables:
            for field in ("type", "choices", "lower", "upper", "log", "step", "scale"):
                identity[f"{field} of {variable.name}"] = getattr(variable, field)
            identity[f"start of {variable.name}"] = variable.first_value
        identity |= {field: getattr(self, field) for field in ("method", "norm", "maximize", "seed")}
        identity["constraints"] = self.constraint_names
        return identity | {f"options.{option}": value for option, value in self.method_options}


class Difference(NamedTuple):
    what: str
    ours: object
    theirs: object

    def __str__(self) -> str:
        return f"{self.what} {'are' if self.what == 'variables' else 'is'} {brief(self.ours)}, not {brief(self.theirs)}"


def parse_spec(fields: object) -> Spec:
    """Check a spec, and raise an `InputError` that names the first field at fault."""
    return Spec.check(fields)
