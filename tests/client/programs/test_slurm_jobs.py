"""What is made of Slurm's answers, with a stand-in for its commands."""

import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from framesearch_client import Command
from framesearch_client.problem import Problem
from framesearch_client.programs import slurm as module
from framesearch_client.programs.folders import TrialFolders
from framesearch_client.programs.simulator import Simulator
from tests.client.support import is_running, lines_of, script, wait_for

STAND_IN = Path(__file__).with_name("slurm_stand_in.py").read_text()


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name in "sbatch", "squeue", "scancel", "scontrol", "sacct":
            script(folder / name, "").write_text(f"#!{sys.executable} -IS\n{STAND_IN}")
        self.plan()

    def plan(self, **fields):
        """What the job is like once it is submitted."""
        (self.folder / "plan").write_text(json.dumps(fields))

    @property
    def job(self):
        wait_for((self.folder / "job").exists)
        return json.loads((self.folder / "job").read_text())

    def change(self, **fields):
        (self.folder / "changed").write_text(json.dumps(self.job | fields))
        (self.folder / "changed").replace(self.folder / "job")

    def calls(self, command):
        return lines_of(self.folder / "calls").count(command)

    def wait_until_listed(self):
        assert self.job
        before = self.calls("squeue")
        wait_for(lambda: self.calls("squeue") > before + 1)


@pytest.fixture(autouse=True)
def slurm(own_folders, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    for name in "_POLL_SECONDS", "_OUTLIVING_SECONDS", "_CLEAN_UP_SECONDS":
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(module, "_LEEWAY_SECONDS", 0.2)
    monkeypatch.setattr("framesearch_client.programs.process._SHORTEST_LOOK_SECONDS", 0.02)
    module._warn_unchecked.cache_clear()
    return Slurm(tmp_path / "bin")


@pytest.fixture
def start():
    cancel = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        yield lambda line="sbatch --wait", **settings: pool.submit(evaluate, line, cancel, **settings)
        cancel.set()


def evaluate(line="sbatch --wait", cancel=None, **settings):
    return Simulator(Command(["sh", "-c", line], **settings), Problem("wing", ("x",))).evaluate(1, {"x": 0}, cancel)


def test_what_the_job_printed_is_the_programs_output(slurm):
    slurm.plan(State="COMPLETED")

    outcome = evaluate()

    assert outcome.result == {"value": 13}
    assert sorted(path.name for path in Path(outcome.folder).iterdir()) == ["stderr.log", "stdout.log"]


def test_but_not_from_a_file_that_all_trials_share(slurm, tmp_path):
    slurm.plan(State="COMPLETED", StdOut=str(tmp_path / "job.out"))

    assert evaluate().reason.startswith("the program printed no line that is all numbers")


@pytest.mark.parametrize(
    ("fields", "reason", "runs"),
    [
        ({"State": "TIMEOUT"}, "met its time limit", 1),
        ({"State": "CANCELLED"}, "was cancelled", 1),
        ({"State": "NODE_FAIL"}, "lost its node", 3),
        ({"State": "COMPLETED", "PreemptTime": 1700000000}, "was preempted", 3),
    ],
)
def test_a_job_that_was_cut_short_gives_no_value(slurm, fields, reason, runs):
    slurm.plan(**fields)

    outcome = evaluate("sbatch --wait; echo -99")

    assert outcome.reason.startswith(f"Slurm job 7 {reason}")
    assert (list(outcome.result), slurm.calls("sbatch")) == (["failed"], runs)


@pytest.mark.parametrize(
    "fields",
    [{"AllocSID": 1}, {"AllocNodes": "192.0.2.1"}, {"SubmitTime": 1700000000}, {"Comment": "framesearch-ignore"}],
)
def test_a_job_that_is_not_the_trials_is_neither_judged_nor_cancelled(slurm, fields):
    slurm.plan(**fields)

    assert (evaluate("sbatch; echo 1").result, slurm.job["State"]) == ({"value": 1}, "RUNNING")


def test_a_job_is_also_known_by_its_working_folder(slurm):
    slurm.plan(State="TIMEOUT", AllocSID=1)

    assert "met its time limit" in evaluate("cd {trial_dir}; sbatch --wait").reason


def test_a_job_that_a_deeper_script_submits_is_noticed_and_its_end_is_awaited(slurm, start, monkeypatch):
    monkeypatch.setattr(module, "_CLEAN_UP_SECONDS", 100)
    script(Path("outer"), "./inner")
    script(Path("inner"), "sbatch --wait; echo -99; touch returned")
    future = start("./outer")
    slurm.wait_until_listed()

    slurm.change(State="COMPLETING")
    wait_for(Path("returned").exists)
    slurm.wait_until_listed()
    slurm.change(State="TIMEOUT")

    assert "met its time limit" in future.result().reason


@pytest.mark.parametrize(("accounted", "reason"), [("CANCELLED by 0", "was cancelled"), ("COMPLETED", ""), ("", "")])
def test_accounting_is_asked_for_a_job_that_slurm_has_forgotten(slurm, start, caplog, accounted, reason):
    future = start("sbatch --wait; echo 1")
    slurm.wait_until_listed()

    slurm.change(State="gone", Forgotten=accounted)

    assert reason in future.result().reason if reason else future.result().result == {"value": 1}
    assert ("may be an interim one" in caplog.text) is (not accounted)


def test_slurms_own_notice_shows_a_job_that_was_submitted_elsewhere(slurm):
    notice = "slurmstepd: error: *** JOB 52 ON n1 CANCELLED AT 2025-03-01T10:00:00 DUE TO TIME LIMIT ***"

    assert evaluate(f"echo '{notice}'; echo -99").reason.startswith("Slurm ended job 52 early")
    assert slurm.calls("squeue") == 0


def test_a_program_that_does_not_wait_for_its_job_gives_no_value(slurm):
    assert "ended before its Slurm job 7 did" in evaluate("sbatch; echo 7").reason
    assert slurm.job["State"] == "CANCELLED"


def test_a_folder_is_kept_for_as_long_as_its_job_cannot_be_cancelled(slurm, monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(module, "_CANCELLING_SECONDS", 0)
    monkeypatch.setattr(module, "_POLL_SECONDS", 0.05)
    folders, cancel = TrialFolders(tmp_path / "wing.trials", keep_all=False), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(evaluate, cancel=cancel)
        slurm.wait_until_listed()
        (slurm.folder / "down").touch()
        cancel.set()
    folder = Path(future.result().folder)

    folders.discard(folder)
    assert (folder.exists(), "Try: scancel 7" in caplog.text) == (True, True)

    monkeypatch.setattr(module, "_CANCELLING_SECONDS", 100)
    (slurm.folder / "down").unlink()
    folders.discard(folder)
    assert (folder.exists(), slurm.job["State"]) == (False, "CANCELLED")


@pytest.mark.slow
def test_a_time_out_waits_for_a_suspended_job_and_then_cancels_it(slurm, start):
    slurm.plan(State="SUSPENDED")
    future = start(timeout=0.5)
    time.sleep(0.9)
    assert not future.done()

    slurm.change(State="RUNNING")

    assert (future.result().timed_out, slurm.job["State"]) == (True, "CANCELLED")


def test_time_is_excused_once_and_as_slurm_has_counted_it(slurm, tmp_path):
    now, jobs = int(time.time()), module.SlurmJobs(tmp_path, expected=True)
    job = {"JobID": 7, "State": "COMPLETED", "SubmitTime": now + 5, "WorkDir": str(tmp_path), "TimeUsed": "1-01:01:01"}
    (slurm.folder / "job").write_text(json.dumps(job | {"StartTime": now - 90561, "EndTime": now}))

    assert [jobs.excused_seconds(at_once=True) for _ in range(2)] == [500, 0]


@pytest.mark.slow
@pytest.mark.parametrize("watcher_dies_too", [False, True])
def test_the_job_of_a_worker_that_was_killed_is_cancelled_before_its_folder_goes(slurm, spawn, watcher_dies_too):
    code = """
from framesearch_client import Command
from framesearch_client.problem import Problem
from framesearch_client.programs.simulator import Simulator
Simulator(Command(["sh", "-c", "cd {trial_dir}; exec sbatch --wait"]), Problem("wing", ("x",))).evaluate(1, {"x": 0})"""
    worker = psutil.Process(spawn(sys.executable, "-c", code).pid)
    assert slurm.job and wait_for(Path("wing.trials/1/.slurm-jobs").exists)
    worker.suspend()

    killed = [*(worker.children() if watcher_dies_too else ()), worker]
    for process in killed:
        process.kill()
    wait_for(lambda: not any(is_running(process.pid) for process in killed))
    if watcher_dies_too:
        TrialFolders(Path.cwd() / "wing.trials", keep_all=False).discard_abandoned()

    wait_for(lambda: slurm.job["State"] == "CANCELLED")
    assert (slurm.job["HadFolder"], Path("wing.trials/1").exists()) == (True, not watcher_dies_too)


def test_a_warning_before_the_time_limit_gets_a_note():
    script(Path("job.sh"), "#SBATCH --signal=B:USR1@60")

    (note,) = Command(["sbatch", "--wait", "job.sh"]).check({"x0": [1.0]})

    assert "counts as completed" in note
