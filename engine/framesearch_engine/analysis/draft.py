"""An analysis while its parts fill it in, and the words that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto

from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from ..problem.formulas import COMBINERS
from ..problem.variable import Value
from ..spec import Spec
from .document import Analysis, ConstraintAnalysis, SearchProgress, VariableAnalysis

_MOST_FINDINGS = 5  # With the two on the search's progress and its outlook.
_MOST_NAMED = 5


class Weight(IntEnum):
    """The order of the notes."""

    PROGRESS = auto()
    OUTLOOK = auto()
    WARNING = auto()
    PRICE = auto()
    GAP = auto()  # Why a figure is missing that the user most likely came for.
    MINIMA = auto()
    IMPORTANCE = auto()
    DETAIL = auto()  # Never among the findings.


@dataclass
class Draft:
    spec: Spec
    analysis: Analysis
    _notes: list[tuple[Weight, str]] = field(default_factory=list)

    def say(self, weight: Weight, sentence: str) -> None:
        self._notes += [(weight, sentence)] * ((weight, sentence) not in self._notes)

    def ask_for(self, probes: Iterable[dict[str, Value]]) -> None:
        self.analysis.probes += [probe for probe in probes if probe not in self.analysis.probes]

    def amount(self, number: float, of: str | None, digits: int = 3) -> str:
        """With the unit of that name, if it has one."""
        return f"{number:.{digits}g}".replace("e+0", "e").replace("e-0", "e-") + f" {self.unit(of)}".rstrip()

    def unit(self, of: str | None) -> str:
        return printable(self.spec.units.get(of or "", ""))

    @property
    def objective_name(self) -> str | None:
        """None unless the objective is one name, or that combined over the cases."""
        if self.spec.norm or not (trees := self.spec.goal.objective_trees):
            return None
        tree = trees[0].parts[0] if trees[0].is_reduction and trees[0].text.startswith(tuple(COMBINERS)) else trees[0]
        return tree.text.strip("`") if tree.kind == "name" else None

    @property
    def objective(self) -> str:
        return self.objective_name or "the objective"

    def finished(self, session: str | None) -> Analysis:
        analysis, notes = self.analysis, sorted(self._notes, key=lambda note: note[0])
        analysis.findings = [sentence for weight, sentence in notes if weight < Weight.DETAIL][:_MOST_FINDINGS]
        analysis.notes = [sentence for _, sentence in notes]
        if analysis.probes:
            analysis.notes.append(_advice(analysis.probes, session))
        return analysis


def blank_analysis(spec: Spec, evaluations: int) -> Analysis:
    return Analysis(
        progress=SearchProgress(evaluations=evaluations),
        variables=[VariableAnalysis(name=name) for name in spec.variable_names],
        constraints=[ConstraintAnalysis(name=name) for name in spec.constraint_names],
    )


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _advice(probes: list[dict[str, Value]], session: str | None) -> str:
    lead = f"{counted(len(probes), 'more evaluation')} would settle what is missing"
    if session is None:
        return f"{lead}: those in `probes`, with the other variables as at the best point."
    return f"{lead}: `framesearch enqueue {session} --probes`."
