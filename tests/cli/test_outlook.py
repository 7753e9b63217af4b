import json
import re

import pytest

pytestmark = pytest.mark.slow


def test_show_says_what_so_many_more_runs_would_gain(remote, write_spec, name):
    run = remote("run", write_spec(method="auto", max_evals=12))

    shown, as_json = remote("show", name, "--runs", 50), json.loads(remote("show", name, "--runs", 50, "--json").out)

    assert "\n  The next 30 evaluations are expected to lower the objective by " in run.out
    assert shown.out.startswith("The next 50 evaluations are expected to lower the objective by ")
    assert (as_json["outlook"]["runs"], as_json["note"]) == (50, shown.out.strip())


def test_the_progress_line_has_the_outlook(remote, write_spec):
    remote("run", write_spec(method="auto", max_evals=12))

    # The second evaluation waits, so that the line for the first is printed before the run ends.
    run = remote("run", write_spec('[ $(wc -l < calls) -lt 14 ] || sleep 2; echo "$1"', method="auto", max_evals=14))

    assert re.search(r"evaluations 13/14 .* likely gain \S+ in the next 30, hardly over \S+\n", run.out)


def test_settling_is_undone_by_a_file_without_min_gain(remote, write_spec):
    settled = remote("run", write_spec(method="auto", min_gain=0.5, max_evals=60))
    assert "Stop reason: settled (a gain of more than min_gain has become unlikely)." in settled.out
    assert "To carry on, lower or remove `min_gain` in the spec file" in settled.out

    carried_on = remote("run", write_spec(method="auto", max_evals=60))

    assert "finished after 60 of 60 evaluations. Stop reason: budget" in carried_on.out
