"""Scores, slices, comparisons, dates and tables in formulas, and variables that are lists."""

import hydroeval
import numpy as np
import pytest

from framesearch_engine import InputError, Optimizer, minimize
from framesearch_engine.spec import parse_spec
from tests.engine.test_formulas import judged

V = {"v": [4.0, 1.0, 3.0, 2.0]}


@pytest.mark.parametrize("score", ["rmse", "nse", "kge"])
def test_the_scores_are_hydroevals_over_the_pairs_that_have_no_gap(score):
    random = np.random.default_rng(1)
    observed, times = random.gamma(2, size=50), np.arange(50.0)
    simulated = 1.2 * observed + random.normal(size=50)
    observed[[3, 20]], times[7] = np.nan, np.nan
    published = hydroeval.evaluator(getattr(hydroeval, score), simulated, np.where(np.isnan(times), np.nan, observed))

    data = {"cal": {"q": observed, "time": times}}
    result = judged(f"{score}(interp(cal.time, time, flow), cal.q)", data, flow=simulated, time=np.arange(50.0))

    assert result.value == pytest.approx(np.ravel(published)[0], rel=1e-12)


def test_the_mean_of_the_observations_scores_as_the_literature_says():
    assert judged("nse(s, o)", {"o": [1, 2, 6]}, s=[3, 3, 3]).value == pytest.approx(0)
    assert judged("kge(s, o)", {"o": [1, 2, 6]}, s=[3, 3, 3]).value == pytest.approx(1 - 2**0.5)
    assert "the observations must vary" in judged("nse(s, o)", {"o": [2, 2]}, s=[1, 3]).failed


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("v[1:]", [1, 3, 2]),
        ("v[:-1] - v[1:]", [3, -2, 1]),
        ("v[::2]", [4, 3]),
        ("v[::-1][0]", [2]),
        ("(v >= 3) * v", [4, 0, 3, 0]),
        ("sum(2 <= v <= 3)", [2]),
        ("(x1 <= 2) + (x1 >= 3) + v[0]", [5]),
        ("count(v) + count(v >= 3) / 10", [4.2]),
        ("count(v * gapped)", [3]),
        ("(v * gapped)[1:]", [1, 2]),
        ('v[0] + date("1970-01-03 12:00")', [6.5]),
    ],
)
def test_slices_comparisons_counts_and_dates(formula, expected):
    assert judged(formula, {"gapped": [1, 1, None, 1]}, **V).residuals.tolist() == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objective": "nse(cal.q, flow)"}, "simulated values first"),
        ({"objective": "nse(flow)"}, "the simulated values, and the observed"),
        ({"objective": "nse(flow, cal.Q2)"}, "no column of a table in data; did you mean 'cal.q'"),
        ({"objective": "sum(v[x1:])"}, "must be fixed numbers"),
        ({"objective": "sum(v[0.5:])"}, "whole numbers"),
        ({"objective": "a + sum(cal.q[5:])"}, "picks none of the 2 entries"),
        ({"objective": 'a - date("06/03/2023")'}, "not one sure date"),
        ({"objective": "a - date(2023)"}, "a date in quotes"),
        ({"objective": "a + (a == 1)"}, "a comparison is a <= b"),
        ({"objective": "count(over)", "derived": {"over": "v >= 1"}}, r"write sum\(over\)"),
        ({"x0": None, "variables": [{"name": "t", "start": [1, 2]}]}, r"variables\[0\].size: is missing"),
        ({"x0": None, "variables": [{"name": "t", "size": 3, "start": [1, 2]}]}, "has 2 entries, but size is 3"),
        (
            {"x0": None, "variables": [{"name": "t", "size": 2, "start": [1, 9], "upper": 5}]},
            "at index 1, 9 is outside",
        ),
        ({"x0": None, "variables": [{"name": "t", "size": 2, "start": 1, "lowr": 0}]}, "did you mean 'lower'"),
        ({"x0": None, "variables": [{"name": "t", "size": 2, "start": 1}, {"name": "T", "start": 1}]}, "used twice"),
        ({"x0": None, "variables": [{"name": "t", "size": 9000, "start": 1}] * 2}, "over 10,000 entries"),
    ],
)
def test_a_mistake_is_found_with_the_spec(fields, message):
    with pytest.raises(InputError, match=message):
        parse_spec({"x0": [1.0], "data": {"cal": {"q": [1, 2]}}} | fields)


TIMES = np.linspace(0, 8, 40)


def decay(x, rain=1.0):
    return x[0] * rain * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES / rain)


@pytest.mark.parametrize("combiner", ["", "case_mean"])
@pytest.mark.parametrize("misfit", ["{}(rmse(s, o))", "1 - {}(nse(s, o))", "1 - {}(kge(s, o))"])
def test_the_method_sees_the_residuals_inside_a_score(misfit, combiner):
    true, spec = [3, 1.5, 1, 0.15], {"lower": [0.1, 0.5, 0.1, 0.01], "upper": [6, 4, 4, 0.5], "seed": 1}
    spec |= {"objective": misfit.format(combiner), "max_evals": 80 if combiner else 40}
    if not combiner:
        spec |= {"data": {"o": decay(true)}}
    else:
        storms = {"light": 1.0, "heavy": 2.0}
        spec |= {"cases": [{"name": name, "rain": rain} for name, rain in storms.items()]}
        spec |= {"case_data": {name: {"o": decay(true, rain)} for name, rain in storms.items()}}

    assert minimize(lambda x, rain=1.0: {"s": decay(x, rain)}, **spec).value < 1e-4


def test_derived_scores_come_with_the_answer_in_each_case_and_over_them_all():
    best = minimize(
        lambda x, load: {"s": [x[0] * load, 2 * load]},
        [1.0],
        objective="case_max(s[0])",
        derived={"total": "sum(s)", "usual": "case_mean(total)", "double": "2 * x1"},
        cases=[{"name": "a", "load": 1}, {"name": "b", "load": 3}],
        max_evals=2,
    )

    assert best.derived == {"double": 2.0, "usual": 6.0}
    assert [case["total"] for case in best.cases.values()] == [3.0, 9.0]


PROFILE = {"name": "t", "size": 3, "lower": [1, 2, 3], "upper": 9, "start": [8, 6, 4]}


def test_a_list_is_flat_in_x_and_whole_in_params_and_formulas():
    variables = [PROFILE, {"name": "n", "start": 1}]
    optimizer = Optimizer(variables=variables, objective="sum(t) + f", derived={"last": "t[-1]", "all": "mean(t)"})

    (trial,) = optimizer.ask()
    optimizer.tell(trial.id, outputs={"f": 100})
    optimizer.add({"t": [1, 2, 3], "n": 0}, outputs={"f": 0})

    assert (trial.x, trial.params, trial.derived) == ([8, 6, 4, 1], {"t": [8, 6, 4], "n": 1}, {"last": 4, "all": 6})
    assert (optimizer.best.params, optimizer.best.value) == ({"t": [1, 2, 3], "n": 0}, 6)
    assert optimizer.spec.to_json()["variables"][0] == PROFILE
    with pytest.raises(InputError, match="t should list 3 values"):
        optimizer.add({"t": [1, 2], "n": 0}, outputs={"f": 0})


def test_no_point_breaks_a_falling_profile():
    points, wanted = [], np.array([5, 7, 4])

    def misfit(x):
        points.append(x)
        return {"r": x - wanted}

    best = minimize(
        misfit, variables=[PROFILE], objective="sum(r^2)", constraints=["t[1:] <= t[:-1]"], max_evals=40, seed=1
    )

    assert best.params["t"] == pytest.approx([6, 6, 4], abs=1e-3)
    assert all(a >= b >= c for a, b, c in points)
