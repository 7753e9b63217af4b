"""What an analysis of designs is made from. Those that were not run in every case stand there with their estimates."""

from collections.abc import Mapping

from ..designs.optimizer import DesignOptimizer
from ..designs.report import run_numbers
from ..spec.results import Result
from .evidence import Evidence


def evidence_of(optimizer: DesignOptimizer, ids: Mapping[int, int], spent: Mapping[int, int]) -> Evidence:
    """By a result's number: its trial's id, and how many evaluations there were by then. Stand-ins play no part."""
    scheduler, best = optimizer.scheduler, optimizer.best
    truth, found = scheduler.truth, scheduler.estimator(scheduler.truth).results()
    chosen = run_numbers(scheduler, best) if best else []
    leader = next((result for design, result in found if best and design.last_run(truth).number in chosen), Result())
    if not (scheduler.spec.noisy or scheduler.spec.objectives):  # An estimate must not seem to beat the answer.
        found = [(design, result) for design, result in found if scheduler.rank(result) >= scheduler.rank(leader)]
    found.sort(key=lambda each: each[0].last_run(truth).number)
    numbers, results = [design.last_run(truth).number for design, _ in found], [result for _, result in found]
    return Evidence(
        ids=[ids[number] for number in numbers],
        spent=[spent[number] for number in numbers],
        points=[design.x for design, _ in found],
        values=[each.value for each in results],
        violations=[each.violation for each in results],
        results_at=lambda places: [results[place] for place in places],
        best=numbers.index(max(chosen)) if chosen else None,
        evaluations=optimizer.evaluations,
        objectives=[each.values for each in results],
        outlook=optimizer.outlook_or_reason,
        estimate=best.value if best and scheduler.spec.noisy else None,
        deciding_cases=[limit["case"] for limit in best.limits or ()] if best else (),
    )
