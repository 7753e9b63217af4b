"""What the words in a row say of its run: whether it has ended, whether it failed, and whether it is excluded."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from framesearch_formats.errors import FormatError
from framesearch_formats.wording import brief

Status = Literal["done", "failed", "pending", "running"]


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()), re.IGNORECASE)


# R, pandas and spreadsheets write these in a cell that was empty.
_EMPTY = _any_of(r"\s* n/?a \#n/a \#nv <na> null none [-\u2013\u2014]")
# Spreadsheets translate FALSE and TRUE when they save a file.
_NO = _any_of(
    r"nan 0+([.,]0*)? f n no false nein falsch non faux n[aã]o falso onwaar nee nej falskt? usann ep[aä]tosi fa[lł]sz "
    r"nepravda hamis yanl[iı][sş] ложь нет хибність ψευδ[εέ]ς"  # noqa: RUF001
)
_YES = _any_of(r"1([.,]0*)? t y x yes true ja wahr oui vrai s[ií]m? vero verdade(ir|r)o waar prawda истина да")
_FAILURE = (
    r"fail\w* crash\w* err(or|ors|eur)? abort\w* diverg\w* kill(ed)? time[d_\s-]*out cancell?ed invalid pruned "
    r"abandoned terminated interrupted incomplete segfault exception oom out[_\s]of[_\s]memory node_fail unsuccessful "
    r"((did[_\s])?not?[_\s-]?|un|non[_\s-]?)converg\w* fehler\w* fehlgeschlagen abbruch abgebrochen abgest\w+ absturz "
    r"[eé]chec [eé]chou[eé]e? fallid[oa] fallit[oa]"
)
# A word or two may stand before it, as in "solver crashed", and a reason after it.
_SAYS_FAILED = re.compile(
    rf"(?!(no|not|without|kein\w*|ohne)\s(?!converg))(\w+[\s_]){{0,2}}({'|'.join(_FAILURE.split())})(\s*[:(!.].*)?",
    re.IGNORECASE | re.DOTALL,
)
_STATUSES: dict[Status, re.Pattern[str]] = {
    "done": _any_of(
        r"done ok(ay)? success(ful)? succeeded completed? finished converged pass(ed)? good valid normal solved "
        r"(in)?feasible optimal evaluated measured fertig erfolgreich termin[eé]e?"
    ),
    "pending": _any_of("pending queued waiting open planned todo candidate staged offen geplant"),
    "running": _any_of(r"running started active in[_\s]progress l[aä]uft"),
}
_HEADS_A_STATUS = re.compile(r"(^|[\W_])(status|state|outcome)$")
_HEADS_A_SUCCESS = _any_of(r"(is_)?(ok|success(ful)?|succeeded|converged|valid|completed?|finished)")
_HEADS_A_FAILURE = _any_of(r"crashed diverged aborted timed[_\s]?out (exit|return|error)[_\s]?(code|status)")
_LONGEST_VERDICT = 200


def says_no(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(cell) or _NO.fullmatch(cell))


def says_yes(cell: str) -> bool:
    return bool(_YES.fullmatch(cell))


class Verdicts:
    """`status` is the index of that column. `others` are the headings of those that nothing else reads, by index.

    In an export the numbers are recorded outputs, so there only words are looked at.
    """

    def __init__(
        self, status: int | None, others: Mapping[int, str], rows: Collection[Sequence[str]], is_an_export: bool
    ) -> None:
        self._status = status
        self._has_one_status = status is not None and len({_cell(cells, status) for cells in rows}) == 1
        self._failures: dict[tuple[int, str], set[str]] = {}
        for index, heading in others.items():
            cells = {row[index].strip() for row in rows if index < len(row)}
            if failures := _telling_of_failure("" if is_an_export else heading, cells):
                self._failures[index, heading] = failures

    def hints_at_failure(self, cells: Sequence[str]) -> bool:
        return any(_cell(cells, index) in failures for (index, _), failures in self._failures.items())

    def of(self, cells: Sequence[str], has_numbers: bool, place: str) -> tuple[Status, str]:
        """The row's status, and why it failed if it did. Where words and numbers may disagree, it asks."""
        word = _cell(cells, self._status)
        status = self._read_status(word, has_numbers, place)
        if status == "failed":
            return status, f"its status is {word}" if word.lower() != "failed" else ""
        if status == "running" and has_numbers:
            fix = "If they are final, write done there; if not, empty them"
            raise FormatError(f"has the status {brief(word)}, so its numbers may be interim ones. {fix}", place)
        for (index, heading), failures in self._failures.items():
            if (word := _cell(cells, index)) in failures:
                if not has_numbers or _HEADS_A_STATUS.search(heading):
                    return "failed", f"its {heading} is {word}"
                raise FormatError(
                    f"has {brief(word)} under {brief(heading)}, yet has numbers. If the run failed, write failed in a "
                    "column named status; if its numbers hold, empty that cell",
                    place,
                )
        return status, ""

    def _read_status(self, word: str, has_numbers: bool, place: str) -> Status:
        if _EMPTY.fullmatch(word):
            return "done"
        if _SAYS_FAILED.fullmatch(word[:_LONGEST_VERDICT]):
            return "failed"
        if known := next((status for status, words in _STATUSES.items() if words.fullmatch(word)), None):
            return known
        if has_numbers and not self._has_one_status:
            raise FormatError(
                f"has the status {brief(word)}, which does not say whether its numbers hold. Write done or failed "
                "there, or rename the column if it means something else",
                place,
            )
        return "done"


def _telling_of_failure(heading: str, cells: set[str]) -> set[str]:
    if _HEADS_A_FAILURE.fullmatch(heading):
        return {cell for cell in cells if not says_no(cell)}
    failures = {cell for cell in cells if cell[:1].isalpha() and _SAYS_FAILED.fullmatch(cell[:_LONGEST_VERDICT])}
    return failures | set(filter(_NO.fullmatch, cells)) if _HEADS_A_SUCCESS.fullmatch(heading) else failures


def _cell(cells: Sequence[str], index: int | None) -> str:
    return "" if index is None or index >= len(cells) else cells[index].strip()
