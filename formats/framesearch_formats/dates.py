"""Dates as people and programs write them. Each becomes a number: days since 1970, in UTC if it has an offset."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from .errors import FormatError
from .wording import brief

DATE = "date"  # The unit of such a number.
_EPOCH = date(1970, 1, 1).toordinal()
_DAY = 86_400
# In English, German, French, Spanish, Italian, Dutch and Portuguese. A name may be cut short after three letters.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_TIME = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_PART, _BETWEEN = r"\d{1,4}|[^\W\d_]{3,10}", r"(?:st|nd|rd|th)?(?:[-/]|[.,]? |\.)"
_MOMENT = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>(?:(?:{_PART}){_BETWEEN}){{2}}\d{{1,4}}(?![:\d])"
    rf"|\d\d/\d\d(?=  ?\d\d:|$))(?:(?:[T_]|,? +){_TIME})?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(_TIME, re.IGNORECASE)
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)?")  # ISO 8601 with no separators.
_ORDERS = ("ymd", "dmy", "mdy")


def is_date(cell: str) -> bool:
    """By its form alone, so that 31/31/2023 is a date with a fault."""
    match = _match(cell)
    return match is not None and bool(_orders_of(match["day"]))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def with_its_time(cells: Sequence[str], at: int) -> str:
    """The cell of a date, with the time that follows it in the row. Of a time, the same with the date before it."""
    first = at - 1 if at and is_time_of_day(cells[at]) else at
    text = cells[first]
    if ":" not in text and cells[first + 1 :] and is_time_of_day(cells[first + 1]):
        text = " ".join([text, cells[first + 1], *(half for half in cells[first + 2 : first + 3] if _is_half(half))])
    return text


def check_format(format: object) -> str:
    """A user's `dates`."""
    if isinstance(format, str) and re.search("%[dj]", format):
        with suppress(ValueError, re.error):
            datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(format), format)
            return format
    raise FormatError(f'it must be a format with %d, %m and %Y, such as "%d/%m/%Y", not {brief(format)}', "dates")


def days_of(moment: str | date) -> float:
    """A date that stands alone, as in a formula or a period's end."""
    text = moment.strip() if isinstance(moment, str) else moment.isoformat()
    with suppress(FormatError):
        if re.search(r"\d{4}", text):
            return DateReader([text]).read(text)
    raise FormatError(f'{brief(moment)} is not one sure date; write it as "2023-06-03" or "2023-06-03 14:30"')


def spelt(days: float) -> str:
    return str(datetime(1970, 1, 1) + timedelta(seconds=round(days * _DAY))).removesuffix(" 00:00:00")


class DateReader:
    """Reads one column. Whether the day or the month comes first is settled by all its cells, or by the `format`."""

    def __init__(self, cells: Iterable[str], format: str | None = None) -> None:
        self.notes: list[str] = []
        self._format = format
        matches = list(filter(None, map(_match, cells)))
        days = [day for day in dict.fromkeys(match["day"] for match in matches) if _orders_of(day)]
        self._bare_year = 1972 if {"02/29", "29/02"}.intersection(days) else 1970
        # EnergyPlus writes no year, the month first, and two spaces before the time.
        is_energy_plus = any(len(match["day"]) == 5 and "  " in match[0] for match in matches)
        self._orders = _orders_in(format or "") or (["mdy"] if is_energy_plus else self._settled(days))
        if any(len(_parts(day)) == 2 for day in days):
            self.notes.append('has no year, so it counts days from 1 January; add date("2023-01-01") to give it one')
        if shifted := next((match[0] for match in matches if _offset(match)), None):
            self.notes.append(f"is converted to UTC, as from {brief(shifted)}; a date with no offset is taken for UTC")

    def read(self, cell: str) -> float:
        """Raises FormatError if it is no date of this column's kind."""
        match = _match(cell)
        if match and (possible := _orders_of(match["day"])):
            order = next((each for each in self._orders if each in possible), possible[0])
            day, seconds = _day(match["day"], order, self._bare_year), _seconds(match)
            if day is not None and seconds is not None:
                return (day * _DAY + seconds) / _DAY
        elif self._format and (days := self._by_format(cell)) is not None:
            return days
        if self._format:
            raise FormatError(f"{brief(cell)} is not a date of the form {self._format!r}; mend it, or change `dates`")
        raise FormatError(f'{brief(cell)} is not a date like the others; mend it, or give its form as dates = "%d%m%Y"')

    def _by_format(self, cell: str) -> float | None:
        day, _, time = cell.rpartition(" ")
        clock = _TIME_OF_DAY.fullmatch(time)
        for text, seconds in (cell, 0.0), (day, clock and _seconds(clock)):
            with suppress(ValueError, OverflowError):
                moment = datetime.strptime(text, self._format or "")
                if seconds is not None:
                    return (moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + seconds) / _DAY
        return None

    def _settled(self, days: list[str]) -> list[str]:
        """The orders that suit the most cells. A slip in one cell is then reported there."""
        days = [day for day in days if _orders_of(day)[1:]]
        readings = {
            order: [_day(day, order, self._bare_year) if order in _orders_of(day) else None for day in days]
            for order in _ORDERS
        }
        fewest = min(each.count(None) for each in readings.values())
        first, *others = [order for order in _ORDERS if readings[order].count(None) == fewest]
        for other in others:
            for day, one, two in zip(days, readings[first], readings[other], strict=True):
                if one is not None and two is not None and one != two:
                    raise FormatError(
                        f"is {brief(day)} {_in_words(one)} or {_in_words(two)}? The other dates do not show. "
                        f'Say which with dates = "{_format_of(day, first)}" or dates = "{_format_of(day, other)}"'
                    )
        return [first]


def _match(cell: str) -> re.Match[str] | None:
    if packed := "T" in cell and _PACKED.match(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*packed.groups("00")) + cell[packed.end() :]
    return _MOMENT.fullmatch(cell)


def _is_half(cell: str) -> bool:
    return cell.upper() in ("AM", "PM")


def _parts(day: str) -> list[str]:
    return [part for part in re.findall(r"\d+|[^\W\d_]+", day) if part.lower() not in ("st", "nd", "rd", "th")]


@lru_cache(maxsize=1000)
def _orders_of(day: str) -> tuple[str, ...]:
    """Those that its form allows. Nobody writes the month first between dots."""
    parts = _parts(day)
    shape = "".join("b" if part.isalpha() else "Y" if len(part) == 4 else "n" * (len(part) < 3) for part in parts)
    if "b" not in shape and " " in day.replace(". ", "."):
        return ()
    if any(part.isalpha() and _month(part) is None for part in parts) or len(shape) < len(parts):
        return ()
    by_shape = {"Ynn": ("ymd",), "Ybn": ("ymd",), "nbY": ("dmy",), "nbn": ("dmy",), "bnY": ("mdy",), "bnn": ("mdy",)}
    if "." in day and shape in ("nnY", "nnn"):
        return ("dmy",) if len(parts[2]) > 1 else ()
    return by_shape.get(shape) or {"nnY": _ORDERS[1:], "nn": _ORDERS[1:], "nnn": _ORDERS}.get(shape, ())


def _orders_in(format: str) -> list[str]:
    order = "".join(re.findall("%([dmybB])", format.replace("%Y", "%y"))).lower().replace("b", "m")
    return [each for each in (order, f"{order}y") if each in _ORDERS]


def _month(word: str) -> int | None:
    names = enumerate(map(str.split, _MONTH_NAMES), 1)
    found = [month for month, spellings in names if any(each.startswith(word.lower()) for each in spellings)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=1000)
def _day(text: str, order: str, bare_year: int) -> int | None:
    parts = dict(zip(order, _parts(text), strict=False))
    year = int(parts.get("y", bare_year))
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    month = _month(parts["m"]) if parts["m"].isalpha() else int(parts["m"])
    try:
        day = date(year, month or 0, int(parts["d"]))
    except ValueError:
        return None
    return day.toordinal() - (_EPOCH if "y" in parts else date(year, 1, 1).toordinal())


def _seconds(match: re.Match[str]) -> float | None:
    """Since midnight in UTC. 24:00 is the end of its day."""
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    seconds = 3600 * hour + 60 * minute + second
    return seconds - _offset(match) if minute < 60 and second < 61 and seconds <= _DAY else None


def _offset(match: re.Match[str]) -> int:
    return (
        int(f"{match['sign']}1") * (3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0))
        if match["sign"]
        else 0
    )


def _in_words(days: int) -> str:
    day = date.fromordinal(_EPOCH + days)
    return f"{day.day} {_MONTH_NAMES[day.month - 1].split()[0].title()} {day.year}"


def _format_of(day: str, order: str) -> str:
    letters = (letter.upper() if len(part) == 4 else letter for letter, part in zip(order, _parts(day), strict=False))
    return ("/" if "/" in day else "-").join(f"%{letter}" for letter in letters)
