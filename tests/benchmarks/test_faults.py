from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks.faults import audit, run
from framesearch_client import TrialRecord

ROW = TrialRecord(7, [1.0], {"x1": 1.0}, "done", 1.5, None, None, None, "worker", None, None)
STATE = SimpleNamespace(stop_reason="budget", evaluations=1, added=0, pending=0, spec={"lower": [0]}, best=ROW)
EVENTS = [
    {"event": "evaluations", "x": [1.0], "value": 1.5},
    {"event": "evaluations", "x": [1.0], "value": 2.5},
    {"event": "acknowledgements", "value": 1.5, "already_told": False},
    {"event": "acknowledgements", "value": 2.5, "already_told": True},
]


@pytest.mark.slow
@pytest.mark.parametrize("cases", [False, True])
def test_every_acknowledged_result_is_stored_at_its_point_whatever_happens(tmp_path, cases):
    report = run(tmp_path, workers=3, evaluations=150, kills=4, seed=1, cases=cases)

    assert report.violations == []
    assert (
        report.counts["results stored"] + report.counts["trials given up"] >= 140
    )  # The budget may have no room for a design.
    for fault in "kills of a server", "restores", "faults in the method", "answers dropped", "requests repeated":
        assert report.counts[fault] > 0


def test_the_audit_notices_a_best_design_that_lacks_a_true_run():
    rows = [replace(ROW, id=y, outputs={"y": y}, case=case, fidelity="fine") for y, case in ((1, "a"), (2, "b"))]
    events = [{"event": "evaluations", "x": [1.0, row.case, "fine"], "value": row.id} for row in rows]
    best = SimpleNamespace(x=[1.0], value=2, cases={"a": {"y": 1}, "b": {"y": 2}})
    state = SimpleNamespace(**vars(STATE) | {"evaluations": 2, "best": best})
    state.spec = {"lower": [0], "cases": {"shift": [0, 1]}}

    assert audit(state, rows, events, set(), set()).violations == []
    rows[0] = replace(rows[0], fidelity="coarse")
    assert "not run in every case" in audit(state, rows, events, set(), set()).violations[-1]


@pytest.mark.parametrize(
    ("rows", "violation"),
    [
        ([replace(ROW, value=2.5)], "1.5 was acknowledged, but is not stored"),
        ([replace(ROW, x=[2.0])], "never computed there"),
        ([ROW, replace(ROW, id=8)], "1.5 is stored twice"),
        ([ROW, replace(ROW, id=8, value=2.5, excluded=True)], "not those that were excluded"),
        ([ROW, replace(ROW, id=8, value=0.5)], "not the best"),
    ],
)
def test_the_audit_notices_a_lost_misplaced_or_doubled_result(rows, violation):
    assert audit(STATE, [ROW], EVENTS, set(), set()).violations == []
    assert any(violation in found for found in audit(STATE, rows, EVENTS, set(), set()).violations)
