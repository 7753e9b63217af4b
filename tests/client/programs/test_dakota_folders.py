"""What a driver can count on under Dakota 6.16, besides the two files' formats."""

from pathlib import Path

import pytest

from framesearch_client import Command
from framesearch_client.problem import Problem
from framesearch_client.programs.simulator import Simulator
from tests.client.support import script

BEAM = Problem("beam", ("width",))
READ_WIDTH = """awk '$2 == "width" { print $1 }'"""


def evaluate(body, problem=BEAM, point=None, **settings):
    script(Path("driver.sh"), body)
    command = Command(["driver.sh"], protocol="dakota", **settings)
    return Simulator(command, problem).evaluate(12, point or {"width": 0.25})


def test_drivers_that_write_fixed_names_never_share_a_folder(create):
    Path("factor").write_text("2\n")
    script(
        Path("driver.sh"),
        f'{READ_WIDTH} $1 > deck; sleep 0.05; echo $(cat factor deck) | awk "{{ print \\$1 * \\$2 }}" > $2',
    )
    session = create(variables=[{"name": "width", "start": 1.0}], method="auto", max_evals=12)

    session.run(Command(["./driver.sh"], protocol="dakota"), workers=4)

    assert [trial.value for trial in session.trials()] == pytest.approx(
        [2 * trial.x[0] for trial in session.trials()], rel=1e-5
    )
    assert not Path("deck").exists()


@pytest.mark.parametrize(
    "body",
    [
        f"{READ_WIDTH} $1 > temp-$2 && mv temp-$2 $2",
        f"{READ_WIDTH} $DAKOTA_PARAMETERS_FILE > $DAKOTA_RESULTS_FILE",
        "mkdir work && cd work && helper ../$1 > ../$2",
        "echo $(helper $1) 'u[1]' > $2",
    ],
)
def test_the_habits_of_real_drivers_work(body):
    script(Path("helper"), f'{READ_WIDTH} "$1"')

    assert evaluate(body).result == {"value": 0.25}


@pytest.mark.parametrize("copy", [["templatedir/*"], {".": "templatedir"}])
def test_a_folders_files_can_be_copied_without_its_name(copy):
    Path("templatedir").mkdir()
    Path("templatedir/answer").write_text("3\n")

    assert evaluate("cp answer $2", copy=copy).result == {"value": 3.0}


@pytest.mark.parametrize("gauge", [1, 1.5])
def test_variables_keep_the_place_of_their_kind_whatever_their_value(gauge):
    problem = Problem("beam", ("gauge", "alloy", "ribs", "width"), choices=(("gauge", (1, 1.5, 2)), ("alloy", ("a",))))

    outcome = evaluate("echo 1 > $2", problem, {"gauge": gauge, "alloy": "a", "ribs": 7, "width": 0.25})

    tags = [line.split()[1] for line in Path(outcome.folder, "params.in").read_text().splitlines()]
    assert tags[1:5] == ["width", "ribs", "alloy", "gauge"]
    assert [tag for tag in tags if tag.startswith("DVV")] == ["DVV_1:width"]


def test_labelled_results_are_named_outputs():
    problem = Problem("beam", ("width",), outputs=("mass", "u[1]"))

    outcome = evaluate("printf '2 u[1]\\n5 mass\\n' > $2", problem)

    assert outcome.result == {"outputs": {"mass": 5.0, "u[1]": 2.0}}
