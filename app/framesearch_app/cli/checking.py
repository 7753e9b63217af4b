"""`check`: a run of the start, with no session, and all that came of it."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from framesearch_client import BlackBoxError, Rehearsal, Trial
from framesearch_engine.service_api import (
    Condition,
    DesignOptimizer,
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
    reported_at,
)
from framesearch_formats.text import printable
from framesearch_formats.vectors import flattened
from framesearch_formats.wording import counted, spell

from ..settings import load_settings
from . import cases_report, goal_report, shell
from .errors import CommandError
from .report import shortest
from .spec_file import SpecFile, read_spec_file

_MOST_INPUT_LINES = 40


def check_spec(
    path: Path, as_json: bool, folder: Path | None, case: str | None, all_cases: bool, fidelity: str | None
) -> None:
    file = read_spec_file(path, needs_program=False)
    file.print_notices()
    if not file.program:
        ask = shell.join(["framesearch", "ask", str(path), "--count", "8", "--output", "week.xlsx"])
        print(f"The spec is sound. It has no [blackbox], so its experiments are run by hand: `{ask}`.", file=sys.stderr)
        return
    if folder is not None and not folder.is_dir():
        trials = shortest(file.command.trials_folder(file.name))
        raise CommandError(f"There is no folder {folder}. Give one that `check` or `run` has kept, in {trials}.")
    spec, x = parse_spec(file.spec), _start(file)
    if all_cases and spec.cases:
        _check_all_cases(file, spec, x, fidelity, as_json)
        return
    rehearsal = _rehearsed(file, spec, x, _condition(file, spec, case, fidelity), folder)
    x, condition = _point(spec, x, rehearsal), _condition(file, spec, rehearsal.case, rehearsal.fidelity)
    result, failure = _judged(spec, x, condition, rehearsal.result)
    title = "Outputs" if rehearsal.result.get("outputs") else "Result"
    lines = [*_given(spec, x, condition, rehearsal), *_section(title, rehearsal.account)]
    reported = {} if failure else reported_at(spec, x, result.outputs, condition)
    lines += _section("Derived", goal_report.assignments(reported, spec.units))
    if not failure and condition.case:
        again = shell.join(["framesearch", "check", str(path), "--all-cases"])
        lines.append(f"This is one of {counted(len(spec.conditions.cases), 'case')}. `{again}` judges the design.")
    elif not failure:
        lines += _verdict(spec, result, limits_at(spec, x, result.outputs or {}, condition))
    if rehearsal.folder:
        again = shell.join(["framesearch", "check", str(path), "--read", str(shortest(rehearsal.folder))])
        lines.append(f"The files are in {shortest(rehearsal.folder)}. `{again}` reads them again, and runs nothing.")
    print("\n".join(lines), file=sys.stderr if as_json else sys.stdout, flush=True)
    for doubt in [*rehearsal.doubts, *_on_derived_with_no_value(spec, x, result, condition)]:
        print(f"Note: {doubt}", file=sys.stderr)
    if as_json:
        named = {*spec.output_names, *spec.goal.extra_outputs, *file.command.output_names}
        given = {name: value for name, value in rehearsal.result.get("outputs", {}).items() if name in named}
        values: dict[str, Any] = {"values": result.values} if spec.objectives else {}
        values |= {"derived": spec.derived_at(x, condition) | reported} if spec.goal.reported else {}
        print(json.dumps({"outputs": given, "value": result.value, **values, "feasible": result.feasible}, indent=2))
    if failure:
        raise CommandError(f"The trial would fail: {printable(failure)}")


def _on_derived_with_no_value(spec: Spec, x: list[Any], result: Result, condition: Condition) -> Iterator[str]:
    """It fails no trial, so this is the one place that says why."""
    if result.outputs and not result.failed:
        for name, why in spec.goal_in(condition).faults_in_reported([*x, *condition.values.values()], result.outputs):
            yield f"The derived {name} has no value: {printable(why)}."


def _check_all_cases(file: SpecFile, spec: Spec, x: list[Any], fidelity: str | None, as_json: bool) -> None:
    """A design is judged only at the last fidelity, so the one that is asked for is made the last."""
    stream, first = sys.stderr if as_json else sys.stdout, _condition(file, spec, None, fidelity)
    chosen = [{"name": each.name, **each.values} for each in spec.conditions.fidelities if each.name == first.fidelity]
    judge, doubts, failures = DesignOptimizer(**file.spec | {"fidelities": chosen or None}), dict[str, None](), []
    print(
        *_section("Point", goal_report.assignments(dict(zip(spec.variable_names, x, strict=True)), spec.units)),
        sep="\n",
        file=stream,
    )
    for name in spec.conditions.case_places:
        rehearsal = _rehearsed(file, spec, x, condition := spec.conditions.named(name, first.fidelity), None)
        result, failure = _judged(spec, x, condition, rehearsal.result)
        files = f"; the files are in {shortest(rehearsal.folder)}" if rehearsal.folder else ""
        print(printable(f"The case {name} {'FAILED' if failure else 'ran'}{files}."), file=stream, flush=True)
        doubts |= dict.fromkeys(rehearsal.doubts)
        if failure:
            failures.append(f"In the case {name}: {failure}")
        else:
            judge.take(None, x, result, condition)
    for doubt in doubts:
        print(f"Note: {doubt}", file=sys.stderr)
    if (best := judge.best) is None:
        raise CommandError(f"The design would fail. {printable(failures[0] if failures else judge.failure or '')}")
    table = cases_report.by_case(
        best.cases or {}, best.limits or [], [*spec.goal.reported, *spec.output_names], spec.units
    )
    result = Result(best.value, values=best.values)
    derived = _section("Derived", goal_report.assignments(best.derived, spec.units))
    print(*_section("Cases", table), *derived, *_verdict(spec, result, best.limits or []), sep="\n", file=stream)
    if as_json:
        values: dict[str, Any] = {"values": best.values} if spec.objectives else {}
        values |= {"derived": best.derived} if spec.goal.reported else {}
        answer = {"cases": best.cases, "limits": best.limits, "value": best.value, **values, "feasible": best.feasible}
        print(to_json(answer, indent=2, inf_nan_mode="null").decode())


def _condition(file: SpecFile, spec: Spec, case: str | None, fidelity: str | None) -> Condition:
    usual = spec.conditions.at(spec.conditions.truth, 0)
    try:
        return spec.conditions.named(case or usual.case, fidelity or usual.fidelity)
    except InputError as error:
        raise CommandError(f"{file.path}: {error.message}") from None


def _rehearsed(file: SpecFile, spec: Spec, x: list[Any], condition: Condition, folder: Path | None) -> Rehearsal:
    params, derived = spec.params_at(x) | condition.values, spec.derived_at(x, condition)
    trial = Trial(1, x, params, derived=derived, case=condition.case, fidelity=condition.fidelity)
    try:
        return file.command.rehearse(file.spec, file.formulas, trial, folder)
    except BlackBoxError as error:
        raise CommandError(f"{file.path}: {error}") from None


def _start(file: SpecFile) -> list[Any]:
    """The engine's own, which is moved inside any constraints that are known beforehand."""
    trials = Optimizer(**file.spec | {"seed": file.spec.get("seed") or 0, "max_evals": None, "max_cost": None}).ask()
    if not trials:
        raise CommandError(f"{file.path}: no point was found that meets the constraints of the variables alone.")
    return trials[0].x


def _point(spec: Spec, start: list[Any], rehearsal: Rehearsal) -> list[Any]:
    """A folder that is read again has its own."""
    try:
        given = flattened(rehearsal.params)
        return read_point(
            spec, [given.get(name, value) for name, value in zip(spec.variable_names, start, strict=True)]
        )
    except InputError as error:
        raise CommandError(f"{rehearsal.folder} is of a point that the spec does not allow: {error.message}") from None


def _judged(spec: Spec, x: list[Any], condition: Condition, told: dict[str, Any]) -> tuple[Result, str | None]:
    """With the reason why its trial would fail."""
    if "failed" in told:
        return Result(), told["failed"]
    if spec.takes_outputs:
        result = judge_outputs(spec, x, read_outputs(told["outputs"]), None, condition)
    else:
        result = read_result(spec, None, told.get("residuals", told.get("value")), told.get("constraints"), added=False)
    return result, result.failed or "no value" if result.value is None and not result.is_part else _over_a_limit(
        spec, told
    )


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


def _given(spec: Spec, x: list[Any], condition: Condition, rehearsal: Rehearsal) -> Iterator[str]:
    names = {kind: getattr(condition, kind) for kind in spec.conditions.kinds}
    point = dict(zip(spec.variable_names, x, strict=True)) | names | condition.values | spec.derived_at(x, condition)
    yield from _section("Point", goal_report.assignments(point, spec.units))
    if rehearsal.command:
        settings = [shell.setting(name, value) for name, value in rehearsal.env.items()]
        redirection = [f"< {shell.quote(str(shortest(rehearsal.stdin)))}"] if rehearsal.stdin else []
        last = " ".join([*settings, shell.join(rehearsal.command), *redirection])
        yield from _section("Command", [*map(shell.join, rehearsal.earlier_commands), last])
    left_out = len(rehearsal.inputs) - _MOST_INPUT_LINES
    more = [f"and {counted(left_out, 'more line')}"] if left_out > 0 else []
    yield from _section("Filled in", rehearsal.inputs[:_MOST_INPUT_LINES] + more)


def _verdict(spec: Spec, result: Result, limits: list[dict[str, Any]]) -> Iterator[str]:
    of = "" if result.residuals is None else f", the {spec.norm} norm of {counted(len(result.residuals), 'residual')}"
    if result.values:
        values = {each.title: value for each, value in zip(spec.all_objectives, result.values, strict=True)}
        units = {each.title: each.unit(spec.units) or "" for each in spec.all_objectives}
        yield from _section("Objectives", goal_report.assignments(values, units))
    else:
        yield f"Objective: {result.value}{goal_report.objective_unit(spec.to_json())}{of}"
    if limits:
        yield from _section("Limits", goal_report.limits(limits))
    elif result.constraints is not None:
        told = zip(spec.constraint_names, result.constraints.tolist(), strict=True)
        rows = [f"{name} = {spell(value)}, {'met' if value <= 0 else 'NOT MET'}" for name, value in told]
        yield from _section("Constraints, met at or below 0", rows)
    if not (result.feasible and all(limit["satisfied"] for limit in limits)):
        yield "This point is infeasible. The search can start from it all the same."


def _section(title: str, lines: list[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in lines)] if lines else []
