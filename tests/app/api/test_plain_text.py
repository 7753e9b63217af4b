import subprocess

import pytest

from tests.app.driving import Session, problem, strict
from tests.client.support import require

TEXT = {"Accept": "text/plain"}


def test_an_ask_gives_a_line_for_each_trial_with_every_digit(http):
    session = Session.create(http)
    session.evaluate(1)

    answer = session.post("ask?count=3&worker=007", headers=TEXT)

    expected = [[trial["id"], *trial["x"]] for trial in session.ask(count=3, worker="007")]
    assert [[float(word) for word in line.split()] for line in answer.text.splitlines()] == expected
    assert answer.headers["framesearch-status"] == "running"


def test_integers_have_no_point_and_a_choice_is_one_word_or_quoted(http):
    choices = [{"name": f"c{k}", "choices": [first, "other"]} for k, first in enumerate(["steel", 'a "b"', "", True])]
    span = {"name": "span", "start": 30}
    session = Session.create(http, variables=[{"name": "ribs", "type": "int", "start": 12}, *choices, span])

    assert session.post("ask", headers=TEXT).text.split(" ", 1)[1] == '12 steel "a ""b""" "" true 30.0\n'


@pytest.mark.parametrize(("route", "content"), [("heartbeat?worker=me", ""), ("heartbeat", "worker=me")])
def test_a_heartbeat_needs_no_json(http, route, content):
    session = Session.create(http)
    (trial,) = session.ask(worker="me")

    assert strict(session.post(route, content=content))["held"] == [trial["id"]]


def test_a_finished_session_answers_with_no_lines(http):
    session = Session.create(http, max_evals=1)
    (trial,) = session.ask()

    answer = session.post("tell?ask=1", content=f"{trial['id']} 2.5")

    assert (answer.status_code, answer.text, answer.headers["framesearch-status"]) == (200, "", "finished")


@pytest.mark.parametrize(
    ("line", "encoding", "value"),
    [
        ("{} 1.25", "utf-8", 1.25),
        ("   {}\t 1.25D+01 \r\n\r\n", "utf-8", 12.5),
        ("{} 0.1250000-100", "utf-8", 1.25e-101),
        ("{} -.5", "utf-8-sig", -0.5),
        ("{} +3.\r\n", "utf-16", 3.0),
        ("{} NaN", "utf-8", None),
        ("{} -nan(ind)", "utf-8", None),
        ("{} +Infinity", "utf-8", None),
        ("{} 1e999", "utf-8", None),
        ("{} 1.#INF00", "utf-8", None),
        ("{} None", "utf-8", None),
    ],
)
def test_numbers_are_read_as_programs_print_them(http, line, encoding, value):
    session = Session.create(http)
    (trial,) = session.ask()

    assert strict(session.post("tell", content=line.format(trial["id"]).encode(encoding)))["evaluations"] == 1

    assert [(trial["status"], trial["value"]) for trial in session.trials()] == [("done" if value else "failed", value)]


def test_a_line_has_the_residuals_and_then_the_constraints_or_says_why_it_failed(http):
    session = Session.create(http, norm="linf", constraints=2)
    session.tell(session.ask()[0]["id"], residuals=[9, 9, 9], constraints=[0, 0])
    ids = [trial["id"] for trial in session.ask(count=3)]

    strict(session.post("tell", content="{} 1 -2 0.5 -1 3\n{} failed no licence\n{} nan".format(*ids)))

    _, done, failed, not_finite = session.trials()
    assert (done["value"], done["residuals"], done["constraints"]) == (2.0, [1.0, -2.0, 0.5], [-1.0, 3.0])
    assert (failed["failed"], not_finite["status"]) == ("no licence", "failed")


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("{} 1,5 0", "use a decimal point"),
        ("{}", "has only an id"),
        ("{} 1_0 0", "'1_0' is not a number"),
        ("{} 1.5", "after the id is 1, but this session takes 1 value and then 1 for the constraints"),
        ("{} 1 2 3", "after the id is 3"),
        ("result: 1", "does not start with an id"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_stored(http, line, complaint):
    session = Session.create(http, constraints=1)
    session.tell(session.ask()[0]["id"], value=1, constraints=[0])
    good, bad = session.ask(count=2)

    refused = problem(session.post("tell", content=f"{good['id']} 1 0\n\n{line.format(bad['id'])}\n"), 422)

    assert refused["field"] == "line 3"
    assert complaint in refused["detail"]
    assert session.read()["evaluations"] == 1


def test_a_shell_loop_of_curl_calls_finds_the_minimum(http):
    require("curl")
    script = """
    curl -fsS "$URL" -d '{"name": "shell", "x0": [0, 0], "max_evals": 40}'
    while line=$(curl -fsS -X POST -H 'Accept: text/plain' "$URL/shell/ask") && [ -n "$line" ]; do
        echo "$line" | awk '{ printf "%s %.17g", $1, ($2 - 1)^2 + ($3 + 2)^2 }' | curl -fsS "$URL/shell/tell" -d @-
    done
    """
    env = {"URL": str(http.base_url.join("/v1/sessions")), "PATH": "/usr/local/bin:/usr/bin:/bin"}

    subprocess.run(["sh", "-ec", script], env=env, check=True, capture_output=True, timeout=200)

    session = Session(http, "shell").read()
    assert session["status"] == "finished"
    assert session["best"]["x"] == pytest.approx([1, -2], abs=0.01)
