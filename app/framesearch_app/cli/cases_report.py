"""A design case by case, and what choosing the runs has saved."""

from collections.abc import Mapping, Sequence
from typing import Any

from framesearch_client import SessionState
from framesearch_formats.text import printable
from framesearch_formats.wording import counted

_MOST_ROWS = 32
_MOST_COLUMNS = 6


def by_case(
    cases: Mapping[str, Mapping[str, Any]],
    limits: Sequence[Mapping[str, Any]],
    needed: Sequence[str],
    units: Mapping[str, str],
) -> list[str]:
    """A table of the outputs that formulas use. If the cases are many, those that decide a limit are kept."""
    given = dict.fromkeys(name for outputs in cases.values() for name in outputs)
    names = ([name for name in needed if name in given] or list(given))[:_MOST_COLUMNS]
    decides = {case: [each["name"] for each in limits if each.get("case") == case] for case in cases}
    shown = set(sorted(cases, key=lambda case: not decides[case])[:_MOST_ROWS])
    headings = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
    rows = [["case", *headings, "worst for" * any(decides.values())]]
    rows += [
        [case, *(_cell(outputs.get(name)) for name in names), ", ".join(decides[case])]
        for case, outputs in cases.items()
        if case in shown
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [printable("  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
    return lines + [f"and {len(cases) - len(shown)} more, which the export has"] * (len(cases) > len(shown))


def work(state: SessionState) -> list[str]:
    if not state.work or not state.spent:
        return []
    designs, in_full = state.work["designs"], state.work["in_full"]
    lines = [
        f"Work: {state.spent:.5g} full runs, on {counted(designs, 'design')}; {state.work['checked']} run in full."
    ]
    if in_full > 1.05 * state.spent:
        lines.append(
            f"  Running all of them in full would have taken {in_full}, or {in_full / state.spent:.1f} times as much."
        )
    return lines + [f"  {_stand_in(each)}" for each in state.work["fidelities"][:-1]]


def _stand_in(fidelity: Mapping[str, Any]) -> str:
    runs = (
        f"{printable(fidelity['name'])}: {counted(fidelity['runs'], 'run')}, each at {fidelity['cost']:.2g} of the cost"
    )
    agreement = "too few designs were run at both to say how well it agrees with the truth"
    if fidelity["agreement"] is not None:
        compared = counted(fidelity["compared"], "design")
        agreement = f"its rank correlation with the truth is {fidelity['agreement']:.2f}, over {compared}"
    return f"{runs}; {agreement}.{' It is not in use.' * (not fidelity['in_use'])}"


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return counted(len(value), "number")
    return "-" if value is None else f"{value:.6g}"
