"""The cases that a design must hold in, and the fidelities that it can be run at."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, product
from typing import Any

from framesearch_formats.wording import brief, spell

from ..errors import InputError, suggest
from .variable import Value, Variable, check_label, check_name, check_value

MOST_CASES = 1000
MOST_FIDELITIES = 10
MOST_VALUES = 100  # In one case or fidelity.
_UNNAMED = "?"  # In place of a fidelity that an added result does not name.
RESERVED = ("case", "fidelity")  # A trial has these beside its values.


@dataclass(frozen=True)
class Setting:
    """A case or a fidelity."""

    name: str
    values: dict[str, Value]
    cost: float | None = None  # Of a fidelity, as a share of the last one's. None if it is to be learned.


@dataclass(frozen=True)
class Condition:
    """The case and the fidelity of one run. A name is None if the spec has none of that kind."""

    case: str | None = None
    fidelity: str | None = None
    values: dict[str, Value] = field(default_factory=dict)  # The case's, and then the fidelity's.


PLAIN = Condition()


@dataclass(frozen=True)
class Conditions:
    """All of a spec's. A run has the place of its case and of its fidelity, which is 0 if there is none of a kind."""

    cases: list[Setting]
    fidelities: list[Setting]

    def __bool__(self) -> bool:
        return bool(self.cases or self.fidelities)

    @property
    def case_count(self) -> int:
        return max(len(self.cases), 1)

    @property
    def truth(self) -> int:
        """The place of the last fidelity."""
        return max(len(self.fidelities) - 1, 0)

    @property
    def kinds(self) -> dict[str, list[str]]:
        """The names of the values of a "case" and of a "fidelity", as far as there are those."""
        pairs = zip(RESERVED, (self.cases, self.fidelities), strict=True)
        return {kind: list(settings[0].values) for kind, settings in pairs if settings}

    @cached_property
    def case_places(self) -> dict[str, int]:
        return {each.name: place for place, each in enumerate(self.cases)}

    @cached_property
    def variables(self) -> list[Variable]:
        """Their values, which formulas use as they do variables. The first choice is a float if any is."""
        kinds = [kind for kind in (self.cases, self.fidelities) if kind]
        columns = {name: [each.values[name] for each in kind] for kind in kinds for name in kind[0].values}
        return [
            Variable.model_construct(name=name, choices=sorted(column, key=lambda value: type(value) is not float))
            for name, column in columns.items()
        ]

    def at(self, fidelity: int, case: int) -> Condition:
        one, other = (
            kind[place] if kind else None for kind, place in ((self.cases, case), (self.fidelities, fidelity))
        )
        values = {name: value for each in (one, other) if each for name, value in each.values.items()}
        return Condition(one.name if one else None, other.name if other else None, values)

    def places(self, case: object, fidelity: object) -> tuple[int, int]:
        """Of the fidelity and the case with these names."""
        fidelities = {each.name: place for place, each in enumerate(self.fidelities)}
        return place_of(fidelity, fidelities, "fidelity"), place_of(case, self.case_places, "case")

    def named(self, case: object, fidelity: object) -> Condition:
        return self.at(*self.places(case, fidelity))

    def as_named(self, case: str | None, fidelity: str | None, values: Mapping[str, Value]) -> Condition:
        """What a result from elsewhere says of itself. A name stands for the values that it does not give."""
        named = [
            each
            for name, kind in ((case, self.cases), (fidelity, self.fidelities))
            for each in kind
            if each.name == name
        ]
        if self.fidelities and fidelity is None and not values.keys() & self.fidelities[0].values:
            fidelity = _UNNAMED
        return Condition(
            case, fidelity, {name: value for each in named for name, value in each.values.items()} | dict(values)
        )

    @property
    def advice(self) -> str:
        """For a result that fits none of them."""
        kinds = [
            (kind, settings[-1].name)
            for kind, settings in zip(RESERVED, (self.cases, self.fidelities), strict=True)
            if settings
        ]
        example = " and ".join(f"{kind} = {name!r}" for kind, name in kinds)
        return f"say what it was run in, such as {example}" if kinds else "leave it out"

    def present_form(self, earlier: Condition, known: Mapping[str, object]) -> Condition | str:
        """The one that an earlier run was made in, or else why there is none. `known` has its other placeholders.

        A case is what its values are, so one that was only renamed is found, and one whose values changed is not.
        """
        given, places = {**known, **earlier.values}, []
        for kind, name, settings in ("fidelity", earlier.fidelity, self.fidelities), ("case", earlier.case, self.cases):
            namesakes = [place for place, each in enumerate(settings) if each.name == name]
            candidates = chain(namesakes, range(len(settings)) if settings and settings[0].values else ())
            place = next((each for each in candidates if settings[each].values.items() <= given.items()), None)
            if place is None and name is None and settings and kind == "fidelity":
                place = None if given.keys() & settings[-1].values else self.truth  # It is from before there were any.
            if place is None and (settings or name is not None):
                return _why_not(kind, name, settings[namesakes[0]] if namesakes else None, given)
            places.append(place or 0)
        return self.at(*places)


def _why_not(kind: str, name: str | None, namesake: Setting | None, given: Mapping[str, object]) -> str:
    if namesake:
        key, value = next((key, value) for key, value in namesake.values.items() if given.get(key) != value)
        then = f"{key} = {given[key]}" if key in given else f"no {key}"
        return f"it was run with {then}, and the {kind} {name!r} now has {key} = {value}"
    return (
        f"the spec has no {kind} {name!r}"
        if name not in (None, _UNNAMED)
        else f"it is not known in which {kind} it was run"
    )


def read_cases(given: object) -> list[Setting]:
    """From a list of tables or names, or from a table of lists, which stands for every combination."""
    if isinstance(given, str):
        raise InputError("", f"is {brief(given)}, but only a spec file may name a CSV; give a list of tables")
    if isinstance(given, dict) and given:
        for name, values in given.items():
            if not isinstance(values, list) or not values:
                fix = f"give a list of values, or make cases a list of tables such as [{{ {name} = 27 }}]"
                raise InputError(str(name), f"is {brief(values)}; {fix}")
        if (count := math.prod(map(len, given.values()))) > MOST_CASES:
            raise InputError("", f"has {count:,} combinations, and the limit is {MOST_CASES:,}; use fewer values")
        given = [dict(zip(given, values, strict=True)) for values in product(*given.values())]
    return _settings(given, MOST_CASES, '[{ name = "hot", temp = 125 }, { name = "cold", temp = -40 }]', None)


def cases_in(given: object) -> list[Setting]:
    """The same before there is a spec, so an error has to name the field."""
    try:
        return read_cases(given)
    except InputError as error:
        raise InputError(f"cases.{error.field}".replace(".[", "[").rstrip("."), error.message) from None


def read_fidelities(given: object) -> list[Setting]:
    example = '[{ name = "coarse", mesh = 20, cost = 0.05 }, { name = "fine", mesh = 8 }]'
    *stand_ins, truth = _settings(given, MOST_FIDELITIES, example, "cost")
    if truth.cost not in (None, 1):
        fix = "put the full fidelity last and give it no cost, since the others' are shares of it"
        raise InputError(f"[{len(stand_ins)}].cost", f"is {truth.cost:g}, but the last fidelity is the truth; {fix}")
    return [*stand_ins, Setting(truth.name, truth.values, 1.0)]


def place_of(name: object, names: Mapping[str, int], kind: str) -> int:
    """`kind` is "case" or "fidelity". Where there is none of a kind, its one place is 0."""
    if isinstance(name, str) and name in names:
        return names[name]
    if not names and name is None:
        return 0
    if name is None:
        raise InputError(kind, f"is missing; say in which {kind} it was run, such as {next(iter(names))!r}")
    raise InputError(kind, f"the spec has no {kind} {brief(name)}; {suggest(str(name), names)}")


def _settings(given: object, most: int, example: str, own_field: str | None) -> list[Setting]:
    if not isinstance(given, list) or not given or not all(isinstance(each, dict | str) for each in given):
        raise InputError("", f"should be a list of tables, such as {example}, not {brief(given)}")
    if len(given) > most:
        raise InputError("", f"has {len(given):,} entries, and the limit is {most:,}; leave some out")
    tables = [{"name": each} if isinstance(each, str) else each for each in given]
    names = list(dict.fromkeys(name for table in tables for name in table if name not in ("name", own_field)))
    if len(names) > MOST_VALUES:
        raise InputError("", f"has {len(names)} kinds of value, and the limit is {MOST_VALUES}; leave some out")
    settings: dict[str, Setting] = {}
    for place, table in enumerate(tables):
        try:
            setting = _setting(table, names, own_field, place)
        except InputError as error:
            raise InputError(f"[{place}].{error.field}".rstrip("."), error.message) from None
        if settings.setdefault(setting.name.casefold(), setting) is not setting:
            raise InputError(f"[{place}]", f"{setting.name!r} is there twice; remove one, or give it another name")
    return list(settings.values())


def _setting(table: dict[str, Any], names: list[str], own_field: str | None, place: int) -> Setting:
    values: dict[str, Any] = {}
    for name in names:
        if table.get(name) is None:
            raise InputError("", f"has no value for {brief(name)}, which others have; give it one")
        try:
            if check_name(str(name)).casefold() in RESERVED:
                raise InputError("", "is the name of a trial's own field; use name for that, or choose another")
            values[name] = check_value(table[name])
        except InputError as error:
            raise InputError(str(name)[:60], error.message) from None
    spelt = ",".join(f"{name}={spell(value)}" for name, value in values.items()).strip()
    label = table.get("name", spelt if 0 < len(spelt) <= 100 else str(place + 1))
    if not isinstance(label, str):
        raise InputError("name", f"should be text in quotes, not {brief(label)}")
    cost = table.get(own_field) if own_field else None
    if cost is not None and (isinstance(cost, bool) or not isinstance(cost, int | float) or not 0 < cost <= 1):
        fix = "give a share of the last fidelity's, above 0 and up to 1, or leave it out to have it learned"
        raise InputError("cost", f"is {brief(cost)}; {fix}")
    return Setting(check_label(label), values, None if cost is None else float(cost))
