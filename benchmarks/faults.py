"""Runs a session while servers and workers are killed and requests are dropped and repeated, then audits it.

    python -m benchmarks.faults [--workers 32] [--evaluations 10000] [--kills 100] [--seed 1]

Each worker is a process that notes in a ledger what it evaluated and what the server acknowledged. The seed fixes who
is killed after how many results, and each worker's faults. The timing is the machine's.
"""

import argparse
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from benchmarks.faults_worker import read_ledgers
from framesearch_client import Client, SessionState, TrialRecord

SESSION = "faults"
_STALL_SECONDS = 200


@dataclass(frozen=True)
class Report:
    counts: Counter[str]
    violations: list[str]


class Cluster:
    """One server and its workers, each a process that can be killed and started again."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder = folder
        self._seed = seed
        self._births = 0
        self._server: subprocess.Popen[str] | None = None
        self._machines: dict[int, int] = {}
        self.workers: dict[int, subprocess.Popen[bytes]] = {}
        self.url = "http://127.0.0.1:0"

    def restart_server(self) -> None:
        _kill(self._server)
        command = [sys.executable, "-m", "framesearch_app", "serve", "--port", self.url.rpartition(":")[2]]
        environment = _environment(FRAMESEARCH_DB=str(self._folder / "faults.db"), FRAMESEARCH_LOG_LEVEL="error")
        self._server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
        self.url = re.search(r"http://\S+", self._server.stdout.readline())[0]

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


def run(folder: Path, workers: int, evaluations: int, kills: int, seed: int) -> Report:
    chance = random.Random(seed)
    victims = [("server", "worker", "worker", "machine")[number % 4] for number in range(kills)]
    chance.shuffle(victims)
    moments = sorted(chance.sample(range(1, evaluations * 9 // 10), kills))
    cluster = Cluster(folder, seed)
    try:
        cluster.restart_server()
        with Client(cluster.url, token="faults", retry_for=_STALL_SECONDS) as client:
            # Sixteen variables make frames of 32 points, so that `paper` has work for every worker.
            spec = {"x0": [3.0] * 16, "method": "paper", "tolerance": 0, "max_evals": evaluations, "seed": seed}
            session = client.create(name=SESSION, **spec)
            for number in range(workers):
                cluster.restart_worker(number, same_machine=False)
            counts: Counter[str] = Counter()
            for victim, moment in zip(victims, moments, strict=True):
                if _wait_for_results(session, moment).status == "running":
                    counts[f"kills of a {victim}"] += 1
                    if victim == "server":
                        cluster.restart_server()
                    else:
                        cluster.restart_worker(chance.randrange(workers), same_machine=victim == "worker")
            _wait_for_results(session, evaluations)
            statuses = [process.wait(_STALL_SECONDS) for process in cluster.workers.values()]
            cluster.restart_server()  # What is audited is what the disk holds.
            report = audit(session.state(), session.trials(), read_ledgers(folder))
    finally:
        cluster.close()
    crashed = [f"a worker exited with status {status}" for status in statuses if status]
    return Report(counts + report.counts, report.violations + crashed)


def audit(state: SessionState, rows: list[TrialRecord], events: list[dict]) -> Report:
    """No two evaluations give the same value, so a value shows which of them was stored."""
    counts = Counter(event["event"] for event in events)
    evaluated = {event["value"]: event["x"] for event in events if event["event"] == "evaluations"}
    stored = {row.id: row for row in rows}
    violations = []
    if (state.stop_reason, state.evaluations, state.pending) != ("budget", state.spec["max_evals"], 0):
        violations.append(f"the run ended as {state.stop_reason}: {state.evaluations} results, {state.pending} pending")
    if not len(rows) == len(stored) == state.evaluations:
        violations.append(f"{len(rows)} rows with {len(stored)} ids, for {state.evaluations} evaluations")
    done = [row for row in rows if row.status == "done"]
    violations += [
        f"trial {row.id} has a value never computed there" for row in done if evaluated.get(row.value) != row.x
    ]
    violations += [
        f"{value} is stored twice" for value, times in Counter(row.value for row in done).items() if times > 1
    ]
    told_first = defaultdict(set)
    for event in events:
        if event["event"] == "acknowledgements":
            told_first[event["id"]] |= set() if event["already_told"] else {event["value"]}
    for trial_id, values in told_first.items():
        row = stored.get(trial_id)
        if row is None or row.status != "done" or values - {row.value}:
            violations.append(f"trial {trial_id} was acknowledged with {values}, but holds {row and row.value}")
    if state.best is None or state.best.value != min(row.value for row in done):
        violations.append("the session's best value is not the best of its trials")
    counts.update({"results stored": len(done), "trials failed by lost leases": len(rows) - len(done)})
    return Report(counts, violations)


def _wait_for_results(session, count: int) -> SessionState:
    seen, since = -1, time.monotonic()
    while (state := session.state()).evaluations < count and state.status == "running":
        if state.evaluations != seen:
            seen, since = state.evaluations, time.monotonic()
        if time.monotonic() - since > _STALL_SECONDS:
            raise TimeoutError(f"the run has stalled at {seen} results")
        time.sleep(0.05)
    return state


def _environment(**settings: str) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FRAMESEARCH_")}
    return inherited | {"OPENBLAS_NUM_THREADS": "1", "FRAMESEARCH_TOKEN": "faults", **settings}


def _kill(process: subprocess.Popen | None) -> None:
    if process:
        process.kill()
        process.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"workers": 32, "evaluations": 10_000, "kills": 100, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as folder:
        report = run(Path(folder), **options)
    for what, count in sorted(report.counts.items()):
        print(f"{count:8}  {what}")
    print(f"{len(report.violations):8}  violations", *report.violations[:20], sep="\n")
    sys.exit(bool(report.violations))


if __name__ == "__main__":
    main()
