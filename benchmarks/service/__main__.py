"""python -m benchmarks.service [PART ...] [--db URL]. It needs Linux, for /proc, and Optuna and Chromium."""

import argparse
import random
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from benchmarks.service.rig import (
    Problem,
    Process,
    Round,
    interleaved,
    long_front,
    milliseconds,
    ratio,
    started,
    timed_post,
)


def round_trip(server: Process, floor: Round, folder: str) -> None:
    """A durable tell with its next ask, at 8 variables"""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(storage=f"sqlite:///{folder}/optuna.db", sampler=optuna.samplers.RandomSampler(1))

    def optuna_ask_and_tell() -> float:
        started_at = time.perf_counter()
        trial = study.ask()
        study.tell(trial, sum(abs(trial.suggest_float(f"x{k}", -5, 5)) for k in range(8)))
        return time.perf_counter() - started_at

    http = server.client()
    rounds = {method: Problem(http, 8, method).worker(http) for method in ("paper", "auto")}
    seconds = interleaved({"floor": floor, **rounds, "Optuna": optuna_ask_and_tell}, blocks=60)
    for name, times in seconds.items():
        print(f"  {name}: {milliseconds(times)}")
    print(f"  paper against the floor: {ratio(seconds['paper'], seconds['floor'])}")
    print(f"  auto against the floor: {ratio(seconds['auto'], seconds['floor'])}")
    print(f"  Optuna against paper: {ratio(seconds['Optuna'], seconds['paper'])}")


def growth(server: Process, floor: Round, folder: str) -> None:
    """A long session, at 8 variables with paper"""
    http = server.client()
    short, long = Problem(http, 8, "paper"), Problem(http, 8, "paper")
    short.fill(http, 1000)
    long.fill(http, 20_000)
    seconds = interleaved({"short": short.worker(http), "long": long.worker(http)}, blocks=60)
    print(f"  after 20,000 results against after 1,000: {ratio(seconds['long'], seconds['short'])}")

    before = peak = server.megabytes()
    started_at, arrivals, size = time.perf_counter(), [], 0
    with http.stream("GET", f"{long.path}/trials", headers={"Accept": "text/csv"}) as export:
        for chunk in export.iter_raw():
            arrivals.append(time.perf_counter() - started_at)
            size, peak = size + len(chunk), max(peak, server.megabytes())
    print(
        f"  export of {size / 1e6:.1f} MB: first bytes after {arrivals[0]:.2f} s, last after {arrivals[-1]:.2f} s; "
        f"the server grew by {peak - before:.1f} MB"
    )


def imports(server: Process, floor: Round, folder: str) -> None:
    """An import, and a rebuild from its rows, in ordinary tells with their asks, at 8 variables with auto"""
    http = server.client()
    ordinary = Problem(http, 8, "auto").worker(http)
    for rows in (12_500, 50_000):
        seconds = {}
        for form in ("JSON", "CSV"):
            problem = Problem(http, 8, "auto")
            seconds[f"an import as {form}"] = problem.add_random_results(http, rows, as_csv=form == "CSV", parts=1)
        started_at = time.perf_counter()
        http.patch(f"{problem.path}/trials/{problem.worst_id(http)}", json={"excluded": True}).raise_for_status()
        seconds["an exclusion, which rebuilds"] = time.perf_counter() - started_at
        spec, started_at = http.get(problem.path).json()["spec"], time.perf_counter()
        http.put(f"{problem.path}/spec", json=spec | {"upper": [100] * 8}).raise_for_status()
        seconds["a revision, which also judges all again"] = time.perf_counter() - started_at
        usual = statistics.median(ordinary() for _ in range(200))
        for what, spent in seconds.items():
            print(f"  {rows:,} rows, {what}: {spent:.2f} s, or {spent / usual:.0f} times {1000 * usual:.1f} ms")


def memory(server: Process, floor: Round, folder: str) -> None:
    """The server's memory, with 10 results in each session"""
    http = server.client()
    for number in range(1, 1001):
        worker = Problem(http, 8, "auto").worker(http)
        for _ in range(11):
            worker()
        if number in (100, 500, 1000):
            print(f"  after {number} sessions: {server.megabytes():.1f} MB")


def workers(server: Process, floor: Round, folder: str) -> None:
    """200 workers on one session, at 8 variables with auto"""

    def work(problem: Problem, name: str, evaluation_seconds: float) -> list[float]:
        with server.client() as http:
            worker, seconds = problem.worker(http, name), []
            durations = random.Random(name)
            for _ in range(8):
                time.sleep(evaluation_seconds * durations.uniform(0.5, 1.5))
                seconds.append(worker())
        return seconds[1:]

    for evaluation_seconds in (0.0, 10.0):
        problem, started_at = Problem(server.client(), 8, "auto"), time.perf_counter()
        with ThreadPoolExecutor(200) as threads:
            runs = [threads.submit(work, problem, f"worker-{k}", evaluation_seconds) for k in range(200)]
        seconds = [each for run in runs for each in run.result()]
        results = server.client().get(problem.path).json()["evaluations"]
        print(
            f"  evaluations of {evaluation_seconds:g} s: {results / (time.perf_counter() - started_at):.0f} results a "
            f"second; a round trip takes {milliseconds(seconds)}, "
            f"99th percentile {1000 * statistics.quantiles(seconds, n=100)[-1]:.0f} ms"
        )


def sizes(server: Process, floor: Round, folder: str) -> None:
    """Ten times the usual size"""
    http = server.client()
    for variables, residuals in ((8, None), (100, None), (10, 10_000)):
        for method in ("paper", "auto"):
            worker, before = Problem(http, variables, method, residuals).worker(http), server.bytes_written()
            seconds = interleaved({"ours": worker, "floor": floor}, blocks=40)
            print(
                f"  {variables} variables, {residuals or 'no'} residuals, {method}: {milliseconds(seconds['ours'])}; "
                f"against the floor {ratio(seconds['ours'], seconds['floor'])}; "
                f"{(server.bytes_written() - before) / 400 / 1000:.0f} kB written a tell"
            )


def neighbours(server: Process, floor: Round, folder: str) -> None:
    """A small session beside one that keeps the server busy, at 200 variables with auto"""
    http, other = server.client(), server.client()
    small, large = Problem(http, 8, "paper").worker(http), Problem(other, 200, "auto").worker(other, count=100)
    alone, beside, slow_steps = [], [], []
    for _ in range(8):
        alone += [small() for _ in range(30)]
        busy = threading.Thread(target=lambda: slow_steps.append(large()))
        busy.start()
        while busy.is_alive():
            beside.append(small())
    print(f"  the large session's steps: {milliseconds(slow_steps)}, longest {1000 * max(slow_steps):.0f} ms")
    print(f"  the small one alone: {milliseconds(alone)}")
    print(f"  the small one beside it: {milliseconds(beside)}, longest {1000 * max(beside):.0f} ms")


def analysis(server: Process, floor: Round, folder: str) -> None:
    """The analysis of 100,000 trials, and a worker of the same session meanwhile, at 8 variables with auto"""
    http = server.client()
    problem = Problem(http, 8, "auto")
    problem.add_random_results(http, 100_000)
    worker = problem.worker(http)
    alone, beside = [worker() for _ in range(200)], []
    with ThreadPoolExecutor(1) as thread, server.client() as other:
        answer = thread.submit(other.get, f"{problem.path}/analysis")
        while not answer.done():
            beside.append(worker())
    seconds = answer.result().raise_for_status().elapsed.total_seconds()
    print(f"  the analysis: {seconds:.1f} s; against a round trip alone {ratio([seconds], alone)}")
    print(f"  a round trip meanwhile, against alone: {ratio(beside, alone)}, longest {1000 * max(beside):.0f} ms")


def readers(server: Process, floor: Round, folder: str) -> None:
    """Ten readers at once of a front of 10,000 designs, at 50 variables, and another session's worker meanwhile"""
    http = server.client()
    front, other = long_front(http, designs=10_000, variables=50), Problem(http, 8, "paper")
    worker = other.worker(http)
    worker()

    def read(route: str, accept: str) -> int:
        with server.client() as own, own.stream("GET", f"{front}/{route}", headers={"Accept": accept}) as answer:
            return sum(map(len, answer.raise_for_status().iter_raw()))

    heavy_reads = {
        "the front": ("front", "application/json"),
        "a page of trials": ("trials?limit=10000", "application/json"),
        "the export": ("trials", "text/csv"),
        "the dashboard's first page": ("changes", "application/json"),
        "the report": ("report", "text/html"),
    }
    for what, request in heavy_reads.items():
        heartbeats, round_trips, before = [], [], server.megabytes()
        server.forget_peak()
        started_at = time.perf_counter()
        with ThreadPoolExecutor(10) as threads:
            sizes = [threads.submit(read, *request) for _ in range(10)]
            while not all(size.done() for size in sizes):
                heartbeats.append(timed_post(http, f"{other.path}/heartbeat", {"worker": "only"})[0])
                round_trips.append(worker())
                time.sleep(0.1)
        print(
            f"  {what}, {sizes[0].result() / 1e6:.0f} MB each, in {time.perf_counter() - started_at:.1f} s: "
            f"the longest heartbeat took {max(heartbeats):.2f} s and the longest round trip {max(round_trips):.2f} s; "
            f"the server went from {before:.0f} to {server.peak_megabytes():.0f} MB",
            flush=True,
        )


def files(server: Process, floor: Round, folder: str) -> None:
    """A file of 500 MB, and another session's heartbeats meanwhile"""
    http, megabyte = server.client(), random.randbytes(10**6)
    problem, other = Problem(http, 8, "paper"), Problem(http, 8, "paper")
    problem.fill(http, 1)
    other.worker(http)()
    route = f"{problem.path}/trials/{http.get(problem.path).json()['best']['id']}/files/large.bin"

    def upload(own: httpx.Client) -> None:
        own.put(
            route, content=(megabyte for _ in range(500)), headers={"Content-Length": "500000000"}
        ).raise_for_status()

    def download(own: httpx.Client) -> None:
        with own.stream("GET", route) as answer:
            assert sum(map(len, answer.iter_raw())) == 500_000_000

    def deletion(own: httpx.Client) -> None:
        own.delete(problem.path).raise_for_status()

    for work in upload, download, deletion:
        heartbeats, before, started_at = [], server.megabytes(), time.perf_counter()
        server.forget_peak()
        with ThreadPoolExecutor(1) as thread, server.client() as own:
            done = thread.submit(work, own)
            while not done.done():
                heartbeats.append(timed_post(http, f"{other.path}/heartbeat", {"worker": "only"})[0])
                time.sleep(0.02)
            done.result()
        on_disk = sum(path.stat().st_size for path in Path(folder).glob("framesearch.db*"))
        print(
            f"  the {work.__name__} took {time.perf_counter() - started_at:.1f} s, and the longest heartbeat "
            f"{max(heartbeats):.2f} s; the server grew by {server.peak_megabytes() - before:.0f} MB; "
            f"SQLite's files have {on_disk / 1e6:.0f} MB"
        )


def dashboard(server: Process, floor: Round, folder: str) -> None:
    """A session's page in Chromium, at 8 variables"""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        raise SystemExit("This part needs `chromium` on the PATH: install it, or name the other parts.")
    http = server.client()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for size in (10, 100, 100_000):  # The first also pays for the browser's start.
            problem = Problem(http, 8, "paper")
            problem.add_random_results(http, size)
            page, started_at = browser.new_page(), time.perf_counter()
            page.goto(f"{server.url}/#/{problem.name}")
            page.locator("#progress .scatterlayer .point").first.wait_for(timeout=600_000)
            opened = time.perf_counter() - started_at
            page.locator("#paths .js-plotly-plot").nth(7).wait_for()
            clicks = [page.evaluate(_TIME_A_CLICK, label) for label in ("Log", "Linear") * 3]
            with page.expect_response("**/changes*") as poll:
                pass
            print(
                f"  {size:,} trials: opens in {opened:.1f} s, redraws its main plot in {statistics.median(clicks):.0f} "
                f"ms, and each look for changes fetches {len(poll.value.body()) / 1000:.1f} kB"
            )
            page.close()


_TIME_A_CLICK = """async (label) => {
  const started = performance.now();
  [...document.querySelectorAll("button")].find((button) => button.textContent === label).click();
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - started;
}"""

PARTS: dict[str, Callable[[Process, Round, str], None]] = {
    part.__name__: part
    for part in (round_trip, growth, imports, memory, workers, sizes, neighbours, analysis, readers, files, dashboard)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--db", help="the URL of a scratch PostgreSQL database, to use instead of SQLite")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    for name in arguments.parts or PARTS:
        print(PARTS[name].__doc__, flush=True)
        # Not in /tmp, which may be in memory, where a sync costs nothing.
        with (
            tempfile.TemporaryDirectory(prefix=".benchmark-", dir=".") as folder,
            started(arguments.db or f"{folder}/framesearch.db") as server,
            started(f"{folder}/floor.db", floor=True) as floor,
            floor.client() as http,
        ):
            PARTS[name](server, lambda: timed_post(http, "/row", {"value": 1.5})[0], folder)


main()
