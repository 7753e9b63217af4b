"""The arguments and flags that several commands have."""

import math
from pathlib import Path
from typing import Annotated

import typer

from framesearch_formats.worker_terms import MOST_SLOTS


def check_seconds(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("it must be a number of seconds, 0 or more.")
    return value


SpecPath = Annotated[Path, typer.Argument(metavar="SPEC.toml", help="A spec file, or a NOMAD parameter file.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The session's name.")]
Db = Annotated[
    str | None,
    typer.Option(metavar="PATH_OR_URL", help="An SQLite file or a postgresql:// URL.  [default: framesearch.db]"),
]
Server = Annotated[str | None, typer.Option(metavar="URL", help="A running server, instead of --db.")]
Workers = Annotated[int, typer.Option(min=1, max=MOST_SLOTS, metavar="N", help="Evaluations to run at once.")]
MaxTime = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", callback=check_seconds, help="Start no evaluation after this long; finish those begun."
    ),
]
Outage = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        callback=check_seconds,
        help="How long to wait for a simulator that has begun to fail everywhere, as without its licence."
        "  [default: 600; 8 if it has never worked]",
    ),
]
SessionName = Annotated[
    str | None, typer.Option("--session", metavar="NAME", help="The session's name, instead of the spec file's.")
]
Revise = Annotated[
    bool, typer.Option("--revise", help="If the spec file has changed, go on under it with all trials so far.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else on standard output.")]
