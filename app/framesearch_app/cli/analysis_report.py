"""What the analysis adds to a session's summary."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from framesearch_client import SessionState
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from . import goal_report
from .connecting import Connected

Analysis = Mapping[str, Any]


def remarked(assignments: Sequence[str], analysis: Analysis) -> list[str]:
    """Each variable's line, with its standard error or the bound that it is on."""
    remarks, width = list(map(_remark, analysis.get("variables", ()))), max(map(len, assignments))
    return [f"{line:{width}}   {remark}".rstrip() for line, remark in zip_longest(assignments, remarks, fillvalue="")]


def _remark(variable: Mapping[str, Any]) -> str:
    if variable["standard_error"] is not None:
        return f"+/- {variable['standard_error']:.2g}"
    return f"at its {variable['at_bound']} bound" if variable["at_bound"] else ""


def brief_outlook(outlook: Mapping[str, Any], state: SessionState) -> str:
    """For a line of progress."""
    factor, unit = (100, "%") if state.objectives else (1, goal_report.objective_unit(state.spec))
    expected, bound = (f"{float(f'{factor * outlook[name]:.2g}'):g}{unit}" for name in ("expected", "bound"))
    return f"{expected} in the next {outlook['runs']}, hardly over {bound}"


def findings(analysis: Analysis, state: SessionState, connected: Connected) -> list[str]:
    sentences = list(map(printable, analysis.get("findings", ())))
    lines = [textwrap.fill(each, 110, initial_indent="  ", subsequent_indent="    ") for each in sentences]
    if (probes := analysis.get("probes")) and state.status == "finished":
        enqueue = connected.hint("enqueue", state.name, "--probes")
        lines.append(f"  {counted(len(probes), 'more evaluation')} would complete the analysis: {enqueue}")
    return ["Findings:", *lines] if lines else []
