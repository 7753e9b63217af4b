"""The engine's promises on saving, order and budgets, on drawn problems and drawn orders of calls."""

import hashlib
import math
import random

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from framesearch_engine import Optimizer
from tests.engine.driving import KINDS, drive, reloaded, tell

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_repeats")]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=15, phases=[Phase.generate])


def specs(*methods):
    variables = st.lists(st.sampled_from(KINDS), min_size=1, max_size=4).map(
        lambda kinds: [{"name": f"v{index}", **kind} for index, kind in enumerate(kinds)]
    )
    return st.fixed_dictionaries(
        {
            "variables": variables,
            "method": st.sampled_from(methods),
            "seed": st.integers(0, 1000),
            "norm": st.sampled_from([None, None, "l1", "linf", "squares", "max"]),
            "constraints": st.integers(0, 1),
            "tolerance": st.just(0),
        }
    )


def rough(spec):
    """A function with kinks, noise, failures and huge values, all fixed by the point."""

    def f(x):
        luck = int.from_bytes(hashlib.sha1(repr(x).encode()).digest()[:4]) / 2**32
        residuals = np.append(np.array(x) - 0.3, np.sin(sum(x)) + 1e-3 * luck)
        if luck < 0.1:
            residuals[0] = math.nan if luck < 0.07 else 1e300
        return residuals if spec["norm"] else np.abs(residuals).sum(), [0.5 - x[0]] * spec["constraints"]

    return f


def shuffled_run(spec, order_seed, trials, between=lambda optimizer: optimizer):
    """Ask in random counts and tell in a random order."""
    optimizer, order, points, f = Optimizer(**spec), random.Random(order_seed), [], rough(spec)
    while not optimizer.done and len(points) < trials:
        idle = not optimizer.pending
        asked = optimizer.ask(order.randint(1, 5))
        assert asked or not idle
        points += [trial.x for trial in asked]
        optimizer = between(optimizer)
        for trial in order.sample(optimizer.pending, order.randint(0, len(optimizer.pending))):
            tell(optimizer, trial, f)
            optimizer = between(optimizer)
    return optimizer, points


@seeded
@given(specs("auto", "paper"), st.integers())
def test_saving_after_every_call_changes_no_point(spec, order):
    assert shuffled_run(spec, order, 60, reloaded)[1] == shuffled_run(spec, order, 60)[1]


@seeded
@given(specs("paper"), st.booleans(), st.booleans(), st.integers())
def test_the_papers_points_do_not_depend_on_order_or_counts(spec, perturb, rotate, order):
    spec = spec | {"options": {"perturb": perturb, "rotate": rotate}}

    assert shuffled_run(spec, order, 150)[1][:150] == drive(Optimizer(**spec), rough(spec), 150)


@seeded
@given(specs("auto", "paper"), st.integers(1, 40), st.integers())
def test_a_budget_only_cuts_the_run_short(spec, budget, order):
    optimizer, points = shuffled_run(spec | {"max_evals": budget}, order, math.inf)

    assert points == shuffled_run(spec, order, budget)[1][:budget]
    assert optimizer.evaluations == len(points)
    assert optimizer.pending == []


@seeded
@given(specs("auto", "paper"), st.integers())
def test_points_are_valid_and_new_and_the_best_is_the_best(spec, order):
    optimizer, points = shuffled_run(spec, order, 120)
    for trial in optimizer.pending:
        tell(optimizer, trial, rough(spec))
    results = [optimizer.read_result(*rough(spec)(x)) for x in points]
    feasible = [result.value for result in results if result.feasible]

    assert [optimizer.read_point(x) for x in points] == points
    assert len(set(map(tuple, points))) == len(points)
    assert not feasible or (optimizer.best.feasible and optimizer.best.value == min(feasible))
