"""Reading and reducing a field of stresses, beside numpy's own reader: python -m benchmarks.fields"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from framesearch_client import Command

from .tables import print_table

ROWS = 500_000, 2_000_000
VON_MISES = "max(sqrt(((a - b)^2 + (b - c)^2 + (c - a)^2) / 2 + 3 * (d^2 + e^2 + f^2)))"


def write_field(path: Path, rows: int) -> None:
    """As CalculiX prints it: the element, its point, and six stresses."""
    points, stresses = np.arange(rows), 100 * np.random.default_rng(1).standard_normal((rows, 6))
    table = np.column_stack([points // 8 + 1, points % 8 + 1, stresses])
    np.savetxt(path, table, ["%10d", "%3d", *["%13.6E"] * 6], header="stresses\n", comments="")


def reduced(path: Path, names: str, formula: str) -> object:
    rule = {"file": path.name, "after": "stresses", "rows": "all"}
    read = {name: rule | {"column": column} for column, name in enumerate(names, 3)}
    return Command(["ln", "-s", path, "{trial_dir}"], env={"X": "{x1}"}, read=read, reduce={"peak": formula})([1.0])


READERS: dict[str, Callable[[Path], object]] = {
    "numpy.loadtxt, one column": lambda path: np.loadtxt(path, skiprows=2, usecols=2),
    "numpy.loadtxt, all columns": lambda path: np.loadtxt(path, skiprows=2),
    "`max(abs(sxx))`": lambda path: reduced(path, "a", "max(abs(a))"),
    "the von Mises stress, of six columns": lambda path: reduced(path, "abcdef", VON_MISES),
}


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Seconds of the processor, and megabytes more at the peak."""
    began, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    READERS[reader](path)
    return time.process_time() - began, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def main() -> None:
    table = {reader: [reader] for reader in READERS}
    # Each job has a new process, for a peak of its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for rows in ROWS:
            pool.apply(write_field, (path := Path(folder, "job.dat"), rows))
            figures = {reader: pool.apply(measure, (reader, path)) for reader in READERS}
            floor = next(iter(figures.values()))[0]
            for reader, (seconds, megabytes) in figures.items():
                table[reader] += [f"{seconds / floor:.1f}", f"{megabytes:.0f}"]
            print(f"At {rows:,} rows, numpy takes {floor:.2f} s for one column.")
    print_table(
        "A field", ["", *(f"{what}, {rows:,} rows" for rows in ROWS for what in ("time", "MB"))], table.values()
    )


if __name__ == "__main__":
    main()
