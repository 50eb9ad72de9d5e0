"""The choices about reading, which are the same as flags, as keywords and as a diagram's keys."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import DataError, suggest
from . import names

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}


@dataclass(frozen=True)
class Reading:
    file: tuple[Path, ...] = ()
    map: Mapping[str, str] = field(default_factory=dict)
    rows: tuple[int | None, int | None] | None = None
    between: tuple[float | None, float | None] | None = None
    resample: bool = False
    gaps: str | None = None
    time: str | None = None
    time_unit: str | None = None
    dates: str | None = None
    missing: tuple[str, ...] = ()
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    antialias: bool = False
    events: bool = False
    #: The signals that keep their last value, and those that wrap at ±π.
    hold: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    #: The signals whose gaps are never filled, since a fit would take that for data.
    unfilled: tuple[str, ...] = ()


def parse(given: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    """The fields of a Reading, from text or Python values. `place` says where a key was given."""
    fields = {}
    for key, value in given.items():
        if key not in _FORMS:
            raise DataError(f"no option {key!r}{suggest(key, _FORMS)}")
        convert, form = _FORMS[key]
        try:
            if value is not None:
                fields[key] = convert(value)
        except (ValueError, TypeError, LookupError, AttributeError):
            raise DataError(f"{place(key)}: {value!r} will not do; give {form}") from None
    return fields


def _text(value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise TypeError
    return str(value)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _files(value: Any) -> tuple[Path, ...]:
    if any("\0" in os.fspath(one) for one in _several(value)):
        raise ValueError
    return tuple(map(Path, _several(value)))


def _map(value: Any) -> dict[str, str]:
    return {name: ",".join(map(_text, _several(one))) for name, one in value.items()}


def _names(value: Any) -> tuple[str, ...]:
    return tuple(name.strip() for one in _several(value) for name in _text(one).split(","))


def _count(value: Any) -> int:
    if (number := int(str(value))) < 0:
        raise ValueError
    return number


def _seconds(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError
    return number


def _span(number: Callable[[Any], float]) -> Callable[[Any], tuple[float | None, float | None]]:
    def convert(value: Any) -> tuple[float | None, float | None]:
        ends = value.split(":") if isinstance(value, str) else value
        first, last = (None if end in (None, "") else number(end) for end in ends)
        return first, last

    return convert


def _one_of(*words: str, **meanings: Any) -> Callable[[Any], Any]:
    known = {word: word for word in words} | meanings
    return lambda value: known[_text(value).lower()]


def _time_unit(value: Any) -> str:
    if not names.seconds_in(value):
        raise ValueError
    return str(value)


def _separator(value: Any) -> str:
    mark = (SEPARATORS | {"\\t": "\t"}).get(value, value)
    if len(_text(mark)) != 1 or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError
    return str(mark)


def _encoding(value: Any) -> str:
    return io.TextIOWrapper(io.BytesIO(), _text(value)).encoding


_FORMS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "file": (_files, "a path, or a list of paths"),
    "map": (_map, "a mapping of inputs to columns"),
    "rows": (_span(_count), "A:B, such as 0:1000"),
    "between": (_span(_seconds), "A:B in seconds, such as 2.5:10 or :29"),
    "resample": (_one_of(true=True, false=False), "true or false"),
    "antialias": (_one_of(true=True, false=False), "true or false"),
    "events": (_one_of(true=True, false=False), "true or false"),
    "hold": (_names, "an input's name, or a list of them"),
    "angles": (_names, "an input's name or an element such as pose[2], or a list of them"),
    "gaps": (_one_of("hold", "interpolate"), "hold or interpolate"),
    "time": (_text, "a column, or none"),
    "time_unit": (_time_unit, "s, ms, us, ns, min, h or d"),
    "dates": (_one_of("dmy", "mdy", "ymd"), "dmy, mdy or ymd"),
    "missing": (lambda value: tuple(map(_text, _several(value))), "text or a number"),
    "header": (_count, "the number of a line, from 1, or 0 for no header"),
    "separator": (_separator, "one mark, or tab or space"),
    "decimal": (_one_of(".", ",", point=".", comma=","), "point or comma"),
    "encoding": (_encoding, "an encoding such as utf-8, utf-16 or cp1252"),
    "sheet": (_text, "a sheet's name"),
}
