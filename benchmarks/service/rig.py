"""Server processes, the sessions that load them, and timing that is fair on a busy machine."""

import json
import socket
import statistics
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import numpy as np

Round = Callable[[], float]  # Makes one round trip, and returns its seconds.

_SERVE = "from framesearch_app import server, settings; server.serve(settings.load_settings(db={!r}, port={}))"


@dataclass(frozen=True)
class Process:
    url: str
    pid: int

    def client(self) -> httpx.Client:
        return httpx.Client(base_url=self.url, timeout=600, trust_env=False, verify=False)

    def megabytes(self) -> float:
        return self._proc("status", "VmRSS") / 1024

    def peak_megabytes(self) -> float:
        return self._proc("status", "VmHWM") / 1024

    def forget_peak(self) -> None:
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")

    def bytes_written(self) -> int:
        return self._proc("io", "wchar")

    def _proc(self, file: str, key: str) -> int:
        lines = Path(f"/proc/{self.pid}/{file}").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(key))


@contextmanager
def started(db: str, floor: bool = False) -> Iterator[Process]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    arguments = ["-m", "benchmarks.service.floor", db, str(port)] if floor else ["-c", _SERVE.format(db, port)]
    env = {"FRAMESEARCH_LOG_LEVEL": "warning", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen([sys.executable, *arguments], env=env, stdout=subprocess.DEVNULL) as child:
        try:
            process = Process(f"http://127.0.0.1:{port}", child.pid)
            with process.client() as http:
                while child.poll() is None:
                    with suppress(httpx.TransportError):
                        http.get("/healthz")
                        break
                    time.sleep(0.1)
            yield process
        finally:
            child.terminate()


def timed_post(http: httpx.Client, path: str, body: object) -> tuple[float, Any]:
    content = json.dumps(body).encode()
    started_at = time.perf_counter()
    answer = http.post(path, content=content, headers={"Content-Type": "application/json"}).raise_for_status().json()
    return time.perf_counter() - started_at, answer


class Problem:
    """A session that never ends: an l1 fit with kinks, told as a value or as its residuals."""

    def __init__(self, http: httpx.Client, variables: int, method: str, residuals: int | None = None) -> None:
        self.name = uuid.uuid4().hex
        self.path = f"/v1/sessions/{self.name}"
        random = np.random.default_rng(1)
        self._matrix = random.normal(size=(residuals or 2 * variables, variables))
        self._data = random.normal(size=len(self._matrix))
        self._tells_residuals = residuals is not None
        spec = {"name": self.name, "x0": [1.0] * variables, "method": method, "seed": 1, "tolerance": 0}
        http.post("/v1/sessions", json=spec | {"norm": "l1" if residuals else None}).raise_for_status()

    def result(self, trial: dict[str, Any]) -> dict[str, Any]:
        residuals = np.tanh(self._matrix @ trial["x"] / 10) - self._data
        if self._tells_residuals:
            return {"id": trial["id"], "residuals": residuals.tolist()}
        return {"id": trial["id"], "value": float(np.abs(residuals).sum())}

    def worker(self, http: httpx.Client, name: str = "only", count: int = 1) -> Round:
        """Each round is a durable tell with its next ask."""
        trials: list[dict[str, Any]] = []

        def tell_and_ask() -> float:
            body = {"results": [self.result(trial) for trial in trials], "ask": {"worker": name, "count": count}}
            seconds, answer = timed_post(http, f"{self.path}/tell", body)
            trials[:] = answer["trials"]
            return seconds

        return tell_and_ask

    def fill(self, http: httpx.Client, results: int) -> None:
        batch = self.worker(http, count=50)
        while http.get(self.path).json()["evaluations"] < results:
            for _ in range(10):
                batch()

    def add_random_results(self, http: httpx.Client, count: int, as_csv: bool = False, parts: int = 10) -> float:
        """Returns the seconds that the server took."""
        points, seconds = np.random.default_rng(2).normal(size=(count, self._matrix.shape[1])), 0.0
        for some in np.array_split(points, parts):
            results = [{"x": x, "value": self.result({"id": 0, "x": x})["value"]} for x in some.tolist()]
            content = json.dumps({"results": results})
            if as_csv:
                header = [f"x{number}" for number in range(1, points.shape[1] + 1)]
                rows = [[*header, "value"], *([*result["x"], result["value"]] for result in results)]
                content = "".join(",".join(map(str, row)) + "\n" for row in rows)
            started_at = time.perf_counter()
            http.post(f"{self.path}/trials", content=content).raise_for_status()
            seconds += time.perf_counter() - started_at
        return seconds

    def worst_id(self, http: httpx.Client) -> int:
        """Among the first trials."""
        return max(http.get(f"{self.path}/trials").json()["trials"], key=lambda trial: trial["value"])["id"]


def long_front(http: httpx.Client, designs: int, variables: int) -> str:
    """The path of a new session with two objectives, in which no result beats another."""
    spec = {"x0": [0.5] * variables, "lower": [0] * variables, "upper": [1] * variables, "objectives": ["cost", "mass"]}
    path = http.post("/v1/sessions", json=spec).raise_for_status().headers["location"]
    for points in np.array_split(np.random.default_rng(3).random((designs, variables)), 4):
        results = [{"x": x, "outputs": {"cost": x[0], "mass": 1 - x[0]}} for x in points.tolist()]
        http.post(f"{path}/trials", json={"results": results}).raise_for_status()
    return path


def interleaved(rounds: dict[str, Round], blocks: int, block_size: int = 10) -> dict[str, list[float]]:
    """Times the rounds in short blocks by turns, so that a change in the machine's load falls on all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in rounds}
    for _ in range(blocks):
        for name, one_round in rounds.items():
            seconds[name] += [one_round() for _ in range(block_size)]
    return {name: times[block_size:] for name, times in seconds.items()}  # The first block warms up.


def milliseconds(seconds: list[float]) -> str:
    return f"median {1000 * statistics.median(seconds):.2f} ms, mean {1000 * statistics.mean(seconds):.2f} ms"


def ratio(seconds: list[float], reference: list[float]) -> str:
    median, mean = (average(seconds) / average(reference) for average in (statistics.median, statistics.mean))
    return f"{median:.2f} times by medians, {mean:.2f} by means"
