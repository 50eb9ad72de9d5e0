"""Signals from one or more files, on one grid of ticks."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DataError, count, suggest
from ..core.params import Array
from ..core.table import Tabular
from ..core.text import element_names
from . import lookup
from .clock import Clock, find_clock
from .events import Events
from .lookup import Selection
from .opening import open_tables
from .options import Reading
from .resampling import Grid
from .stretch import Stretch, held
from .table import NO_HEADER, Column, Table, warn


class NoColumn(DataError, KeyError):
    """A KeyError too, so that `in` and `get` work on a Recording."""

    __str__ = DataError.__str__


def open_all(reading: Reading, in_memory: Sequence[Table] = ()) -> list[Table]:
    tables = [*in_memory, *(table for path in reading.file for table in open_tables(path, reading))]
    for word in reading.missing:
        _blank_out(tables, word)
    time = reading.time or "none"
    if time.lower() != "none" and not any(lookup.find([table], time) for table in tables):
        lookup.select(tables, time, " (for --time)")
    return tables


def _blank_out(tables: list[Table], word: str) -> None:
    """Loggers mark a missing sample with a number such as -9999."""
    try:
        number = float(word)
    except ValueError:
        return
    for column in (column for table in tables for column in table.columns):
        column.values = np.where(column.values == number, np.nan, column.values)


def main_tables(tables: Sequence[Table]) -> list[Table]:
    """The table of each file that holds the most numbers."""
    by_size = sorted(tables, key=lambda table: -table.rows * len(table.columns))
    largest = {table.path: table for table in reversed(by_size)}
    return [table for table in tables if largest[table.path] is table]


def matrix_in(path: Path) -> Array:
    """All the columns of numbers in a file's main table, side by side."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{NO_HEADER}")
        (table,) = main_tables(open_all(Reading(file=(path,))))
    columns = [column for column in table.columns if not column.fault]
    if not columns:
        raise DataError(f"{path}: it has no column of numbers")
    matrix = np.column_stack([Stretch(table, None).values(column, None) for column in columns])
    for row, place in np.argwhere(np.isnan(matrix))[:1]:
        raise DataError(
            f"{table.place(row)}: the table has no number in column {columns[place].name!r}"
        )
    return matrix


class Recording(Tabular, Mapping[str, Array]):
    """Arrays by name, with a row for each tick. `dt` is None for events, or if no file gives it."""

    def __init__(
        self,
        tables: Sequence[Table],
        signals: Mapping[str, Selection],
        reading: Reading,
        dt: float | None = None,
        loose: bool = False,
    ) -> None:
        """With `loose`, a name is looked up among the columns each time, as in a map."""
        self.tables, self._signals, self.reading = tables, signals, reading
        self.loose = loose
        self._arrays: dict[str, Array] = {}
        self.given_dt = dt
        #: What has been warned of.
        self._invented, self._started = set[Stretch](), set[str]()

    @cached_property
    def stretches(self) -> dict[Table, Stretch]:
        reading = self.reading
        used = {table for one in self._signals.values() for table, _ in one.sources}
        stretches = {
            one: _stretch(one, reading, self.given_dt) for one in self.tables if one in used
        }
        # Resampling keeps only the time that all share, so cutting the first cuts them all.
        # Events are cut once they are in order.
        cut = list(stretches.values())[: 0 if reading.events else 1 if reading.resample else None]
        for stretch in cut:
            if reading.rows:
                stretch.keep_rows(*reading.rows)
            if reading.between:
                zero = cut[0].timed("--between").zero
                stretch.keep_between(*reading.between, zero, ordered=not reading.resample)
        for table, stretch in stretches.items():
            if reading.events:
                stretch.timed("--events")
            if (reading.resample or reading.events) and stretch.end == table.rows:
                stretch.drop_notes()
            doubt = stretch.clock.doubt if stretch.clock else table.doubt
            if doubt and (
                self.given_dt is None or reading.resample or reading.between or reading.events
            ):
                warn(f"{table.path}: {doubt}")
        return stretches

    @cached_property
    def _grid(self) -> Grid | Events | None:
        stretches = list(self.stretches.values())
        reading = self.reading
        if reading.antialias and not reading.resample:
            raise DataError("--antialias filters what --resample thins out; give both, and --dt")
        if reading.events and reading.resample:
            raise DataError("give --events, which keeps each row's time, or --resample, not both")
        if reading.events and stretches:
            return Events(stretches, reading)
        if not (reading.resample and stretches):
            return None
        return Grid(stretches, self.given_dt, reading.antialias)

    @cached_property
    def dt(self) -> float | None:
        """Asking for it checks the time stamps."""
        stretches, dt = list(self.stretches.values()), self.given_dt
        if isinstance(self._grid, Events):
            return None
        found = self._grid.dt if self._grid else _common_period(stretches)
        if dt and found and abs(dt / found - 1) > 0.01:
            warn(
                f"{stretches[0].table.path}: its rows are {found:g} s apart, but are taken as "
                f"{dt:g} s apart, since dt was given; --resample would change the rate"
            )
        return dt or found

    def renamed(
        self, change: Callable[[Mapping[str, Selection]], dict[str, Selection]]
    ) -> Recording:
        """The same rows, with the signals under other names."""
        signals = change(self._signals)
        return Recording(self.tables, signals, self.reading, self.given_dt)

    def mapped(self, columns: Mapping[str, str]) -> Recording:
        """A loose one, in which these signals take these columns."""
        reading = replace(self.reading, map={**self.reading.map, **columns})
        return Recording(self.tables, self._signals, reading, self.given_dt, loose=True)

    def checked(self) -> Recording:
        """Faults come now, and not at a signal's first use."""
        _ = self.dt, self.loose or dict(self)
        for flag, names in (("hold", self.reading.hold), ("angles", self.reading.angles)):
            known = [
                x for k, one in self._signals.items() for x in (k, *element_names(k, one.shape))
            ]
            for name in (x for x in names if x not in known and not self.loose):
                raise DataError(f"--{flag}: there is no input {name!r}{suggest(name, known)}")
        return self

    @cached_property
    def t(self) -> Array | None:
        """Each tick's time in seconds, as the file counts it; None if it has no times."""
        if self._grid:
            return np.asarray(float(self._grid.origin) + self._grid.times)
        timed = (one for one in self.stretches.values() if one.clock)
        return next((float(one.timed("t").origin) + one.seconds() for one in timed), None)

    @property
    def seconds(self) -> Array | None:
        """As `t`, but from the first tick, so that no digit of a date is lost."""
        times = self._grid.times if self._grid else self.t
        return None if times is None else np.asarray(times - times[0])

    @property
    def first_row(self) -> int:
        return 0 if self._grid else next((one.first for one in self.stretches.values()), 0)

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            signal = lookup.find(self.tables, str(name)) if self.loose else None
            if not (signal := signal or self._signals.get(name)):
                raise NoColumn(f"no column {name!r}{suggest(str(name), self._signals)}")
            labels = element_names(name, signal.shape)
            columns = [
                self._take(*x, {name, k}) for k, x in zip(labels, signal.sources, strict=True)
            ]
            table = np.column_stack(columns) if signal.shape else columns[0]
            self._arrays[name] = table.reshape(len(table), *signal.shape)
        return self._arrays[name]

    def _take(self, table: Table, column: Column, names: set[str]) -> Array:
        if table not in self.stretches:
            raise DataError(
                f"{table.path}: {column.name!r} has {count(table.rows, 'row')} or a clock of its "
                "own, so it must be asked for in the map"
            )
        stretch = self.stretches[table]
        fills = names.isdisjoint(self.reading.unfilled)
        values = stretch.values(column, self.reading.gaps if fills else None)
        grid, holds = self._grid, not names.isdisjoint(self.reading.hold)
        if not isinstance(grid, Grid):
            if grid:
                values, before = grid.take(stretch, values), grid.before(stretch, values)
                values = held(values, before) if holds else values
            return self._held(values, min(names, key=len)) if holds else values
        if holds:
            return self._held(grid.held(stretch, values), min(names, key=len))
        if stretch not in self._invented and (invented := grid.invents(stretch)):
            self._invented.add(stretch)
            warn(
                f"{table.path}: {invented}, so most of {column.name!r} is invented; --events "
                "takes each row at its own time, and --hold repeats a sample"
            )
        return (grid.take if names.isdisjoint(self.reading.angles) else grid.angle)(stretch, values)

    def _held(self, values: Array, name: str) -> Array:
        absent, times = np.isnan(values), self.seconds
        if absent[0] and name not in self._started:
            self._started.add(name)
            row = int(np.argmin(absent))
            when = f"row {row}" if times is None else f"t = {times[row]:g} s"
            warn(f"{name!r} is held, so it is 0 until its first sample, at {when}")
        return held(values, 0.0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def as_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {} if self.t is None or "t" in self._signals else {"t": self.t}
        for name, values in self.items():
            heads = element_names(name, values.shape[1:])
            columns |= zip(heads, values.reshape(len(values), -1).T, strict=True)
        return columns

    def __repr__(self) -> str:
        timing = "events" if self.reading.events else f"dt = {self.dt}"
        return f"<Recording of {', '.join(self)}; {timing}>"


def _stretch(table: Table, reading: Reading, dt: float | None) -> Stretch:
    clock = find_clock(table, reading)
    if clock is None and dt and reading.between and not reading.resample:
        table.period = dt
        clock = Clock(None, dt * np.arange(table.rows, dtype=float))
    return Stretch(table, clock)


def _common_period(stretches: Sequence[Stretch]) -> float | None:
    """Without resampling, rows go side by side, so they must have been taken together."""
    periods = {one: found for one in stretches if (found := one.period())}
    first, dt = next(iter(periods.items()), (None, None))

    def describe(one: Stretch) -> str:
        text = f"{one.table.columns[-1].name!r} in {one.table.path} has {count(len(one), 'row')}"
        return text + (f", {periods[one]:g} s apart" if one in periods else "")

    for other in stretches[1:]:
        if len(other) != len(stretches[0]):
            advice = (
                "--resample joins them, and so does --events"
                if len(periods) > 1
                else "--rows cuts them alike"
            )
            raise DataError(
                f"the columns differ in length: {describe(stretches[0])}, but {describe(other)}; "
                + advice
            )
        if first and dt and other in periods and first.clock and other.clock:
            apart = (
                float(other.clock.origin - first.clock.origin) + other.seconds() - first.seconds()
            )
            if (worst := np.abs(apart).max()) > 0.5 * dt:
                raise DataError(
                    f"{describe(first)}, and {describe(other)}, but their times differ by up to "
                    f"{worst:g} s; --resample joins them, and so does --events"
                )
    return dt
