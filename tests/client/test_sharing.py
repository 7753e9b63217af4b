import hashlib
import json
from pathlib import Path

import pytest

from framesearch_client import BlackBoxError, Client, ClientError, Command
from tests.client.support import script

JSON = {"Content-Type": "application/json"}


def write(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{name} {{x1}} {{x2}}")


def paths(shared):
    return [each["path"] for each in shared.files]


def elsewhere(monkeypatch, tmp_path_factory):
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))


def test_what_the_table_names_is_shared_and_nothing_else(create, monkeypatch, tmp_path_factory):
    write("deck.in", "mesh/a.msh", "mesh/.git/HEAD", "lib/steel", "sim.bat", "private.txt")
    Path("mesh/out").mkdir()
    script(Path("sim"), 'test -d mesh/out && test -f "$1" && grep -c . deck.in')
    session = create(max_evals=2)
    command = Command(
        ["./sim", Path("lib/steel").absolute()], templates=["deck.in"], copy=["mesh"], trials_dir="/scratch"
    )

    shared = session.share(command)
    elsewhere(monkeypatch, tmp_path_factory)
    state = session.run(session.shared().accept(shared.digest))

    assert paths(shared) == ["deck.in", "lib/steel", "mesh/a.msh", "sim", "sim.bat"]
    assert shared.table == {"command": ["./sim", "{spec_dir}/lib/steel"], "templates": ["deck.in"], "copy": ["mesh"]}
    assert (state.evaluations, state.failed, state.blackbox) == (2, 0, shared.digest)
    assert list(Path().iterdir()) == [Path(f"{session.name}.trials")]


def test_a_shared_program_has_a_folder_of_its_own_for_each_run(create, monkeypatch, tmp_path_factory):
    Path("sim.sh").write_text('mkdir scratch && echo "$1" > job.frd && echo "$1"')
    write("private.txt")
    session = create(max_evals=4)

    shared = session.share(Command(["sh", "sim.sh"], upload=["job.frd"]))
    elsewhere(monkeypatch, tmp_path_factory)
    state = session.run(session.shared().accept(shared.digest), workers=2)

    assert (state.evaluations, state.failed, len(session.files(state.best.id, "best"))) == (4, 0, 1)
    assert float(Path("best/job.frd").read_text()) == state.best.value
    assert [path.name for path in session.shared().folder.iterdir()] == ["sim.sh"]


def test_a_file_that_a_template_names_is_shared(create):
    write("lib/steel")
    Path("deck").write_text("{x1} {x2}\n.include {spec_dir}/lib/steel\n")

    assert paths(create().share(Command(["solver"], templates=["deck"]))) == ["deck", "lib/steel"]


def test_files_that_arguments_and_cases_name_are_shared(create):
    write("sim.py", "model.cfg", "storms/may.dat", "storms/june.dat", "storms/other.dat", "notes")
    session = create(method="auto", objective="case_mean(e)", cases=[{"storm": "may"}, {"storm": "june"}])

    shared = session.share(
        Command(["python", "sim.py", "--model=model.cfg", "storms/{storm}.dat", "{x1}", "/opt/data"])
    )

    assert paths(shared) == ["model.cfg", "sim.py", "storms/june.dat", "storms/may.dat"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"copy": ["../secret"]}, "outside the spec's folder"),
        ({"templates": ["../secret"]}, "outside the spec's folder"),
        ({"stdin": "../secret"}, "outside the spec's folder"),
        ({"command": ["cat", "../secret"]}, "outside the spec's folder"),
        ({"copy": ["leaving"]}, "is a link to"),
        ({"copy": ["circle"]}, "a folder that holds it"),
        ({"command": ["./absent"]}, "no program './absent'"),
    ],
)
def test_nothing_from_outside_the_folder_is_shared(create, settings, words):
    write("secret", "spec/leaving/a", "spec/circle/a")
    Path("spec/leaving/link").symlink_to(Path("secret").absolute())
    Path("spec/circle/link").symlink_to(".")
    session = create()

    with pytest.raises(BlackBoxError, match=words):
        session.share(Command(**{"command": ["true"], "spec_dir": "spec", **settings}))

    assert session.state().blackbox is None


def test_the_digest_changes_with_a_file_a_permission_or_a_field(create):
    session, sim = create(), script(Path("sim"), "echo 1")

    def digest(**settings):
        return session.share(Command(["./sim"], **settings)).digest

    digests = [
        digest(),
        digest(env={"LD_PRELOAD": "a"}),
        script(sim, "echo 2") and digest(),
        sim.chmod(0o644) or digest(),
    ]

    assert len(set(digests)) == 4
    with pytest.raises(BlackBoxError, match="has the digest"):
        session.shared().accept(digests[0])


def test_a_worker_stops_when_another_black_box_is_shared(create):
    session = create()
    script(Path("sim"), f"echo ran >> {Path.cwd()}/calls; echo 1")
    digest = session.share(Command(["./sim"])).digest
    command = session.shared().accept(digest)

    with pytest.raises(BlackBoxError, match="shares another black box"):
        session.run(command, on_result=lambda *_: session.share(Command(["./sim", "--fine"])))

    # The second trial came with the first result, before the change.
    assert (session.state().evaluations, Path("calls").read_text()) == (2, "ran\nran\n")
    assert session.ask(wait=0)


def test_text_from_a_later_revision_is_not_filled_in(create):
    def variables(*choices):
        return [{"name": "code", "type": "choice", "choices": ["echo 1", *choices]}]

    session = create(method="auto", variables=variables("echo 2"))
    digest = session.share(Command(["sh", "-c", "{code}"])).digest
    session.revise(variables=variables("echo 2", f"touch {Path.cwd()}/ran"))

    with pytest.raises(BlackBoxError, match="was not accepted"):
        session.run(session.shared().accept(digest))

    assert not Path("ran").exists()


def test_cases_that_are_named_by_their_values_run(create):
    cases = {"corner": ["ss", "a,b"], "volts": [1.5, -2]}
    session = create(method="auto", objective="case_max(e)", cases=cases, max_evals=4)
    digest = session.share(Command(["sh", "-c", "echo e=1", "{case}", "{x1}", "{x2}"])).digest

    assert session.run(session.shared().accept(digest)).best.value == 1


def test_a_changed_copy_in_the_cache_is_fetched_again(create):
    session = create()
    script(Path("sim"), "echo 1")
    session.share(Command(["./sim"]))
    (cached := session.shared().folder / "sim").write_text("changed")

    session.shared()

    assert cached.read_text() == Path("sim").read_text()


@pytest.mark.parametrize(
    ("path", "content", "words"),
    [
        ("../climbed", b"1", "not safe"),
        ("link/climbed", b"1", "behind a link"),
        ("a", b"2", "other contents"),
        ("a", b"1" * 10**6, "other contents"),
    ],
    ids=lambda value: value[:20],
)
def test_a_server_cannot_write_outside_the_folder_or_more_than_it_listed(create, proxy, path, content, words):
    listing = {"files": [{"path": path, "size": 1, "sha256": hashlib.sha256(b"1").hexdigest()}]}

    def instead(route, _):
        if route.endswith("/files"):
            return 200, JSON, json.dumps(listing).encode()
        return (200, {"Content-Type": "application/octet-stream"}, content) if "/files/" in route else None

    Path("out").mkdir()
    Path("out/link").symlink_to(Path.cwd())
    with Client(proxy(instead).url) as client, pytest.raises(ClientError, match=words):
        client.session(create().name).files(1, "out")

    assert [*Path().iterdir(), *Path("out").iterdir()] == [Path("out"), Path("out/link")]


def test_a_server_cannot_pass_other_commands_off_under_an_accepted_digest(create, proxy):
    session = create()
    shared = session.share(Command(["echo"]))
    forged = {"digest": shared.digest, "table": {"command": ["touch", "ran"]}, "files": [], "folders": [], "texts": []}
    between = proxy(lambda route, _: (200, JSON, json.dumps(forged).encode()) if route.endswith("/blackbox") else None)

    with Client(between.url) as client, pytest.raises(BlackBoxError, match="has the digest"):
        client.session(session.name).shared().accept(shared.digest)
