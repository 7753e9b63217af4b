import logging
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Client, Command, RequestError
from tests.client.support import SPHERE, Network, script, wait_for


def solver(body='echo "$2 $3" > "$1/job.frd"', upload=("job.frd",)):
    script(Path("sim"), f"{body}\nshift\n{SPHERE}")
    return Command(["./sim", "{trial_dir}"], upload=upload)


def kept(session):
    return {
        trial.id: [each["path"] for each in files] for trial in session.trials() if (files := session.files(trial.id))
    }


def is_an_upload(request):
    return request.method == "PUT"


def test_the_best_has_the_files_that_upload_names(create):
    session = create(max_evals=12)
    body = 'mkdir "$1/plots"; echo "$2 $3" | tee "$1/job.frd" "$1/plots/a.png" > "$1/scratch"'
    command = solver(body, ["*.frd", "plots"])

    best = session.run(command, workers=2).best

    session.files(best.id, "best")
    assert kept(session)[best.id] == ["job.frd", "plots/a.png"]
    assert list(map(float, Path("best/plots/a.png").read_text().split())) == best.x
    assert not Path(f"{session.name}.trials/.uploads").exists()


def test_a_program_that_is_not_told_its_folder_runs_there_with_its_neighbours(create):
    Path("mesh").write_text("coarse")
    script(Path("sim"), "cp mesh job.frd; echo 1")
    session = create(max_evals=1)

    session.files(session.run(Command(["./sim"], upload=["job.frd"])).best.id, "best")

    assert (Path("best/job.frd").read_text(), Path("job.frd").exists()) == ("coarse", False)


def test_a_failure_has_its_logs_with_no_upload_in_the_spec(create):
    session = create(max_evals=4)

    session.run(solver('test "$2 $3" = "3.0 -2.0" || { echo meshing; echo "no mesh" >&2; exit 1; }', ()))

    failed = session.trials("failed")
    session.files(failed[0].id, "logs")
    assert list(kept(session)) == [trial.id for trial in failed]
    assert [Path("logs", name).read_text() for name in ("stdout.log", "stderr.log")] == ["meshing\n", "no mesh\n"]


def test_a_link_that_leaves_the_folder_is_not_sent(create, caplog):
    Path("secrets").mkdir()
    Path("secrets/key").write_text("secret")
    session = create(max_evals=1)
    body = 'ln -s "$PWD/secrets/key" "$1/a"; ln -s "$PWD/secrets" "$1/b"; echo 1 > "$1/real"; ln -s real "$1/c"'

    best = session.run(solver(body, ["a", "b", "b/key", "c", "absent"])).best

    assert kept(session) == {best.id: ["c"]}
    assert "a link that leaves it" in caplog.text
    assert "has no absent" in caplog.text


@pytest.mark.parametrize("upload", ["job.frd", ["../a"], ["/etc/passwd"], ["**/a"], [1]])
def test_upload_names_only_files_of_the_trials_folder(upload):
    with pytest.raises(BlackBoxError, match="upload: it must be a list"):
        Command(["true"], upload=upload)


def test_no_result_waits_for_files_and_a_lost_transfer_is_repeated(create, server):
    own, lost = create(max_evals=5), iter(["request", "answer"])

    def fault(request):
        if is_an_upload(request):
            wait_for(lambda: own.state().evaluations == 5)
            return next(lost, None)
        return None

    with Client(server.url, transport=Network(fault)) as client:
        best = client.session(own.name).run(solver()).best

    assert kept(own) == {best.id: ["job.frd"]}


def test_files_that_could_not_be_sent_are_sent_by_the_next_worker(create, server, caplog):
    session, command = create(max_evals=3), solver()
    with Client(
        server.url, retry_for=0, transport=Network(lambda request: is_an_upload(request) and "request")
    ) as client:
        best = client.session(session.name).run(command).best
    assert (kept(session), "for the session's next worker" in caplog.text) == ({}, True)

    session.run(command)

    assert kept(session) == {best.id: ["job.frd"]}


def test_a_file_past_the_quota_costs_no_result(start_server, caplog):
    with Client(start_server(env={"FRAMESEARCH_MAX_FILE_BYTES": "100"}).url) as client:
        session = client.create(x0=[3.0, -2.0], max_evals=3, method="paper")

        state = session.run(solver('head -c 101 /dev/zero > "$1/big"; echo > "$1/small"', ["big", "small"]))

        assert (state.evaluations, kept(session)) == (3, {state.best.id: ["small"]})
    assert [record.levelno for record in caplog.records if "MAX_FILE_BYTES" in record.getMessage()] == [logging.WARNING]


def test_a_worker_whose_token_is_revoked_keeps_its_result_for_the_next(create, client, server, name):
    session, calls = create(max_evals=1), []

    def f(x):
        calls.append(x)
        client.revoke_token(name)
        return 7.5

    with (
        Client(server.url, client.create_token(name, "worker")) as revoked,
        pytest.raises(RequestError, match="revoked"),
    ):
        revoked.session(name).run(f)
    assert session.state().evaluations == 0

    with Client(server.url, client.create_token(name, "worker")) as renewed:
        assert (renewed.session(name).run(f).best.value, len(calls)) == (7.5, 1)


def test_with_a_workers_token_a_start_that_failed_is_still_tried_again(create, client, server, name):
    session = create(max_evals=2)
    session.tell(session.ask()[0].id, failed="no licence")

    with Client(server.url, client.create_token(name, "worker", name)) as worker:
        state = worker.session(name).run(lambda x: 1.0 if x == [3.0, -2.0] else 2.0)

    assert (state.added, state.best.x) == (1, [3.0, -2.0])
