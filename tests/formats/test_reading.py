import json
import math
import tomllib
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framesearch_formats.errors import FormatError
from framesearch_formats.reading import OutputReader, Rule, Source, patterns, read_outputs, results, scan

NAN = pytest.approx(math.nan, nan_ok=True)
MISSING, AMBIGUOUS = "missing", "ambiguous"
PAGE = "Index   time   y\n----------------\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gain                =  2.390088e+01", 23.90088),
        ("gain = 2.39e+01 at= 1e3", 23.9),
        ("a = 1, gain = 2, b = 3", 2),
        ("gain: 1\ngain: 2", 2),
        ("gain = 1 gain = 2", 2),
        ("GAIN=1.5D+01", 15),
        ("Gain = 1\ngain = 2\nGAIN = 3", 2),
        ("gain = 1.0-100", 1e-100),
        ("gain = 2\nregain = 3\ngain_db = 4\nv.gain = 5\n1/gain = 6\n-gain = 7\ngain(1) = 8\ngain >= 9\ngain == 1", 2),
        ("SOLVER c>   Max gain = .5", 0.5),
        ("gain (dB) ...... : 3", 3),
        ("\x1b[1mgain\x1b[0m = \x1b[32m3\x1b[0m", 3),
        ("10%\r20%\rgain = \u22123", -3),
        ("{'gain': 3.5, 'b': 2}", 3.5),
        ("*** gain = 3 ***", 3),
        ("gain = 23.9dB", 23.9),
        ("gain = 5 mV", 5),
        ("gain = 12.5mm", 12.5),
        ("gain = 5 n = 2", 5),
        ("gain = 5%.", 5),
        ("The gain: 5.5.", 5.5),
        ("gain = [1, 2.5,\n  3]", [1, 2.5, 3]),
        ("gain = 2\n.param gain = 5\n  11 : let gain=3", 2),
        ("gain = 2\ngain = NaN", NAN),
        ("gain = 2\ngain = ********", NAN),
        ("gain = 2\ngain = failed", MISSING),
        ("gain = 2\ngain =\n3", MISSING),
        ("gain = 2\n meas ac gain when v(out)=7 failed!", MISSING),
        ("gain = 2\nloss = 3\n SOLVER:  Convergence failed", MISSING),
        ("Convergence failed\ngain = 2\n3 steps for the gain, 0 failed", 2),
        ("loss = 2", MISSING),
        ("t gain\n1 5\ngain = failed", MISSING),
        ("gain = 7\nSolving for gain\n1 2 3\nwriting gain to file", 7),
        ("{'gain': np.float64(2.5)}", 2.5),
        ("", MISSING),
        ("max gain = 2\nmin gain = 1", AMBIGUOUS),
        ("Gain = 2\nGAIN = 1", AMBIGUOUS),
        ("gain = 2\ntime gain\n1 3", AMBIGUOUS),
        *(
            (f"gain = 1\ngain = {text}", AMBIGUOUS)
            for text in (
                *("4.7k", "4.7 k", "1meg", "5mV", "3\xb5", "1,5", "1,234.5", "1.234,5", "1 234 567", "1'234", "12:30"),
                *("1/2", "2024-01-31", "1.2.3", "0x1F", "1.5 x 10^3", "1.0 e 6", "1.5e", "3+4j", "0.7,-0.4", "1.5 2.5"),
                "1.0E+00-2.0E+00",
            )
        ),
    ],
)
def test_a_name_gives_its_last_number_and_never_a_guess(read, text, expected):
    assert read(text, "gain") == expected


def test_names_may_have_brackets_and_one_letter_keeps_its_case(read):
    assert read("v(out) = 2\nvdb(out) = 3", "V(out)") == 2
    assert read("t = 0.5", "T") == MISSING


def test_an_echo_of_the_input_is_no_result(read):
    inputs = {"deck": "Title\nGAIN = 26\n"}
    assert read("gain = 2\n  2 : gain=26\ninput> GAIN = 26", "gain", inputs=inputs) == 2
    assert read("GAIN = 26", "gain", inputs=inputs) == MISSING


def test_a_name_that_formulas_use_as_a_list_gets_one(read):
    assert read("t y\n1 5\n2 6") == 6
    assert read("t y\n1 5\n2 6", lists=["y"]) == [5, 6]
    assert read("t y\n1 5\n2 6", lists=["y"], column=2, rows="last") == 6
    assert read("y = 1.0E+00-2.0E+00 3", lists=["y"]) == [1, -2, 3]


@pytest.mark.parametrize(
    ("text", "suffix", "expected"),
    [("4.7k", "spice", 4700), ("1.Meg", "spice", 1e6), ("2.2uF", "spice", 2.2e-6), ("300K", "unit", 300)],
)
def test_a_rule_says_what_a_suffix_means(read, text, suffix, expected):
    assert read(f"y = {text}", suffix=suffix) == expected
    assert read(f"t y\n1 {text}", suffix=suffix) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Total mass is 1\nTotal  mass is   2.5 kg, or 3 lb", 2.5),
        ("Total mass is-2.5", -2.5),
        ("Total mass is, for set2 and v(1):\n" + "*" * 30 + "\n\n  7.5E-04", 7.5e-4),
        ("Total mass is 1.0E+00-2.0E+00", 1),
        ("Total mass is 1\nTotal mass is ******", NAN),
        ("Total mass is 1\nTotal mass is not available\ntime 3", MISSING),
        ("Total mass is = ?\ntime = 3", MISSING),
        ("Total mass is", MISSING),
        ("Total mass is 1,5", AMBIGUOUS),
        ("Total mass is - 5", AMBIGUOUS),
        ("Total mass is: Error 42", MISSING),
    ],
)
def test_after_gives_the_next_number(read, text, expected):
    assert read(text, after="Total mass is") == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,y\n1,5\n2,6", [5, 6]),
        ('"y","note","t"\r\n5,"a, b",1\r\n\r\n"6",c,2\r\n', [5, 6]),
        ("t;y\n1;5,5\n2;1.234,5", [5.5, 1234.5]),
        ("t;y\n1;5.125", [5.125]),
        ("t\ty (mA)\n1,5\t5,125", [5.125]),
        ("t  y\n1,5  5,25", [5.25]),
        ("| t | y |\n|---|---|\n| 1 | 5 |", [5]),
        ("# t y\n1 5\n# 2nd part\n2 6\nsolved in 4 s\nwrote y to a file", [5, 6]),
        ("time (s)  y [mm]\n  1  5", [5]),
        ("t    y\ns    mm\n---- ----\n\n1    5", [5]),
        ("name y\nleft 5\nright 6", [5, 6]),
        ("y\n5\n6\ndone", [5, 6]),
        ("t y z\n1-1.0E+00-2.0E+00\n2 3.0E+00*******", [-1, 3]),
        ("   t  mode     y\n   1  FAST   5.0\n   2         6.0", [5, 6]),
        ("t y\n1 5\nWarning: step 2 was cut\n2 6", [5, 6]),
        ("t y\n1 5\n2 6\n\nt z\n1 7", [5, 6]),
        ("#  t  y\n  1  5\n#f  z\n  2  7", [5]),
        (f"{PAGE}0 0.1 5\n1 0.2 6\n\f\n{PAGE}2 0.3 7", [5, 6, 7]),
        (f"{PAGE}0 0.1 5\n1 0.2 6\n\nRun of Monday, page 2\n{PAGE}2 0.3 7\n\f\n{PAGE}", [5, 6, 7]),
        (f"{PAGE}0 0.1 5\n1 0.2 6\n\n{PAGE}0 0.1 7\n1 0.2 8", [7, 8]),
        ("t y\n1 5\n2 NaN", [5, NAN]),
        (PAGE, MISSING),
        (f"{PAGE}0 0.1 5\nnext case\n{PAGE}", MISSING),
        ("t y\n1 5\n2 failed", MISSING),
        ("t y\n1 5\n2 error", MISSING),
        ("t y z\n1 failed failed\n2 3 4", MISSING),
        ("y\n5\n******", [5, NAN]),
        ("axis,y\ny,5\nz,6", [5, 6]),
        ("t,y\n1,5\n2,", MISSING),
        ("t z y\n1 2 5\n2 3", MISSING),
        ("t y y\n1 5 6", AMBIGUOUS),
        ("t,y\n1,0.5-", AMBIGUOUS),
        ("part,y\nleft,5\nright,6\nTotal,11", AMBIGUOUS),
        ("t,y\n1,5,5", AMBIGUOUS),
        ("t\ty\n1,234\t5,678", AMBIGUOUS),
        ("f   y\n1.0\t0.5,\t-0.2", AMBIGUOUS),
        ("t y\n1 4.7k", AMBIGUOUS),
        ("t y\n1 5\nthe step was cut\n2 6", AMBIGUOUS),
        ("t y\n1 5\n3 6\nt y\n2 7", AMBIGUOUS),
    ],
)
def test_a_column_is_found_by_its_header(read, text, expected):
    assert read(text, column="y", rows="all") == expected


@pytest.mark.parametrize(
    ("text", "after", "expected"),
    [
        ("1 2\n\nnext\n3 4\n5 6\ndone in 3 s", None, [4, 6]),
        ("1.5,2\n3,4", None, [2, 4]),
        ("a;b\n1;2,5", None, [2.5]),
        (f"{PAGE}0 0.1 5\n\f\n{PAGE}1 0.2 6", None, [0.1, 0.2]),
        ("stress\n9 9\nstress at time 1.0\n\n----\n1 2\n3 4\n\nstrain\n\n5 6", "stress", [2, 4]),
        ("stress 6 1\n -5 SXX 1 4 1\n -1-1.0E+00 2.0E+00\n -1 3.0E+00-4.0E+00\n -3", "stress", [-1, 3]),
        ("stress\n\n\nstrain for set A at time 1.0\n\n5 6", "stress", MISSING),
        ("stress\n1 2\nstress", "stress", MISSING),
        ("a b\n1 2\n\na b\n", None, MISSING),
        ("1 2 3\n4 5", None, MISSING),
        ("1,5\n2,5", None, AMBIGUOUS),
    ],
)
def test_a_column_is_found_by_its_position(read, text, after, expected):
    assert read(text, after=after, column=2, rows="all") == expected


def test_after_does_not_end_inside_a_number(read):
    assert read("step 1 7\nstep 10 8", after="step 1") == 7


def test_after_picks_one_of_several_tables_with_the_word(read):
    assert read("left\nt y\n1 5\nright\nt y\n1 6", after="left", column="y") == 5


@pytest.mark.parametrize(("rows", "expected"), [(None, 2), ("first", 1), ("max", 9), ("min", -3)])
def test_rows_picks_from_a_column_or_from_matches(read, rows, expected):
    assert read("y\n1\n9\n-3\n2", column="y", rows=rows) == expected
    assert read("y=1 y=9\ny=-3\ny=2", pattern=r"y=(\S+)", rows=rows) == expected


@pytest.mark.parametrize("rows", ["max", "min"])
def test_a_nan_is_not_hidden_by_an_extreme(read, rows):
    assert read("y\n1\nNaN\n2", column="y", rows=rows) == NAN


@pytest.mark.parametrize(
    ("text", "pattern", "expected"),
    [
        ("drag (1 N)\ndrag (2.5D0 N)", r"drag \((\S+) N\)", 2.5),
        ("Drag\n\n  total 3", r"^Drag\s+total (\S+)", 3),
        ("took 12:30", r"took \d+:(\d+)", 30),
        ("drag 1.5\ndrag NaN", r"drag ([\d.]+)", NAN),
        ("drag 1.5\ndrag failed", r"drag ([\d.]+)", MISSING),
        ("drag 1.5e-3", r"drag ([\d.]+)", AMBIGUOUS),
        ("drag -1.5", r"([\d.]+)", AMBIGUOUS),
        ("drag 4.7k", r"drag ([\d.]+)", AMBIGUOUS),
        ("lift 1", r"drag (\S+)", MISSING),
    ],
)
def test_a_pattern_gives_its_last_group(read, text, pattern, expected):
    assert read(text, pattern=pattern) == expected


def test_a_pattern_that_would_run_for_ever_is_stopped(read, monkeypatch):
    monkeypatch.setattr(patterns, "SECONDS_FOR_A_BLOCK", 0.2)
    assert read("1" * 100, pattern=r"((\d+)+) N") == "limit"


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ('{"y": 1}\n[INFO] {"x": 1, "y": 2}\ndone', None, 2),
        (json.dumps({"a": {"y": 1}, "y": [2, 3], "z": {"y": 4}}, indent=2), None, [2, 3]),
        (json.dumps({"forces": {"lift": "1.5"}}, indent=0), "forces.lift", 1.5),
        (json.dumps([{"\u03b1.b": 1}, {"\u03b1.b": 2}], indent=1), "-1.\u03b1.b", 2),
        ('{"y": 1}\n{"y": NaN}', None, NAN),
        ('{"y": 1}\n{"y": null}', None, MISSING),
        ('{"y": 1}\n{"y": 2.', None, MISSING),
        ('{"y": true}', None, MISSING),
        ('{"inputs": {"y": 1}}', None, MISSING),
        ('{"y": 1, "y": 2}', None, AMBIGUOUS),
    ],
)
def test_json_is_read_by_key(read, text, key, expected):
    assert read(text, key=key) == expected


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("H\xf6he", "cp1252"), ("\u0441\u0438\u043b\u0430", "cp1251"), ("H\xf6he", "utf-16"), ("y", "utf-32-be")],
)
def test_any_encoding_is_read(read, name, encoding):
    assert read(f"the result\r\n{name} = 2.5\r\n".encode(encoding), name) == 2.5


def test_each_output_has_its_file_and_line(tmp_path):
    (tmp_path / "stdout.log").write_bytes(b"start\r\n\r\nmass = 2 kg\r\n")
    (tmp_path / "polar.txt").write_text("a CL\n1 0.5\n2 0.7\n")
    rules = {"mass": Rule(), "CL": Rule(file="polar.txt"), "CD": Rule(file="gone.txt")}

    readings = read_outputs(rules, tmp_path)

    assert readings.found["mass"] == results.Reading(2, Source("stdout.log", 3, "mass = 2 kg"), unit="kg")
    assert readings.found["CL"] == results.Reading(0.7, Source("polar.txt", 3, "2 0.7"), rows=2)
    assert readings.unread["CD"].reason == "the program wrote no gone.txt in its trial folder"


@pytest.mark.parametrize(
    ("name", "file", "text", "rule", "value"),
    [
        ("mass", "stdout.log", "Total mass is 2.5 kg", 'mass = { after = "Total mass is" }', 2.5),
        ("bandwith", "stdout.log", "bandwidth  = 3", 'bandwith = { after = "bandwidth =" }', 3),
        ("gain", "stdout.log", "gain = 1\nmax gain = 2", r"gain = { pattern = '^\s*gain\s*=\s*(\S+)' }", 1),
        ("r", "stdout.log", "r = 4.7k", 'r = { after = "r =", suffix = "spice" }', 4700),
        ("lift", "stdout.log", '{"forces": {"lift": 3}}', 'lift = { key = "forces.lift" }', 3),
        ("peak", "stdout.log", "peak: MAX(v(a))=2.5 FROM 0", 'peak = { after = "peak: MAX(v(a))=" }', 2.5),
        ("nodes", "stdout.log", "Info : 339 nodes 1745 elements", r"nodes = { pattern = '(\S+) nodes\b' }", 339),
        ("CL", "polar.txt", "a CL\n1 0.5", 'CL = { file = "polar.txt", column = "CL" }', 0.5),
        ("mass", "a.dat", "mass at 1.0\n\n 7.5", 'mass = { file = "a.dat", after = "mass at", column = 1 }', 7.5),
    ],
)
def test_an_unread_output_comes_with_a_rule_that_reads_it(tmp_path, name, file, text, rule, value):
    (tmp_path / "stdout.log").write_text("solved\n")
    (tmp_path / file).write_text(text)

    assert rule in read_outputs({name: Rule()}, tmp_path).unread[name].describe(name)
    assert read_outputs({name: Rule.from_table(tomllib.loads(rule)[name], name)}, tmp_path).outputs == {name: value}


def test_a_failed_output_gets_no_rule_that_would_read_another_number(tmp_path):
    (tmp_path / "stdout.log").write_text("gain limit 3\ngain = failed\n")
    assert [hint.rule for hint in read_outputs({"gain": Rule()}, tmp_path).unread["gain"].hints] == [None]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"colum": 1}, "read.y.colum: there is no such field. Did you mean 'column'?"),
        ({"column": 1, "rows": "frist"}, "read.y.rows: 'frist' is unknown. Did you mean 'first'?"),
        ({"column": 0}, "read.y.column: it must be a header's word, or a position from 1"),
        ({"column": True}, "read.y.column: it must be"),
        ({"column": "3"}, "read.y.column: a position has no quotes"),
        ({"after": " "}, "read.y.after: it must be text"),
        ({"file": "../other/out"}, "read.y.file: it must name a file inside"),
        ({"pattern": "("}, "read.y.pattern: it is not a regular expression"),
        ({"pattern": "drag"}, "read.y.pattern: it needs brackets"),
        ({"column": 1, "key": "a"}, "read.y.key: it cannot go with `column`"),
        ({"after": "a", "key": "a"}, "read.y.after: it cannot go with `key`"),
        ({"after": "a", "rows": "all"}, "read.y.rows: `after` alone gives one number"),
        ({"blocks": 0}, 'read.y.blocks: it must be "all", "first", "last" or a number from 1'),
        ({"blocks": "all", "pattern": "(.)"}, "read.y.blocks: it counts the places of `after`"),
        ({"row": 12}, "read.y.row: it is a row's name and not its position"),
        ({"row": "a", "key": "a"}, "read.y.row: it names a table's row"),
        ("Total", "read.y: it must be a table"),
    ],
)
def test_a_mistake_in_a_rule_names_its_field(table, message):
    with pytest.raises(FormatError) as refusal:
        Rule.from_table(table, "read.y")
    assert str(refusal.value).startswith(message)


def test_a_list_has_a_limit_but_an_extreme_has_none(read, monkeypatch):
    monkeypatch.setattr(results, "LONGEST_LIST", 3)
    assert read("y\n1\n2\n3\n4", rows="all") == "limit"
    assert read("y\n1\n2\n3\n4", rows="max") == 4


def test_a_long_stream_is_read_in_bounded_memory(tmp_path):
    reader = OutputReader({"early": Rule(), "mass": Rule(after="mass is"), "lift": Rule(key="lift")})
    flood = b"the solver goes on and on, and has nothing to say\n" * 20_000
    tracemalloc.start()
    for data in (flood, b'early = 1\nmass is 2\n{"lift": 3}\n', *[flood] * 60):
        reader.feed(data)
    readings = reader.finish(tmp_path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert readings.outputs == {"early": 1, "mass": 2, "lift": 3}
    assert readings.found["early"].source.line == 20_001
    assert peak < 30e6


PIECES = [
    "y",
    "Y",
    "t",
    " ",
    "  ",
    "\n",
    "\n",
    "\r\n",
    "\f",
    "\t",
    "=",
    ":",
    ",",
    ";",
    "|",
    '"',
    "#",
    "[",
    "]",
    "{",
    "}",
]
PIECES += ["1", "2.5", "-3e1", "***", "NaN", "k", "---", "failed", '"y":', "t y\n", "1 2\n", "(s)", "\u0130", "\x1b[0m"]
RULES = {
    "y": Rule(),
    "after": Rule(after="y"),
    "named": Rule(column="y", rows="all"),
    "placed": Rule(column=2, rows="max"),
    "under": Rule(after="t", column=1),
    "each": Rule(after="y", blocks="all"),
    "row": Rule(row="t", column=2),
}


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), st.integers(1, 9))
def test_any_text_is_read_alike_wherever_its_blocks_are_cut(tmp_path_factory, text, size):
    def read_in_blocks(size):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(scan, "BLOCK_SIZE", size)
            reader = OutputReader(RULES)
            reader.feed(f"{'-' * 70}\n{text}".encode())
            return repr(reader.finish(tmp_path_factory.getbasetemp(), hints=False).found)

    assert read_in_blocks(size) == read_in_blocks(10_000)


def test_a_log_whose_middle_is_left_out_gives_only_what_follows_the_cut(tmp_path):
    (tmp_path / "stdout.log").write_text("early = 1\nt y\n1 5\n\n[9000 bytes left out]\n.5 6\ndone\nlate = 2\n")
    readings = read_outputs({"early": Rule(), "y": Rule(), "late": Rule()}, tmp_path)
    assert readings.outputs == {"late": 2}
    assert {fault.kind for fault in readings.unread.values()} == {"limit"}
