"""One table reads alike as a data file, as points to enqueue and as results to import."""

import pytest

from framesearch_app.settings import Settings
from framesearch_app.spreadsheets.importing import import_csv
from framesearch_app.spreadsheets.points import read_points
from framesearch_engine.spec import parse_spec
from framesearch_formats.data import read_data
from framesearch_formats.errors import FormatError

BODY = "span,drag\n31,5.5\n33,4.25\n38,7\n"
NAMED = "id,span,drag\nr1,31,5.5\nr2,33,4.25\nr3,38,7\n"
ROWS = [(31, 5.5), (33, 4.25), (38, 7)]


def as_data(text):
    columns, notes = read_data(text.encode(), ["span", "drag"])
    return list(zip(columns["span"], columns["drag"], strict=True)), notes


def as_points(text):
    spec = parse_spec({"variables": [{"name": "span", "start": 1}, {"name": "drag", "start": 1}]})
    points, notes = read_points(text.encode(), None, spec, {}, Settings())
    return [(each.point["span"], each.point["drag"]) for each in points], notes


def as_results(text):
    spec = parse_spec({"variables": [{"name": "span", "start": 1}], "objective": "drag"})
    results, _, notes = import_csv(text.encode(), None, spec, 0, Settings())
    return [(each.point[0], each.report.outputs["drag"]) for each in results], notes


@pytest.fixture(params=[as_data, as_points, as_results])
def read(request):
    return request.param


@pytest.mark.parametrize(
    "text",
    [
        f"{BODY}Average,5.58\nStdDev,1.38\nMax,7\n",
        f"{BODY}\nMean:,5.58\n",
        f"{BODY}102,16.75\n",
        f"{BODY},16.75\n",
        f"{BODY}\n34,5.583\n",
        f"{NAMED}Summe,102,16.75\n",
        f"{NAMED}Max,38,7\nMin,31,4.25\nStd. dev.,3.6,1.38\n",
        f"{NAMED}Keskiarvo,34,5.58\nHajonta,3.61,1.38\n",
        f"{NAMED},102,16.75\n,34,5.58\n",
        "span,drag,id\n31,5.5,\n33,4.25,\n38,7,\n34,5.6,average\n",
        NAMED.replace("r3", "Subtotal,64,9.75\nr3"),
        f"{NAMED}Total,102,16.75\nMeasured by Ann\n",
    ],
)
def test_rows_that_sum_up_the_table_are_left_out_with_a_note(read, text):
    rows, notes = read(text)
    assert rows == ROWS
    assert "sums up the rows above" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("span,drag\n1,2\n2,4\n3,6\n", 3),
        ("span,drag\n0,0\n1,1\n2,2\n3,3\n", 4),
        ("span,drag\n0,0\n0,0\n0,0\n0,0\n", 4),
        ("span,drag\n0,0\n0,2\n2,0\n2,2\n1,1\n", 5),
        (f"{BODY}102,16.75\n5,5\n", 5),
        (f"{BODY}102,3\n", 4),
        ("id,span,drag\nAnn,1,5\nMax,2,3\nBo,4,4\n", 3),
        ("worker,span,drag\nann,1,5\nmax,2,3\nann,4,4\n", 3),
    ],
)
def test_rows_that_only_look_like_a_summary_are_kept(read, text, count):
    assert len(read(text)[0]) == count


@pytest.mark.parametrize(
    ("text", "drag"),
    [
        ("id;span;drag\n1.2;31;5,125\n", 5.125),
        ("id;span;drag\n1,2;31;5.125\n", 5125),
        ("id;span;drag\n01.03.2019;31;5,125\n", 5.125),
        ('id,span,drag\n"1,2",31,5.125\n', 5.125),
        ("id;span;drag\n1.2;31,5;5.125\n", 5125),
    ],
)
def test_a_column_that_is_not_used_cannot_overrule_the_separator(read, text, drag):
    assert read(text)[0][0][1] == drag


def test_a_number_that_could_be_read_in_two_ways_gets_a_note_or_a_question(read):
    assert "'5,125' is read as 5125" in " ".join(read("span;drag\n1.2;5,125\n")[1])
    with pytest.raises(FormatError, match="decimal mark or a thousands separator"):
        read("id\tspan\tdrag\n1.2\t31\t5,125\n")


@pytest.mark.parametrize(
    "text",
    [
        "span, mm;drag, N\n31;5,5\n33;4,25\n38;7\n",
        "span (mm),drag [N]\n31,5.5\n33,4.25\n38,7\n",
        "The span and the drag\n\n# span drag\n31 5.5\n! a remark\n33 4.25\n% another 1\n38 7\n",
        "| span | drag |\n|---|---|\n| 31 | 5.5 |\n| 33 | 4.25 |\n| 38 | 7 |\n",
        "# drag\n" * 150 + "id\tspan\tdrag\n5s\t14n\t14n\nA\t31\t5.5\nA\t33\t4.25\nA\t38\t7\n",
        '@ xaxis label "span"\n@ s0 legend "id"\n@ s1 legend "drag"\n31 0 5.5\n33 0 4.25\n38 0 7\n',
        "span,,\nspan,drag,\nmm,N,\nset,measured,\n31,5.5,\n33,4.25,\n38,7,\n\nSource: bench,May\n",
    ],
)
def test_headers_and_remarks_as_people_and_programs_write_them(read, text):
    assert read(text)[0] == ROWS


def test_a_recorded_output_does_not_decide_the_decimal_mark_of_a_needed_one():
    rows, notes = as_results("version;span;drag\n1.2;31;5,125\n")
    assert rows == [(31, 5.125)]
    assert "'5,125' is read as 5.125" in notes[0]


def test_a_trial_in_an_export_is_never_a_summary():
    export = "id,status,span,drag,told_at\n1,done,31,5.5,\n2,done,33,4.25,\n4,done,38,7,\n\n7,done,102,16.75,\n"
    assert len(as_results(export)[0]) == 4
    assert len(as_results(f"{export}Max,,102,16.75,\n")[0]) == 4
