"""The declared order of a program's outputs: which is the objective, which are constraints, and which to skip."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from framesearch_formats.wording import counted, suggestion
from framesearch_formats.worker_terms import CONSTRAINT_WORDS, IGNORED_WORDS, OBJECTIVE_WORDS

from ..errors import BlackBoxError, EvaluationError
from ..problem import Evaluation, Problem, numbered


@dataclass(frozen=True)
class Outputs:
    """`objective` and `constraints` are positions among the `labels`."""

    problem: Problem
    labels: tuple[str, ...]
    objective: tuple[int, ...]
    constraints: tuple[int, ...]

    @classmethod
    def declared(cls, problem: Problem, outputs: int | Sequence[str] | None) -> Self | None:
        """None where the count is open: outputs are found by name, or nothing says how many residuals there are."""
        if problem.outputs is not None:
            return None if outputs is None else cls._from_names(problem, outputs)
        if outputs is None and problem.has_residuals:
            return None
        if outputs is None or isinstance(outputs, int):
            objectives = 1 if outputs is None else outputs - len(problem.constraints)
            if objectives < 1 or (objectives > 1 and not problem.has_residuals):
                raise BlackBoxError(
                    f"outputs: {outputs} does not fit {counted(len(problem.constraints), 'constraint')} and "
                    f"{'some residuals' if problem.has_residuals else 'one objective'}. Check `constraints` and `norm`."
                )
            outputs = ["objective"] * objectives + list(problem.constraints)
        return cls._from_words(problem, list(outputs))

    @classmethod
    def _from_names(cls, problem: Problem, names: int | Sequence[str]) -> Self:
        if isinstance(names, int):
            raise BlackBoxError('outputs: beside an `objective` it names the numbers, as in ["mass", "stress"].')
        used = [
            at for at, name in enumerate(names) if name in (problem.outputs or ()) or name.upper() not in IGNORED_WORDS
        ]
        kept = [names[at] for at in used]
        if twice := next((name for name in kept if kept.count(name) > 1), None):
            raise BlackBoxError(f'outputs: {twice!r} is there twice. Give each number its own name, or write "ignore".')
        return cls(problem, tuple(names), tuple(used), ())

    @classmethod
    def _from_words(cls, problem: Problem, words: list[str]) -> Self:
        labels = list(words)
        unnamed = [name for name in problem.constraints if name not in words]
        objective, constraints = [], []
        for position, word in enumerate(words):
            if word in problem.constraints or word.upper() in CONSTRAINT_WORDS:
                constraints.append(position)
                if word not in problem.constraints and unnamed:
                    labels[position] = unnamed.pop(0)
            elif word.upper() not in IGNORED_WORDS:
                objective.append(position)  # Any other word is the objective's, or a residual's, own name.
        _check_objective(problem, [words[position] for position in objective])
        if sorted(labels[position] for position in constraints) != sorted(problem.constraints):
            raise BlackBoxError(
                f"outputs: it lists {counted(len(constraints), 'constraint')}, but the spec declares "
                f"{len(problem.constraints)}. List each of them once."
            )
        if problem.has_residuals:
            for position, label in zip(objective, numbered("residual_", len(objective)), strict=True):
                if labels[position].upper() in OBJECTIVE_WORDS:
                    labels[position] = label
        constraints.sort(key=lambda position: problem.constraints.index(labels[position]))
        return cls(problem, tuple(labels), tuple(objective), tuple(constraints))

    @property
    def used(self) -> tuple[int, ...]:
        return self.objective + self.constraints

    @property
    def names(self) -> dict[str, int]:
        """The position of each label that the user chose, and that a program may therefore print."""
        is_ours = re.compile(r"(?:constraint|residual)_\d+|objective|OBJ|constraint|PB|EB|CSTR|\d+").fullmatch
        takes_outputs = self.problem.outputs is not None
        return {self.labels[at]: at for at in self.used if takes_outputs or not is_ours(self.labels[at])}

    @property
    def has_list(self) -> bool:
        return any(name in self.problem.lists for name in self.names)

    def by_name(self, numbers: list[float], source: str) -> dict[str, float | list[float]]:
        """If just one name stands for a list, it takes all the numbers that the others leave."""
        values: list[float | list[float]] = list(numbers)
        lists = [position for name, position in self.names.items() if name in self.problem.lists]
        if len(lists) == 1 and (surplus := len(numbers) - len(self.labels)) >= 0:
            taken = slice(lists[0], lists[0] + surplus + 1)
            values[taken] = [numbers[taken]]
        self._check_count(len(values), source)
        return {name: values[position] for name, position in self.names.items()}

    def _check_count(self, count: int, source: str) -> None:
        if count != len(self.labels):
            raise EvaluationError(f"{source} {counted(count, 'number')}, but the spec declares {len(self.labels)}")

    def outcome(self, numbers: list[float], source: str) -> Evaluation:
        self._check_count(len(numbers), source)
        objective = [numbers[position] for position in self.objective]
        return Evaluation.of_numbers(self.problem, objective, [numbers[position] for position in self.constraints])


def _check_objective(problem: Problem, words: list[str]) -> None:
    if not words:
        raise BlackBoxError('outputs: none of them is the objective. Write "objective" in its place.')
    if len(words) > 1 and not problem.has_residuals:
        if unknown := [word for word in words if word.upper() not in OBJECTIVE_WORDS]:
            known = [*problem.constraints, "objective", "constraint", "ignore"]
            raise BlackBoxError(
                f"outputs: {unknown[-1]!r} is no constraint, and only one output can be the objective. "
                + suggestion(unknown[-1], known)
            )
        raise BlackBoxError(
            f"outputs: it lists {len(words)} objectives. For their trade-off, give them names of your own and list "
            'those in `objectives`. Or write "ignore" for all but one, or set `norm` if they are residuals.'
        )
