"""The one place where bytes become text: specs, templates, a simulator's output, and what the server is sent."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress

LEGACY_ENCODING = "cp1252"
_CODE_PAGES = (
    *(LEGACY_ENCODING, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437"),
)

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
BYTE_ORDER_MARK = "\ufeff"
_OTHER_LINE_ENDS = re.compile("\r(?<!\r\r)\r*+\n|[\r\u2028\u2029\x85]")
_ESCAPE_CODE = re.compile(r"\x1b(?:\[[0-9;?]*[A-Za-z]|\(B)")
_OVERTYPED = re.compile("^.*\b\b", re.MULTILINE)  # A counter that a program rubs out with backspaces.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x01-\x06\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.02
# No-break spaces and minus signs come with text pasted from a web page; Ctrl-Z ends a DOS file.
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0x1A: None, 0x200B: None, ord(BYTE_ORDER_MARK): None}


def unicode_encoding(start: bytes, otherwise: str = "utf-8") -> str:
    """The Unicode encoding that a text's first bytes point to, by a byte-order mark or by where its zeros are."""
    for encoding in _MARKED_ENCODINGS:
        if start.startswith(BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    if b"\0" in start[:64]:
        for encoding in _MARKED_ENCODINGS[:-1]:
            sample = codecs.getincrementaldecoder(encoding)("replace").decode(start[:256])
            if sample and 2 * sum("\t" <= letter <= "~" for letter in sample) > len(sample):
                return encoding
    return otherwise


def decode(data: bytes, known_words: Sequence[str] = ()) -> tuple[str, str]:
    """The text exactly as it was saved, and its encoding: `encode` gives the same bytes again."""
    encoding = likely_encoding(data, known_words)
    text = data.decode(encoding, "surrogateescape")
    if known_words and encode(text, encoding) != data:  # The Asian code pages spell some characters in two ways.
        return decode(data)
    return text, encoding


def likely_encoding(data: bytes, known_words: Sequence[str]) -> str:
    """No file marks its code page, so the one that spells the most `known_words` is taken.

    Failing that it is Windows-1252, which reads ASCII right whatever the true one.
    """
    encoding = unicode_encoding(data)
    with suppress(UnicodeDecodeError):
        data.decode(encoding)
        return encoding
    # A code page hardly ever spells valid UTF-8, so where much of it is valid the rest are stray bytes.
    valid = data.decode("utf-8", "ignore")
    mostly_utf_8 = len(valid) - len(valid.encode("ascii", "ignore")) >= len(data) - len(valid.encode())
    fallback = "utf-8" if mostly_utf_8 else LEGACY_ENCODING
    words = [word.casefold() for word in known_words if not word.isascii()][:200]

    def words_spelt(encoding: str) -> int:
        sample = data[:100_000].decode(encoding, "replace").casefold()
        return sum(word in sample for word in words)

    return max((fallback, "utf-8", *_CODE_PAGES), key=words_spelt) if words else fallback


def encode(text: str, encoding: str) -> bytes:
    return text.encode(encoding, "surrogateescape")


def tidy(text: str) -> str:
    """The text for a parser: no byte-order mark, one kind of line end, and plain spaces and minus signs."""
    if text.isascii() and "\r" not in text and "\x1a" not in text:
        return text
    return _OTHER_LINE_ENDS.sub("\n", text).translate(_LOOKALIKES)


def is_binary(text: str, had_zeros: bool) -> bool:
    """Whether decoded bytes were no text. An unknown code page spoils letters too, but has no zeros or controls."""
    controls = len(_CONTROL.findall(text))
    return (had_zeros or controls > 2) and controls + text.count("\ufffd") > _BINARY_SHARE * len(text)


def printable(text: str) -> str:
    """Someone else's text made fit for a terminal and for JSON: no escape codes, and no undecodable bytes."""
    text = _OVERTYPED.sub("", uncoloured(text)) if "\b" in text else uncoloured(text)
    return "".join(letter if letter.isprintable() or letter in "\n\t" else "\ufffd" for letter in text)


def uncoloured(text: str) -> str:
    return _ESCAPE_CODE.sub("", text) if "\x1b" in text else text


class LineDecoder:
    """Turns a stream of bytes, cut anywhere, into tidy text that ends with a whole line. Its memory is bounded."""

    LONGEST_LINE = 4_000_000

    def __init__(self, known_words: Sequence[str] = ()) -> None:
        """Lines that are not Unicode are read in the code page that spells the most `known_words`."""
        self._known_words = [word for word in known_words if not word.isascii()]
        self._start = b""
        self._returns = ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._unfinished = ""

    def feed(self, data: bytes) -> str:
        """The lines that `data` completes. Empty data ends the stream, and with it the last line."""
        final = not data
        if self._decoder is None:
            self._start += data
            if len(self._start) < 64 and not final:
                return ""
            data = self._start
            encoding = unicode_encoding(data)
            errors = "surrogateescape" if self._known_words and encoding == "utf-8" else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
        text = self._returns + self._decoder.decode(data, final) + ("\n" if final else "")
        self._returns = "\r" if text.endswith("\r") else ""  # Its line feed may be still to come.
        text = tidy(text.rstrip("\r"))
        lines, line_end, rest = text.rpartition("\n")
        if line_end:
            lines, self._unfinished = self._unfinished + lines + line_end, ""
        self._unfinished += rest
        if len(self._unfinished) > self.LONGEST_LINE:
            self._unfinished = "[a very long line] "  # These words keep its remainder from being read as a result.
        if self._known_words and not lines.isascii() and _STRAY_BYTE.search(lines):
            raw = encode(lines, "utf-8")
            return tidy(raw.decode(likely_encoding(raw, self._known_words), "replace"))
        return lines
