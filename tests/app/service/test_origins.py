"""A result remembers what made it: its placeholders' values and its input files."""

import pytest

from tests.app.driving import Session, problem, strict

WIDTH = [{"name": "width", "lower": 1.0, "upper": 9.0}]


def meshed(http, **spec):
    return Session.create(http, **{"variables": WIDTH, "objective": "stress", "derived": {"mesh": "20"}} | spec)


def run(session, stress, worker=None, **more):
    (trial,) = session.ask(worker=worker)
    return trial["id"], session.tell(trial["id"], outputs={"stress": stress}, **more)


def set_setup_excluded(session, digest, excluded=True):
    return session.http.patch(f"{session.path}/setups/{digest}", json={"excluded": excluded})


def test_results_keep_a_revised_placeholder_and_count_again_when_it_is_back(either_http):
    session = meshed(either_http)
    coarse, _ = run(session, 142.0, placeholders={"mesh": 20})

    revised = session.revise(derived={"mesh": "8"})
    fine, _ = run(session, 283.0, placeholders={"mesh": 8})

    assert (revised["best"], revised["unfit"], revised["notes"]) == (None, 1, [])
    assert [(row["derived"], row["value"], row["unfit"]) for row in session.trials()] == [
        ({"mesh": 20}, 142.0, "it was run with mesh = 20, and the spec now gives 8"),
        ({"mesh": 8}, 283.0, None),
    ]
    assert session.read()["best"]["id"] == fine
    back = session.revise(derived={"mesh": "40 / 2"})
    assert (back["best"]["id"], back["best"]["derived"], back["unfit"]) == (coarse, {"mesh": 20}, 1)


def test_only_trials_whose_own_value_has_changed_stop_counting(http):
    session = meshed(http, derived={"mesh": "min(width, 5)"})
    session.add(*({"x": [x], "outputs": {"stress": x}, "placeholders": {"mesh": min(x, 5)}} for x in (2.0, 7.0)))

    session.revise(derived={"mesh": "min(width, 3)"})

    assert [(row["derived"]["mesh"], bool(row["unfit"])) for row in session.trials()] == [(2, False), (5, True)]


def test_a_constant_that_the_black_box_did_not_use_is_judged_again_with_no_note(http):
    session = meshed(http, objective="stress * price", derived={"price": "2", "shown": "width * price"})
    run(session, 10.0, placeholders={})

    revised = session.revise(derived={"price": "3", "shown": "width * price"})

    assert (revised["best"]["value"], revised["best"]["derived"]) == (30.0, {"price": 3, "shown": 15.0})
    assert (revised["unfit"], revised["notes"]) == (0, [])


@pytest.mark.parametrize(
    ("objective", "unfit", "assumed"),
    [("stress", 1, "assumed to be a placeholder"), ("stress * mesh", 0, "assumed that only the formulas do")],
)
def test_where_a_worker_has_not_said_what_it_used_the_revision_says_what_it_assumed(http, objective, unfit, assumed):
    session = meshed(http, objective=objective)
    run(session, 142.0)

    revised = session.revise(derived={"mesh": "8"})

    (note,) = revised["notes"]
    assert (revised["unfit"], assumed in note, "mesh" in note) == (unfit, True, True)
    assert session.revise(derived={"mesh": "20"})["notes"] == []


def test_a_worker_that_names_a_placeholder_overturns_the_assumption(http):
    session = meshed(http, objective="stress * mesh")
    run(session, 1.0)
    session.revise(derived={"mesh": "8"})

    fine, answer = run(session, 5.0, placeholders={"mesh": 8})

    assert (answer["best"]["id"], session.read()["notes"]) == (fine, [])
    # No value is made of the old outputs and the new mesh.
    assert [(row["derived"]["mesh"], row["value"]) for row in session.trials()] == [(20, None), (8, 40.0)]


@pytest.mark.parametrize("said", [{}, {"placeholders": {"mesh": 20}}])
def test_a_result_that_was_under_way_during_the_revision_does_not_count(http, said):
    session = meshed(http)
    (trial,) = session.ask()
    session.revise(derived={"mesh": "8"})

    answer = session.tell(trial["id"], outputs={"stress": 142.0}, **said)

    assert (answer["best"], [each["id"] for each in answer["unfit"]]) == (None, [trial["id"]])
    assert [(each["x"], each["derived"]) for each in session.ask()] == [(trial["x"], {"mesh": 8})]


def test_an_open_trial_is_not_given_out_again_with_another_value(http):
    session = meshed(http)
    (trial,) = session.ask(worker="a")
    session.revise(derived={"mesh": "8"})

    (following,) = session.ask(worker="a")
    session.tell(trial["id"], outputs={"stress": 142.0})

    assert following["id"] != trial["id"]
    assert (session.read()["best"], session.trials()[0]["derived"]) == (None, {"mesh": 20})


def test_a_placeholder_that_becomes_a_variable_keeps_its_value(http):
    session = meshed(http)
    run(session, 142.0, placeholders={"mesh": 20})
    (late,) = session.ask()

    session.revise(derived=None, variables=[*WIDTH, {"name": "mesh", "start": 8.0, "lower": 2.0}])
    answer = session.tell(late["id"], x=late["x"], outputs={"stress": 150.0})

    assert (answer["added"], session.read()["notes"]) == ([], [])
    assert [(row["params"]["mesh"], row["unfit"]) for row in session.trials()] == [(20.0, None)] * 2


def test_a_placeholder_that_is_removed_gets_a_note(http):
    session = meshed(http)
    run(session, 142.0, placeholders={"mesh": 20})

    (note,) = session.revise(derived={"size": "8"})["notes"]

    assert "the placeholder mesh, which the spec no longer has" in note


def test_listed_trials_carry_their_placeholders_and_setups_to_another_session(http):
    source = meshed(http, objective="stress * mesh")
    run(source, 1.0, placeholders={"mesh": 20}, setup="aa")
    source.revise(derived={"mesh": "8"})
    run(source, 5.0, placeholders={"mesh": 8}, setup="bb")
    copy = meshed(http, objective="stress * mesh", derived={"mesh": "8"})

    added = copy.add(*source.trials())

    assert (added["best"]["value"], added["best"]["setup"], added["unfit"]) == (40.0, "bb", 1)
    assert [row["derived"] for row in copy.trials()] == [{"mesh": 20}, {"mesh": 8}]


def test_a_second_setup_is_a_note_that_names_the_files_and_can_be_excluded(either_http):
    session = meshed(either_http)
    mine, first = run(session, 200.0, "me", setup="aa", setup_files={"deck.inp": "1", "steel.dat": "2"})
    theirs = {"setup": "bb", "setup_files": {"deck.inp": "3", "steel.dat": "2"}}

    _, second = run(session, 100.0, "colleague", **theirs)

    assert first["result_notes"] == []
    assert second["result_notes"] == session.read()["notes"]
    assert second["result_notes"] == [
        "The results come from different input files: deck.inp. The setups are aa (first from me); bb (first from "
        f"colleague), which has the best result. If one of them is wrong, `framesearch exclude {session.name} --setup "
        "DIGEST` strikes out its results."
    ]
    after = strict(set_setup_excluded(session, "bb"))
    assert (after["best"]["id"], after["excluded"], after["notes"]) == (mine, 1, [])

    late, answer = run(session, 50.0, "colleague", **theirs)
    assert (answer["best"]["id"], [each["id"] for each in answer["unfit"]]) == (mine, [late])

    undone = strict(set_setup_excluded(session, "bb", False))
    assert (undone["best"]["id"], undone["excluded"], len(undone["notes"])) == (late, 0, 1)
    assert [(each["digest"], each["results"]) for each in undone["setups"]] == [("aa", 1), ("bb", 2)]


def test_an_unknown_setup_is_refused_with_the_known_ones(http):
    session = meshed(http)
    run(session, 1.0, setup="aa")

    assert "Its setups are aa." in problem(set_setup_excluded(session, "cc"), 422)["detail"]


def test_a_setup_for_each_result_does_not_swell_the_session(http):
    session = meshed(http)

    added = session.add(*({"x": [2.0], "outputs": {"stress": k}, "setup": f"s{k}"} for k in range(50)))

    assert (added["added"], len(added["setups"])) == (50, 30)
    assert strict(set_setup_excluded(session, "s49"))["excluded"] == 1


def test_a_list_that_is_shorter_than_in_other_results_is_a_note_until_it_is_excluded(http):
    session = meshed(http, objective="max(stress)")
    assert run(session, [3.0] * 27)[1]["result_notes"] == []

    short, answer = run(session, [2.0] * 18)

    (note,) = answer["result_notes"]
    assert note.startswith("The list stress has 27 entries in some results, but fewer in others, and 18 in the best.")
    session.exclude(short)
    assert session.read()["notes"] == []


def test_a_list_whose_length_plainly_depends_on_the_design_gets_no_note(http):
    session = meshed(http, objective="max(stress)")

    added = session.add(*({"x": [2.0], "outputs": {"stress": [float(k)] * k}} for k in range(1, 30)))

    assert added["notes"] == []


def test_the_queue_is_listed_and_a_point_can_be_withdrawn(either_http):
    session = meshed(either_http)
    session.enqueue([2.0], [3.0])
    first, second = strict(either_http.get(f"{session.path}/queue"))["points"]

    answers = [strict(either_http.delete(f"{session.path}/queue/{first['id']}")) for _ in range(2)]

    assert (first["params"], second["x"], [each["queued"] for each in answers]) == ({"width": 2.0}, [3.0], [1, 1])
    assert [trial["x"] for trial in session.ask(count=2)] == [[3.0], [5.0]]
