"""Sessions with cases and fidelities, over HTTP. The best is always a design that was run in full."""

import csv
import io

import pytest

from tests.app.driving import Session, problem, strict
from tests.engine.test_cases import BEAM, LIGHTEST, LOADS, MESHES, beam

ONE_CASE = {"cases": None, "objective": "mass"}


def create(http, **fields):
    return Session.create(http, **BEAM | {"method": "auto"} | fields)


def work(session, count):
    for _ in range(count):
        for trial in session.ask():
            given = {name: trial["params"][name] for name in ("load", "error") if name in trial["params"]}
            session.tell(trial["id"], outputs=beam(trial["x"], **given))
    return session


def add_design(session, x, cases=LOADS, **more):
    return session.add(*({"x": x, "case": each["name"], "outputs": beam(x, each["load"]), **more} for each in cases))


def test_a_run_ends_with_a_checked_design_and_says_what_was_saved(either_http):
    session = work(create(either_http, fidelities=MESHES, max_cost=15), 200)

    state, trials = session.read(), session.trials()
    best = state["best"]
    assert (state["stop_reason"], best["outputs"]) == ("budget", None)
    assert best["value"] == pytest.approx(LIGHTEST, rel=0.02)
    assert best["cases"] == {each["name"]: beam(best["x"], each["load"]) for each in LOADS}
    assert best["limits"][0]["case"] == "heavy"
    assert state["spent"] == pytest.approx(sum(1 if each["fidelity"] == "fine" else 0.05 for each in trials))
    assert state["work"]["in_full"] > 3 * state["spent"]
    assert state["work"]["fidelities"][0]["agreement"] > 0.9
    assert strict(either_http.get(f"{session.path}/analysis"))["constraints"][0]["case"] == "heavy"
    assert session.update(max_cost=30)["status"] == "running"


def test_a_text_line_has_the_values_after_the_variables(http):
    session = create(http, fidelities=MESHES)

    id, *values = session.post("ask", headers={"Accept": "text/plain"}).text.split()
    session.post("tell", content=f"{id} mass=9 stress=0.1", headers={"Content-Type": "text/plain"})

    assert list(map(float, values)) == [3, 3, 1, 0.1]
    assert [(each["case"], each["fidelity"], each["status"]) for each in session.trials()] == [
        ("light", "coarse", "done")
    ]


def test_the_released_client_is_refused_and_told_why(http):
    session = create(http)

    refusal = problem(session.post("ask", {"count": 1, "worker": "ask-1", "wait": 0}), 409)

    assert "would run the same case every time" in refusal["detail"]
    assert session.trials() == []


def test_a_design_is_the_best_only_while_all_its_true_runs_count(either_http):
    session = create(either_http, fidelities=MESHES)
    add_design(session, [2, 2], fidelity="fine")
    add_design(session, [1, 2], fidelity="coarse")

    assert add_design(session, [1, 2], LOADS[1:], fidelity="fine")["best"]["value"] == 4
    assert add_design(session, [1, 2], LOADS[:1], fidelity="fine")["best"]["value"] == 2
    one_of_its_runs = session.trials()[-2]["id"]
    session.exclude(one_of_its_runs)
    assert session.read()["best"]["value"] == 4
    session.exclude(one_of_its_runs, False)
    assert session.read()["best"]["value"] == 2


def test_an_added_result_must_say_its_case(http):
    result = {"x": [1, 2], "outputs": beam([1, 2])}

    assert "such as case = 'heavy'" in problem(create(http).post("trials", {"results": [result]}), 422)["detail"]


def test_a_revision_adds_drops_renames_and_changes_cases_and_keeps_every_run(http):
    session = create(http)
    add_design(session, [1, 1.5])

    assert session.read()["best"]["feasible"] is False
    assert session.revise(cases=LOADS[:2])["best"]["feasible"] is True
    assert session.revise(cases=[*LOADS[:2], {"name": "storm", "load": 4}])["best"]["limits"][0]["case"] == "storm"
    assert session.revise(cases=[*LOADS[:2], {"name": "storm", "load": 5}])["best"] is None
    assert "now has load = 5" in session.trials()[2]["unfit"]
    assert [(each["x"], each["case"]) for each in session.ask()] == [([1, 1.5], "storm")]
    assert session.revise(cases=LOADS)["best"]["cases"].keys() == {"light", "usual", "heavy"}


def test_a_constant_becomes_a_case_and_a_constant_again(http):
    session = create(http, **ONE_CASE, derived={"load": "4"})
    session.add({"x": [1, 2], "outputs": beam([1, 2]), "placeholders": {"load": 4}})

    assert session.revise(derived={}, cases=LOADS, objective="case_max(mass)")["best"] is None
    assert add_design(session, [1, 2], LOADS[:2])["best"]["value"] == 2
    state = session.revise(**ONE_CASE, derived={"load": "2"})
    assert (state["unfit"], state["best"]["outputs"]["stress"]) == (2, 0.5)


def test_without_its_fidelities_a_session_keeps_the_truth_alone(http):
    session = create(http, **ONE_CASE, fidelities=MESHES)
    session.add(
        *(
            {"x": [width, 2], "outputs": beam([width, 2]), "fidelity": name}
            for width, name in ((2, "fine"), (1, "coarse"))
        )
    )

    assert session.revise(fidelities=None)["best"]["x"] == [2, 2]
    assert strict(create(http, **ONE_CASE).post_csv(session.export()))["best"]["x"] == [2, 2]
    assert session.revise(fidelities=MESHES)["unfit"] == 0


def test_a_result_that_comes_after_its_case_was_changed_does_not_count(http):
    session = create(http, cases=LOADS[:1])
    (trial,) = session.ask()
    session.revise(cases=[{"name": "light", "load": 9}])

    assert session.tell(trial["id"], outputs=beam(trial["x"], 1))["best"] is None
    assert session.ask()[0]["params"]["load"] == 9


def test_a_result_of_another_case_is_not_stored_under_this_one(http):
    session = create(http)
    (trial,) = session.ask()

    session.tell(trial["id"], x=trial["x"], case="heavy", outputs=beam(trial["x"]))

    assert [(each["case"], each["status"]) for each in session.trials()] == [("light", "pending"), ("heavy", "done")]


def test_an_open_run_goes_on_after_a_restart_and_costs_are_learned(serving, new_database):
    db = new_database("sqlite")
    fidelities = [{"name": "coarse", "error": 0.1}, MESHES[1]]
    session = work(create(serving(db), fidelities=fidelities), 40)
    (trial,) = session.ask(worker="a")

    again = Session(serving(db), session.name)

    assert again.ask(worker="a") == [trial]
    assert again.read()["work"]["fidelities"][0]["cost"] > 0.2  # Both take as long here.
    again.tell(trial["id"], failed="no licence")
    assert work(again, 5).read()["evaluations"] == 46


@pytest.mark.parametrize(
    "goal", [{}, {"objective": None, "objectives": ["case_max(mass)", "case_max(stress)"]}, {"noisy": True}]
)
def test_an_export_imports_to_the_same_answer(http, goal):
    session = work(create(http, fidelities=MESHES, max_evals=45, **goal), 45)
    copy = create(http, fidelities=MESHES, **goal)

    assert strict(copy.post_csv(session.export()))["imported"] == session.read()["evaluations"]
    assert strict(copy.post_csv(session.export()))["imported"] == 0

    assert copy.read()["best"]["cases"] == session.read()["best"]["cases"] or goal.get("noisy")
    fronts = [[each["x"] for each in strict(http.get(f"{one.path}/front"))["trials"]] for one in (session, copy)]
    assert fronts[0] == fronts[1] != []
    rows = list(csv.DictReader(io.StringIO(session.export().decode())))
    assert {row["fidelity"] for row in rows if row["design:value"]} == {"fine"}


@pytest.mark.parametrize(
    "table",
    [
        "Width;Depth;Case;mass;stress\n1;2;LIGHT;2;0,25\n1;2;Crash;2;0,5\n1;2;max;2;0,75\n",
        "width,depth,load,mass,stress\n1,2,1.0,2,0.25\n1,2,2,2,0.5\n1,2,4,2,0.75\n",
    ],
)
def test_a_persons_table_names_its_cases_or_gives_their_values(http, table):
    session = create(http, cases=[LOADS[0], {"name": "crash", "load": 2}, {"name": "Max", "load": 4}])

    assert strict(session.post_csv(table))["best"]["limits"][0]["case"] == "Max"
    assert "has no column for 'case'" in problem(session.post_csv("width,depth,mass,stress\n1,2,2,1\n"), 422)["detail"]


def test_a_queued_point_is_run_in_every_case(http):
    session = work(create(http, fidelities=MESHES), 5)

    session.enqueue([0.5, 2.9])
    trials = session.ask(count=3)

    assert [(each["x"], each["fidelity"]) for each in trials] == [([0.5, 2.9], "fine")] * 3
    assert session.enqueue([0.5, 2.9])["skipped"] == 1


def test_a_read_finds_the_best_design_if_the_server_died_before_its_rebuild(http, monkeypatch):
    session = work(create(http, cases=LOADS), 12)
    best = session.read()["best"]
    other = next(trial["id"] for trial in session.trials() if trial["x"] != best["x"])

    with monkeypatch.context() as dying:
        dying.setattr("framesearch_app.service.stepper._REBUILDS", 0)
        session.exclude(other)

    assert session.read()["best"]["x"] == best["x"]
