import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from framesearch_client import BlackBoxError, ClientError, Command, EvaluationError
from tests.client.support import SPHERE, is_running, lines_of, script, wait_for


def shell(line, **settings):
    return Command(["sh", "-c", line, "sim"], **settings)


def test_with_no_placeholder_the_values_are_appended_with_every_digit():
    assert shell('echo "$@"')(np.array([0.1 + 0.2, -1e-300])) == [0.30000000000000004, -1e-300]


def test_placeholders_take_values_by_name_and_nothing_is_appended():
    assert Command(["echo", "{chord}", "1{ribs}", "{span:.2e}"])({"span": 1234.5, "chord": 2.5, "ribs": 7}) == [
        2.5,
        17,
        1230,
    ]


def test_an_accent_may_be_spelled_either_way():
    assert Command(["echo", "{d\u00e9bit}", "{de\u0301bit}"])({"de\u0301bit": 1.5}) == [1.5, 1.5]


def test_a_value_is_one_argument_and_meets_no_shell(tmp_path):
    script(tmp_path / "sim", 'printf %s "$1" > received; echo $#')
    value = "a b; touch hacked $(touch hacked) {spec_dir} *"

    assert Command(["./sim", "{material}"])({"material": value}) == 1
    assert (tmp_path / "received").read_text() == value
    assert not (tmp_path / "hacked").exists()


def test_the_program_does_not_see_the_token_or_wait_for_input(monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "123")

    assert shell("cat; echo ${FRAMESEARCH_TOKEN:-0}")([1.0]) == 0


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("echo no licence >&2; exit 1", "exit status 1: no licence"),
        ("echo no mesh; echo Note: >&2; exit 1", "exit status 1:\nNote:\nAnd on standard output:\nno mesh"),
        ("echo diverged; exit 3", "exit status 3: diverged"),
        (r"printf 'gr\366\337er\r\n' >&2; exit 1", "exit status 1: größer"),
        ("kill -SEGV $$", "killed by signal 11"),
        ("echo f = 1.5", "the program printed no line that is all numbers. Its output ends with:\nf = 1.5"),
        ("echo 1,5", "'1,5' may be one number or two"),
        ("echo 1 nan", "a residual is nan"),
    ],
)
def test_a_failure_keeps_its_reason(line, reason):
    with pytest.raises(EvaluationError, match=re.escape(reason)):
        shell(line)([1.0])


@pytest.mark.parametrize(("retries", "succeeds"), [(1, False), (2, True)])
def test_a_failure_is_tried_again_so_many_times(tmp_path, monkeypatch, retries, succeeds):
    monkeypatch.setattr("framesearch_client.programs.simulator._FIRST_RETRY_PAUSE_SECONDS", 0.01)
    command = shell("echo call >> calls; test $(wc -l < calls) -eq 3 && echo 1.5", retries=retries)

    if succeeds:
        assert command([1.0]) == 1.5
    else:
        with pytest.raises(EvaluationError):
            command([1.0])
    assert len(lines_of(tmp_path / "calls")) == retries + 1


@pytest.mark.slow
def test_a_time_out_ends_the_program_and_all_its_children(tmp_path, monkeypatch):
    monkeypatch.setattr("framesearch_client.programs.family._GRACE_SECONDS", 0.1)
    stubborn = "trap '' TERM; sleep 600 & echo $! >> pids"
    own_group = "timeout 600 sh -c 'echo $$ >> pids; exec sleep 600' &" if sys.platform == "linux" else ""

    with pytest.raises(EvaluationError, match="timed out after 1 s"):
        shell(f"echo $$ >> pids; {own_group} {stubborn}; wait", timeout=1)([1.0])

    pids = lines_of(tmp_path / "pids")
    assert len(pids) == 2 + bool(own_group)
    wait_for(lambda: not any(map(is_running, pids)))


def test_a_child_that_keeps_the_output_open_does_not_hold_up_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr("framesearch_client.programs.process._LINGER_SECONDS", 0.1)

    assert shell("(while [ ! -e done ]; do sleep 0.1; done) & echo 1.5")([1.0]) == 1.5
    (tmp_path / "done").touch()


@pytest.mark.slow
@pytest.mark.parametrize("flood", ["yes 'a line of the log, 12.5 of 100'", "cat /dev/zero"])
def test_a_flood_of_output_does_not_fill_memory_or_hide_the_result(flood):
    tracemalloc.start()
    try:
        value = shell(f"echo the value is; echo 1.5; {flood} | head -c 60000000 | tee /dev/stderr")([1.0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert value == 1.5
    assert peak < 30_000_000


def test_200_outputs_on_one_long_line_are_all_read():
    numbers = [index / 7 + 1e-3 for index in range(200)]
    line = " ".join(map(repr, numbers))

    assert len(line) > 3000
    assert shell(f"echo {line}")([1.0]) == numbers


def test_a_script_with_no_first_line_for_its_interpreter_runs(tmp_path):
    script(tmp_path / "sim", "").write_text(SPHERE)

    assert Command(["./sim"])([3.0]) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#!/bin/sh\r\necho 1\r\n", "Windows line ends"),
        (b"\xef\xbb\xbf#!/bin/sh\necho 1\n", "byte-order mark"),
        (b"#!/no/such/python\n", "/no/such/python, does not exist"),
    ],
)
def test_a_script_that_cannot_start_says_why(tmp_path, content, message):
    script(tmp_path / "sim", "").write_bytes(content)

    with pytest.raises(BlackBoxError, match=message):
        Command(["./sim"])([1.0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": "./sim --fast"}, 'never a shell line. Write ["./sim", "--fast"]'),
        ({"command": []}, "command: it must be a list of the program"),
        ({"command": ["sim"]}, 'Write "./sim" for the file beside the spec'),
        ({"command": ["sh sim"]}, "each argument as an entry of its own"),
        ({"command": ["./deck"]}, "is not executable"),
        ({"command": ["./sim", "{spna:.3f}"]}, "{spna} names no variable"),
        ({"command": ["./sim", "{span:.3}"]}, "{span:.3} has an unknown format"),
        ({"command": ["./sim", "--span={spna}"]}, "{spna} names no variable. Did you mean 'span'?"),
        ({"command": ["./sim", "{span:3d}"]}, "the format in {span:3d} does not suit the value 1.5"),
        ({"timeout": 0}, "timeout: it must be a number of seconds above 0"),
        ({"timeout": 10**400}, "timeout: it must be"),
        ({"copy": ["a**b"]}, "a**b does not exist"),
        ({"timeout": "10m"}, "not '10m'"),
        ({"retries": -1}, "retries: it must be a whole number"),
        ({"protocol": "NOMAD"}, "Did you mean 'nomad'?"),
        ({"output_file": "../out"}, "inside the trial's own folder"),
        ({"output_file": "out"}, 'Pass "{trial_dir}/out" in `command`'),
        ({"templates": "deck"}, "templates: it must be a list of files"),
        ({"templates": ["missing"]}, "templates: cannot read"),
        ({"templates": ["deck"]}, "has no placeholder such as {span}"),
        ({"templates": {"../deck": "deck"}}, "inside the trial's own folder"),
        ({"copy": ["*.mesh"]}, "*.mesh does not exist"),
    ],
)
def test_a_mistake_in_the_settings_names_its_field_and_the_fix(tmp_path, settings, message):
    script(tmp_path / "sim", "echo 1")
    (tmp_path / "deck").write_text("span = 1")

    with pytest.raises(BlackBoxError, match=re.escape(message)):
        Command(**{"command": ["./sim"], **settings})({"span": 1.5})


def test_check_finds_mistakes_against_a_spec_and_runs_nothing():
    command = Command(["touch", "{x1}"])

    assert command.check({"x0": [1.0]}) == []
    assert command.check({"x0": [1.0, 2.0]}) == ["no placeholder passes x2 to the program."]
    with pytest.raises(BlackBoxError, match="names no variable"):
        command.check({"variables": [{"name": "span", "start": 1.0}]})
    with pytest.raises(ClientError, match="Give a spec with `x0`"):
        command.check({})
    assert not list(Path().iterdir())


def test_the_best_trials_folder_is_found_once_there_is_one(create, name, tmp_path):
    session, command = create(max_evals=1), shell(SPHERE)

    assert command.best_folder(session.state()) is None
    state = session.run(command)
    assert command.best_folder(state) == command.trials_folder(name) / str(state.best.id)
    assert command.trials_folder(name) == tmp_path / f"{name}.trials"
