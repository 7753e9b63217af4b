import shutil
import subprocess
from pathlib import Path

import pytest

from framesearch_app.errors import StartupError
from framesearch_app.store.backup import back_up
from tests.app.driving import Session, strict
from tests.client.support import require


def test_a_backup_of_a_running_server_has_results_files_and_tokens(kind, db, serving, new_database, tmp_path):
    session = Session.create(serving(db))
    session.evaluate(3)
    route = f"{session.path}/trials/{session.read()['best']['id']}/files/job.frd"
    strict(session.http.put(route, content=bytes(range(256)) * 9000))
    token = strict(session.http.post("/v1/tokens", json={"name": "anna", "role": "viewer"}))["token"]
    restored = new_database(kind)
    require(*["pg_dump"] * (kind == "postgres"))

    back_up(db, tmp_path / "my backup")

    if kind == "postgres":
        subprocess.run(["pg_restore", f"--dbname={restored}", tmp_path / "my backup"], check=True)
    else:
        shutil.copy(tmp_path / "my backup", restored)
    http = serving(restored, token="boss")
    assert http.get(route, headers={"Authorization": f"Bearer {token}"}).content == bytes(range(256)) * 9000
    assert Session(http, session.name).trials() == session.trials()
    assert len(Session(http, session.name).evaluate(1)) == 1


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [
        ("absent.db", "new", "no database"),
        ("text", "new", "not a database"),
        ("text", "text", "exists"),
        ("text", "a/b", "folder"),
    ],
)
def test_a_backup_that_cannot_be_made_leaves_nothing(tmp_path, source, target, words):
    Path(tmp_path, "text").write_text("words " * 100)

    with pytest.raises(StartupError, match=words):
        back_up(str(tmp_path / source), tmp_path / target)

    assert [path.name for path in tmp_path.iterdir()] == ["text"]
