"""Runs the snippets of the README and the manual as a reader would. A block with a title is a file to save."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from framesearch_app.cli.spec_file import read_spec_file
from tests.client.support import require, script

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(?P<language>\w+)(?: title="(?P<title>.+?)")?\n(?P<code>.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks(page, language, containing=""):
    found = BLOCK.finditer((ROOT / page).read_text())
    return [
        block["code"]
        for block in found
        if block["language"] == language and containing in block["code"] and not block["title"]
    ]


def run(language, code, server=None):
    command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
    finished = subprocess.run(
        [*command, code.replace("http://127.0.0.1:8000", server.url) if server else code],
        capture_output=True,
        text=True,
    )
    assert (finished.returncode, finished.stderr) == (0, "")
    return finished.stdout


def test_the_readmes_python_example_fits_the_decay(server):
    (code,) = blocks("README.md", "python", containing="Client(")

    printed = [float(number) for number in re.findall(r"[\d.]+", run("python", code, server))]

    assert printed == pytest.approx([5.0, 0.5, 2.89], rel=0.02)
    assert len(code.splitlines()) <= 10


def test_the_readmes_curl_loop_finds_the_minimum(server):
    require("curl")
    (code,) = blocks("README.md", "sh", containing="curl")

    output = run("sh", code, server)

    session = json.loads(output[output.rindex('{"id"', 0, output.rindex('"stop_reason"')) :])
    assert session["status"] == "finished"
    assert session["best"]["x"] == pytest.approx([1, -2], abs=0.01)


def test_the_tutorial_works_from_top_to_bottom():
    output = ""
    for block in BLOCK.finditer((ROOT / "docs/tutorial.md").read_text()):
        if block["title"]:
            Path(block["title"]).write_text(block["code"])
        elif block["language"] == "sh":
            output += run("sh", block["code"])

    masses = [float(mass) for mass in re.findall(r"Best value: (\S+) kg\n", output)]
    assert (masses[0], min(masses)) == pytest.approx((11.382, 9.732), abs=0.01)
    assert blocks("docs/tutorial.md", "text")[0] in output
    assert f"Imported {len(Path('beam.csv').read_text().splitlines()) - 1} results into second-try" in output
    assert re.search(r"files: finished after 10 of 10 .*\nBest value: ", output)
    assert "height" in Path("beam.html").read_text()


def test_the_brackets_front_leads_to_one_design():
    require("ccx")
    shutil.copytree(ROOT / "examples/bracket", ".", dirs_exist_ok=True)

    explored, polished = (run("sh", code) for code in blocks("docs/objectives.md", "sh"))

    assert int(re.search(r"The front has (\d+) designs", explored)[1]) > 30
    assert "carrying on after 80 evaluations" in polished
    assert float(re.search(r"Best value: (\S+) kg", polished)[1]) == pytest.approx(0.816, abs=1e-3)


def test_the_python_page_runs(server):
    outputs = [run("python", code, server) for code in blocks("docs/python.md", "python")]

    assert [output[:6] for output in outputs[:2]] == ["{'x1':", "4.0\n{'"]
    assert abs(json.loads(outputs[2])[0] - 2) < 2
    assert json.loads(outputs[3]) == pytest.approx([3], abs=0.1)


def test_the_languages_page_runs(server):
    require("curl")
    Path("examples").symlink_to(ROOT / "examples")
    (code,) = blocks("docs/languages.md", "sh")

    assert "steps: finished" in run("sh", code, server)


SPECS = [code for page in ("README.md", "docs/spec.md", "docs/cases.md") for code in blocks(page, "toml")]


@pytest.mark.parametrize("code", SPECS, ids=lambda code: "")
def test_each_spec_in_the_manual_is_valid(code):
    for program in "simulate", "solver", "truth.exe", "driver.sh", "case.inp.tmpl", "materials", "a.dat":
        script(Path(program), "# {x1}")
    Path("wing.toml").write_text("x0 = [1.0]\n" * code.startswith("[blackbox]") + code)

    assert read_spec_file(Path("wing.toml")).notices == []
