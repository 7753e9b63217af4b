"""A session's page as one HTML file, which holds its data and its scripts and makes no request."""

import base64
import re
from collections.abc import Iterator

from pydantic_core import to_json

from framesearch_app.dashboard import assets
from framesearch_app.dashboard.changes import changes
from framesearch_app.records import SessionRecord
from framesearch_app.service.reader import Reader

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · framesearch</title>
<link rel="icon" href="data:image/svg+xml;base64,{icon}">
<style>{style}</style>
<header class="top"><span class="brand">framesearch</span><span id="note"></span></header>
<main id="page"><noscript>This report needs JavaScript. Open it in a web browser.</noscript></main>
{stand_ins}<script>{plotly}</script>
<script type="module">{script}</script>
"""


def report(read: Reader, session: SessionRecord) -> Iterator[bytes]:
    style, plotly, script = _text("style.css"), _text("plotly.min.js"), _with_its_imports("report.js", set())
    scripts = f"{assets.hash_source(plotly)} {assets.hash_source(script)}"
    yield _HEAD.format(
        policy=assets.policy(scripts, assets.hash_source(style), "img-src data:"),
        name=session.name,  # Only letters, digits and ._-
        icon=base64.b64encode(assets.read("icon.svg")).decode(),
        style=style,
        stand_ins=assets.map_style_stand_ins(),
        plotly=plotly,
        script=script,
    ).encode()
    page = {"cursor": 0, "more": True}
    while page["more"]:
        page = changes(read, session, page["cursor"])
        # Without a "<", users' text cannot end the element.
        yield b'<script type="application/json">' + to_json(page).replace(b"<", b"\\u003c") + b"</script>\n"


def _text(name: str) -> str:
    """As a browser sees it, and hashes it."""
    return assets.read(name).decode().replace("\r\n", "\n")


def _with_its_imports(name: str, included: set[str]) -> str:
    """A module with the modules that it imports in their place. Their top-level names must all differ."""
    if name in included:
        return ""
    included.add(name)
    return _IMPORT.sub(lambda imported: _with_its_imports(imported[1], included), _text(name))
