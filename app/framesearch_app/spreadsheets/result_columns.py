"""Where each thing that an import needs stands in a table of results."""

import re
from collections import Counter
from functools import cached_property
from itertools import islice
from typing import Any

from framesearch_app.records import ABSENT, EarlierResult, Report
from framesearch_app.settings import Settings
from framesearch_app.spreadsheets import output_columns
from framesearch_app.spreadsheets.columns import own_column, remark_columns
from framesearch_app.spreadsheets.verdicts import says_no, says_yes
from framesearch_engine.service_api import InputError, Spec, Variable, is_reserved_column, read_point
from framesearch_formats.cell_numbers import NumberReader
from framesearch_formats.cells import guarded
from framesearch_formats.errors import FormatError
from framesearch_formats.table import Row, Table, column_key
from framesearch_formats.wording import brief, spell

# What spreadsheets, R and people write where an evaluation gave nothing.
NO_RESULT = re.compile(r"#[A-Z/0!?]+|n/?a|<na>|null|none|fail(ed)?|error|[-\u2013\u2014]", re.IGNORECASE)
_NO_REMARK = {"", "done", "false"}


class ResultColumns:
    """Where each thing that we need stands. Other columns are ignored."""

    def __init__(self, table: Table, spec: Spec, settings: Settings) -> None:
        self.header = table.header
        self._spec = spec
        self._place = f"row {table.header_row}"
        own_names = {column_key(name) for name in (*spec.variable_names, *spec.constraint_names)}
        keys = [key if key in own_names else _numbered_as_ours(key) for key in table.header]
        self._counts = Counter(keys)
        self.names: dict[int, str] = {}  # Of the columns in use, as the spec spells them.
        self._indexes = {key: index for index, key in enumerate(keys)}

        self.variables = [(variable, self._require(variable.name)) for variable in spec.all_variables]
        self.kinds, self.values = self._find_conditions()
        self.id = self._indexes.get("id")
        self.status, self.failed = self._find("status"), self._find("failed")
        self.excluded, self.unfit = (self._find(own_column(name, spec)) for name in ("excluded", "unfit"))
        self.may_be_ragged = self.unfit is not None  # An export is as wide as its longest result, fit or not.
        self.residuals, self.constraints, self.value = list[int](), list[int](), None
        if not spec.takes_outputs:  # Else these follow from the outputs.
            count = sum(re.fullmatch(r"residual_\d+", key) is not None for key in keys) if spec.norm else 0
            settings.check("max_residuals", count, self._place)
            first = 0 if "residual_0" in keys else 1
            self.residuals = [self._require(f"residual_{first + k}") for k in range(count)]
            self.value = self._find("value") if self.residuals else self._require("value")
            self.constraints = [
                self._require(name, f"constraint_{k}") for k, name in enumerate(spec.constraint_names, 1)
            ]
        self.outputs = self._find_outputs(table, settings)
        headings = zip(spec.goal.placeholders, output_columns.derived_headings(spec.goal.placeholders), strict=True)
        self.derived = {name: index for name, heading in headings if (index := self._find(heading)) is not None}
        self.told_at = self._indexes.get("told_at")
        self.is_an_export = self.told_at is not None
        self.setup = self._find(output_columns.setup_heading(spec, ())) if self.is_an_export else None
        self.setup = self._indexes.get("setup:digest", self.setup)
        self.numeric = [index for variable, index in self.variables if variable.type != "choice"]
        value = [] if self.value is None else [self.value]
        needed = (self.outputs[name] for name in spec.output_names)
        self.results = [*value, *self.residuals, *(each if isinstance(each, int) else each[0] for each in needed)]
        self._plain = [*self.numeric, *(self.residuals or value), *self.constraints]
        entries = (self.outputs[name] for name in spec.output_names)
        self.numeric += [index for each in entries for index in ([each] if isinstance(each, int) else each)]
        self.numeric += [*self.residuals, *self.constraints, *value]  # Only these decide the decimal mark.
        self.words = [index for variable, index in self.variables if variable.type == "choice"] + remark_columns(table)
        texts = [index for variable, index in self.values if isinstance(variable.first_value, str)]
        self.numeric += [index for _, index in self.values if index not in texts]
        self.words += [*self.kinds.values(), *texts]
        self._remarks = [index for index in (self.status, self.failed, self.excluded, self.unfit) if index is not None]
        self._choices = [
            (place, index, {guarded(spell(choice)): choice for choice in variable.choices})
            for place, (variable, index) in enumerate(self.variables)
            if variable.choices
        ]

    def drop_outputs_with_words(self, rows: list[Row], numbers: NumberReader) -> list[str]:
        """Such as dates and remarks. In an output that is needed, a word is a mistake, and its row says so."""

        def is_word(cell: str, index: int) -> bool:
            try:
                return bool(cell) and not NO_RESULT.fullmatch(cell) and numbers.read(cell, index) is None
            except FormatError:
                return False

        # An output that an earlier release exported may be named `setup` too.
        if self.setup is not None and self.outputs.get("setup") == self.setup:
            if any(is_word(cells[self.setup].strip(), self.setup) for _, cells in rows if self.setup < len(cells)):
                del self.outputs["setup"]
            else:
                self.setup = None
        dropped = []
        for name, index in self.outputs.items():
            if name not in self._spec.output_names and isinstance(index, int):
                cells = [cells[index].strip() for _, cells in rows if index < len(cells)]
                if numbers.read_plain(cells) is None and any(is_word(cell, index) for cell in cells):
                    dropped.append(name)
        self.outputs = {name: index for name, index in self.outputs.items() if name not in dropped}
        return dropped

    def unread(self) -> dict[int, str]:
        """The headings of the columns that the spec makes nothing of."""
        read = {*self.results, *self.constraints, *self._remarks, *(index for _, index in self.variables)}
        read.update([*self.kinds.values(), *(index for _, index in self.values)])
        read.update(index for each in self.outputs.values() if isinstance(each, list) for index in each)
        unread = {index: key for index, key in enumerate(self.header) if index not in read and index != self.setup}
        return {index: key for index, key in unread.items() if not is_reserved_column(key)}

    def check_exclusions(self, rows: list[Row]) -> None:
        """Any remark excludes its row. But a word in every row may be a language's word for no."""
        index = self.excluded
        words = {cells[index].strip() if index is not None and index < len(cells) else "" for _, cells in rows}
        unknown = sorted(word for word in words if not (says_no(word) or says_yes(word)))
        if unknown and len(rows) > 1 and not any(map(says_no, words)):
            fix = "Write true there for the rows to exclude, and false for the others"
            raise FormatError(f"{brief(unknown[0])} would exclude every row. {fix}", "column excluded")

    def plain_result(self, number: int, cells: list[str], numbers: NumberReader) -> EarlierResult | None:
        """The short way, for a sound row as a program wrote it. `ResultRow` reads any other, or says why not."""
        if len(cells) != len(self.header) or not _NO_REMARK.issuperset([cells[index] for index in self._remarks]):
            return None
        if (found := numbers.read_plain([cells[index] for index in self._plain])) is None:
            return None
        point: list[Any] = found[: len(self.variables) - len(self._choices)]
        told, constraints = (
            found[len(point) : len(found) - len(self.constraints)],
            found[len(found) - len(self.constraints) :],
        )
        report = Report(told if self.residuals else told[0] if told else ABSENT, constraints or None)
        if self.outputs or not told:
            if (found := numbers.read_plain([cells[index] for index in self._output_indexes()])) is None:
                return None
            entries = iter(found)
            report.outputs = {
                name: next(entries) if isinstance(index, int) else list(islice(entries, len(index)))
                for name, index in self.outputs.items()
            }
        for place, index, spellings in self._choices:
            point.insert(place, spellings.get(cells[index]))
        try:
            return EarlierResult(read_point(self._spec, point), report, f"row {number}")
        except InputError:
            return None

    def _output_indexes(self) -> list[int]:
        return [index for each in self.outputs.values() for index in ([each] if isinstance(each, int) else each)]

    def _find_conditions(self) -> tuple[dict[str, int], list[tuple[Variable, int]]]:
        """The columns that name a row's case and fidelity, and those of their values. Either will do."""
        conditions, kinds = self._spec.conditions, {}
        values = [(each, index) for each in conditions.variables if (index := self._find(each.name)) is not None]
        for kind in "case", "fidelity":
            names = conditions.kinds.get(kind)
            if (index := self._find(f"trial:{kind}" if names is None else kind)) is not None:
                kinds[kind] = index
            elif names is not None and not (names and all(self._find(name) is not None for name in names)):
                raise self._no_column(kind)
        return kinds, values

    def as_the_spec_names(self, kind: str, name: str) -> str:
        """Its names differ by more than letter case."""
        return self._names_of_conditions.get((kind, name.casefold()), name)

    @cached_property
    def _names_of_conditions(self) -> dict[tuple[str, str], str]:
        kinds = ("case", self._spec.conditions.cases), ("fidelity", self._spec.conditions.fidelities)
        return {(kind, each.name.casefold()): each.name for kind, settings in kinds for each in settings}

    def _find_outputs(self, table: Table, settings: Settings) -> dict[str, int | list[int]]:
        outputs = output_columns.find(table, self._spec)
        settings.check("max_outputs", len(outputs), self._place)
        for indexes in outputs.values():
            if isinstance(indexes, list):
                settings.check("max_residuals", len(indexes), self._place)
            self.names |= {
                index: table.headings[index] for index in ([indexes] if isinstance(indexes, int) else indexes)
            }
        if lacks := [name for name in self._spec.output_names if name not in outputs]:
            raise self._no_column(lacks[0])
        return outputs

    def _find(self, name: str) -> int | None:
        if self._counts[column_key(name)] > 1:
            raise FormatError(f"has two columns named {name!r}; remove or rename the one not to import", self._place)
        index = self._indexes.get(column_key(name))
        if index is not None:
            self.names[index] = name
        return index

    def _require(self, *names: str) -> int:
        for name in names:
            if (index := self._find(name)) is not None:
                return index
        raise self._no_column(names[0])

    def _no_column(self, name: str) -> FormatError:
        return FormatError(
            f"has no column for {name!r}; its columns are {brief(self.header[:20])}. Add it, or rename one", self._place
        )


def _numbered_as_ours(key: str) -> str:
    return re.sub(r"^(residual|constraint)[ _-]?0*(\d{1,9})$", r"\1_\2", key)
