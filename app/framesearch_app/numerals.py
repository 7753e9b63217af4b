"""Numbers as programs print them."""

import math
import re

# Fortran writes D for the exponent, and no letter at all before one of three digits.
_DECIMAL = re.compile(r"([+-]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++))(?:[eEdD]([+-]?[0-9]+)|([+-][0-9]{3}))?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan(?:\(\w*\))?|inf|infinity)|null|none", re.IGNORECASE)


def read_number(word: str) -> float | None:
    """The number that a word spells, NaN for any that is not finite, or None if it spells none."""
    if parts := _DECIMAL.fullmatch(word):
        exponent = parts[2] or parts[3]
        if parts[3] and "." not in parts[1]:
            return None
        return float(f"{parts[1]}e{exponent}" if exponent else word)
    return math.nan if _NOT_FINITE.fullmatch(word) else None
