"""Placeholders such as `{span}`, in a command's arguments and in its input files."""

import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Self
from unicodedata import normalize

from framesearch_formats.text import decode, encode
from framesearch_formats.vectors import Sizes, entry_names
from framesearch_formats.wording import spell

from ..errors import BlackBoxError
from ..problem import Value

BUILT_IN_NAMES = ("trial_dir", "spec_dir", "trial_id")
_FIELD_WIDTH = 20
_LEAST_PLAIN_EXPONENT = -7  # Written out and then cut short, such a number still has 11 digits.
_FORMAT = r"[<>]?[-+ ]?0?\d{0,3}(?:\.\d{1,2})?[dEeFfGgs]"
ANY_PLACEHOLDER = re.compile(rf"(?<!\$)\{{([^\W\d]\w*)(?::{_FORMAT})?\}}")  # With a name that may be unknown.


def spell_for_program(value: Value) -> str:
    """A program that reads only the first 20 characters of a number, as CalculiX does, must not lose its exponent."""
    text = spell(value)
    if not isinstance(value, float) or len(text) <= _FIELD_WIDTH or "e" not in text:
        return text
    digits, _, exponent = text.partition("e")
    if len(text := f"{digits}e{int(exponent)}") <= _FIELD_WIDTH:
        return text
    if _LEAST_PLAIN_EXPONENT <= int(exponent) < 0:
        return f"{Decimal(text):f}"
    spellings = (f"{value:.{places}e}" for places in range(16, 0, -1))
    return next(rounded for rounded in spellings if len(rounded) <= _FIELD_WIDTH)


class Placeholders:
    """Finds `{name}` and `{name:12.5e}` for the given names. All other braces, and a shell's `${name}`, stay."""

    def __init__(self, names: Iterable[str], sizes: Sizes) -> None:
        """Of a variable with one of the `sizes`, `{t}` stands for `{t[0]} {t[1]}` and so on."""
        self._sizes, lists = sizes, "|".join(map(re.escape, sizes)) or "(?!)"
        self._whole_list = re.compile(rf"(?<!\$)\{{({lists})(:[^{{}}]*)?\}}")
        self._any_entry = re.compile(rf"(?<!\$)\{{((?:{lists})\[[^\]]*\])(?::[^{{}}]*)?\}}")
        # Editors differ in whether an accented letter is one character or two.
        self._names = {
            spelling: name for name in names for spelling in (normalize("NFC", name), normalize("NFD", name), name)
        }
        known = "|".join(map(re.escape, self._names))
        self._pattern = re.compile(rf"(?<!\$)\{{({known})(?::({_FORMAT}))?\}}")
        self._misformatted = re.compile(rf"(?<!\$)\{{(?:{known}):(?!{_FORMAT}\}})[^{{}}]*\}}")

    def misformatted_in(self, text: str) -> list[str]:
        return self._misformatted.findall(self._by_entry(text))

    def unknown_entries_in(self, text: str) -> list[str]:
        return [name for name in self._any_entry.findall(text) if name not in self._names]

    def used_in(self, text: str) -> set[str]:
        return {self._names[match[1]] for match in self._pattern.finditer(self._by_entry(text))}

    def formats_in(self, text: str) -> list[tuple[str, str]]:
        """The name and the format of each placeholder that has one."""
        matches = self._pattern.finditer(self._by_entry(text))
        return [(self._names[match[1]], match[2]) for match in matches if match[2]]

    def fill(self, text: str, values: Mapping[str, Value]) -> str:
        def replacement(match: re.Match[str]) -> str:
            value = values[self._names[match[1]]]
            try:
                return format(value, match[2]) if match[2] else spell_for_program(value)
            except ValueError:
                raise BlackBoxError(f"the format in {match[0]} does not suit the value {value!r}.") from None

        return self._pattern.sub(replacement, self._by_entry(text))

    def _by_entry(self, text: str) -> str:
        def entries(match: re.Match[str]) -> str:
            return " ".join(f"{{{name}{match[2] or ''}}}" for name in entry_names(match[1], self._sizes[match[1]]))

        return self._whole_list.sub(entries, text) if self._sizes else text


@dataclass(frozen=True)
class Template:
    """An input file. Apart from its placeholders it is written back byte for byte, in its own encoding."""

    source: Path
    target: str
    text: str
    encoding: str

    @classmethod
    def read(cls, source: Path, target: str, names: Sequence[str]) -> Self:
        try:
            return cls(source, target, *decode(source.read_bytes(), names))
        except OSError as error:
            raise BlackBoxError(f"templates: cannot read {source}: {error.strerror}.") from error

    def write(self, folder: Path, filled: str) -> None:
        path = folder / self.target
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.write_bytes(encode(filled, self.encoding))
        except UnicodeEncodeError as error:
            raise BlackBoxError(
                f"templates: {self.source} is in a code page that has no {error.object[error.start]!r}. "
                "Save it as UTF-8."
            ) from None
        shutil.copymode(self.source, path)
