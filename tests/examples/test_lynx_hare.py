import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

ROOT = Path(__file__).parents[2]


def misfit(hare_growth, predation, lynx_death, lynx_growth, hares_1900, lynxes_1900):
    """The example's objective, by another integrator."""
    table = np.loadtxt(ROOT / "examples/lynx_hare/pelts.csv", delimiter=",", comments=("#", "year"))
    years, pelts = table[:, 0], table[:, 1:]

    def rates(_, animals):
        return animals * [hare_growth - predation * animals[1], lynx_growth * animals[0] - lynx_death]

    solution = solve_ivp(rates, (1900, 1920), [hares_1900, lynxes_1900], t_eval=years, rtol=1e-10, atol=1e-10)
    return np.abs(solution.y.T - pelts).sum()


def test_what_make_run_runs_fits_the_pelts():
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("*.trials"))
    spec = re.search(r"framesearch run (\S+)", (ROOT / "Makefile").read_text())[1]

    finished = subprocess.run(["framesearch", "run", spec, "--json"], stdout=subprocess.PIPE, check=True)

    session = json.loads(finished.stdout)
    assert (session["status"], session["spec"]["method"], session["spec"]["norm"]) == ("finished", "auto", "l1")
    assert session["best"]["value"] == pytest.approx(misfit(**session["best"]["params"]), rel=1e-5)
    assert session["best"]["value"] < 120  # The start has 241.
