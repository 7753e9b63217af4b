"""A row's words decide whether its numbers count."""

import pytest

from framesearch_formats.errors import FormatError
from tests.app.driving import Session, strict

WING = {"variables": [{"name": "span", "lower": 0.0, "upper": 99.0}]}


@pytest.fixture(params=["drag", "value"])
def imported(request, http):
    """Imports a table into a session with an objective, and into one without."""
    goal = {"objective": "drag"} if request.param == "drag" else {}

    def imported(content):
        session = Session.create(http, **WING, **goal)
        response = session.post_csv(content.replace("drag", request.param).encode())
        if not response.is_success:
            raise FormatError(response.json()["detail"])
        return strict(response)

    return imported


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("status", "ok", "crashed"),
        ("Status", "", "ERROR"),
        ("status", "Converged", "not converged"),
        ("status", "COMPLETED", "TIMEOUT"),
        ("status", "done", "solver crashed: signal 11"),
        ("status", "fertig", "abgebrochen"),
        ("state", "COMPLETE", "FAIL"),
        ("run_status", "no error", "diverged"),
    ],
)
def test_a_run_that_went_wrong_is_never_the_best(imported, heading, good, bad):
    answer = imported(f"span,drag,{heading}\n30,5,{good}\n31,0,{bad}\n")

    assert (answer["best"]["value"], answer["failed"]) == (5, 1)
    assert answer["import_notes"][-1] == "1 row read as failed, the first being row 3"


@pytest.mark.parametrize(
    ("heading", "good", "bad", "question"),
    [
        ("status", "done", "kaputt", "does not say whether its numbers hold"),
        ("status", "done", "running", "may be interim"),
        ("status", "done", "1", "does not say whether its numbers hold"),
        ("remark", "baseline", "crashed", "has 'crashed' under 'remark', yet has numbers"),
        ("converged", "TRUE", "FALSE", "has 'FALSE' under 'converged'"),
        ("exit_code", "0", "139", "has '139' under 'exit_code'"),
    ],
)
def test_words_that_may_or_may_not_fail_a_row_get_a_question(imported, heading, good, bad, question):
    with pytest.raises(FormatError, match=f"row 3: .*{question}"):
        imported(f"span,drag,{heading}\n30,5,{good}\n31,0,{bad}\n")


@pytest.mark.parametrize("column", ["status\n30,5,measured twice\n31,4,measured twice", "note\n30,5,no error\n31,4,"])
def test_words_that_say_nothing_against_a_row_leave_it_alone(imported, column):
    assert imported(f"span,drag,{column}\n")["best"]["value"] == 4


@pytest.mark.parametrize("no", ["NA", "0.0", "FALSCH", "FAUX", "<NA>", "nan", "None", "#N/A", '"0,0"', "False"])
def test_no_as_other_programs_save_it_is_no(imported, no):
    answer = imported(f"span,drag,failed,excluded,unfit\n30,5,{no},{no},{no}\n31,4,{no},WAHR,{no}\n")

    assert (answer["best"]["value"], answer["failed"], answer["excluded"], answer["unfit"]) == (5, 0, 1, 0)


def test_an_unknown_word_does_not_exclude_every_row(imported):
    assert imported("span,drag,excluded\n30,5,\n31,4,bad mesh\n")["excluded"] == 1
    with pytest.raises(FormatError, match="'ei' would exclude every row"):
        imported("span,drag,excluded\n30,5,ei\n31,4,ei\n")


def test_an_open_trial_that_r_has_saved_stays_out(imported):
    answer = imported("span,drag,status\n30,5,done\n31,NA,pending\n")

    assert (answer["imported"], answer["failed"]) == (1, 0)
