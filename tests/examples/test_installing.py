import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.client.support import require

ROOT = Path(__file__).parents[2]
PIP = sys.executable, "-m", "pip", "--disable-pip-version-check"
OFFLINE = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"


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
