import pytest

from framesearch_formats.data import read_data
from framesearch_formats.errors import FormatError

TABLE = {"V": [0.5, 0.75], "I": [1.5, 20.0]}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("V,I\n0.5,1.5\n0.75,20\n", None),
        ('"V","I"\r\n"0,5","1,5"\r\n\r\n"0,75",20', "an empty row, as above row 4, is passed over"),
        ("V;I;\r0,5;1,5;\r0,75;20;\r;;\r", None),
        ("# Made up, in 2026\n# V I\n  0.5   1.5\n 0.75  2.0D+01\n", None),
        ("| V | I |\n|---|---|\n| 0.5 | 1.5 |\n| 0.75 | 20 |", None),
        ("Bench 3, sample A\nTemperature,300\n\nV,I\n0.5,1.5\n0.75,20", "2 lines above the header"),
        ("V\tI\nV\tmA\n0.5\t1.5\n0.75\t20", "row 2 has no numbers, and is taken for units"),
        ("V,I\nVolt,Milliampere\n0.5,1.5\n0.75,20", "row 2 has no numbers, and is taken for units"),
        ("V (V),I [mA]\n0.5,1.5\n0.75,20", "column 'I [mA]' is named 'I'"),
        ("who,V,I\nAnn,0.5,1.5\nBo,0.75,20", "column 'who' has text"),
        (",V,I\n0,0.5,1.5\n1,0.75,20", "column 1 has no name"),
        ("V,I\n0.5,1.5\nV,I\n0.75,20", "row 3 is not data"),
        ("V,I\n0.5,1.5\n0.75,20\nTotal,21.5\nEnd of file", "row 4 is not data"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_as_people_save_it(text, note, encoding):
    columns, notes = read_data(text.encode(encoding))
    assert columns == TABLE
    assert note in " ".join(notes) if note else not notes


def test_gaps_keep_the_rows_in_step():
    assert read_data(b"V,I\n1,\n2,NaN\n#N/A,3\n4\n5,-")[0] == {
        "V": [1, 2, None, 4, 5],
        "I": [None, None, 3, None, None],
    }


@pytest.mark.parametrize(
    ("text", "y"),
    [
        ("y\n1\n\n3\n\n", [1, None, 3]),
        ("y\n#N/A\n2\n#DIV/0!\n4\n#N/A", [None, 2, None, 4, None]),
        ('y\n""\n2\n3', [None, 2, 3]),
        ("t,y\n#N/A,#N/A\n2,6\n3,7", [None, 6, 7]),
        ("t,y\n1,#N/A\n2,6\n3,7", [None, 6, 7]),
        ("t,y\n1,5\n,\n3,7", [5, None, 7]),
        ("t,y\n1,5\n2,6\n\n4,8", [5, 6, None, 8]),
        ("t,y\n1,5\n2,6\n,\n3,8", [5, 6, 8]),
        ("t,y\n\n1,5\n\n2,6\n\n3,8", [5, 6, 8]),
    ],
)
def test_a_gap_keeps_later_entries_in_their_places(text, y):
    assert read_data(text.encode(), ["y"])[0]["y"] == y


@pytest.mark.parametrize(
    ("text", "names", "y", "note"),
    [
        ("y, mm\n5,1\n6\n7,25", ["y"], [5.1, 6, 7.25], "is read as one column"),
        ("y, count\n5,1\n6,2", ["y"], [5, 6], "is read as two columns"),
        ("y, m\n5,1\n6,2", ["y", "m"], [5, 6], ""),
        ("y, mm\n5, 1\n6, 2", ["y"], [5, 6], ""),
    ],
)
def test_a_comma_in_a_lone_heading_may_stand_before_its_unit(text, names, y, note):
    columns, notes = read_data(text.encode(), names)
    assert columns["y"] == y
    assert note in " ".join(notes) if note else not notes


@pytest.mark.parametrize(
    "other", [("01.03.2019", "02.03.2019", "03.03.2019"), ("1", "Ice", "3"), ("1.234", "1,5", "1.5")]
)
def test_a_column_that_no_formula_uses_cannot_get_the_file_refused(other):
    text = "other;y\n" + "".join(f"{cell};{y}\n" for cell, y in zip(other, (5, 6, 8), strict=True))
    columns, notes = read_data(text.encode(), ["y"])
    assert columns == {"y": [5, 6, 8]}
    assert "column 'other'" in notes[0]


def test_the_formulas_names_settle_the_code_page():
    name = "\u0442\u043e\u043a"
    assert read_data(f"V;{name}\n1;2".encode("cp1251"), [name])[0] == {"V": [1], name: [2]}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"", "needs a header"),
        (b"1,2\n3,4", "needs a header"),
        (b"V,I\n", "needs a header"),
        (b"V,V\n1,2", "row 1: two columns are named 'V'"),
        (b"V,I\n1,2\n2,3O\n3,4", "row 3, column I: '3O' is not a finite number"),
        (b"V,I\n1,2\n2,3\n3,4,5", "row 4: has 3 cells under 2 headings"),
        (b"V,I\n0,5,2\n2,3\n3,4", "row 2: has 3 cells under 2 headings"),
        (b"V I T\n1 2 3\n2 3\n3 4 5", "row 3: has 2 cells under 3 headings"),
        (b"V\tI\n1\t1,234", "row 2, column I: '1,234' may have a decimal mark"),
        (b"PK\x03\x04", "is a workbook"),
    ],
)
def test_what_could_be_misread_is_refused(body, message):
    with pytest.raises(FormatError) as refusal:
        read_data(body)
    assert str(refusal.value).startswith(message)


def test_the_formulas_names_settle_the_header_and_its_case():
    assert read_data(b"Sample,A\nv,T\n1,2", ["V", "T"])[0] == {"V": [1], "T": [2]}
    assert read_data(b"t,T\n1,2", ["T"])[0] == {"t": [1], "T": [2]}


def test_a_named_header_is_found_under_an_instruments_settings():
    settings = "".join(f"  Setting {number}:  0,3,{number}\n" for number in range(400))
    assert read_data(f"{settings}V\tI\nEnd Comments\n0.5\t1.5\n0.75\t20\n".encode(), ["I"])[0] == TABLE


def test_settings_under_the_table_are_no_gaps():
    text = "id,V,I\n1,0.5,1.5\n2,0.75,20\n</Segment>\nHeight=290\n<!-- Made by us, for you -->\nEnd\n"
    assert read_data(text.encode(), ["I"])[0]["I"] == [1.5, 20]


def test_a_row_that_does_not_fit_names_the_line_that_was_taken_for_the_header():
    with pytest.raises(FormatError, match=r"row 5: has 2 cells .* Row 2 is taken for the header"):
        read_data(b"First\nt V I\n0 1 2\n1 2 3\nSecond table\nf Z\n5 6\n", ["I"])
