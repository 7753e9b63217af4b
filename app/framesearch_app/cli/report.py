"""Sessions in words. Values keep every digit, so that a best point can be copied into a spec or a simulator."""

import textwrap
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from framesearch_client import Session, SessionState
from framesearch_formats.text import printable
from framesearch_formats.vectors import flattened
from framesearch_formats.wording import counted, kind_of_failure

from . import analysis_report, cases_report, front_report, goal_report
from .analysis_report import Analysis
from .connecting import Connected

_STOP_REASONS = {
    "converged": "no better point was found nearby",
    "settled": "a gain of more than min_gain has become unlikely",
    "stalled": "nothing better was found, but the best point may be no minimum",
    "budget": "all evaluations are spent",
    "target": "the target value is reached",
    "stopped": "by the user",
    "exhausted": "every possible point was tried",
    "unbounded": "the value improves without limit",
    "failed": "no evaluation gave a finite value",
}
_MOST_LISTED = 5


def summary(session: Session, state: SessionState, connected: Connected, best_folder: Path | None = None) -> str:
    front = session.front() if state.objectives else []
    lines = [headline(state), *front_report.table(state, front, connected.hint("export", state.name, "--front"))]
    analysis = session.analysis() if state.best else {}
    lines += [best_trial(state, best_folder, analysis), *analysis_report.findings(analysis, state, connected)]
    lines += cases_report.work(state)
    if state.failed:
        lines += [f"Failures: {state.failed}", *listed(failure_counts(session), state, connected)]
    if unfit := unfit_reasons(session, state):
        lines.append(f"Results that do not fit the spec, and cannot be best: {len(unfit)}")
        lines += listed(by_kind(unfit.values()), state, connected)
    counts = {
        "Excluded results": state.excluded,
        "Imported results": state.added,
        "Open trials": state.pending,
        "Queued points": state.queued,
    }
    lines += [f"{label}: {count}" for label, count in counts.items() if count]
    if len(state.setups) > 1:
        lines += ["Setups:", *map(_setup, state.setups)]
    lines += [f"Note: {printable(note)}" for note in state.notes]
    if state.fault:
        lines.append(fault(state))
    return "\n".join(lines)


def _setup(setup: dict[str, Any]) -> str:
    source = f"first from {printable(setup['worker'])}" if setup["worker"] else "imported"
    return f"  {setup['digest']}: {counted(setup['results'], 'result')}, {source}{', excluded' * setup['excluded']}"


def fault(state: SessionState) -> str:
    return f"Fault: it keeps its results, but can give out no trials. {printable(state.fault or '')}"


def listed(reasons: Counter[str], state: SessionState, connected: Connected) -> list[str]:
    commonest = reasons.most_common(_MOST_LISTED)
    lines = [f"{count:5} x {textwrap.indent(reason, ' ' * 8).lstrip()}" for reason, count in commonest]
    if others := reasons.total() - sum(count for _, count in commonest):
        lines.append(f"{others:5} more, listed by {connected.hint('export', state.name)}")
    return lines


def headline(state: SessionState) -> str:
    budget = state.spec.get("max_evals")
    spent = (
        f"{state.evaluations} of {counted(budget, 'evaluation')}"
        if budget
        else counted(state.evaluations, "evaluation")
    )
    if state.spec.get("max_cost"):
        spent += f", at a cost of {cost(state).replace('/', ' of ')}"
    if state.stop_reason is None:
        return f"{state.name}: {state.status}, {spent} so far."
    is_grown = state.objectives and state.stop_reason == "converged"
    why = "the front has stopped growing" if is_grown else _STOP_REASONS.get(state.stop_reason)
    if state.conditions and state.stop_reason == "budget":
        why = "the budget has no room for another design"
    if _has_lost_its_results(state):
        why = "all evaluations are spent, and none of their results counts any more"
    return f"{state.name}: finished after {spent}. Stop reason: {state.stop_reason}{f' ({why})' if why else ''}."


def _has_lost_its_results(state: SessionState) -> bool:
    """To a revision or to exclusions, so the simulator is not at fault."""
    return state.stop_reason == "failed" and bool(state.unfit or state.excluded)


def best_trial(state: SessionState, folder: Path | None = None, analysis: Analysis | None = None) -> str:
    if state.best is None:
        return best_point(state)
    files = [f"The best trial's files are in {folder}"] if folder else []
    last = ", the last of its design's runs" if state.best.cases else ""
    return "\n".join([best_point(state, analysis), *files, f"Best trial: {state.best.id}{last}"])


def best_point(state: SessionState, analysis: Analysis | None = None) -> str:
    if state.best is None and state.conditions and state.evaluations + state.added > state.failed:
        return "No best point: no design has been run in full, with results that all count."
    if state.best is None:
        counts = " that counts" if state.excluded or state.unfit else ""
        return f"No best point: no evaluation has given a value{counts}."
    note = "" if state.best.feasible else "  (infeasible: no point has met all constraints)"
    assignments = goal_report.assignments(flattened(state.best.params), state.spec.get("units") or {})
    values = [f"  {line}" for line in analysis_report.remarked(assignments, analysis or {})]
    active = {each["name"] for each in (analysis or {}).get("constraints", ()) if each["active"]}
    unit, error = goal_report.objective_unit(state.spec), state.best.error
    estimate = "" if error is None else f", an estimate of the mean with a standard error of {error:.2g}{unit}"
    title = f"Best value: {state.best.value}{unit}{estimate}{note}"
    if state.best.values:
        title = f"{'A balanced design' if state.best.feasible else 'Best values'}: {front_report.balanced(state)}{note}"
    return "\n".join([title, *values, *goal_report.of_best(state, active)])


def shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def how_to_go_on(state: SessionState, connected: Connected) -> str | None:
    flags = [
        word
        for field in ("max_evals", "max_cost")
        if state.spec.get(field)
        for word in (f"--{field.replace('_', '-')}", "N")
    ]
    extend = connected.hint("extend", state.name, *flags or ("--max-evals", "N"))
    return {
        "budget": f"To carry on, raise the budget in the spec file or with {extend}, and run again.",
        "converged": "To search on regardless, set `tolerance = 0` in the spec file and run again.",
        "settled": "To carry on, lower or remove `min_gain` in the spec file and run again.",
        "stalled": "To search on regardless, set `tolerance = 0` in the spec file and run again.",
        "target": "To carry on, change `target` in the spec file and run again.",
    }.get("budget" if _has_lost_its_results(state) else state.stop_reason or "")


def failure_counts(session: Session) -> Counter[str]:
    return by_kind(trial.failed or "no finite value" for trial in session.trials("failed"))


def unfit_reasons(session: Session, state: SessionState) -> dict[int, str]:
    """By trial. An excluded one is left out, since it would not count if it did fit."""
    trials = session.trials() if state.unfit else []
    return {trial.id: trial.unfit for trial in trials if trial.unfit and not trial.excluded}


def by_kind(reasons: Iterable[str]) -> Counter[str]:
    """Each kind is named by its first reason."""
    first_of_kind: dict[str, str] = {}
    return Counter(first_of_kind.setdefault(kind_of_failure(reason), reason) for reason in map(printable, reasons))


def table(states: list[SessionState], connected: Connected) -> str:
    if not states:
        return f"There are no sessions. {connected.hint('run', 'SPEC.toml')} creates one."
    rows = [("NAME", "STATUS", "EVALUATIONS", "FAILED", "BEST")]
    for state in states:
        status = f"{state.status} ({state.stop_reason})" if state.stop_reason else state.status
        status += ", with a fault" if state.fault else ""
        spent = evaluations(state) + (f" + {state.added} imported" if state.added else "")
        rows.append((state.name, status, spent, str(state.failed), best_value(state)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def evaluations(state: SessionState) -> str:
    budget = state.spec.get("max_evals")
    return f"{state.evaluations}/{budget}" if budget else str(state.evaluations)


def cost(state: SessionState) -> str:
    budget = state.spec.get("max_cost")
    return f"{state.spent or 0:.5g}" + (f"/{budget:g}" if budget else "")


def contents(state: SessionState) -> str:
    imported = f" and {counted(state.added, 'imported result')}" if state.added else ""
    return counted(state.evaluations, "evaluation") + imported


def best_value(state: SessionState) -> str:
    if state.objectives:
        return front_report.brief(state)
    if state.best is None:
        return "none"
    value = f"{state.best.value:.8g}{goal_report.objective_unit(state.spec)}"
    return value if state.best.feasible else f"{value} (infeasible)"
