import json
import os
import pty
from pathlib import Path

import pytest

from tests.client.support import lines_of


@pytest.fixture
def digest(remote, write_spec, tmp_path, tmp_path_factory, monkeypatch):
    """Of a shared session, whose worker notes its calls. The test then goes on in an empty folder."""
    spec = write_spec(f'echo ran >> {tmp_path}/ran; echo frd > "$OUT/job.frd"; echo 1', max_evals=2)
    with Path(spec).open("a") as file:
        file.write('\nupload = ["job.frd"]\nenv = { OUT = "{trial_dir}", NOTE = "\\u001b[2K" }')
    digest = json.loads(remote("share", spec, "--json").out)["digest"]
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    return digest


def test_a_worker_with_no_files_works_and_a_viewer_fetches_the_best_ones(remote, digest, name, monkeypatch):
    worker, viewer = (
        remote("token", "create", name + role, "--role", role).out.strip() for role in ("worker", "viewer")
    )

    monkeypatch.setenv("FRAMESEARCH_TOKEN", worker)
    worked = remote("worker", "--session", name, "--accept", digest)
    monkeypatch.setenv("FRAMESEARCH_TOKEN", viewer)
    saved = remote("files", name, "--output", "best")

    assert (worked.status, saved.status) == (0, 0), worked.err + saved.err
    assert Path("best/job.frd").read_text() == "frd\n"
    assert "needs the role owner" in remote("delete", name).err
    assert (
        "has no files on the server"
        in remote("files", name, json.loads(remote("show", name, "--json").out)["best"]["id"] + 1).err
    )


@pytest.mark.parametrize("flags", [[], ["--accept", "0" * 40], ["--accept", ""]])
def test_without_the_exact_digest_the_commands_are_shown_and_nothing_runs(
    remote, digest, name, client, tmp_path, flags
):
    refused = remote("worker", "--session", name, *flags)

    assert (refused.status, f"--accept {digest}" in refused.err) == (1, True)
    assert all(words in refused.out for words in ('command = ["./sim"]', "a program", r"\u001b[2K"))
    assert (lines_of(tmp_path / "ran"), client.session(name).trials()) == ([], [])


@pytest.mark.parametrize(("answer", "runs"), [(b"y\n", 2), (b"\n", 0)])
def test_at_a_terminal_a_person_is_asked(digest, spawn, server, name, tmp_path, answer, runs):
    ours, theirs = pty.openpty()
    worker = spawn("framesearch", "worker", "--server", server.url, "--session", name, stdin=theirs, stdout=theirs)
    os.close(theirs)
    screen = b""
    while b"Run it?" not in screen:
        screen += os.read(ours, 4096)

    os.write(ours, answer)

    with pytest.raises(OSError):  # Reading ends so, once the worker has gone.
        while True:
            assert os.read(ours, 4096)
    os.close(ours)
    assert (worker.wait(60), len(lines_of(tmp_path / "ran"))) == (0 if runs else 1, runs)


def test_a_spec_can_be_shared_from_a_machine_without_its_simulator(remote, name, client):
    Path("wing.toml").write_text(f'name = "{name}"\nx0 = [1.0]\n[blackbox]\ncommand = ["only-on-the-cluster"]')
    digest = json.loads(remote("share", "wing.toml", "--json").out)["digest"]

    assert "no program 'only-on-the-cluster'" in remote("worker", "--session", name, "--accept", digest).err
    client.session(name).update(stopped=True)
    assert digest in remote("share", "wing.toml").out
    assert client.session(name).state().stop_reason == "stopped"


def test_share_says_what_it_leaves_out_and_what_becomes_of_earlier_results(remote, write_spec):
    Path("settings.txt").touch()
    first = remote("share", write_spec(max_evals=1))
    remote("run", "wing.toml")

    again = remote("share", write_spec("echo 5", max_evals=1))

    assert ("Not shared: settings.txt." in first.err, "still count" in first.err) == (True, False)
    assert all(words in again.err for words in ("the 1 evaluation so far still count", "has finished (budget)"))
    assert "`framesearch share wing.toml --revise" in remote("share", write_spec(lower=[-9, -9])).err


def test_the_files_of_all_the_best_designs_cases_are_saved(remote, name):
    Path("wing.toml").write_text(f"""name = "{name}"
        x0 = [1.0]
        objective = "case_max(y)"
        cases = {{ load = [1, 2] }}
        fidelities = [{{ name = "coarse", cost = 0.1 }}, {{ name = "fine" }}]
        max_evals = 6
        blackbox.command = ["sh", "-c", "echo {{load}} {{fidelity}} > out; echo y = {{x1}}"]
        blackbox.upload = ["out"]""")
    remote("run", "wing.toml")

    saved = remote("files", name, "--output", "best")

    assert sorted(path.read_text() for path in Path("best").glob("*/out")) == ["1 fine\n", "2 fine\n"], saved.err
    assert "(case load=2)" in saved.out


def test_check_notes_a_file_that_runs_at_once_would_share(framesearch, write_spec):
    assert "wrote 'calls' in the spec's folder" in framesearch("check", write_spec()).err


def test_a_worker_says_what_it_lacks(remote, create):
    assert "framesearch share" in remote("worker", "--session", create().name).err
    assert "--session NAME" in remote("worker").err
    assert "Leave out either" in remote("worker", "wing.toml", "--accept", "a").err


def test_tokens_are_listed_and_revoked_and_a_backup_has_them(framesearch, write_spec):
    framesearch("share", write_spec())
    made = framesearch("token", "create", "anna", "--role", "Viewer", "--session", "later")
    backed_up = framesearch("backup", "copy.db")

    assert "no session later yet" in made.err
    assert (backed_up.status, framesearch("token", "revoke", "anna").status) == (0, 0)
    assert "no tokens" in framesearch("token", "list").out
    assert framesearch("token", "list", "--db", "copy.db").out.splitlines()[1].split()[::3] == ["anna", "later"]
    assert "no token named 'anna'" in framesearch("token", "revoke", "anna").err
