from types import SimpleNamespace

import numpy as np
import pytest
from gest_api.generator import Generator
from gest_api.vocs import VOCS, ContinuousVariable, DiscreteVariable, MinimizeObjective

from framesearch_engine.gest import FrameSearch

LINE = {"variables": {"x": [-2, 2]}, "objectives": {"f": "MINIMIZE"}}


@pytest.mark.slow
def test_it_maximizes_under_constraints_in_batches():
    vocs = VOCS(
        variables={"x": [-2, 2], "value": [-2, 2], "kind": {"a", "b"}},
        objectives={"f": "MAXIMIZE"},
        constraints={"low": ["LESS_THAN", 1], "high": ["GREATER_THAN", -3], "range": ["BOUNDS", -1, 0.5]},
        constants={"bonus": 3},
    )
    generator, results = FrameSearch(vocs, seed=1), []

    for _ in range(30):
        batch = generator.suggest(4)
        for point in batch:
            gain = point["x"] + point["value"] + point["bonus"] * (point["kind"] == "b")
            point.update(f=gain, low=point["x"], high=point["x"], range=point["value"])
        generator.ingest(batch)
        results += batch

    assert isinstance(generator, Generator)
    assert len(results) == 120
    feasible = [r for r in results if all(limit.check(r[name]) for name, limit in vocs.constraints.items())]
    assert max(result["f"] for result in feasible) == pytest.approx(4.5, abs=1e-3)


def test_several_objectives_give_their_trade_off():
    vocs = VOCS(**LINE | {"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, constraints={"c": ["LESS_THAN", 1]})
    generator, points = FrameSearch(vocs, seed=1), []

    for _ in range(30):
        (point,) = generator.suggest(1)
        generator.ingest([point | {"f": point["x"] ** 2, "g": point["x"], "c": point["x"]}])
        points.append(point["x"])

    assert {int(4 * x) for x in points[10:] if 0 <= x < 1} == {0, 1, 2, 3}
    assert sum(-0.05 <= x <= 1.05 for x in points[10:]) >= 17


def test_a_point_from_elsewhere_leads_the_search():
    generator = FrameSearch(VOCS(**LINE), seed=1)

    generator.ingest([{"x": 0.0, "f": 1.0}, {"x": 1.9, "f": -5.0}, {"x": -1.0, "f": None}])

    assert abs((x := generator.suggest()[0]["x"]) - 1.9) < abs(x)


def test_a_crash_in_xopt_is_a_failed_trial():
    generator = FrameSearch(VOCS(**LINE, constraints={"c": ["LESS_THAN", 1]}), max_evals=1)

    generator.ingest([generator.suggest(1)[0] | {"_id": 1.0, "xopt_error": True}])

    with pytest.raises(ValueError, match=r"\(failed\)"):
        generator.suggest(1)


def test_xopts_table_of_another_run_is_added_whatever_its_ids():
    rows = [{"x": 0.0, "f": 1.0, "_id": 1}, {"x": 1.9, "f": -5.0, "_id": 2}, {"x": 7.0, "f": -9.0, "_id": 3}]
    generator = FrameSearch(VOCS(**LINE), seed=1)

    with pytest.warns(UserWarning, match="Left out 1 earlier result"):
        generator.add_data(SimpleNamespace(to_dict=lambda orient: rows))

    assert abs((x := generator.suggest()[0]["x"]) - 1.9) < abs(x)


def test_too_many_points_are_refused_and_none_is_lost():
    generator = FrameSearch(VOCS(**LINE), max_evals=3)

    with pytest.raises(ValueError, match="only 3 points"):
        generator.suggest(4)

    assert [point["_id"] for point in generator.suggest(2) + generator.suggest(1)] == [1, 2, 3]


@pytest.mark.parametrize(("result", "words"), [({"_id": 9, "f": 1.0}, "no trial 9"), ({"f": 1.0}, "'x' is missing")])
def test_a_bad_result_is_refused(result, words):
    with pytest.raises(ValueError, match=words):
        FrameSearch(VOCS(**LINE)).ingest([result])


@pytest.mark.parametrize(
    "change",
    [
        {"objectives": {"f": "EXPLORE"}},
        {"variables": {"x": [0, 1], "t": "CONTEXTUAL"}},
    ],
)
def test_a_problem_that_it_cannot_handle_is_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        FrameSearch(VOCS(**LINE | change))


def suggested(variable, count=12):
    generator = FrameSearch(VOCS(**LINE | {"variables": {"x": variable}}), seed=1)
    values = []
    for _ in range(count):
        for point in generator.suggest():
            generator.ingest([point | {"f": float(np.square(point["x"] - 3.2).sum())}])
            values.append(point["x"])
    return values


@pytest.mark.parametrize("dtype", [int, "int", "uint8", np.int32])
def test_an_integer_dtype_gives_integers(dtype):
    values = suggested(ContinuousVariable(domain=[-0.5, 9.5], dtype=dtype))

    assert sorted(values) == list(range(10))
    assert set(map(type, values)) == {int}


@pytest.mark.parametrize(
    "variable",
    [
        ContinuousVariable(domain=[0, 9], dtype=(float, (2, 2))),
        ContinuousVariable(domain=[0, 9], dtype="(3,)i4", default_value=7),
        DiscreteVariable(values={1, 3, 8}, dtype=(int, (2,))),
    ],
)
def test_an_array_dtype_gives_arrays_whose_entries_move_apart(variable):
    values, dtype = suggested(variable), np.dtype(variable.dtype)

    assert {(each.shape, each.dtype) for each in values} == {(dtype.shape, dtype.base)}
    assert any(np.ptp(each) > 0 for each in values)
    assert np.min(values) >= 0 and np.max(values) <= 9


def test_an_array_from_elsewhere_is_taken_in_its_own_shape_only():
    variables = {"v": ContinuousVariable(domain=[0, 9], dtype=(float, (2,))), "x": [0, 1]}
    generator = FrameSearch(VOCS(**LINE | {"variables": variables}), seed=1)

    generator.ingest([{"v": np.array([1.0, 8.0]), "x": 0.5, "f": 0.0}])

    assert generator._optimizer.best.x == [1, 8, 0.5]
    with pytest.raises(ValueError, match=r"'v' should have the shape \(2,\)"):
        generator.ingest([{"v": [1.0], "x": 0.5, "f": 0.0}])


@pytest.mark.parametrize("kind", [np.int64, np.float32])
def test_numpys_numbers_are_ordered_as_pythons_are(kind):
    assert suggested(set(np.arange(40, dtype=kind))) == suggested(set(range(40)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=complex)}}, "cannot be searched as complex"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype="real")}}, "not one of numpy's"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (10**6,)))}}, "1 to 10,000 entries"),
        ({"objectives": {"f": MinimizeObjective(dtype=(float, (2,)))}}, "'f' is an array"),
    ],
)
def test_a_dtype_that_it_cannot_honour_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        FrameSearch(VOCS(**LINE | change))
