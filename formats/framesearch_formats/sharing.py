"""What a server and a worker must agree on, for files to pass between them."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .errors import FormatError
from .wording import brief

BYTES = "application/octet-stream"
SHA256_PATTERN = r"[0-9a-f]{64}"
MOST_SHARED_FILES = 2000
MOST_FILES_OF_A_TRIAL = 100
_LONGEST_PATH, _LONGEST_NAME = 500, 255  # In bytes.
_DIGITS = 40  # Of a digest. They are 160 bits: too many to forge, and few enough to paste.


def check_path(path: str) -> str:
    """Raises FormatError unless it stays inside a folder on every system. Windows reads ".. " as "..", for one."""
    names = path.split("/")
    if not path.isprintable() or re.search(r"[\\:]", path):
        fault = "has a backslash, a colon or a control character"
    elif any(not name or name.endswith((".", " ")) for name in names):
        fault = "is not a plain path inside its folder"
    elif len(path.encode()) > _LONGEST_PATH or any(len(name.encode()) > _LONGEST_NAME for name in names):
        fault = "is too long"
    else:
        return path
    raise FormatError(f"{brief(path)} {fault}; use a name such as results/job.frd")


def check_paths(paths: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for path in paths:
        if (key := check_path(path).casefold()) in seen:
            raise FormatError(f"{brief(seen[key])} and {brief(path)} are one file on Windows and macOS; rename one")
        seen[key] = path


def digest_of(shared: Mapping[str, Any]) -> str:
    """Of all that decides what a worker runs. The table's order counts, as that of `copy` does."""
    files = sorted([each["path"], each["size"], each["sha256"], each["executable"]] for each in shared["files"])
    parts = [shared["table"], files, sorted(shared["folders"]), sorted(shared["texts"])]
    return hashlib.sha256(json.dumps(parts, separators=(",", ":")).encode()).hexdigest()[:_DIGITS]
