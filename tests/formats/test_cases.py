import pytest

from framesearch_formats.cases import read_cases
from framesearch_formats.errors import FormatError

CASES = [{"name": "Max", "fx": 1500, "fy": -0.5, "deck": "wet"}, {"name": "Böe", "fx": 0, "fy": 2.25, "deck": "dry"}]
CLEAN = "name,fx,fy,deck\nMax,1500,-0.5,wet\nBöe,0,2.25,dry\n"


@pytest.mark.parametrize(
    "body",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("deck", "deck,Remarks").replace("wet", "wet,from the tender").encode(),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "   ").encode(),
        CLEAN.replace("name,fx,fy", "Loads for rev. B\n\nLoad case,FX (N),fy [kN]").encode(),
        CLEAN.replace("deck\n", "deck\n,N,kN,\n\n").replace("\n", ",\n").encode(),
    ],
)
def test_a_table_of_cases_reads_the_same_however_it_was_saved(body):
    cases, _ = read_cases(body, ["fx", "fy"])

    assert cases == CASES
    assert [type(cases[0][name]) for name in ("fx", "fy")] == [int, float]


def test_a_row_of_totals_gets_a_note():
    assert "row 4, 'Total', is run as a case" in read_cases(b"name,fx\na,1\nb,2\nTotal,3\n")[1][0]


def test_a_table_of_words_alone():
    assert read_cases(b"name,model\nslow,ss.lib\nfast,ff.lib\n")[0][1] == {"name": "fast", "model": "ff.lib"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.25", ""), "row 3, column fy: has no value"),
        (CLEAN.replace("1500", "1500 N"), "row 2, column fx: '1500 N' is not a number"),
        (CLEAN.replace("fy", "fx"), "two columns are named 'fx'"),
        ("name,fx\n", "a row for each case"),
    ],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(FormatError, match=message):
        read_cases(text.encode(), ["fx", "fy"])
