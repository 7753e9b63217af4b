"""An analysis with no server, of the results that the caller has kept."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..designs.optimizer import DesignOptimizer, PastRun, PastRuns
from ..errors import InputError
from ..optimizer import Optimizer
from ..spec.results import NOTHING, Result, read_told
from .designs import evidence_of
from .evidence import Evidence
from .explaining import analysis_of


def analyze(optimizer: Optimizer, results: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Explain its best point. Each result has what `add` takes: `x`, and `outputs` or `value` and `constraints`.

    With cases or fidelities, each also has its `case` and its `fidelity`. A trial's id in the answer is its place among
    the results, from 1.
    """
    spec, best, points, judged = optimizer.spec, optimizer.best, [], list[Result]()
    conditions = []
    for place, each in enumerate(results):
        if not isinstance(each, Mapping) or "x" not in each:
            raise InputError(f"results[{place}]", 'should be a mapping such as {"x": [1, 2], "value": 3}')
        points.append(optimizer.read_point(each["x"]))
        told = each.get("value", NOTHING), each.get("constraints"), each.get("outputs")
        conditions.append(spec.conditions.named(each.get("case"), each.get("fidelity")))
        judged.append(read_told(spec, points[-1], None, told, True, conditions[-1]))
    if spec.conditions:
        numbers = {number: number for number in range(1, len(points) + 1)}
        runs = map(PastRun, numbers, points, conditions, numbers, judged)
        evidence = evidence_of(DesignOptimizer.from_runs(spec, PastRuns(runs)), numbers, numbers)
        return analysis_of(spec, replace(evidence, stop_reason=optimizer.stop_reason)).model_dump()
    there = [place for place, x in enumerate(points) if best and x == best.x and judged[place].value is not None]
    if best and not there:
        raise InputError("results", "lack the optimizer's best point; give every result that it was told")
    ids, values = range(1, len(points) + 1), [each.value for each in judged]
    evidence = Evidence(
        *(ids, ids, points, values, [each.violation for each in judged], lambda places: [judged[k] for k in places]),
        best=next((place for place in there if best and values[place] == best.value), there[-1]) if there else None,
        evaluations=len(points),
        stop_reason=optimizer.stop_reason,
        estimate=best.value if best and spec.noisy else None,
        objectives=[each.values for each in judged],
    )
    return analysis_of(spec, evidence).model_dump()
