"""A worker whose trials and state folder are on a small file system of its own, which the simulator fills."""

from pathlib import Path

import pytest

from tests.client.support import require, script

FILL = "cat /dev/zero > scratch"
CUT = "head -c 4091 /dev/zero | tr '\\0' '\\n' > out; " + FILL + "; echo 1.2345e-3 >> out"


@pytest.fixture
def work(server, client, name, spawn):
    require("unshare", "mount")

    def work(body, settings=""):
        """The values that the session has afterwards, and what the worker printed."""
        script(Path("sim"), f'cd "$1"; {body}; exit 0')
        Path("small").mkdir()
        Path("wing.toml").write_text(
            f'name = "{name}"\nx0 = [3.0]\nmax_evals = 1\n'
            f'[blackbox]\ncommand = ["./sim", "{{trial_dir}}"]\ntrials_dir = "small/trials"\n{settings}'
        )
        line = 'mount -t tmpfs -o size=1m none small && FRAMESEARCH_STATE_DIR=small/state exec "$@"'
        worker = ["framesearch", "worker", "wing.toml", "--server", server.url, "--outage", 1]
        output = spawn("unshare", "--map-root-user", "--mount", "sh", "-c", line, "sh", *worker).communicate()[0]
        return [trial.value for trial in client.session(name).trials("done")], output

    return work


@pytest.mark.parametrize(
    ("body", "settings"),
    [
        (f"echo 1.5; {FILL}; seq 5000 >&2", ""),
        (f"{FILL}; echo 1.5", ""),
        (f"echo 1.5 > out; {FILL}; echo done", 'output_file = "out"'),
    ],
)
def test_a_whole_result_is_told(work, body, settings):
    values, output = work(body, settings)

    assert values == [1.5], output


@pytest.mark.parametrize("tidying", ["true", "rm scratch"])
def test_a_result_that_was_cut_short_is_not(work, tidying):
    values, output = work(f"{CUT}; {tidying}", 'output_file = "out"')

    assert values == []
    assert "out may have been cut short by a full disk" in output
