"""What an analysis is made from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..outlook import Outlook
from ..problem.variable import Value
from ..spec.results import Result


@dataclass(frozen=True)
class Evidence:
    """The first five have an entry for each result that counts, in the order in which they came."""

    ids: Sequence[int]
    spent: Sequence[int]  # How many evaluations there had been, itself included.
    points: Sequence[list[Value]]
    values: Sequence[float | None]  # None for a failure.
    violations: Sequence[float]
    results_at: Callable[[Sequence[int]], list[Result]]  # Residuals and outputs may be very many, so few are fetched.
    best: int | None  # Its place in the lists.
    evaluations: int
    stop_reason: str | None = None
    estimate: float | None = None  # Under noise, of the mean at the best point.
    objectives: Sequence[Sequence[float] | None] = ()  # With several, each result's values.
    revised_at: int = 0  # How many evaluations there were when the problem or its answer was last changed by hand.
    session: str | None = None  # Its name, if it is on a server.
    # These two are for designs of many runs. The first stands in for the outlook that the lists above would give.
    outlook: Callable[[int | None], Outlook | str] | None = None
    deciding_cases: Sequence[str | None] = ()  # For each constraint.
