import pytest

from framesearch_formats.reading import OutputReader, Rule, scan


@pytest.fixture(params=[7, scan.BLOCK_SIZE], ids=["in tiny blocks", "whole"])
def reading(request, monkeypatch, tmp_path):
    """The reading of one output, or why there is none."""
    monkeypatch.setattr(scan, "BLOCK_SIZE", request.param)

    def reading(text, name="y", lists=(), inputs=None, **fields):
        reader = OutputReader({name: Rule(**fields)}, lists=lists, inputs=inputs)
        # The decoder holds back the first 64 bytes, which would make one block of a short text.
        reader.feed(text if isinstance(text, bytes) else f"{'-' * 70}\n{text}".encode())
        readings = reader.finish(tmp_path)
        return readings.unread.get(name) or readings.found[name]

    return reading


@pytest.fixture
def read(reading):
    """The value of one output, or else the kind of its fault."""

    def read(*arguments, **fields):
        result = reading(*arguments, **fields)
        return getattr(result, "kind", None) or result.value

    return read
