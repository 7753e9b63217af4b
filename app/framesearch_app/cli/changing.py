"""`exclude`, `enqueue` and `extend`: what they ask of a session, and what they tell the user."""

import os
from dataclasses import replace
from pathlib import Path

from framesearch_client import RequestError, Session, SessionState, Tally, TrialRecord
from framesearch_formats.wording import counted

from . import report
from .connecting import Connected
from .errors import CommandError


def exclude(session: Session, ids: list[int], undo: bool, connected: Connected) -> None:
    """An id that is refused does not hold up the others."""
    change = session.include if undo else session.exclude
    distinct = dict.fromkeys(ids)
    refusals = []
    for id in distinct:
        try:
            trial = change(id)
        except RequestError as error:
            if error.code == "unknown_trial":
                refusals.append(
                    f"{session.name} has no trial {id}. {connected.hint('export', session.name)} lists them."
                )
            elif error.status == 409 and error.code is None:
                refusals.append(f"Trial {id} is still open: it has no result yet.")
            else:
                raise
        else:
            print(f"{'Included' if undo else 'Excluded'} {_described(trial)}.")
    if len(refusals) < len(distinct):
        state = session.state()
        print(report.best_trial(state))
        print(_outlook(state, connected))
    if refusals:
        raise CommandError("\n".join(refusals))


def exclude_setup(session: Session, digest: str, undo: bool, connected: Connected) -> None:
    try:
        state = session.include_setup(digest) if undo else session.exclude_setup(digest)
    except RequestError as error:
        raise CommandError(error.cause) from None
    count = next((each["results"] for each in state.setups if each["digest"] == digest), None)
    results = "results" if count is None else counted(count, "result")
    print(f"{'Included' if undo else 'Excluded'} the {results} of setup {digest}.")
    print(report.best_trial(state))
    print(_outlook(state, connected))


def _described(trial: TrialRecord) -> str:
    what = "which failed" if trial.value is None else f"whose value is {trial.value}"
    described = f"trial {trial.id}, {f'a run in the case {trial.case}' if trial.case and not trial.failed else what}"
    return f"{described}. It does not fit the spec: {trial.unfit}" if trial.unfit and not trial.excluded else described


def file_among(arguments: list[str]) -> Path | None:
    """The CSV file, if `enqueue` was given that and not a point."""
    first, *others = arguments
    # os.path takes any text, where pathlib raises for an argument too long to be a name.
    return Path(first) if not others and ("=" not in first or os.path.isfile(first)) else None  # noqa: PTH113


def read_assignments(arguments: list[str]) -> dict[str, str]:
    """The values stay text: the server knows each variable's type."""
    params = {}
    for argument in arguments:
        name, _, value = map(str.strip, argument.partition("="))
        if not (name and value):
            raise CommandError(
                f"{argument!r} is not VARIABLE=VALUE. Write a point as in span=31 chord=2.5, with no space around "
                "the =, or give one CSV file."
            )
        if name in params:
            raise CommandError(f"{name} is given twice. For several points, enqueue each, or give a CSV file.")
        params[name] = value
    return params


def enqueue(session: Session, params: dict[str, str], connected: Connected) -> None:
    try:
        tally = session.enqueue(params)
    except RequestError as error:
        raise CommandError(error.cause) from None  # Its field is a place in a request that the user never saw.
    state = tally.state
    if tally.taken and state.best and len(params) < len(state.best.x):
        print(f"The variables that you left out are as in the best trial, {state.best.id}.")
    elif tally.taken and state.best is None:
        print("There is no best trial yet, so any variable that you left out is at its start.")
    print(enqueued(tally, connected))


def enqueue_probes(session: Session, connected: Connected) -> None:
    if probes := session.analysis()["probes"]:
        tallies = list(map(session.enqueue, probes))
        taken = sum(tally.taken for tally in tallies)
        print(enqueued(replace(tallies[-1], taken=taken, skipped=len(probes) - taken), connected))
    else:
        print("The analysis asks for no more points.")


def enqueued(tally: Tally, connected: Connected) -> str:
    state = tally.state
    lines = [f"Queued {counted(tally.taken, 'point')} in {state.name}."]
    if tally.skipped:
        lines.append(f"Skipped {counted(tally.skipped, 'point')}: already queued, under way or evaluated.")
    budget = state.spec.get("max_evals")
    room = None if budget is None else max(budget - state.evaluations - state.pending, 0)
    if state.status == "running" and room is not None and room < state.queued:
        extend = connected.hint("extend", state.name, "--max-evals", _budget_for_queue(state))
        lines.append(f"The budget has room for {room} of the {state.queued} in the queue. {extend} makes room for all.")
    if tally.taken or state.queued:
        lines.append(_outlook(state, connected))
    return "\n".join(lines)


def extend(session: Session, max_evals: int | None, max_cost: float | None, connected: Connected) -> None:
    state = session.state()
    budgets = [
        ("max_evals", max_evals, state.evaluations, f"has {counted(state.evaluations, 'evaluation')}"),
        ("max_cost", max_cost, state.spent or 0, f"has spent {state.spent or 0:g}"),
    ]
    for field, budget, spent, so_far in budgets:
        if budget is not None and budget < spent:
            raise CommandError(
                f"{state.name} already {so_far}, and --{field.replace('_', '-')} is the whole budget. "
                f"For {budget:.10g} more, give {spent + budget:.10g}."
            )
    state = session.update(**{field: budget for field, budget, *_ in budgets if budget is not None}, stopped=False)
    print(report.headline(state))
    if state.status == "running":
        print("Run it again, or start workers, to carry on.")
    else:
        print(report.how_to_go_on(state, connected) or "No budget makes it go on.")


def _outlook(state: SessionState, connected: Connected) -> str:
    """Whether the session goes on after a change, and if not, what would make it."""
    if state.fault:
        return report.fault(state)
    if state.status == "running":
        return "The session carries on. If nothing is running it now, run it again or start workers."
    waiting = ", so the queue waits" if state.queued else ""
    if state.stop_reason == "stopped":
        return f"The session is stopped{waiting}. Running its spec file again carries on."
    if state.stop_reason == "budget" and state.queued:
        extend = connected.hint("extend", state.name, "--max-evals", _budget_for_queue(state))
        return f"The budget is spent{waiting}. Raise it with {extend} or more, and run again."
    return f"{report.headline(state)}\n{report.how_to_go_on(state, connected) or ''}".rstrip()


def _budget_for_queue(state: SessionState) -> int:
    return state.evaluations + state.pending + state.queued * ((state.conditions or {}).get("cases") or 1)
