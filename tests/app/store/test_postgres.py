import pytest

from tests.app.driving import Session

TEXT = "\u2018gr\u00f6\u00dfe\u2019 \u9577\u3055"


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding_keeps_any_text(serving, new_database, encoding):
    variables = [{"name": TEXT, "start": 1.0}]
    session = Session.create(serving(new_database("postgres", encoding)), variables=variables)
    (trial,) = session.ask(worker=TEXT)

    assert (session.ask(worker=TEXT), session.heartbeat(TEXT)["held"]) == ([trial], [trial["id"]])
    session.tell(trial["id"], failed=TEXT)
    session.revise(variables=[{"name": TEXT, "start": 3.0, "lower": 2.0}])

    (row,) = session.trials()
    assert (row["worker"], row["failed"], TEXT in row["unfit"]) == (TEXT, TEXT, True)
