import json
import re
from pathlib import Path

import pytest

from framesearch_app.cli.errors import CommandError
from framesearch_app.cli.spec_file import read_spec_file
from framesearch_engine import Optimizer
from tests.client.support import script

HEAD = "DIMENSION 3\nBB_EXE $echo\n"
START = HEAD + "X0 ( 1 2 3 )\n"


def read(text, encoding="utf-8"):
    Path("case").mkdir(exist_ok=True)
    Path("case/param.txt").write_bytes(text.encode(encoding))
    return read_spec_file(Path("case/param.txt"))


def column(file, field):
    return [variable.get(field) for variable in file.spec["variables"]]


@pytest.mark.parametrize("redirection", ["yes", "no"])
def test_a_parameter_file_runs_its_program_unchanged(framesearch, server, name, redirection):
    target = ' > "$1.output"' if redirection == "no" else ""
    script(Path("bb.exe"), f"""awk '{{ print 2 - $1, ($1 - 1)^2 + $2 }}' "$1"{target}""")
    Path("param.txt").write_text(
        f"dimension 2\nbb_exe bb.exe\nbb_output_type pb obj\nbb_input_type (R I)\nbb_redirection {redirection}\n"
        "x0 (3 4)\nlower_bound * 0\nmax_bb_eval 12  # a comment\ndisplay_stats bbe ( sol ) obj\nTMP_DIR /tmp"
    )

    run = framesearch("run", "param.txt", "--json", "--server", server.url, "--session", name)

    session = json.loads(run.out)
    (x1, x2), value = session["best"]["x"], session["best"]["value"]
    assert (session["evaluations"], session["failed"], type(x2)) == (12, 0, int)
    assert x1 >= 2
    assert value == pytest.approx((x1 - 1) ** 2 + x2, rel=1e-5)
    assert "Note: param.txt: ignoring DISPLAY_STATS, TMP_DIR." in run.err


@pytest.mark.parametrize(
    ("lines", "lower"),
    [
        ("LOWER_BOUND (-1 - -inf)", [-1, None, None]),
        ("LOWER_BOUND * -1", [-1, -1, -1]),
        ("LOWER_BOUND 2 0.5", [None, None, 0.5]),
        ("LOWER_BOUND *0\nlower_bound 1-2 1e0", [0, 1, 1]),
    ],
)
def test_every_form_of_an_array_is_read(lines, lower):
    assert column(read(START + lines), "lower") == lower


@pytest.mark.parametrize(
    "lines", ["X0 (5 5 7)", "X0 * 5\nX0 2 7", "X0 0-1 5\nX0 0 2 7", "X0 0 ( 5 5 7 )", "X0 x0.txt", 'X0 "x0.txt"']
)
def test_every_form_of_the_start_is_read(lines):
    Path("case").mkdir()
    Path("case/x0.txt").write_bytes("5 05\r\n7\r\n".encode("utf-16"))

    file = read(HEAD + lines)

    assert (column(file, "start"), file.notices) == ([5, 5, 7], [])


@pytest.mark.parametrize("line", ["X0 ( 4 4 4 )", "X0 1 * 4"])
def test_every_start_is_evaluated_first(framesearch, server, name, line):
    script(Path("bb"), 'cat "$1" >> calls; echo 1')
    Path("param.txt").write_text(f"DIMENSION 3\nBB_EXE bb\nX0 ( 1 2 3 )\n{line}\nMAX_BB_EVAL 3")

    framesearch("run", "param.txt", "--server", server.url, "--session", name)

    calls = Path("calls").read_text().splitlines()
    assert calls[:2] == ["1.0 2.0 3.0", "4.0 4.0 4.0"]
    assert len(set(calls)) == 3


def test_with_no_start_it_begins_between_the_bounds_and_says_so():
    file = read(HEAD + "LOWER_BOUND ( 2 2 - )\nUPPER_BOUND ( 4 - - )")

    assert Optimizer(**file.spec).ask()[0].x == [3, 2, 0]
    assert "there is no X0" in file.notices[0]


@pytest.mark.parametrize(
    ("lines", "stopping"),
    [
        ("LH_EVAL 50", {"max_evals": 50}),
        ("MAX_BLOCK_EVAL 10\nBB_MAX_BLOCK_SIZE 4\nMAX_BB_EVAL 99", {"max_evals": 40}),
        ("STOP_IF_FEASIBLE yes", {"target": 1e300}),
    ],
)
def test_other_ways_to_stop_are_honoured(lines, stopping):
    assert read(START + lines).stopping == {"target": None} | stopping


def test_a_stop_that_rests_on_nomads_mesh_is_named():
    (notice,) = read(START + "MIN_MESH_SIZE * 1e-3").notices

    assert notice.startswith("MIN_MESH_SIZE cannot stop this run.")


def test_eqpb_is_an_equality(framesearch, server, name):
    script(Path("bb"), """awk '{ printf "%.17g %.17g %.17g\\n", $1 + $2 - 1, $1^2 + $2^2, $1 - 5 }' "$1" """)
    Path("param.txt").write_text("DIMENSION 2\nBB_EXE bb\nBB_OUTPUT_TYPE EQPB OBJ PB\nX0 ( 2 1 )\nMAX_BB_EVAL 40")

    best = json.loads(framesearch("run", "param.txt", "--json", "--server", server.url, "--session", name).out)["best"]

    assert best["feasible"]
    assert best["x"] == pytest.approx([0.5, 0.5], abs=1e-3)  # As an inequality it would allow (0, 0).


def test_several_objectives_run(framesearch, server, name):
    script(Path("bb"), """awk '{ print $1^2, $1 - 0.8, ($1 - 1)^2 }' "$1" """)
    Path("param.txt").write_text("DIMENSION 1\nBB_EXE bb\nBB_OUTPUT_TYPE OBJ PB OBJ\nX0 ( 2 )\nMAX_BB_EVAL 25")

    state = json.loads(framesearch("run", "param.txt", "--json", "--server", server.url, "--session", name).out)

    assert state["front"]["size"] > 10
    assert state["best"]["values"] == pytest.approx([(x := state["best"]["x"][0]) ** 2, (x - 1) ** 2], rel=1e-4)
    assert 0.2 < x < 0.6


def test_a_run_does_not_advise_a_field_that_a_parameter_file_cannot_have(framesearch, server, name):
    Path("param.txt").write_text('DIMENSION 1\nX0 * 0\nBB_EXE "$cat"\nF_TARGET 1')

    run = framesearch("run", "param.txt", "--server", server.url, "--session", name)

    assert ("Stop reason: target" in run.out, "`target`" in run.out) == (True, False)


def test_types_granularity_and_fixed_variables():
    file = read(HEAD + "X0 (1 0.6 3)\nBB_INPUT_TYPE (B R I)\nGRANULARITY 1 0.2\nLOWER_BOUND 1 0.1\nFIXED_VARIABLE 2")

    assert file.spec["variables"] == [
        {"name": "x1", "start": 1, "lower": 0, "upper": 1, "type": "int"},
        {"name": "x2", "start": 0.6, "lower": 0.2, "step": 0.2},
        {"name": "x3", "start": 3, "lower": 3, "upper": 3, "type": "int"},
    ]


def test_limits_and_seeds():
    plain = read(START + "MAX_BB_EVAL inf")
    limited = read(START + "MAX_BB_EVAL 50\nMAX_EVAL 40\nMAX_TIME 60\nSEED -1")

    assert (plain.spec["max_evals"], plain.spec["seed"], plain.max_time) == (None, 0, None)
    assert (limited.spec["max_evals"], limited.spec["seed"], limited.max_time) == (40, None, 60)


def test_the_command_is_read_word_by_word(tmp_path):
    Path("case").mkdir()
    Path("case/sim.py").touch()

    file = read('DIMENSION 1\nX0 * 0\nBB_EXE "$python3 sim.py $--fast $1"')

    assert file.command.arguments == ["python3", str(tmp_path / "case/sim.py"), "--fast", "1"]


def test_paths_written_for_the_working_folder_are_found(tmp_path):
    script(Path("bb.exe"), "echo 1")
    Path("x0.txt").write_text("4")

    file = read("DIMENSION 1\nX0 ./x0.txt\nBB_EXE ./bb.exe")

    assert (file.command.arguments, column(file, "start")) == ([str(tmp_path / "bb.exe")], [4])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_the_same(encoding):
    file = read((START + "# température\n").replace("\n", "\r\n").replace(" ", "\t"), encoding)

    assert (column(file, "start"), file.notices) == ([1, 2, 3], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "BB_OUTPUT_TYPE PB", "line 4: BB_OUTPUT_TYPE: it has 0 objectives"),
        (START + "BB_OUTPUT_TYPE OBJ PB-R", "cannot honour PB-R"),
        (START + "BB_INPUT_TYPE ( R R C )", "cannot honour C"),
        (START + "EVAL_SURROGATE_OPTIMIZATION yes", "cannot honour it"),
        (START + "UPPER_BOUNDS * 5", "Did you mean UPPER_BOUND?"),
        (START + "UPPER_BOUND ( 5 5 )", "it has 2 values, but DIMENSION is 3"),
        (START + "UPPER_BOUND 3 5", "'3' is not an index from 0 to 2"),
        (START + "UPPER_BOUND * 5,5", "Write decimals with a point"),
        (START + "UPPER_BOUND * 2", "X0, index 2: 3.0 is outside the bounds"),
        (START + "GRANULARITY * 2", "X0, index 0: 1.0 is no multiple"),
        (START + "GRANULARITY * -1", "GRANULARITY, index 0:"),
        (START + "FIXED_VARIABLE ( - 5 - )", "it fixes index 1 at 5.0, but X0 has 2.0"),
        (START + "MAX_BB_EVAL 0", "at least 1"),
        (START + "DIMENSION 4", "also given on line 1"),
        (START + "4 5 6", "Keep each entry on one line"),
        (HEAD + "X0 gone.txt", "cannot read case/gone.txt"),
        (HEAD + 'X0 ""', "line 3: X0: cannot read"),
        (HEAD + "X0", "line 3: X0: write ( v0 v1 ... )"),
        ("DIMENSION 1\nX0 * 0", "BB_EXE: it is missing"),
        ("DIMENSION 1\nX0 * 0\nBB_EXE ./gone", "BB_EXE: there is no program"),
        ('DIMENSION 1\nBB_EXE "$echo $| $tail"', "| needs a shell"),
        ('DIMENSION 1\nBB_EXE "$echo', "line 2: a quote is not closed"),
        ("DIMENSION 1e9\nBB_EXE $echo", "it can be at most"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(text, message):
    with pytest.raises(CommandError, match=f"^case/param.txt: .*{re.escape(message)}"):
        read(text)
