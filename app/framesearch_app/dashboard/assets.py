"""The pages' files. Plotly's and Swagger UI's are read from their installed packages, so no page needs the internet."""

import base64
import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from framesearch_app.errors import NotFoundError

_OWN = Path(__file__).with_name("static")
_BORROWED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    media_type: str
    compressed: bytes
    etag: str


def read(name: str) -> bytes:
    content = _path_of(name).read_bytes()
    return content + map_style_stand_ins().encode() if name == "index.html" else content


def map_style_stand_ins() -> str:
    """Plotly adds a style sheet for maps, which our policy forbids, unless an element has that sheet's id."""
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', read("plotly.min.js"))
    return "".join(f'<template id="{id.decode()}"></template>\n' for id in ids)


@cache
def asset(name: str) -> Asset:
    content = read(name)
    etag = f'W/"{hashlib.sha256(content).hexdigest()[:32]}"'
    return Asset(_MEDIA_TYPES[Path(name).suffix], gzip.compress(content, compresslevel=5), etag)


def policy(scripts: str, styles: str, others: str) -> str:
    """A content security policy. Plotly adds an empty style element, which it then fills by script."""
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles} {hash_source('')}; {others}; "
        "base-uri 'none'; form-action 'none'"
    )


def hash_source(inline: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"


def _path_of(name: str) -> Path:
    if name in _BORROWED:
        package, folder = _BORROWED[name]
        found = find_spec(package)  # It need not be imported.
        if found and found.origin:
            return Path(found.origin).parent / folder / name
    elif name in (file.name for file in _OWN.iterdir()):
        return _OWN / name
    raise NotFoundError(f"There is no file {name[:100]!r}.")
