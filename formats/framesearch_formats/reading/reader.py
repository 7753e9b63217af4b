"""All the outputs of one run, from its standard output and the files in its folder."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from .blocks import Block
from .hints import hints_for
from .labels import Echoes
from .others import other_outputs
from .results import STANDARD_OUTPUT, Reading, Readings, Unread, missing
from .rule import Rule
from .scan import BLOCK_SIZE, LOG, TEXT_KEPT_FOR_HINTS, Scan

_FILES_SEARCHED_FOR_HINTS = 20


class OutputReader:
    """Feed it standard output while the program runs, then `finish` it, or `close` it if the run is given up.

    `default_file` is read by the rules that name no file; None means standard output. `lists` are the names that
    formulas use as lists. `inputs` are the filled-in input files by name, whose echo is not a result.
    """

    def __init__(
        self,
        rules: Mapping[str, Rule],
        default_file: str | None = None,
        *,
        lists: Collection[str] = (),
        inputs: Mapping[str, str] | None = None,
    ) -> None:
        self._rules, self._default_file, self._lists = rules, default_file, lists
        self._inputs = inputs or {}
        self._echoes = Echoes(self._inputs.values())
        by_file: dict[str | None, dict[str, Rule]] = {} if rules else {default_file: {}}
        for name, rule in rules.items():
            by_file.setdefault(rule.file or default_file, {})[name] = rule
        # A program may write its results into its input file, whose own lines are then no echo.
        self._scans = {
            file: Scan(file or STANDARD_OUTPUT, own, lists, Echoes(()) if file in self._inputs else self._echoes)
            for file, own in by_file.items()
        }

    @property
    def reads_standard_output(self) -> bool:
        return None in self._scans

    def feed(self, data: bytes) -> None:
        """The next bytes of standard output, cut anywhere."""
        if self.reads_standard_output:
            self._scans[None].feed(data)

    def finish(self, folder: Path, *, hints: bool = True, others: bool = False) -> Readings:
        """Reads the files. With `hints`, an output that is not read is also looked for in the folder's other files.

        With `others`, the texts that were read are searched for further names.
        """
        results: dict[str, Reading | Unread] = {}
        with closing(self):
            for file, scan in self._scans.items():
                fault = None if file is None else _feed_file(scan, folder, file)
                results |= {name: fault or result for name, result in scan.finish().items()}
        found = {name: result for name in self._rules if isinstance(result := results[name], Reading)}
        unread = {name: result for name in self._rules if isinstance(result := results[name], Unread)}
        if hints and unread:
            texts = {file: scan.tail for file, scan in self._scans.items()}
            texts |= dict(self._other_texts(folder))
            unread = {name: self._with_hints(name, fault, texts) for name, fault in unread.items()}
        tails = [scan.tail for scan in self._scans.values()] if others else []
        return Readings(found, unread, other_outputs(tails, self._rules, self._echoes))

    def close(self) -> None:
        for scan in self._scans.values():
            scan.close()

    def _with_hints(self, name: str, fault: Unread, texts: dict[str | None, Block]) -> Unread:
        if fault.kind == "limit":
            return fault
        rule = self._rules[name]
        own = rule.file or self._default_file
        files = [own] if fault.kind == "ambiguous" else [own, *(file for file in texts if file != own)]
        places = [(None if file == self._default_file else file or LOG, texts[file]) for file in files]
        return replace(fault, hints=hints_for(name, rule, fault, places, name in self._lists, self._echoes))

    def _other_texts(self, folder: Path) -> Iterator[tuple[str, Block]]:
        """The folder's small text files, which no rule reads."""
        passed_over = {*self._scans, *self._inputs, *([LOG] if self.reads_standard_output else [])}
        with suppress(OSError):
            paths = (path for path in sorted(folder.iterdir()) if path.name not in passed_over and path.is_file())
            small = (path for path in paths if path.stat().st_size <= TEXT_KEPT_FOR_HINTS)
            for path in islice(small, _FILES_SEARCHED_FOR_HINTS):
                scan = Scan(path.name, {}, (), self._echoes)
                _feed_file(scan, folder, path.name)
                scan.finish()
                yield path.name, scan.tail


def read_outputs(
    rules: Mapping[str, Rule],
    folder: Path,
    default_file: str | None = None,
    *,
    lists: Collection[str] = (),
    inputs: Mapping[str, str] | None = None,
    hints: bool = True,
) -> Readings:
    """Reads a finished run's folder, in which stdout.log stands for standard output. See `OutputReader`."""
    reader = OutputReader(rules, default_file or LOG, lists=lists, inputs=inputs)
    return reader.finish(folder, hints=hints)


def _feed_file(scan: Scan, folder: Path, file: str) -> Unread | None:
    try:
        if not (folder / file).is_file():
            return missing(f"the program wrote no {file} in its trial folder")
        with (folder / file).open("rb") as opened:
            while data := opened.read(BLOCK_SIZE):
                scan.feed(data)
    except OSError as error:
        return missing(f"{file} cannot be read: {error.strerror}")
    return None
