"""Cases and fidelities from a spec file, and from a Python function."""

import json
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError
from tests.client.support import lines_of, script
from tests.engine.test_cases import BEAM, LOADS, MESHES, beam

PROGRAM = """echo "$0 $*" >> "$CALLS"
awk -v w=$1 -v d=$2 -v load=$3 'BEGIN { print "mass =", w * d; print "stress =", load / w / d / d }' """


@pytest.fixture
def spec(name, tmp_path):
    def spec(*lines, command='command = ["./beam", "{width}", "{depth}", "{load}"]'):
        for program in "beam", "rough":
            script(Path(program), PROGRAM)
        Path("loads.csv").write_text("Loads, from the customer\n\nCase;Load (kN)\nlight;1\nheavy;4,5\n", "utf-16")
        fields = {
            "name": f'"{name}"',
            "objective": '"case_max(mass)"',
            "constraints": '["stress <= 1"]',
            "cases": '"loads.csv"',
            "units": '{ mass = "kg" }',
            "variables": '[{ name = "width", start = 3.0, lower = 0.5 }, { name = "depth", start = 3.0, upper = 5.0 }]',
        } | dict(line.split(" = ", 1) for line in lines)
        top = [f"{field} = {value}" for field, value in fields.items() if value]
        Path("b.toml").write_text("\n".join([*top, "[blackbox]", command, f'env.CALLS = "{tmp_path}/calls"']))
        return "b.toml"

    return spec


def test_check_runs_one_case_or_all(framesearch, spec):
    one, whole = framesearch("check", spec(), "--case", "heavy"), framesearch("check", spec(), "--all-cases")

    assert "load  = 4.5" in one.out
    assert "This is one of 2 cases" in one.out
    assert "heavy  9          0.166667  stress <= 1" in whole.out
    assert "Objective: 9.0 kg" in whole.out
    assert [call.split()[-1] for call in lines_of(Path("calls"))] == ["4.5", "1", "4.5"]
    assert "did you mean 'heavy'" in framesearch("check", spec(), "--case", "heav").err


def test_the_summary_has_the_cases_and_the_stand_in_and_the_cost_can_be_raised(remote, spec, name):
    fidelities = 'fidelities = [{ name = "a", solver = "./rough", cost = 0.1 }, { name = "b", solver = "./beam" }]'
    file = spec(fidelities, "max_cost = 7", command='command = ["{solver}", "{width}", "{depth}", "{load}"]')

    run = remote("run", file, "--workers", "2")

    assert "in the case heavy" in run.out
    assert "each at 0.1 of the cost" in run.out
    assert {Path(call.split()[0]).name for call in lines_of(Path("calls"))} == {"rough", "beam"}
    assert "running" in remote("extend", name, "--max-cost", "10").out
    assert 7 < json.loads(remote("run", file, "--json").out)["spent"] <= 10


def test_cases_that_never_reach_the_program_are_refused(framesearch, spec):
    check = framesearch("check", spec(command='command = ["./beam", "{width}", "{depth}", "4"]'))

    assert "every case would be the same run" in check.err
    assert not Path("calls").exists()


def test_an_output_that_one_case_needs_may_be_missing_in_the_others(framesearch, spec):
    file = spec('constraints = [{ rule = "sag <= 1", cases = ["heavy"] }]')
    script(Path("beam"), PROGRAM + '\n[ "$3" = 1 ] || echo "sag = 0.5"')

    assert json.loads(framesearch("check", file, "--all-cases", "--json").out)["limits"][0]["value"] == 0.5


def test_each_case_has_its_own_data_file(framesearch, spec):
    file = spec('objective = "stress - seen"', 'norm = "l1"', "constraints = ", 'data = "seen-{case}.csv"')
    Path("seen-light.csv").write_text("seen\n1\n2\n")

    assert "cannot read seen-heavy.csv" in framesearch("check", file).err
    Path("seen-heavy.csv").write_text("t,seen\n0,3\n")
    value = json.loads(framesearch("check", file, "--all-cases", "--json").out)["value"]
    assert value == pytest.approx(6 - (1 + 1 + 4.5) / 27, abs=1e-5)


def test_steps_run_in_order_in_one_folder_and_a_failure_names_its_step(framesearch, spec):
    script(Path("mesh"), '[ "$3" = 1 ] && echo "$@" > mesh.txt || { echo "too thin" >&2; exit 3; }')
    script(Path("solve"), f"set -- $(cat mesh.txt)\n{PROGRAM}")
    file = spec(command='commands = [["./mesh", "{width}", "{depth}", "{load}"], ["./solve"]]')

    assert json.loads(framesearch("check", file, "--json").out)["outputs"]["mass"] == 9
    assert "step 1, mesh: exit status 3: too thin" in framesearch("check", file, "--case", "heavy").err
    assert len(lines_of(Path("calls"))) == 1


NOMAD = "DIMENSION 1\nBB_EXE bb.exe\nX0 ( 3 )\nMAX_BB_EVAL 6\n"


def test_nomads_surrogate_is_a_fidelity_but_a_session_that_began_without_it_carries_on(remote, name):
    for program in "bb.exe", "sgte.exe":
        script(Path(program), f"""echo {program} >> calls; awk '{{ print ($1 - 1)^2 }}' "$1" """)
    Path("old.txt").write_text(NOMAD)
    Path("new.txt").write_text(NOMAD + "SURROGATE_EXE sgte.exe\nEVAL_SURROGATE_COST 10\n")

    state = json.loads(remote("run", "new.txt", "--json", "--session", name).out)

    calls = lines_of(Path("calls"))
    assert state["spent"] == pytest.approx(calls.count("bb.exe") + calls.count("sgte.exe") / 10)
    assert state["spent"] <= 6 < calls.count("sgte.exe")
    remote("run", "old.txt", "--max-time", "0", "--session", f"{name}-old")
    assert "finished after 6 of 6" in remote("run", "new.txt", "--session", f"{name}-old").out


def test_a_function_gets_the_values_as_keywords(create):
    session, seen = create(**BEAM, method="auto", fidelities=MESHES, max_evals=25), set()

    def f(x, load, error, case):
        seen.add((case, load))
        return beam(x, load, error)

    with pytest.raises(BlackBoxError, match=r"Write def f\(x, load, error\)"):
        session.run(lambda x: beam(x))
    best = session.run(f, workers=3).best

    assert seen == {(each["name"], each["load"]) for each in LOADS}
    assert best.cases["usual"] == beam(best.x, 2)


def test_a_crash_at_some_points_is_checked_against_a_run_that_worked(create):
    def f(x, load):
        if x != [3, 3] and load == 4:
            raise ArithmeticError("diverged")
        return beam(x, load)

    state = create(**BEAM, method="auto", max_evals=15).run(f)

    assert (state.best.x, state.stop_reason) == ([3, 3], "budget")
    assert state.failed > 0
