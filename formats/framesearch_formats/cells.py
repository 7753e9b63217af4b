"""Users' text in a cell: it must stay text in a spreadsheet, and come back unchanged."""

import re

# What a spreadsheet would take for a formula, even after spaces; and the apostrophe itself, so that this can be undone.
_NEEDS_A_GUARD = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|['\t\r\n]")


def guarded(text: str) -> str:
    return f"'{text}" if _NEEDS_A_GUARD.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_A_GUARD.match(cell, 1) else cell
