"""One number among other text: where it ends, and whether what follows it could change its meaning."""

import math
import re
from dataclasses import replace
from decimal import Decimal

from ..numbers import NUMBER, parse_number
from ..wording import brief
from .results import Reading, Source, Unread, ambiguous, missing

_NUMBER = re.compile(NUMBER)
_ANOTHER = re.compile(rf"(?:[ \t]*[,;][ \t]*|[ \t]+|(?=[-+*]))({NUMBER})(?![^\s,;)\]*+-])")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|int)\d+\(([^()]*)\)")
_LIST = re.compile(r"[ \t]*(?:array)?[\[(]+([^\[\]()]*)[\])]+(?![ ,]*[\[(])")
# A decimal comma or groups of three, a time, a date, a version, a fraction, a power, a complex number, a late minus.
_GOES_ON = re.compile(
    r"[:/'_.^]\d|\^|-(?!\S)|[xX][0-9a-fA-F]|[eEdD][-+]?$|[eEdD][-+]|\s*[x*\xd7\xb7]\s*10|\s+[eE]\s*[-+]?\s*\d+(?!\S)"
    r"|\s*[-+]\s*[\d.]+(?:[eE][-+]?\d+)?[ij]\b|[ij]\b"
)
_WHOLE_GOES_ON = re.compile(r"[,-]\d| \d{3}(?!\d)")
_GROUPS_THEN_COMMA = re.compile(r"[-+]?\d{1,3}\.\d{3},\d++(?![.eE])")
_UNIT = re.compile(r"([ \t]?)[ \t]*((?:[^\W\d]|[%\xb0\ufffd])[^\s,;:=)\]]*+)(?![ \t]*[=:])")
_SPICE_POWERS = {"meg": 6, "t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "\xb5": -6, "\u03bc": -6}
_SPICE_POWERS |= {"n": -9, "p": -12, "f": -15}
_PLAIN_UNIT = re.compile(r"(?:mm|km|kg|mol|min|ft|psi|[kMG]?Pa|k?Nm?)\b|m[/^23\xb2\xb3]|mm[23\xb2\xb3]")
_PREFIXES = {"", *"fpnu\xb5\u03bcmckKMGT"}
_TIMES = {"s", "sec", "ms", "min", "h"}
_LONE_PREFIXES = ("k", "meg", "Meg", "MEG", "u", "\xb5", "\u03bc", "n", "p", "M", "G")


def leading_number(text: str, suffix: str | None) -> tuple[float, str, str] | Unread:
    """The number that starts the text, its unit, and the text after the number."""
    text = text.lstrip()
    match = _NUMBER.match(text)
    number = match and (math.nan if match[0][0] == "*" else parse_number(match[0]))
    if match is None or number is None:
        return missing(f"{brief(text.rstrip())} is not a number" if text else "its place is empty")
    rest = text[match.end() :]
    is_whole = match[0].lstrip("+-").isdecimal()
    if _GOES_ON.match(rest) or (is_whole and _WHOLE_GOES_ON.match(rest)) or _GROUPS_THEN_COMMA.match(text):
        advice = "print decimal points (LC_ALL=C often does it)" if rest[0] == "," else "print a plain number"
        return ambiguous(f"{brief(text.rstrip())} may not mean {match[0]}; {advice}, or pick a part with a `pattern`")
    after = _UNIT.match(rest)
    if after is None:
        return number, "", rest
    spaced, unit = after.groups()
    power = next((power for prefix, power in _SPICE_POWERS.items() if unit.lower().startswith(prefix)), None)
    may_scale = unit in _LONE_PREFIXES if spaced else (power or unit[0] == "\ufffd") and not _PLAIN_UNIT.match(unit)
    if suffix == "spice" and power and may_scale and math.isfinite(number):
        return float(Decimal(repr(number)).scaleb(power)), "", rest
    if may_scale and suffix != "unit":
        return ambiguous(
            f"in {brief(text[: match.end() + after.end()])}, {unit!r} may scale the number or be its unit; "
            'say which with suffix = "spice" or suffix = "unit"'
        )
    return number, unit, rest


def lone_number(text: str, suffix: str | None) -> float | Unread:
    """The number of a table's cell or a pattern's group, which may have a unit but no second number."""
    if (plain := parse_number(text)) is not None:
        return plain
    found = leading_number(text, suffix)
    if isinstance(found, Unread):
        return found
    return ambiguous(f"{brief(text)} is more than one number") if _ANOTHER.match(found[2]) else found[0]


def first_value(text: str, suffix: str | None, source: Source) -> Reading | Unread:
    found = leading_number(text, suffix)
    return located(found, source) if isinstance(found, Unread) else Reading(found[0], source, unit=found[1])


def whole_value(text: str, suffix: str | None, source: Source, is_list: bool) -> Reading | Unread:
    """What stands after `NAME =`. Several numbers are a list if they are in brackets, or if a list is wanted."""
    text = _NUMPY_SCALAR.sub(r"\1", text) if "np." in text else text
    bracketed = _LIST.match(text)
    text = (bracketed[1] if bracketed else text).strip()
    first = _NUMBER.match(text)
    words, end = ([first[0]], first.end()) if first else ([], 0)
    while first and (another := _ANOTHER.match(text, end)):
        words.append(another[1])
        end = another.end()
    if len(words) > 1 and words[-1][0] == "*" and text[end:].strip() == "" and source.text.startswith("*"):
        words.pop()  # The edge of a banner.
    if bracketed and text[end:].strip(" ,"):
        return missing(f"{brief(text)} is not a list of numbers", source)
    if not words or (len(words) == 1 and not bracketed):
        return first_value(text, suffix, source)
    if not bracketed and "." not in text[:end] and re.search(r",\d", text[:end]):
        return ambiguous(f"{brief(text[:end])} may be one number or more; print decimal points (LC_ALL=C)", source)
    if bracketed or is_list:
        return Reading([_number_or_nan(word) for word in words], source)
    return ambiguous(f"{len(words)} numbers follow it, and no formula uses it as a list", source)


def _number_or_nan(word: str) -> float:
    """A word that is known to be a number, or Fortran's stars."""
    number = parse_number(word)
    return math.nan if number is None else number


def located(fault: Unread, source: Source) -> Unread:
    return replace(missing(fault.reason, source), kind=fault.kind)


def differ_in_scale(*units: str) -> bool:
    """The word after a number need not be a unit, so only such pairs as mV and V count."""
    first, second = ({unit[cut:] for cut in (0, 1) if unit[:cut] in _PREFIXES} - {""} for unit in units)
    return units[0] != units[1] and (bool(first & second) or set(units) <= _TIMES)
