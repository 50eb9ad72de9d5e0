"""The values that a sweep gives to a parameter: lists, and linear or logarithmic ranges."""

from __future__ import annotations

import math
import re
from fractions import Fraction

import numpy as np

from ..core.errors import Place, refuse

MOST_POINTS = 100_000
#: A path, whose colon follows a drive and is no range's.
_PATH = re.compile(r"^[A-Za-z]:[\\/]|\.ya?ml$")


def read_values(text: str, place: Place) -> list[str]:
    """Each value of `1,2,[3,4],5:9:3`, once, as it would stand in a file."""
    values = []
    for item in _split(text, ",", place):
        if not item:
            raise refuse(place, "a value is empty")
        parts = [item] if _PATH.search(item) else _split(item, ":", place)
        values += _range(parts, place) if len(parts) > 1 else [item]
    return list(dict.fromkeys(values))


def as_number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _split(text: str, mark: str, place: Place) -> list[str]:
    """Split at each mark that is outside brackets and quotes."""
    parts, start, depth, quote = [], 0, 0, ""
    for at, letter in enumerate(text):
        # An apostrophe inside a word, as in a user's folder, opens no quote.
        if quote or (letter in "'\"" and not text[at - 1 : at].isalnum()):
            quote = "" if letter == quote else quote or letter
        elif letter == mark and not depth:
            parts.append(text[start:at].strip())
            start = at + 1
        elif (depth := depth + (letter in "[(") - (letter in "])")) < 0:
            break
    if depth or quote:
        raise refuse(place, "the brackets or quotes do not match")
    return [*parts, text[start:].strip()]


def _range(parts: list[str], place: Place) -> list[str]:
    first, last, size = (as_number(part) for part in [*parts, ""][:3])
    if first is None or last is None or size is None or parts[3:] not in ([], ["log"]):
        raise refuse(
            place, "write a range as FIRST:LAST:COUNT or FIRST:LAST:COUNT:log, such as 0:1:11"
        )
    if not (size.is_integer() and 2 <= size <= MOST_POINTS):
        raise refuse(
            place,
            f"the third number of a range counts its values, from 2 to {MOST_POINTS:,}; "
            f"it cannot be {parts[2]}",
        )
    if first == last:
        raise refuse(place, "both ends are the same; a range is FIRST:LAST:COUNT, with no step")
    if not parts[3:]:
        # In fractions, so that -0.1:0.2:4 passes through zero exactly.
        low, high = Fraction(repr(first)), Fraction(repr(last))
        step = (high - low) / int(size - 1)
        unit = low.denominator * step.denominator
        start, stride = int(low * unit), int(step * unit)
        return [f"{(start + stride * i) / unit:.15g}" for i in range(int(size))]
    if min(first, last) <= 0:
        raise refuse(place, "both ends of a log range must be above 0")
    # Rounded, so that 2:64:6:log gives whole numbers.
    return [f"{value:.12g}" for value in np.geomspace(first, last, int(size))]
