import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framesearch_formats.numbers import NumberLines, parse_line


def last_numbers(output):
    lines = NumberLines()
    lines.feed(output.encode())
    lines.feed(b"")
    return lines.last_numeric and parse_line(lines.last_numeric)


@pytest.mark.parametrize(
    ("output", "numbers"),
    [
        ("1.25D+01 -2.5d-1 1.0+100", [12.5, -0.25, 1e100]),
        ("\t+.5  5.  1E3\r\n", [0.5, 5.0, 1000.0]),
        ("[1.5, -2.0]", [1.5, -2.0]),
        ("1.5,2.5;3", [1.5, 2.5, 3.0]),
        ("\u22121.5", [-1.5]),
        ("\x1b[32m1.5\x1b[0m", [1.5]),
        ("10%\r100%\r1.5", [1.5]),
        ("-Infinity 1.#INF", [-math.inf, math.inf]),
        ("1\n2 3\nsolved in 4 s\n\n*********\n-----\n2024-01-31\n1_000\n0x10\n", [2.0, 3.0]),
        ("f = 1.5\ninfo\n12:30", None),
    ],
)
def test_the_last_line_that_is_all_numbers_is_found(output, numbers):
    assert last_numbers(output) == numbers


@pytest.mark.parametrize("line", ["1 NaN", "1 -nan(ind)", "1 -1.#IND00", "1 ********", "******** 1"])
def test_an_undefined_number_does_not_let_an_earlier_line_pass_for_the_result(line):
    assert sum(map(math.isnan, last_numbers(f"7 8\n{line}\n"))) == 1


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_no_bit_is_lost(numbers):
    assert last_numbers(" ".join(map(repr, numbers))) == numbers


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_the_result_has_its_line_and_the_count_of_rows_above_it(size):
    output = b"7\r\nV I\r\n" + b"0.5 1.5\r\n" * 13 + b"done\r\n"
    lines = NumberLines()
    for start in range(0, len(output), size):
        lines.feed(output[start : start + size])
    lines.feed(b"")
    assert (lines.first_numeric_at, lines.last_numeric_at, lines.rows_above) == (1, 15, 12)
