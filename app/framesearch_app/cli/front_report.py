"""The trade-off between several objectives, in words and as a table."""

import math
from collections.abc import Sequence

from framesearch_client import SessionState, TrialRecord
from framesearch_formats.text import printable
from framesearch_formats.vectors import flattened
from framesearch_formats.wording import counted

from . import goal_report

_MOST_ROWS = 12
_MOST_VARIABLES = 6  # With more, a row would not fit a terminal.
_STILL_GROWING = 0.005  # Of the hypervolume.


def table(state: SessionState, front: Sequence[TrialRecord], export: str) -> list[str]:
    """Rows from all along the front, with the best in each objective and the balanced one."""
    if not front or not state.objectives:
        return []
    shown = _worth_showing(state, front)
    names, units = (
        list(flattened(front[0].params))[: len(front[0].x)] * (len(front[0].x) <= _MOST_VARIABLES),
        state.spec.get("units") or {},
    )
    headings = [(each["name"], each["unit"]) for each in state.objectives] + [(name, units.get(name)) for name in names]
    rows = [["trial", *(printable(f"{name} ({unit})" if unit else name) for name, unit in headings), ""]]
    for trial in shown:
        numbers = [*(trial.values or ()), *map(flattened(trial.params).get, names)]
        cells = [f"{each:.6g}" if isinstance(each, float) else printable(str(each)) for each in numbers]
        rows.append([str(trial.id), *cells, "balanced" if state.best and trial.x == state.best.x else ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    estimates = " Its values are estimates of the means." if state.spec.get("noisy") else ""
    more = [f"  and {len(front) - len(shown)} more, listed by {export}"] * (len(front) > len(shown))
    return [f"The front has {counted(len(front), 'design')}.{_growth(state)}{estimates}", *lines, *more]


def brief(state: SessionState) -> str:
    """For a line of progress."""
    if not state.front or not state.front["size"]:
        return "none feasible" if state.best else "none"
    is_known = state.front["over"] < state.evaluations + state.added
    return counted(int(state.front["size"]), "design") + f", +{state.front['growth']:.1%} lately" * is_known


def balanced(state: SessionState) -> str:
    assert state.best and state.best.values and state.objectives
    errors = [f" +/- {error:.2g}" for error in state.best.errors or ()] or [""] * len(state.objectives)
    return ", ".join(
        f"{printable(each['name'])} = {value}{error}{goal_report.unit(each['unit'])}"
        for each, value, error in zip(state.objectives, state.best.values, errors, strict=True)
    )


def _growth(state: SessionState) -> str:
    if not state.front or state.stop_reason in ("converged", "settled", "exhausted"):
        return ""
    growth, over = state.front["growth"], int(state.front["over"])
    if over >= state.evaluations + state.added:
        return ""
    lead = "It is still growing: the" if growth > _STILL_GROWING else "The"
    return f" {lead} last {counted(over, 'result')} added {growth:.2%} of its hypervolume."


def _worth_showing(state: SessionState, front: Sequence[TrialRecord]) -> list[TrialRecord]:
    """Each further row is the furthest from those that are shown."""
    scaled, chosen = list[list[float]](), {at for at, each in enumerate(front) if state.best and each.x == state.best.x}
    for objective, column in zip(
        state.objectives or (), zip(*(each.values or () for each in front), strict=True), strict=True
    ):
        low, high = min(column), max(column)
        chosen.add(column.index(high if objective["maximize"] else low))
        scaled.append([(value / 2 - low / 2) / (high / 2 - low / 2 or 1) for value in column])
    points = list(zip(*scaled, strict=True))
    while len(chosen) < min(_MOST_ROWS, len(front)):
        others = (at for at in range(len(front)) if at not in chosen)
        chosen.add(max(others, key=lambda at: min(math.dist(points[at], points[other]) for other in chosen)))
    return [front[at] for at in sorted(chosen)]
