"""Cases and fidelities in the engine: an answer has been run in full, and few other runs are made."""

import random
import re
from collections import Counter

import pytest

from framesearch_engine import InputError, Optimizer, analyze, minimize
from tests.engine.driving import reloaded

LOADS = [{"name": "light", "load": 1}, {"name": "usual", "load": 2}, {"name": "heavy", "load": 4}]
MESHES = [{"name": "coarse", "error": 0.1, "cost": 0.05}, {"name": "fine", "error": 0.0}]
BEAM = {
    "variables": [{"name": name, "start": 3.0, "lower": 0.5, "upper": 5.0} for name in ("width", "depth")],
    "objective": "case_max(mass)",
    "constraints": ["stress <= 1"],
    "cases": LOADS,
    "seed": 1,
}
LIGHTEST = 0.5 * 8**0.5  # Under the heavy load, at the least width.


def beam(x, load=4, error=0.0):
    return {"mass": x[0] * x[1], "stress": (1 - error) * load / (x[0] * x[1] ** 2)}


def run(optimizer, f=beam, most=10_000):
    trials = []
    while not optimizer.done and len(trials) < most:
        trials += optimizer.ask()
        tell(optimizer, trials[-1], f)
    return trials


def tell(optimizer, trial, f=beam):
    optimizer.tell(trial.id, f(trial.x, **dict(list(trial.params.items())[len(trial.x) :])))


def judged(objective, ys, **spec):
    optimizer = Optimizer(x0=[1.0], objective=objective, cases=LOADS, **spec)
    for case, y in zip(LOADS, ys, strict=True):
        assert optimizer.best is None
        optimizer.add([1.0], outputs={"y": y}, case=case["name"])
    return optimizer.best


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("case_max(y)", 8),
        ("case_min(y)", 1),
        ("case_mean(y)", 4),
        ("case_sum(y * load)", 3 + 16 + 4),
        ("case_std(y)", (26 / 3) ** 0.5),
        ('in_case(y, "heavy")', 1),
        ("case_max(abs(y - case_mean(y))) + x1", 5),
    ],
)
def test_each_way_to_combine_cases(objective, value):
    assert judged(objective, [3, 8, 1]).value == pytest.approx(value)


def test_a_limit_holds_in_all_cases_or_in_those_it_lists_and_names_the_worst():
    best = judged("case_mean(y)", [3, 8, 1], constraints=["y >= 0.5", {"rule": "y <= 5", "cases": ["light", "heavy"]}])

    assert best.feasible
    assert [(limit["case"], limit["value"]) for limit in best.limits] == [("heavy", 1), ("light", 3)]
    assert best.cases == {"light": {"y": 3}, "usual": {"y": 8}, "heavy": {"y": 1}}
    assert not judged("case_mean(y)", [3, 8, 1], constraints=["y <= 5"]).feasible


def test_a_norm_joins_the_residuals_of_all_cases_each_with_its_own_data():
    data = {"light": {"seen": [1.0]}, "usual": {"seen": [1.0, 2.0]}, "heavy": {"seen": [0.0, None, 0.0]}}

    assert judged("y - seen", [[2], [1, 4], [3, 9, 1]], norm="l1", case_data=data).value == 1 + 2 + 4


def test_a_table_of_lists_is_every_combination():
    optimizer = Optimizer(
        **BEAM | {"cases": {"load": [1, 2], "finish": ["raw", "oiled"]}, "derived": {"n": "2 * load"}}
    )

    first, *others = optimizer.ask(4)

    assert (first.x, first.case, first.derived) == ([3, 3], "load=1,finish=raw", {"n": 2})
    assert first.params == {"width": 3, "depth": 3, "load": 1, "finish": "raw"}
    assert [trial.case for trial in others] == ["load=1,finish=oiled", "load=2,finish=raw", "load=2,finish=oiled"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objective": "mass"}, "objective: does not say how to combine the cases; write case_max(mass)"),
        ({"objective": 'in_case(mass, "hevy")'}, "did you mean 'heavy'"),
        ({"cases": [*LOADS, {"name": "none"}]}, "cases[3]: has no value for 'load'"),
        ({"cases": [*LOADS, {"name": "Light", "load": 3}]}, "'Light' is there twice"),
        ({"cases": {"width": [1, 2]}}, "'width' is used twice"),
        ({"cases": {name: list(range(11)) for name in "abc"}}, "has 1,331 combinations, and the limit is 1,000"),
        ({"cases": "loads.csv"}, "only a spec file may name a CSV"),
        ({"cases": None}, "case_max combines cases, and the spec has none"),
        ({"constraints": [{"rule": "stress <= 1", "cases": ["wet"]}]}, "the spec has no case 'wet'"),
        ({"fidelities": [{"name": "free", "cost": 0}, {"name": "fine"}]}, "fidelities[0].cost: is 0"),
        ({"fidelities": MESHES[::-1]}, "the last fidelity is the truth"),
    ],
)
def test_a_bad_spec_is_refused_with_the_fix(fields, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Optimizer(**BEAM | fields)


def test_the_case_that_decides_gets_most_of_the_runs():
    optimizer = Optimizer(**BEAM | {"cases": {"load": [0.25 * k for k in range(1, 17)]}}, max_evals=160)

    runs = Counter(trial.case for trial in run(optimizer))

    assert optimizer.best.value == pytest.approx(LIGHTEST, rel=0.01)
    assert runs["load=4.0"] > 2 * runs["load=2.0"]
    assert optimizer.work["in_full"] > 2 * optimizer.spent


def test_all_cases_runs_every_design_in_every_case():
    trials = run(Optimizer(**BEAM, all_cases=True, max_evals=31))

    assert list(Counter(tuple(trial.x) for trial in trials).values()) == [3] * 10


def test_a_stand_in_does_the_search_and_the_truth_gives_the_answer():
    optimizer = Optimizer(**BEAM, fidelities=MESHES, max_cost=20)

    runs = Counter(trial.fidelity for trial in run(optimizer))

    assert optimizer.best.value == pytest.approx(LIGHTEST, rel=0.01)
    assert optimizer.best.cases["heavy"] == beam(optimizer.best.x)
    assert optimizer.best.feasible
    assert optimizer.spent == pytest.approx(runs["fine"] + 0.05 * runs["coarse"])
    assert optimizer.spent <= 20 < runs["coarse"]


@pytest.mark.slow
def test_a_useless_stand_in_is_given_up():
    def f(x, error):
        return {"y": random.Random(str(x)).random() if error else (x[0] - 1) ** 2 + (x[1] - 2) ** 2}

    optimizer = Optimizer(variables=BEAM["variables"], objective="y", fidelities=MESHES, max_cost=60, seed=1)
    run(optimizer, f)

    assert optimizer.best.value < 0.01
    assert [each["in_use"] for each in optimizer.work["fidelities"]] == [False, True]


@pytest.mark.parametrize("budget", [2, 3, 7, 14])
def test_the_budget_keeps_room_to_check_the_best_guess(budget):
    optimizer = Optimizer(**BEAM, max_evals=budget)

    assert len(run(optimizer)) <= budget
    assert optimizer.stop_reason == "budget"
    if budget < 3:
        assert optimizer.best is None
        assert "before any design was run in all 3 cases" in optimizer.notes[-1]
    else:
        assert (optimizer.best.value < 9) == (budget > 3)


@pytest.mark.parametrize(("budget", "workers"), [(3, 1), (5, 2), (4, 8), (25, 3)])
def test_runs_of_a_stand_in_never_take_that_room(budget, workers):
    optimizer = Optimizer(**BEAM, fidelities=MESHES, max_evals=budget)

    while not optimizer.done:
        optimizer.ask(workers - len(optimizer.pending))
        tell(optimizer, optimizer.pending[0])

    assert optimizer.best.cases["heavy"] == beam(optimizer.best.x)


def test_a_failed_run_fails_its_design_and_a_case_that_always_fails_is_named():
    optimizer = Optimizer(**BEAM, max_evals=20)

    run(optimizer, lambda x, load: None if load == 2 else beam(x, load))

    assert optimizer.best is None
    assert any("Every run in the case 'usual' has failed" in note for note in optimizer.notes)


KINDS = {
    "cases": {},
    "both": {"fidelities": MESHES},
    "fidelities": {"cases": None, "objective": "mass", "fidelities": MESHES},
    "a mean": {"objective": "case_mean(mass + stress)"},
    "a fit": {"objective": "stress - 1", "norm": "squares", "constraints": [], "fidelities": MESHES},
    "a front": {"objective": None, "objectives": ["case_max(mass)", "case_max(stress)"], "fidelities": MESHES},
    "noise": {"noisy": True, "fidelities": MESHES},
    "paper": {"method": "paper"},
    "grids": {
        "variables": [{"name": "width", "choices": [1, 3, 2]}, {"name": "depth", "type": "int", "lower": 1, "upper": 9}]
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_was_run_in_full_whatever_the_order_and_the_failures(kind):
    chance, true_runs, optimizer = random.Random(kind), set(), Optimizer(**BEAM | KINDS[kind], max_evals=70)
    cases = [each.name for each in optimizer.spec.conditions.cases] or [None]
    while not optimizer.done:
        optimizer.ask(chance.randint(1, 5) if len(optimizer.pending) < 4 else 0)
        trial = chance.choice(optimizer.pending)
        if chance.random() < 0.04:
            optimizer.tell(trial.id, None)
        else:
            tell(optimizer, trial)
            true_runs |= {(*trial.x, trial.case)} if trial.fidelity != "coarse" else set()
        optimizer = reloaded(optimizer) if chance.random() < 0.1 else optimizer
        for answer in filter(None, [optimizer.best, *optimizer.front]):
            assert all((*answer.x, case) in true_runs for case in cases)

    assert optimizer.best
    assert optimizer.evaluations <= 70


def test_a_saved_run_asks_for_the_same_runs():
    optimizer = Optimizer(**BEAM, fidelities=MESHES)
    run(optimizer, most=30)

    copy = reloaded(optimizer)

    assert run(copy, most=15) == run(optimizer, most=15)


def test_a_point_of_the_users_is_run_in_full():
    optimizer = Optimizer(**BEAM, fidelities=MESHES)
    run(optimizer, most=6)
    optimizer.enqueue([0.5, 2.9])

    trials = run(optimizer, most=3)

    assert [(trial.x, trial.fidelity) for trial in trials] == [([0.5, 2.9], "fine")] * 3
    assert optimizer.best.x == [0.5, 2.9]


def test_minimize_passes_keywords_and_the_analysis_prices_the_deciding_case():
    results = []

    def f(x, load, case):
        results.append({"x": x, "outputs": beam(x, load), "case": case})
        return results[-1]["outputs"]

    found = minimize(f, **BEAM, max_evals=80)
    optimizer = Optimizer(**BEAM)
    for result in results:
        optimizer.add(**result)

    (limit,) = analyze(optimizer, results)["constraints"]
    assert found.value == optimizer.best.value == pytest.approx(LIGHTEST, rel=1e-3)
    assert (limit["case"], limit["active"]) == ("heavy", True)
    assert limit["price"] == pytest.approx(-LIGHTEST / 2, rel=0.05)


def test_added_results_do_not_count_as_work_that_was_saved():
    optimizer = Optimizer(**BEAM)
    for step in range(360):
        optimizer.add(x := [1 + step / 100, 3], beam(x), case="heavy")

    run(optimizer, most=1)

    assert optimizer.work["designs"] == 1
