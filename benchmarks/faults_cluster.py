"""The processes of the fault benchmark: a server whose method fails now and then, and its workers."""

import os
import random
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from benchmarks.faults_worker import Ledger

SESSION = "faults"


class Cluster:
    """One server and its workers, each a process that can be killed and started again."""

    def __init__(self, folder: Path, seed: int, share_of_faults: float) -> None:
        self._db = folder / "faults.db"
        self._share_of_faults = share_of_faults
        self._folder = folder
        self._seed = seed
        self._births = 0
        self._server: subprocess.Popen[str] | None = None
        self._machines: dict[int, int] = {}
        self.workers: dict[int, subprocess.Popen[bytes]] = {}
        self.url = "http://127.0.0.1:0"

    def restart_server(self) -> None:
        _kill(self._server)
        self._births += 1
        arguments = self._folder / f"{self._births}.ledger", f"{self._seed}-{self._births}", str(self._share_of_faults)
        port = self.url.rpartition(":")[2]
        self._server = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.faults_cluster", *arguments],
            cwd=Path(__file__).parents[1],
            env=_environment(FRAMESEARCH_DB=str(self._db), FRAMESEARCH_PORT=port, FRAMESEARCH_LOG_LEVEL="error"),
            stdout=subprocess.PIPE,
            text=True,
        )
        self.url = re.search(r"http://\S+", self._server.stdout.readline())[0]

    def back_up(self) -> None:
        with closing(sqlite3.connect(self._db)) as live, closing(sqlite3.connect(self._folder / "backup.db")) as backup:
            live.backup(backup)

    def restore(self) -> bytes:
        """Put the backup in the database's place, under running workers. Returns the export of what it replaced."""
        _kill(self._server)
        command = [sys.executable, "-m", "framesearch_app", "export", SESSION, "--db", self._db]
        export = subprocess.run(command, env=_environment(), check=True, stdout=subprocess.PIPE).stdout
        for file in self._folder.glob("faults.db*"):
            file.unlink()
        (self._folder / "backup.db").rename(self._db)
        self.restart_server()
        return export

    def restart_worker(self, number: int, *, same_machine: bool) -> None:
        """On another machine it has a new name and an empty disk, so only a lease can free its old trial."""
        _kill(self.workers.get(number))
        self._births += 1
        if not same_machine:
            self._machines[number] = self._births
        ledger = self._folder / f"{self._births}.ledger"
        self.workers[number] = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "benchmarks.faults_worker",
                self.url,
                SESSION,
                ledger,
                f"{self._seed}-{self._births}",
            ],
            cwd=Path(__file__).parents[1],
            env=_environment(FRAMESEARCH_STATE_DIR=str(self._folder / f"machine-{self._machines[number]}")),
        )

    def close(self) -> None:
        for process in *self.workers.values(), self._server:
            _kill(process)


def _environment(**settings: str) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FRAMESEARCH_")}
    return inherited | {"OPENBLAS_NUM_THREADS": "1", "FRAMESEARCH_TOKEN": "faults", **settings}


def _kill(process: subprocess.Popen | None) -> None:
    if process and process.returncode is None:
        process.kill()
        process.communicate()


def _serve(ledger_path: str, seed: str, share_of_faults: str) -> None:
    from framesearch_app.server import serve
    from framesearch_app.settings import load_settings
    from framesearch_engine.methods.auto.method import AutoMethod

    ledger, chance = Ledger(Path(ledger_path)), random.Random(seed)

    def faulty(sound):
        def call(*arguments):
            answer = sound(*arguments)  # So that the fault leaves the method half way through a change.
            if chance.random() < float(share_of_faults):
                ledger.note("faults in the method")
                raise ArithmeticError("injected")
            return answer

        return call

    AutoMethod.propose, AutoMethod.observe = faulty(AutoMethod.propose), faulty(AutoMethod.observe)
    serve(load_settings())


if __name__ == "__main__":
    _serve(*sys.argv[1:])
