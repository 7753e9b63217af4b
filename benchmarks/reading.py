"""How fast outputs are read from a long standard output, and in how much memory: python -m benchmarks.reading [MB]."""

import resource
import sys
import time
from pathlib import Path

from framesearch_formats.reading import OutputReader, Rule

LOG = b"  step 1234 of the solver: residual = 1.2345e-06, dt = 0.001\n"
ROW = b"  1.2345e+00  -2.3456e-01   3.4567e+02   4.5678e-03\n"
RESULT = b"gain = 2\npower = 3\nmass is 4\n"
NAMES = {"gain": Rule(), "power": Rule(), "mass": Rule(after="mass is")}
CASES = {
    "three outputs at the end of a log": (NAMES, b"", LOG),
    "a name that is on every line": ({"residual": Rule()}, b"", LOG),
    "a pattern": ({"gain": Rule(pattern=r"gain = (\S+)")}, b"", LOG),
    "a column by position, above a log": ({"z": Rule(column=3)}, ROW, LOG),
    "the last row of one long table": ({"z": Rule()}, b"x y z w\n", ROW),
    "the largest of one long table": ({"z": Rule(rows="max")}, b"x y z w\n", ROW),
}


def main(megabytes: int) -> None:
    for case, (rules, start, line) in CASES.items():
        megabyte = line * (10**6 // len(line))
        began = time.perf_counter()
        reader = OutputReader(rules)
        for data in (start, *[megabyte] * megabytes, RESULT):
            reader.feed(data)
        readings = reader.finish(Path(), hints=False)
        assert not readings.unread, readings.unread
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{case}: {megabytes / (time.perf_counter() - began):.0f} MB/s, peak memory {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
