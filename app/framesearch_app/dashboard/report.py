"""A session's page as one HTML file, which holds its data and its scripts and makes no request."""

import base64
import re
from collections.abc import Iterator

from pydantic_core import to_json

from framesearch_app.dashboard import assets
from framesearch_app.dashboard.changes import changes
from framesearch_app.dashboard.details import Details
from framesearch_app.records import SessionRecord
from framesearch_app.service.reader import Reader
from framesearch_engine.service_api import Analysis, parse_spec

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w-]+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?:async )?\w+ (\w+)", re.MULTILINE)
_BYTES_OF_FULL_DETAILS = 3_000_000

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · framesearch</title>
<link rel="icon" href="data:image/svg+xml;base64,{icon}">
<style>{style}</style>
<header class="top"><span class="brand">framesearch</span><span id="note"></span></header>
<main id="page"><p class="empty">Loading…<noscript> This report needs a browser with JavaScript.</noscript></main>
{stand_ins}<script>{plotly}</script>
<script type="module">{script}</script>
"""


def report(read: Reader, session: SessionRecord, analysis: Analysis) -> Iterator[bytes]:
    yield _head(session.name)
    page = {"cursor": 0, "more": True}
    while page["more"]:
        page = changes(read, session, page["cursor"])
        yield _embedded("changes", page)
    yield from _details(read, session)
    yield _embedded("queue", {"points": read.queue(session)})
    yield _embedded("analysis", analysis)


def _head(name: str) -> bytes:
    style, plotly = _text("style.css"), _text("plotly.min.js")
    script = "const modules = {};\n" + _joined("report.js", set())
    scripts = f"{assets.hash_source(plotly)} {assets.hash_source(script)}"
    return _HEAD.format(
        policy=assets.policy(scripts, assets.hash_source(style), "img-src data:"),
        name=name,  # Only letters, digits and ._-
        icon=base64.b64encode(assets.read("icon.svg")).decode(),
        style=style,
        stand_ins=assets.map_style_stand_ins(),
        plotly=plotly,
        script=script,
    ).encode()


def _details(read: Reader, session: SessionRecord) -> Iterator[bytes]:
    """Every trial's limits. Lists and curves are larger, so after the best trial's they stop when the room is used."""
    spec, best, room = parse_spec(session.spec), session.progress.best, _BYTES_OF_FULL_DETAILS
    details = Details(spec)
    for trials in read.stored_trials(session, None):
        found = {}
        for trial in trials:
            if room > 0:
                found[trial.id] = details.in_full(trial)
                room -= len(to_json(found[trial.id]))
            elif spec.constraints:
                found[trial.id] = details.in_brief(trial)
        yield _embedded("details", found)
        if room <= 0 and not spec.constraints:
            break
    if best:
        yield _embedded("details", {best["id"]: details.in_full(read.stored_trial(session, best["id"]))})


def _embedded(kind: str, content: object) -> bytes:
    text = to_json(content, inf_nan_mode="null").replace(b"<", b"\\u003c")  # So users' text cannot end the element.
    return b'<script type="application/json" class="%s">%s</script>\n' % (kind.encode(), text)


def _text(name: str) -> str:
    """As a browser sees it, and hashes it."""
    return assets.read(name).decode().replace("\r\n", "\n")


def _joined(name: str, included: set[str]) -> str:
    """A module and all that it imports as one script, in which each is a block that leaves its exports in `modules`."""
    if name in included:
        return ""
    included.add(name)
    source = _text(name)
    imported = "".join(_joined(other, included) for _, other in _IMPORT.findall(source))
    body = _IMPORT.sub(r'const \1 = modules["\2"];', re.sub(r"^export ", "", source, flags=re.MULTILINE))
    return f'{imported}{{\n{body}modules["{name}"] = {{ {", ".join(_EXPORT.findall(source))} }};\n}}\n'
