"""Programs that print what real ones do, from a spec file to what its user is told."""

import json
import re
from pathlib import Path

import pytest

from tests.client.support import lines_of, script

SPAN = 'variables = [{ name = "span", start = 2.0, lower = 0.5, upper = 9.0 }]'
WING = """awk -v s="$1" 'BEGIN { printf "mass      =  %.9e\\nlift: %.9f kN\\nsag = %g\\n", s * s, 3 * s, s / 10 }'"""
LIGHTEST = 'objective = "mass"\nconstraints = ["lift >= 12"]\nunits = { mass = "kg", lift = "kN" }'


@pytest.fixture
def wing(name):
    """Writes wing.toml and its simulator, which first notes each call in the file `calls`."""

    def wing(goal=LIGHTEST, simulator=WING, blackbox="", command='["./sim", "{span}"]', budget=20):
        script(Path("sim"), f'echo "$@" >> {Path("calls").absolute()}\n{simulator}')
        head = f'name = "{name}"\nseed = 1\nmax_evals = {budget}\n{SPAN}'
        Path("wing.toml").write_text(f"{head}\n{goal}\n[blackbox]\ncommand = {command}\n{blackbox}")
        return "wing.toml"

    return wing


def calls():
    return lines_of(Path("calls"))


def test_a_run_says_once_what_it_read_and_ends_with_the_limits_in_their_units(remote, wing):
    run = remote("run", wing())

    assert (run.status, run.err) == (0, "")
    assert run.out.count("Read from trial") == 1
    assert "  lift = 6.0  (standard output, line 2: lift: 6.000000000 kN)\n" in run.out
    assert re.search(r"\nBest value: 16\.0\d* kg\n", run.out)
    assert "\nLimits:\n  lift >= 12   12" in run.out
    assert " kN   met and active, with a margin of " in run.out
    assert "\nFindings:\n  The best value was found at evaluation " in run.out
    assert (
        "lift >= 12 holds the best point back: lowering its limit would lower mass by about 2.67 kg per kN." in run.out
    )


def test_probes_complete_the_analysis_of_a_short_fit(remote, wing, name):
    spec = wing('objective = ["lift - 6", "mass - 4.1", "sag - 0.15"]\nnorm = "squares"', budget=3)
    assert f"would complete the analysis: `framesearch enqueue {name} --probes" in remote("run", spec).out

    assert "Queued 6 points" in remote("enqueue", name, "--probes").out

    Path(spec).write_text(Path(spec).read_text().replace("max_evals = 3", "max_evals = 9"))
    assert re.search(r"span = 2.01\d* +\+/- 0.011", remote("run", spec).out)
    assert remote("enqueue", name, "--probes").out == "The analysis asks for no more points.\n"


def test_a_revised_goal_is_judged_from_the_old_trials_even_by_an_output_that_was_not_needed(remote, wing):
    remote("run", wing())
    spent = calls()

    goal = 'objective = "lift"\nmaximize = true\nconstraints = ["sag <= 0.3"]'
    session = json.loads(remote("run", wing(goal), "--revise", "--json").out)

    assert calls() == spent
    assert session["best"]["x"] == [max(span for span in map(float, spent) if span <= 3)]


def test_several_objectives_end_with_their_front_and_a_revision_picks_one_design(remote, wing, name):
    run = remote("run", wing('objectives = ["mass", { of = "lift", maximize = true }]\nunits = { mass = "kg" }'))

    assert (run.status, run.err) == (0, "")
    assert re.search(r"The front has 20 designs.*\n +trial +mass \(kg\) +lift +span\n +\d+ +0.25 +1.5 +0.5\n", run.out)
    assert re.search(r"A balanced design: mass = [\d.]+ kg, lift = ", run.out)
    assert len(remote("export", name, "--front").out.splitlines()) == 21

    assert re.search(r"\nBest value: 16\.0\d* kg\n", remote("run", wing(budget=30), "--revise").out)


def test_check_runs_once_with_no_session_and_reading_again_runs_nothing(framesearch, wing, name):
    misread = framesearch("check", wing(simulator="echo 'Total mass is 4.5 kg'; echo 'lift = 6'"))

    assert misread.status == 1
    assert "the output 'mass' is missing" in misread.err
    assert "line 1: Total mass is 4.5 kg" in misread.err
    rule = next(line for line in misread.err.splitlines() if line.strip().startswith("mass = {"))

    spec = wing(simulator="exit 1", blackbox=f"[blackbox.read]\n{rule}")
    mended = framesearch("check", spec, "--read", f"{name}.trials/check", "--json")

    assert json.loads(mended.out) == {"outputs": {"mass": 4.5, "lift": 6}, "value": 4.5, "feasible": False}
    assert "lift >= 12   6 kN   NOT MET, by 6 kN" in mended.err
    assert calls() == ["2.0"]
    assert not Path("framesearch.db").exists()


def test_check_shows_the_inputs_as_the_program_gets_them(framesearch, wing):
    Path("run.in").write_text("title\nmass = {area}\n")
    blackbox = 'templates = ["run.in"]\nstdin = "run.in"\nenv = { LIFT = "{span}" }'
    goal = LIGHTEST + '\nderived = { area = "span^2 / 2" }'

    check = framesearch("check", wing(goal, 'echo "lift = $LIFT"; sed s/=/:/', blackbox, '["./sim"]'))

    assert (check.status, check.err) == (0, "")
    assert "\nFilled in:\n  run.in, line 2: mass = 2.0\n" in check.out
    assert "\nCommand:\n  LIFT=2.0 /" in check.out
    assert "\nObjective: 2.0 kg\n" in check.out


def test_a_run_that_gives_no_output_at_all_shows_how_it_ended(framesearch, wing):
    check = framesearch("check", wing(simulator="echo 'Set the mass, now 2.5'; seq 9; echo 'PANE is no command'"))

    assert "PANE is no command" in check.err


def test_check_takes_a_spec_with_no_objective(framesearch, wing):
    check = framesearch("check", wing('constraints = ["sag"]', "echo 7 0.5"), "--json")

    assert json.loads(check.out) == {"outputs": {}, "value": 7, "feasible": False}


def test_an_output_that_is_missing_at_some_points_fails_those_trials_by_name(remote, wing, client, name):
    run = remote("run", wing(simulator=f'{WING} | if test "${{1%%.*}}" -ge 3; then grep -v lift; else cat; fi'))

    failed = client.session(name).trials("failed")
    assert run.status == 0
    assert failed
    assert all("'lift' is missing" in trial.failed and trial.outputs["mass"] >= 9 for trial in failed)


def test_a_misspelt_output_stops_the_run_early_and_its_results_count_once_it_is_mended(remote, wing):
    run = remote("run", wing('objective = "mas"\nconstraints = ["lift >= 12"]'))

    assert (run.status, len(calls())) == (1, 3)
    assert "the output 'mas' is missing" in run.err
    assert json.loads(remote("run", wing(budget=3), "--revise", "--max-time", 0, "--json").out)["best"]


def test_a_comparison_with_no_objective_gets_a_warning(remote, wing):
    run = remote("run", wing('constraints = ["gain >= 26"]', "echo 1 -36", budget=1))

    assert run.err.count("gain >= 26") == 1
    assert "objective" in run.err


def test_no_value_is_longer_than_a_field_of_20_characters(remote, wing):
    goal = 'objective = "mass"\nderived = { area = "-1e-5 * span / 3" }'

    remote("run", wing(goal, command='["./sim", "{span}", "{area}"]'))

    assert max(len(word) for call in calls() for word in call.split()) <= 20


@pytest.mark.parametrize("printed", ["1 2\n3 4\n5 6", "1\n2\n3"])
def test_numbers_above_the_line_that_is_read_get_a_warning(remote, wing, printed):
    run = remote("run", wing('norm = "l1"', f"echo '{printed}'", budget=3))

    assert run.err.count("There are numbers on 2 lines above it.") == 1


@pytest.mark.parametrize("table", ['"lift","time","mass"\n6,0.1,4', "lift;mass\r\n6;4\r\n", "mass,lift,sag\n4,6,1"])
@pytest.mark.parametrize(
    ("goal", "outputs"),
    [(LIGHTEST, ""), (LIGHTEST, '["mass", "lift"]'), ('constraints = ["lift"]', '["mass", "lift"]')],
)
def test_a_csv_is_read_by_its_header(framesearch, wing, table, goal, outputs):
    Path("table").write_bytes(table.encode())
    blackbox = 'copy = ["table"]\noutput_file = "out.csv"\n' + (outputs and f"outputs = {outputs}")

    check = framesearch("check", wing(goal, "cp table out.csv", blackbox), "--json")

    assert json.loads(check.out)["value"] == 4
    assert "lift = 6" in check.err


def test_a_redirection_in_the_command_gets_a_hint(framesearch, wing):
    Path("run.in").write_text("go\n")

    check = framesearch("check", wing(command='["./sim", "<", "run.in"]'))

    assert 'set stdin = "run.in"' in check.err
    assert calls() == []


@pytest.mark.parametrize(
    ("goal", "simulator", "named"),
    [
        ('norm = "l1"', "echo $(seq 36) nan $(seq 13)", "number 37 of 50"),
        ('norm = "l1"\nobjective = "r"', "echo r = $(seq 36) nan $(seq 13)", "36"),
    ],
)
def test_a_residual_that_is_always_nan_stops_the_run_early_and_is_named(remote, wing, goal, simulator, named):
    run = remote("run", wing(goal, simulator, budget=200))

    assert (run.status, len(calls())) == (1, 10)
    assert named in run.err


@pytest.mark.parametrize("first_line", ["#!/bin/sh", "#!/usr/bin/env python3", "#!/bin/bash -e"])
def test_a_script_with_windows_line_ends_costs_no_point(remote, wing, client, name, first_line):
    spec = wing()
    Path("sim").write_bytes(f"{first_line}\r\nprint(1)\r\n".encode())

    run = remote("run", spec)

    assert run.status == 1
    assert "Windows line ends" in run.err
    assert client.session(name).state().evaluations == 0


@pytest.mark.parametrize(("line", "warned"), [("sbatch job.sh", True), ("sbatch --wait job.sh", False)])
def test_a_script_that_only_submits_a_job_gets_a_warning(remote, wing, line, warned):
    run = remote("run", wing("", line), "--max-time", 0)

    assert ("sbatch returns as soon as its job is queued" in run.err) is warned


def test_a_fit_reads_its_table_as_a_spreadsheet_saved_it(remote, wing):
    Path("lift.csv").write_bytes("Tunnel 3\r\nspeed;lift\r\nm/s;kN\r\n1,0;3,5\r\n2,0;\r\n3,0;10,5\r\n".encode("utf-16"))
    goal = 'data = "lift.csv"\nnorm = "squares"\nobjective = "interp(speed, v, force) - lift"'
    simulator = """echo v force; echo 0 0; awk -v s="$1" 'BEGIN { printf "4 %.12f\\n", 4 * s }'"""

    run = remote("run", wing(goal, simulator), "--json")

    assert json.loads(run.out)["best"]["x"] == pytest.approx([3.5])
    assert "units" in run.err
    assert "gap" in run.err


def test_a_data_file_that_is_not_there_gets_the_nearest_name(framesearch, wing):
    Path("lift.csv").write_text("a\n1\n")

    assert "'lift.csv'" in framesearch("check", wing('data = "lfit.csv"\nobjective = "sum(a) * mass"')).err
