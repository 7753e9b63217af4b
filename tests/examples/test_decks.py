"""The examples that need a real program: their decks agree with a calculation by hand, and they reach their optima."""

import json
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

from framesearch_formats.data import read_data
from framesearch_formats.reading import OutputReader, Rule
from tests.client.support import require

EXAMPLES = Path(__file__).parents[2] / "examples"


def outputs_of(example, folder, params, names=(), lists=()):
    blackbox = tomllib.loads((EXAMPLES / example / f"{example}.toml").read_text())["blackbox"]
    require(blackbox["command"][0])
    (deck,) = blackbox["templates"]
    (folder / deck).write_text((EXAMPLES / example / deck).read_text().format(**params))
    rules = {name: Rule.from_table(table, name) for name, table in blackbox.get("read", {}).items()}
    reader = OutputReader(dict.fromkeys(names, Rule()) | rules, lists=lists)
    reader.feed(subprocess.run(blackbox["command"], cwd=folder, capture_output=True, check=True).stdout)
    readings = reader.finish(folder)
    assert not readings.unread
    return readings.outputs


def test_the_amplifier_draws_the_current_of_its_two_branches(tmp_path):
    params = {"rb1": 100e3, "rb2": 22e3, "rc": 2200, "re": 680}
    outputs = outputs_of("amplifier", tmp_path, params, ["power", "gain", "bandwidth", "v(c)", "v(e)"])

    collector = (12 - outputs["v(c)"]) / 2200
    assert collector == pytest.approx(outputs["v(e)"] / 680, rel=0.01)
    assert outputs["power"] == pytest.approx(12 * (collector + 12 / 122e3), rel=0.01)
    assert outputs["gain"] == pytest.approx(41.25, abs=0.1)
    assert outputs["bandwidth"] == pytest.approx(625e3, rel=0.01)


def test_the_diode_fits_its_table_with_the_parameters_that_made_it(tmp_path):
    names = ["current", "voltage"]
    outputs = outputs_of("diode", tmp_path, {"saturation": 2.5e-9, "emission": 1.75, "resistance": 0.6}, names, names)
    data, notes = read_data((EXAMPLES / "diode/forward.csv").read_bytes())

    assert len(outputs["current"]) == 121  # On three pages.
    model = np.interp(np.log(data["I"]), np.log(outputs["current"]), outputs["voltage"])
    assert np.abs((model - data["V"]) / data["sigma"]).max() < 3
    assert not notes


def test_the_bracket_bends_as_a_beam(tmp_path):
    outputs = outputs_of("bracket", tmp_path, {"root": 40, "middle": 40, "end": 40})

    assert outputs["tonnes"] == pytest.approx(300 * 8 * 40 * 7.85e-9)
    assert outputs["stress"] == pytest.approx(1000 * 300 / (8 * 40**2 / 6), rel=0.01)
    assert outputs["tip"] == pytest.approx(-1000 * 300**3 / (3 * 210000 * 8 * 40**3 / 12), rel=0.03)


def framesearch_in(example, command, *flags):
    shutil.copytree(EXAMPLES / example, example, ignore=shutil.ignore_patterns("*.trials"))
    arguments = ["framesearch", command, f"{example}/{example}.toml", "--json", *flags]
    return json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)


def test_the_lug_is_meshed_and_solved_under_each_load():
    require("gmsh", "ccx")

    design = framesearch_in("lug", "check", "--all-cases", "--fidelity", "coarse")

    weight, pull, lift = design["cases"].values()
    assert design["value"] == pytest.approx(6 * (300 * 65 - np.pi * 10.8**2) * 7.85e-6, rel=1e-3)
    assert pull["sag"] == pytest.approx(weight["sag"] * 600 / -1500, rel=0.01)
    assert lift["stretch"] == pytest.approx(pull["stretch"] * -3000 / 12000, rel=0.01)
    assert [limit["case"] for limit in design["limits"]] == ["weight", "pull"]


def test_the_amplifier_holds_at_all_its_corners_after_a_dozen_designs_worth_of_runs():
    require("ngspice")

    best = framesearch_in("corners", "run", "--max-evals", "324")["best"]

    assert len(best["cases"]) == 27
    assert min(corner["gain"] for corner in best["cases"].values()) >= 30
    assert best["value"] == max(corner["power"] for corner in best["cases"].values()) < 0.0155


@pytest.mark.parametrize(
    ("example", "program", "optimum", "active"),
    [("amplifier", "ngspice", 4.6044e-3, 2), ("diode", "ngspice", 6.6747, 0), ("bracket", "ccx", 0.57915, 2)],
)
def test_a_short_spec_and_a_deck_reach_the_optimum(example, program, optimum, active):
    require(program)
    shutil.copytree(EXAMPLES / example, example, ignore=shutil.ignore_patterns("*.trials"))
    spec = Path(example, f"{example}.toml")

    run = subprocess.run(["framesearch", "run", spec, "--json"], stdout=subprocess.PIPE, check=True)

    best = json.loads(run.stdout)["best"]
    assert best["feasible"]
    assert best["value"] == pytest.approx(optimum, rel=0.01)
    assert sum(limit["margin"] < 1e-3 * abs(limit["value"]) for limit in best.get("limits") or ()) >= active
    assert len(spec.read_text().splitlines()) < 25


def test_the_catchment_is_calibrated_and_holds_on_the_days_that_it_never_saw():
    best = framesearch_in("catchment", "run", "--max-evals", "20")["best"]

    assert best["value"] > 0.99
    assert best["derived"]["check"] > 0.98
    assert best["params"]["paved"] == pytest.approx(32, rel=0.15)


def test_the_beam_has_the_stress_of_a_cantilever_and_sends_only_its_peak():
    require("gmsh", "ccx")

    outputs = framesearch_in("beam", "check")["outputs"]

    assert outputs.keys() == {"tonnes", "tip", "peak"}
    assert outputs["tonnes"] == pytest.approx(880 * 90 * 10 * 7.85e-9)
    assert outputs["peak"] == pytest.approx(2000 * 880 / (10 * 90**2 / 6), rel=0.03)
