"""The commands on a Windows Python under Wine, driving real .exe and .bat files in a folder whose name has spaces."""

import contextlib
import fcntl
import json
import os
import pty
import re
import shutil
import signal
import termios
import threading
import time
from pathlib import Path

import psutil
import pytest

from framesearch_client import Client
from tests.client.support import is_running, lines_of, sphere, wait_for
from tests.hosts.wine import running_wine, windows_path, wine  # noqa: F401

# ruff: noqa: F811

SPHERE = "import sys; print(sum((float(word) - 1) ** 2 for word in sys.argv[1:]))"
# It leaves a grandchild whose parent has exited, and which holds the pipes and the working folder.
FAMILY = """
import pathlib, subprocess, sys, time
if sys.argv[1] == "grandchild":
    pathlib.Path(sys.argv[0]).with_name("started").touch()
    time.sleep(600)
elif sys.argv[1] == "child":
    subprocess.Popen([sys.executable, sys.argv[0], "grandchild"], stdout=sys.stdout, stderr=sys.stderr)
elif not pathlib.Path(sys.argv[0]).with_name("mended").exists():
    subprocess.run([sys.executable, sys.argv[0], "child"], stdout=sys.stdout, stderr=sys.stderr)
    while not pathlib.Path(sys.argv[0]).with_name("go").exists():
        time.sleep(0.05)
print(1.5)
"""
ECHO = "import json, sys; open('got.json', 'w').write(json.dumps(sys.argv[1:])); print(1)"
AWKWARD = ["a & echo > hacked", "100%", '"x"', "%PATH%", "!OS!", "a|b", "a^b", "a>hacked", "two\nlines"]
HARMLESS = ["a b", "", "x=1,y;z", "(a)", "it's", "-1.5e-07", "C:\\a b\\c", "*", "naïve"]


@pytest.fixture(autouse=True)
def folder(own_folders, tmp_path, monkeypatch):
    folder = tmp_path / "my wing (2)"
    folder.mkdir()
    monkeypatch.chdir(folder)
    yield folder
    for process in programs():
        process.kill()


@pytest.fixture
def spec(name):
    def spec(command, top="x0 = [3.0, -2.0]\nmax_evals = 6", more=""):
        head = f'name = "{name}"\nseed = 1\nmethod = "paper"\n{top}'
        Path("wing.toml").write_text(f"{head}\n[blackbox]\ncommand = {json.dumps(command)}\n{more}")
        return "wing.toml"

    return spec


@pytest.fixture
def family(spec):
    batch("sim.bat", FAMILY)
    return lambda more="": spec(["./sim"], "x0 = [3.0]\nmax_evals = 1", more)


def batch(name, code):
    """A batch file that hands its arguments to a Python program."""
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.with_suffix(".py").write_text(code)
    path.write_text(f'@python "%~dp0{path.stem}.py" %*\n', newline="\r\n")


def choice(*values):
    return f'[[variables]]\nname = "mode"\nchoices = {json.dumps(values)}\nstart = {json.dumps(values[0])}'


def programs():
    """This test's simulators, as Linux sees them."""
    mark = windows_path(Path.cwd())
    return [each for each in psutil.process_iter(["cmdline"]) if mark in " ".join(each.info["cmdline"] or ())]


def started_family():
    wait_for(Path("started").exists)
    wait_for(lambda: not any("child" in each.info["cmdline"] for each in programs()))
    assert any("grandchild" in each.info["cmdline"] for each in programs())
    return [each.pid for each in programs()]


def have_ended(pids):
    return wait_for(lambda: not any(map(is_running, pids)), seconds=10)


def command_of(wine, code):
    """Runs Python code that has the client's names, which is quicker than the command line."""
    run = wine.run("-X", "utf8", "-c", f"from framesearch_client import *\n{code}")
    assert run.returncode == 0, run.stdout
    return run.stdout


def test_run_optimizes_a_batch_file_and_keeps_only_the_best_folder(wine, spec, name):
    batch("bin/sim.cmd", SPHERE)
    Path("mesh").write_text("read-only")
    Path("mesh").chmod(0o444)

    run = wine.framesearch("run", spec(["bin/sim"], more='copy = ["bin", "mesh"]'), "--workers", 2, "--json")

    state = json.loads(run.stdout[run.stdout.index("\n{") :])
    assert (run.returncode, state["evaluations"], state["failed"]) == (0, 6, 0), run.stdout
    assert state["best"]["value"] == pytest.approx(sphere(state["best"]["x"]))
    assert [each.name for each in Path(f"{name}.trials").glob("[0-9]*")] == [str(state["best"]["id"])]


def test_a_spec_from_linux_has_the_same_setup_on_windows(wine, spec, server, client, name, spawn):
    Path("data/deep").mkdir(parents=True)
    Path("data/deep/größe.txt").write_text("mesh\n")
    Path("deck.txt").write_text("{x1} {x2}\n")
    Path("sim").write_text("#!/bin/sh\necho mass 2\n")
    Path("sim").chmod(0o755)
    Path("sim.bat").write_text("@echo mass 3\n")
    more = "copy = ['data']\ntemplates = {'in/deck' = 'deck.txt'}\nread.mass.pattern = 'mass (\\S+)'"
    spec(["./sim"], 'x0 = [3.0, -2.0]\nmax_evals = 1\nobjective = "mass"', more)
    linux = spawn("framesearch", "worker", "wing.toml", "--server", server.url).communicate()[0]
    client.session(name).update(max_evals=2)

    windows = wine.framesearch("worker", "wing.toml", "--server", server.url).stdout

    assert [trial.value for trial in client.session(name).trials("done")] == [2, 3], linux + windows
    (setup,) = client.session(name).state().setups
    assert {"data/deep/größe.txt", "in/deck"} <= setup["files"].keys()


def test_an_exe_gets_any_text_as_it_is(wine):
    Path("echo.py").write_text(ECHO)
    shutil.copy(wine.home / "python.exe", "my solver.exe")
    texts = [*AWKWARD, *HARMLESS, "ends in\\", "Ω"]
    env = {"PYTHONHOME": windows_path(wine.home)}

    command_of(wine, f"Command(['./my solver', 'echo.py'], env={env!r})({texts!r})")

    assert json.loads(Path("got.json").read_text()) == texts


def test_a_batch_file_gets_harmless_text_as_it_is(wine):
    batch("R&D/sim.bat", ECHO)

    command_of(wine, f"Command(['R&D/sim.bat'])({HARMLESS!r})")

    assert json.loads(Path("got.json").read_text()) == HARMLESS


@pytest.mark.parametrize("command", [["./sim"], ["./SIM.BAT", "--mode={x1}"], ["cmd", "/c", "sim.bat", "{x1}"]])
def test_text_that_cmd_would_run_is_refused(wine, command):
    Path("sim.bat").write_text("@echo > ran\n@echo %~1\n")
    code = f"""
for text in {AWKWARD!r}:
    try:
        Command({command!r})([text])
    except BlackBoxError as error:
        print(error)"""

    output = command_of(wine, code)

    assert output.count("because cmd.exe would read its") == len(AWKWARD)
    assert list(Path().iterdir()) == [Path("sim.bat")]


def test_check_refuses_such_a_choice_although_it_is_not_the_start(wine, spec):
    batch("sim.bat", ECHO)

    run = wine.framesearch("check", spec(["./sim", "{mode}"], choice("plain", "a & b")))

    assert run.returncode == 1
    assert "sim.bat cannot be given 'a & b'" in run.stdout


def test_the_command_that_check_prints_can_be_copied_into_cmd(wine, spec):
    Path("echo.py").write_text("import os, sys; sys.argv.append(os.environ['NOTE']); " + ECHO)
    texts = ["a & b", 'say "x"', "C:\\a b\\", "x=1"]
    run = wine.framesearch("check", spec(["python", "echo.py", *texts, "{x1}", "{x2}"], more='env.NOTE = "R&D 1"'))
    Path("got.json").unlink()
    Path("copied.bat").write_text(re.search(r"Command:\n +(.*)", run.stdout)[1] + "\n")

    command_of(wine, "import subprocess; subprocess.run('copied.bat', check=True)")

    assert json.loads(Path("got.json").read_text()) == [*texts, "3.0", "-2.0", "R&D 1"]
    assert re.search(r"`framesearch check wing.toml --read test-\w+\.trials\\check`", run.stdout)


def test_text_beyond_the_code_page_is_printed_and_taken_whole(wine, spec, server, client, name):
    Path("echo.py").write_text(ECHO)
    client.create(name=name, variables=[{"name": "mode", "choices": ["Ω 翼", "$OS"]}])

    check = wine.framesearch("check", spec(["python", "echo.py"], choice("Ω 翼", "$OS")))
    enqueue = wine.framesearch("enqueue", name, "mode=$OS", "--server", server.url)

    assert (check.returncode, enqueue.returncode) == (0, 0), check.stdout + enqueue.stdout
    assert "Ω 翼" in check.stdout


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("./sim.py", "sim.py is no .exe, .bat or .cmd file. Put its interpreter before it."),
        ("sim", 'Write "./sim" for the file beside the spec.'),
        ("./other", "there is no program './other'"),
        ("./empty", "cannot start"),
    ],
)
def test_a_program_that_cannot_run_is_explained(wine, program, words):
    batch("sim.bat", SPHERE)
    Path("empty.exe").write_bytes(b"MZ")

    run = wine.run("-c", f"from framesearch_client import Command; Command([{program!r}])([1])")

    assert words in run.stdout.splitlines()[-1]


def test_the_specs_own_path_finds_the_program(wine):
    batch("tools/sim.bat", SPHERE)
    env = {"Path": f"{windows_path('tools')};{windows_path(wine.home)}"}

    assert command_of(wine, f"print(Command(['sim'], env={env!r})([3]))") == "4.0\n"


@pytest.mark.parametrize(
    ("status", "words"), [(0xC0000005, "exit status 0xC0000005 (access violation"), (-1, "exit status -1")]
)
def test_a_crash_is_described_in_words(wine, spec, status, words):
    Path("sim.py").write_text(f"import ctypes; ctypes.windll.kernel32.ExitProcess({status})")

    run = wine.framesearch("check", spec(["python", "sim.py"]))

    assert (run.returncode, words in run.stdout) == (1, True), run.stdout


def test_much_output_on_both_pipes_and_standard_input(wine):
    Path("in.txt").write_text("2.5")
    Path("sim.py").write_text(
        "import sys\nfor _ in range(2000): print('.' * 9999); print('.' * 9999, file=sys.stderr)\nprint(input())"
    )

    assert command_of(wine, "print(Command(['python', 'sim.py'], stdin='in.txt', timeout=30)([3]))") == "2.5\n"


def test_a_pattern_that_never_ends_is_stopped(wine):
    Path("sim.bat").write_text(f"@echo {'1' * 60}\n")
    code = r"""
from framesearch_formats.reading import patterns
patterns.SECONDS_FOR_A_BLOCK = 0.5
try:
    Command(["./sim"], read={"mass": {"pattern": r"((?:\d+)+)x"}})([1])
except EvaluationError as error:
    print(error)"""

    assert "its pattern was stopped after 0.5 s" in command_of(wine, code)


def test_a_dakota_driver_gets_neighbours_that_are_too_large_to_copy_as_a_rule(wine):
    Path("mesh").write_bytes(bytes(11_000_000))
    batch("driver.bat", "import os, sys; open(sys.argv[2], 'w').write(str(os.path.getsize('mesh')))")

    assert command_of(wine, "print(Command(['driver'], protocol='dakota')([3]))") == "11000000.0\n"


def test_a_time_out_ends_a_grandchild_whose_parent_has_exited(wine, family):
    check = wine.start_framesearch("check", family("timeout = 6"))
    pids = started_family()

    output = check.communicate(timeout=60)[0]

    assert "timed out after 6 s" in output
    assert have_ended(pids)


def test_what_a_program_leaves_running_is_left_alone_and_not_waited_for(wine, family):
    check = wine.start_framesearch("check", family())
    started_family()
    Path("go").touch()

    assert check.wait(60) == 0
    assert ["grandchild" in each.info["cmdline"] for each in programs()] == [True]


def test_ctrl_c_ends_the_programs_and_hands_the_trial_back(wine, family, server, client, name):
    worker = wine.start_framesearch("worker", family(), "--server", server.url, "--lease", 600)
    pids = started_family()

    worker.send_signal(signal.SIGINT)

    output = worker.communicate(timeout=60)[0]
    assert worker.returncode == 130, output
    assert have_ended(pids)
    assert not list(Path(f"{name}.trials").iterdir())
    assert client.session(name).ask(wait=0)[0].x == [3.0]


def test_ctrl_c_at_a_console_reaches_only_the_worker(wine, spec, server, client, name):
    """This program would take it as a request for an interim value."""
    Path("sim.py").write_text(
        "import time\ntry:\n open('started', 'w'); time.sleep(600)\nfinally:\n open('noticed', 'w'); print(1)"
    )
    keyboard, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    console = dict.fromkeys(["stdin", "stdout", "stderr"], terminal)
    console |= {"start_new_session": True, "preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY)}
    worker = wine.start_framesearch("run", spec(["python", "sim.py"]), "--server", server.url, **console)
    os.close(terminal)

    screen = bytearray()

    def watch_the_screen():
        with contextlib.suppress(OSError), os.fdopen(keyboard, "rb", 0) as shown:
            while data := shown.read(4096):
                screen.extend(data)

    threading.Thread(target=watch_the_screen, daemon=True).start()
    wait_for(Path("started").exists)

    os.write(keyboard, b"\x03")

    assert (worker.wait(60), Path("noticed").exists()) == (130, False), screen.decode()
    assert client.session(name).ask(wait=0)[0].x == [3.0, -2.0]


def test_ctrl_break_does_the_same(wine, family, server, create):
    family()
    session = create(x0=[3.0], max_evals=1)
    code = f"""
import os, signal, threading, time
from framesearch_client import *
def press():
    while not os.path.exists("press"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGBREAK)
threading.Thread(target=press, daemon=True).start()
Client({server.url!r}).session({session.name!r}).run(Command(["./sim"]), lease=600)"""
    worker = wine.start("-c", code)
    pids = started_family()

    Path("press").touch()

    assert worker.wait(60) == 128 + 21
    assert have_ended(pids)
    assert session.ask(wait=0)[0].x == [3.0]


def test_a_killed_workers_programs_end_and_the_next_worker_takes_over(wine, family, server, client, name):
    arguments = ["worker", family(), "--server", server.url, "--lease", 600]
    worker = wine.start_framesearch(*arguments)
    pids = started_family()
    tidy = "from framesearch_client.programs.folders import *\n"
    command_of(wine, f"{tidy}TrialFolders(Path('{name}.trials'), False).discard_abandoned()")
    (mark,) = Path().glob("*.trials/*/.in-use")

    worker.kill()

    assert have_ended(pids)
    Path("mended").touch()
    output = wine.framesearch(*arguments).stdout
    assert [trial.value for trial in client.session(name).trials()] == [1.5], output
    assert list(Path().glob("*.trials/[0-9]*")) == [mark.parent]  # The second run did not need another name.


def test_an_untold_result_survives_a_killed_worker(wine, family, start_server, name):
    server, results = start_server(), Path(os.environ["FRAMESEARCH_STATE_DIR"], "results")
    arguments = ["worker", family(), "--server", server.url]
    worker = wine.start_framesearch(*arguments)
    started_family()
    server.kill()
    Path("go").touch()
    wait_for(lambda: list(results.glob("*.json")))
    worker.kill()
    server.start()
    Path("sim.bat").write_text("@exit 1\n")

    output = wine.framesearch(*arguments).stdout

    with Client(server.url) as client:
        assert [trial.value for trial in client.session(name).trials()] == [1.5], output
    assert not list(results.iterdir())


def test_a_result_is_withdrawn_although_another_process_has_it_open_for_a_moment(wine):
    code = """
import pathlib, threading
from framesearch_client.work.outbox import Letter, Outbox
outbox = Outbox(pathlib.Path(), "key")
path = outbox.put(Letter(1, [1.0], {"value": 1}, None), held=True)
threading.Timer(0.2, path.open().close).start()
outbox.remove(path)"""

    command_of(wine, code)

    assert not list(Path("results").iterdir())


def test_two_runs_and_a_server_share_a_database(wine, spec, name):
    batch("sim.bat", f"import time; time.sleep(0.5); {SPHERE}")
    server = wine.start_framesearch("serve", "--port", 0)
    url = next(line.split()[-1] for line in server.stdout if "is serving at" in line)
    spec(["./sim"], "x0 = [3.0, -2.0]\nmax_evals = 24")

    runs = [wine.start_framesearch("run", "wing.toml") for _ in range(2)]

    outputs = [run.communicate(timeout=200)[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], outputs
    with Client(url) as client:
        trials = list(client.session(name).trials())
    assert [trial.value for trial in trials] == pytest.approx([sphere(trial.x) for trial in trials])
    assert (len(trials), len({trial.worker for trial in trials})) == (24, 2)
    server.send_signal(signal.SIGINT)
    assert server.wait(60) == 0
    assert not list(Path().glob("framesearch.db-open-*"))


def test_a_batch_file_is_refused_on_a_share_with_no_drive_letter(wine, spec, folder):
    (share := wine.prefix / "dosdevices" / "unc" / "files" / "wing").parent.mkdir(parents=True, exist_ok=True)
    share.unlink(missing_ok=True)
    share.symlink_to(folder)
    batch("sim.bat", SPHERE)

    run = wine.framesearch("check", "//files/wing/" + spec(["./sim"]))

    assert "Give that share a drive letter." in run.stdout


def test_a_turn_at_a_session_waits_for_another_process_until_that_is_killed(wine):
    code = """
import pathlib, sys, time
from framesearch_app.store.sqlite_locks import Turns
with Turns(pathlib.Path("lock")).take(sys.argv[1]):
    print(sys.argv[1], file=open("turns", "a"), flush=True)
    time.sleep(600)"""
    first = wine.start("-c", code, "wing")
    wait_for(lambda: lines_of(Path("turns")))
    wine.start("-c", code, "wing"), wine.start("-c", code, "tail")
    wait_for(lambda: "tail" in lines_of(Path("turns")))
    time.sleep(2)
    assert lines_of(Path("turns")) == ["wing", "tail"]

    first.kill()

    assert wait_for(lambda: lines_of(Path("turns"))[2:], seconds=20) == ["wing"]
