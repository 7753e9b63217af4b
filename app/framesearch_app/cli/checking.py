"""`check`: one run of the start, with no session, and all that came of it."""

import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from framesearch_client import BlackBoxError, Rehearsal, Trial
from framesearch_engine.service_api import (
    InputError,
    Optimizer,
    Result,
    Spec,
    judge_outputs,
    limits_at,
    parse_spec,
    read_outputs,
    read_point,
    read_result,
)
from framesearch_formats.text import printable
from framesearch_formats.wording import counted, spell

from ..settings import load_settings
from . import goal_report
from .errors import CommandError
from .report import shortest
from .spec_file import SpecFile, read_spec_file

_MOST_INPUT_LINES = 40


def check_spec(path: Path, as_json: bool, folder: Path | None) -> None:
    file = read_spec_file(path)
    file.print_notices()
    if folder is not None and not folder.is_dir():
        trials = shortest(file.command.trials_folder(file.name))
        raise CommandError(f"There is no folder {folder}. Give one that `check` or `run` has kept, in {trials}.")
    spec, start = parse_spec(file.spec), _start(file)
    try:
        rehearsal = file.command.rehearse(file.spec, file.formulas, start, folder)
    except BlackBoxError as error:
        raise CommandError(f"{path}: {error}") from None
    x = _point(spec, start, rehearsal)
    outputs = read_outputs(rehearsal.result.get("outputs", {}))
    result = _judged(spec, x, rehearsal.result)
    failure = rehearsal.result.get("failed") or (None if result.value is not None else result.failed or "no value")
    lines = [*_given(spec, x, rehearsal), *_section("Outputs" if outputs else "Result", rehearsal.account)]
    failure = failure or _over_a_limit(spec, rehearsal.result)
    if not failure:
        lines += _verdict(spec, x, result)
    if rehearsal.folder:
        again = shlex.join(["framesearch", "check", str(path), "--read", str(shortest(rehearsal.folder))])
        lines.append(f"The files are in {shortest(rehearsal.folder)}. `{again}` reads them again, and runs nothing.")
    print("\n".join(lines), file=sys.stderr if as_json else sys.stdout, flush=True)
    for doubt in rehearsal.doubts:
        print(f"Note: {doubt}", file=sys.stderr)
    if as_json:
        named = {*spec.output_names, *file.command.output_names}
        given = {name: value for name, value in rehearsal.result.get("outputs", {}).items() if name in named}
        values = {"values": result.values} if spec.objectives else {}
        print(json.dumps({"outputs": given, "value": result.value, **values, "feasible": result.feasible}, indent=2))
    if failure:
        raise CommandError(f"The trial would fail: {printable(failure)}")


def _start(file: SpecFile) -> Trial:
    """The engine's own, which is moved inside any constraints that are known beforehand."""
    trials = Optimizer(**file.spec | {"seed": file.spec.get("seed") or 0}).ask()
    if not trials:
        raise CommandError(f"{file.path}: no point was found that meets the constraints of the variables alone.")
    return Trial(trials[0].id, trials[0].x, trials[0].params, derived=trials[0].derived)


def _point(spec: Spec, start: Trial, rehearsal: Rehearsal) -> list[Any]:
    """A folder that is read again has its own."""
    try:
        return read_point(spec, [rehearsal.params.get(name, value) for name, value in start.params.items()])
    except InputError as error:
        raise CommandError(f"{rehearsal.folder} is of a point that the spec does not allow: {error.message}") from None


def _judged(spec: Spec, x: list[Any], told: dict[str, Any]) -> Result:
    if "failed" in told:
        return Result()
    if spec.takes_outputs:
        return judge_outputs(spec, x, read_outputs(told["outputs"]))
    return read_result(spec, None, told.get("residuals", told.get("value")), told.get("constraints"), added=False)


def _over_a_limit(spec: Spec, told: dict[str, Any]) -> str | None:
    """Why `run` would refuse the result. A server elsewhere may have been given other limits."""
    outputs = told.get("outputs", {})
    sizes = [
        ("max_variables", "variables", spec.variable_names),
        ("max_constraints", "constraints", spec.constraint_names),
        ("max_outputs", "outputs", outputs),
        ("max_residuals", "residuals", told.get("residuals", ())),
        *(("max_residuals", name, each) for name, each in outputs.items() if isinstance(each, list)),
    ]
    settings = load_settings()
    for setting, name, entries in sizes:
        if len(entries) > getattr(settings, setting):
            return f"{name}: {settings.over_limit(setting, len(entries))}"
    if (size := len(json.dumps(told, separators=(",", ":")))) > settings.max_body_bytes:
        return f"the result: {settings.over_limit('max_body_bytes', size)}"
    return None


def _given(spec: Spec, x: list[Any], rehearsal: Rehearsal) -> Iterator[str]:
    point = dict(zip(spec.variable_names, x, strict=True)) | spec.derived_at(x)
    yield from _section("Point", goal_report.assignments(point, spec.units))
    if rehearsal.command:
        settings = [f"{name}={shlex.quote(value)}" for name, value in rehearsal.env.items()]
        redirection = [f"< {shlex.quote(str(shortest(rehearsal.stdin)))}"] if rehearsal.stdin else []
        yield from _section("Command", [" ".join([*settings, shlex.join(rehearsal.command), *redirection])])
    left_out = len(rehearsal.inputs) - _MOST_INPUT_LINES
    more = [f"and {counted(left_out, 'more line')}"] if left_out > 0 else []
    yield from _section("Filled in", rehearsal.inputs[:_MOST_INPUT_LINES] + more)


def _verdict(spec: Spec, x: list[Any], result: Result) -> Iterator[str]:
    of = "" if result.residuals is None else f", the {spec.norm} norm of {counted(len(result.residuals), 'residual')}"
    if result.values:
        values = {each.title: value for each, value in zip(spec.all_objectives, result.values, strict=True)}
        units = {each.title: each.unit(spec.units) or "" for each in spec.all_objectives}
        yield from _section("Objectives", goal_report.assignments(values, units))
    else:
        yield f"Objective: {result.value}{goal_report.objective_unit(spec.to_json())}{of}"
    if spec.takes_outputs:
        yield from _section("Limits", goal_report.limits(limits_at(spec, x, result.outputs or {})))
    elif result.constraints is not None:
        limits = zip(spec.constraint_names, result.constraints.tolist(), strict=True)
        rows = [f"{name} = {spell(value)}, {'met' if value <= 0 else 'NOT MET'}" for name, value in limits]
        yield from _section("Constraints, met at or below 0", rows)
    if not result.feasible:
        yield "This point is infeasible. The search can start from it all the same."


def _section(title: str, lines: list[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in lines)] if lines else []
