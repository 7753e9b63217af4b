import re
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Command
from framesearch_client.problem import Problem
from framesearch_client.programs.simulator import Simulator

BEAM = Problem("beam", ("ribs", "width"), ("stress", "sag"))
POINT = {"ribs": 7, "width": 0.25}


def evaluate(protocol, line, problem=BEAM, **settings):
    return Simulator(Command(["sh", "-c", line, "sim"], protocol=protocol, **settings), problem).evaluate(12, POINT)


def test_a_nomad_program_gets_one_file_with_the_point_and_its_first_line_counts():
    outcome = evaluate("nomad", 'echo $# $(cat "$1"); echo 9 9 9')

    assert outcome.result == {"value": 1.0, "constraints": [7.0, 0.25]}
    assert Path(outcome.folder, "x.txt").read_text() == "7 0.25\n"


@pytest.mark.parametrize(
    ("outputs", "printed"),
    [
        ("EB PB OBJ", "2 3 1"),
        (["sag", "objective", "stress"], "3 1 2"),
        (["sag", "mass", "constraint"], "3 1 2"),
        ("extra_o obj - cstr cstr CNT_EVAL", "converged 1 1e20 2 3 1"),
    ],
)
def test_outputs_may_come_in_any_declared_order(outputs, printed):
    assert evaluate("nomad", f"echo {printed}", outputs=outputs).result == {"value": 1.0, "constraints": [2.0, 3.0]}


@pytest.mark.parametrize(
    ("printed", "reason", "crashed"),
    [
        ("1e+20 1e+20 1e+20", "an output is 1e20, which means not computed", False),
        ("5 -1 1e+20", "an output is 1e20, which means not computed", False),
        ("5 - 0", "a constraint is nan", False),
        ("ERROR 11", "the program printed no line that is all numbers. Its output ends with:\nERROR 11", True),
    ],
)
def test_a_nomad_program_reports_failure_with_status_zero(printed, reason, crashed):
    outcome = evaluate("nomad", f"echo {printed}")

    assert (outcome.reason, outcome.crashed) == (reason, crashed)


def test_1e20_is_an_ordinary_number_in_other_protocols():
    assert evaluate("args", "echo 1e20 0 0").result["value"] == 1e20


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("OBJ PB", "it lists 1 constraint, but the spec declares 2"),
        ("OBJ stress stress", "List each of them once"),
        ("PB PB", "none of them is the objective"),
        ("OBJ OBJ PB PB", "it lists 2 objectives"),
        ("OBJ stres sag", "Did you mean 'stress'?"),
        (4, "4 does not fit 2 constraints and one objective"),
    ],
)
def test_outputs_that_do_not_fit_the_problem_are_refused(outputs, message):
    with pytest.raises(BlackBoxError, match=re.escape(message)):
        evaluate("nomad", "true", outputs=outputs)


def test_a_dakota_driver_gets_a_parameters_file_in_the_standard_format():
    outcome = evaluate("dakota", 'echo 1 2 3 > "$2"', outputs=["mass", "stress", "sag"])

    assert [line.split() for line in Path(outcome.folder, "params.in").read_text().splitlines()] == [
        ["2", "variables"],
        ["2.5000000000000000e-01", "width"],
        ["7", "ribs"],
        ["3", "functions"],
        ["1", "ASV_1:mass"],
        ["1", "ASV_2:stress"],
        ["1", "ASV_3:sag"],
        ["1", "derivative_variables"],
        ["1", "DVV_1:width"],
        ["0", "analysis_components"],
        ["12", "eval_id"],
        ["0", "metadata"],
    ]


@pytest.mark.parametrize(
    "line",
    [
        r'''printf '1.0 f\r\n2.0 c1\r\n3e0 c2\r\n' > "$2"''',
        'echo "1 2 3 [ 0.5 ]" > "$2"',
        'echo "3 sag 1 objective 2 stress" > "$2"',
        'echo 9 9 9; echo 1 2 3 > "$2"; exit 1',
    ],
)
def test_a_dakota_results_file_is_read_with_or_without_labels(line):
    assert evaluate("dakota", line).result == {"value": 1.0, "constraints": [2.0, 3.0]}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('echo " FAIL no mesh" > "$2"', "the driver reported: FAIL no mesh"),
        ('echo 1 f 2 c > "$2"', "results.out holds 2 numbers, but the spec declares 3"),
        ('echo 1 2 3 > "$2"; exit 255', "exit status 255"),
        ("echo no licence >&2; exit 1", "exit status 1: no licence"),
        ("true", "the program wrote no results.out in its trial folder"),
    ],
)
def test_a_dakota_failure_keeps_its_reason(line, reason):
    assert evaluate("dakota", line).reason == reason


def test_a_dakota_fit_must_say_how_many_residuals_it_has():
    fit = Problem("fit", BEAM.variables, has_residuals=True)

    assert evaluate("dakota", 'grep -c ASV_ "$1" > "$2"; echo 5 >> "$2"', fit, outputs=2).result == {
        "residuals": [2, 5]
    }
    with pytest.raises(BlackBoxError, match="Set `outputs` to the number of residuals"):
        evaluate("dakota", "true", fit)
