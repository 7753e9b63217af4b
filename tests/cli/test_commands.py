import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from framesearch_app.cli import connecting
from tests.client.support import sphere


def test_every_command_works_on_a_database_file(framesearch, write_spec):
    def local(*arguments):
        finished = framesearch(*arguments, "--db", "runs.db")
        assert (finished.status, finished.err) == (0, "")
        return finished.out

    local("run", write_spec(name="wing", max_evals=3))

    assert local("list").split("\n")[1].split()[:5] == ["wing", "finished", "(budget)", "3/3", "0"]
    assert "wing: running, 3 of 5 evaluations" in local("extend", "wing", "--max-evals", 5)
    assert "Stop reason: stopped" in local("stop", "wing")
    assert json.loads(local("show", "wing", "--json"))["stop_reason"] == "stopped"
    assert local("delete", "wing") == "Deleted wing and its 3 evaluations.\n"
    assert json.loads(local("list", "--json")) == []


def test_show_gives_the_best_point_and_groups_the_failures(remote, create, name):
    session = create(variables=[{"name": "[bold]span", "start": 0.1 + 0.2}, {"name": "b", "start": 1.0}], constraints=1)
    first, *others = session.ask(4)
    session.tell(first.id, 1.5, [2.0])
    for trial in others[:2]:
        session.tell(trial.id, failed="\x1b[2Jno licence")

    assert remote("show", name).out.splitlines() == [
        f"{name}: running, 3 of 20 evaluations so far.",
        "Best value: 1.5  (infeasible: no point has met all constraints)",
        "  [bold]span = 0.30000000000000004",
        "  b          = 1.0",
        f"Best trial: {first.id}",
        "Findings:",
        "  It is too early to say what more evaluations would gain. The outlook needs 6 more.",
        "Failures: 2",
        "    2 x no licence",
        "Open trials: 1",
    ]


def test_failures_that_differ_only_in_a_value_or_a_folder_are_one_kind(remote, create, name):
    session = create()
    for k, reason in enumerate(
        ["no mesh at 1.5 in runs/7", "exit status 1", "no mesh at 2.25 in runs/8", "exit status 2"]
    ):
        session.add([k, 0], failed=reason)

    assert remote("show", name).out.splitlines()[3:6] == [
        "    2 x no mesh at 1.5 in runs/7",
        "    1 x exit status 1",
        "    1 x exit status 2",
    ]


def test_what_export_wrote_imports_whole(remote, create, name):
    session = create(max_evals=6)
    best = session.run(sphere).best
    copy = create(name=f"{name}-copy")

    rows = list(csv.DictReader(io.StringIO(remote("export", name).out.removeprefix("\ufeff"))))
    remote("export", name, "--output", "trials.csv")
    first, again = (remote("import", copy.name, "trials.csv").out for _ in range(2))

    assert [float(row["value"]) for row in rows] == [row.value for row in session.trials()]
    assert first.startswith(f"Imported 6 results into {copy.name}.\nBest value: {best.value}\n")
    assert again.startswith(f"Imported 0 results into {copy.name}, and skipped 6 rows.")


def test_a_run_goes_on_from_imported_results(framesearch, write_spec, name):
    Path("earlier.csv").write_bytes("X1;X2;Value\r\n1,5;1;0,25\r\n".encode("utf-16"))

    framesearch("run", write_spec(max_evals=1), "--max-time", 0)
    framesearch("import", name, "earlier.csv")

    assert json.loads(framesearch("run", "wing.toml", "--json").out)["best"]["value"] <= 0.25


@pytest.mark.parametrize(
    ("content", "message"), [("x1,x2,value\n1,two,3\n", "row 2, column x2: 'two'"), ("", "is empty")]
)
def test_a_csv_that_is_refused_is_named(remote, create, name, content, message):
    Path("earlier.csv").write_text(content)
    session = create()

    refused = remote("import", name, "earlier.csv")

    assert (refused.status, session.trials()) == (1, [])
    assert refused.err.startswith(f"Error: earlier.csv: {message}")


def test_no_folder_is_named_for_a_best_result_that_came_from_elsewhere(remote, write_spec, client, name):
    assert "The best trial's files" in remote("run", write_spec(max_evals=1)).out

    client.session(name).add([1.0, 1.0], 0.0)

    assert "The best trial's files" not in remote("run", "wing.toml").out


def test_extend_does_not_promise_more_of_a_session_that_cannot_go_on(remote, create, name):
    create(variables=[{"name": "n", "type": "int", "lower": 0, "upper": 1}]).run(sphere)

    assert remote("extend", name, "--max-evals", 50).out.endswith("No budget makes it go on.\n")


def test_extend_explains_that_its_number_is_the_whole_budget(remote, create, name):
    create(max_evals=6).run(sphere)

    assert "For 4 more, give 10." in remote("extend", name, "--max-evals", 4).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("list", "There is no database framesearch.db"),
        ("show wing --db wing.toml", "wing.toml"),
        ("list --db http://127.0.0.1:1", "write --server http://127.0.0.1:1"),
        ("list --db a.db --server 127.0.0.1:1", "not both"),
        ("list --server ftp://x", "is not a server's address"),
        ("import wing missing.csv", "missing.csv: No such file or directory"),
        ("run wign.toml", "Did you mean 'wing.toml'?"),
        ("run .", "Is a directory"),
        ("run wing.toml --workers 0", "--workers"),
        ("run wing.toml --max-time nan", "number of seconds"),
        ("run wing.toml --session a/b", "letters, digits"),
        ("run wing.toml --worker 2", "--workers"),
        ("rnu wing.toml", "Did you mean 'run'?"),
        ("worker wing.toml", "--server"),
        ("worker wing.toml --server 127.0.0.1:1 --retry-for 0", "No answer from the server at http://127.0.0.1:1"),
        ("extend wing", "--max-evals"),
        ("run wing.toml --outage -1", "number of seconds"),
        ("exclude wing", "ID"),
        ("exclude wing best", "'best' is not a valid"),
        ("enqueue wing span = 31", "'span' is not VARIABLE=VALUE"),
        ("enqueue wing span=", "'span=' is not VARIABLE=VALUE"),
        ("enqueue wing span=1 span=2", "span is given twice"),
        ("enqueue wing points.csv", "points.csv: No such file or directory"),
        ("list --db http://ann:secret@127.0.0.1:1", "write --server URL."),
        ("serve --port 99999", "port"),
    ],
)
def test_a_typing_mistake_gets_a_message_and_creates_nothing(framesearch, write_spec, arguments, message):
    write_spec()

    mistake = framesearch(*arguments.split())

    assert mistake.status in (1, 2)
    assert message in mistake.err
    assert not list(Path().glob("*.db"))


def test_a_mistyped_session_name_gets_the_nearest(remote, create, name):
    create()

    assert f"Did you mean {name!r}?" in remote("show", name[:-1]).err


def test_serve_prints_its_address_and_ends_cleanly(spawn):
    process = spawn("framesearch", "serve", "--port", 0, "--db", "served.db")
    url = next(address[0] for line in process.stdout if (address := re.search(r"http://\S+", line)))

    assert httpx.get(f"{url}/v1/sessions", trust_env=False, timeout=120).json()["sessions"] == []
    process.terminate()
    assert "Traceback" not in process.communicate()[0]
    assert (process.returncode, Path("served.db").exists()) == (0, True)


def test_commands_that_need_no_engine_and_no_server_do_not_import_them(server):
    command = [sys.executable, "-X", "importtime", "-m", "framesearch_app", "list", "--server", server.url]

    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr

    assert " httpx\n" in imports
    assert not re.findall(r" (numpy|scipy|pydantic|fastapi|sqlalchemy)\n", imports)


def test_imported_results_are_counted_wherever_a_session_is_described(remote, create, name):
    create()
    Path("earlier.csv").write_text("x1,x2,value\n1,2,5\n3,4,25\n")
    remote("import", name, "earlier.csv")

    assert "Imported results: 2" in remote("show", name).out
    assert re.search(rf"{name} .* \+ 2 imported", remote("list").out)
    assert remote("delete", name).out == f"Deleted {name} and its 0 evaluations and 2 imported results.\n"


def test_a_suggested_command_goes_to_the_same_place_without_a_password(framesearch, write_spec, server):
    on_file = framesearch("run", write_spec(name="wing", max_evals=1), "--db", "my runs.db")
    on_server = framesearch("run", write_spec(max_evals=1), "--server", server.url.replace("//", "//ann:secret@"))

    assert "`framesearch extend wing --max-evals N --db 'my runs.db'`" in on_file.out
    assert f"--max-evals N --server {server.url}`" in on_server.out
    assert "secret" not in on_server.out + on_server.err


@pytest.mark.parametrize(
    ("db", "shown"),
    [
        ("postgresql://ann@127.0.0.1:5432/runs", "postgresql://ann@127.0.0.1:5432/runs"),
        ("postgresql://ann:secret@127.0.0.1/runs", "URL"),
        ("postgresql://ann:se/cret@127.0.0.1/runs", "URL"),
        ("postgresql://127.0.0.1/runs?password=secret", "URL"),
    ],
)
def test_a_databases_address_is_repeated_only_if_it_has_no_place_for_a_password(db, shown):
    assert connecting._repeatable(db) == shown
