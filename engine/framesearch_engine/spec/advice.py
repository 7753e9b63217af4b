"""What is allowed in a spec but may well be a mistake."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING

from framesearch_formats.wording import brief, counted

from ..problem.limits import EQUALITY_TOLERANCE

if TYPE_CHECKING:
    from .spec import Spec

_ALIKE = 0.8  # Lower, and honest outputs such as `vce` beside `vc` would be doubted more often than slips are found.
_MOST_COMPARED = 200  # Names on either side, since each pair takes a while.


def notes_on(spec: "Spec") -> Iterator[str]:
    if spec.noisy and spec.max_evals is None:
        yield "With noisy, convergence takes thousands of results, or never comes. Set max_evals."
    elif len(spec.all_objectives) > 2 and spec.max_evals is None:
        yield "A front of three or more objectives goes on growing for thousands of results. Set max_evals."
    if not spec.takes_outputs:
        for name in spec.constraint_names:
            if re.search("[<>=\u2264\u2265]", name):
                yield (
                    f"The constraint {brief(name)} looks like a comparison, but with no objective it is only a name: "
                    "the number reported for it is satisfied at or below 0. Set objective to make it a limit."
                )
        return
    goal = spec.goal
    yield from _on_names(spec)
    if not any(term.inputs for term in goal.objective):
        yield "The objective has no variable or output, so any feasible point is as good as another."
    if left_out := sum(int(term.gaps.sum()) for term in goal.objective if term.gaps is not None):
        yield f"The fit leaves out {counted(left_out, 'residual')} for gaps in the data."
    else:
        used = {name for names in goal.mentions.values() for name in names}
        if gapped := [name for name, column in spec.data.items() if name in used and None in column]:
            yield f"The data has gaps in {', '.join(gapped[:5])}. Entries that rest on them are left out."
    for limit in goal.limits:
        if limit.is_equality and limit.tolerance is None and 0 < limit.size < 1000 * EQUALITY_TOLERANCE:
            yield (
                f"{brief(limit.rule)} may be missed by {EQUALITY_TOLERANCE:g}, which is much beside its right side. "
                "Make it a table with a tolerance."
            )
        if limit.is_equality and spec.method == "paper" and limit not in goal.known_limits:
            yield f"The method paper cannot follow an equality such as {brief(limit.rule)}, and stops early. Use auto."


def _on_names(spec: "Spec") -> Iterator[str]:
    own = [*spec.variable_names, *spec.sizes, *spec.derived, *spec.data]
    for name in spec.output_names[:_MOST_COMPARED]:
        # A formula is often named after the output that it is made of.
        others = [each for each in own if name not in spec.goal.mentions.get(f"derived.{each}", ())]
        if nearest := _look_alike(name, others):
            yield f"{name!r} is taken for an output, which every result must have. Did you mean {nearest!r}?"
        elif name == "e":
            yield "'e' is taken for an output, which every result must have. For Euler's number, write exp(1)."
    labelled = [*own, *spec.output_names, *spec.goal.extra_outputs, *spec.constraint_names]
    for name in list(spec.units)[:_MOST_COMPARED]:
        if name not in labelled and (nearest := _look_alike(name, labelled)):
            yield f"There is a unit for {name!r}, which no formula uses. Did you mean {nearest!r}?"


def _look_alike(name: str, names: list[str]) -> str | None:
    by_key = {_key(each): each for each in reversed(names)}
    if re.fullmatch(r"x\d+", name) and "x1" in names:  # x0, or one past the last.
        return "x1"
    if _key(name) in by_key:
        return by_key[_key(name)]
    nearest = get_close_matches(_key(name), list(by_key)[-_MOST_COMPARED:], n=1, cutoff=_ALIKE) if len(name) > 3 else []
    return by_key[nearest[0]] if nearest and abs(len(nearest[0]) - len(_key(name))) < 3 else None


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
