import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from framesearch_client import Client, Command
from tests.client.support import require, script

ROOT = Path(__file__).parents[2]
PIP = sys.executable, "-m", "pip", "--disable-pip-version-check"
OFFLINE = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
WHOLE, LIGHT = (tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"] for folder in (".", "worker"))


def call(*arguments, **options):
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_a_run_works(source, tmp_path):
    project = tmp_path / "project"
    for folder in "formats", "engine", "app", "client":
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in "pyproject.toml", "README.md", ".gitignore":
        shutil.copy(ROOT / file, project)
    if source == "wheel":
        call(*PIP, "wheel", *OFFLINE, project)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        require("git")
        identity = "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
        for step in ["init", "--quiet"], ["add", "."], ["commit", "--message", "Snapshot"]:
            call("git", *identity, *step, cwd=project)
        requirement = f"git+{project.as_uri()}"
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", "installed", requirement)
    shutil.rmtree(project)

    for package in "formats", "engine", "app", "client":
        files = {path.relative_to(ROOT / package) for path in (ROOT / package).rglob("*.*") if path.suffix != ".pyc"}
        assert {file for file in files if not Path("installed", file).exists()} == set()
    if source == "wheel":  # Both have the same files, so one run will do.
        Path("echo.toml").write_text('x0 = [2.0]\nmax_evals = 3\n[blackbox]\ncommand = ["echo"]')
        installed = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
        session = json.loads(call("installed/bin/framesearch", "run", "echo.toml", "--json", env=installed))
        assert (session["evaluations"], session["failed"]) == (3, 0)


def link_distributions(requirements, folder):
    """As an install of those would fill the folder, from the packages that are here already."""
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            found = distribution(requirement.name)
            for top in {file.parts[0] for file in found.files}:
                if not (folder / top).exists():
                    (folder / top).symlink_to(found.locate_file(top))
            link_distributions(found.requires or (), folder)


def test_the_light_worker_needs_only_its_own_dependencies(server, tmp_path):
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", "light", ROOT / "worker")
    link_distributions(LIGHT["dependencies"], tmp_path / "light")
    Path("deck").mkdir()
    script(Path("deck/sim"), 'echo frd > job.frd; echo "y = $1"')
    command = Command(["./sim"], copy=["sim"], upload=["job.frd"], reduce={"peak": "abs(y)"}, spec_dir="deck")
    with Client(server.url) as client:
        session = client.create(x0=[-2.0], objective="peak", max_evals=1)
        digest = session.share(command).digest

    def light(*arguments):
        words = [sys.executable, "-S", "light/bin/framesearch", *arguments, "--server", server.url]
        return subprocess.run(words, env=os.environ | {"PYTHONPATH": "light"}, capture_output=True, text=True)

    worked = light("worker", "--session", session.name, "--accept", digest)

    assert worked.returncode == 0, worked.stderr
    assert json.loads(light("show", session.name, "--json").stdout)["best"]["value"] == 2
    assert "job.frd, 4 bytes" in light("files", session.name).stdout
    assert "install all of framesearch" in light("worker", "wing.toml").stderr
    assert not any(Path("light", name).exists() for name in ("numpy", "scipy", "plotly", "framesearch_engine"))
    assert LIGHT["version"] == WHOLE["version"]


def test_the_manual_has_the_licence_of_each_dependency():
    listed = re.findall(r"[\w-]+", (ROOT / "docs/licences.md").read_text())
    extras = [each for extra in ("postgres", "dask", "gest") for each in WHOLE["optional-dependencies"][extra]]

    assert {Requirement(each).name for each in WHOLE["dependencies"] + LIGHT["dependencies"] + extras} <= set(listed)
