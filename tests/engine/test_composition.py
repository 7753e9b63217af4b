"""Goals with kinks, lists and equalities, which `auto` models piece by piece."""

import gc

import numpy as np
import pytest

from framesearch_engine import Optimizer, minimize
from framesearch_engine.local.linearizing import SLOPES, Linearization
from framesearch_engine.problem.composition import Layout, Values
from framesearch_engine.spec import parse_spec
from framesearch_engine.spec.results import judge_outputs
from tests.engine.driving import reloaded

TIMES = np.linspace(0, 2, 9)
MEASURED = 2 * np.exp(-1.5 * TIMES) + 0.3 + 0.02 * np.sin(17 * TIMES)


def decay(x):
    return {"r": x[0] * np.exp(-x[1] * TIMES) + x[2] - MEASURED}


def count(f, target, **spec):
    runs = [
        minimize(f, **{"x0": [1.0, 1.0, 1.0], **spec}, target=target, max_evals=200, seed=seed) for seed in range(3)
    ]
    assert {run.stop_reason for run in runs} == {"target"}
    return np.median([run.evaluations for run in runs])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("norm", "formula", "of_the_norm"),
    [
        ("l1", "sum(abs(r))", lambda value: value),
        ("l1", " + ".join(f"abs(r[{place}])" for place in range(9)), lambda value: value),
        ("l1", "sum(max(r, 0)) - sum(min(r, 0))", lambda value: value),
        ("linf", "100 * max(abs(r) / 4)", lambda value: 25 * value),
        ("linf", "max(max(r), -min(r))", lambda value: value),
        ("squares", "sqrt(mean(r^2))", lambda value: (value / 9) ** 0.5),
    ],
)
def test_a_norm_that_is_written_out_costs_about_the_same(norm, formula, of_the_norm):
    target = 1.0001 * minimize(decay, x0=[1.0, 1.0, 1.0], objective="r", norm=norm, seed=0, max_evals=80).value

    assert count(decay, of_the_norm(target), objective=formula) <= 1.5 * count(decay, target, objective="r", norm=norm)


def test_the_least_of_several_margins_is_maximized():
    def margins(x):
        return {"a": x[0] * x[1], "b": 3 - x[0] - x[2] ** 2, "c": 3 - x[1] - (x[2] - 0.0) ** 4}

    assert count(margins, 1.697, objective="min(a, b, c)", maximize=True) <= 45  # At (13^0.5 - 1) / 2 in both.


def beam(x, places=np.linspace(0, 0.99, 200)):  # noqa: B008
    heights = np.interp(places, [0, 0.5, 1], x)
    return {"mass": x[0] + 2 * x[1] + x[2], "stress": (1 - places) / heights**2}


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["stress <= 1", "max(stress) <= 1", "min(1 - stress) >= 0", "max(abs(stress)) <= 1"])
def test_a_limit_on_a_long_list_is_as_easy_as_its_active_entries(rule):
    assert count(beam, 2.7387, x0=[2.0] * 3, lower=[0.1] * 3, objective="mass", constraints=[rule]) <= 45


@pytest.mark.slow
def test_a_list_whose_length_varies_is_still_met():
    def remeshed(x):
        return beam(x, np.linspace(0, 0.99, 150 + int(1e4 * x[0]) % 7))

    best = minimize(
        remeshed, x0=[2.0] * 3, lower=[0.1] * 3, objective="mass", constraints=["stress <= 1"], seed=1, max_evals=300
    )

    assert (best.feasible, best.value) == (True, pytest.approx(2.7386, abs=0.01))


def test_a_limit_on_a_sum_of_sizes_finds_its_corner():
    def f(x):
        return {"far": sum((np.array(x) - [3, 0.2, -0.1]) ** 2), "v": x}

    assert count(f, 4.0501, objective="far", constraints=["sum(abs(v)) <= 1"]) <= 30


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["h == 1", "x1^2 + x2^2 == 1"])
def test_an_equality_is_followed_round_a_circle(rule):
    def f(x):
        return {"f": x[0] + 2 * x[1], "h": x[0] ** 2 + x[1] ** 2}

    assert count(f, -2.23606, x0=[1.0, 0.0], objective="f", constraints=[rule]) <= 35


def test_a_run_with_pieces_is_saved_to_the_last_bit():
    def points(between):
        optimizer, found = Optimizer(x0=[1.0] * 3, objective="sum(abs(r))", constraints=["r <= 0.1"], seed=1), []
        for _ in range(25):
            (trial,) = optimizer.ask()
            optimizer.tell(trial.id, outputs=decay(trial.x))
            optimizer = between(optimizer)
            found.append(trial.x)
        return found

    assert points(reloaded) == points(lambda optimizer: optimizer)


def drawn_formula(random, depth=4):
    if depth == 0 or random.random() < 0.15:
        return random.choice(["u", "v", "a", "x1", "2", "d"])
    forms = ["abs({})", "-({})", "max({})", "min({})", "sum({})", "mean({})", "sin({})", "({})^2"]
    form = random.choice([*forms, "max({}, {})", "min({}, {})", "({} + {})", "({} - {})", "({} * {})"])
    return form.format(*(drawn_formula(random, depth - 1) for _ in range(form.count("{}"))))


@pytest.mark.parametrize("seed", range(10))
def test_any_composition_has_its_formulas_values_and_slopes(seed):
    random = np.random.default_rng(seed)
    for _ in range(30):
        check_composition(drawn_formula(random), drawn_formula(random), bool(random.integers(2)), random)


def check_composition(objective, rule, maximize, random):
    goal = {"objective": f"sum({objective}) + a", "constraints": [f"{rule} + u <= 3"], "maximize": maximize}
    spec = parse_spec({"x0": [0.7], "data": {"d": [0.4, None, -1.3]}, **goal})
    outputs = {"u": random.normal(size=3).tolist(), "v": random.normal(size=3).tolist(), "a": random.normal()}
    outcome = judge_outputs(spec, [0.7], outputs).outcome(spec, [0.7])
    layout, pieces = Layout(spec.decomposition.composition, [*map(len, outcome.pieces)]), np.hstack(outcome.pieces)
    values = Values(layout, pieces)

    assert values[layout.composition.objective] == pytest.approx([outcome.value])
    assert values[layout.composition.limits[0]].max() == pytest.approx(outcome.constraints[0])

    # Along the pieces' own change by one output, which keeps equal branches equal.
    moved = judge_outputs(spec, [0.7], outputs | {"a": outputs["a"] + 1e-7}).outcome(spec, [0.7])
    change = np.hstack(moved.pieces) - pieces
    linear = Linearization.of(layout, pieces, change[:, None], np.empty(0))
    row = linear.objective()
    if not linear.kinks:
        row.credit(np.ones((1, 1)))
        assert row.rows[0, 0, SLOPES] == pytest.approx(moved.value - outcome.value, rel=1e-3, abs=1e-11)
        assert linear.multipliers @ change == pytest.approx(row.rows[0, 0, SLOPES], abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_any_composition_can_be_optimized(seed):
    random = np.random.default_rng([seed, 1])
    for _ in range(4):
        goal = {"objective": f"sum({drawn_formula(random)}) + a", "constraints": [f"{drawn_formula(random)} + u <= 3"]}
        spec = {"x0": [0.7, 0.2], "lower": [-2, -2], "upper": [2, 2], "data": {"d": [0.4, None, -1.3]}, **goal}

        best = minimize(
            lambda x: {"u": [*x, 0], "v": np.sin([*x, sum(x)]), "a": x[1] ** 2}, **spec, max_evals=20, seed=1
        )

        assert best.evaluations == 20


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "sum(abs(r))"},
        {"objective": "max(abs(r))", "constraints": ["r <= 0.1", "x1 + x2 <= 9"]},
        {"objective": "r", "norm": "squares"},
        {"objective": "sum(exp(r))", "lower": [-3] * 3, "upper": [3] * 3},
        {"objective": "sum(r^2)", "noisy": True},
        {"objectives": ["max(r)", "sum(r^2)"], "lower": [-3] * 3, "upper": [3] * 3},
    ],
    ids=str,
)
def test_steps_leave_no_arrays_waiting_for_the_cycle_collector(goal):
    """The server lets it run seldom, and a step of a long fit has megabytes of them."""
    optimizer = Optimizer(x0=[1.0] * 3, seed=1, **goal)
    gc.freeze()  # What other tests have left is then not gone through.
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        for _ in range(25):
            for trial in optimizer.ask():
                optimizer.tell(trial.id, outputs=decay(trial.x))
        gc.collect()
        kept = {type(each) for each in gc.garbage if any(type(part) is np.ndarray for part in gc.get_referents(each))}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.unfreeze()

    assert not kept
