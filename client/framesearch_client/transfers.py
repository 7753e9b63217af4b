"""Files to and from a server, a part at a time."""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from framesearch_formats.errors import FormatError
from framesearch_formats.sharing import BYTES, check_path

from .errors import ClientError
from .files import replace_file
from .routes import Routes

_PART_BYTES = 2**20
_DEVICE = re.compile(r"(^|/)(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.[^/]*)?(/|$)", re.IGNORECASE)


@dataclass(frozen=True)
class _Parts:
    """A body that starts again from the top whenever its request is repeated."""

    path: Path
    size: int

    def __iter__(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            for start in range(0, self.size, _PART_BYTES):
                length = min(_PART_BYTES, self.size - start)
                if len(part := file.read(length)) < length:
                    raise ClientError(f"{self.path} was cut short while it was being sent.")
                yield part


def send(routes: Routes, route: str, path: Path) -> None:
    size = path.stat().st_size
    headers = {"Content-Type": BYTES, "Content-Length": str(size)}
    routes.connection.call("PUT", routes.path(quote(route)), content=_Parts(path, size), headers=headers)


def fetch(routes: Routes, route: str, listed: Mapping[str, Any], folder: Path) -> Path:
    """Writes the file at its `path` in the folder, if it has the `size` and the `sha256` that were listed."""
    target = inside(folder, listed["path"])

    def checked(chunks: Iterator[bytes]) -> Iterator[bytes]:
        digest, size = hashlib.sha256(), 0
        for chunk in chunks:
            if (size := size + len(chunk)) > listed["size"]:
                break
            digest.update(chunk)
            yield chunk
        if (size, digest.hexdigest()) != (listed["size"], listed["sha256"]):
            raise ClientError(f"{listed['path']} came with other contents than the server lists. It was not kept.")

    target.parent.mkdir(parents=True, exist_ok=True)
    with routes.connection.download(routes.path(quote(route)), BYTES) as chunks:
        replace_file(target, checked(chunks))
    return target


def inside(folder: Path, path: str) -> Path:
    """The server checks paths too, but a client does not rely on that."""
    try:
        target = folder / check_path(path)
    except FormatError as error:
        raise ClientError(f"The server lists a file that is not safe to write: {error}.") from None
    if sys.platform == "win32" and _DEVICE.search(path):
        raise ClientError(f"Windows keeps the name {path} for a device. Give the file another name.")
    if not target.resolve().is_relative_to(folder.resolve()):
        raise ClientError(f"{target} is behind a link that leaves {folder}. Remove the link, or give another folder.")
    return target
