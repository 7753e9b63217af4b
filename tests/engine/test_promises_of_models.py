"""The engine's promises with `noisy`, with `objectives` and with both, on drawn problems and drawn orders of calls."""

import hashlib
import json
import math
import random
import warnings

import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer
from framesearch_engine.data import dataset, repeats
from framesearch_engine.spec.results import limits_at
from tests.engine.driving import KINDS, reloaded

GOALS = {
    "noisy": {"objective": "a", "noisy": True},
    "objectives": {"objectives": ["a", {"of": "b", "maximize": True}]},
    "both": {"objectives": ["a", {"of": "b", "maximize": True}], "noisy": True},
}
KNOWN = "v0 <= 0.5"
each_goal = pytest.mark.parametrize("goal", GOALS)
SEEDS = range(3)

pytestmark = pytest.mark.usefixtures("few_repeats")


def drawn_spec(goal, seed):
    chance = random.Random(f"{goal} {seed}")
    variables = [{"name": f"v{k}", **kind} for k, kind in enumerate(chance.choices(KINDS, k=chance.randint(1, 3)))]
    constraints = chance.choice([[], ["c <= 0"], [KNOWN], ["c <= 0", KNOWN]])
    return {"variables": variables, "constraints": constraints, "seed": seed, "tolerance": 0} | GOALS[goal]


def outputs_at(trial, is_noisy):
    """With kinks, failures and huge values. Under noise the luck is the trial's, and else the point's."""
    luck = int.from_bytes(hashlib.sha1(repr((trial.x, trial.id * is_noisy)).encode()).digest()[:4]) / 2**32
    x = np.array(trial.x, dtype=float)
    a = math.nan if luck < 0.07 else 1e300 if luck < 0.1 else np.abs(x - 0.3).sum() + 0.1 * luck
    return {"a": float(a), "b": float(np.sin(x.sum()) + 0.1 * luck), "c": float(0.2 - x[-1])}


def shuffled_run(spec, seed, trials, between=lambda optimizer: optimizer):
    """Ask in random counts and tell in a random order. Gives the optimizer, the trials, and the outputs by id."""
    optimizer, order, asked, told = Optimizer(**spec), random.Random(seed), [], {}
    while not optimizer.done and len(asked) < trials:
        count = order.randint(1, 5)
        asked += (new := optimizer.ask(count))
        if len(new) < count and len(asked) != spec.get("max_evals"):
            assert optimizer._is_covered or optimizer.done
        assert optimizer.pending or optimizer.done
        optimizer = between(optimizer)
        for trial in order.sample(optimizer.pending, order.randint(0, len(optimizer.pending))):
            told[trial.id] = outputs_at(trial, optimizer.spec.noisy)
            assert optimizer.tell(trial.id, outputs=told[trial.id])
            optimizer = between(optimizer)
    return optimizer, asked, told


def answer(optimizer):
    return optimizer.best, optimizer.front, optimizer.front_growth, optimizer.notes, optimizer.stop_reason


def meddled_with(optimizer):
    """Read, refused and reloaded, none of which may change a run."""
    before = answer(optimizer)
    with pytest.raises(InputError):
        optimizer.add(["no point"], outputs={"a": 0.0})
    if optimizer.evaluations and all(trial.id != 1 for trial in optimizer.pending):
        assert not optimizer.tell(1, outputs={"a": -1e9, "b": 1e9, "c": -1.0})
    copy = reloaded(optimizer)
    assert answer(copy) == before
    return copy


@pytest.fixture(autouse=True)
def in_silence(capfd):
    with warnings.catch_warnings(action="error"):
        yield
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@each_goal
@pytest.mark.parametrize("seed", SEEDS)
def test_saving_reading_bad_input_and_a_budget_change_no_point(goal, seed):
    spec, budget = drawn_spec(goal, seed), 5 + 6 * seed % 12
    plain, asked, _ = shuffled_run(spec, seed, 18)

    meddled, asked_again, _ = shuffled_run(spec, seed, 18, meddled_with)
    cut, asked_within, _ = shuffled_run(spec | {"max_evals": budget}, seed, math.inf)

    assert (asked_again, answer(meddled)) == (asked, answer(plain))
    assert asked_within == asked[:budget]
    assert (cut.evaluations, cut.pending) == (len(asked_within), [])


@each_goal
@pytest.mark.parametrize("seed", [seed + 100 for seed in SEEDS])
def test_points_are_valid_and_the_answer_is_made_of_results(goal, seed):
    spec = drawn_spec(goal, seed)
    optimizer, asked, told = shuffled_run(spec, seed, 24)
    points, start = [trial.x for trial in asked], [each.first_value for each in optimizer.spec.all_variables]

    assert [optimizer.read_point(x) for x in points] == points
    assert all(float(f"{value:.14g}") == value for x in points for value in x)
    assert KNOWN not in spec["constraints"] or all(x[0] <= 0.5 for x in points)
    assert points[:1] == [start] or (KNOWN in spec["constraints"] and start[0] > 0.5)
    assert optimizer.spec.noisy or len(set(map(tuple, points))) == len(points)
    assert (optimizer.best is None) == all(math.isnan(outputs["a"]) for outputs in told.values())
    for each in filter(None, [optimizer.best, *optimizer.front]):
        assert (each.x, each.outputs) == (asked[each.id - 1].x, told[each.id])
        assert np.isfinite([each.value, each.error or 0, *(each.values or ()), *(each.errors or ())]).all()
    if optimizer.spec.objectives:
        check_the_front(optimizer, asked, told)


def check_the_front(optimizer, asked, told):
    def unbeaten(pairs):
        return sorted(p for p in pairs if not any(o[0] <= p[0] and o[1] >= p[1] and o != p for o in pairs))

    def is_feasible(id):
        limits = limits_at(optimizer.spec, asked[id - 1].x, told[id])
        return not math.isnan(told[id]["a"]) and all(limit["satisfied"] for limit in limits)

    front = [each.values for each in optimizer.front]
    assert front == unbeaten(front)
    assert not front or optimizer.best in optimizer.front
    assert optimizer.front_growth["size"] == len(front)
    if not optimizer.spec.noisy:
        assert front == unbeaten([[told[id]["a"], told[id]["b"]] for id in filter(is_feasible, told)])


@each_goal
def test_a_queued_point_goes_first_and_an_added_result_costs_no_budget(goal):
    optimizer = Optimizer(x0=[1.0, 2.0], max_evals=2, seed=1, **GOALS[goal])
    optimizer.add([0.0, 0.0], outputs={"a": -5.0, "b": 5.0})
    optimizer.enqueue({"x2": 3.0})

    assert (optimizer.best.x, optimizer.best.id) == ([0.0, 0.0], None)
    assert [trial.x for trial in reloaded(optimizer).ask(5)] == [[0.0, 3.0], [1.0, 2.0]]


@each_goal
def test_no_estimate_overrules_a_limit_that_is_known_beforehand(goal):
    grid = [{"name": name, "lower": 0, "upper": 0.5, "step": 0.1} for name in "pq"]
    optimizer = Optimizer(variables=grid, constraints=["p + q <= 0.3"], seed=1, **GOALS[goal])
    luck = np.random.default_rng(1)
    optimizer.add([0.2, 0.2], outputs={"a": -1.0, "b": 1.0})

    for _ in range(10):
        (trial,) = optimizer.ask()
        a, b = np.array([-1, 1]) * sum(trial.x) + 0.002 * luck.standard_normal(2)
        optimizer.tell(trial.id, outputs={"a": a, "b": b})
        assert optimizer.best.feasible
        assert all(sum(each.x) < 0.31 for each in [optimizer.best, *optimizer.front])

    assert sum(optimizer.best.x) == pytest.approx(0.3)


@pytest.mark.slow
@each_goal
def test_but_for_a_front_the_state_stops_growing(goal, monkeypatch):
    monkeypatch.setattr(dataset, "MOST_ROWS", 60)
    monkeypatch.setattr(repeats, "REMEMBERED", 100)
    optimizer, sizes = Optimizer(x0=[1.0, 2.0], seed=1, **GOALS[goal]), []

    for count, x in enumerate(np.random.default_rng(1).random((400, 2)).tolist(), 1):
        optimizer.add(x, outputs={"a": sum(x), "b": -sum(x)})
        if count % 10 == 0:
            sizes.append(len(json.dumps(optimizer.to_state())))

    assert max(sizes[-12:]) < 1.1 * max(sizes[12:24])
