"""Several objectives."""

import itertools
import math

import moocore
import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer

from .driving import reloaded

BOX = {"x0": [0.7, 0.7, 0.7], "lower": [0] * 3, "upper": [1] * 3}


def shaped(shape):
    """Its front is b = shape(a), which lies inside the box."""
    return lambda x: {"a": x[0], "b": shape(x[0]) + sum((each - 0.3) ** 2 for each in x[1:])}


SHAPES = {
    "convex": lambda a: (1 - a) ** 2,
    "concave": lambda a: 1 - a**2,
    "in pieces": lambda a: 1 - a + 0.15 * np.sin(5 * math.pi * a),
}
CONVEX = shaped(SHAPES["convex"])


def start(**spec):
    return Optimizer(**({} if "variables" in spec else BOX) | {"objectives": ["a", "b"], "seed": 1} | spec)


def work(optimizer, f, evaluations, workers=1):
    """The trials with their outputs. None from `f` is a failure."""
    told = []
    while not optimizer.done and len(told) < evaluations:
        optimizer.ask(workers - len(optimizer.pending))
        trial = optimizer.pending[0]
        told.append((trial, outputs := f(trial.x)))
        optimizer.tell(trial.id, **({"value": None} if outputs is None else {"outputs": outputs}))
    return told


def share(values, shape, low=0.0, high=1.0):
    """Of the hypervolume of the true front, which runs from a = low to a = high."""
    a = np.linspace(low, high, 2000)
    true = moocore.filter_dominated(np.column_stack([a, shape(a)]))
    ours, theirs = ((np.array(each) - true.min(axis=0)) / np.ptp(true, axis=0) for each in (values, true))
    return moocore.hypervolume(ours, ref=1.1) / moocore.hypervolume(theirs, ref=1.1)


def values_of(optimizer):
    return [each.values for each in optimizer.front]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "workers"), [*((shape, 1) for shape in SHAPES), ("concave", 8)])
def test_the_front_is_found_whatever_its_shape(shape, workers):
    work(optimizer := start(), shaped(SHAPES[shape]), 70, workers)

    assert share(values_of(optimizer), SHAPES[shape]) > 0.96


def test_the_ends_and_the_knee_come_first():
    work(optimizer := start(), CONVEX, 20)

    a = np.array(values_of(optimizer))[:, 0]
    assert a.min() < 0.05 and a.max() > 0.7 and np.abs(a - 0.4).min() < 0.1


@pytest.mark.slow
def test_the_front_is_the_feasible_results_that_no_other_beats():
    optimizer = start(objectives=["a", {"of": "-b", "maximize": True}], constraints=["a >= 0.2"])
    told = [(trial.id, each["a"], each["b"]) for trial, each in work(optimizer, CONVEX, 40) if each["a"] >= 0.2]

    unbeaten = [one for one in told if not any(o[1] <= one[1] and o[2] <= one[2] and o[1:] != one[1:] for o in told)]
    assert [(each.id, *each.values) for each in optimizer.front] == [
        (id, a, -b) for id, a, b in sorted(unbeaten, key=lambda one: one[1])
    ]
    assert optimizer.best in optimizer.front[1:-1]
    assert optimizer.best.value == optimizer.best.values[0] == optimizer.best.outputs["a"]


def test_the_units_of_the_objectives_do_not_matter():
    def in_other_units(x):
        return {"a": CONVEX(x)["a"] * 2.0**-40, "b": CONVEX(x)["b"] * 2.0**30}

    plain, scaled = ([trial.x for trial, _ in work(start(), f, 10)] for f in (CONVEX, in_other_units))

    assert np.array(plain) == pytest.approx(np.array(scaled), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 4, 6])
def test_more_objectives_reach_every_corner(count):
    corners = np.column_stack([f(2 * math.pi * np.arange(count) / count) for f in (np.cos, np.sin)])
    names = [f"d{place}" for place in range(count)]
    optimizer = Optimizer(x0=[1.5, 1.5], lower=[-2, -2], upper=[2, 2], objectives=names, seed=1)

    work(optimizer, lambda x: dict(zip(names, np.square(corners - x).sum(axis=1).tolist(), strict=True)), 70)

    assert len(optimizer.front) > 40
    assert np.min(values_of(optimizer), axis=0).max() < 0.1
    assert np.linalg.norm(optimizer.best.x) < 0.4


@pytest.mark.slow
def test_it_follows_a_constraint_from_an_infeasible_start():
    optimizer = start(constraints=["c <= 0.1"])

    work(optimizer, lambda x: CONVEX(x) | {"c": x[1]}, 60)

    assert share(values_of(optimizer), lambda a: (1 - a) ** 2 + 0.04) > 0.96


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["c == 0.5", "x2 + x3^2 == 0.5"])
def test_it_follows_an_equality(rule):
    optimizer = start(constraints=[rule])
    lowest = min((0.2 - x**2) ** 2 + (x - 0.3) ** 2 for x in np.linspace(0, 1, 1001))

    work(optimizer, lambda x: CONVEX(x) | {"c": x[1] + x[2] ** 2}, 80)

    assert all(each.x[1] + each.x[2] ** 2 == pytest.approx(0.5, abs=1e-4) for each in optimizer.front)
    assert share(values_of(optimizer), lambda a: (1 - a) ** 2 + lowest) > 0.95


@pytest.mark.slow
def test_no_point_breaks_a_limit_that_is_known_beforehand():
    optimizer = start(constraints=["x1 <= 0.8", "x2 + x3 >= 1"])

    told = work(optimizer, CONVEX, 50)

    assert all(trial.x[0] <= 0.8 and trial.x[1] + trial.x[2] >= 1 for trial, _ in told)
    assert share(values_of(optimizer), lambda a: (1 - a) ** 2 + 0.08, high=0.8) > 0.96


@pytest.mark.slow
def test_every_kind_of_variable():
    variables = [
        {"name": "size", "lower": 1e-3, "upper": 1, "start": 0.1, "log": True},
        {"name": "teeth", "type": "int", "lower": 1, "upper": 20, "start": 15},
        {"name": "metal", "choices": ["tin", "steel", "lead"]},
        {"name": "gauge", "values": [0.5, 1, 2.5, 6], "start": 6},
        {"name": "angle", "lower": 0, "upper": 360, "periodic": True, "start": 150},
    ]

    def f(x):
        a, off = 1 + math.log10(x[0]) / 3, (x[1] - 7) ** 2 / 100 + 0.3 * (x[2] != "steel") + 0.1 * abs(x[3] - 1)
        return {"a": a, "b": (1 - a) ** 2 + off + 0.2 * (1 - math.cos(math.radians(x[4] - 355)))}

    work(optimizer := start(variables=variables), f, 100)

    assert optimizer.best.x[1:4] == [7, "steel", 1]
    assert share(values_of(optimizer), SHAPES["convex"]) > 0.95


@pytest.mark.slow
def test_a_grid_is_exhausted_with_its_whole_front():
    def f(x):
        return {"a": x[0] + x[1], "b": (x[0] - 3) ** 2 + 2 * (x[1] - 2) ** 2}

    optimizer = start(variables=[{"name": name, "type": "int", "lower": 0, "upper": 3} for name in "pq"])

    told = work(optimizer, f, 100)

    assert (len(told), optimizer.stop_reason) == (16, "exhausted")
    everything = np.array([list(f(x).values()) for x in itertools.product(range(4), repeat=2)])
    assert sorted(values_of(optimizer)) == sorted(moocore.filter_dominated(everything, keep_weakly=True).tolist())


@pytest.mark.slow
def test_a_region_that_fails_is_learned():
    told = work(optimizer := start(), lambda x: None if x[0] > 0.6 else CONVEX(x), 80)

    assert sum(outputs is None for _, outputs in told) < 35
    assert share(values_of(optimizer), SHAPES["convex"], high=0.6) > 0.95


@pytest.mark.slow
def test_with_no_bounds():
    optimizer = Optimizer(x0=[5.0, 5.0], objectives=["a", "b"], seed=1)

    work(optimizer, lambda x: {"a": x[0] ** 2 + x[1] ** 2, "b": (x[0] - 1) ** 2 + x[1] ** 2}, 60)

    assert share(values_of(optimizer), lambda a: (1 - a**0.5) ** 2) > 0.95


@pytest.mark.slow
def test_worst_keeps_the_search_where_it_is_of_interest():
    told = work(start(objectives=[{"of": "a", "worst": 0.3}, "b"]), CONVEX, 50)

    assert np.mean([outputs["a"] <= 0.3 for _, outputs in told[10:]]) > 0.85


@pytest.mark.slow
def test_with_noise_the_front_is_made_of_estimates():
    random = np.random.default_rng(1)
    optimizer = start(noisy=True)

    work(optimizer, lambda x: {name: value + random.normal(0, 0.05) for name, value in CONVEX(x).items()}, 150)

    truths = np.array([list(CONVEX(each.x).values()) for each in optimizer.front])
    misses = np.abs(np.array(values_of(optimizer)) - truths)
    assert misses.mean() < 0.02
    assert np.mean(misses <= 2.5 * np.array([each.errors for each in optimizer.front])) > 0.8
    assert share(truths, SHAPES["convex"]) > 0.93


@pytest.mark.slow
def test_it_converges_once_the_front_has_stopped_growing_and_a_better_result_reopens_it():
    optimizer = Optimizer(x0=[0.5], lower=[0], upper=[1], objectives=["a", "b"], tolerance=1e-2, seed=1)

    work(optimizer, CONVEX, 1000)

    assert optimizer.stop_reason == "converged"
    assert share(values_of(optimizer), SHAPES["convex"]) > 0.99
    optimizer.add([0.123456], outputs={"a": 0.1, "b": 0.1})
    assert not optimizer.done


@pytest.mark.slow
def test_it_does_not_converge_while_nothing_is_feasible():
    optimizer = start(x0=[0.5], lower=[0], upper=[1], constraints=["c <= 0"], tolerance=1e-2)

    work(optimizer, lambda x: CONVEX(x) | {"c": 1 + x[0]}, 110)

    assert optimizer.front == [] and not optimizer.best.feasible
    assert optimizer.stop_reason != "converged"


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
def test_a_saved_run_goes_on_exactly(noisy):
    optimizer = start(noisy=noisy, constraints=["a >= 0.1"])
    work(optimizer, CONVEX, 40 if noisy else 85, workers=3)
    copy = reloaded(optimizer)

    assert work(copy, CONVEX, 10, workers=3) == work(optimizer, CONVEX, 10, workers=3)
    assert copy.front == optimizer.front


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"method": "paper"}, 'objectives: the method paper has only one objective; use method = "auto"'),
        ({"objectives": ["a"]}, "for one, use objective"),
        ({"objectives": list("abcdefghi")}, "2 to 8"),
        ({"objectives": ["a", "a"]}, "is there twice"),
        ({"objectives": ["a", "2"]}, "nothing can change it"),
        ({"objectives": ["a", "b +"]}, r"objectives\[1\]"),
        ({"objectives": ["a", {"of": "b", "maximise": True}]}, "maximize"),
        ({"objective": "a"}, "keep one of the two"),
        ({"maximize": True}, "say it of each"),
        ({"target": 0}, "use max_evals"),
    ],
)
def test_a_mistake_is_named_with_its_fix(spec, message):
    with pytest.raises(InputError, match=message):
        start(**spec)
