"""A table into tracks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.files.tables.columns import Quantity, find_column
from sarams.files.tables.hints import FileHints
from sarams.files.tables.numbers import column_unit
from sarams.files.tables.positions import Positions
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, table_error
from sarams.files.tables.units import Units, scales
from sarams.schema.position import Position

_SECONDS = Units(
    "s", scales({"s sec seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "days": 86_400})
)
_TIME = Quantity("time", ("time seconds t", "datetime timestamp utc"), _SECONDS)
_TARGET = Quantity("target", ("target targetid track trackid",))
_CLOCK = re.compile(
    r"(?P<date>.*?)[ T]?(?P<h>\d{1,2}):(?P<m>\d\d):(?P<s>\d\d(?:[.,]\d+)?) ?(?P<half>[AP]M)?", re.IGNORECASE
)


class Track(NamedTuple):
    times_s: NDArray[np.float64]
    positions: list[Position]


def read_tracks(
    data: bytes, hints: FileHints, time_name: str | None, target_name: str | None
) -> tuple[list[Track], Sequence[str]]:
    """One track for each value of the target column, and notes on how the table was read."""
    table = read_table(data, hints, lambda name: _TIME.rank(name) is not None)
    time_column, target_column = (
        find_column(table, _TIME, time_name),
        find_column(table, _TARGET, target_name),
    )
    positions = Positions(table)
    if time_column is None or not positions.columns:
        raise table_error("A track needs a time and a position; name their columns with the --…-column flags")
    clock = _Clock(table, time_column, positions)
    fixes: dict[str, dict[float, Position]] = defaultdict(dict)
    for row in table.rows:
        if (position := positions.read(row)) is None:
            table.note(f"skipped row {row.number}: it has no position")
            continue
        own = fixes[as_text(row.cell(target_column)) if target_column else ""]
        if own.setdefault(clock.seconds(row), position) != position:
            advice = "gives a target two places at once; name a --target-column, or a finer --time-column"
            raise table.error(row, time_column, advice)
    if not any(len(own) > 1 for own in fixes.values()):
        raise table_error("A track needs two or more rows with a time and a position")
    clock.refuse_serial_dates([time_s for own in fixes.values() for time_s in own])
    return [
        Track(np.array(sorted(own)), [own[t] for t in sorted(own)]) for own in fixes.values()
    ], table.notes


class _Clock:
    """Reads seconds, ISO 8601, or a time of day."""

    def __init__(self, table: FileTable, column: Column, positions: Positions) -> None:
        self._table, self._column, self._numbers = table, column, positions.numbers
        self._stated_unit = (
            column_unit(column, _TIME, "name another with --time-column") if self._is_numeric() else None
        )
        self._first_date: str | None = None

    def _is_numeric(self) -> bool:
        return any(":" not in as_text(row.cell(self._column)) for row in self._table.rows)

    def refuse_serial_dates(self, times_s: Sequence[float]) -> None:
        """A spreadsheet may save a date as its count of days since 1900, which would pass for seconds."""
        first, last = min(times_s), max(times_s)
        if self._is_numeric() and self._stated_unit is None and 20_000 < first < 80_000 and last - first < 1:
            advice = "could be seconds or a spreadsheet's days; add (s) or (days) to the header"
            raise self._table.error(self._table.rows[0], self._column, advice)

    def seconds(self, row: Row) -> float:
        if is_missing(row.cell(self._column)):
            raise self._table.error(row, self._column, "has no time; fill it in, or remove the row")
        if ":" not in (text := as_text(row.cell(self._column))):
            return self._numbers.read(row, self._column, _SECONDS, self._stated_unit) or 0.0
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            clock = _CLOCK.fullmatch(text)
        # Only differences matter, so a date in any order of day and month will do if it stays the same.
        if self._first_date is None and clock:
            self._first_date = clock["date"]
        if not clock or clock["date"] != self._first_date:
            advice = "is not seconds or a time such as 2026-01-31 10:49:35; name another with --time-column"
            raise self._table.error(row, self._column, advice)
        hours = (
            int(clock["h"]) % 12 + 12 * (clock["half"].upper() == "PM") if clock["half"] else int(clock["h"])
        )
        return 3600 * hours + 60 * int(clock["m"]) + float(clock["s"].replace(",", "."))
