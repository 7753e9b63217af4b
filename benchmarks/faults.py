"""Runs a session through kills, restores, faults and changes of mind, over a bad network, and then audits it.

    python -m benchmarks.faults [--workers 32] [--evaluations 20000] [--kills 1000] [--seed 1] [--cases]

Each worker is a process that notes in a ledger what it evaluated and what the server acknowledged. The seed fixes what
happens after how many results, and each process's faults. The timing is the machine's.
"""

import argparse
import io
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.faults_cluster import SESSION, Cluster
from benchmarks.faults_worker import read_ledgers
from framesearch_client import Client, Session, SessionState, TrialRecord

_VARIABLES = 6
_KILLS = ("kills of a server", "kills of a worker", "kills of a worker", "kills of a machine")
_KILLS_FOR_EACH = {"restores": 50, "revisions": 20, "exclusions": 20}
_FAULTS_FOR_EACH_KILL = 0.25
_STALL_SECONDS = 200
_CASES = {
    "objective": "case_max(y)",
    "cases": {"shift": [-0.2, -0.1, 0.0, 0.1, 0.2]},
    "fidelities": [{"name": "coarse", "bias": 0.1, "cost": 0.1}, {"name": "fine", "bias": 0.0}],
}


@dataclass(frozen=True)
class Report:
    counts: Counter[str]
    violations: list[str]


class Operator:
    """Does each thing to the run, and remembers what the audit has to know of it."""

    def __init__(self, cluster: Cluster, session: Session, chance: random.Random) -> None:
        self.excluded: set[float] = set()
        self.imported: set[float] = set()
        self._cluster, self._session, self._chance = cluster, session, chance

    def do(self, what: str) -> None:
        cluster, session = self._cluster, self._session
        match what:
            case "kills of a server":
                cluster.restart_server()
            case "kills of a worker" | "kills of a machine":
                cluster.restart_worker(self._chance.randrange(len(cluster.workers)), same_machine="worker" in what)
            case "revisions":  # The minimum is at 1, so some of these bounds cut off the best points and open trials.
                session.revise(lower=[self._chance.uniform(-1, 1.5), *[None] * (_VARIABLES - 1)])
            case "exclusions" if best := session.state().best:
                self.excluded.add(_as_one_value(session.exclude(best.id)).value)
            case "restores":
                cluster.back_up()
                _wait_for_results(session, session.state().evaluations + 3 * len(cluster.workers))
                export = cluster.restore()
                before = {row.value for row in map(_as_one_value, session.trials())}
                session.import_csv(io.BytesIO(export))
                self.imported |= {row.value for row in map(_as_one_value, session.trials())} - before


def run(folder: Path, workers: int, evaluations: int, kills: int, seed: int, cases: bool = False) -> Report:
    chance = random.Random(seed)
    plan = [_KILLS[number % len(_KILLS)] for number in range(kills)]
    plan += [what for what, each in _KILLS_FOR_EACH.items() for _ in range(max(kills // each, 1))]
    chance.shuffle(plan)
    moments = sorted(chance.sample(range(1, evaluations * 3 // 4), len(plan)))
    cluster = Cluster(folder, seed, share_of_faults=max(_FAULTS_FOR_EACH_KILL * kills, 8) / (2 * evaluations))
    try:
        cluster.restart_server()
        with Client(cluster.url, token="faults", retry_for=_STALL_SECONDS) as client:
            session = client.create(
                name=SESSION, x0=[3.0] * _VARIABLES, tolerance=0, seed=seed, **_CASES if cases else {}
            )
            for number in range(workers):
                cluster.restart_worker(number, same_machine=False)
            operator = Operator(cluster, session, chance)
            for what, moment in zip(plan, moments, strict=True):
                _wait_for_results(session, moment)
                operator.do(what)
            session.update(max_evals=max(evaluations, session.state().evaluations + 2 * workers))
            _wait_for_results(session, sys.maxsize)
            statuses = [process.wait(_STALL_SECONDS) for process in cluster.workers.values()]
            cluster.restart_server()  # What is audited is what the disk holds.
            report = audit(
                session.state(), session.trials(), read_ledgers(folder), operator.excluded, operator.imported
            )
    finally:
        cluster.close()
    crashed = [f"a worker exited with status {status}" for status in statuses if status]
    return Report(Counter(plan) + report.counts, report.violations + crashed)


def audit(
    state: SessionState, rows: list[TrialRecord], events: list[dict], excluded: set[float], imported: set[float]
) -> Report:
    """No two evaluations give the same value, so a value shows which of them was stored."""
    counts, rows = Counter(event["event"] for event in events), list(map(_as_one_value, rows))
    evaluated = {event["value"]: event["x"] for event in events if event["event"] == "evaluations"}
    acknowledged = {
        each["value"] for each in events if each["event"] == "acknowledgements" and not each["already_told"]
    }
    done = [row for row in rows if row.status == "done"]
    stored = Counter(row.value for row in done)
    violations = [f"{value} was acknowledged, but is not stored" for value in acknowledged - stored.keys()]
    violations += [
        f"trial {row.id} has a value never computed there" for row in done if evaluated.get(row.value) != row.x
    ]
    # A result that was imported after a restore may still be told again, for its trial that the backup has open.
    violations += [f"{value} is stored twice" for value, times in stored.items() if times > 1 + (value in imported)]
    if {row.value for row in rows if row.excluded} != excluded:
        violations.append("the excluded results are not those that were excluded")
    if (state.stop_reason, state.pending) != ("budget", 0):
        violations.append(f"the run ended as {state.stop_reason}, with {state.pending} pending")
    withdrawn = sum("withdrawn" in (row.failed or "") for row in rows)
    if len(rows) != state.evaluations + state.added + withdrawn:
        violations.append(f"{len(rows)} rows, for {state.evaluations} runs, {state.added} added, {withdrawn} withdrawn")
    counting = [row for row in done if not row.excluded and row.x[0] >= state.spec["lower"][0]]
    if "cases" in state.spec:
        violations += _faults_of_the_best_design(state, counting)
    elif state.best is None or state.best.value != min(row.value for row in counting):
        violations.append("the session's best value is not the best of the trials that count")
    counts.update({"results stored": len(stored), "trials given up": len(rows) - len(done)})
    return Report(counts, violations)


def _faults_of_the_best_design(state: SessionState, counting: list[TrialRecord]) -> list[str]:
    """A run that was made twice has two values, and either may be the one that stands."""
    designs: dict[tuple, dict[str, list[float]]] = {}
    for row in (row for row in counting if row.fidelity == "fine"):
        designs.setdefault(tuple(row.x[:-2]), {}).setdefault(row.case, []).append(row.value)
    whole = {x: runs for x, runs in designs.items() if len(runs) == len(state.spec["cases"]["shift"])}
    if state.best is None:
        return ["there is no best design, though one was run in full"] * bool(whole)
    runs, shown = whole.get(tuple(state.best.x), {}), {case: each["y"] for case, each in state.best.cases.items()}
    if shown.keys() != runs.keys() or any(shown[case] not in runs[case] for case in runs):
        return ["the best design was not run in every case at the last fidelity"]
    is_best = max(shown.values()) == state.best.value <= min(max(map(max, runs.values())) for runs in whole.values())
    return [] if is_best else ["the session's best value is not the best of the designs that were run in full"]


def _as_one_value(row: TrialRecord) -> TrialRecord:
    """A run in a case, as the ledger has it."""
    return replace(row, x=[*row.x, row.case, row.fidelity], value=row.outputs.get("y")) if row.case else row


def _wait_for_results(session: Session, count: int) -> SessionState:
    seen, since = -1, time.monotonic()
    while (state := session.state()).evaluations < count and state.status == "running":
        if state.evaluations != seen:
            seen, since = state.evaluations, time.monotonic()
        if time.monotonic() - since > _STALL_SECONDS:
            raise TimeoutError(f"the run has stalled at {seen} results")
        time.sleep(0.05)
    return state


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"workers": 32, "evaluations": 20_000, "kills": 1000, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--cases", action="store_true", help="with five cases and two fidelities")
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as folder:
        report = run(Path(folder), **options)
    for what, count in sorted(report.counts.items()):
        print(f"{count:8}  {what}")
    print(f"{len(report.violations):8}  violations", *report.violations[:20], sep="\n")
    sys.exit(bool(report.violations))


if __name__ == "__main__":
    main()
