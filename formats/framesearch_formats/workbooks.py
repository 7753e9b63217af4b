"""Workbooks (.xlsx). A sheet is read as CSV text, so that all else about tables holds for it too."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from typing import Any

from .errors import FormatError, NotTextError
from .wording import brief, suggest

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
LARGEST_UNPACKED = 50_000_000
MOST_CELLS = 1_000_000
_AS_CSV = "in the spreadsheet, save it as CSV or as .xlsx"
_LINES_WITH_THE_HEADER = 100
_UNWORKED_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def is_workbook(body: bytes) -> bool:
    return body.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_as_text(body: bytes, sheet: str | None, known_words: Sequence[str]) -> str:
    """With no `sheet`, it is the one whose first lines have the most of the `known_words`."""
    import openpyxl  # Here, since it is slow to import and a light worker does not have it.

    if not body.startswith(b"PK"):
        raise NotTextError(f"is a workbook in the old .xls format, or has a password; {_AS_CSV}")
    try:
        _check_size(body)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(body), read_only=True, data_only=True, keep_links=False)
            chosen = _named(book, sheet) if sheet is not None else _likeliest(book, known_words)
            text = _as_csv(_rows(chosen))
            if _has_unworked_formulas(body, chosen):
                raise FormatError("has formulas with no saved values; open it in a spreadsheet, and save it there")
            return text
    except FormatError:
        raise
    except Exception:  # A damaged file raises whatever its parser stumbles on.
        raise NotTextError(f"is a workbook that is damaged, or not an .xlsx one; {_AS_CSV}") from None


def workbook_of(title: str, rows: Iterable[Sequence[object]], to_fill_in: int) -> bytes:
    """One sheet. The last `to_fill_in` columns are shaded."""
    import openpyxl
    from openpyxl.styles import Font, PatternFill

    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = title, "B2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell: Any = sheet.cell(number, column, value)  # type: ignore[call-overload]
            if isinstance(value, str):  # It must not become a formula, now or when it is edited.
                cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
            if number == 1:
                cell.font = Font(bold=True)
                sheet.column_dimensions[cell.column_letter].width = min(
                    max(len(str(value)) + 3, 8 + 6 * (column > 1)), 40
                )
            elif column > len(row) - to_fill_in:
                cell.fill = PatternFill("solid", fgColor="FFF8DC")
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _check_size(body: bytes) -> None:
    """Python reads no more of a member than its declared size, so that size can be trusted."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        size = sum(each.file_size for each in archive.infolist() if not each.filename.startswith("xl/media/"))
    if size > LARGEST_UNPACKED:
        raise FormatError(
            f"unpacks to {size:,} bytes, and a workbook may have {LARGEST_UNPACKED:,}; save one sheet as CSV"
        )


def _has_unworked_formulas(body: bytes, sheet: Any) -> bool:
    """A program that writes a workbook leaves them so, and they would pass for empty cells."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        cells = re.sub(rb't="str"[^>]*><f\b[^>]*>[^<]*</f>', b"", archive.read(sheet._worksheet_path))
    return bool(_UNWORKED_FORMULA.search(cells))


def _named(book: Any, name: str) -> Any:
    for sheet in book.worksheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    raise FormatError(f"has no sheet {brief(name)}; {suggest(name, book.sheetnames)}")


def _likeliest(book: Any, known_words: Sequence[str]) -> Any:
    wanted, counts = {word.casefold() for word in known_words}, {}
    for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
        if cells := [str(cell) for row in _rows(sheet, _LINES_WITH_THE_HEADER) for cell in row if cell is not None]:
            counts[sheet] = len(wanted.intersection(re.split(r" [(\[]", cell)[0].strip().casefold() for cell in cells))
    best = [sheet for sheet, count in counts.items() if count == max(counts.values())]
    if best[1:]:
        names = ", ".join(brief(sheet.title) for sheet in best[:10])
        raise FormatError(f"has several sheets that could be meant: {names}; name one as `sheet`, or save it by itself")
    return best[0] if best else book.worksheets[0]


def _rows(sheet: Any, most: int | None = None) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # Many programs declare a wrong size.
    cells = 0.0
    for row in sheet.iter_rows(max_row=most, values_only=True):
        # Formatting alone can reach the last row, so an empty one counts for little.
        if (cells := cells + (len(row) or 0.5)) > MOST_CELLS:
            raise FormatError(f"has over {MOST_CELLS:,} cells in a sheet; leave some out, or save it as CSV")
        yield row


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    lines = [list(map(_cell, row)) for row in rows]
    width = max((at + 1 for line in lines for at, cell in enumerate(line) if cell), default=0)
    text = io.StringIO()
    # With a comma after each cell, even one column shows what the separator is.
    csv.writer(text, lineterminator=",\n").writerows(
        (line + [""] * width)[:width] if any(line) else [] for line in lines
    )
    return re.sub(r"(?m)^,$", "", text.getvalue())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))  # 1.234 could pass for over a thousand.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).lower() if isinstance(value, bool) else " ".join(str(value).splitlines())
