"""A PostgreSQL server of the tests' own, run from the machine's programs."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.client.support import require


def _programs():
    # Debian keeps the server's programs off the PATH.
    folders = [*os.get_exec_path(), *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    initdb = shutil.which("initdb", path=os.pathsep.join(folders))
    require(initdb or "initdb")
    return Path(initdb).resolve().parent


@dataclass(frozen=True)
class PostgreSQL:
    folder: Path  # It has the socket, and the files in `data`.
    user: str | None

    def __call__(self, name="postgres"):
        """The URL of a database."""
        return f"postgresql://postgres@/{name}?host={self.folder}"

    @contextmanager
    def frozen(self):
        """As on a machine that swaps, or is paused: the kernel still takes connections and requests."""
        postmaster = psutil.Process(int((self.folder / "data" / "postmaster.pid").read_text().split()[0]))
        postmaster.suspend()
        processes = [postmaster, *postmaster.children()]
        try:
            _signal(processes, signal.SIGSTOP)
            yield
        finally:
            _signal(processes, signal.SIGCONT)


def _signal(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def _memory_with_room():
    """Each database is hundreds of files, which a disk takes many seconds to delete."""
    return "/dev/shm" if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 2**31 else None


@contextmanager
def running_postgresql():
    programs = _programs()
    # PostgreSQL refuses to run as root, and another user cannot reach pytest's folder.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="framesearch-pg-", dir=_memory_with_room()) as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run([programs / program, "--pgdata=data", *arguments], cwd=folder, user=user, check=True)

        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        # No test crashes the machine, and syncing each new database's files takes seconds.
        run("pg_ctl", "start", "--log=log", f"--options=-h '' -k {folder} -c fsync=off")
        try:
            yield PostgreSQL(Path(folder), user)
        finally:
            run("pg_ctl", "stop", "--mode=immediate")
