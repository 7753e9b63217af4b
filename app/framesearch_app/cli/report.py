"""Sessions in words. Values keep every digit, so that a best point can be copied into a spec or a simulator."""

import itertools
import textwrap
from collections import Counter

from framesearch_client import SessionState
from framesearch_client.routes import Routes
from framesearch_formats.text import printable
from framesearch_formats.wording import counted, kind_of_failure, spell

_STOP_REASONS = {
    "converged": "no better point was found nearby",
    "budget": "all evaluations are spent",
    "target": "the target value is reached",
    "stopped": "by the user",
    "exhausted": "every possible point was tried",
    "unbounded": "the value improves without limit",
    "failed": "no evaluation gave a finite value",
}
_MOST_LISTED = 5
_MOST_FAILURES_READ = 5000


def summary(routes: Routes, state: SessionState | None = None) -> str:
    state = state or routes.state()
    lines = [headline(state), best_point(state)]
    if state.failed:
        lines.append(f"Failures: {state.failed}")
        counts = failure_counts(routes)
        for reason, count in counts.most_common(_MOST_LISTED):
            lines.append(f"{count:5} x {textwrap.indent(reason, ' ' * 8).lstrip()}")
        if others := state.failed - sum(count for _, count in counts.most_common(_MOST_LISTED)):
            lines.append(f"{others:5} more, listed by `framesearch export {state.name}`")
    if state.added:
        lines.append(f"Imported results: {state.added}")
    if state.pending:
        lines.append(f"Open trials: {state.pending}")
    return "\n".join(lines)


def headline(state: SessionState) -> str:
    budget = state.spec.get("max_evals")
    spent = (
        f"{state.evaluations} of {counted(budget, 'evaluation')}"
        if budget
        else counted(state.evaluations, "evaluation")
    )
    if state.stop_reason is None:
        return f"{state.name}: {state.status}, {spent} so far."
    why = _STOP_REASONS.get(state.stop_reason)
    return f"{state.name}: finished after {spent}. Stop reason: {state.stop_reason}{f' ({why})' if why else ''}."


def best_point(state: SessionState) -> str:
    if state.best is None:
        return "No best point: no evaluation has given a value."
    note = "" if state.best.feasible else "  (infeasible: no point has met all constraints)"
    width = max(map(len, state.best.params))
    values = (f"  {name:{width}} = {spell(value)}" for name, value in state.best.params.items())
    return "\n".join([f"Best value: {state.best.value}{note}", *values])


def how_to_go_on(state: SessionState) -> str | None:
    return {
        "budget": "To carry on, raise the budget in the spec file or with `framesearch extend`, and run again.",
        "converged": "To search on regardless, set `tolerance = 0` in the spec file and run again.",
        "target": "To carry on, change `target` in the spec file and run again.",
    }.get(state.stop_reason or "")


def failure_counts(routes: Routes) -> Counter[str]:
    """Each kind of failure is named by its first reason."""
    failures = itertools.islice(routes.trials("failed"), _MOST_FAILURES_READ)
    reasons = (printable(trial.failed or "no finite value") for trial in failures)
    first_of_kind: dict[str, str] = {}
    return Counter(first_of_kind.setdefault(kind_of_failure(reason), reason) for reason in reasons)


def table(states: list[SessionState]) -> str:
    if not states:
        return "There are no sessions. `framesearch run SPEC.toml` creates one."
    rows = [("NAME", "STATUS", "EVALUATIONS", "FAILED", "BEST")]
    for state in states:
        status = f"{state.status} ({state.stop_reason})" if state.stop_reason else state.status
        spent = evaluations(state) + (f" + {state.added} imported" if state.added else "")
        rows.append((state.name, status, spent, str(state.failed), best_value(state)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def evaluations(state: SessionState) -> str:
    budget = state.spec.get("max_evals")
    return f"{state.evaluations}/{budget}" if budget else str(state.evaluations)


def contents(state: SessionState) -> str:
    imported = f" and {counted(state.added, 'imported result')}" if state.added else ""
    return counted(state.evaluations, "evaluation") + imported


def best_value(state: SessionState) -> str:
    if state.best is None:
        return "none"
    return f"{state.best.value:.8g}{'' if state.best.feasible else ' (infeasible)'}"
