"""Outputs and limits in the user's own names and units."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from framesearch_client import SessionState
from framesearch_formats.text import printable
from framesearch_formats.wording import counted, spell

from . import cases_report

Limit = Mapping[str, Any]
_MOST_OTHER_OUTPUTS = 12
_MOST_ENTRIES = 4
_MOST_LIMITS_IN_A_LINE = 6


def of_best(state: SessionState, active: Collection[str] = ()) -> list[str]:
    if (best := state.best) is None:
        return []
    needed, units = (state.formulas or {}).get("outputs") or [], state.spec.get("units") or {}
    others = [name for name in best.outputs if name not in needed]
    shown = {name: best.outputs[name] for name in [*needed, *others[:_MOST_OTHER_OUTPUTS]] if name in best.outputs}
    outputs = assignments(shown, units)
    if len(others) > _MOST_OTHER_OUTPUTS:
        outputs.append(f"and {len(others) - _MOST_OTHER_OUTPUTS} more, which the export has")
    sections = {
        "Derived": assignments(best.derived, units),
        "Outputs": outputs,
        "Cases": cases_report.by_case(best.cases, best.limits, [*(state.spec.get("derived") or ()), *needed], units)
        if best.cases
        else [],
        "Limits": limits(best.limits, active),
    }
    return [line for title, rows in sections.items() if rows for line in (f"{title}:", *(f"  {row}" for row in rows))]


def assignments(values: Mapping[str, Any], units: Mapping[str, str]) -> list[str]:
    width = max(map(len, values), default=0)
    return [f"{name:{width}} = {_spelt(value)}{unit(_unit_of(name, units))}" for name, value in values.items()]


def limits(standings: Sequence[Limit], active: Collection[str] = ()) -> list[str]:
    rows = []
    for limit in standings:
        rule = " ".join(limit["rule"].split())
        title = rule if limit["name"] == rule else f"{limit['name']}: {rule}"
        worst = f", in the case {printable(limit['case'])}" if limit.get("case") else ""
        rows.append((title, _amount(limit["value"], limit, 8), _standing(limit, limit["name"] in active) + worst))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def brief_limits(standings: Sequence[Limit]) -> str:
    """For a line of progress. If they are many, those that are not met come first."""
    shown = list(standings)
    if len(shown) > _MOST_LIMITS_IN_A_LINE:
        shown = sorted(shown, key=lambda limit: limit["satisfied"])[:_MOST_LIMITS_IN_A_LINE]
    parts = [
        f"{each['name']} ({_amount(each['value'], each, 5)}{'' if each['satisfied'] else ', NOT MET'})"
        for each in shown
    ]
    return ", ".join(parts + [f"{len(standings) - len(shown)} more"] * (len(standings) > len(shown)))


def objective_unit(spec: Mapping[str, Any]) -> str:
    """Only an objective that is one name has one, or that name combined over the cases."""
    objective = spec.get("objective")
    if not isinstance(objective, str) or spec.get("norm"):
        return ""
    return unit((spec.get("units") or {}).get(re.sub(r"^case_\w+\((.*)\)$", r"\1", objective.strip()).strip(" `")))


def _unit_of(name: str, units: Mapping[str, str]) -> str | None:
    """An entry of a list has the list's."""
    return units.get(name) or units.get(re.sub(r"\[\d+\]$", "", name))


def _standing(limit: Limit, is_active: bool) -> str:
    if limit["margin"] is None:
        return "NOT MET"
    if not limit["satisfied"]:
        return f"NOT MET, by {_amount(-limit['margin'], limit, 3)}"
    return f"met{' and active' * is_active}, with a margin of {_amount(limit['margin'], limit, 3)}"


def _amount(number: float | None, limit: Limit, digits: int) -> str:
    return "no value" if number is None else f"{number:.{digits}g}{unit(limit.get('unit'))}"


def unit(label: str | None) -> str:
    return f" {printable(label)}" if label else ""


def _spelt(value: Any) -> str:
    if not isinstance(value, list):
        return "no value" if value is None else spell(value)
    if len(value) <= _MOST_ENTRIES:
        return f"[{', '.join(map(_spelt, value))}]"
    return f"{counted(len(value), 'number')}, from {_spelt(value[0])} to {_spelt(value[-1])}"
