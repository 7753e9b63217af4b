"""What a placeholder's format, as in `{k:8.3f}`, does to a value: it may round it, or run over its field."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..problem import Value

_PARTS = re.compile(r"[<>]?[-+ ]?0?(\d*)(?:\.(\d+))?(\w)")
_HARMLESS_ROUNDING = 1e-5  # As a share of the value. It is the default tolerance, and six digits are within it.
_OFF_THE_GRID = 0.3819660112501051  # The golden section, which no short decimal is near.


@dataclass(frozen=True)
class Formatted:
    """One placeholder with a format. In a template its width is that of a field, but an argument has no columns."""

    name: str
    format: str
    template: str | None = None

    def __str__(self) -> str:
        return f"{{{self.name}:{self.format}}}" + (f" in {self.template}" if self.template else "")

    def overflow(self, value: Value) -> str | None:
        """Why the program could misread this value."""
        width, written = self._field_width(), self._written(value)
        if not width or len(written) <= width:
            return None
        return f"{self} writes {written}, which is {len(written)} characters in a field of {width}"

    def notes(self, values: Sequence[Value]) -> Iterator[str]:
        """They leave the values out, so that each is said once."""
        if any(map(self.overflow, values)):
            yield (
                f"{self} is too narrow for some values of {self.name}, and their trials fail. Use a wider field, "
                "fewer decimals or the format e, or narrow the bounds."
            )
        given = {value: float(self._written(value) or value) for value in values if isinstance(value, float)}
        if not all(math.isclose(*pair, rel_tol=_HARMLESS_ROUNDING) for pair in given.items()):
            (_, decimals, kind), is_zero = self._parts(), not any(given.values())
            step = f", or give the variable step = {10.0**-decimals:g}" if kind in "fF" and not is_zero else ""
            yield (
                f"{self} rounds {self.name}{' to 0' if is_zero else ''}, so the program is not given the values that "
                f"are shown, and runs may repeat. Use a format with more digits, such as .6e{step}."
            )

    def _written(self, value: Value) -> str:
        try:
            return format(value, self.format)
        except ValueError:  # Filling it in says so.
            return ""

    def _parts(self) -> tuple[int, int, str]:
        width, decimals, kind = match.groups() if (match := _PARTS.fullmatch(self.format)) else ("", "", "")
        return int(width or 0), int(decimals or 6), kind

    def _field_width(self) -> int:
        """0 if there is no field. Nor is there with a width that no value fits, as in `1.3f`."""
        width, _, kind = self._parts()
        return width if self.template and width > 1 and len(self._written("" if kind == "s" else 0)) <= width else 0


def sample_values(variable: Mapping[str, Any]) -> list[Value]:
    """Some that the variable may take, chosen to show any rounding or overflow."""
    if listed := variable.get("choices") or variable.get("values"):
        return list(listed)
    lower, upper, start = (variable.get(field) for field in ("lower", "upper", "start"))
    known = [each for each in (lower, start, upper) if each is not None and math.isfinite(each)]
    if variable.get("type") == "int":
        return list(map(int, known))
    if not known or lower == upper is not None:
        return list(map(float, known))
    if step := variable.get("step"):
        return [float(known[0]), float(known[0] + step), known[0] + (known[-1] - known[0]) // step * float(step)]
    span = known[-1] - known[0] or variable.get("scale") or abs(known[0]) or 1
    return [*map(float, known), known[0] + _OFF_THE_GRID * span]
