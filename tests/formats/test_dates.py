import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from framesearch_formats import workbooks
from framesearch_formats.data import read_record
from framesearch_formats.dates import DateReader, days_of
from framesearch_formats.errors import FormatError
from framesearch_formats.records import Record

JUNE_13 = 19521  # 2023-06-13, in days since 1970.


def days(*cells, format=None):
    return list(map(DateReader(cells, format).read, cells))


def record(body, *names, **table):
    body = body if isinstance(body, bytes) else body.encode()
    (columns, _), notes = read_record(body, names, Record.from_table({"file": "f"} | table), is_named=True)
    return columns, notes


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        *("2023-06-13T18:00:00", "2023-06-13 18:00", "2023/06/13 18:00:00.000", "20230613T180000Z", "2023.06.13 18:00"),
        *("13.06.2023 18:00", "13. 6. 2023 18:00", "13.06.23 18:00", "6/13/2023 6:00 PM", "06/13/23 6pm"),
        *("13/06/2023 18:00", "13-Jun-2023 18:00", "13 June 2023, 18:00", "June 13th, 2023 6:00 p.m."),
        *("JUN-13-2023 18:00:00", "13. Juni 2023 18:00", "13 juin 2023 18:00", "Tue, 13 Jun 2023 18:00:00 GMT"),
        *("2023-06-13T20:00+02:00", "2023-06-13 13:00:00 -0500", "2023-06-13T23:30+05:30", "2023-06-14T03:00+09"),
    ],
)
def test_one_moment_in_many_spellings(cell):
    assert days(cell) == [JUNE_13 + 0.75]


def test_the_ends_of_a_day():
    assert days("2023-06-12 24:00", "2023-06-13 12:00 AM", "2023-06-13 12:00 PM") == [JUNE_13, JUNE_13, JUNE_13 + 0.5]


def test_one_cell_settles_the_order_for_its_whole_column():
    assert days("01/06/2023", "13/06/2023") == [JUNE_13 - 12, JUNE_13]
    assert days("06/01/2023", "06/13/2023") == [JUNE_13 - 12, JUNE_13]
    assert days("01.06.2023") == [JUNE_13 - 12]


def test_where_nothing_settles_it_there_is_a_question_and_the_format_answers_it():
    with pytest.raises(FormatError, match=r"is '06/02/2023' 6 February 2023 or 2 June 2023\? .*\"%d/%m/%Y\" or dates"):
        days("06/06/2023", "06/02/2023")
    with pytest.raises(FormatError, match="The other dates do not show"):
        days("13/06/23", "14/06/23")

    assert days("06/02/2023 12:00", format="%m/%d/%Y") == [JUNE_13 - 10.5]
    assert days("20230613", "20230613 12:00", format="%Y%m%d") == [JUNE_13, JUNE_13 + 0.5]


@pytest.mark.parametrize("slip", ["31/06/2023", "06/14/2023", "14/06/2023 25:00", "soon"])
def test_a_slip_is_refused_in_its_row(slip):
    with pytest.raises(FormatError, match=f"row 4, column t: '{slip}' is not a date"):
        record(f"t,q\n13/06/2023,1\n15/06/2023,2\n{slip},3\n16/06/2023,5\n", "t", "q")


def test_a_date_alone_must_be_sure():
    assert days_of("2023-06-13") == days_of(date(2023, 6, 13)) == days_of("13 June 2023") == JUNE_13
    with pytest.raises(FormatError, match="not one sure date"):
        days_of("06/03/2023")


@pytest.mark.parametrize(
    "text",
    [
        "time,q\n2023-06-13 06:00,1.5\n2023-06-13 12:00,2.5\n",
        "Gauge 7\n\nDate;Time;Q (m3/s)\n13.06.2023;06:00;1,5\n13.06.2023;12:00;2,5\n",
        "time q\n06/13/2023 6:00 AM 1.5\n06/13/2023 12:00 PM 2.5\n",
        '"time","q"\n"Jun 13, 2023 06:00",1.5\n"Jun 13, 2023 12:00",2.5\n',
        "# USGS\nagency\ttime\ttz\tq\n5s\t20d\t6s\t14n\n"
        "USGS\t2023-06-13 06:00\tEDT\t1.5\nUSGS\t2023-06-13 12:00\tEDT\t2.5\n",
        workbook(a=[["time", "q"], [datetime(2023, 6, 13, 6), 1.5], [datetime(2023, 6, 13, 12), 2.5]]),
        workbook(
            notes=[["Read me"]],
            b=[
                ["Gauge 7"],
                [],
                ["day", "time", "q"],
                [date(2023, 6, 13), time(6), 1.5],
                [date(2023, 6, 13), time(12), 2.5],
            ],
        ),
    ],
    ids=["ISO", "German", "spaces", "quoted", "USGS", "workbook", "workbook with a time column"],
)
def test_records_as_people_save_them(text):
    assert record(text, "time", "q")[0] == {"time": [JUNE_13 + 0.25, JUNE_13 + 0.5], "q": [1.5, 2.5]}


GAUGE = "day,q,stage\n" + "".join(f"2023-06-{10 + k},{q},9\n" for k, q in enumerate([1, 2, -9999, "Ice", 5, 7]))


def test_a_period_has_its_start_and_not_its_end_and_codes_are_gaps():
    table = {"from": date(2023, 6, 11), "until": "2023-06-15", "missing": [-9999, "ice"]}

    assert record(GAUGE, "q", **table) == ({"q": [2, None, None, 5], "day": [JUNE_13 + k for k in range(-2, 2)]}, [])


def test_a_likely_code_gets_a_note_but_a_value_among_its_like_does_not():
    assert "has -9999 in 1 row, which looks like a code for no data" in record(GAUGE, "q", missing="Ice")[1][0]
    assert record("t,q\n1,-99\n2,-80\n3,-20\n5,999\n8,1200\n", "q")[1] == []


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"from": "2024-01-01"}, "its dates run from 2023-06-10 to 2023-06-15"),
        ({"from": "2023-06-12", "until": "2023-06-11"}, "until: is not after"),
        ({"to": "2023-06-12"}, "did you mean 'until'"),
        ({"dates": "dd/mm/yyyy"}, "dates: it must be a format"),
        ({"missing": True}, "missing: should be a code"),
        ({"sheet": "a"}, "is not a workbook"),
    ],
)
def test_a_mistake_in_a_tables_fields(table, message):
    with pytest.raises(FormatError, match=message):
        record(GAUGE, "stage", **table)


def test_a_column_that_is_not_there_is_named():
    with pytest.raises(FormatError, match="'stag' is not there; did you mean 'stage'"):
        record(GAUGE, "stag")


def test_a_workbooks_sheet_is_named_where_two_could_be_meant():
    body = workbook(north=[["q"], [1.234], [2]], south=[["q"], [3], [4]])

    assert record(body, "q", sheet="North")[0] == {"q": [1.234, 2]}
    with pytest.raises(FormatError, match="several sheets that could be meant: 'north', 'south'"):
        record(body, "q")
    with pytest.raises(FormatError, match="did you mean 'south'"):
        record(body, "q", sheet="sout")


def test_a_formula_that_was_never_worked_out_is_no_gap():
    with pytest.raises(FormatError, match="formulas with no saved values"):
        record(workbook(a=[["t", "q"], [1, 2], [2, "=B2*2"]]), "q")


def test_a_workbook_past_the_limits_is_refused(monkeypatch):
    swollen = io.BytesIO(workbook(a=[["q"], [1]]))
    with zipfile.ZipFile(swollen, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * (workbooks.LARGEST_UNPACKED + 1))
    with pytest.raises(FormatError, match="unpacks to"):
        record(swollen.getvalue(), "q")

    monkeypatch.setattr(workbooks, "MOST_CELLS", 5)
    with pytest.raises(FormatError, match="has over 5 cells"):
        record(workbook(a=[["t", "q"], [1, 2], [2, 3]]), "q")


SWMM = """  <<< Link C1 >>>
  ----------------------------------------
                             Flow  Velocity
  Date        Time            LPS     m/sec
  ----------------------------------------
   06/12/2023 18:00:00      1.500     0.000
   06/{}/2023 00:00:00      2.500     0.000
"""


@pytest.mark.parametrize("column", [1, 2, "Date", "Time"])
def test_a_programs_date_has_the_time_beside_it(read, column):
    assert read(SWMM.format(13), after="Link C1", column=column, rows="all") == [JUNE_13 - 0.25, JUNE_13]


def test_a_programs_unclear_dates_are_a_question_until_the_rule_says(reading):
    rule = {"after": "Link C1", "column": 1, "rows": "first"}

    assert 'dates = "%m/%d/%Y"' in reading(SWMM.format(12), **rule).reason
    assert reading(SWMM.format(12), **rule, dates="%m/%d/%Y").value == JUNE_13 - 0.25


def test_energy_plus_has_no_year_and_ends_its_days_at_24(reading):
    text = "Date/Time,Air Temperature [C](Hourly)\n 01/01  12:00:00,20.5\n 01/01  24:00:00,19.0\n 01/02  06:00:00,18\n"

    found = reading(text, column="Date/Time", rows="all")

    assert found.value == [0.5, 1, 1.25]
    assert "has no year" in found.notes[0].reason
