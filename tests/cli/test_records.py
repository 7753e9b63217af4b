"""Named tables in a spec file, and a validation score."""

import json
from pathlib import Path

import pytest

from framesearch_app.cli.errors import CommandError
from framesearch_app.cli.spec_file import read_spec_file
from tests.client.support import script

SPEC = """
x0 = [1.0]
objective = "rmse(interp(cal.time, time, flow), cal.q)"
derived = { check = "nse(interp(val.time, time, level), val.q)" }
max_evals = 3
"""
BLACKBOX = '\n[blackbox]\ncommand = ["./model", "{x1}"]\n'
PERIODS = """
data.cal = { file = "gauge.csv", until = 2023-06-15 }
data.val = { file = "gauge.csv", from = 2023-06-15, missing = -9999 }
"""


@pytest.fixture(autouse=True)
def files(own_folders):
    Path("gauge.csv").write_text("time,q\n13.06.2023,2\n14.06.2023,4\n15.06.2023,6\n16.06.2023,-9999\n17.06.2023,10\n")
    script(Path("model"), 'echo "time,flow,level"; echo "2023-06-13,$1,2"; echo "2023-06-17,10,12"')


def test_the_held_out_score_is_shown_wherever_the_outputs_are(framesearch):
    Path("river.toml").write_text(SPEC + PERIODS + BLACKBOX)

    checked, as_json = framesearch("check", "river.toml"), framesearch("check", "river.toml", "--json")
    best = json.loads(framesearch("run", "river.toml", "--json").out)["best"]
    framesearch("export", "river", "-o", "river.csv")

    expected = pytest.approx(1 - (1 + 4) / 8)
    assert "the dates 2023-06-13 to 2023-06-17" in checked.out
    assert float(checked.out.split("Derived:\n  check = ")[1].split()[0]) == expected
    assert json.loads(as_json.out)["derived"] == best["derived"] == {"check": expected}
    header, first = (line.split(",") for line in Path("river.csv").read_text().splitlines()[:2])
    assert float(first[header.index("check")]) == expected
    assert "check = 0.37" in framesearch("show", "river").out
    assert "Imported 0 results" in framesearch("import", "river", "river.csv").out


def test_check_says_why_a_derived_score_has_no_value(framesearch):
    Path("gauge.csv").write_text(Path("gauge.csv").read_text() + "30.06.2023,1\n")
    Path("river.toml").write_text(SPEC + PERIODS + BLACKBOX)

    checked = framesearch("check", "river.toml")

    assert checked.status == 0
    assert "The derived check has no value" in checked.err


def test_each_storm_has_its_own_period_of_a_record():
    Path("river.toml").write_text(
        """
        x0 = [1.0]
        objective = "case_mean(nse(flow, storm.q))"
        cases = [
            { name = "a", start = 2023-06-13, end = 2023-06-15 },
            { name = "b", start = 2023-06-15, end = 2023-07-01 },
        ]
        data.storm = { file = "gauge.csv", from = "{start}", until = "{end}", missing = -9999 }
        """
    )

    spec = read_spec_file(Path("river.toml"), needs_program=False).spec

    assert spec["case_data"] == {"a": {"storm.q": [2, 4]}, "b": {"storm.q": [6, None, 10]}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (PERIODS.replace("until", "untill"), "data.cal.untill: unknown field; did you mean 'until'"),
        (PERIODS.replace("gauge.csv", "gage.csv"), "data.cal: cannot read .*Did you mean 'gauge.csv'"),
        (PERIODS.replace("data.val", "data.test"), "'val.time' is no column of a table in data"),
        (PERIODS.replace('file = "gauge.csv", ', ""), "data.cal.file: should be a name in quotes"),
    ],
)
def test_a_mistake_in_a_table_names_its_field(tables, message):
    Path("river.toml").write_text(SPEC + tables + BLACKBOX)

    with pytest.raises(CommandError, match=message):
        read_spec_file(Path("river.toml"))


def test_a_record_of_years_reaches_the_server(create):
    session = create(objective="rmse(x1, cal.q)", data={"cal": {"q": [1.5] * 150_000}})

    assert len(session.state().spec["data"]["cal.q"]) == 150_000
