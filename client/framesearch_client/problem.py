"""What a worker needs to know of a problem, and what it makes of one evaluation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from framesearch_formats.formulas import names_in
from framesearch_formats.numbers import split_row
from framesearch_formats.text import printable
from framesearch_formats.vectors import entry_tables, sizes_in
from framesearch_formats.wording import counted

from .errors import EvaluationError
from .records import SessionState

Value = float | int | str
Outputs = dict[str, float | list[float]]
_LONGEST_REASON = 1900  # The server keeps 2,000 characters.
_NUMBERED_FORM = {"start": "x0", "lower": "lower", "upper": "upper"}
_ORIGIN_FIELDS = ("placeholders", "setup", "setup_files", "notes", "case", "fidelity")
LONGEST_GRACE_SECONDS = 2.0
# How many results in a row may have one fault, before any has worked: if it looks like a slip, and if it may be the
# points' own, as when a measure fails near the start.
FEW_TRIES, MANY_TRIES = 3, 10


@dataclass(frozen=True)
class Problem:
    name: str
    variables: tuple[str, ...]
    constraints: tuple[str, ...] = ()
    has_residuals: bool = False
    outputs: tuple[str, ...] | None = None  # Those that the formulas need. None for a spec with no objective.
    lists: tuple[str, ...] = ()  # The outputs that stand where a list is expected.
    derived: tuple[str, ...] = ()  # The formulas that are placeholders.
    choices: tuple[tuple[str, tuple[Value, ...]], ...] = ()  # Of each variable that takes only listed values.
    formulas: tuple[tuple[str, str], ...] = ()  # All the derived ones, by name.
    domains: tuple[Mapping[str, Any], ...] = ()  # Each variable's table, with its bounds and its step.
    # The names of the values of a "case" and of a "fidelity", as far as the spec has those.
    kinds: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    optional: tuple[str, ...] = ()  # The outputs that only some cases need. The server knows which.
    in_formulas: frozenset[str] = frozenset()  # The names in the objective and the constraints.
    sizes: Mapping[str, int] = field(default_factory=dict)  # Of the variables that are lists.
    extra: tuple[str, ...] = ()  # The outputs that only derived formulas use. No trial fails for lack of them.

    @property
    def params(self) -> tuple[str, ...]:
        """The names in a trial's `params`, with each entry of a list on its own."""
        return (*self.variables, *(name for names in self.kinds.values() for name in names))

    @property
    def needed(self) -> tuple[str, ...]:
        """The outputs that every run must give."""
        return tuple(name for name in self.outputs or () if name not in self.optional)

    @property
    def formula_names(self) -> list[str]:
        return [name for name, _ in self.formulas]

    @classmethod
    def of_session(cls, state: SessionState) -> Self:
        problem = cls.from_spec(state.name, state.spec, state.formulas)
        return replace(problem, optional=tuple((state.conditions or {}).get("optional", ())))

    @classmethod
    def from_spec(cls, name: str, spec: Mapping[str, Any], formulas: Mapping[str, Any] | None = None) -> Self:
        """From a spec that the server, or the engine, has checked, and its session's `formulas`."""
        tables = [entry for table in spec.get("variables") or () for entry in entry_tables(table)]
        if tables:
            variables = tuple(variable["name"] for variable in tables)
        else:
            variables = numbered("x", len(spec.get("x0") or spec.get("lower") or spec["upper"]))
            lists = {key: spec.get(name) or () for key, name in _NUMBERED_FORM.items()}
            tables = [
                {"name": name} | {key: values[place] for key, values in lists.items() if place < len(values)}
                for place, name in enumerate(variables)
            ]
        takes_outputs = spec.get("objective") is not None or bool(spec.get("objectives"))
        constraints = () if takes_outputs else spec.get("constraints") or ()
        formulas = formulas or {"derived": spec.get("derived") or ()}
        listed = ((table["name"], table.get("choices") or table.get("values")) for table in tables)
        goal = texts_in([spec.get(key) for key in ("objective", "objectives", "constraints")])
        return cls(
            name,
            variables,
            numbered("constraint_", constraints) if isinstance(constraints, int) else tuple(constraints),
            has_residuals=spec.get("norm") is not None,
            outputs=tuple(formulas.get("outputs") or ()) if takes_outputs else None,
            lists=tuple(formulas.get("lists") or ()),
            derived=tuple(formulas.get("derived") or ()),
            choices=tuple((variable, tuple(values)) for variable, values in listed if values),
            formulas=tuple((spec.get("derived") or {}).items()),
            domains=tuple(tables),
            kinds=_kinds(spec),
            optional=tuple(formulas.get("optional") or ()),
            in_formulas=frozenset(name for formula in goal for name in names_in(formula)),
            sizes=sizes_in(spec),
            extra=tuple(formulas.get("extra") or ()),
        )


@dataclass(frozen=True)
class Evaluation:
    """One evaluation: `result` is an entry of a tell's `results`, without its id."""

    result: dict[str, Any]
    # False where the black box itself answered that the point has no value, which shows that it does run.
    crashed: bool = False
    folder: str | None = None
    cause: BaseException | None = None
    timed_out: bool = False
    began: float = 0.0  # On the worker's monotonic clock.
    seconds: float = 0.0
    # A signal that the worker gets within so many seconds may have ended this early. None if none can have.
    grace: float | None = None
    fault: str | None = None  # Why the formulas fail a `result` that has only outputs.
    tries: int | None = None  # For a failure that may be a mistake in the spec or the black box.
    command: tuple[str, ...] = ()
    account: tuple[str, ...] = ()  # What was read, and from where.
    doubts: tuple[str, ...] = ()  # Why that may not be what the user means.
    # What made it, as more fields of the entry. A Python function is given no placeholders.
    origin: dict[str, Any] = field(default_factory=lambda: {"placeholders": {}})

    @classmethod
    def failure(cls, reason: str, *, crashed: bool = True) -> Self:
        return cls({"failed": printable(reason[:_LONGEST_REASON]) or "failed"}, crashed)

    @classmethod
    def of_numbers(cls, problem: Problem, objective: list[float], constraints: list[float]) -> Self:
        """`objective` holds the value alone, or the residuals."""
        numbers = objective + constraints
        if (at := next((at for at, number in enumerate(numbers) if not math.isfinite(number)), None)) is not None:
            kind = "a constraint" if at >= len(objective) else "a residual" if problem.has_residuals else "the value"
            failure = cls.failure(f"{kind} is {numbers[at]}", crashed=False)
            if kind != "a residual" or not any(map(math.isfinite, objective)):
                return failure
            # One gap among good numbers is as often in the user's data as in the simulation.
            reason = f"{failure.reason}: number {at + 1} of {len(objective)}, counting from 1"
            return replace(cls.failure(reason, crashed=False), tries=MANY_TRIES)
        result: dict[str, Any] = {"residuals": objective} if problem.has_residuals else {"value": objective[0]}
        return cls(result | {"constraints": constraints} if constraints else result)

    @classmethod
    def of_outputs(cls, outputs: Outputs, needed: Sequence[str]) -> Self:
        """The server judges them. But a black box that gives no number at all has plainly failed."""
        outcome = cls({"outputs": {}}).with_outputs(outputs)
        if needed and all(outcome.result["outputs"].get(name, 0) is None for name in needed):
            return replace(outcome, fault=f"the output {needed[0]!r} has no finite value")
        return outcome

    def with_outputs(self, outputs: Outputs) -> Self:
        written = {name: _as_json(value) for name, value in outputs.items()}
        return replace(self, result=self.result | {"outputs": written}) if written else self

    @classmethod
    def of_row(cls, problem: Problem, numbers: list[float], source: str) -> Self:
        """From the objective or the residuals, followed by the constraints."""
        residuals = numbers[: max(len(numbers) - len(problem.constraints), 0)] if problem.has_residuals else []
        if numbers and not any(map(math.isfinite, numbers[:1] + residuals)):  # A lone NaN needs no constraints.
            return cls.of_numbers(problem, numbers[:1], [])
        if (parts := split_row(numbers, len(problem.constraints), problem.has_residuals)) is None:
            raise EvaluationError(f"{source} {counted(len(numbers), 'number')}, but {_declared(problem, numbers)}")
        return cls.of_numbers(problem, *map(list, parts))

    @property
    def ended(self) -> float:
        return self.began + self.seconds

    @property
    def reason(self) -> str | None:
        return self.result.get("failed") or self.fault


def without_origin(result: Mapping[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in result.items() if name not in _ORIGIN_FIELDS}


def is_output_name(name: object) -> bool:
    """As the server takes it."""
    return isinstance(name, str) and 0 < len(name) <= 100 and name.isprintable() and name == name.strip()


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def texts_in(value: object, with_names: bool = False) -> list[str]:
    if isinstance(value, Mapping):
        value = [*value.values(), *(value if with_names else ())]
    if isinstance(value, list | tuple):
        return [text for entry in value for text in texts_in(entry, with_names)]
    return [value] if isinstance(value, str) else []


def _kinds(spec: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    kinds = {}
    for kind, given, own in (
        ("case", spec.get("cases"), ["name"]),
        ("fidelity", spec.get("fidelities"), ["name", "cost"]),
    ):
        if given:
            first = given if isinstance(given, Mapping) else given[0]
            kinds[kind] = () if isinstance(first, str) else tuple(name for name in first if name not in own)
    return kinds


def _as_json(value: float | list[float]) -> Any:
    if isinstance(value, list):
        return list(map(_as_json, value))
    return value if math.isfinite(value) else None


def _declared(problem: Problem, numbers: list[float]) -> str:
    count = len(problem.constraints)
    then = f", then {counted(count, 'constraint')}" if count else ""
    if problem.has_residuals:
        return f"the spec declares at least {count + 1}: the residuals{then}"
    advice = ". Set `norm` if they are residuals, or `constraints`" if len(numbers) > 1 and not count else ""
    return f"the spec declares {count + 1}: the objective{then}{advice}"
