"""Named outputs, and the spec's formulas as their judge."""

import csv
import io
import math

import pytest

from tests.app.driving import Session, problem, strict

VARIABLES = [
    {"name": "w", "start": 2.0, "lower": 0.5, "upper": 9},
    {"name": "h", "start": 3.0, "lower": 0.5, "upper": 9},
]
BEAM = {
    **{"variables": VARIABLES, "method": "auto", "objective": "mass", "derived": {"area": "w * h"}},
    **{"constraints": ["stress <= 10", {"rule": "w <= 2 * h", "name": "slender"}], "units": {"stress": "MPa"}},
}


def beam(x):
    w, h = x
    return {"mass": w * h, "stress": [60 / (w * h * h), 30 / (w * h * h)], "sag": 100 / (w * h**3)}


def evaluate(session, count, f=beam):
    for _ in range(count):
        for trial in session.ask():
            session.tell(trial["id"], outputs=f(trial["x"]))


def tell_text(session, text):
    return session.post("tell", content=text, headers={"Content-Type": "text/plain"})


def results(session):
    return [
        [trial[field] for field in ("x", "outputs", "value", "status", "failed", "unfit")] for trial in session.trials()
    ]


def test_the_best_has_every_output_and_each_limit_in_its_own_units(either_http):
    session = Session.create(either_http, **BEAM)
    (trial,) = session.ask()
    assert trial["derived"] == {"area": 6.0}

    best = session.tell(trial["id"], outputs={"mass": 6, "stress": [4, 8.5], "sag": math.nan})["best"]

    assert (best["value"], best["feasible"], best["derived"]) == (6, True, {"area": 6})
    assert best["outputs"] == {"mass": 6, "stress": [4, 8.5], "sag": None}
    assert best["limits"][0] == {
        **{"name": "stress <= 10", "rule": "stress <= 10", "value": 8.5, "lower": None, "upper": 10},
        **{"margin": 1.5, "satisfied": True, "unit": "MPa"},
    }
    (listed,) = session.trials()
    assert (listed["outputs"], listed["constraints"]) == (best["outputs"], [8.5, 2])
    assert session.read()["formulas"] == {"outputs": ["mass", "stress"], "lists": [], "derived": ["area"]}


@pytest.mark.parametrize(
    ("outputs", "reason"), [({"mass": 6.0}, "the output 'stress' is missing"), ({"mass": None, "stress": 1.0}, "mass")]
)
def test_outputs_that_the_formulas_cannot_judge_are_kept_as_a_failed_trial(http, outputs, reason):
    session = Session.create(http, **BEAM)

    (failure,) = session.tell(session.ask()[0]["id"], outputs=outputs)["failed"]

    (trial,) = session.trials()
    assert reason in failure["reason"]
    assert (trial["status"], trial["failed"], trial["outputs"]) == ("failed", failure["reason"], outputs)


def test_a_bare_value_is_refused_with_the_names_that_are_wanted(http):
    session = Session.create(http, **BEAM)
    refusal = problem(session.post("tell", {"results": [{"id": session.ask()[0]["id"], "value": 1.0}]}), 422)
    assert "mass=1.5 stress=1.5" in refusal["detail"]


def test_in_the_older_form_outputs_are_only_recorded(http):
    session = Session.create(http, constraints=1)
    (trial,) = session.ask()
    assert "set objective" in problem(tell_text(session, f"{trial['id']} gain=3"), 422)["detail"]

    best = strict(tell_text(session, f"{trial['id']} 1.5 -2 gain=3 v=[1 2]"))["best"]

    assert (best["value"], best["outputs"]) == (1.5, {"gain": 3, "v": [1, 2]})
    copy = Session.create(http, constraints=1)
    strict(copy.post_csv(session.export()))
    assert results(copy) == results(session)


@pytest.mark.parametrize(
    "line",
    [
        "mass=6 stress=[4 8.5] `v(out) dc`=1",
        'mass =  0.6D+01   stress = [4, 8.5]  "v(out) dc"= 1',
        "`v(out) dc`=1, mass=6; stress=[ 4,8.5 ]",
    ],
)
def test_a_line_of_text_names_its_outputs(http, line):
    session = Session.create(http, **BEAM)
    answer = strict(tell_text(session, f"{session.ask()[0]['id']} {line}"))
    assert answer["best"]["outputs"] == {"mass": 6, "stress": [4, 8.5], "v(out) dc": 1}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mass=6,5", "use a decimal point"),
        ("stress=[1,5 2,5]", "use a decimal point"),
        ("mass=6 kg", "'kg' is not NAME=number"),
        ("mass= stress=3", "is not NAME=number"),
        ("mass=6 mass=7", "twice"),
        ("stress=[1 2", "is not a number"),
        ("=6", "is not NAME=number"),
    ],
)
def test_a_line_that_could_be_misread_is_refused(http, line, words):
    session = Session.create(http, **BEAM)
    assert words in problem(tell_text(session, f"{session.ask()[0]['id']} {line}"), 422)["detail"]


def test_outputs_past_a_limit_are_refused_as_such(serving):
    session = Session.create(serving(max_outputs=3, max_residuals=4), **BEAM)
    id = session.ask()[0]["id"]
    for outputs in ({"stress": [1.0] * 5}, dict.fromkeys("abcd", 1.0)):
        assert problem(session.post("tell", {"results": [{"id": id, "outputs": outputs}]}), 422)["code"] == "over_limit"


def test_a_revised_goal_judges_old_trials_again_and_the_search_goes_on(either_http):
    session = Session.create(either_http, **BEAM)
    evaluate(session, 30)
    told = [trial["outputs"] for trial in session.trials()]

    revised = session.revise(objective="sag", constraints=["mass <= 6"])

    assert revised["best"]["value"] == min(each["sag"] for each in told if each["mass"] <= 6)
    assert [trial["feasible"] for trial in session.trials()] == [each["mass"] <= 6 for each in told]
    evaluate(session, 40)
    assert session.read()["best"]["x"] == pytest.approx([6 / 9, 9], rel=1e-3)


def test_a_trial_that_lacks_a_newly_needed_output_stays_but_cannot_be_best(http):
    session = Session.create(http, **BEAM)
    session.add({"x": [1, 9], "outputs": {"mass": 9, "stress": 1}}, {"x": [2, 9], "outputs": beam([2, 9])})

    revised = session.revise(constraints=["sag <= 1"])

    assert (revised["best"]["x"], revised["unfit"], revised["failed"]) == ([2, 9], 1, 0)
    assert "'sag' is missing" in session.trials()[0]["unfit"]
    assert session.revise(constraints=[])["best"]["x"] == [1, 9]


def test_a_revision_overturns_the_formulas_failure_but_not_the_simulators(http):
    session = Session.create(http, **BEAM | {"objective": "log(mass)"})
    session.add(
        {"x": [1, 1], "outputs": {"mass": -1, "stress": 1}},
        {"x": [2, 2], "outputs": {"mass": -2, "stress": 1}, "failed": "diverged"},
    )
    assert session.read()["best"] is None

    assert session.revise(objective="mass")["best"]["value"] == -1
    assert [trial["failed"] for trial in session.trials()] == [None, "diverged"]


def test_a_session_of_the_older_form_may_gain_an_objective(http):
    session = Session.create(http, constraints=["gain"])
    session.add({"x": [1, 1], "value": 1.0, "constraints": [-36.0]}, {"x": [2, 2], "value": 2.0, "constraints": [27.0]})

    assert session.revise(objective="value", constraints=["gain >= 26"])["best"]["x"] == [2, 2]


def test_a_fit_to_data_lists_its_residuals_and_survives_a_restart(serving, new_database):
    db, data = new_database("sqlite"), {"t": [0, 1, 2], "y": [1, None, 5]}
    fit = {"method": "auto", "norm": "squares", "objective": "interp(t, time, model) - y", "data": data}
    first = Session.create(serving(db), **fit)

    def line(x):
        return {"time": [0, 4], "model": [x[0], x[0] + 4 * x[1] + 1]}

    evaluate(first, 3, line)
    second = Session(serving(db), first.name)
    evaluate(second, 20, line)

    assert second.trials()[0]["residuals"] == [0, 0.5]
    assert second.read()["best"]["x"] == pytest.approx([1, 1.75], abs=1e-5)


def test_constraints_that_allow_no_point_are_refused_with_the_spec(http):
    refusal = problem(http.post("/v1/sessions", json=BEAM | {"constraints": ["w + h >= 100"]}), 422)
    assert refusal["field"] == "constraints"


def a_mixed_history(http):
    session = Session.create(http, **BEAM)
    awkward = {"value": 1.0, "w": 2.0, "v[0]": 3.0, "=cmd": 4.0, "area": [5.0], "Größe": None, "Mass": 7.0}
    session.add(
        {"x": [2, 3], "outputs": beam([2, 3]) | awkward},
        {"x": [3, 3], "outputs": {"mass": 9, "stress": [1, None, 3]}},
        {"x": [4, 3], "outputs": {"mass": 12}},
        {"x": [5, 3], "outputs": beam([5, 3]), "failed": "diverged"},
        {"x": [6, 3], "failed": "crashed"},
    )
    return session


def test_an_export_and_a_listing_both_bring_every_output_back(http):
    session = a_mixed_history(http)
    by_csv, by_json = Session.create(http, **BEAM), Session.create(http, **BEAM)

    strict(by_csv.post_csv(session.export()))
    by_json.add(*session.trials())

    assert results(by_csv) == results(by_json) == results(session)
    assert strict(session.post_csv(session.export()))["imported"] == 0
    assert strict(session.post("queue", content=session.export()))["enqueued"] == 4


def test_an_export_has_a_column_for_each_output_and_limit(http):
    session = Session.create(http, **BEAM)
    session.add({"x": [2, 3], "outputs": {"mass": 6, "stress": [4, 8.5], "sag": 2}})

    (row,) = csv.DictReader(io.StringIO(session.export().decode()))

    wanted = {"area": 6, "value": 6, "mass": 6, "sag": 2, "stress <= 10": 8.5, "slender": 2, "stress[1]": 8.5}
    assert {name: float(row[name]) for name in wanted} == wanted


def test_a_table_of_outputs_is_read_as_a_person_keeps_it(http):
    session = Session.create(http, **BEAM)
    table = "Runs\nDate;W;H;Stress;Mass;sag\n;mm;mm;MPa;kg;1/s\n3 May;2;3;8,5;6;\n4 May;1;3;n/a;3;0,5\n"

    answer = strict(session.post_csv(table.encode("utf-16")))

    assert [trial["outputs"] for trial in session.trials()] == [
        {"stress": 8.5, "mass": 6},
        {"stress": None, "mass": 3, "sag": 0.5},
    ]
    notes = " ".join(answer["import_notes"])
    assert "row 3 has no numbers, and is taken for units" in notes
    assert "'Date'" in notes


def test_a_table_without_a_needed_output_is_refused(http):
    session = Session.create(http, **BEAM)
    assert "no column for 'stress'" in problem(session.post_csv("w,h,mass\n1,2,3\n"), 422)["detail"]
    assert "row 2, column stress" in problem(session.post_csv("w,h,mass,stress\n1,2,3,high\n"), 422)["detail"]
