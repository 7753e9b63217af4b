import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framesearch_formats.text import LineDecoder, decode, encode, printable, tidy

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_a_text_reads_the_same(encoding, line_end):
    saved = f"Länge = 1.5{line_end}€ 2{line_end}".encode(encoding)

    assert tidy(decode(saved)[0]) == "Länge = 1.5\n€ 2\n"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.binary(max_size=40) | st.builds(str.encode, st.text(max_size=20), st.sampled_from(ENCODINGS[:-1])))
def test_any_bytes_come_back_unchanged(data):
    assert encode(*decode(data)) == data


def test_a_code_page_that_would_change_other_bytes_is_not_taken():
    data = "長さ".encode("cp932") + b"\x87\x90"  # cp932 writes that character back as 81 E0.

    assert encode(*decode(data, ["長さ"])) == data


def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf_8_text():
    assert decode("béton # 20 ".encode() + b"\xb0C")[0].startswith("béton")


def test_characters_pasted_from_a_web_page_become_plain():
    assert tidy("lower\u00a0=\u00a0\u22121.5\x1a") == "lower = -1.5"


def test_foreign_text_cannot_drive_a_terminal():
    assert printable("\x1b[31mred\x1b[0m\x07 \udcff") == "red\ufffd \ufffd"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("size", [1, 3, 100])
def test_a_stream_may_be_cut_anywhere(encoding, size):
    data = ("Größe\r\n" * 20 + "1.5 2.5").encode(encoding)
    decoder = LineDecoder()

    text = "".join(decoder.feed(data[at : at + size]) for at in range(0, len(data), size)) + decoder.feed(b"")

    assert [line for line in text.split("\n") if line] == ["Größe"] * 20 + ["1.5 2.5"]


def test_the_end_of_an_overlong_line_is_not_taken_for_a_line():
    decoder = LineDecoder()

    text = decoder.feed(b"1 " * LineDecoder.LONGEST_LINE) + decoder.feed(b"2 3\n4\n")

    assert text == "[a very long line] 2 3\n4\n"
