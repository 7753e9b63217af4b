from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks.faults import audit, run
from framesearch_client import TrialRecord

ROW = TrialRecord(7, [1.0], {"x1": 1.0}, "done", 1.5, None, None, None, "worker", None, None)
STATE = SimpleNamespace(stop_reason="budget", evaluations=1, pending=0, spec={"max_evals": 1}, best=ROW)
EVENTS = [
    {"event": "evaluations", "x": [1.0], "value": 1.5},
    {"event": "evaluations", "x": [1.0], "value": 2.5},
    {"event": "acknowledgements", "id": 7, "value": 1.5, "already_told": False},
    {"event": "acknowledgements", "id": 7, "value": 2.5, "already_told": True},
]


def test_every_acknowledged_result_is_stored_once_whatever_is_killed_dropped_or_repeated(tmp_path):
    report = run(tmp_path, workers=4, evaluations=300, kills=8, seed=1)

    assert report.violations == []
    assert report.counts["results stored"] + report.counts["trials failed by lost leases"] == 300
    for fault in "kills of a server", "kills of a worker", "kills of a machine", "answers dropped", "requests repeated":
        assert report.counts[fault] > 0


@pytest.mark.parametrize(
    ("rows", "violation"),
    [
        ([replace(ROW, value=2.5)], "acknowledged with {1.5}, but holds 2.5"),
        ([replace(ROW, id=8)], "acknowledged with {1.5}, but holds None"),
        ([replace(ROW, x=[2.0])], "never computed there"),
        ([ROW, replace(ROW, id=8)], "1.5 is stored twice"),
    ],
)
def test_the_audit_notices_a_changed_lost_misplaced_or_doubled_result(rows, violation):
    assert audit(STATE, [ROW], EVENTS).violations == []
    assert any(violation in found for found in audit(STATE, rows, EVENTS).violations)
