import json
import sys
from dataclasses import dataclass

import pytest

from framesearch_app.cli.commands import run_command_line
from tests.client.support import SPHERE, client, create, name, own_folders, script, spawn  # noqa: F401


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def framesearch(capsys, monkeypatch):
    """The command line in this process, which spares each test the imports. Any other exception fails the test."""

    def framesearch(*arguments):
        monkeypatch.setattr(sys, "argv", ["framesearch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            run_command_line()
        out, err = capsys.readouterr()
        code = ending.value.code
        return Finished(1, out, err + code) if isinstance(code, str) else Finished(code or 0, out, err)

    return framesearch


@pytest.fixture
def write_spec(tmp_path, name):  # noqa: F811
    """Writes wing.toml and its simulator, which first notes each call in the file `calls`."""

    def write_spec(simulator=SPHERE, **fields):
        script(tmp_path / "sim", f'echo "$@" >> calls\n{simulator}')
        fields = {"name": name, "x0": [3.0, -2.0], "seed": 1, "method": "paper", "max_evals": 10, **fields}
        lines = [f"{field} = {json.dumps(value)}" for field, value in fields.items() if value is not None]
        (tmp_path / "wing.toml").write_text("\n".join([*lines, "[blackbox]", 'command = ["./sim"]']))
        return "wing.toml"

    return write_spec


@pytest.fixture
def remote(framesearch, server):
    return lambda *arguments: framesearch(*arguments, "--server", server.url)
