"""A PostgreSQL server of the tests' own, run from the machine's programs."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.client.support import require


def _programs():
    # Debian keeps the server's programs off the PATH.
    folders = [*os.get_exec_path(), *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    initdb = shutil.which("initdb", path=os.pathsep.join(folders))
    require(initdb or "initdb")
    return Path(initdb).resolve().parent


@contextmanager
def running_postgresql():
    """Gives a function from a database's name to its URL."""
    programs = _programs()
    # PostgreSQL refuses to run as root, and another user cannot reach pytest's folder.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="framesearch-pg-") as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run([programs / program, "--pgdata=data", *arguments], cwd=folder, user=user, check=True)

        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        # No test crashes the machine, and syncing each new database's files takes seconds.
        run("pg_ctl", "start", "--log=log", f"--options=-h '' -k {folder} -c fsync=off")
        try:
            yield lambda name="postgres": f"postgresql://postgres@/{name}?host={folder}"
        finally:
            run("pg_ctl", "stop", "--mode=immediate")
