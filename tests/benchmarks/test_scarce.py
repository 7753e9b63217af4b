"""How the suite for scarce budgets counts batches."""

from benchmarks.black_box import BlackBox
from benchmarks.problems.scarce import scarce
from benchmarks.solvers import ours_in_batches


def test_points_count_at_the_end_of_their_batch_and_no_batch_overruns_the_budget() -> None:
    box = BlackBox(next(case for case in scarce(False) if case.name.startswith("Branin")), "", 1, budget=30)

    ours_in_batches(box, seed=1, size=8)

    assert box.trace[0][0] == 8
    assert {when for when, _ in box.trace} <= {8, 16, 24}
    assert box.evaluations <= 24
