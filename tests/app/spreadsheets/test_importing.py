import pytest

from framesearch_app.settings import Settings
from framesearch_app.spreadsheets.importing import import_csv
from framesearch_engine.spec import parse_spec
from framesearch_formats.errors import FormatError

VARIABLES = [{"name": "Länge", "start": 1.0}, {"name": "skin", "choices": ["béton armé", "steel"]}]
CLEAN = "Länge,skin,value\n1.5,béton armé,1234.5\n-0.002,steel,7\n"
ROWS = [([1.5, "béton armé"], 1234.5), ([-0.002, "steel"], 7.0)]


def read(content, charset=None, **spec):
    spec = parse_spec(spec or {"variables": VARIABLES})
    return import_csv(content.encode() if isinstance(content, str) else content, charset, spec, 0, Settings())[0]


def rows(content, **options):
    return [(result.point, result.report.value) for result in read(content, **options)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman", "cp850"])
def test_any_encoding_reads_like_a_clean_file(encoding):
    assert rows(CLEAN.encode(encoding)) == ROWS


@pytest.mark.parametrize("units", ["mm,,kg", "[m],-,[kg]", "-,-,-"])
def test_a_row_of_units_is_passed_over(units):
    assert rows(CLEAN.replace("\n", f"\n{units}\n", 1)) == ROWS


@pytest.mark.parametrize(("name", "encoding"), [("длина", "cp1251"), ("długość", "cp1250"), ("長さ", "cp932")])
def test_a_code_page_is_known_by_the_names_that_it_spells(name, encoding):
    assert rows(f"{name},value\n1,2".encode(encoding), variables=[{"name": name, "start": 0}]) == [([1.0], 2.0)]


def test_a_declared_charset_is_believed():
    (result,) = read("x1,value,failed\n1,,сбой".encode("cp1251"), "windows-1251", x0=[0])

    assert result.report.failed == "сбой"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",,\n,,,,\n\n") + "\x1a",
        CLEAN.upper(),
        CLEAN.replace("1.5", "\uff11\uff0e\uff15").replace("steel", "steel\0"),
        CLEAN.replace("steel", "\uff53teel"),
        b"\xe9\n" + CLEAN.encode(),
        'Wing study, "May\n\nLänge in m\n' + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN + "# the end\n",
        CLEAN.replace("\n-", "\nLänge,skin,value\n-"),
        'note,VALUE, Skin ,länge\n"two\nlines","1,234.50",béton armé,1.5\n,7,steel,\u22122E-03\n',
        "Länge;skin;value\n1,500;béton armé;1.234,5\n-0,002;steel;7\n",
        "Länge;skin;value\n1,5;béton armé;1\xa0234,5\n(0,002);steel;7\n",
        'Länge,skin,value\n"1,5",béton armé,"1234,5"\n"-0,002",steel,7\n',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content):
    assert rows(content) == ROWS


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("x1,value\n1,1.234", 1.234),
        ("x1;value\n1;1,234", 1.234),
        ("x1;value\n0,5;1.234", 1234.0),
        ('x1,value\n0.5,"1,234"', 1234.0),
        ("x1;value\n0.5;1.234", 1.234),
        ("x1;value\n0.5;1,234\n1;0,5", 1.234),
    ],
)
def test_the_files_other_numbers_show_what_a_mark_before_three_digits_is(content, value):
    assert rows(content, x0=[0])[0][1] == value


@pytest.mark.parametrize(
    ("content", "field", "cause"),
    [
        ("x1;value\n1;2\n2;1.234", "row 3, column value", "decimal mark or a thousands separator"),
        ('x1,value\n1,"1,234"', "row 2, column value", "write it as 1,2340 or as 1234"),
        ("x1,value\n1,5,2,5", "row 2", "has 4 cells, but the header has 2"),
        ("Title\n\nx1,value\n1,2\n3", "row 5", "ends before the column 'value'"),
        ("x1,value\n1,2 kg", "row 2, column value", "'2 kg' is not a number"),
        ("x1,value\n,2", "row 2, column x1", "is empty"),
        ("x1,value,VALUE\n1,2,3", "row 1", "two columns named 'value'"),
        ("x1,cost\n1,2", "row 1", "no column for 'value'"),
        ("a,value\n1,2", "row 1", "no column for 'x1'"),
        ('x1,value,note\n1,2,"open\n3,4,\n', "row 2", "never closed"),
        ("x1,value,status\n1,2,failed", "row 2", "marked as failed, yet has a value"),
        ("\n\n", "", "is empty"),
        ("x1,value\n1,2".encode("utf-16")[:-1], "", "cannot be read as 'utf-16-le'"),
        ("x1,value,note1,2,a3,4,b", "", "use --data-binary"),
        (b"PK\x03\x04", "", "save it as CSV"),
    ],
)
def test_an_ambiguous_file_gets_the_row_and_the_cause(content, field, cause):
    with pytest.raises(FormatError, match=cause) as refused:
        read(content, x0=[0])

    assert refused.value.place == field


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("11,1,oak,1,0", "Width", "11.0 is outside the bounds of Width, 0.0 to 10.0"),
        ("inf,1,oak,1,0", "Width", "not inf"),
        ("1,1.25,oak,1,0", "n", "the nearest it can be is 1"),
        ("1,1,oka,1,0", "wood", "did you mean 'oak'?"),
        ("1,1,oak,1,", "Stress", "is empty"),
    ],
)
def test_a_cell_that_the_problem_cannot_have_gets_its_row_and_its_column(row, column, cause):
    variables = [
        {"name": "Width", "lower": 0, "upper": 10},
        {"name": "n", "type": "int", "start": 1},
        {"name": "wood", "choices": ["oak", "ash"]},
    ]

    with pytest.raises(FormatError) as refused:
        read(f"width,n,wood,value,stress\n1,1,oak,1,0\n{row}\n", variables=variables, constraints=["Stress"])

    assert refused.value.place == f"row 3, column {column}"
    assert cause in refused.value.message
    assert refused.value.message.endswith(" Nothing was imported: mend or delete this row.")


@pytest.mark.parametrize(
    ("content", "ending"), [("-1,0\n1,0\nx,0\n", "rows 2, 4."), ("-1,0\n" * 30, "20, 21 and more.")]
)
def test_the_other_bad_rows_are_listed(content, ending):
    with pytest.raises(FormatError, match="row 2, column x1") as refused:
        read(f"x1,value\n{content}", x0=[0], lower=[0])

    assert refused.value.message.endswith(ending)


def test_a_failed_row_may_have_its_constraints_and_some_residuals():
    content = "x1,residual_1,residual_2,mass,failed\n1,2,nan,-1,diverged\n"

    assert [result.report.failed for result in read(content, x0=[0], norm="l1", constraints=["mass"])] == ["diverged"]


def test_a_cell_with_no_result_is_a_failed_trial_and_a_pending_row_is_skipped():
    content = "x1,value,status\n1,,\n2,#DIV/0!,\n3,NaN,\n4,NA,\n5,None,\n6,-inf,\n7,,pending\n"

    assert rows(content, x0=[0]) == [([x], None) for x in range(1, 7)]


def test_residuals_and_constraints_are_found_by_name_or_number():
    content = "Residual 2,x1,residual_1,Stress,constraint_2,value\n2,0,1,-1,-2,3\n,5,,-3,-4,9\n"

    results = read(content, x0=[0], norm="l1", constraints=["stress", "mass"])

    assert [(result.report.value, result.report.constraints) for result in results] == [
        ([1.0, 2.0], [-1.0, -2.0]),
        (9.0, [-3.0, -4.0]),
    ]


def test_choices_that_a_spreadsheet_has_retyped_are_recognised():
    variables = [{"name": "a", "choices": [True, False]}, {"name": "b", "choices": [0.5, 2.0]}]

    assert rows("a;b;value\nTRUE;0,5;1\nfalse;2;1", variables=variables) == [([True, 0.5], 1), ([False, 2.0], 1)]
