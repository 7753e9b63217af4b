"""One run's result, from what its program printed and wrote: by place for a row of numbers, and otherwise by name."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from framesearch_formats.dates import DATE, spelt
from framesearch_formats.errors import FormatError
from framesearch_formats.numbers import NumberLines
from framesearch_formats.reading import (
    LOG,
    Hint,
    OutputReader,
    Reading,
    Readings,
    Rule,
    Source,
    Unread,
    as_output,
    differ_in_scale,
)
from framesearch_formats.wording import counted

from ..errors import EvaluationError
from ..problem import FEW_TRIES, MANY_TRIES, Evaluation, Outputs, is_output_name
from .protocols import NoValue, Protocol, Row
from .reducing import Reductions

_MOST_FAULTS_GIVEN = 3
_NUMBERS_SHOWN = 3
_SHORT_OUTPUT = 1000
_ROUNDING = 0.01  # A summary for people may repeat a result with fewer digits.


class ResultReader:
    """Feed it standard output, then `finish` or `close` it. With `replays`, it reads that from the folder's log.

    `inputs` are the filled-in templates. `units` has the unit after each output in earlier runs, and gains this one's.
    `values` are the trial's own, which `reductions` may use.
    """

    def __init__(
        self,
        protocol: Protocol,
        rules: Mapping[str, Rule],
        inputs: Mapping[str, str],
        units: dict[str, str],
        reductions: Reductions,
        values: Mapping[str, Any],
        *,
        replays: bool = False,
    ) -> None:
        self._reductions, self._values = reductions, values
        self._protocol, self._problem, self._units, self._replays = protocol, protocol.problem, units, replays
        self._ruled = {name for name, rule in rules.items() if rule != Rule()}
        self._names = protocol.outputs.names if protocol.outputs else {}
        self._printed, self._size = NumberLines(), 0
        file = protocol.result_file or (LOG if replays else None)
        by_name = [] if self._problem.outputs is None else [*self._problem.outputs, *self._problem.extra, *self._names]
        to_reduce = [name for name in reductions.inputs if name not in values]
        self._staying = set(to_reduce).difference(by_name)  # Those of them that are lists are not sent.
        self._rules = dict.fromkeys([name for name in by_name + to_reduce if name not in reductions.trees], Rule())
        self._rules |= rules
        self.has_found_any = False  # Of the outputs that are needed, once it has finished.
        self.read_in_part: list[str] = []  # Those of them that gave the last of several numbers, unasked.
        self._named = self._headed = None
        if self._rules or self._problem.outputs is not None:
            self._named = OutputReader(
                self._rules, file, lists={*self._problem.lists, *reductions.lists}, inputs=inputs
            )
        if self._problem.outputs is None and self._names and protocol.may_have_header:
            self._headed = OutputReader(
                {name: Rule(column=name, rows="last") for name in self._names if name.strip()}, file
            )

    def feed(self, data: bytes) -> None:
        self._feed_row(data)
        for reader in self._named, self._headed:
            if reader:
                reader.feed(data)

    def _feed_row(self, data: bytes) -> None:
        self._size += len(data)
        # With no row to read, the numbers of a short output serve only as a hint.
        if self._protocol.result_file is None and (self._protocol.reads_row or self._size < _SHORT_OUTPUT):
            self._printed.feed(data)

    def close(self) -> None:
        for reader in self._named, self._headed:
            if reader:
                reader.close()

    def finish(self, folder: Path, *, hints: bool) -> Evaluation:
        """Raises EvaluationError or FormatError if a spec with no objective gets no row of numbers that fits it."""
        if self._replays and self._protocol.result_file is None and (folder / LOG).is_file():
            with (folder / LOG).open("rb") as log:
                while data := log.read(2**20):
                    self._feed_row(data)
        self._printed.feed(b"")
        takes_outputs = self._problem.outputs is not None
        readings = self._named.finish(folder, hints=hints, others=takes_outputs) if self._named else Readings({}, {})
        try:
            if takes_outputs:
                return self._of_outputs(folder, readings)
            outcome = self._of_row(folder)
        except NoValue as error:
            outcome = Evaluation.failure(str(error), crashed=False)
        found, unread = dict(readings.found), dict(readings.unread)
        self._reduce(found, unread)
        account = (*outcome.account, *map(self._described, found.items()))
        doubts = (
            *outcome.doubts,
            *self._notes(readings.found),
            *(_unrecorded(*fault) for fault in unread.items()),
        )
        return replace(outcome.with_outputs(self._to_send(found)), account=account, doubts=doubts)

    def _reduce(self, found: dict[str, Reading], unread: dict[str, Unread]) -> None:
        """Adds each formula to the one or the other. One that lacks an input has that input's fault."""
        for name, tree in self._reductions.trees.items():
            source = Source("reduce", 0, tree.formula)
            try:
                known = {each: reading.value for each, reading in found.items()} | dict(self._values)
                found[name] = Reading(self._reductions.work_out(name, known), source)
            except KeyError as lacking:
                fault = unread[lacking.args[0]]
                unread[name] = replace(fault, reason=f"it needs {lacking.args[0]}, and {fault.reason}")
            except EvaluationError as error:
                unread[name] = Unread("missing", str(error))

    def _to_send(self, found: Mapping[str, Reading]) -> Outputs:
        return {name: as_output(each.value) for name, each in found.items() if not self._stays(name, each)}

    def _stays(self, name: str, reading: Reading) -> bool:
        is_a_step = name in self._reductions.steps and name not in (
            *(self._problem.outputs or ()),
            *self._problem.extra,
        )
        return reading.is_list and (name in self._staying or is_a_step)

    def _of_row(self, folder: Path) -> Evaluation:
        headed = self._headed.finish(folder, hints=False).found if self._headed else {}
        try:
            row = self._by_header(headed, row := self._protocol.read_row(folder, self._printed)) or row
        except (EvaluationError, FormatError):
            if not (by_header := self._by_header(headed, None)):
                raise
            row = by_header
        outcome = self._protocol.outcome(row)
        if outcome.reason:
            return outcome
        result, doubts = outcome.result, []
        read = (
            counted(len(result["residuals"]), "residual") if "residuals" in result else f"the value {result['value']}"
        )
        if self._problem.constraints:
            read += f" and {counted(len(self._problem.constraints), 'constraint')}"
        if row.rows_above and self._protocol.outputs is None:
            doubts.append(
                f"Only the last line of numbers is read, which gives {read}. There are numbers on "
                f"{counted(row.rows_above, 'line')} above it. If those are residuals too, print them all on one line, "
                'or set `objective` and read a column with rows = "all" in [blackbox.read].'
            )
        return replace(outcome, account=(f"{read}  ({row.source})",), doubts=tuple(doubts))

    def _by_header(self, headed: Mapping[str, Reading], row: Row | None) -> Row | None:
        """The numbers in their declared order, if a header over the last of them has the declared names."""
        outputs = self._protocol.outputs
        lines = {reading.source.line for reading in headed.values()}
        if not outputs or len(lines) != 1 or (row and max(lines) < row.source.line):
            return None
        values = {self._names[name]: value for name, found in headed.items() if isinstance(value := found.value, float)}
        if unnamed := [position for position in outputs.used if position not in values]:
            rest = list(row.numbers) if row and row.source.line in lines else []
            for value in values.values():
                rest.remove(value) if value in rest else rest.clear()
            if len(unnamed) != 1 or len(rest) != 1:
                return None
            values[unnamed[0]] = rest[0]
        numbers = [values.get(position, math.nan) for position in range(len(outputs.labels))]
        return Row(numbers, next(iter(headed.values())).source, "its table has")

    def _of_outputs(self, folder: Path, readings: Readings) -> Evaluation:
        results: dict[str, Reading | Unread] = {**readings.found, **readings.unread}
        hidden = {*self._problem.variables, *self._problem.formula_names}
        others = {name: reading for name, reading in readings.others.items() if name not in hidden}
        if self._protocol.reads_row:
            try:
                placed = self._protocol.named(self._protocol.read_row(folder, self._printed))
            except NoValue:
                raise
            except (EvaluationError, FormatError) as error:
                for name in (self._names or self._rules).keys() & readings.unread.keys() - self._ruled:
                    if (fault := readings.unread[name]).kind == "missing":
                        results[name] = replace(fault, reason=f"{error}, and {fault.reason}")
            else:
                others |= {
                    name: reading
                    for name, reading in placed.items()
                    if name not in self._rules and is_output_name(name)
                }
                for name in placed.keys() & self._rules.keys() - self._ruled:
                    results[name] = self._either(placed[name], results[name])
        results = {name: self._in_its_unit(name, results[name]) for name in self._rules}
        found = {name: result for name, result in results.items() if isinstance(result, Reading)}
        unread = {name: result for name, result in results.items() if isinstance(result, Unread)}
        self._reduce(found, unread)
        others = {name: reading for name, reading in others.items() if name not in self._reductions.trees}
        needed, optional = self._problem.needed, self._problem.optional
        self.has_found_any = not found.keys().isdisjoint(needed)
        judged = [*needed, *optional, *sorted(self._staying)]
        self.read_in_part = [
            name for name in judged if name in found and any(note.remedies for note in found[name].notes)
        ]
        outputs = self._to_send(found | others)
        account = list(map(self._described, found.items()))
        if others:
            recorded = (name + f" (the last of {each.places})" * (each.places > 1) for name, each in others.items())
            account.append(f"also recorded: {', '.join(recorded)}")
        # Another case may be the one that has to give it. But one that is there must be clear.
        needed += tuple(name for name in optional if name in unread and unread[name].kind != "missing")
        unrecorded = (_unrecorded(name, fault) for name, fault in unread.items() if name not in [*needed, *judged])
        doubts = (*self._notes(found), *unrecorded)
        outcome = replace(Evaluation.of_outputs(outputs, needed), account=tuple(account), doubts=doubts)
        faults = {name: unread[name] for name in needed if name in unread}
        return self._lacking(outcome, faults) if faults else outcome

    def _lacking(self, outcome: Evaluation, faults: Mapping[str, Unread]) -> Evaluation:
        is_unclear = any(fault.kind != "missing" for fault in faults.values())
        has_remedy = any(hint.rule for fault in faults.values() for hint in fault.hints)
        names = ", ".join(map(repr, list(faults)[:10]))
        subject = f"the output {names} is" if len(faults) == 1 else f"the outputs {names} are"
        lines = [f"{subject} {'not read' if is_unclear else 'missing'}"]
        lines += [fault.describe(name) for name, fault in list(faults.items())[:_MOST_FAULTS_GIVEN]]
        needed = self._problem.outputs or ()
        is_unnamed = len(faults) == len(needed) and not (self._protocol.reads_row or self._ruled)
        if is_unnamed and self._size < _SHORT_OUTPUT and self._printed.last_numeric:
            lines.append(
                f"If the line `{self._printed.last_numeric.strip()[:80]}` is the result, name its numbers in order, "
                f"as in outputs = {json.dumps(needed[:10], ensure_ascii=False)}"
            )
            has_remedy = True
        tries = 1 if is_unclear else FEW_TRIES if has_remedy else MANY_TRIES
        return replace(outcome, fault="\n".join(lines), tries=tries)

    def _either(self, placed: Reading, named: Reading | Unread) -> Reading | Unread:
        """Its place counts, unless a header over that place, or a later line, says otherwise."""
        if not isinstance(named, Reading) or not self._protocol.may_have_header:
            return placed
        if isinstance(named.value, Sequence) or named.source.line == placed.source.line:
            return named
        if named.source.line < placed.source.line or (
            isinstance(placed.value, float) and math.isclose(named.value, placed.value, rel_tol=_ROUNDING)
        ):
            return placed
        reason = "its place in `outputs` and its name give different numbers; give it a rule, or remove `outputs`"
        return Unread("ambiguous", reason, (Hint(placed.source), Hint(named.source)))

    def _in_its_unit(self, name: str, result: Reading | Unread) -> Reading | Unread:
        if not isinstance(result, Reading) or not result.unit:
            return result
        if not differ_in_scale(earlier := self._units.setdefault(name, result.unit), result.unit):
            return result
        reason = f"it is in {result.unit} here, but was in {earlier}; have the program print it in one unit"
        return Unread("ambiguous", reason, (Hint(result.source),))

    def _notes(self, found: Mapping[str, Reading]) -> list[str]:
        return [note.describe(name, self._rules[name]) for name, reading in found.items() for note in reading.notes]

    def _described(self, found: tuple[str, Reading]) -> str:
        name, reading = found
        value, source = reading.value, re.sub(r"\s{3,}", "  ", str(reading.source))
        choice = _choice(reading, self._rules.get(name, Rule())) + ", which stay here" * self._stays(name, reading)
        if reading.unit == DATE:  # So that a day taken for a month is seen at once.
            days = value if isinstance(value, Sequence) else [value]
            choice += (
                f", the dates {spelt(days[0])} to {spelt(days[-1])}" if days[1:] else f", which is {spelt(days[0])}"
            )
        if not isinstance(value, Sequence):
            return f"{name} = {value}{choice}  ({source})"
        shown = value if len(value) <= _NUMBERS_SHOWN else [*value[: _NUMBERS_SHOWN - 1], "...", value[-1]]
        return f"{name} = [{', '.join(map(str, shown))}], {counted(len(value), 'number')}{choice}  (from {source})"


def _choice(reading: Reading, rule: Rule) -> str:
    """How many rows and places there were, and which of them were read."""
    words = ""
    if reading.rows > 1 and not reading.is_list:
        words = f", the {rule.rows or 'last'} of {reading.rows}"
    if reading.places > 1:
        is_all = rule.blocks == "all" or (
            rule.rows and reading.rows == reading.places and not rule.blocks and not (rule.after or rule.column)
        )
        which = f"block {rule.blocks} of" if isinstance(rule.blocks, int) else f"the {rule.blocks or 'last'} of"
        words += f", from {'all' if is_all else which} {reading.places} places"
    return words


def _unrecorded(name: str, fault: Unread) -> str:
    return f"An output that no formula needs is not recorded. {fault.describe(name)}"
