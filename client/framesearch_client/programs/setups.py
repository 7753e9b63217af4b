"""A setup: a short digest of a program's input files and reading rules, the same in any folder, with any line ends."""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

from framesearch_formats.reading import Rule
from framesearch_formats.text import BYTE_ORDER_MARK, printable, unicode_encoding
from framesearch_formats.worker_terms import MOST_SETUP_FILES

# Tools and editors leave these beside the inputs, and they differ from one machine to the next.
NO_INPUT = re.compile(r"\.git|\.svn|\.hg|__pycache__|\.DS_Store|Thumbs\.db|desktop\.ini|\._.*|.*~|\..*\.sw[op]")
_CHUNK = 2**20
_DIGITS = 8


def setup_of(digests: Mapping[str, str]) -> dict[str, Any]:
    """The fields of a result, from each file's digest by its name in the trial's folder."""
    named = sorted((printable(normalize("NFC", Path(name).as_posix())), digest) for name, digest in digests.items())
    files = dict(named[: MOST_SETUP_FILES - 1])
    if others := named[len(files) :]:
        files[f"one of the files from {others[0][0]} on"] = digest_of_text(ascii(others))
    return {"setup": digest_of_text(ascii(named)), "setup_files": files}


def digests_of_rules(rules: Mapping[str, Rule], reduce: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """A rule that reads all load cases gives other results than one that read the last. Saying `last` changes none."""
    for name, rule in rules.items():
        rule = replace(rule, blocks=None) if rule.blocks == "last" else rule
        rule = replace(rule, rows=None) if rule.rows == "last" else rule
        if rule != Rule():
            yield f"the spec's rule for {name}", digest_of_text(rule.as_toml(name))
    for name, formula in reduce.items():
        yield f"the spec's formula for {name}", digest_of_text("".join(formula.split()))


def digest_of_text(text: str) -> str:
    return _digest(_as_bytes(io.StringIO(text, newline=None)))


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        encoding = unicode_encoding(start := file.read(4096))
        file.seek(0)
        if encoding == "utf-8" and b"\0" in start:  # It is not text, so a carriage return is no line end.
            return _digest(iter(lambda: file.read(_CHUNK), b""))
        return _digest(_as_bytes(io.TextIOWrapper(file, encoding, "backslashreplace")))


def input_files(path: Path) -> Iterator[Path]:
    """That file, or all those in that folder."""
    if NO_INPUT.fullmatch(path.name):
        return
    if path.is_dir():
        for entry in path.iterdir():
            yield from input_files(entry)
    elif path.is_file():
        yield path


def _as_bytes(text: io.TextIOBase) -> Iterator[bytes]:
    while chunk := text.read(_CHUNK):
        yield chunk.replace(BYTE_ORDER_MARK, "").encode(errors="backslashreplace")


def _digest(chunks: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    # It starts with a letter, so that no spreadsheet takes it for a number such as 12e34567.
    return "abcdef"[digest.digest()[-1] % 6] + digest.hexdigest()[: _DIGITS - 1]
