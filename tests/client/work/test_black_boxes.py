import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client as DaskClient
from distributed import LocalCluster

from framesearch_client import BlackBoxError, Command
from framesearch_client.work.black_boxes import executor_size
from tests.client.support import SPHERE, script, sphere
from tests.client.work.driving import work


@pytest.mark.slow
def test_a_dask_cluster_finishes_a_run_although_one_of_its_workers_is_killed(create, tmp_path):
    session = create(x0=[3.0, -2.0, 0.0], max_evals=10)
    killed = tmp_path / "killed"

    def f(x):
        if x != [3.0, -2.0, 0.0]:
            try:
                killed.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return sum((value - 1) ** 2 for value in x)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, local_directory=tmp_path) as cluster, DaskClient(cluster) as dask:
        assert executor_size(dask.get_executor()) == 2
        result = session.run(f, executor=dask.get_executor())

    assert killed.exists()
    assert (result.evaluations, result.failed, result.pending) == (10, 0, 0)
    assert all(row.value == sphere(row.x) for row in session.trials())


@pytest.mark.slow
def test_dask_runs_a_point_again_when_it_is_asked_to(create, tmp_path, brief_pauses):
    session, calls = create(max_evals=10), tmp_path / "calls"

    def f(x):
        with calls.open("a") as file:
            file.write(".")
        if 3 <= calls.stat().st_size <= 6:
            raise RuntimeError("the file server is away")
        return sum(x)

    options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, protocol="tcp") as cluster, DaskClient(cluster) as dask:
        result = work(session, f, executor=dask.get_executor(), outage=20)

    assert (result.evaluations, result.failed, calls.stat().st_size) == (10, 0, 15)


@pytest.mark.slow
def test_a_command_runs_in_a_process_pool(create, tmp_path):
    script(tmp_path / "sim", SPHERE)
    session = create(max_evals=8)

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        result = session.run(Command(["./sim", "{x1}", "{x2}"]), executor=pool)

    assert (result.evaluations, result.failed) == (8, 0)
    assert result.best.value == pytest.approx(sphere(result.best.x))


def test_an_exception_in_an_executor_is_a_failed_trial(create):
    session = create(max_evals=4)

    with ThreadPoolExecutor(2) as pool:
        work(session, lambda x: 1 / (x != [3.0, -2.0]), executor=pool, outage=0)

    assert [row.failed for row in session.trials("failed")] == ["ZeroDivisionError: division by zero"]


def test_an_executor_that_is_shut_down_blames_no_point(create):
    session, pool = create(), ThreadPoolExecutor(1)
    pool.shutdown()

    with pytest.raises(BlackBoxError, match="the executor takes no work"):
        session.run(sphere, executor=pool)

    assert session.state().evaluations == 0
