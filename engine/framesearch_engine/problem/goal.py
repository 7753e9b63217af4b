"""A spec's formulas, compiled together: which name means what, and what they give at a trial."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate
from operator import itemgetter

import numpy as np

from framesearch_formats.errors import FormatError
from framesearch_formats.vectors import Sizes, entry_names
from framesearch_formats.wording import brief

from ..errors import InputError, suggest
from .formulas import (
    COMBINERS,
    Node,
    Quantity,
    Rounding,
    Scope,
    Term,
    Undefined,
    compile_formula,
    lists_in,
    parse_comparison,
    parse_formula,
)
from .limits import Limit, Rule
from .variable import Value, Variable, shortened

Outputs = dict[str, float | list[float]]

MOST_PARTS = 20_000  # Names, numbers and operations, in all the formulas of a spec.


@dataclass(frozen=True)
class Formulas:
    """As a spec gives them."""

    objective: Mapping[str, str]  # By field.
    rules: Sequence[Rule]
    derived: Mapping[str, str]
    data: Mapping[str, Sequence[float | None]]
    sizes: Sizes  # Of the variables that are lists.


class Goal:
    """A name is a variable's, a `derived` formula's or a list's of `data`. Any other is an output's."""

    def __init__(self, variables: Sequence[Variable], formulas: Formulas) -> None:
        objective, rules, derived, data = formulas.objective, formulas.rules, formulas.derived, formulas.data
        self.compile = cache(self._compile_part)
        self._variables = {variable.name: variable for variable in variables}
        self._constants, self.parts = Scope(), 0
        self._known = {name: Term(itemgetter(name), (name,), is_number=True) for name in self._variables}
        entries = {name: entry_names(name, size) for name, size in formulas.sizes.items()}
        self._known |= {name: _list_of(names) for name, names in entries.items()}
        self._known |= {name: Term.constant(np.array(column, dtype=float)) for name, column in data.items()}
        self.mentions: dict[str, list[str]] = {}  # By field, the names that stand in it.
        self._trees: dict[str, list[Node]] = {}  # By field.

        self._derived = self._compile_derived(derived)
        self.objective = []
        for field, text in objective.items():
            with _within(field):
                if (tree := self._formula(field, text)).is_comparison:
                    raise tree.mistake("a comparison cannot stand here; make it a constraint of its own")
                self.objective.append(self._compile(self._admitted(field, tree)))
        self.limits, rounding = [], Rounding(self.compile, self.behind)
        for place, rule in enumerate(rules):
            with _within(field := f"constraints[{place}]"):
                nodes, sign = self._comparison(place, rule)
                nodes = [self._admitted(field, each) for each in nodes]
                self.limits.append(Limit.of(rule, nodes, sign, self._compile, rounding))

        for field, node in self.nodes():
            if node.calls("count") and self.behind(node.parts[0]).is_comparison:
                fix = f"to count where it holds, write sum({node.parts[0].text})"
                raise InputError(field, f"{brief(node.text)} would count all the entries of a comparison; {fix}")
        self.known_limits = [limit for limit in self.limits if not self.outputs_in(limit.inputs)]
        inputs = [name for term in self.objective for name in term.inputs]
        self.output_names = self.outputs_in(inputs + [name for limit in self.limits for name in limit.inputs])
        self.placeholders = [
            name
            for name in derived
            if self._derived[name].is_number and not self.outputs_in(self._derived[name].inputs)
        ]
        self.reported = [name for name in derived if self.outputs_in(self._derived[name].inputs)]
        behind = self.outputs_in([each for name in self.reported for each in self._derived[name].inputs])
        self.extra_outputs = [name for name in behind if name not in self.output_names]  # Only `reported` need them.
        mentioned = {each for names in self.mentions.values() for name in names for each in entries.get(name, [name])}
        self._used = [(place, name) for place, name in enumerate(self._variables) if name in mentioned]
        self._read = mentioned - self._known.keys()
        if not objective:
            self._refuse_outputs()
        self._for_trials = self._needed([*self.placeholders, *self._mentioned_in("objective", "constraints")])
        known = [f"constraints[{k}]" for k, limit in enumerate(self.limits) if not self.outputs_in(limit.inputs)]
        self._for_known_limits = self._needed([name for field in known for name in self.mentions[field]])

    def excesses(self, scope: Scope) -> list[float]:
        """The constraints as a method sees them: satisfied at or below 0."""
        return [excess for limit in self.limits for excess in self.excesses_of(limit, scope)]

    @property
    def equalities(self) -> tuple[int, ...]:
        """For each thin one that needs an evaluation, the place of its lower end among the excesses."""
        places = accumulate((len(limit.sides) for limit in self.limits), initial=0)
        pairs = zip(places, self.limits, strict=False)
        return tuple(place for place, limit in pairs if limit.is_thin and limit not in self.known_limits)

    @property
    def known_sides(self) -> tuple[int, ...]:
        """The places among the excesses of the limits that are known beforehand."""
        owners = [limit for limit in self.limits for _ in limit.sides]
        return tuple(place for place, limit in enumerate(owners) if not self.outputs_in(limit.inputs))

    def excesses_of(self, limit: Limit, scope: Scope) -> list[float]:
        own = limit.excesses(scope)
        # Points are moved onto such an equality, so the method must not feel hemmed in by it.
        is_met_for_it = limit.is_thin and max(own) <= 0 and not self.outputs_in(limit.inputs)
        return [-1.0] * len(own) if is_met_for_it else own

    @property
    def objective_trees(self) -> list[Node]:
        return [trees[0] for field, trees in self._trees.items() if field.startswith("objective")]

    @property
    def needed_by_the_goal(self) -> list[str]:
        """The derived formulas that the objective or the constraints rest on, each after those that it uses."""
        return self._needed(self._mentioned_in("objective", "constraints"))

    def nodes(self) -> Iterator[tuple[str, Node]]:
        """Every part of every formula, with its field."""
        return ((field, node) for field, trees in self._trees.items() for tree in trees for node in tree.walk())

    def derived_tree(self, name: str) -> Node:
        return self._trees[f"derived.{name}"][0]

    def behind(self, node: Node) -> Node:
        """The formula that a derived name stands for; any other node itself."""
        while node.kind == "name" and node.word in self._derived:
            node = self.derived_tree(node.word)
        return node

    def varies(self, node: Node) -> bool:
        names = (each for each in node.walk() if each.kind == "name")
        return any(self._known[name.word].inputs if name.word in self._known else name.text != "pi" for name in names)

    def _compile_part(self, node: Node) -> Term:
        """A part of one of its formulas."""
        return compile_formula(node, self._known, Scope())

    def lists(self, has_norm: bool) -> list[str]:
        """The outputs that stand where a list is expected, so that a table's whole column is meant."""
        found: set[str] = set()
        trees = [(field, tree) for field, some in self._trees.items() for tree in some]
        waiting = [(tree, has_norm and field.startswith("objective")) for field, tree in trees]
        while waiting:
            for name in set(lists_in(*waiting.pop())) - found:
                found.add(name)
                waiting += [(tree, True) for tree in self._trees.get(f"derived.{name}", ())]
        return [name for name in self.output_names + self.extra_outputs if name in found]

    def outputs_in(self, inputs: Sequence[str]) -> list[str]:
        return [name for name in dict.fromkeys(inputs) if name not in self._variables]

    def outputs_behind(self, names: Sequence[str]) -> list[str]:
        """Those among these names, and those that the formulas among them rest on."""
        inputs = {each for name in names for each in (self._known[name].inputs if name in self._known else [name])}
        return [name for name in self.output_names if name in inputs]

    def scope(self, x: Sequence[Value], outputs: Outputs) -> Scope:
        """All that the objective and the limits need, if `outputs` lacks nothing. It may raise `Undefined`."""
        return self._derive(self._given(x, outputs), self._for_trials)

    def scope_of(self, names: list[str], x: Sequence[Value], outputs: Outputs) -> Scope:
        """The same for just these names."""
        return self._derive(self._given(x, outputs), self._needed(names))

    def scope_beforehand(self, x: Sequence[Value]) -> Scope:
        """The same for the limits that are known beforehand."""
        return self._derive(self._given(x, {}), self._for_known_limits)

    def partial_scope(self, x: Sequence[Value], outputs: Outputs, combined: Scope | None = None) -> Scope:
        """As much as has a value. A term that needs more raises `KeyError`. `combined` has those over all cases."""
        scope = self._given(x, outputs)
        scope.update(combined or {})
        with np.errstate(all="ignore"):
            for name, term in self._derived.items():
                with suppress(Undefined, KeyError):
                    scope[name] = term.at(scope)
        return scope

    def derived_at(self, x: Sequence[Value]) -> dict[str, int | float | None]:
        scope = self.partial_scope(x, {}) if self.placeholders else Scope()
        return {name: self._as_placeholder(name, scope.get(name)) for name in self.placeholders}

    def reported_numbers(self, lists: Collection[str]) -> list[str]:
        """Those of `reported` that one run gives as a number, if these are the outputs that are lists."""
        terms = ((name, self._derived[name]) for name in self.reported)
        return [name for name, term in terms if term.is_number or not (term.length or set(term.inputs) & set(lists))]

    def faults_in_reported(self, x: Sequence[Value], outputs: Outputs) -> Iterator[tuple[str, str]]:
        """Each of them that has no value though it has its inputs, and why. One run cannot combine cases."""
        scope = self.partial_scope(x, outputs)
        for name in self.reported:
            if name not in scope and not any(node.calls(*COMBINERS) for node in self.derived_tree(name).walk()):
                try:
                    with suppress(KeyError), np.errstate(all="ignore"):
                        self._derived[name].at(scope)
                except Undefined as error:
                    yield name, str(error)

    def reported_in(self, scope: Scope) -> dict[str, float]:
        """The derived numbers that rest on outputs, as far as they have a value."""
        return {name: value for name in self.reported if isinstance(value := scope.get(name), float)}

    def _as_placeholder(self, name: str, value: Quantity | None) -> int | float | None:
        """A count that is made of counts has no decimal point, since programs refuse 8.0 where they want 8."""
        if value is None:
            return None
        counts = all(type(self._variables[each].first_value) is not float for each in self._derived[name].inputs)
        is_whole = counts and float(value).is_integer() and abs(float(value)) < 1e15
        return int(value) if is_whole else shortened(float(value))

    def _given(self, x: Sequence[Value], outputs: Outputs) -> Scope:
        scope = Scope()
        for name, value in outputs.items():
            if name in self._read:
                scope[name] = np.asarray(value, dtype=float) if isinstance(value, list | np.ndarray) else _float(value)
        for place, name in self._used:
            if place < len(x):  # A design's point lacks the values of a case and a fidelity.
                scope[name] = float(x[place])
        return scope

    def _derive(self, scope: Scope, names: list[str]) -> Scope:
        for name in names:
            try:
                scope[name] = self._derived[name].at(scope)
            except Undefined as error:
                raise Undefined(f"in {name}, {error}") from None
        return scope

    def _compile_derived(self, derived: Mapping[str, str]) -> dict[str, Term]:
        """Each comes after those that it uses."""
        nodes, terms = {}, {}
        for name, text in derived.items():
            with _within(field := f"derived.{name}"):
                nodes[name] = self._admitted(field, self._formula(field, text))
        uses = {name: [each for each in self.mentions[f"derived.{name}"] if each in derived] for name in derived}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            fix = "if an output is meant, give the formula another name" if len(cycle) == 2 else "break the circle"
            raise InputError(f"derived.{cycle[0]}", f"uses itself ({' -> '.join(cycle[:20])}); {fix}") from None
        for name in order:
            with _within(f"derived.{name}"):
                term = terms[name] = self._compile(nodes[name])
            self._known[name] = replace(term, at=itemgetter(name)) if term.inputs else term
        return terms

    def _formula(self, field: str, text: str) -> Node:
        return parse_formula(text)

    def _comparison(self, place: int, rule: Rule) -> tuple[list[Node], str]:
        return parse_comparison(rule.rule)

    def _admitted(self, field: str, formula: Node) -> Node:
        names = self.mentions.setdefault(field, [])
        self._trees.setdefault(field, []).append(formula)
        for node in formula.walk():
            self.parts += max(len(node.parts) - 1, 1)
            if node.kind == "name":
                names.append(node.word)
                if node.is_column and node.word not in self._known:
                    raise node.mistake(self._no_column(node.word))
                variable = self._variables.get(node.word) or self._variables.get(f"{node.word}[0]")
                if variable and any(isinstance(choice, str) for choice in variable.choices or ()):
                    raise node.mistake(f"{node.word} has text among its choices; a formula can only use numbers")
        if self.parts > MOST_PARTS:
            raise InputError("", f"the formulas have over {MOST_PARTS} names, numbers and operations; use lists")
        return formula

    def _no_column(self, name: str) -> str:
        columns = [each for each in self._known if "." in each]
        fix = suggest(name, columns) if columns else f"an output of that name goes in backticks, as `{name}`"
        return f"{brief(name)} is no column of a table in data; {fix}"

    def _compile(self, node: Node) -> Term:
        return compile_formula(node, self._known, self._constants)

    def _mentioned_in(self, *fields: str) -> list[str]:
        return [name for field, names in self.mentions.items() if field.startswith(fields) for name in names]

    def _needed(self, names: list[str]) -> list[str]:
        """The derived formulas among these names or behind them, in the order in which to work them out."""
        needed = set(names)
        for name in reversed(self._derived):
            if name in needed:
                needed.update(self.mentions[f"derived.{name}"])
        return [name for name in self._derived if name in needed]

    def _refuse_outputs(self) -> None:
        for name, term in self._derived.items():
            if unknown := self.outputs_in(term.inputs):
                fix = suggest(unknown[0], self._known)
                raise InputError(
                    f"derived.{name}", f"{brief(unknown[0])} is unknown ({fix}); outputs need an objective"
                )


def without_long_lists(outputs: Outputs) -> Outputs:
    """For a state that keeps the outputs of hundreds of points."""
    return {name: value for name, value in outputs.items() if not isinstance(value, list) or len(value) <= 20}


def _list_of(entries: list[str]) -> Term:
    return Term(lambda scope: np.array([scope[name] for name in entries]), tuple(entries), len(entries))


def _float(value: float | None) -> float:
    return math.nan if value is None else float(value)


@contextmanager
def _within(field: str) -> Iterator[None]:
    try:
        yield
    except (InputError, FormatError) as error:
        raise InputError(field, error.message) from None
