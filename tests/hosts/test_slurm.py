"""The manual's two recipes, and all that can happen to a job, on a real Slurm."""

import re
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from framesearch_client import Command, EvaluationError
from tests.client.support import is_running, lines_of, script, wait_for

MANUAL = (Path(__file__).parents[2] / "docs/workers.md").read_text()
# Told to stop, it prints what it has, and takes a moment to leave. It finishes once there is a file `finish`.
SOLVER = """trap 'echo -99; sleep 0.5; test -d "$FOLDER" && echo seen >> {here}/folder; exit 0' TERM
echo "$SLURM_JOB_ID" >> {here}/started
until test -e {here}/finish; do sleep 0.1; done
echo 13"""
SPEC = """name = "{name}"
max_evals = {budget}
variables = [{{ name = "span", start = 3.0 }}]
{blackbox}
"""
SUBMITTED = """[blackbox]
command = ["sbatch", "--wait", "--export=ALL,FOLDER={trial_dir}", "solver", "{span}"]"""


@pytest.fixture(autouse=True)
def slurm(cluster, monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_CONF", str(cluster.configuration))
    script(tmp_path / "solver", SOLVER.format(here=tmp_path))
    yield cluster
    cluster.clear()


@pytest.fixture
def call(slurm):
    """Starts a shell line as a black box, and gives its future."""
    with ThreadPoolExecutor(2) as pool:
        yield lambda line, **settings: pool.submit(Command(["sh", "-c", line], **settings), [1.0])
        finish()
        slurm.clear()


@pytest.fixture
def worker(server, name, spawn):
    def start(blackbox=SUBMITTED, *options, budget=1):
        Path("wing.toml").write_text(SPEC.format(name=name, budget=budget, blackbox=blackbox))
        arguments = ["framesearch", "worker", "wing.toml", "--server", server.url, *options]
        return spawn(*arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))

    return start


@pytest.fixture
def submit_array(slurm, server, name, monkeypatch, tmp_path):
    """Submits the manual's script, with this server and fewer jobs."""
    recipe = re.search(r"```sh\n(.*?)```", MANUAL, re.DOTALL)[1].replace("http://head-node:8000", server.url)
    monkeypatch.setenv("HOME", str(tmp_path))
    Path(".framesearch-token").touch()

    def submit(blackbox, jobs=1, budget=1):
        Path("wing.toml").write_text(SPEC.format(name=name, budget=budget, blackbox=f"[blackbox]\n{blackbox}"))
        Path("array.sh").write_text(recipe.replace("1-200", f"1-{jobs}"))
        subprocess.run(["sbatch", "array.sh"], check=True)

    return submit


def started(count=1):
    """The job in which the solver has started for that time."""
    wait_for(lambda: len(lines_of(Path("started"))) >= count)
    return lines_of(Path("started"))[count - 1]


def finish():
    Path("finish").touch()


def end_early(slurm, job, way):
    if way == "scancel":
        names = dict(map(str.split, slurm.run("squeue", "--noheader", "--format=%A %i").splitlines()))
        slurm.run("scancel", names[job])  # A task of an array answers only to a name such as 5_1.
    elif way == "time limit":  # A limit cannot be under a minute, but the job's end can be brought forward.
        slurm.run("scontrol", "update", f"JobId={job}", "EndTime=now+2")
    else:
        slurm.run("sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true")


def suspend(slurm, job, seconds):
    slurm.run("scontrol", "suspend", job)
    time.sleep(seconds)
    slurm.run("scontrol", "resume", job)


def values(client, name):
    return [trial.value for trial in client.session(name).trials()]


def test_the_recipe_for_a_job_array_finishes_a_session(slurm, submit_array, client, name):
    submit_array('command = ["sh", "-c", "sleep 1; echo $0", "{span}"]', jobs=3, budget=20)

    wait_for(lambda: not slurm.jobs())

    trials = client.session(name).trials()
    assert [trial.value for trial in trials] == [trial.x[0] for trial in trials]
    assert (len(trials), len({trial.worker for trial in trials}) > 1) == (20, True)


@pytest.mark.parametrize("way", ["scancel", "time limit", "preemption"])
def test_a_worker_whose_own_job_is_ended_hands_its_trial_to_the_next(slurm, submit_array, client, name, way):
    submit_array('command = ["./solver"]')

    end_early(slurm, started(), way)
    wait_for(lambda: not slurm.jobs())
    assert client.session(name).state().evaluations == 0

    finish()
    submit_array('command = ["./solver"]')
    wait_for(lambda: not slurm.jobs())
    assert values(client, name) == [13]


def test_the_time_for_which_a_workers_own_job_is_suspended_does_not_count(slurm, submit_array, client, name):
    submit_array('command = ["./solver"]\ntimeout = 8')

    suspend(slurm, started(), 12)
    time.sleep(3)
    finish()
    wait_for(lambda: not slurm.jobs())

    assert (values(client, name), len(lines_of(Path("started")))) == ([13], 1)


def test_the_recipe_for_a_job_for_each_evaluation_finishes_a_session(worker, client, name):
    script(Path("job.sh"), 'echo solving; echo "$1"')

    process = worker(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1], "--workers", 3, budget=6)

    output = process.communicate()[0]
    trials = client.session(name).trials()
    assert (process.returncode, len(trials)) == (0, 6), output
    assert [trial.value for trial in trials] == [trial.x[0] for trial in trials]


@pytest.mark.parametrize(
    "line",
    [
        "sbatch --wait solver",
        "sbatch -W --quiet --output=run-%5j.log solver",
        "sbatch --wait --array=1-3 --output=%a.out solver > /dev/null; cat 3.out",
        "job=$(sbatch --parsable -o out solver); while squeue -h -j $job | grep -q .; do sleep 0.2; done; cat out",
        "srun ./solver",
    ],
)
def test_a_job_that_runs_to_its_end_is_read(call, line):
    finish()

    assert call(line).result() == 13


@pytest.mark.parametrize(
    ("line", "way", "reason"),
    [
        ("sbatch --wait solver", "scancel", "was cancelled"),
        ("sbatch --wait solver", "time limit", "met its time limit"),
        ("./outer", "scancel", "was cancelled"),
        ("sbatch -W --array=1-2%1 -o %a.out solver; cat 2.out", "scancel", "was cancelled"),
        ("srun ./solver; true", "scancel", "was cancelled"),
    ],
)
def test_a_job_that_is_cut_short_gives_no_value(slurm, call, line, way, reason):
    script(Path("inner"), f"{shutil.which('sbatch')} --wait --output=out solver > /dev/null 2>&1; grep -x -e -99 out")
    script(Path("outer"), "./inner")
    future = call(line)

    end_early(slurm, job := started(), way)
    wait_for(lambda: job not in slurm.jobs())
    finish()

    with pytest.raises(EvaluationError, match=f"Slurm job {job} {reason}"):
        future.result()


@pytest.mark.parametrize("settings", ["PreemptMode=CANCEL", "PreemptMode=REQUEUE", "PreemptMode=CANCEL GraceTime=60"])
def test_a_job_that_is_preempted_runs_again(slurm, call, settings):
    slurm.run("scontrol", "update", "PartitionName=main", *settings.split())
    try:
        future = call("sbatch --wait --wrap='srun ./solver'")

        end_early(slurm, job := started(), "preemption")
        if "REQUEUE" in settings:  # Slurm would hold it back for two minutes.
            wait_for(lambda: slurm.state(job) == "PENDING")
            slurm.run("scontrol", "update", f"JobId={job}", "StartTime=now")
        started(2)
        finish()

        assert future.result() == 13
    finally:
        slurm.run("scontrol", "update", "PartitionName=main", "PreemptMode=CANCEL", "GraceTime=0")


def test_a_time_out_cancels_its_own_jobs_running_or_queued_and_no_others(slurm, call):
    other = call("sbatch --wait solver")
    spared = started()

    timed = call("sbatch --wait solver & sbatch --wait --hold solver", timeout=4)

    with pytest.raises(EvaluationError, match="timed out after 4 s"):
        timed.result()
    assert slurm.jobs() == [spared]
    finish()
    assert other.result() == 13


def test_it_cancels_an_array_whose_last_task_has_ended(slurm, call):
    future = call("sbatch --wait --array=1-2 --wrap='test $SLURM_ARRAY_TASK_ID = 2 || ./solver'", timeout=6)

    with pytest.raises(EvaluationError, match="timed out"):
        future.result()
    assert slurm.state(started()) == "CANCELLED"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_worker_that_is_ended_cancels_its_job_before_the_folder_goes(slurm, worker, client, name, number):
    process, job = worker(), started()

    process.send_signal(number)
    process.wait()

    wait_for(lambda: slurm.state(job) == "CANCELLED")
    assert (lines_of(Path("folder")), client.session(name).state().evaluations) == (["seen"], 0)


def test_if_its_watcher_dies_too_the_next_worker_cancels_the_job(slurm, worker, client, name):
    process, job = worker(), started()
    children = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGSTOP)
    for each in *children, process:
        each.kill()
    wait_for(lambda: not any(is_running(each.pid) for each in [*children, process]))
    assert slurm.state(job) == "RUNNING"

    process = worker()
    started(2)
    finish()
    process.wait()

    assert (slurm.state(job), lines_of(Path("folder")), values(client, name)) == ("CANCELLED", ["seen"], [13])


def test_the_time_for_which_a_submitted_job_is_suspended_does_not_count(slurm, call):
    future = call("sbatch --wait solver", timeout=8)

    suspend(slurm, started(), 12)
    finish()

    assert future.result() == 13


def test_but_the_time_after_it_does(slurm, call):
    future = call("sbatch --wait solver", timeout=5)

    suspend(slurm, started(), 6)

    with pytest.raises(EvaluationError, match="timed out after 5 s"):
        future.result(20)


def test_the_number_of_a_job_that_is_only_queued_is_no_result(slurm, call):
    with pytest.raises(EvaluationError, match=r"ended before its Slurm job \d+ did\. Use sbatch --wait"):
        call("sbatch --parsable solver").result()

    assert slurm.jobs() == []


def test_a_job_can_be_left_out(slurm, call):
    assert call("sbatch --comment=framesearch-ignore solver; echo 1.5").result() == 1.5
    assert len(slurm.jobs()) == 1
