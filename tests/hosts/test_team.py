"""The manual's page for a team, with workers on Linux, in Slurm and under Wine that have no files of their own."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from framesearch_client import Client
from tests.app.dashboard.browsing import button, downloaded
from tests.app.dashboard.conftest import browser, other_page  # noqa: F401
from tests.client.support import require, script
from tests.hosts.wine import running_wine, wine  # noqa: F401

# ruff: noqa: F811

ROOT = Path(__file__).parents[2]
SHARING, JOINING, SAVING = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/team.md").read_text(), re.DOTALL)[:3]


@pytest.fixture
def server(start_server, monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "boss")
    return start_server(token="boss")


def shell(recipe, server, **options):
    recipe = recipe.replace("http://head-node:8000", server.url)
    return subprocess.run(["sh", "-ec", recipe], check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def move_to_new_machine(folder, monkeypatch):
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("FRAMESEARCH_STATE_DIR", str(folder / "state"))


def test_the_bracket_is_shared_run_elsewhere_and_its_result_downloaded(
    server, cluster, other_page, tmp_path, monkeypatch
):
    require("ccx")
    shutil.copytree(ROOT / "examples/bracket", "deck")
    *account, worker, viewer = shell(SHARING, server, cwd="deck").splitlines()
    shutil.rmtree("deck")
    joining = JOINING.replace("DIGEST", re.search(r"--accept (\w+)", account[-1])[1]).strip()
    monkeypatch.setenv("FRAMESEARCH_TOKEN", worker)
    monkeypatch.setenv("SLURM_CONF", str(cluster.configuration))

    with Client(server.url) as client:
        session = client.session("bracket")
        move_to_new_machine(tmp_path / "node", monkeypatch)
        shell(f"sbatch --wait --wrap '{joining} --name job --max-time 2'", server)
        move_to_new_machine(tmp_path / "desk", monkeypatch)
        shell(f"{joining} --name desk", server)
        assert {trial.worker for trial in session.trials()} == {"job", "desk"}
        assert session.state().best.value == pytest.approx(0.579, abs=0.01)

    monkeypatch.setenv("FRAMESEARCH_TOKEN", viewer)
    shell(SAVING, server)
    other_page.goto(f"{server.url}/#/bracket")
    other_page.get_by_label("Token").fill(viewer)
    button(other_page, "Sign in").click()
    assert b"STRESS" in downloaded(other_page, "Download bracket.frd") == Path("best/bracket.frd").read_bytes()
    expect(other_page.locator(".actions button:visible")).to_have_text(["Download CSV", "Save report"])


def test_a_worker_under_wine_joins_what_linux_has_shared(server, wine, tmp_path, monkeypatch):
    Path("deck.txt").write_text("{x1}")
    script(Path("sim"), "echo linux > result.txt; echo 2")
    Path("sim.bat").write_text("@echo windows> result.txt\n@type deck.txt > nul && echo 1\n", newline="\r\n")
    blackbox = 'command = ["./sim"]\ntemplates = ["deck.txt"]\nupload = ["result.txt"]'
    Path("wing.toml").write_text(f"x0 = [3.0]\nmax_evals = 1\n[blackbox]\n{blackbox}")
    joining = re.search(
        r"`framesearch (worker .*)`", shell(f"framesearch share wing.toml --server {server.url}", server)
    )[1]

    with Client(server.url) as client:
        session, token = client.session("wing"), client.create_token("desks", "worker")
        move_to_new_machine(tmp_path / "linux", monkeypatch)
        shell(f"FRAMESEARCH_TOKEN={token} framesearch {joining}", server)
        session.update(max_evals=2)
        move_to_new_machine(tmp_path / "my windows", monkeypatch)
        worked = wine.framesearch(*joining.split(), env={"FRAMESEARCH_TOKEN": token})

        assert [trial.value for trial in session.trials()] == [2, 1], worked.stdout
        assert (len(session.state().setups), worked.returncode) == (1, 0)
        session.files(session.state().best.id, "best")
    assert Path("best/result.txt").read_bytes() == b"windows\r\n"
