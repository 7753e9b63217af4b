"""How `run` and `worker` find their session, and what they do when its spec and the file's differ."""

import json
import sys
from typing import Any, TextIO

from framesearch_client import RequestError, Session, SessionState
from framesearch_engine.service_api import STOPPING_FIELDS, InputError, Spec, check_revision, parse_spec
from framesearch_formats.wording import spell

from . import report
from .connecting import Connected
from .errors import CommandError, blaming
from .spec_file import SpecFile


def lead(
    connected: Connected, file: SpecFile, revise: bool, stream: TextIO, max_evals: int | None, verb: str = "run"
) -> Session:
    """The session, brought up to date with the file. `max_evals` is the flag's, which may lower the budget too.

    `verb` is the command that was given.
    """
    session = _find_or_create(connected, file)
    state = session.state()
    # `extend` may have raised the budget beyond the file's.
    budget = max_evals or max(file.stopping.get("max_evals") or 0, state.spec.get("max_evals") or 0) or None
    cost = file.stopping.get("max_cost") and max(file.stopping["max_cost"], state.spec.get("max_cost") or 0)
    wanted = {"min_gain": None} | file.stopping | {"max_evals": budget, "max_cost": cost}
    changes = {field: value for field, value in wanted.items() if value != state.spec.get(field)}
    old, new = parse_spec(state.spec), parse_spec(file.spec)
    if old.differences(new):
        if (obstacle := _obstacle(old, new)) or not revise:
            raise CommandError(f"{_differing(file, old, new)}\n{_ways_out(connected, file, state, obstacle, verb)}")
        stopping = {field: state.spec.get(field) for field in STOPPING_FIELDS} | changes
        with blaming(file.path):
            account = _revise(connected, session, state, dict.fromkeys(state.spec) | file.spec | stopping)
        print(account, file=stream, flush=True)
    elif changes:
        session.update(**changes)
    if verb != "share" and state.stop_reason == "stopped":
        session.update(stopped=False)
    return session


def follow(connected: Connected, file: SpecFile) -> Session:
    """The session as it is, if the file has its spec, or an earlier one that still serves."""
    session = _find_or_create(connected, file)
    state = session.state()
    present, ours = parse_spec(state.spec), parse_spec(file.spec)
    if not present.differences(ours):
        return session
    differing = _differing(file, present, ours)
    try:  # Only the server knows the session's earlier specs.
        connected.client.create(**file.spec | {"max_evals": state.spec.get("max_evals")})
    except RequestError as error:
        if error.status != 409 and error.code != "not_allowed":
            raise
        advice = "A worker never changes a session. Give it the spec file that the session runs under"
        if _obstacle(present, ours):
            advice += ", or add --session NEW_NAME."
        else:
            revising = connected.hint("run", file.path, "--revise", "--max-time", "0", *file.flags)
            advice += f". If this file is the newer one, first run {revising}."
        raise CommandError(f"{differing}\n{advice}") from None
    print(f"Note: {differing}\nThe variables are the same, so this worker goes on.", file=sys.stderr)
    return session


def began_without_fidelities(connected: Connected, file: SpecFile) -> bool:
    """Before version 0.3, the surrogate in a NOMAD file was ignored."""
    return "fidelities" in file.spec and "fidelities" not in _find_or_create(connected, file).state().spec


def _find_or_create(connected: Connected, file: SpecFile) -> Session:
    while True:
        try:
            return connected.client.session(file.name)
        except RequestError as error:
            if error.status != 404:
                raise
        with blaming(file.path):
            try:
                return connected.client.create(**file.spec)
            except RequestError as error:
                if error.code != "another_problem":  # Which someone has created just now.
                    raise


def _obstacle(old: Spec, new: Spec) -> str | None:
    """Why a session cannot go from one spec to the other, with the way out."""
    try:
        check_revision(old, new)
    except InputError as error:
        return str(error)
    return None


def _differing(file: SpecFile, present: Spec, ours: Spec) -> str:
    lines = _changes(present, ours)
    return "\n".join([f"{file.path} differs from the spec of session {file.name} (session -> file):", *lines])


def _changes(old: Spec, new: Spec) -> list[str]:
    before, after = set(old.variable_names), set(new.variable_names)
    lines = []
    for difference in old.differences(new):
        if difference.what == "variables" and before != after:
            lines += [f"  variable {name}: removed" for name in old.variable_names if name not in after]
            lines += [f"  variable {name}: added" for name in new.variable_names if name not in before]
        else:
            lines.append(f"  {difference.what}: {_as_written(difference.ours)} -> {_as_written(difference.theirs)}")
    return lines


def _as_written(value: Any) -> str:
    return "none" if value is None else json.dumps(value, ensure_ascii=False)


def _ways_out(connected: Connected, file: SpecFile, state: SessionState, obstacle: str | None, verb: str) -> str:
    if obstacle:
        first = f"The session cannot be revised to this. {obstacle}."
    else:
        revising = connected.hint(verb, file.path, "--revise", *file.flags)
        first = f"To go on under the file with its {report.contents(state)}, run {revising}."
    return (
        f"{first}\nTo keep both, add --session NEW_NAME. "
        f"To start afresh, first run {connected.hint('delete', file.name)}."
    )


def _revise(connected: Connected, session: Session, before: SessionState, fields: dict[str, Any]) -> str:
    """Gives an account of what has changed, and what that means for the trials so far."""
    were_unfit = report.unfit_reasons(session, before)
    after = session.revise(**fields)
    unfit = report.unfit_reasons(session, after)
    old, new = parse_spec(before.spec), parse_spec(after.spec)
    lines = [f"Revised {after.name}, keeping its {report.contents(after)}:", *_changes(old, new)]
    for variable in new.all_variables:
        if variable.name in old.goal.placeholders:
            lines.append(f"The trials so far keep the {variable.name} that they were given.")
        elif variable.name not in old.variable_names:
            lines.append(f"The trials so far count as made with {variable.name} = {spell(variable.first_value)}.")
    if again := were_unfit.keys() - unfit.keys():
        lines.append(f"Results that count again: {len(again)}")
    if lost := [reason for id, reason in unfit.items() if id not in were_unfit]:
        lines.append(f"Results that no longer count: {len(lost)}")
        lines += report.listed(report.by_kind(lost), after, connected)
    if _rank(after) != _rank(before):
        trial = f", from trial {after.best.id}" if after.best else ""
        lines.append(f"The best value is now {report.best_value(after)}{trial}.")
    return "\n".join([*lines, *(f"Note: {note}" for note in after.notes if note not in before.notes)])


def _rank(state: SessionState) -> tuple[int, float] | None:
    return (state.best.id, state.best.value) if state.best else None
