"""The server's time and memory for a run, as the cases grow to 1,000. The budget is five runs for every case."""

import tempfile
import time
from pathlib import Path

import psutil

from framesearch_app.server import local_server
from framesearch_app.settings import Settings
from framesearch_client import Client

from .tables import in_parallel, print_table


def _measure(cases: int) -> list[object]:
    spec = {"lower": [0.5] * 4, "upper": [5] * 4, "objective": "case_max(mass)", "constraints": ["stress <= 1"]}
    spec |= {"cases": {"phase": list(range(cases))}, "max_evals": 5 * cases, "tolerance": 0, "seed": 1}

    def simulate(x: list[float], phase: int) -> dict[str, float]:
        loads = (1 + (phase * prime % 101) / 101 for prime in (7, 19, 43, 71))
        return {"mass": sum(x), "stress": sum(load / size**2 for load, size in zip(loads, x, strict=True))}

    with (
        tempfile.TemporaryDirectory() as folder,
        local_server(Settings(db=f"{folder}/cases.db", token=None)) as server,
        Client(server.url) as client,
    ):
        memory, began, session = psutil.Process().memory_info().rss, time.perf_counter(), client.create(**spec)
        runs = session.run(simulate).evaluations
        seconds, memory = time.perf_counter() - began, psutil.Process().memory_info().rss - memory
        disk = sum(path.stat().st_size for path in Path(folder).glob("cases.db"))
    return [cases, runs, f"{1000 * seconds / runs:.1f}", f"{memory / 1e6:.0f}", f"{disk / 1e6:.1f}"]


if __name__ == "__main__":
    rows = [in_parallel(_measure, [(cases,)])[0] for cases in (100, 300, 1000)]  # Each in a new process.
    print_table("Many cases", ["cases", "runs", "ms a run", "MB more memory", "MB on disk"], rows)
