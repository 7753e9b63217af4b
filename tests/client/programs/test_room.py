"""A disk that fills, as the worker meets it. tests/hosts fills a real one."""

import errno
import os
import tempfile
from pathlib import Path

import pytest

from framesearch_client import Command
from framesearch_client.problem import Problem
from framesearch_client.programs.simulator import Simulator
from tests.client.support import lines_of

# The end of the first block falls within the last number.
CUT = "{ head -c 4091 /dev/zero | tr '\\0' '\\n'; echo 1.2345e-3; } | head -c 4096 > {trial_dir}/out"


@pytest.fixture
def full_disk(monkeypatch):
    """Files can be opened, but nothing that the worker writes to its logs or its probe finds room."""
    if not Path("/dev/full").exists():
        pytest.skip("there is no /dev/full")
    opened = Path.open

    def open_full(path, mode="r", *arguments, **options):
        if mode == "wb" and path.suffix == ".log":
            path.touch()
            path = Path("/dev/full")
        return opened(path, mode, *arguments, **options)

    def refuse(**_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(Path, "open", open_full)
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)


def evaluate(line, **settings):
    command = Command(["sh", "-c", f"echo run >> runs; {line}"], **settings)
    return Simulator(command, Problem("wing", ("x",))).evaluate(1, {"x": 0})


@pytest.mark.parametrize(
    ("line", "settings"),
    [("echo 1.5; seq 400000 >&2", {}), ("echo solving; echo 1.5 > {trial_dir}/out", {"output_file": "out"})],
)
def test_a_whole_result_is_read_although_its_logs_cannot_be_written(full_disk, caplog, line, settings):
    assert evaluate(line, **settings).result == {"value": 1.5}
    assert "was full" in caplog.text


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("printf 1.2 > {trial_dir}/out", "out"),
        ("yes 1.5 | head -c 4096 > {trial_dir}/out", "out"),
        (": > {trial_dir}/out", "out"),
        (": {trial_dir}; echo 1.5", "stdout.log"),
    ],
)
def test_a_file_that_may_be_cut_short_is_never_read(full_disk, line, file):
    outcome = evaluate(line, output_file=file)

    assert (list(outcome.result), len(lines_of(Path("runs")))) == (["failed"], 3)
    assert f"{file} may have been cut short by a full disk" in outcome.reason


def test_nor_is_it_if_there_is_room_again_and_its_point_is_run_again():
    outcome = evaluate(f"if mkdir once; then {CUT}; else echo 1.2345e-3 > {{trial_dir}}/out; fi", output_file="out")

    assert outcome.result == {"value": 1.2345e-3}
    assert [path.name for path in Path("wing.trials").iterdir()] == ["1"]


def test_with_room_a_file_needs_no_last_line_end():
    assert evaluate("printf 1.5 > {trial_dir}/out", output_file="out").result == {"value": 1.5}


def test_a_crash_on_a_full_disk_is_run_again_and_says_so(full_disk):
    assert evaluate("mkdir once && exit 1; echo 1.5").result == {"value": 1.5}
    assert evaluate("exit 1").reason == "the trial's disk was full: exit status 1"
