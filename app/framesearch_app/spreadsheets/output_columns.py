"""Outputs as columns: a list has one for each entry, and a name that could be taken for another gets a prefix."""

import re
from collections.abc import Iterable, Mapping

from framesearch_app.records import Outputs
from framesearch_app.spreadsheets.columns import own_column
from framesearch_engine.service_api import Spec, is_reserved_column
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Table, column_key
from framesearch_formats.wording import brief

_PREFIX = "output:"
_OF_OTHERS = ("limit:", "derived:", "objective:", "error:", "setup:", "design:", "trial:")
_ENTRY = re.compile(r"(.+)\[([0-9]{1,7})\]")

Shapes = Mapping[str, int | None]  # By name, the length of the longest list; None for a number.


def headings(shapes: Shapes, spec: Spec) -> list[str]:
    taken, names = _taken(spec), []
    for name, length in shapes.items():
        # Beside a value, any other column is passed over. A scalar that looks like an entry is told by a closing dot.
        needs_prefix = not spec.takes_outputs or _is_taken(name, taken) or name.casefold().startswith(_PREFIX)
        if length is None and (_ENTRY.fullmatch(name) or (needs_prefix and name.endswith("."))):
            names.append(f"{_PREFIX}{name}.")
        else:
            heading = _PREFIX * needs_prefix + name
            names += [heading] if length is None else [f"{heading}[{index}]" for index in range(length)]
    return names


def cells(shapes: Shapes, outputs: Outputs | None) -> list[float | str | None]:
    """An output with no finite value is NaN, and one that is missing is empty."""
    row: list[float | str | None] = []
    for name, length in shapes.items():
        given = (outputs or {}).get(name, [])
        entries = ["NaN" if number is None else number for number in (given if isinstance(given, list) else [given])]
        width = 1 if length is None else length
        row += [*entries, *[None] * (width - len(entries))][:width]
    return row


def derived_headings(names: Iterable[str]) -> list[str]:
    return [f"derived:{name}" if is_reserved_column(name) else name for name in names]


def condition_headings(spec: Spec) -> list[str]:
    """The name of a run's case and then its values, and the same of its fidelity."""
    return [heading for kind, names in spec.conditions.kinds.items() for heading in (kind, *names)]


def setup_heading(spec: Spec, others: Iterable[str]) -> str:
    """The name was free in earlier releases, so a variable or an output may have it."""
    names = [*others, *spec.output_names, *spec.constraint_names, *spec.derived, *spec.variable_names]
    return "setup:digest" if "setup" in map(column_key, names) else "setup"


def constraint_headings(spec: Spec, shapes: Shapes) -> list[str]:
    """A limit is often named after the output that it limits."""
    if not spec.takes_outputs:
        return spec.constraint_names
    return _set_apart("limit:", spec.constraint_names, spec, shapes)


def objective_headings(spec: Spec, shapes: Shapes) -> list[str]:
    titles = [each.title for each in spec.all_objectives]
    return _set_apart("objective:", titles, spec, [*shapes, *spec.constraint_names])


def _set_apart(prefix: str, names: list[str], spec: Spec, more: Iterable[str]) -> list[str]:
    others = set(map(column_key, [*more, *spec.output_names, *spec.derived])) | _taken(spec)
    return [prefix + name if _is_taken(name, others) else name for name in names]


def find(table: Table, spec: Spec) -> dict[str, int | list[int]]:
    """By name, the index of each output's column, or those of its entries."""
    taken, found = _taken(spec), dict[str, dict[int | None, int]]()
    judged = set(map(column_key, [*constraint_headings(spec, {}), *objective_headings(spec, {})]))
    spelt = {name.casefold(): name for name in spec.output_names}
    # An export has its own `value`, and gives an output of that name the prefix.
    wanted = {name for name in spec.output_names if column_key(_PREFIX + name) not in table.header}
    for index, heading in enumerate(table.headings):
        is_marked = heading.casefold().startswith(_PREFIX)
        name = heading[len(_PREFIX) :] if is_marked else heading
        is_other = _is_taken(name, taken) or column_key(name) in judged or name.startswith(_OF_OTHERS)
        if not name or not (is_marked or (spec.takes_outputs and (name in wanted or not is_other))):
            continue
        entry = None if name in spec.output_names else _ENTRY.fullmatch(name)
        name = entry[1] if entry else name.removesuffix(".") if is_marked else name
        if name.casefold() in spelt and not any(each.startswith(spelt[name.casefold()]) for each in table.headings):
            name = spelt[name.casefold()]  # A spreadsheet's user may have changed the letter case.
        if found.setdefault(name, {}).setdefault(int(entry[2]) if entry else None, index) != index:
            raise FormatError(f"has two columns named {brief(heading)}; remove one", f"row {table.header_row}")
    return {name: _in_order(name, indexes, table) for name, indexes in found.items()}


def _in_order(name: str, indexes: dict[int | None, int], table: Table) -> int | list[int]:
    if list(indexes) == [None]:
        return indexes[None]
    first = 0 if 0 in indexes else 1
    if indexes.keys() != set(range(first, first + len(indexes))):
        fix = f"give the columns {name}[0], {name}[1] and so on, with none left out, or one named {name}"
        raise FormatError(f"the entries of {brief(name)} are not in sequence; {fix}", f"row {table.header_row}")
    return [indexes[first + place] for place in range(len(indexes))]


def _taken(spec: Spec) -> set[str]:
    own = [own_column(name, spec) for name in ("excluded", "unfit")]
    derived = [*spec.goal.placeholders, *spec.goal.reported]
    return set(map(column_key, [*spec.variable_names, *derived, *own, *condition_headings(spec)]))


def _is_taken(name: str, taken: set[str]) -> bool:
    return column_key(name) in taken or is_reserved_column(name)
